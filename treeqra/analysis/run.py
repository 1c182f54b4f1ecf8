"""The point values of a model: chains, consequences, top gates, results and requirements."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import treeqra.defaults as defaults
from treeqra.analysis.shared.answer import Answer, Figure, heading, ratio
from treeqra.analysis.shared.bounds import bounded_on_failure
from treeqra.analysis.shared.chains import Listed, list_chains
from treeqra.analysis.shared.targets import Target, all_targets, evaluate, gate_target
from treeqra.compiler.working_copy import WorkingCopy
from treeqra.errors import Diagnostic, InputError
from treeqra.evaluation.evaluator import Evaluation
from treeqra.language import syntax as s
from treeqra.library.reliability import periodic_test, sil
from treeqra.model.checked import Requirement
from treeqra.model.terms import Num


@dataclass(frozen=True)
class Turn:
    barrier: str
    state: str


@dataclass(frozen=True)
class Chain:
    """`probability` is conditional on the initiator. `number` is the chain's place in its tree."""

    name: str
    tree: str
    initiator: str
    consequence: str
    path: list[Turn]
    probability: float
    frequency: float
    unit: str
    number: int


@dataclass(frozen=True)
class Outcome:
    """`share` is of all the frequencies in the same unit, the ignored ones included."""

    frequency: float
    unit: str
    share: float
    measures: dict[str, float]
    measure_units: dict[str, str]
    label: str | None


@dataclass(frozen=True)
class Verdict:
    """For a comparison, `value` and `limit` are its two sides and `ratio` is the first over the second."""

    text: str
    met: bool
    label: str | None
    value: float | None = None
    limit: float | None = None
    unit: str = ""
    ratio: float | None = None
    source: str | None = None
    assumed: str | None = None


@dataclass(frozen=True)
class Average:
    pfd_avg: float
    sil: int


@dataclass(frozen=True, kw_only=True)
class Run(Answer):
    """Figures that are not averages hold at the moment `mission_time`, where the model has one."""

    mission_time: Figure | None
    chains: list[Chain]
    chain_count: int
    chains_cut: bool
    consequences: dict[str, Outcome]
    ignored: Outcome | None
    gates: dict[str, float]
    gate_labels: dict[str, str]
    averages: dict[str, Average]
    results: dict[str, Figure]
    requirements: list[Verdict]

    @property
    def met(self) -> bool:
        return all(verdict.met for verdict in self.requirements)


def quantify(
    model: WorkingCopy, gate: str | None = None, limit: int = defaults.CHAINS_LISTED, average: bool = False
) -> Run:
    if limit < 0:
        raise InputError("the limit on chains cannot be negative")
    if average and gate is None and not model.gates:
        raise InputError("there is no gate to average", hint="for another figure, write a result with average(...)")
    whole = gate is None
    targets = all_targets(model) if gate is None else [gate_target(model, gate)]
    gates = [target for target in targets if target.kind == "gate"]
    listed, count = list_chains(model, limit) if whole else ([], 0)
    averaged = {target.name: _averaged(model, target) for target in gates if average}
    slots = [*(target.slot for target in targets), *averaged.values()]
    if whole:
        slots += (slot for chain in listed for slot in (chain.probability, chain.route.start.rate.slot))
        slots += (found.slot for found in model.flow.frequencies.values())
        slots += (found.slot for _, _, found in _measures(model))
        slots += (need.slot for need in model.requirements)
    with bounded_on_failure(model, targets):
        values = evaluate(model, slots)
    chains = [_chain(chain, values) for chain in listed]
    outcomes = _outcomes(model, values) if whole else {}
    overlaps = _overlaps(model, listed, values) if whole and len(listed) == count else ()
    return Run(
        **heading(model, values.diagnostics("warning"), overlaps, _snapshots(model) if whole else ()),
        mission_time=_mission_time(model),
        chains=chains,
        chain_count=count,
        chains_cut=len(chains) < count,
        ignored=outcomes.pop(s.IGNORE, None),
        consequences=outcomes,
        gates={target.name: float(values[target.slot]) for target in gates},
        gate_labels={target.name: target.label for target in gates if target.label},
        averages={
            name: Average(float(values[slot]), int(sil(min(values[slot], 1)))) for name, slot in averaged.items()
        },
        results={
            target.name: Figure(float(target.unit.show(values[target.slot])), str(target.unit), target.label)
            for target in targets
            if target.kind == "result"
        },
        requirements=[_verdict(need, values) for need in model.requirements if whole],
    )


def _averaged(model: WorkingCopy, gate: Target) -> int:
    if "mission_time" not in model.definitions:
        raise InputError("an average needs the parameter 'mission_time'", hint="declare: param mission_time = 1 [yr]")
    return model.tape.add(
        "average", (model.number("mission_time").slot, gate.slot), place=model.definitions[gate.name].place
    )


def _mission_time(model: WorkingCopy) -> Figure | None:
    found = model.definitions.get("mission_time")
    if not found or not isinstance(found.term, Num):
        return None
    slot, unit, _ = found.term
    return Figure(float(unit.show(Evaluation(model.tape, [slot])[slot])), str(unit))


def _snapshots(model: WorkingCopy) -> Iterator[Diagnostic]:
    """Between tests a part's unavailability is a sawtooth, so one moment of it can be far below its mean."""
    steps = model.tape.steps
    for need in model.requirements:
        for slot in model.tape.needed(
            [need.slot], lambda slot: [] if steps[slot].operation == "average" else steps[slot].args
        ):
            if steps[slot].operation == "call" and steps[slot].data.function is periodic_test:
                message = f"'{need.text}' is judged at one moment between tests, which may be a lucky one"
                yield Diagnostic("warning", message, steps[slot].place, "limit average(...) instead")
                break


def _chain(listed: Listed, values: Evaluation) -> Chain:
    start, steps, end = listed.route
    path = [Turn(junction.name, edge.state) for junction, edge in steps if junction.kind == "fork"]
    probability, unit = float(values[listed.probability]), start.rate.unit
    frequency = probability * float(unit.show(values[start.rate.slot]))
    return Chain(
        listed.name, start.tree, start.initiator, end.name, path, probability, frequency, str(unit), listed.number
    )


def _measures(model: WorkingCopy) -> Iterator[tuple[str, str, Num]]:
    """Each measure in the unit in which it was first written."""
    first: dict[object, Num] = {}
    for name, item in model.names.declared(s.Consequence).items():
        for entry in item.entries:
            found = model.definitions[f"{name}.{entry.name}"].term
            assert isinstance(found, Num)
            yield (
                name,
                entry.name,
                found._replace(unit=first.setdefault((entry.name, found.unit.dimension), found).unit),
            )


def _outcomes(model: WorkingCopy, values: Evaluation) -> dict[str, Outcome]:
    totals: defaultdict[object, float] = defaultdict(float)
    for found in model.flow.frequencies.values():
        totals[found.unit.dimension] += values[found.slot]
    outcomes = {}
    for name, (slot, unit, _) in model.flow.frequencies.items():
        label = model.names.targets[name].label if name != s.IGNORE else None
        outcomes[name] = Outcome(
            float(unit.show(values[slot])), str(unit), ratio(values[slot], totals[unit.dimension]), {}, {}, label
        )
    for name, measure, (slot, unit, _) in _measures(model):
        outcomes[name].measures[measure] = float(unit.show(values[slot]))
        outcomes[name].measure_units[measure] = str(unit)
    return outcomes


def _overlaps(model: WorkingCopy, listed: list[Listed], values: Evaluation) -> Iterator[Diagnostic]:
    """The paths of an open barrier need not exclude each other."""
    sums: defaultdict[str, float] = defaultdict(float)
    for chain in listed:
        sums[chain.route.end.name] += values[chain.probability] * values[chain.route.start.rate.slot]
    for name, total in sums.items():
        if not math.isclose(total, values[model.flow.frequencies[name].slot], rel_tol=1e-8, abs_tol=1e-290):
            item = model.names.targets.get(name)
            message = f"chains that end in '{name}' can happen together, so its frequency is less than their sum"
            yield Diagnostic("warning", message, item.place if item else None)


def _verdict(need: Requirement, values: Evaluation) -> Verdict:
    if need.comparison is None:
        return Verdict(need.text, bool(values[need.slot]), need.label, None, None, "", None, *need.provenance)
    _, left, right = need.comparison
    unit = right.unit if left.any_unit else left.unit
    value, limit = float(values[left.slot]), float(values[right.slot])
    shown = float(unit.show(value)), float(unit.show(limit))
    return Verdict(
        need.text, bool(values[need.slot]), need.label, *shown, str(unit), ratio(value, limit), *need.provenance
    )
