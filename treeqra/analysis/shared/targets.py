"""The figures of a model that an analysis can be asked about, and values typed in its terms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from treeqra.compiler import kinds
from treeqra.compiler.overrides import setting_text
from treeqra.compiler.working_copy import WorkingCopy
from treeqra.errors import InputError, Place, Source, choose_from
from treeqra.evaluation.evaluator import Evaluation
from treeqra.language import syntax as s
from treeqra.language.words import canonical
from treeqra.library.function import Values
from treeqra.model.terms import Num, Term
from treeqra.model.units import ONE, Unit


class Target(NamedTuple):
    kind: str
    name: str
    slot: int
    unit: Unit = ONE
    label: str | None = None


def evaluate(
    model: WorkingCopy, slots: Iterable[int], inputs: Mapping[int, Values] | None = None, **options: Any
) -> Evaluation:
    """Some slots, together with the checks that every answer must pass."""
    return Evaluation(model.tape, [*slots, *model.checks], inputs, **options)


def gate_target(model: WorkingCopy, name: str) -> Target:
    name = canonical(name)
    return Target("gate", name, model.shown(model.tape.probability(model.gate(name).literal)), ONE, model.label(name))


def consequence_target(model: WorkingCopy, name: str) -> Target:
    """A consequence, or a named chain."""
    name = canonical(name)
    if name not in model.flow.frequencies and name not in model.names.chains:
        raise InputError(
            f"there is no consequence '{name}'", hint=choose_from(name, [*model.flow.frequencies, *model.names.chains])
        )
    place, item = Place(Source(name)), model.names.targets.get(name)
    found = model.flow.frequencies.get(name) or model.term(s.Call(place, "frequency", [s.Name(place, name)]))
    assert isinstance(found, Num)
    return Target("consequence", name, model.shown(found.slot), found.unit, item.label if item else None)


def result_target(model: WorkingCopy, name: str) -> Target:
    """A result, or failing that a gate, a consequence, a chain or a parameter of that name."""
    name = canonical(name)
    found = model.definitions.get(name)
    if found and (found.kind == "result" or name not in model.flow.frequencies):
        if isinstance(found.term, Num):
            return Target("result", name, model.shown(found.term.slot), found.term.unit, found.label)
        return gate_target(model, name)
    if name in model.flow.frequencies or name in model.names.chains:
        return consequence_target(model, name)
    known = [*model.results, *model.flow.frequencies, *model.names.top_gates]
    raise InputError(f"there is no result '{name}'", hint=choose_from(name, known))


def all_targets(model: WorkingCopy) -> list[Target]:
    return [
        *(result_target(model, name) for name in model.results),
        *(consequence_target(model, name) for name in model.flow.frequencies if name != s.IGNORE),
        *(gate_target(model, name) for name in model.names.top_gates),
    ]


def main_target(model: WorkingCopy) -> Target | None:
    """The first result that a requirement limits, else `risk`, else the first result, else the only top gate."""
    by_slot = {found.slot: name for name, found in model.results.items()}
    limited = [need.comparison.left.slot for need in model.requirements if need.comparison]
    if names := [by_slot[slot] for slot in limited if slot in by_slot] or sorted(
        model.results, key=lambda n: n != "risk"
    ):
        return result_target(model, names[0])
    return gate_target(model, model.names.top_gates[0]) if len(model.names.top_gates) == 1 else None


def choose_target(
    model: WorkingCopy, result: str | None = None, gate: str | None = None, consequence: str | None = None
) -> Target:
    if sum(name is not None for name in (result, gate, consequence)) > 1:
        raise InputError("ask about one thing at a time: a gate, a consequence or a result")
    if gate is not None:
        return gate_target(model, gate)
    if consequence is not None:
        return consequence_target(model, consequence)
    target = main_target(model) if result is None else result_target(model, result)
    if target is None:
        known = [*model.names.top_gates, *model.flow.frequencies]
        raise InputError("name the gate, consequence or result to ask about", hint=choose_from("", known))
    return target


def typed_term(model: WorkingCopy, value: object, origin: str) -> tuple[Term, s.Expression]:
    from treeqra.language.parser import parse_setting

    parsed = parse_setting(setting_text(value), origin, model.names.values)
    if parsed.point is None or parsed.uncertainty:
        raise InputError("a plain value is needed here, without ~", parsed.place)
    return model.term(parsed.point), parsed.point


def typed_number(model: WorkingCopy, value: object, origin: str, unit: Unit) -> float:
    """In SI. It must be of the unit's kind."""
    term, where = typed_term(model, value, origin)
    found = kinds.number(term, where)
    kinds.check_temperatures([found, Num(0, unit)], s.start_of(where))
    if found.unit.dimension != unit.dimension and not found.any_unit:
        hint = kinds.unit_hint(where, unit)
        raise InputError(f"this must be {unit.describe()}, but is {found.unit.describe()}", s.start_of(where), hint)
    return float(Evaluation(model.tape, [found.slot])[found.slot])
