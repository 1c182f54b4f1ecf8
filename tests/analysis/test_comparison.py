"""Cases and versions side by side."""

from support.helpers import RISKY, close

import treeqra


def test_compare_cases():
    found = treeqra.loads(RISKY).compare()
    assert (found.columns, found.inputs) == (["base", "safer"], {"p": ["0.1", "0.04"]})
    assert found.results["ten"].ratios == close([1, 0.4])
    assert {name: row.changed for name, row in found.chains.items()} == {
        "A (big)": True,
        "B (small)": False,
        "3 (none)": True,
    }


def test_compare_two_versions_as_markdown(cli, write):
    write("old.tree", RISKY)
    write("new.tree", RISKY.replace("p = 0.1", "p = 0.15").replace("result ten", "result tens"))
    text = cli("compare", "old.tree", "new.tree", "--format", "md").out
    assert "| new.tree | p | 0.1 | 0.15 |" in text
    assert "| A (big) | 1e-3 | 1.5e-3 | /yr | up 50 % |" in text
    assert "| removed |" in text


def test_compare_sees_a_changed_table(write):
    text = 'param a = cell("t.csv", "x", "v") result y = a'
    versions = [treeqra.loads(text, write(f"{n}/t.csv", f"name,v\nx,{n}").with_name("m.tree")) for n in (1, 2)]
    assert [text[0] for text in versions[0].compare(versions[1]).inputs["a"]] == ["1", "2"]


def test_strict_compare_looks_at_every_column(cli, write):
    for name, p in (("old", 0.1), ("new", 0.9)):
        write(f"{name}.tree", f"param p = {p} result r = p require r <= 0.2")
    assert [cli("compare", "old.tree", other, "--strict").code for other in ("old.tree", "new.tree")] == [0, 1]
