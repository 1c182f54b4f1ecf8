"""Every mistake has its place, its cause and its fix."""

import os

import pytest
from support.helpers import refusal
from support.places import MODELS

import treeqra

TREE = "initiator i = 1 consequence c consequence d\n"
MISTAKES = [
    ("param length = 1\nresult r = lenght", "2:12", "did you mean 'length'?"),
    ("param a = 1\nparam a = 2", "2:7", "declared twice, first at model.tree:1:7"),
    ("param a = b\nparam b = c\nparam c = a", "3:11", "a -> b -> c -> a"),
    ("gate g = g", "1:10", "g -> g"),
    ("function f(x) = f(x)\nresult r = f(1)", "1:17", "f() -> f()"),
    (TREE + "barrier x = 0.5 tree t from i { x { yes: c no: t } }", "2:48", "depends on itself"),
    ("result r = 1 [m] + 2 [s]", "1:18", "cannot add [m] and [s]"),
    ("result r [s] = 1 [m]", "1:10", "cannot be shown in [s]"),
    ("result r = escalation_probability(8)", "1:35", "write 8 [s]"),
    ("param a = 1 [vehicle]", "1:13", "unit vehicle"),
    ("event e = 1e-3 [/h]", "1:11", "exponential(rate, time)"),
    ("event e = 12", "1:11", "write 12 [%]"),
    ("barrier b = -0.1", "1:13", "outside 0 to 1"),
    ("initiator i = -1 [/yr]", "1:15", "cannot be negative"),
    (TREE + "barrier x = 0.5 tree t from i { x { yes: c } }", "2:33", "misses 'no'"),
    (TREE + "barrier x = 0.5 tree t from i { x { Yes: c no: d } }", "2:37", "did you mean 'yes'?"),
    (TREE + "barrier x = 0.5 tree t from i { x { yes: c yes: d no: d } }", "2:44", "listed twice"),
    (TREE + "barrier x tree t from i { x { yes = 0.5: c no = 0.4: d } }", "2:27", "sum to 0.9"),
    (TREE + "barrier x { a = 0.7, b = 0.6, c }", "2:9", "sum to 1.3"),
    (TREE + "barrier x tree t from i { x { yes: c no: d } }", "2:27", "has no probability"),
    (
        TREE + "barrier x = 0.5 tree t from i { x { yes: c no: u } } tree u { x { yes: c no: d } }",
        "2:63",
        "asked twice",
    ),
    (TREE + "tree t from i { e }", "2:17", "not a consequence or a tree"),
    ("event e = 0.5 event f = 0.5 barrier x { a = e, b = f, c }", "1:37", "can hold at the same time"),
    ("event e = 0.5\nresult r = e * 2", "2:12", "write probability(e)"),
    ("event e\ngate g = e", "1:7", "has no probability"),
    ("consequence c { fatalities = 1 }\nresult r = expected(fatalitys)", "2:21", "did you mean 'fatalities'?"),
    ("param a = 1 case c { b = 2 }", "1:22", "there is no 'b' to set"),
    ("param z = 0\nresult r = 2 + 1 / z", "2:18", "division by zero"),
    ("result r = exp(1000)", "1:12", "no finite value"),
    ("result r = 1e200 * 1e200", "1:18", "overflow"),
    ("result r = 9^9^9^9", "1:14", "overflow"),
    ("result r = (-8) ^ 0.5", "1:13", "not a number"),
    ("result r = ln(0)", "1:12", "must be positive"),
    ("result r = 1e999", "1:12", "too large"),
    ("event e = 0 result r = 1 / probability(e)", "1:26", "division by zero"),
    ("require 30 [degC] - 5 [degC] <= 10 [degC]", "1:30", "not a temperature"),
    ("result r [degC] = 30 [degC] - 5 [degC]", "1:10", "not a temperature"),
    ("param t = -5 [degC] require t < 0", "1:31", "write 0 [degC]"),
    ("result r = uniform(0, 30 [degC])", "1:23", "write 0 [degC]"),
    ("param t = 5 [degC] result r = -t", "1:31", "no negative"),
    ("param delay = 0 result r = 10 [h] + delay", "1:35", "give the plain number its unit"),
    ("consequence c { m = 1 } result r = exceedance(m, 0)", "1:36", "above 0"),
    # Near misses.
    ("param a = 0,25", "1:12", "write 0.25"),
    ("param a = 8 min", "1:13", "write 8 [min]"),
    ("param a = 6.04x10^-3", "1:15", "write 6.04e-3"),
    ("param a = 1,336,800", "1:12", "write 1336800"),
    ("param a = 12 %", "1:14", "write 12 [%]"),
    ("parm a = 1", "1:1", "did you mean 'param'?"),
    ('param a "Label = 1\nparam b = 2', "1:9", "never closed"),
    ('param a "Label = 1 source "x"', "1:9", "never closed"),
    ("param a = 1 [m\nparam b = 2", "1:13", "never closed"),
    ("param a = (1 + 2\nparam b = 2", "1:11", "never closed"),
    ("tree t from i {\n  x {\n    yes: c\n    no: d\n}\nparam b = 2", "2:5", "add the missing '}'"),
    ("gate g = a & b", "1:12", "write 'and'"),
    ("event pump-A = 0.1", "1:11", "`pump-A`"),
    ("param a =\nparam b = 2", "1:9", "missing"),
]


@pytest.mark.parametrize(("text", "place", "words"), MISTAKES)
def test_a_mistake_has_its_place_and_its_fix(text, place, words):
    error = next(found for found in refusal(text).diagnostics if found.severity == "error")
    assert (f"{error.line}:{error.column}", words in error.full_message) == (place, True), str(error)


def test_the_line_is_shown_with_a_caret(cli, write):
    write("m.tree", "param length = 1\nresult r = lenght\n")
    done = cli("run", "m.tree")
    assert (done.code, done.out) == (2, "")
    assert (
        done.err
        == "m.tree:2:12: error: unknown name 'lenght'\n  2 | result r = lenght\n    |            ^\n  help: did you mean 'length'?\n"
    )


def test_check_reports_everything_in_one_go(cli, write):
    write("m.tree", "result r = x\nevent e = 2\nparam idle = 1\nresult s = 1 [m] + 1\ngate g = e or h\ngate h = g")
    done = cli("check", "m.tree", "--format", "json")
    found = [(one["severity"], one["file"], one["line"]) for one in done.json["diagnostics"]]
    assert done.code == 2
    assert found == [
        ("error", "m.tree", 1),
        ("error", "m.tree", 2),
        ("warning", "m.tree", 3),
        ("error", "m.tree", 4),
        ("error", "m.tree", 6),
    ]


def test_check_reports_several_syntax_errors(cli, write):
    write("m.tree", "param a = 0,5\nparam b = 1\nparam c = 8 min\n")
    assert [one["line"] for one in cli("check", "m.tree", "--format", "json").json["diagnostics"]] == [1, 3]


def test_check_looks_into_cases(cli, write):
    write("m.tree", "event e = 0.1 gate g = e case wrong { e = 2 }")
    done = cli("check", "m.tree")
    assert done.code == 2 and "in case 'wrong'" in done.err


def test_a_misspelt_measure_is_warned_of():
    model = treeqra.loads("consequence a { fatalities = 1 } consequence b { fatalites = 9 }")
    assert any("did you mean 'fatalities'" in found.full_message for found in model.warnings)


@pytest.mark.parametrize(
    ("flag", "text", "words"),
    [
        ("--set", "fr=1min", "did you mean 'frr'?"),
        ("--set", "frr=47", "write 47 [min]"),
        ("--set", "frr=47kg", "is in [min]"),
        ("--set", "frr", "NAME=VALUE"),
        ("--set", "frr=", "NAME=VALUE"),
        ("--set", "frr=4,7min", "4.7"),
        ("--set", "frr=-1min", "must be positive"),
        ("--set", "risk=1", "cannot be set"),
        ("--set", "tprd_stuck=2", "outside 0 to 1"),
        ("--case", "engulf", "did you mean 'engulfing'?"),
        ("--gate", "tprd_fail", "did you mean 'tprd_fails'?"),
        ("--time-limit", "-1", "above 0"),
        ("--table", "nothing", "choose from"),
        ("-o", "x.docx", "end it in one of"),
    ],
)
def test_a_bad_flag_is_never_ignored(cli, flag, text, words):
    done = cli("run", MODELS / "car.tree", flag, text)
    assert (done.code, done.out, words in done.err) == (2, "", True), done.err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"# only a comment", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81\x8d", "binary"),
        (b"<opsa-mef/>", "XML"),
        (None, "no such file"),
    ],
)
def test_an_unusable_file_gets_one_line(cli, write, content, words):
    done = cli("run", "m.tree" if content is None else write("m.tree", content))
    assert (done.code, done.err.count("\n"), words in done.err) == (2, 1, True), done.err


@pytest.mark.parametrize(
    ("used", "words"),
    [
        ("gone.tree", "no such file"),
        (".", "a folder"),
        ("b.tree", "a.tree -> b.tree -> a.tree"),
        (os.devnull, "cannot read"),
    ],
)
def test_a_bad_use(cli, write, used, words):
    write("b.tree", 'use "a.tree"')
    done = cli("run", write("a.tree", f'use "{used}" result r = 1'))
    assert (done.code, done.err.count("error:"), words in done.err) == (2, 1, True), done.err
