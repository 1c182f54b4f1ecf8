"""Whatever is done to a file, the outcome is a result or our own error.

For a long run: TREEQRA_FUZZ=20000 pytest tests/formats/test_mutations.py
"""

import os
import random
import re
from contextlib import suppress

import pytest
from analysis.test_blanks import TREE as BLANKS
from analysis.test_fmea import SHEET
from formats.test_open_psa import INSTRUCTIONS
from formats.test_open_psa_instructions import LINKED, RandomTree, consequence
from formats.test_open_psa_phases import BOTH, EITHER, PLANT, TREE, A, D, alignment, substitution
from formats.test_sheets import RATES
from hypothesis import given, settings
from hypothesis import strategies as st
from support.helpers import HOSTILE_MODEL
from support.places import MODELS

import treeqra
from treeqra.errors import Source
from treeqra.language.formatter import formatted

EXAMPLES = int(os.environ.get("TREEQRA_FUZZ", "120"))
FEATURES = """param mission_time = 1 [yr] param xs = [1, 2] [m] unit shift = 8 [h] event h = true param on = 1 < 2
event p = periodic_test(1e-5 [/h], 30 [shift], mission_time) common_cause cc of a, b, c = alpha_factor(0.01, [0.9, 0.06, 0.04])
function f(x, y) = if x > y then x else y  gate g = atleast(2, a, b, c) xor (p and not h) gate k = if on then a else g
initiator i = 2 [/yr] * probability(c) barrier o open barrier m { u = 0.1 ~ uniform(0, 0.2), v } barrier l = g consequence z { fatalities = f(1, 2) }
tree t from i { o { s = a: (given b) z as Z  w = 0.5: (set h = false) m { u: ignore v: more } } } tree more { l { yes: z no: z } }
criterion n { frequency = 1 [/yr] } require n result r = average(g) + mean(xs) / 1 [m] + fn_ratio(n) case q { on = false }"""
ROWS = """table part { valve { count = 2, p = 0.01 ~ uniform(0, 0.02) }, hose { count = 1, p = 0.1 } } table train { a, b, c }
event seal for part = part.p common_cause cc of pump for train = beta_factor(0.01, 0.1) gate g = atleast(2, pump for train) or seal
barrier wind { calm = 0.3 { reach = 9 [m] }, breezy { reach = 3 [m] } } barrier spot = slices(uniform(0 [m], 10 [m]), 3) barrier stop = g
initiator i = part.count * 1e-3 [/yr] consequence z { fatalities = if spot.value < wind.reach then part.count else 0 } consequence safe
tree t from i { stop { yes: wind { each: spot { each: z } }, no: safe } } result r [/yr] = part.count * expected(fatalities)
result most = max(part.p for part) require r < 1 [/yr] case q { part.hose.p = 0.2, seal.valve = 0.5 }"""
TREES = [
    FEATURES,
    FEATURES,
    HOSTILE_MODEL,
    *(
        (MODELS / f"{name}.tree").read_text()
        for name in ("starter", "car", "tunnel", "tank_ageing", "car_park", "lopa")
    ),
    ROWS,
    ROWS,
]
XML = [INSTRUCTIONS, *(treeqra.loads(text, MODELS / "m.tree").convert("xml").text for text in TREES[1:5])]
XML += [
    PLANT.replace("</opsa-mef>", f"{alignment('year', 0.1)}{TREE}{substitution(BOTH)}</opsa-mef>"),
    EITHER.replace("</opsa-mef>", f"{TREE}{substitution(BOTH, D, A)}</opsa-mef>"),
    f"<opsa-mef>{LINKED}{consequence('x', 'I', 'L')}</opsa-mef>",
    RandomTree(0).text,
]
ODD = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "2",
    "true",
    '""',
    "[]",
    "[m]",
    "[degC]",
    "(",
    "}",
    "~",
    "`",
    "\\",
    "\0",
    "é",
    "ignore",
    "not",
    "<x/>",
    "&",
    "9" * 30,
]
PIECE = re.compile(r'"[^"\n]*"|[\d.]+(?:e-?\d+)?|\w+|\s+|.')


def mutated(texts, seed):
    draw = random.Random(seed)
    text = draw.choice(texts)
    for _ in range(draw.choice([1, 1, 1, 2, 4])):
        pieces = (
            re.findall(r"<[^>]*>|[^<]+", text) if text.startswith("<") and draw.random() < 0.5 else PIECE.findall(text)
        )
        at = draw.choice([index for index, piece in enumerate(pieces) if piece.strip()] or [0])
        alike = [
            piece
            for piece in pieces
            if (piece[0].isalpha(), piece[0].isdigit(), piece[-2:] == "/>", piece[0] == '"')
            == (pieces[at][0].isalpha(), pieces[at][0].isdigit(), pieces[at][-2:] == "/>", pieces[at][0] == '"')
        ]
        pieces[at] = draw.choice(
            ["", draw.choice(ODD), draw.choice(pieces), f"{pieces[at]} {pieces[at]}", *draw.choices(alike, k=5)]
        )
        text = "".join(pieces)
    return text


def exercise(load, seed):
    with suppress(treeqra.TreeqraError), treeqra.limits(20):
        model = load()
        model.check()
        if model._base.tape.missing:
            assert "nan<" not in model.report(n=10).text
        run = model.run()
        assert all(chain.frequency >= 0 for chain in run.chains) and all(0 <= p <= 1 for p in run.gates.values())
        assert "nan" not in repr([found.value for found in run.results.values()]) and str(run)
        questions = [
            lambda: treeqra.loads(model.convert("tree").text).run(),
            lambda: model.convert("xml"),
            lambda: model.draw().dot,
            lambda: model.draw(bow_tie=True).dot,
            lambda: model.draw(gate=next(iter(run.gates), "none")).dot,
            lambda: model.cutsets(consequence=next(iter(run.consequences), None), approximations=True),
            lambda: model.sample(20),
            lambda: treeqra.from_graph(run.graph).run(),
            model.importance,
            model.risk,
            model.sensitivity,
            model.compare,
        ]
        str(questions[seed % len(questions)]())


@settings(max_examples=EXAMPLES)
@given(st.integers(0, 10**9))
def test_tree_files(seed):
    text = mutated([*TREES, BLANKS], seed)
    exercise(lambda: treeqra.loads(text, MODELS / "m.tree"), seed)
    try:
        once = formatted(Source("m.tree", text))
    except treeqra.InputError as error:
        assert "would change" not in str(error)
    else:
        assert formatted(Source("m.tree", once)) == once


@settings(max_examples=EXAMPLES)
@given(st.integers(0, 10**9))
def test_xml_files(tmp_path_factory, seed):
    path = tmp_path_factory.getbasetemp() / "mutated.xml"
    path.write_text(mutated(XML, seed), encoding="utf-8")
    exercise(lambda: treeqra.load(path), seed)


@settings(max_examples=EXAMPLES)
@given(st.integers(0, 10**9))
def test_tables(tmp_path_factory, seed):
    path = tmp_path_factory.getbasetemp() / "mutated.csv"
    path.write_text(mutated([RATES, SHEET], seed), encoding="utf-8")
    exercise(lambda: treeqra.loads('result r = mean(column("mutated.csv", "rate"))', path.with_name("m.tree")), seed)
    with suppress(treeqra.InputError):
        assert str(treeqra.fmea(path))


@pytest.mark.parametrize("text", TREES[1:])
def test_the_files_are_sound_before_they_are_mutated(text):
    run = treeqra.loads(text, MODELS / "m.tree").run()
    assert run.chains or run.requirements  # A LOPA has no tree.
