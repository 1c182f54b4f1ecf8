"""Cut sets as tables."""

from __future__ import annotations

from treeqra.analysis.cut_sets import CutSets
from treeqra.render.answers.common import title_of
from treeqra.render.table import Printout, Table, columns


def printout(found: CutSets) -> Printout:
    kind = "frequency" if found.kind == "consequence" else "probability"
    within = found.count_within_order
    summary: list[list[object]] = [
        ["minimal cut sets", found.count, ""],
        ["cut sets within the order asked for", within, ""],
        [f"exact {kind}", found.exact, found.unit],
        ["rare-event approximation (not exact)", found.rare_event, found.unit],
        ["min-cut upper bound (not exact)", found.upper_bound, found.unit],
    ]
    return Printout(
        title_of(found),
        [
            Table(
                "cut_sets",
                "Most probable cut sets",
                columns(
                    "Rank:count",
                    "Initiator",
                    "Events",
                    "Order:count",
                    "Probability:rate",
                    f"Frequency:rate:{found.unit}",
                ),
                [
                    [i, c.initiator, ", ".join(c.events) or "(none needed)", len(c.events), c.probability, c.frequency]
                    for i, c in enumerate(found.cut_sets, 1)
                ],
            ),
            Table(
                "orders",
                "By order",
                columns("Order:count", "Cut sets:count"),
                [list(pair) for pair in found.by_order.items()],
            ),
            Table(
                "summary",
                "Summary",
                columns("Figure", "Value:number", "Unit"),
                [row for row in summary if row[1] is not None],
            ),
        ],
        [
            f"Minimal cut sets of {found.kind} {found.name}"
            + ", with events at probability 0 or 1 folded away" * found.folded
        ],
    )
