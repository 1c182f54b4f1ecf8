"""The formatter, and the TextMate grammar."""

import json
import re

from support.places import MODELS, ROOT

import treeqra
from treeqra.language.words import DECLARATIONS

UNTIDY = """# Top.


model   "M"# Title.
param a=-1[ m ] source "x" param b = f( a,2 )^2*[1,2]
      # Before the tree.
tree t from i,j{
x{ # Fork.
yes=0.5:c as A


        no:y{p:c,q:d}
  # Last.

}
}
gate g = a
or not(b)   # End.
"""
TIDY = """# Top.

model "M"  # Title.
param a = -1 [m]  source "x"
param b = f(a, 2)^2 * [1, 2]
# Before the tree.
tree t from i, j {
  x {  # Fork.
    yes = 0.5: c as A

    no: y { p: c, q: d }
    # Last.
  }
}
gate g = a
  or not (b)  # End.
"""


def test_fmt_keeps_comments_and_is_idempotent(cli, write):
    path = write("m.tree", UNTIDY)
    assert (cli("fmt", "--check", path).code, path.read_text()) == (1, UNTIDY)
    assert (cli("fmt", path).code, path.read_text()) == (0, TIDY)
    assert cli("fmt", "--check", path) == (0, "", "")


def test_fmt_changes_no_result_and_keeps_line_ends(cli, write):
    text = (MODELS / "tank_ageing.tree").read_text()
    path = write("m.tree", re.sub(r"\n +", "\n", text).replace(" = ", "=").replace("\n", "\r\n"))
    before = treeqra.load(path).run().to_dict()
    cli("fmt", path)
    assert treeqra.load(path).run().to_dict() == before and path.read_bytes().count(b"\r\n") == text.count("\n")


def test_fmt_with_an_empty_unit(cli, write):
    assert cli("fmt", "--check", write("m.tree", "# Once.\nparam a = 8 []\nparam b = 1\n")).code == 0


def test_fmt_leaves_a_broken_file_alone(cli, write):
    path = write("m.tree", "param  a = 0,5")
    assert (cli("fmt", path).code, path.read_text()) == (2, "param  a = 0,5")


def test_the_shipped_models_are_formatted(cli):
    assert cli("fmt", "--check", *MODELS.rglob("*.tree")) == (0, "", "")


def test_the_textmate_grammar_knows_every_declaration():
    patterns = [
        rule["match"]
        for rule in json.loads((ROOT / "grammar" / "tree.tmLanguage.json").read_text(encoding="utf-8"))["patterns"]
        if "match" in rule
    ]
    for word in DECLARATIONS:
        assert any(re.match(pattern, f"{word} name") for pattern in patterns), word
