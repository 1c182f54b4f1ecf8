"""The engine against truth tables and closed forms."""

import math
from collections import Counter
from fractions import Fraction

import pytest
from helpers import close, value
from hypothesis import given, settings
from random_models import models

import treeqra
from treeqra.analysis.bounds import bounds
from treeqra.analysis.targets import all_targets
from treeqra.engine.bounds import intervals as engine_bounds
from treeqra.engine.cut_sets import minimal

ABC = "event a = 0.1  event b = 0.1  event c = 0.1"


def test_a_shared_event_counts_once():
    assert value("probability((a or b) and (a or c))", ABC) == close(0.109)


@pytest.mark.parametrize(
    ("expression", "declarations", "expected"),
    [
        ("probability(a or b)", "event a = 1e-15 event b = 1e-15", 2e-15),
        ("probability(not (not a or not b) or (a and c))", "event a = 1e-15 event b = 1e-15 event c = 1e-15", 2e-30),
        ("probability(not a)", "event a = 1 - 1e-15", 1e-15),
        ("probability(not a)", "event a = 0.999999999999999", 1e-15),
        ("probability(not a)", "event a = exp(-1e-15)", 1e-15),
        ("1 - probability(not (a and b))", "event a = 1e-9 event b = 1e-9", 1e-18),
        ("probability(a xor b)", "event a = 1 - 1e-15 event b = 1 - 1e-15", 2e-15),
        (
            "frequency(bad)",
            "initiator i = 1 barrier x = 1 - 1e-15 consequence bad tree t from i { x { yes: ignore no: bad } }",
            1e-15,
        ),
    ],
)
def test_small_probabilities_keep_their_digits(expression, declarations, expected):
    assert value(expression, declarations) == close(expected)


@settings(max_examples=200)
@given(models())
def test_linked_trees_match_the_truth_table(model):
    run = treeqra.loads(model.text).run()
    assert [(chain.consequence, chain.probability) for chain in run.chains] == [
        (end, close(float(p))) for end, p in model.chains()
    ]
    assert sum(chain.frequency for chain in run.chains) == close(3)
    totals = model.frequencies()
    assert {name: found.frequency for name, found in run.consequences.items()} == {
        name: close(float(totals[name])) for name in ("c0", "c1", "c2")
    }
    assert (run.ignored.frequency if run.ignored else 0) == close(float(totals["ignore"]))
    assert run.gates == {gate: close(float(model.probability(gate))) for gate in run.gates}


@settings(max_examples=40)
@given(models())
def test_arrays_give_what_floats_give(model):
    found = treeqra.loads(model.text).sweep({"e0": [0, 0.25, 1]}, result="risk")
    assert found.curves[0].values == [close(float(model.risk(e0=chance))) for chance in ("0", "0.25", "1")]


@settings(max_examples=150)
@given(models(most_events=8))
def test_cut_sets_match_the_truth_table(model):
    expected = model.cut_sets(model.top)
    found = treeqra.loads(model.fault_tree).cutsets(gate=model.top, top=1000, approximations=True)
    assert {frozenset(cut.events) for cut in found.cut_sets} == expected
    assert (found.count, found.by_order) == (len(expected), Counter(map(len, expected)))
    chances = sorted((math.prod(Fraction(model.chances[name]) for name in cut) for cut in expected), reverse=True)
    assert [cut.probability for cut in found.cut_sets] == [close(float(chance)) for chance in chances]
    assert found.rare_event == close(float(sum(chances)))
    assert found.upper_bound == close(float(1 - math.prod(1 - chance for chance in chances)), 1e-10)
    assert found.exact == close(float(model.probability(model.top)))


@settings(max_examples=40)
@given(models(most_events=8))
def test_cut_set_filters(model):
    found = treeqra.loads(model.fault_tree).cutsets(gate=model.top, top=1000, max_order=2, min_probability=0.004)
    short = {cut for cut in model.cut_sets(model.top) if len(cut) <= 2}
    assert found.count_within_order == len(short)
    assert {frozenset(cut.events) for cut in found.cut_sets} == {
        cut for cut in short if math.prod(float(model.chances[e]) for e in cut) >= 0.004
    }


def test_compiled_cut_sets_are_the_same(monkeypatch):
    events = "".join(f"event e{i} = 0.1 " for i in range(14))
    monkeypatch.setattr(minimal, "_COMPILE_FROM", 0)
    assert treeqra.loads(
        f"{events} gate g = atleast(5, {', '.join(f'e{i}' for i in range(14))})"
    ).cutsets().count == math.comb(14, 5)


def test_cut_sets_of_a_consequence_hold_its_numbered_branches():
    text = f"""{ABC} initiator i = 2 [/yr] barrier x = 0.25 barrier y = a or (b and c) consequence bad consequence good
    tree t from i {{ x {{ yes: good no: y {{ yes: bad no: good }} }} }}"""
    found = treeqra.loads(text).cutsets(consequence="bad")
    assert [(cut.events, cut.frequency) for cut in found.cut_sets] == [
        (["a", "x=no"], close(0.15)),
        (["b", "c", "x=no"], close(0.015)),
    ]
    assert found.coherent
    assert not treeqra.loads(text).cutsets(consequence="good").coherent


def quotient(part, whole):
    return float(part / whole) if whole else math.copysign(math.inf, part) if part else math.nan


def assert_importance(found, model, figure):
    whole = figure()
    for name, event in found.events.items():
        certain, impossible = figure(**{name: 1}), figure(**{name: 0})
        # A difference cannot keep more digits than the figures that it is the difference of.
        noise = 1e-13 * float(max(certain, impossible))
        assert event.birnbaum == pytest.approx(float(certain - impossible), rel=1e-9, abs=noise)
        if whole:
            share = pytest.approx(float((whole - impossible) / whole), rel=1e-9, abs=noise / float(whole))
            assert (event.fussell_vesely, event.criticality) == (share, share)
        assert (event.raw, event.rrw) == pytest.approx(
            (quotient(certain, whole), quotient(whole, impossible)), rel=1e-9, abs=0, nan_ok=True
        )
    for name in model.chances.keys() - found.events.keys():
        assert figure(**{name: 1}) == figure(**{name: 0})


@settings(max_examples=120)
@given(models())
def test_importance_for_a_gate_matches_forcing(model):
    found = treeqra.loads(model.fault_tree).importance(gate=model.top)
    assert_importance(found, model, lambda **forced: model.probability(model.top, **forced))


@settings(max_examples=60)
@given(models(most_events=5))
def test_importance_for_a_result_matches_forcing(model):
    assert_importance(treeqra.loads(model.text).importance(result="risk"), model, model.risk)


def test_importance_at_the_extremes():
    events = (
        treeqra.loads("event a = 0.1 event b = 0.2 event z = 0 event o = 1 gate g = (a or (a and b)) and (o or z)")
        .importance()
        .events
    )
    assert events["a"].rrw == events["o"].rrw == math.inf
    assert (events["b"].birnbaum, events["z"].birnbaum, events["b"].raw) == (0, 0, close(1))
    assert events["o"].birnbaum == close(0.1)


def test_importance_for_a_figure_that_is_not_a_sum():
    found = treeqra.loads(f"{ABC} result r = probability(a or b) * probability(a and c)").importance(result="r")
    assert found.events["b"].birnbaum == close(0.01 * (1 - 0.1))
    assert found.events["a"].raw == close(0.1 / 0.0019)


def test_an_event_that_only_moves_frequency_between_equal_harms_has_no_importance():
    text = f"""{ABC} initiator i = 0.3 barrier x = a or (b and c) barrier y = 0.7 consequence p {{ m = 3 }} consequence q {{ m = 3 }}
    tree t from i {{ y {{ yes: x {{ yes: p no: q }} no: ignore }} }} result r = expected(m)"""
    assert [event.birnbaum for event in treeqra.loads(text).importance().events.values()] == [0, 0, 0]


def test_importance_of_barriers():
    text = """initiator i = 1 barrier x = 0.9 barrier y { p = 0.5, q = 0.3, r } consequence bad consequence good
    tree t from i { x { yes: good no: y { p: good q: bad r: good } } }"""
    barriers = treeqra.loads(text).importance(consequence="bad").barriers
    assert (barriers["x"].worst, barriers["x"].birnbaum, barriers["x"].raw, barriers["x"].rrw) == (
        "no",
        close(0.3),
        close(10),
        math.inf,
    )
    assert (barriers["y"].worst, barriers["y"].birnbaum) == ("q", close(0.1))


@pytest.mark.parametrize("threshold", [None, 0.3, 0.02, 1e-4])
@settings(max_examples=60)
@given(models(most_events=8))
def test_bounds_hold_at_every_stage(threshold, model):
    compiled = treeqra.loads(model.text)._base
    with pytest.MonkeyPatch.context() as patch:
        # One round at this threshold, or none: the next threshold is too small to be tried.
        patch.setattr(engine_bounds, "_FIRST_THRESHOLD", threshold or 0)
        patch.setattr(engine_bounds, "_TIGHTENING", math.inf)
        found = bounds(compiled, all_targets(compiled))
    totals = model.frequencies() | {"risk": model.risk()}
    assert len(found) == len(all_targets(compiled))
    for target, (lower, upper, _) in found.items():
        exact = model.probability(target.name) if target.kind == "gate" else totals.get(target.name, 0)
        assert lower <= exact <= upper


@settings(max_examples=30)
@given(models())
def test_bounds_close_in_on_the_exact_value(model):
    compiled = treeqra.loads(model.fault_tree)._base
    for target, bound in bounds(compiled, all_targets(compiled)).items():
        assert bound[:2] == close((float(model.probability(target.name)),) * 2, 1e-9)
