"""The point values of a model: chains, consequences, top gates, results and requirements."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import treeqra.defaults as defaults
from treeqra.analysis.shared.answer import Answer, Figure, heading, ratio
from treeqra.analysis.shared.bounds import bounded_on_failure
from treeqra.analysis.shared.cautions import changing_deaths, doubts_of_deaths, tested_part
from treeqra.analysis.shared.chains import Listed, any_chain, coverage, list_chains
from treeqra.analysis.shared.targets import all_targets, evaluate, gate_target
from treeqra.compiler.working_copy import WorkingCopy
from treeqra.errors import Diagnostic, InputError
from treeqra.evaluation.evaluator import Evaluation
from treeqra.language import syntax as s
from treeqra.library.reliability import sil
from treeqra.model.checked import Requirement
from treeqra.model.flow import Start
from treeqra.model.terms import Num

_WHOLE = 1e-6  # Parts that miss their whole by less are taken to be rounded.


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
    """`gates` hold at the moment `mission_time` whatever the `time_basis`; their means are in `averages`."""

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


def quantify(model: WorkingCopy, gate: str | None = None, limit: int = defaults.CHAINS_LISTED) -> Run:
    if limit < 0:
        raise InputError("the limit on chains cannot be negative")
    whole = gate is None
    targets = all_targets(model) if gate is None else [gate_target(model, gate)]
    gates = {
        target: model.tape.probability(model.gate(target.name).literal) for target in targets if target.kind == "gate"
    }
    listed, count = list_chains(model, limit) if whole else ([], 0)
    needs = [_as_shown(model, need) for need in model.requirements if whole]
    frequencies = {
        name: found._replace(slot=model.shown(found.slot)) for name, found in model.flow.frequencies.items() if whole
    }
    measures = list(_measures(model)) if whole else []
    covered = {start: coverage(model, start) for start in model.flow.starts if whole}
    slots = [*(target.slot for target in targets), *gates.values(), *(need.slot for need in needs)]
    slots += (slot for chain in listed for slot in (chain.probability, chain.rate))
    slots += (found.slot for found in (*frequencies.values(), *(found for _, _, found in measures)))
    slots += (slot for pair in covered.values() for slot in pair or ())
    with bounded_on_failure(model, targets):
        values = evaluate(model, slots)
    outcomes = _outcomes(model, frequencies, measures, values)
    warnings = [*values.diagnostics("warning"), *_lost_or_doubled(model, covered, values)]
    warnings += _overlaps(model, listed, frequencies, values) if len(listed) == count else ()
    for need in needs:
        if place := tested_part(model, [need.slot]):
            message = f"'{need.text}' is judged at one moment between tests, which may be a lucky one"
            warnings.append(Diagnostic("warning", message, place, "limit average(...) instead, or add --average"))
    warnings += doubts_of_deaths(model, values, {need.text: need.slot for need in needs})
    warnings += changing_deaths(model) if whole and model.criteria else ()
    return Run(
        **heading(model, warnings),
        chains=[_chain(chain, values) for chain in listed],
        chain_count=count,
        chains_cut=len(listed) < count,
        ignored=outcomes.pop(s.IGNORE, None),
        consequences=outcomes,
        gates={target.name: float(values[slot]) for target, slot in gates.items()},
        gate_labels={target.name: target.label for target in gates if target.label},
        averages={
            target.name: Average(float(values[target.slot]), int(sil(min(values[target.slot], 1))))
            for target in gates
            if model.averaged
        },
        results={
            target.name: Figure(float(target.unit.show(values[target.slot])), str(target.unit), target.label)
            for target in targets
            if target.kind == "result"
        },
        requirements=[_verdict(need, values) for need in needs],
    )


def _as_shown(model: WorkingCopy, need: Requirement) -> Requirement:
    if sides := need.comparison:
        left, right = (side._replace(slot=model.shown(side.slot)) for side in (sides.left, sides.right))
        need = need._replace(comparison=sides._replace(left=left, right=right))
    return need._replace(slot=model.shown_verdict(need.slot))


def _lost_or_doubled(
    model: WorkingCopy, covered: Mapping[Start, tuple[int, int] | None], values: Evaluation
) -> Iterator[Diagnostic]:
    for start, slots in covered.items():
        if not slots or math.isnan(held := ratio(values[slots[0]], values[slots[1]])):
            continue
        cause = "the rest has no path" if held < 1 else "some of them can happen together"
        if math.isclose(held, 1, rel_tol=_WHOLE) and (union := any_chain(model, start)) is not None:
            held = ratio(evaluate(model, [union])[union], values[slots[1]])
            cause = "the rest has no path, and as much is counted twice"
        if not math.isclose(held, 1, rel_tol=_WHOLE):
            message = (
                f"the chains of '{start.tree}' hold {100 * held:.7g} % of '{start.initiator}', "
                f"since {cause}; shares are of what they hold"
            )
            yield Diagnostic("warning", message, model.names.targets[start.tree].place)


def _chain(listed: Listed, values: Evaluation) -> Chain:
    start, steps, end = listed.route
    path = [Turn(junction.name, edge.state) for junction, edge in steps if junction.kind == "fork"]
    probability, unit = float(values[listed.probability]), start.rate.unit
    frequency = probability * float(unit.show(values[listed.rate]))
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
                Num(
                    model.shown(found.slot, model.flow.frequencies[name].slot),
                    first.setdefault((entry.name, found.unit.dimension), found).unit,
                ),
            )


def _outcomes(
    model: WorkingCopy, frequencies: Mapping[str, Num], measures: list[tuple[str, str, Num]], values: Evaluation
) -> dict[str, Outcome]:
    totals: defaultdict[object, float] = defaultdict(float)
    for found in frequencies.values():
        totals[found.unit.dimension] += values[found.slot]
    outcomes = {}
    for name, (slot, unit, _) in frequencies.items():
        label = model.names.targets[name].label if name != s.IGNORE else None
        outcomes[name] = Outcome(
            float(unit.show(values[slot])), str(unit), ratio(values[slot], totals[unit.dimension]), {}, {}, label
        )
    for name, measure, (slot, unit, _) in measures:
        outcomes[name].measures[measure] = float(unit.show(values[slot]))
        outcomes[name].measure_units[measure] = str(unit)
    return outcomes


def _overlaps(
    model: WorkingCopy, listed: list[Listed], frequencies: Mapping[str, Num], values: Evaluation
) -> Iterator[Diagnostic]:
    """The paths of an open barrier need not exclude each other."""
    sums: defaultdict[str, float] = defaultdict(float)
    for chain in listed:
        sums[chain.route.end.name] += values[chain.probability] * values[chain.rate]
    for name, total in sums.items():
        if not math.isclose(total, values[frequencies[name].slot], rel_tol=_WHOLE, abs_tol=1e-290):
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
