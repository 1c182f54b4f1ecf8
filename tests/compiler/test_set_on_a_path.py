"""`(set ...)` reaches all that depends on its house event, or is refused."""

import pytest
from support.helpers import close, refusal

import treeqra

TREE = """event peak = false  event e = 0.1  initiator crash = 1 [/yr]  barrier period {{ busy = 0.5, quiet }}
{}
tree t from crash {{ period {{ busy: (set peak = true) on, quiet: on }} }}"""


@pytest.mark.parametrize(
    "rest",
    [
        "consequence on { fatalities = if peak then 10 else 1 }",
        "param n = if peak then 10 else 1  consequence fire { cost = 2 * n }  tree on { fire }",
        "gate g = peak and e  consequence on { fatalities = 10 * probability(g) }",
        "barrier b = if peak then 0.5 else 0.1  consequence c  tree on { b { yes: c, no: c } }",
    ],
)
def test_a_number_cannot_follow_it(rest):
    assert "depends on 'peak', which this path has set" in str(refusal(TREE.format(rest)))


def test_a_measure_may_depend_on_a_house_event_that_the_path_leaves_as_it_is():
    text = TREE.format("consequence on { fatalities = if peak then 10 else 1 }  result pll = expected(fatalities)")
    assert treeqra.loads(text.replace("peak = false", "peak = true")).run().results["pll"].value == close(10)


@pytest.mark.parametrize(
    ("states", "fault"),
    [("x = e, y = peak or not e", "at the same time"), ("x = e, y = not (peak or e)", "all be false")],
)
def test_states_must_still_be_one_of_a_kind(states, fault):
    text = TREE.format(f"barrier b {{ {states} }}  consequence c  tree on {{ b {{ x: c, y: c }} }}")
    assert fault in str(refusal(text))
