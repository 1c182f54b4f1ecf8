"""The mean of values while a parameter runs from 0 to its own value, as for PFDavg.

The span is cut where anything jumps, and each piece is integrated with the tanh-sinh rule, whose points crowd at the
ends where repair transients are.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from treeqra.library.function import Values

_REACH = 2.75  # Nearer to a piece's ends than this, rounding would carry a point across the jump.
_FINEST = 7
_TOLERANCE = 1e-8
_COLUMNS = 20_000


class Integral(NamedTuple):
    """A row of `means` for each value. `error` is relative, and `level` is how fine the rule had to be."""

    means: Values
    error: Values
    level: int


def integrate(values_at: Callable[[Values], Sequence[Values]], cuts: Values, shape: tuple[int, ...]) -> Integral:
    """`cuts` has the pieces' ends along its first axis, and `shape` is that of one value at one time."""
    starts, widths = cuts[:-1], np.diff(cuts, axis=0)
    shares = _shares(widths)
    total: Values = 0.0
    weight, estimate = 0.0, total
    for level in range(1, _FINEST + 1):
        points, weights = (part[slice(None) if level == 1 else slice(1, None, 2)] for part in _rule(level))
        batch = max(1, _COLUMNS // (len(points) * math.prod(shape)))
        for first in range(0, len(starts), batch):
            pieces = slice(first, first + batch)
            times = starts[pieces] + np.multiply.outer(points, widths[pieces])
            rows = (np.broadcast_to(value, (*times.shape[:2], *shape)) for value in values_at(times))
            total = total + np.array([np.tensordot(weights, (row * shares[pieces]).sum(axis=1), 1) for row in rows])
        weight += weights.sum()
        change, estimate = np.abs(total / weight - estimate), total / weight
        if level > 2 and not np.any(change > _TOLERANCE * np.abs(estimate)):
            break
    return Integral(estimate, np.nan_to_num(change / np.abs(estimate)), level)


def moments(cuts: Values, level: int) -> tuple[Values, Values]:
    """Times, and weights that sum to 1, for one element."""
    (points, weights), widths = _rule(level), np.diff(cuts)
    times = cuts[:-1] + np.multiply.outer(points, widths)
    return times.ravel(), np.multiply.outer(weights / weights.sum(), _shares(widths)).ravel()


def _rule(level: int) -> tuple[Values, Values]:
    """Points from 0 to 1, and their weights. Every second one is new at this level."""
    t = np.arange(-_REACH, _REACH + 1e-9, 0.5**level)
    inner = np.pi / 2 * np.sinh(t)
    return (1 + np.tanh(inner)) / 2, np.cosh(t) / np.cosh(inner) ** 2


def _shares(widths: Values) -> Values:
    """The mean over no time at all is the value at that moment."""
    span = widths.sum(axis=0)
    return np.where(span > 0, widths / np.where(span > 0, span, 1), 1 / len(widths))
