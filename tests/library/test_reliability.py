"""Failure laws, averages, common cause and barrier functions, against closed forms."""

import math

import numpy as np
import pytest
from scipy import linalg
from support.helpers import close, value

from treeqra.library import reliability


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("exponential(1e-4 [/h], 1 [yr])", -math.expm1(-0.876)),
        ("exponential(1e-18 [/h], 1 [h])", 1e-18),
        ("weibull_failure(1000 [h], 2, 600 [h], delay = 100 [h])", -math.expm1(-0.25)),
        ("repairable(1e-3 [/h], 0.1 [/h], 10 [h])", 1e-3 / 0.101 * -math.expm1(-1.01)),
        ("periodic_test(1e-3 [/h], 100 [h], 250 [h])", -math.expm1(-0.05)),
        ("periodic_test(1e-3 [/h], 100 [h], 200 [h])", -math.expm1(-0.1)),
        ("failure_on_demand(1e-3 [/h], 100 [h])", 1 + math.expm1(-0.1) / 0.1),
        ("failure_on_demand(1e-15 [/h], 2 [h])", 1e-15),
        ("probit_through(5 [min], 5 [min], 0.9, 20 [min], 0.1)", 0.9),
        ("probit_through(10 [min], 5 [min], 0.9, 20 [min], 0.1)", 0.5),
        ("extinguished_within(8 [min], [3, 8, 9, 30] [min])", 0.5),
        ("jeffreys_probability(0, 16)", 0.5 / 17),
        ("sil(1e-3) + 10 * sil(9e-4) + 100 * sil(0.5)", 32),
    ],
)
def test_closed_forms(expression, expected):
    assert value(expression) == close(expected, 1e-11)


def test_the_papers_probit_passes_through_its_two_points():
    assert reliability.escalation_probability([300, 480, 1200]) == pytest.approx([0.9, 0.6565, 0.1], abs=2e-3)


@pytest.mark.parametrize("time", [30, 75, 160, 1234])
def test_periodic_test_with_repair_matches_its_markov_chain(time):
    rate, repair, interval, first = 0.004, 0.03, 100, 50
    flows = np.array([[-rate, rate, 0], [0, 0, 0], [repair, 0, -repair]])  # Working, failed unseen, in repair.
    state, now = np.array([1.0, 0, 0]), 0
    for test in range(first, time, interval):
        state, now = state @ linalg.expm(flows * (test - now)), test
        state = np.array([state[0], 0, state[1] + state[2]])
    expected = 1 - (state @ linalg.expm(flows * (time - now)))[0]
    assert reliability.periodic_test(rate, interval, time, first, repair) == close(expected, 1e-9)


@pytest.mark.parametrize(("interval", "time"), [(1 / 6, 8760), (0.3, 9240), (0.7, 7e5)])
def test_the_moment_of_a_late_test_is_still_just_before_it(interval, time):
    assert reliability.periodic_test(1e-2, interval, time) == close(-math.expm1(-1e-2 * interval), 1e-8)
