"""The shipped models against their studies."""

import pytest
from support.helpers import close
from support.places import MODELS

import treeqra
from treeqra.analysis.inputs import inputs
from validation import studies
from validation.studies import model, result

SHIPPED = sorted(path.stem for path in MODELS.glob("*.tree"))
CONFINED = ["tunnel", "rail_tunnel", "car_park"]


@pytest.mark.parametrize("name", SHIPPED)
def test_a_copy_runs_by_itself_and_gives_the_same(cli, name):
    assert cli("new", "copy", "--from", name).code == 0
    copy = treeqra.load("copy.tree")
    assert {key: found.value for key, found in copy.run().results.items()} == close(
        {key: found.value for key, found in model(name).run().results.items()}
    )
    assert all("not for so flat a section" in found.message for found in copy.check())


@pytest.mark.parametrize("name", SHIPPED)
def test_every_input_has_a_source_or_is_assumed(name):
    for case in [None, *model(name).cases]:
        listed = inputs(model(name)._choice(case, None).model())
        assert [key for key, item in listed.items() if item.given and not (item.source or item.assumed)] == []


@pytest.mark.parametrize(
    ("key", "cases", "computed", "tolerance"),
    [
        ("rupture_frequency", [], 3.434e-4, 2e-4),
        ("rupture_frequency", ["engulfing"], 4.124e-6, 2e-4),
        ("risk", [], 3.158e-3, 0.01),
        ("risk", ["engulfing"], 3.792e-5, 0.01),
        ("risk", ["paper_2017"], 1.566e-3, 0.01),
        ("risk", ["protected"], 1.947e-8, 0.01),
        ("cost", [], 4_059_855, 0.01),
        ("cost", ["engulfing", "paper_2017"], 24_173, 0.01),
    ],
)
def test_the_car(key, cases, computed, tolerance):
    assert result("car", key, *cases) == close(computed, tolerance)


@pytest.mark.parametrize(("case", "minutes"), [(None, 46.83), ("engulfing", 16.55), ("paper_2017", 41.36)])
def test_the_fire_resistance_that_the_car_needs(case, minutes):
    """The reference values round the fireball's area, which moves them by 0.03 min at most."""
    found = model("car").solve("frr", "risk == 1e-5 [/vehicle/yr]", case=case)
    assert (found.value, found.unit) == (pytest.approx(minutes, abs=0.035), "min")


def test_table_5_matches_a_count_without_occupants():
    for _, printed, _, bare, _ in studies.table_5():
        assert bare == close((printed[0], printed[2]), 0.02)


@pytest.mark.parametrize(("case", "ignites"), [(None, 0.08), ("bus", 0.2)])
def test_the_tunnels_chains(case, ignites):
    fire, burning = 0.25, 0.25 * 0.9 * 0.52
    leak, vent = (1 - fire) * 0.1, burning * 0.97
    expected = [
        0.75 * 0.9,
        leak * (1 - ignites),
        leak * ignites * 0.667,
        leak * ignites * 0.333,
        fire * 0.9 * 0.48,
        burning * 0.03,
    ]
    expected += [
        vent * (1 - ignites),
        vent * ignites * 0.667,
        vent * ignites * 0.333,
        fire * 0.1 * 0.667,
        fire * 0.1 * 0.333,
    ]
    chains = model("tunnel").run(case=case, set={"p_fire": fire}).chains
    assert {chain.name: chain.probability for chain in chains} == close(dict(zip("ABCDEFGHIJK", expected, strict=True)))


@pytest.mark.parametrize("name", ["car", *CONFINED])
def test_a_lower_pressure_lowers_the_risk(name):
    assert 0 < result(name, "risk", tank_pressure="20 MPa") < result(name, "risk")
    assert model(name).run().requirements


@pytest.mark.parametrize("name", CONFINED)
def test_the_design_cases_change_what_they_should(name):
    base, small, long = (
        {key: found.value for key, found in model(name).run(case=case).results.items()}
        for case in (None, "small_tprd", "long_frr")
    )
    assert (
        small["tprd_flame"] == close(0.4 * base["tprd_flame"])
        and small["rupture_frequency"] == base["rupture_frequency"]
    )
    assert (
        long["rupture_frequency"] == close(base["rupture_frequency"] * 0.015 / 0.52)
        and long["tprd_flame"] == base["tprd_flame"]
    )
    for key in ("risk", "structural_damage", "fires_spread"):
        assert 0 < small[key] < base[key] and 0 < long[key] < base[key]
    assert result(name, "risk", "conservative_blast") > base["risk"]


def test_failed_ventilation_raises_the_risk():
    for case in (None, "small_tprd"):
        assert all(event.birnbaum > 0 for event in model("car_park").importance(case=case).events.values())
    for name in CONFINED[:2]:
        assert result(name, "risk", "natural_ventilation") >= result(name, "risk")


def test_no_more_die_than_are_there():
    outcomes = model("rail_tunnel").run(case="conservative_blast").consequences.values()
    assert 90 < max(found.measures.get("fatalities", 0) for found in outcomes) <= 100


def test_the_fleet():
    assert [result("fleet", "deaths", fuel) for fuel in ("traditional", "hybrid", "cng", "hydrogen")] == pytest.approx(
        [350, 420, 909.8, 1297.9], abs=0.05
    )
    for fuel, printed, first_order in (("hybrid", 14, 14), ("cng", 336, 99), ("hydrogen", 569, 179)):
        assert (round(result("fleet", "thesis_margin", fuel)), round(result("fleet", "first_order_margin", fuel))) == (
            printed,
            first_order,
        )
        assert model("fleet").sensitivity("deaths", case=fuel).margin == close(
            result("fleet", "first_order_margin", fuel), 1e-6
        )


def test_the_ageing_tank():
    tank = model("tank_ageing")
    assert tank.sweep("age=0,20,40yr", result="pof").curves[0].values == close([3.06e-5, 2 * 3.06e-5, 5 * 3.06e-5])
    assert tank.solve("age").value == close(60, 1e-9)
    assert result("tank_ageing", "cof", "paper_units") / result("tank_ageing", "cof") == close(4.9, 3e-3)
    assert [
        result("tank_ageing", key, "paper") for key in ("cof", "cof_category", "pof_category", "inspection_interval")
    ] == close([32.7, 2, 2, 5], 1e-3)
    assert result("tank_ageing", "burst_pressure") == pytest.approx(206, abs=0.5)


def test_the_worksheets():
    assert [(count, printed == ours) for _, count, printed, ours in studies.worksheets()] == [
        (36, True),
        (60, True),
        (73, True),
    ]
