"""Risk to life, and its cost."""

import math

import pytest
from support.helpers import RISKY, close

import treeqra


def test_risk_figures():
    found = treeqra.loads(RISKY).risk(people=100, hours=2000)
    assert {key: figure.value for key, figure in found.figures.items()} == close(
        {
            "potential_loss_of_life": 0.026,
            "individual_risk": 2.6e-4,
            "fatal_accident_rate": 13,
            "expected_cost": 1,
            "cost_per_accident": 100,
        }
    )
    assert [(chain.name, chain.share) for chain in found.chains] == [("A", close(20 / 26)), ("B", close(6 / 26))]
    assert [(corner.n, corner.frequency) for corner in found.fn_curve] == [(2, close(4e-3)), (20, close(1e-3))]
    assert (found.criteria["line"].ratio, found.requirements[0].met) == (close(2), False)


def test_cost_per_life_saved():
    model = treeqra.loads(RISKY)
    found = model.risk(case="safer", against="base", spend="600 GBP/yr")
    assert (found.figures["cost_per_life_saved"].value, found.figures["cost_per_life_saved"].unit) == (
        close(50_000),
        "GBP",
    )
    assert found.criteria["line"].met
    assert model.risk(against="safer", spend="600 GBP/yr").figures["cost_per_life_saved"].value == math.inf
    with pytest.raises(treeqra.InputError, match="an amount /yr"):
        model.risk(case="safer", against="base", spend="600 GBP")


def test_fatalities_may_have_a_unit():
    text = (
        RISKY.replace("= 20,", "= 0.02 [crowd],")
        .replace("= 2 }", "= 2 [person] }")
        .replace("fatalities, 10", "fatalities, 10 [person]")
    )
    figures = (
        treeqra.loads(f"unit person unit crowd = 1000 [person] {text}")
        .risk(case="safer", against="base", spend="600 GBP/yr")
        .figures
    )
    assert (figures["potential_loss_of_life"].value, figures["potential_loss_of_life"].unit) == (
        close(1.4e-5),
        "crowd/yr",
    )
    assert (figures["cost_per_life_saved"].value, figures["cost_per_life_saved"].unit) == (close(5e7), "GBP/crowd")
