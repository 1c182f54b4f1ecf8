"""Guaranteed bounds on probabilities, tightened until the budget runs out.

First by inequalities that need no diagram. Then each gate gets two trimmed diagrams, one that implies it
and one that it implies, with a threshold that falls from round to round.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from treeqra.budget import Budget, supervised
from treeqra.engine.bounds.trimmed import Trimmed, Trimmer
from treeqra.engine.logic import AND, FALSE, TRUE, VARIABLE, XOR, Logic, expand_vote
from treeqra.engine.modules import Region, Visits, region
from treeqra.engine.ordering import orders
from treeqra.engine.simplify import simplify
from treeqra.errors import BudgetError

_CLOSE_ENOUGH = 1e-11
_FIRST_THRESHOLD = 1e-3
_TIGHTENING = 10

Interval = tuple[float, float]


def bound_probabilities(
    logic: Logic, roots: Sequence[int], chances: Mapping[int, tuple[float, float]]
) -> list[Interval]:
    """`chances` has each variable's probability of being true and false."""
    fixed = {number: not false for number, (true, false) in chances.items() if not true or not false}
    logic, roots = _binary(*simplify(logic, roots, fixed))
    best, exact = _intervals(logic, roots, chances)
    hard = [root for root in dict.fromkeys(roots) if abs(root) not in exact]

    def tighten(budget: Budget) -> None:
        area = region(logic, hard, exact)
        candidates, threshold = list(orders(logic, area)), _FIRST_THRESHOLD
        while threshold > 1e-300:
            rounds = []
            for leaves in candidates:
                trimmer = Trimmer(np.array([(best[-leaf][0], best[leaf][0]) for leaf in leaves]), threshold, budget)
                found = _trimmed(logic, area, leaves, trimmer, budget)
                best.update(
                    {root: (max(best[root][0], low), min(best[root][1], high)) for root, (low, high) in found.items()}
                )
                if trimmer.exact or all(
                    high - low <= _CLOSE_ENOUGH * high for low, high in map(best.__getitem__, hard)
                ):
                    return
                rounds.append((sum(high - low for low, high in found.values()) * trimmer.work**0.25, leaves))
            # The orders that leave the widest gap for their work drop out.
            candidates = [leaves for _, leaves in sorted(rounds)[: max(1, len(rounds) // 2)]]
            threshold /= _TIGHTENING

    if hard:
        with suppress(BudgetError):
            supervised(tighten)
    return [best[root] for root in roots]


def _binary(logic: Logic, roots: list[int]) -> tuple[Logic, list[int]]:
    """The same logic in ANDs and negations alone."""
    plain, image = Logic(), dict[int, int]()

    def count_in(voter: int, if_true: int, if_false: int) -> int:
        """`if_false` implies `if_true`, so no negation is needed, and the bounds stay tight."""
        return plain.any_of([if_false, plain.all_of([voter, if_true])])

    for node in logic.below(roots):
        args = [image[arg] for arg in logic.args[node]]
        if logic.kind[node] == XOR:
            image[node] = plain.choose(args[0], -args[1], args[1])
        elif logic.kind[node] > XOR:
            image[node] = expand_vote(logic.number[node], args, TRUE, FALSE, count_in)
        else:
            image[node] = plain.like(logic, node, args)
        image[-node] = -image[node]
    return plain, [image[root] for root in roots]


def _intervals(
    logic: Logic, roots: list[int], chances: Mapping[int, tuple[float, float]]
) -> tuple[dict[int, Interval], set[int]]:
    """An interval for each literal, and the modules for which it is exact.

    Independent arguments multiply. Others that all rise, or all fall, with their variables are positively
    correlated (Harris), so their product is a lower bound. For the rest there are Frechet's inequalities.
    """
    found: dict[int, Interval] = {TRUE: (1, 1), FALSE: (0, 0)}
    slope, exact, modules = {TRUE: 0, FALSE: 0}, {TRUE}, set(Visits(logic, roots).modules)
    nodes = logic.below(roots)
    uses = Counter(abs(arg) for node in nodes for arg in logic.args[node])
    for node in nodes:
        if logic.kind[node] == VARIABLE:
            true, false = chances[logic.number[node]]
            found[node], found[-node], slope[node], slope[-node] = (true, true), (false, false), 1, -1
            exact.add(node)
        elif logic.kind[node] == AND:
            args = logic.args[node]
            # A module that is used twice may also lie below one of the other arguments.
            apart = {arg for arg in args if abs(arg) in modules}
            apart = apart if len(apart) == len(args) else {arg for arg in apart if uses[abs(arg)] == 1}
            shared = [arg for arg in args if arg not in apart]
            parts = [(found[arg], found[-arg]) for arg in args if arg in apart]
            if shared:
                lowest, most_failing = _product([(found[arg][0], found[-arg][1]) for arg in shared])
                if {slope[arg] for arg in shared} not in ({1}, {-1}):
                    most_failing = min(1.0, sum(found[-arg][1] for arg in shared))
                    lowest = max(0.0, 1 - most_failing - 1e-15 * len(shared))
                parts.append(
                    (
                        (lowest, min(found[arg][1] for arg in shared)),
                        (max(found[-arg][0] for arg in shared), most_failing),
                    )
                )
            low, not_high = _product([(yes[0], no[1]) for yes, no in parts])
            high, not_low = _product([(yes[1], no[0]) for yes, no in parts])
            found[node], found[-node] = (low, high), (not_low, not_high)
            slope[node] = slope[args[0]] if len({slope[arg] for arg in args}) == 1 else 0
            slope[-node] = -slope[node]
            if node in modules and exact.issuperset(map(abs, args)):
                exact.add(node)
    return found, exact


def _product(factors: list[tuple[float, float]]) -> tuple[float, float]:
    """Of chances, each given with its complement; and the product's complement."""
    product, complement = 1.0, 0.0
    for chance, other in factors:
        product, complement = product * chance, complement + product * other
    return product, min(complement, 1.0)


def _trimmed(logic: Logic, area: Region, leaves: list[int], trimmer: Trimmer, budget: Budget) -> dict[int, Interval]:
    pairs = {leaf: (variable, variable) for level, leaf in enumerate(leaves) for variable in [trimmer.variable(level)]}
    uses = Counter(abs(arg) for gate in area.gates for arg in logic.args[gate])
    uses.update(map(abs, area.roots))

    def pair(literal: int) -> tuple[Trimmed, Trimmed]:
        lower, upper = pairs[abs(literal)]
        return (lower, upper) if literal > 0 else (~upper, ~lower)

    for done, gate in enumerate(area.gates):
        budget.report("Too big to solve: finding bounds", done / len(area.gates))
        (lower, upper), *others = sorted(
            map(pair, logic.args[gate]), key=lambda both: len(both[0].nodes) + len(both[1].nodes)
        )
        for low, high in others:
            lower, upper = trimmer.both(lower, low, False), trimmer.both(upper, high, True)
        pairs[gate] = lower, upper
        for arg in map(abs, logic.args[gate]):
            uses[arg] -= 1
            if not uses[arg]:
                del pairs[arg]
    return {root: (pair(root)[0].probability, pair(root)[1].probability) for root in area.roots}
