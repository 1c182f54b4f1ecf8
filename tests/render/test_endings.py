"""A file's ending never promises another format than the file has."""

import pytest

import treeqra

MODEL = treeqra.loads("event a = 0.1  gate top = a")
TEXTS = {"html": MODEL.report, "xml": lambda: MODEL.convert("xml"), "tree": lambda: MODEL.convert("tree")}


@pytest.mark.parametrize(
    ("form", "names"),
    [("html", "x.pdf x.PDF x.odt x.xml x.md"), ("xml", "x.tree x.json x.html"), ("tree", "x.xml x.xlsx x.png")],
)
def test_an_ending_of_another_format_is_refused(tmp_path, form, names):
    text = TEXTS[form]()
    for name in names.split():
        with pytest.raises(treeqra.InputError, match=rf"end it in \.{form}"):
            text.save(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("form", "names"), [("html", "x.html x.HTM x.txt x"), ("xml", "x.xml x.opsa x.txt"), ("tree", "x.tree x.v2 x")]
)
def test_other_endings_are_kept(tmp_path, form, names):
    text = TEXTS[form]()
    for name in names.split():
        text.save(tmp_path / name)
        assert (tmp_path / name).read_bytes() == text.text.encode()


@pytest.mark.parametrize(
    ("command", "form", "wrong"),
    [("report", "html", "x.pdf"), ("convert", "xml", "x.json"), ("run", "csv", "x.xls"), ("draw", "svg", "x.jpg")],
)
def test_the_format_flag_against_the_ending(cli, write, tmp_path, command, form, wrong):
    model = write("m.tree", "event a = 0.1  gate top = a")
    done = cli(command, model, "--format", form, "-o", wrong)
    assert done.code == 2 and f"end it in .{form}" in done.err and not (tmp_path / wrong).exists()
    assert cli(command, model, "--format", form, "-o", "x.txt").code == 0
