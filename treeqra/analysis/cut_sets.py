"""The minimal cut sets of a gate or a consequence.

A cut set is a smallest set of events that brings the outcome about while every other event does not occur.
For logic with NOT, that drops negated events and minimises the rest.
"""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

import treeqra.defaults as defaults
from treeqra.analysis.shared.answer import Answer, heading
from treeqra.analysis.shared.targets import Target, choose_target, evaluate
from treeqra.compiler.totals import outcome_logic
from treeqra.compiler.working_copy import WorkingCopy
from treeqra.engine.circuit import compile_circuit
from treeqra.engine.cut_sets.families import Families
from treeqra.engine.logic import AND, XOR, Logic
from treeqra.errors import Diagnostic, InputError
from treeqra.evaluation.evaluator import Evaluation
from treeqra.model.flow import Junction, Start

_SERIES_TERMS = 16
_SERIES_BELOW = 0.1


@dataclass(frozen=True)
class CutSet:
    """For a consequence, `probability` is conditional on the initiator, which is not among the events."""

    events: list[str]
    probability: float
    initiator: str | None = None
    frequency: float | None = None


@dataclass(frozen=True, kw_only=True)
class CutSets(Answer):
    """`count` and `by_order` are of all the sets, whatever the filters. `exact` does not come from cut sets."""

    kind: str
    name: str
    exact: float
    unit: str
    coherent: bool
    folded: bool
    count: int
    by_order: dict[int, int]
    count_within_order: int | None
    cut_sets: list[CutSet]
    rare_event: float | None
    upper_bound: float | None


class _Family(NamedTuple):
    sets: Families
    names: list[str]
    chances: list[float]
    initiator: str | None
    rate: float
    probability: float

    def likeliest(self, max_order: int | None, floor: float) -> Iterator[CutSet]:
        for members in self.sets.likeliest(self.chances, max_order, floor):
            chance = math.prod(self.chances[member] for member in members)
            if chance >= floor * (1 - 1e-12):
                frequency = chance * self.rate if self.initiator else None
                yield CutSet(sorted(self.names[member] for member in members), chance, self.initiator, frequency)

    def upper_bound(self) -> float:
        """1 - product(1 - p) without listing: its logarithm is a series in the sums of p^k."""
        powers = np.arange(1, _SERIES_TERMS + 1)
        hazard = float(np.sum(self.sets.total([chance**powers for chance in self.chances]) / powers))
        for found in self.likeliest(None, _SERIES_BELOW):
            if hazard > 40 or found.probability == 1:
                return 1.0
            hazard += -math.log1p(-found.probability) - float(np.sum(found.probability**powers / powers))
        return -math.expm1(-hazard)


def cut_sets(
    model: WorkingCopy,
    gate: str | None = None,
    consequence: str | None = None,
    top: int = defaults.CUT_SETS_LISTED,
    max_order: int | None = None,
    min_probability: float = 0.0,
    approximations: bool = False,
    fold: bool = False,
) -> CutSets:
    if top < 0 or (max_order or 0) < 0 or not 0 <= min_probability <= 1:
        raise InputError("top and max_order cannot be negative, and min_probability is from 0 to 1")
    target = _target(model, gate, consequence)
    roots = _roots(model, target)
    tape = model.tape
    numbers = tape.logic.variables(roots.values())
    slots = [side for number in numbers for side in tape.variables[number][2:]]
    slots += (slot for start in roots if start for slot in (start.rate.slot, target.slot))
    values = evaluate(model, slots)
    families = [_family(values, target, start, root, fold) for start, root in roots.items()]
    by_order = sum((Counter(family.sets.count_by_order()) for family in families), Counter[int]())
    ranked = heapq.merge(
        *(family.likeliest(max_order, min_probability) for family in families),
        key=lambda found: -(found.probability if found.frequency is None else found.frequency),
    )
    coherent = _is_coherent(values, list(roots.values()))
    message = (
        "the logic has NOT, XOR or success branches: cut sets leave negated events out, so their sum may overstate it"
    )
    with np.errstate(over="ignore"):
        return CutSets(
            **heading(model, values.diagnostics("warning"), [] if coherent else [Diagnostic("warning", message)]),
            kind=target.kind,
            name=target.name,
            exact=families[0].probability if None in roots else float(target.unit.show(values[target.slot])),
            unit=str(target.unit),
            coherent=coherent,
            folded=fold,
            count=by_order.total(),
            by_order=dict(sorted(by_order.items())),
            count_within_order=None
            if max_order is None
            else sum(n for order, n in by_order.items() if order <= max_order),
            cut_sets=list(islice(ranked, top)),
            rare_event=sum(f.rate * float(f.sets.total(f.chances)) for f in families) if approximations else None,
            upper_bound=sum(f.rate * f.upper_bound() for f in families) if approximations else None,
        )


def _target(model: WorkingCopy, gate: str | None, consequence: str | None) -> Target:
    tops = model.names.top_gates
    if gate is None and consequence is None and len(tops) != 1:
        offers = [f"--gate {name}" for name in tops[:4]] + [
            f"--consequence {name}" for name in list(model.flow.frequencies)[:4]
        ]
        raise InputError("name the gate or the consequence whose cut sets are wanted", hint=", ".join(offers))
    return choose_target(model, None, tops[0] if gate is None and consequence is None else gate, consequence)


def _roots(model: WorkingCopy, target: Target) -> dict[Start | None, int]:
    """A branch with a number takes part as an event, `barrier=state`."""
    tape, flow = model.tape, model.flow
    if target.kind == "gate":
        return {None: model.gate(target.name).literal}

    def branches(junction: Junction) -> list[int]:
        return [
            edge.literal
            if edge.chance is None
            else tape.variable(f"{junction.name}={edge.state}".rstrip("="), "choice", edge.chance)
            for edge in junction.edges
        ]

    by_junction = {
        root: outcome_logic(tape, flow, flow.below(root), branches)
        for root in dict.fromkeys(s.junction for s in flow.starts)
    }
    roots = {start: by_junction[start.junction].get(target.name) for start in flow.starts}
    if not any(roots.values()):
        raise InputError(f"no chain ends in '{target.name}'")
    return {start: root for start, root in roots.items() if root}


def _family(values: Evaluation, target: Target, start: Start | None, root: int, fold: bool) -> _Family:
    tape = values.tape
    fixed = {n: state for n, state in values.settled([root]).items() if fold or tape.variables[n].kind == "house"}
    circuit = compile_circuit(tape.logic, [root], fixed, two_sided=True)
    numbers = circuit.variables.tolist()
    true, false, _ = values.chances(numbers)
    return _Family(
        Families(circuit),
        [tape.variables[number].name for number in numbers],
        true[:, 0].tolist(),
        start.initiator if start else None,
        float(target.unit.show(values[start.rate.slot])) if start else 1.0,
        float(circuit.evaluate(true, false)[0, 0]),
    )


def _is_coherent(values: Evaluation, roots: list[int]) -> bool:
    """Whether no event is negated, as written."""
    tape, logic = values.tape, Logic()
    houses = {n: state for n, state in values.settled(roots).items() if tape.variables[n].kind == "house"}
    waiting = logic.adopt(tape.logic, roots, houses)
    seen = set(waiting)
    while waiting:
        literal = waiting.pop()
        node = abs(literal)
        if logic.kind[node] == XOR or (logic.kind[node] < AND and literal < -1):
            return False
        below = {arg if literal > 0 else -arg for arg in logic.args[node]} - seen
        seen |= below
        waiting += below
    return True
