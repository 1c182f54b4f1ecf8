"""What the printouts share."""

from __future__ import annotations

from treeqra.analysis.run import Verdict
from treeqra.analysis.shared.answer import Answer, Figure, case_title
from treeqra.render.numbers import with_unit
from treeqra.render.table import Table, columns

RANKED_ROWS = 30


def title_of(answer: Answer) -> str:
    return case_title(answer.model, answer.cases, answer.set)


def time_line(basis: str | None, mission_time: Figure | None) -> list[str]:
    """Says whether figures hold at one moment or are means."""
    time = f" = {with_unit(mission_time.value, mission_time.unit)}" if mission_time else ""
    if basis == "mean":
        return [f"Figures are means over the time from 0 to mission_time{time}."]
    return [f"Figures that are not averages hold at one moment{f', mission_time{time}' * bool(time)}."] * bool(basis)


def requirements_table(verdicts: list[Verdict]) -> Table:
    rows = [[v.text, "met" if v.met else "NOT MET", v.value, v.limit, v.unit, v.label] for v in verdicts]
    return Table(
        "requirements",
        "Requirements",
        columns("Requirement", "Verdict", "Value:number", "Limit:number", "Unit", "Meaning"),
        rows,
    )
