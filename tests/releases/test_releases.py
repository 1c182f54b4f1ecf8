"""The two promises: what any release offered is still there, and its stored models give the same numbers."""

import copy
import json
import shutil
from pathlib import Path

import pytest
from releases import surface

import treeqra

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/questions.txt"))
FIRST = RELEASES[0]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def pinned(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def expected_answer(release, question):
    """A figure that the release got wrong stands in corrections.json, with the right value and the reason."""
    document = pinned(release, "answers")[question]
    for correction in pinned(release, "corrections") if (release / "corrections.json").exists() else ():
        assert correction["reason"]
        for path, value in correction["answers"].get(question, {}).items():
            *steps, last = (int(step) if step.isdecimal() else step for step in path.split("/"))
            inner = document
            for step in steps:
                inner = inner[step]
            inner[last] = value
    return document


@each_release
def test_python_keeps_its_names_arguments_and_defaults(release):
    assert list(surface.losses(pinned(release, "python"), surface.python_surface())) == []


@each_release
def test_commands_keep_their_flags(release):
    assert list(surface.losses(pinned(release, "commands"), surface.command_surface())) == []


@pytest.mark.parametrize(
    ("release", "question"),
    [pytest.param(one, line, id=f"{one.name} {line}") for one in RELEASES for line in surface.questions(one)],
)
def test_stored_models_keep_their_answers_and_keys(release, question):
    assert list(surface.losses(expected_answer(release, question), surface.answer(release, question))) == []


def test_the_bounds_keep_their_keys():
    """They come only when time runs out, so no question can pin them."""
    from treeqra.errors import Bound
    from treeqra.render.output import rendered_bounds

    error = treeqra.BudgetError("too big")
    error.bounds = {"gates": {"top": Bound(0.1, 0.2)}}
    released = {
        "schema": 1,
        "exact": False,
        "reason": "too big",
        "bounds": {"gates": {"top": {"lower": 0.1, "upper": 0.2, "unit": ""}}},
    }
    assert list(surface.losses(released, json.loads(rendered_bounds("m", error, "json")))) == []


def lost(name, now):
    return list(surface.losses(pinned(FIRST, name), now))


def test_the_pins_catch_a_change_to_python_and_let_an_addition_pass(monkeypatch):
    def loads(text, path="model.tree", *, more=None): ...
    def renamed(source, path="model.tree"): ...
    def other_default(text, path="x.tree"): ...
    def shifted(text, more=None, path="model.tree"): ...
    def demanding(text, path="model.tree", *, more): ...

    def with_loads(function):
        monkeypatch.setattr("treeqra.api.loads", function)
        return len(lost("python", surface.python_surface()))

    assert [bool(with_loads(one)) for one in (renamed, other_default, shifted, demanding, loads)] == [1, 1, 1, 1, 0]
    monkeypatch.delattr(treeqra.Model, "solve")
    assert lost("python", surface.python_surface()) == ["/treeqra.Model/members/solve is gone"]


def test_the_pins_catch_a_lost_flag_and_let_a_new_one_pass():
    now = copy.deepcopy(pinned(FIRST, "commands"))
    now["run"]["arguments"]["--most"] = now["run"]["arguments"]["--limit"]
    assert lost("commands", now) == []
    del now["run"]["arguments"]["--limit"]
    assert lost("commands", now) == ["/run/arguments/--limit is gone"]


def test_the_pins_catch_a_changed_number_and_a_lost_key(tmp_path):
    question, edited = "run language/every_form.tree", shutil.copytree(FIRST, tmp_path / "release")
    (edited / "language" / "more.tree").write_text("param from_more = 2.0001 [/month]")
    now = surface.answer(edited, question)
    del now["chain_count"]
    found = [loss.split()[0] for loss in surface.losses(expected_answer(FIRST, question), now)]
    assert found == ["/chain_count", "/results/rate/value"]
