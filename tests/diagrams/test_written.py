"""Diagrams show the names and the logic that were written."""

from xml.etree import ElementTree

import pytest

import treeqra

EVENTS = "event a = 0.1  event b = 0.2  event s = 0.01\n"
TWINS = """event power = 0.1  gate first = power  gate second = power  gate third = power
function works(x) = not x  function other(x, y) = y
initiator i = 1 [/yr]  consequence c  case swapped { pump = not third }
"""


def texts(model, **options):
    svg = treeqra.loads(model).draw(**options).svg
    return [text.text for text in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def named(model, **options):
    return [gate for gate in ("first", "second", "third") if gate in " ".join(texts(TWINS + model, **options))]


@pytest.mark.parametrize("bow_tie", [False, True])
@pytest.mark.parametrize(
    ("barrier", "fork", "gates"),
    [
        ("= not first", "yes: c, no: c", ["first"]),
        ("= second", "yes: c, no: c", ["second"]),
        ("= works(other(first, second))", "yes: c, no: c", ["second"]),
        ("= not power", "yes: c, no: c", []),
        ("= not third", "yes: c, no = first: c", ["first"]),
        ("{ down = second, up }", "up: c, down: c", ["second"]),
    ],
)
def test_a_column_names_the_gate_that_was_written(barrier, fork, gates, bow_tie):
    model = TWINS.replace("case swapped { pump = not third }", "")
    shown = " ".join(texts(f"{model} barrier pump {barrier} tree t from i {{ pump {{ {fork} }} }}", bow_tie=bow_tie))
    assert [gate for gate in ("first", "second", "third") if gate in shown] == gates


def test_a_column_follows_a_case_and_a_condition():
    model = "barrier pump = not first  tree t from i { pump { yes: c, no: (given second) c } }"
    assert named(model) == ["first", "second"] and named(model, case="swapped") == ["second", "third"]


def test_a_column_names_the_gate_of_each_of_its_forks():
    forks = "yes: pump { yes = first: c, no: c }, no: pump { yes = second: c, no: c }"
    assert named(f"barrier pump = 0.5  barrier x = 0.5  tree t from i {{ x {{ {forks} }} }}") == ["first", "second"]


def test_functions_are_drawn_as_their_logic():
    model = EVENTS + "gate support = s  function train(p) = p or support  gate top = train(a) and train(b)"
    shown = texts(model)
    assert {"train(a)", "a", "b", "s", "0.109", "0.208"} <= set(shown) and shown.count("support *") == 2
    assert list(treeqra.loads(model).run().gates) == ["top"]


@pytest.mark.parametrize(
    ("model", "tops"),
    [
        ("gate g = s  function f(g) = g or b  gate top = f(a)", ["g", "top"]),
        ("gate g = s  function g(x) = x or b  gate top = g(a)", ["g", "top"]),
        ("gate g = s  function f(x) = x or g  function h(x) = f(x = x)  gate top = h(a)", ["top"]),
        ("gate g = s  function f(x) = x or g  barrier y = f(b)  gate top = g and a", ["g", "top"]),
    ],
)
def test_top_gates_are_seen_through_functions(model, tops):
    assert list(treeqra.loads(EVENTS + model).run().gates) == tops


@pytest.mark.parametrize(
    ("logic", "parts"),
    [
        ("if a then b else s", {"0.029", "0.02", "0.9", "a *", "OR", "AND", "NOT"}),
        ("a != b", {"0.26", "XOR", "a", "b"}),
        ("a == b", {"0.74", "0.26", "XOR", "NOT"}),
        ("a and 1 == 2", {"1 == 2"}),
    ],
)
def test_choices_and_comparisons_of_logic(logic, parts):
    assert parts <= set(texts(f"{EVENTS} gate top = {logic}"))


def test_functions_that_double_at_every_step_are_not_written_out():
    doubling = "".join(f"function f{n + 1}(x) = f{n}(x and x)\n" for n in range(60))
    assert "0.28" in texts(f"{EVENTS} function f0(x) = x or b\n{doubling} gate top = f60(a)")


def test_the_legend_tells_what_is_drawn_elsewhere_from_what_is_not_drawn():
    model = EVENTS + "gate g = a or b  gate h = g and s  gate top = g or h"
    shallow, whole = (" ".join(texts(model, depth=depth)) for depth in (1, 5))
    assert "not drawn" in shallow and "elsewhere." not in shallow
    assert "drawn elsewhere" in whole and "not drawn" not in whole
