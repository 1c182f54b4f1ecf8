"""The inputs of a figure that a sensitivity analysis can move."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from treeqra.compiler.working_copy import WorkingCopy
from treeqra.errors import InputError
from treeqra.model.dimensions import Rows
from treeqra.model.names import CHANCE, VALUE
from treeqra.model.tape import Tape

_OTHER_VALUES = ("named", "chance", "complement", "logic", "average")


class Movable(NamedTuple):
    """A named number that has a distribution of its own, or is computed from no other name. It may be one row."""

    name: str
    slot: int
    draws: list[int]
    rows: Rows = ()


def movable_rows(model: WorkingCopy, slot: int, most: int) -> list[str]:
    """The names of the inputs that are rows of something, and need slots of their own before they can move."""
    ranging = [one for one in _candidates(model, slot) if model.tape.axes[one.slot] and one.name in model.definitions]
    if (count := model.tape.width([one.slot for one in ranging])) > most:
        raise InputError(f"the tables have {count:,} cells to move, over the limit of {most:,}", hint="split with --by")
    dimensions, axes = model.tape.dimensions, model.tape.axes
    return [model.names.key(one.name, rows) for one in ranging for rows in dimensions.each(axes[one.slot])]


def movable_inputs(model: WorkingCopy, slot: int) -> list[Movable]:
    found, seen = [], Counter[str]()
    for movable in (one for one in _candidates(model, slot) if not model.tape.axes[one.slot]):
        seen[movable.name] += 1
        rows = (model.locate(movable.name) or ("", ()))[1] if movable.name in model.exposed else ()
        found.append(
            movable._replace(name=movable.name + f"#{seen[movable.name]}" * (seen[movable.name] > 1), rows=rows)
        )
    return found


def _candidates(model: WorkingCopy, slot: int) -> Iterator[Movable]:
    tape, steps, needed = model.tape, model.tape.steps, model.tape.needed([slot])
    houses = {
        variable.true
        for variable in tape.variables
        if variable.kind == "house" and steps[variable.true].operation != "chance"
    }
    clocks = {steps[other].args[0] for other in needed if steps[other].operation == "average"}
    timed = tape.dependents(needed, clocks.__contains__) - clocks
    # Chances that must sum to 1 cannot move one at a time, and slices are no inputs.
    fixed = {
        f"{name}.{column}"
        for name, table in model.names.tables.items()
        if table.has_chances
        for column in (CHANCE, *[VALUE] * (not table.item.sheet))
    }
    for candidate in needed:
        if (
            steps[candidate].operation not in ("named", "chance")
            or candidate in houses
            or steps[candidate].data in fixed
        ):
            continue
        parts, name = _own_parts(tape, candidate), steps[candidate].data
        draws = [part for part in parts if part in tape.draws]
        if candidate in timed:
            # Setting the value itself would stop its clock, so its draws are moved instead.
            if all(steps[part].operation != "uncertain" for part in parts):
                yield from (Movable(f"{name} (draw)", draw, [draw]) for draw in draws)
        elif draws or (all(steps[part].operation not in _OTHER_VALUES for part in parts) and name not in model.results):
            yield Movable(name, candidate, draws)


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
