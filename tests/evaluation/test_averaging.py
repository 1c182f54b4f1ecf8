"""Means over time."""

import math

import pytest
from support.helpers import close, value

import treeqra


def test_pfd_avg_of_a_redundant_pair(cli, write):
    text = """param mission_time = 10 [yr]  gate pair = a and b
    event a = periodic_test(2e-6 [/h], 1 [yr], mission_time)  event b = periodic_test(2e-6 [/h], 1 [yr], mission_time)"""
    x = 2e-6 * 8760
    expected = 1 + 2 * math.expm1(-x) / x - math.expm1(-2 * x) / (2 * x)
    assert value("average(pair)", text) == close(expected, 1e-7)
    assert cli("run", write("m.tree", text), "--average", "--format", "json").json["averages"] == {
        "pair": {"pfd_avg": close(expected, 1e-7), "sil": 3}
    }


@pytest.mark.parametrize(
    ("outage", "share", "warned"),
    [
        ("mission_time > 1000 [h] and mission_time < 1072 [h]", 72 / 8760, False),
        ("mod(mission_time + 10 [day], 73 [day]) < 8 [h]", 40 / 8760, False),
        ("sin(2 * pi() * mission_time / 73 [day]) > cos(pi() / 100)", 0.01, True),
    ],
)
def test_an_average_finds_a_short_outage(outage, share, warned):
    model = treeqra.loads(
        f"param mission_time = 1 [yr] event v ~ uniform(0, 2e-4) event out = {outage} gate g = v or out result r = average(g)"
    )
    run = model.run()
    assert (run.results["r"].value, bool(run.warnings)) == (close(share + (1 - share) * 1e-4, 1e-8), warned)
    assert model.sample(100).results["r"].mean == close(run.results["r"].value, 1e-3)
    assert model.sweep("mission_time=10h,1yr").curves[0].values == close([1e-4, run.results["r"].value], 1e-8)
    assert math.isnan(model.importance().events["v"].criticality)


def test_a_requirement_at_one_moment_between_tests_is_warned_of():
    text = "param mission_time = 4 [yr] event v = periodic_test(1e-6 [/h], 3.9 [yr], mission_time) require {}(v) < 1e-3"
    lucky, fair = (treeqra.loads(text.format(form)).run() for form in ("probability", "average"))
    assert (lucky.met, "one moment" in lucky.warnings[0].message, "mission_time = 4 yr" in str(lucky)) == (
        True,
        True,
        True,
    )
    assert (fair.met, fair.warnings) == (False, [])
