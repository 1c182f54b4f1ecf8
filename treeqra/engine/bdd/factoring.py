"""Takes common arguments out of a region's gates: (x and a) or (x and b) is x and (a or b).

That spares the largest intermediate diagrams. Variable orders are still drawn from the logic as it was written.
"""

from __future__ import annotations

from collections import Counter

from treeqra.engine.logic import AND, Logic
from treeqra.engine.modules import Region

_WIDEST = 200  # Beyond this, looking for the commonest argument costs more than it saves.


def factored(logic: Logic, region: Region) -> tuple[Logic, list[int]]:
    """The region's roots in a new graph, in which a variable's number is its leaf's node."""
    uses = Counter(abs(arg) for gate in region.gates for arg in logic.args[gate])
    uses.update(map(abs, region.roots))
    new, image, own = Logic(), dict[int, int](), set(region.gates)
    for node in (*region.leaves, *region.gates):
        args = logic.args[node]
        if node not in own:
            image[node] = new.variable(node)
        elif logic.kind[node] == AND and len(args) <= _WIDEST:
            terms = {
                arg: [image[part] for part in logic.args[-arg]]
                for arg in args
                if -arg in own and uses[-arg] == 1 and logic.kind[-arg] == AND
            }
            image[node] = new.all_of(
                [*(image[arg] for arg in args if arg not in terms), *_none_of(new, list(terms.values()))]
            )
        else:
            image[node] = new.like(logic, node, [image[arg] for arg in args])
        image[-node] = -image[node]
    return new, [image[root] for root in region.roots]


def _none_of(logic: Logic, terms: list[list[int]]) -> list[int]:
    """Literals that together say that no term, a conjunction, holds."""
    literals = []
    while len(terms) > 1:
        common, count = Counter(part for term in terms for part in term).most_common(1)[0]
        if count < 2:
            break
        rests = [logic.all_of(part for part in term if part != common) for term in terms if common in term]
        literals.append(-logic.all_of([common, logic.any_of(rests)]))
        terms = [term for term in terms if common not in term]
    return [*literals, *(-logic.all_of(term) for term in terms)]
