"""The chance of each outcome of an event tree, in one pass over its junctions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

from treeqra.engine.logic import TRUE
from treeqra.model.flow import Flow, Junction
from treeqra.model.tape import Tape


def totals(tape: Tape, flow: Flow, root: int) -> dict[str, int]:
    """The slot of each consequence's and each chain name's probability, given that the tree starts."""
    order = flow.below(root)
    if flow.is_linked(order):
        literals = outcome_logic(tape, flow, order, lambda junction: _choices(tape, junction))
        return {name: tape.probability(literal) for name, literal in literals.items()}

    def onward(junction: Junction, reach: int) -> list[int]:
        return [reach if edge.chance is None else tape.add("*", (reach, edge.chance)) for edge in junction.edges]

    return _spread(flow, order, tape.constant(1.0), onward, tape.total)


def outcome_logic(
    tape: Tape, flow: Flow, order: list[int], branches: Callable[[Junction], list[int]]
) -> dict[str, int]:
    """Each outcome as logic, where `branches` gives the literals of a junction's edges."""

    def onward(junction: Junction, reach: int) -> list[int]:
        return [tape.logic.all_of([reach, literal]) for literal in branches(junction)]

    return _spread(flow, order, TRUE, onward, tape.logic.any_of)


def _spread(
    flow: Flow,
    order: list[int],
    whole: int,
    onward: Callable[[Junction, int], list[int]],
    merge: Callable[[Sequence[int]], int],
) -> dict[str, int]:
    arriving: defaultdict[int, list[int]] = defaultdict(list, {order[0]: [whole]})
    outcomes: defaultdict[str, list[int]] = defaultdict(list)
    for index in order:
        junction, reach = flow.junctions[index], merge(arriving.pop(index))
        for edge, part in zip(junction.edges, onward(junction, reach), strict=True):
            arriving[edge.to].append(part)
        for name in (junction.name if junction.kind == "end" else None, junction.chain):
            if name is not None:
                outcomes[name].append(reach)
    return {name: merge(parts) for name, parts in outcomes.items()}


def _choices(tape: Tape, junction: Junction) -> list[int]:
    """A numbered state becomes a variable: that it is taken, given that none before it was."""
    chances = [edge.chance for edge in junction.edges if edge.chance is not None]
    complete = len(chances) == len(junction.edges) and junction.complete
    later = [tape.constant(0.0) if complete else tape.rest(chances)]
    for chance in chances[:0:-1]:
        later.append(chance if complete and len(later) == 1 else tape.total([chance, later[-1]]))
    literals, none_yet = [], TRUE
    for edge in junction.edges:
        if edge.chance is None:
            literals.append(edge.literal)
        elif complete and len(later) == 1:
            literals.append(none_yet)
        else:
            other = later.pop()
            true = tape.add("share", (edge.chance, other, tape.constant(0.0)))
            false = tape.add("share", (other, edge.chance, tape.constant(1.0)))
            taken = tape.variable(f"{junction.name}={edge.state}", "choice", true, false)
            literals.append(tape.logic.all_of([none_yet, taken]))
            none_yet = tape.logic.all_of([none_yet, -taken])
    return literals
