"""The Python API as its users meet it."""

import doctest
import inspect
import re
import shutil

import pytest
from support.helpers import HOSTILE_MODEL, close
from support.places import DOCS, MODELS

import treeqra
from treeqra import results


def test_results_show_themselves():
    pytest.importorskip("pandas", reason="pandas is not installed")
    model = treeqra.loads(HOSTILE_MODEL)
    run = model.run()
    assert "<svg" in model._repr_svg_() and "&lt;b&gt;5 &amp; 6" in run._repr_html_()
    assert list(run.to_pandas()["Frequency [/yr]"]) == close([0.28, 0.72])
    assert list(run.to_pandas("results")["Name"]) == ["r"]


def test_the_notebook_runs():
    nbclient = pytest.importorskip("nbclient", reason="nbclient is not installed")
    import nbformat

    notebook = nbformat.read(DOCS / "notebook.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=120, resources={"metadata": {"path": DOCS}}).execute()
    kinds = {kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})}
    assert {"image/svg+xml", "text/html"} <= kinds


def public_functions():
    model = treeqra.load(MODELS / "starter.tree")
    classes = [
        treeqra.Model,
        treeqra.Diagnostic,
        type(model.run()),
        results.Fmea,
        results.Drawing,
        results.Text,
        results.Report,
    ]
    methods = [
        member for one in classes for name, member in inspect.getmembers(one, inspect.isfunction) if name[0] != "_"
    ]
    return list(
        dict.fromkeys([treeqra.load, treeqra.loads, treeqra.from_graph, treeqra.fmea, treeqra.limits, *methods])
    )


@pytest.mark.parametrize("function", [*public_functions(), treeqra.Model.graph.func], ids=lambda one: one.__qualname__)
def test_help_names_every_argument_and_has_an_example_that_runs(function, tmp_path, monkeypatch):
    shutil.copytree(MODELS, tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    text, arguments = inspect.getdoc(function), inspect.signature(function).parameters
    assert re.findall(r"^    (\w+): ", text, re.MULTILINE) == [name for name in arguments if name != "self"]
    assert not any(re.search(r"\bobject\b", str(one.annotation)) for one in arguments.values())
    example = doctest.DocTestParser().get_doctest(text, {"treeqra": treeqra}, function.__qualname__, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


def test_settings_may_be_a_pandas_series():
    pandas = pytest.importorskip("pandas")
    model = treeqra.loads("event a = 0.1  event b = 0.2  gate top = a and b")
    assert model.run(set=pandas.Series({"a": 0.5, "b": 0.25})).gates["top"] == 0.125
    with pytest.raises(treeqra.InputError, match="values by name"):
        model.run(set=pandas.Series([0.5, 0.25]))
