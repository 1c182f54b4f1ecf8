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
