"""Failure laws and barriers."""

from typing import Annotated

import numpy as np

from treeqra.library.function import Quantity, Values, caution, function, insist
from treeqra.library.maths import interpolate, normal_quantile, probit
from treeqra.library.quantities import Count, Fraction, Number, Period, Positive, Rate, Time

_OPEN_PSA = "Open-PSA Model Exchange Format, stochastic layer"
_DADASHZADEH = "Dadashzadeh, Kashkarov, Makarov and Molkov 2018, Int. J. Hydrogen Energy 43(12)"
_RUSSO = "Russo and Markert 2022, HyTunnel-CS"
_MOST_TESTS = 100_000

Times = Annotated[Values, Quantity("{T}", "zero or more", "list")]
Duration = Annotated[Values, Quantity("s", "positive")]


@function(_OPEN_PSA)
def exponential(rate: Rate, time: Time) -> Fraction:
    """The chance of failure by `time` at a constant rate: 1 - exp(-rate x time)."""
    return -np.expm1(-rate * time)


exponential.with_complement(lambda rate, time: np.exp(-rate * time))


@function(_OPEN_PSA)
def weibull_failure(scale: Period, shape: Positive, time: Time, delay: Time = 0.0) -> Fraction:
    """The chance of failure by `time` with ageing: 1 - exp(-((time - delay) / scale)^shape)."""
    return -np.expm1(-_weibull_hazard(scale, shape, time, delay))


def _weibull_hazard(scale: Values, shape: Values, time: Values, delay: Values) -> Values:
    return (np.maximum(time - delay, 0) / scale) ** shape


weibull_failure.with_complement(lambda **law: np.exp(-_weibull_hazard(**law)))
weibull_failure.with_breaks(lambda delay, **_: delay[None])
weibull_failure.with_pieces(lambda time, delay, **_: time > delay)


@function(_OPEN_PSA)
def repairable(rate: Rate, repair_rate: Rate, time: Time, on_demand: Fraction = 0.0) -> Fraction:
    """The unavailability of a part whose failures are seen at once; it tends to rate / (rate + repair_rate).

    `on_demand` is the chance that it starts out failed. Open-PSA calls this law GLM.
    """
    exponent = (rate + repair_rate) * time
    return on_demand * np.exp(-exponent) + rate * time * _mean_decay(exponent)


def _mean_decay(x: Values) -> Values:
    """(1 - exp(-x)) / x, which is 1 at 0."""
    return np.where(x == 0, 1.0, -np.expm1(-x) / x)


@function(_OPEN_PSA)
def periodic_test(
    rate: Rate, interval: Period, time: Time, first_test: Time | None = None, repair_rate: Rate | None = None
) -> Fraction:
    """The unavailability of a part whose failures stay hidden until a test.

    Tests are perfect and take no time; the first is after one interval unless given. Repair is instant
    unless a rate is given. At the moment of a test, the value is the one just before it.
    """
    first = interval if first_test is None else first_test
    tests = _tests_before(interval, time, first)
    untested, later_tests = tests == 0, np.maximum(tests - 1, 0)
    since = np.where(untested, time, time - first - later_tests * interval)
    hidden = -np.expm1(-rate * since)
    if repair_rate is None:
        return hidden

    def carried(span: Values) -> Values:
        """What starting a span under repair adds to the unavailability at its end."""
        overlap = span * np.exp(-np.minimum(rate, repair_rate) * span) * _mean_decay(abs(repair_rate - rate) * span)
        return np.exp(-repair_rate * span) - rate * overlap

    kept = carried(interval)
    cycles = np.where(kept == 1, later_tests, (1 - kept**later_tests) / (1 - kept))
    found_failed = -np.expm1(-rate * first) * kept**later_tests - np.expm1(-rate * interval) * cycles
    return hidden + np.where(untested, 0, found_failed * carried(since))


@periodic_test.with_breaks
def _test_times(interval: Values, time: Values, first_test: Values, **_: Values) -> Values:
    first, interval, time = np.broadcast_arrays(interval if first_test is None else first_test, interval, time)
    counts = _tests_before(interval, time, first)
    insist(~(counts > _MOST_TESTS), f"an average cannot span more than {_MOST_TESTS} tests")
    return first + np.multiply.outer(np.arange(counts.max(initial=0, where=counts <= _MOST_TESTS)), interval)


def _tests_before(interval: Values, time: Values, first_test: Values, **_: Values) -> Values:
    first = interval if first_test is None else first_test
    rounding = 1e-12 + 2e-15 * time / interval  # It grows with the number of tests.
    return np.where(interval > 0, np.maximum(np.ceil((time - first) / interval - rounding), 0), 0)


periodic_test.with_pieces(
    _tests_before,
    lambda interval, first_test, **_: interval if first_test is None else np.maximum(interval, first_test),
)


@function("Dadashzadeh et al. 2017 obtain 6.04e-3 for a TPRD from 1.38e-6 per hour and a yearly test")
def failure_on_demand(rate: Rate, interval: Time) -> Fraction:
    """The mean unavailability between tests: 1 - (1 - exp(-x)) / x with x = rate x interval, about x / 2."""
    x = rate * interval
    return np.where(x < 1e-3, x / 2 * (1 - x / 3 * (1 - x / 4 * (1 - x / 5))), 1 - _mean_decay(x))


@function("the low-demand bands of IEC 61508; recalled, not checked against the standard")
def sil(pfd: Fraction) -> Number:
    """The safety integrity band of an average chance of failure on demand.

    1 below 1e-1, 2 below 1e-2, 3 below 1e-3, 4 below 1e-4, else 0. A band is not a SIL claim.
    """
    return 1.0 * (pfd[..., None] < np.array([1e-1, 1e-2, 1e-3, 1e-4]) * (1 - 2e-15)).sum(axis=-1)


sil.with_pieces(sil.body)


@function(_DADASHZADEH)
def escalation_probability(frr: Duration, a: Number = 9.25, b: Number = -1.85) -> Fraction:
    """The chance that a fire outlasts a fire resistance rating: probit(a + b ln(frr in minutes))."""
    return probit(a + b * np.log(frr / 60))


escalation_probability.with_complement(lambda frr, a, b: probit(10 - a - b * np.log(frr / 60)))


@function(_DADASHZADEH)
def probit_through(time: Period, time_1: Period, chance_1: Fraction, time_2: Period, chance_2: Fraction) -> Fraction:
    """The chance at `time` on the probit line in ln(time) that passes through two points."""
    insist(time_1 != time_2, "probit_through: the two times must differ")
    first, second = normal_quantile(chance_1), normal_quantile(chance_2)
    return probit(5 + first + (second - first) * np.log(time / time_1) / np.log(time_2 / time_1))


@function(f"{_RUSSO}, which takes the next tabulated time instead")
def extinguished_within(
    time: Time,
    times: Times,
    counts: Annotated[Values, Quantity("", "zero or more", "list")] | None = None,
    total: Positive | None = None,
) -> Fraction:
    """The share of observed fires that were out by `time`.

    Give each fire's duration as `times`. Or give limits as `times`, the fires out within each as `counts`,
    and the `total` of fires; between limits the share rises in a straight line, from 0 at time 0.
    """
    if counts is None:
        caution(time < times.max(axis=-1), "extinguished_within: no observed fire lasted this long, so the share is 1")
        return (times <= time[..., None]).mean(axis=-1)
    total = counts[..., -1] if total is None else total
    insist((np.diff(counts) >= 0).all(axis=-1), "extinguished_within: counts are cumulative and cannot fall")
    insist(total >= counts[..., -1], "extinguished_within: total is below the last count")
    return interpolate(time, np.insert(times, 0, 0, axis=-1), np.insert(counts, 0, 0, axis=-1)) / total


extinguished_within.with_pieces(lambda time, times, **_: (times <= time[..., None]).sum(axis=-1))


@function(f"{_RUSSO}: no failure in 16 demands gives beta(0.5, 16.5)")
def jeffreys_probability(failures: Count, demands: Count) -> Fraction:
    """The mean of the Jeffreys posterior for a chance: (failures + 0.5) / (demands + 1)."""
    insist(failures <= demands, "jeffreys_probability: more failures than demands")
    return (failures + 0.5) / (demands + 1)


@function(f"{_RUSSO}: no release in 5 tests gives 0.5 / 5")
def jeffreys_rate(events: Count, exposure: Period) -> Rate:
    """The mean of the Jeffreys posterior for a rate: (events + 0.5) / exposure."""
    return (events + 0.5) / exposure
