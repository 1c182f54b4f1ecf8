"""When a part is tested. The laws of tested parts share this."""

from __future__ import annotations

import numpy as np

from treeqra.library.function import Values, insist

_MOST_TESTS = 100_000


def times_of_tests(interval: Values, time: Values, first_test: Values, **_: Values) -> Values:
    first, interval, time = np.broadcast_arrays(interval if first_test is None else first_test, interval, time)
    counts = tests_before(interval, time, first)
    insist(~(counts > _MOST_TESTS), f"an average cannot span more than {_MOST_TESTS} tests")
    return first + np.multiply.outer(np.arange(counts.max(initial=0, where=counts <= _MOST_TESTS)), interval)


def tests_before(interval: Values, time: Values, first_test: Values, **_: Values) -> Values:
    first = interval if first_test is None else first_test
    rounding = 1e-12 + 2e-15 * time / interval  # It grows with the number of tests.
    return np.where(interval > 0, np.maximum(np.ceil((time - first) / interval - rounding), 0), 0)


def cycle_length(interval: Values, first_test: Values, **_: Values) -> Values:
    return interval if first_test is None else np.maximum(interval, first_test)
