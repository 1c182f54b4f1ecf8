"""Common-cause groups."""

import pytest
from support.helpers import close, refusal, value

import treeqra


def shares(model, members="a, b, c"):
    found = treeqra.loads(f"common_cause g of {members} = {model} gate any = {members.replace(',', ' or')}").cutsets(
        top=99
    )
    return {cut.events[0].count(",") + 1: cut.probability for cut in found.cut_sets}


def test_alpha_factors():
    assert shares("alpha_factor(0.01, [0.95, 0.04, 0.01])") == close({1: 8.962e-3, 2: 3.774e-4, 3: 2.830e-4}, 2e-4)
    assert shares("alpha_factor(0.01, [0.95, 0.04, 0.01], staggered = true)") == close({1: 9.5e-3, 2: 2e-4, 3: 1e-4})


def test_beta_factor_and_greek_letters():
    assert shares("beta_factor(0.01, 0.1)") == close({1: 9e-3, 3: 1e-3})
    assert shares("multiple_greek_letter(0.01, [0.1, 0.3])") == close({1: 9e-3, 2: 3.5e-4, 3: 3e-4})
    assert value("probability(a and b)", "common_cause g of a, b = beta_factor(0.01, 0.1)") == close(
        1e-3 + 0.999 * 0.009**2
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("common_cause g of a, b = alpha_factor(0.01, [0.5, 0.1])", "must sum to 1"),
        ("common_cause g of a, b, c = alpha_factor(0.01, [0.9, 0.1])", "list of 3"),
        ("event a = 0.1 common_cause g of a, b = beta_factor(0.01, 0.1)", "a value of its own"),
    ],
)
def test_a_bad_group(text, words):
    assert words in str(refusal(text))


PUMPS = "common_cause pumps of a, b = beta_factor(1e-3, 0.1)  gate top = a and b"


@pytest.mark.parametrize(
    ("setting", "top"),
    [
        (1e-3, 1e-4 + 0.9999 * 9e-4 * 9e-4),
        ("2 * a", 1e-4 + 0.9999 * 9e-4 * (9e-4 + 1e-3 * 0.9991 / 0.999)),
        (5e-4, 1e-4 + 0.9999 * 9e-4 * 4e-4),
        (1, 1e-4 + 0.9999 * 9e-4),
        (True, 1e-4 + 0.9999 * 9e-4),
        (False, 0),
    ],
)
def test_a_member_that_is_set_stays_in_its_group(setting, top):
    run = treeqra.loads(PUMPS).run(set={"a": setting})
    assert (run.gates["top"], run.warnings) == (close(top), [])


def test_a_member_that_is_set_below_its_shared_part_says_so():
    model = treeqra.loads(PUMPS)
    run = model.run(set={"a": 1e-5})
    assert run.gates["top"] == close(1e-5) and "survive some" in run.warnings[0].message
    assert model.sweep("a=0,1e-3", set={"a": 1e-3}).curves[0].values == close([0, model.run().gates["top"]])


def test_a_member_that_is_set_keeps_the_cut_sets_of_its_group():
    found = treeqra.loads(PUMPS).cutsets(set={"a": 2e-3})
    assert [cut.events for cut in found.cut_sets] == [["pumps[a,b]"], ["pumps[a]", "pumps[b]"]]


@pytest.mark.parametrize("to", ["tree", "xml"])
def test_a_member_that_is_set_cannot_be_written_out(to):
    with pytest.raises(treeqra.InputError, match="only a case can say"):
        treeqra.loads(PUMPS).convert(to, set={"a": 2e-3})


@pytest.mark.parametrize("staggered", ["false", "true"])
def test_uncertain_alpha_factors_are_divided_by_their_sum(staggered):
    text = "param x ~ beta(95, 5)  param y ~ beta(5, 95)  common_cause g of a, b = alpha_factor(0.01, [x, y], staggered = {})  gate top = a and b"
    found = treeqra.loads(text.format(staggered)).sample(200, raw=True)
    x, y = (found.samples["parameters"][name] for name in "xy")
    both = 0.01 * (y / (x + y) if staggered == "true" else 2 * y / (x + 2 * y))
    assert found.samples["gates"]["top"] == close(
        both + (1 - both) * (0.01 - both) ** 2, 2e-3 if staggered == "true" else 1e-12
    )
    assert not found.warnings
