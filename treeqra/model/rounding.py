"""Equality, but for the rounding that changing units leaves."""

from __future__ import annotations

import numpy as np

from treeqra.library.function import Values

_ROUNDING = 2e-15


def equal(a: Values, b: Values) -> Values:
    return np.abs(a - b) <= _ROUNDING * np.abs(b)


def at_least(a: Values, b: Values) -> Values:
    return (a > b) | equal(a, b)


def lowest_equal(b: Values) -> Values:
    return b - _ROUNDING * np.abs(b)
