"""The inputs of a figure that a sensitivity analysis can move."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from treeqra.compiler.working_copy import WorkingCopy
from treeqra.model.tape import Tape

_OTHER_VALUES = ("named", "chance", "complement", "logic", "average")


class Movable(NamedTuple):
    """A named number that has a distribution of its own, or is computed from no other name."""

    name: str
    slot: int
    draws: list[int]


def movable_inputs(model: WorkingCopy, slot: int) -> list[Movable]:
    tape, steps, needed = model.tape, model.tape.steps, model.tape.needed([slot])
    houses = {variable.true for variable in tape.variables if variable.kind == "house"}
    clocks = {steps[other].args[0] for other in needed if steps[other].operation == "average"}
    timed = tape.dependents(needed, clocks.__contains__) - clocks
    found, seen = [], Counter[str]()
    for candidate in needed:
        if steps[candidate].operation not in ("named", "chance") or candidate in houses:
            continue
        parts, name = _own_parts(tape, candidate), steps[candidate].data
        draws = [part for part in parts if part in tape.draws]
        moved = []
        if candidate in timed:
            # Setting the value itself would stop its clock, so its draws are moved instead.
            if all(steps[part].operation != "uncertain" for part in parts):
                moved = [Movable(f"{name} (draw)", draw, [draw]) for draw in draws]
        elif draws or (all(steps[part].operation not in _OTHER_VALUES for part in parts) and name not in model.results):
            moved = [Movable(name, candidate, draws)]
        for movable in moved:
            seen[movable.name] += 1
            found.append(movable._replace(name=movable.name + f"#{seen[movable.name]}" * (seen[movable.name] > 1)))
    return found


def _own_parts(tape: Tape, slot: int) -> list[int]:
    steps = tape.steps
    return tape.needed(
        steps[slot].args, lambda part: [] if steps[part].operation in _OTHER_VALUES else steps[part].args
    )


def unseen_draws(tape: Tape, slot: int, found: list[Movable]) -> list[str]:
    """The distributions whose effect does not show when the inputs move around their point values."""
    needed = tape.needed([slot])
    unseen = {part for part in needed if part in tape.draws} - {draw for movable in found for draw in movable.draws}
    for part in needed:
        if tape.steps[part].operation == "uncertain":
            unseen.update({*tape.steps[part].data} - {*_own_parts(tape, part)})
    return list(dict.fromkeys(tape.draws[draw] for draw in sorted(unseen)))
