"""The mean of a value while a parameter runs from 0 to its own value, as for PFDavg.

The span is cut at the moments where failure laws jump or a comparison flips,
 and each piece is integrated with the tanh-sinh
rule, whose points crowd at the ends where repair transients are.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Protocol

import numpy as np

from treeqra.errors import InputError, Place
from treeqra.language.syntax import COMPARISONS
from treeqra.library.function import Values, collecting
from treeqra.model.tape import Step, Tape

_REACH = 2.75  # Nearer to a piece's ends than this, rounding would carry a point across the jump.
_FINEST = 7
_TOLERANCE = 1e-8
_WARN_ABOVE = 1e-5
_COLUMNS = 20_000
_SCAN = 8192
_STEP_FUNCTIONS = ("floor", "ceil", "category")
_LINEAR = ("named", "+", "-", "*", "/", "neg")


class Moments(Protocol):
    """A model evaluated at some times."""

    tape: Tape
    values: dict[int, Values]

    def call_arguments(self, step: Step) -> dict[str, Any]: ...


def average(
    step: Step,
    at: Callable[[Values, list[int]], Moments],
    end: Values,
    shape: tuple[int, ...],
    note: Callable[[Values, str, str], None],
) -> Values:
    """`at` evaluates slots at some times, and `note` takes where a fault is, its kind, and its message."""
    clock, target = step.args

    def value_of(other: int, times: Values) -> Values:
        return at(times, [other]).values[other]

    note(end <= 0, "error", "an average needs a span above 0")
    if not np.all(end > 0):
        return np.full(shape, np.nan)[()]
    at_end = at(end, [target])
    edges = _law_edges(at_end, clock, np.broadcast_to(end, shape), step.place)
    for switch, steady in _switches(at_end, clock):
        edges.append(_flips(partial(value_of, switch), end, shape))
        message = (
            f"the value switches over time; a spell shorter than 1/{_SCAN} of the span may be missed in its average"
        )
        note(not steady, "warning", message)
    cuts = np.sort(np.unique(np.concatenate(edges), axis=0), axis=0)
    starts, widths = cuts[:-1], np.diff(cuts, axis=0)
    total = weight = estimate = np.zeros(shape)
    for level in range(1, _FINEST + 1):
        t = np.arange(-_REACH, _REACH + 1e-9, 0.5**level)[slice(None) if level == 1 else slice(1, None, 2)]
        inner = np.pi / 2 * np.sinh(t)
        points, weights = (1 + np.tanh(inner)) / 2, np.cosh(t) / np.cosh(inner) ** 2
        batch = max(1, _COLUMNS // (len(t) * cuts[0].size))
        for first in range(0, len(starts), batch):
            start, width = starts[first : first + batch], widths[first : first + batch]
            times = start + np.multiply.outer(points, width)
            values = np.broadcast_to(value_of(target, times), times.shape)
            total = total + np.tensordot(weights, (values * width).sum(axis=1), 1)
        weight = weight + weights.sum()
        change, estimate = np.abs(total / weight / end - estimate), total / weight / end
        if level > 2 and not np.any(change > _TOLERANCE * np.abs(estimate)):
            break
    rough = change > _WARN_ABOVE * np.abs(estimate)
    if rough.any():
        accuracy = np.max((change / np.abs(estimate))[rough])
        note(rough, "warning", f"the value jumps, so its average is only good to about {accuracy:.0e}")
    return estimate[()]


def _law_edges(at_end: Moments, clock: int, end: Values, place: Place | None) -> list[Values]:
    """The pieces' ends along the first axis. A law's own time is taken to be proportional to the clock."""
    steps = at_end.tape.steps
    edges = [0 * end[None], end[None]]
    for law in sorted(at_end.tape.dependents(sorted(at_end.values), lambda other: other == clock)):
        if steps[law].operation == "call" and steps[law].data.function.breaks:
            with collecting() as objections:
                arguments = at_end.call_arguments(steps[law])
                shaped = {name: None if v is None else v + 0 * end for name, v in arguments.items()}
                times = steps[law].data.function.breaks(
                    **{k: v if v is None else np.asarray(v) for k, v in shaped.items()}
                )
            if objections:
                raise InputError(objections[0].message, place)
            edges.append(np.clip(np.nan_to_num(times * end / arguments["time"]), 0, end))
    return edges


def _switches(at_end: Moments, clock: int) -> Iterator[tuple[int, bool]]:
    """The comparisons and steps that the clock moves, and whether each can flip only once."""
    tape = at_end.tape
    moving = tape.dependents(sorted(at_end.values), lambda slot: slot == clock or tape.steps[slot].operation == "logic")
    for slot in sorted(moving):
        operation, args, data, place = tape.steps[slot]
        compares = operation in COMPARISONS and place is not None
        if compares or (operation == "call" and data.function.name in _STEP_FUNCTIONS):
            ways = [
                [arg for arg in tape.steps[part].args if arg in moving]
                for part in tape.needed([slot])
                if part in moving
            ]
            plain = all(tape.steps[part].operation in _LINEAR for part in tape.needed(args) if part in moving)
            yield slot, compares and plain and all(len(way) < 2 for way in ways)


def _flips(value_at: Callable[[Values], Values], end: Values, shape: tuple[int, ...]) -> Values:
    """The times at which a value changes, along the first axis; 0 fills a column that has fewer."""
    grid = np.linspace(0, 1, _SCAN + 1).reshape(-1, *[1] * len(shape))
    rows = max(1, 100 * _COLUMNS // math.prod(shape))
    changes = []
    for start in range(0, _SCAN, rows):
        times = grid[start : start + rows + 1] * end
        changes.append(np.diff(value_at(times) + 0 * times, axis=0) != 0)
    changed = np.concatenate(changes)
    cells = np.argsort(~changed, axis=0, kind="stable")[: changed.sum(axis=0).max()]
    low, high = cells / _SCAN * end, (cells + 1) / _SCAN * end
    before = value_at(low) if len(cells) else low
    for _ in range(42 if len(cells) else 0):
        middle = (low + high) / 2
        same = value_at(middle) == before
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return np.broadcast_to(high * np.take_along_axis(changed, cells, 0), (len(cells), *shape))
