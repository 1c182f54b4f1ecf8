"""Solving for a target."""

import math

import pytest
from support.helpers import CAR, close

import treeqra


@pytest.mark.parametrize(
    ("text", "until", "root"),
    [
        ("param x = 1 result y = x^3", "y == 8", 2),
        ("param x = 1 result y = x", "y >= 3e9", 3e9),
        ("param x = 1 result y = x + 5", "y == 2", -3),
        ("param x = 0 result y = exp(x)", "y == 0.5", math.log(0.5)),
        ("param x = 0.01 event e = x result y = probability(e)", "y == 0.9999", 0.9999),
        ("param x = 20 [degC] result y = x", "y == 300 K", 26.85),
        ("param x = 4 result y = x", "y == 4", 4),
    ],
)
def test_solve_finds_its_own_bracket(text, until, root):
    assert treeqra.loads(text).solve("x", until).value == close(root, 1e-11)


def test_solve_for_a_percentile():
    assert treeqra.loads("param x = 1 param u ~ uniform(0, 1) result y = x * u").solve(
        "x", "y == 9", percentile=90
    ).value == close(10, 1e-3)


@pytest.mark.parametrize(
    ("formula", "between", "reason", "words"),
    [
        ("x", "3..4", "no_solution", "no solution in this range"),
        ("if x < 3 then 1 else 5", None, "jump", "jumps at x = 3"),
        ("2 + (x - 2) * (x - 5)", None, "several", "x = 2, 5"),
        ("min(x, 2)", None, "several", "x = 2"),
        ("floor(x)", None, "several", "x = 2, 3"),
        ("7", None, "no_solution", "does not depend"),
    ],
)
def test_each_failure_to_solve_has_its_own_message(formula, between, reason, words):
    with pytest.raises(treeqra.SolveError) as caught:
        treeqra.loads(f"param x = 1 result y = {formula}").solve("x", "y == 2", between=between)
    assert caught.value.reason == reason and words in str(caught.value)


def test_solve_on_the_command_line(cli):
    found = cli("solve", CAR, "--for", "frr", "--until", "risk == 1e-5 [/vehicle/yr]", "--format", "json").json
    assert (found["value"], found["unit"]) == (close(46.83, 1e-3), "min")


def test_an_inequality_on_a_staircase_has_one_place():
    with pytest.raises(treeqra.SolveError) as caught:
        treeqra.loads("param x = 1 result r = floor(x)").solve("x", "r >= 3")
    assert (caught.value.reason, caught.value.values) == ("jump", close((3,)))
