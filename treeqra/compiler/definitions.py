"""Compiles named values: applies their overrides, and checks that each suits its kind of declaration."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from treeqra.compiler import kinds
from treeqra.compiler.common_cause import Member, compile_group
from treeqra.compiler.expressions import Expressions, Scope
from treeqra.compiler.memo import Memo
from treeqra.errors import InputError, Place
from treeqra.language import syntax as s
from treeqra.language.writer import brief
from treeqra.model.checked import CheckedModel, Definition, Override
from treeqra.model.names import Names
from treeqra.model.tape import Tape
from treeqra.model.terms import Listing, Logical, Num, Term
from treeqra.model.units import ONE, Unit
from treeqra.walk import Walk


class NamedValue(NamedTuple):
    """Where a value is, or could be, written."""

    kind: str
    label: str | None
    place: Place
    value: s.Value | None
    provenance: s.Provenance


def named_values(names: Names) -> dict[str, NamedValue]:
    found = {}
    for item in (*names.values.values(), *names.targets.values()):
        if isinstance(item, s.Barrier | s.Consequence) and item.entries:
            kind = "measure" if isinstance(item, s.Consequence) else "barrier"
            for entry in item.entries:
                found[f"{item.name}.{entry.name}"] = NamedValue(
                    kind, item.label, entry.place, entry.value, item.provenance
                )
        elif not isinstance(item, s.Consequence | s.Tree | s.Criterion | s.CommonCause) and not getattr(
            item, "open", False
        ):
            found[item.name] = NamedValue(item.keyword, item.label, item.place, item.value, item.provenance)
    return found


class Definitions:
    """`base` is the model without overrides, whose units they must keep."""

    def __init__(
        self,
        tape: Tape,
        names: Names,
        memo: Memo,
        expressions: Expressions,
        overrides: Sequence[Override],
        base: CheckedModel | None,
    ) -> None:
        self._tape, self._names, self._memo, self._expressions, self._base = tape, names, memo, expressions, base
        self._written = named_values(names)
        self._overrides: defaultdict[str, list[Override]] = defaultdict(list)
        for override in overrides:
            self._overrides[override.name].append(override)
        self._definitions: dict[str, Definition] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._written

    def has_value(self, key: str) -> bool:
        return key in self._overrides or (key in self._written and self._written[key].value is not None)

    def is_overridden(self, key: str) -> bool:
        return key in self._overrides

    def can_define(self, key: str) -> bool:
        return self.has_value(key) or (key in self._written and self._written[key].kind == "event")

    def definable(self) -> list[s.Name]:
        return [s.Name(written.place, key) for key, written in self._written.items() if self.can_define(key)]

    def compiled(self) -> dict[str, Definition]:
        """In the order of their declarations."""
        return {key: self._definitions[key] for key in self._written if key in self._definitions}

    def define(self, name: s.Name) -> Walk[Term]:
        return self._memo.once(name.name, name.place, lambda: self._define(name.name))

    def _member(self, name: str) -> Walk[Member]:
        group = self._names.groups[name]
        make = partial(compile_group, self._tape, self._expressions, group)
        member: Member = (yield self._memo.once(f"group {group.name}", group.place, make))[name]
        return member

    def _define(self, key: str) -> Walk[Term]:
        written, tape = self._written[key], self._tape
        scope = Scope.of(key)
        layers = [written.value, *(override.value for override in self._overrides.get(key, ()))]
        # An override may build on the value before it, as in frr = 2 * frr.
        first = len(layers) - 1
        while first and _mentions(layers[first], key):
            first -= 1
        member = (yield self._member(key)) if key in self._names.groups else None
        term: Term | None = Num(member.total) if member else None
        chance = None
        for value in layers[first:]:
            if value:
                term = yield self._expressions.value(
                    value, scope._replace(arguments={} if term is None else {key: term})
                )
                term = term if value is written.value or term is None else self._like_base(key, term, value)
        if term is not None and value and written.kind == "event" and not isinstance(term, Logical):
            chance = self._chance(key, term, value.parts()[0])
            term = (
                member.with_total(tape, key, self._names.groups[key].name, chance, value.place)
                if member
                else Logical(tape.variable(key, "event", chance))
            )
        elif term is not None and value:
            term = self._suited(key, written.kind, term, value.parts()[0])
        elif member:
            term = member.logic(tape)
        else:
            term = Logical(tape.variable(key, "event", tape.add_unique("missing", (), key, written.place)))
        assert term is not None
        provenance = (
            value.provenance.over(written.provenance if value is written.value else s.Provenance())
            if value
            else written.provenance
        )
        if scope.origins:
            provenance = provenance._replace(
                source="; ".join(dict.fromkeys(filter(None, [provenance.source, *scope.origins])))
            )
        self._definitions[key] = Definition(written.kind, written.label, written.place, value, term, provenance, chance)
        return term

    def _like_base(self, key: str, term: Term, value: s.Value) -> Term:
        before = self._base.definitions.get(key) if self._base else None
        if before is None or before.kind in ("event", "barrier", "gate"):
            return term
        old, where = before.term, value.parts()[0]
        if isinstance(old, Num) and isinstance(term, Num):
            if term.any_unit or old.unit.dimension == term.unit.dimension:
                kinds.check_temperatures([old, term], s.start_of(where))
                if term.unit.power_of("from_scale") and not term.unit.zero:
                    return term  # A multiple of a temperature is on no scale but the kelvin's.
                return Num(term.slot, replace(old.unit, written_zero=term.unit.zero))
            if old.any_unit:
                return term
        elif type(old) is type(term):
            return term
        hint = kinds.unit_hint(where, old.unit) if isinstance(old, Num) else ""
        raise InputError(
            f"'{key}' is {kinds.describe(old)}, but this is {kinds.describe(term)}", s.start_of(where), hint
        )

    def _chance(self, key: str, term: Term, where: s.Expression) -> int:
        slot = kinds.plain_number(term, where, "a probability").slot
        return self._tape.check(self._tape.add_unique("chance", (slot,), key, s.start_of(where)))

    def _suited(self, key: str, kind: str, term: Term, where: s.Expression) -> Term:
        tape = self._tape

        def named(slot: int) -> int:
            return tape.check(tape.add_unique("named", (slot,), key, s.start_of(where)))

        if kind == "gate":
            return kinds.logical(term, where)
        if isinstance(term, Logical) and kind in ("param", "event", "barrier"):
            if kind == "barrier":
                return term
            if term.slot is None:
                raise InputError(f"{kind} '{key}' cannot be logic of events", s.start_of(where), "declare it as a gate")
            slot = named(term.slot)
            return Logical(tape.variable(key, "house", slot), slot)
        if kind == "barrier":
            return Num(self._chance(key, term, where))
        if kind == "param" and not isinstance(term, Num):
            if isinstance(term, Listing):
                # An uncertain entry is an input of its own, however many places use it.
                drawn = tape.dependents(tape.needed(item.slot for item in term.items), tape.draws.__contains__)
                term = Listing(
                    tuple(item._replace(slot=named(item.slot)) if item.slot in drawn else item for item in term.items)
                )
                for item in term.items:
                    tape.check(item.slot)
            return term
        if kind == "initiator" and isinstance(term, Logical):
            message = (
                f"an initiator says how often something happens, but '{brief(where)}' is a state that holds or not"
            )
            raise InputError(
                message, s.start_of(where), "start from the rate of the demands on it, and make it a barrier"
            )
        found = kinds.number(term, where)
        # Only a parameter stays a percentage: a script must not read 12 for 0.12.
        slot, unit = named(found.slot), found.unit if found.unit.dimension or kind == "param" else ONE
        if kind == "initiator" and unit.dimension and all(power > 0 for _, power in unit.dimension):
            raise InputError(f"an initiator is a rate or a plain number, but this is in [{unit}]", s.start_of(where))
        time = dict(unit.dimension).get("[time]", 0)
        if kind == "initiator" and time < 0 and time != -1:
            hint = "two rates do not multiply to a rate: one must be a chance, such as that of the state that it leaves"
            raise InputError(
                f"an initiator is a rate or a plain number, but this is in [{unit}]", s.start_of(where), hint
            )
        if kind == "measure" and key.endswith(".fatalities") and time:
            raise InputError(f"fatalities are those of one accident, but this is in [{unit}]", s.start_of(where))
        if kind == "initiator" or key.endswith(".fatalities"):
            holds = tape.add(">=", (slot, tape.constant(0.0)))
            slot = named(tape.add("guard", (slot, holds), f"'{key}' cannot be negative", s.start_of(where)))
        if kind == "result":
            shown = self._shown_in(key, found._replace(unit=unit))
            # A revolution counts 1, and is 2 pi where it is shown as an angle.
            turns = found.unit.power_of("turns") * bool(shown.power_of("angle"))
            turns -= shown.power_of("turns") * bool(found.unit.power_of("angle"))
            if turns:
                slot = named(tape.add("*", (slot, tape.constant(math.tau**turns))))
            return Num(slot, shown)
        return Num(slot, unit.per_year() if kind == "initiator" else unit, found.any_unit and kind != "param")

    def _shown_in(self, key: str, found: Num) -> Unit:
        item = self._names.values[key]
        if not isinstance(item, s.Result) or not item.unit:
            physical = any(base.startswith("[") and power > 0 for base, power in found.unit.dimension)
            return found.unit if physical or not found.unit.dimension else found.unit.per_year()
        unit = self._expressions.unit(*item.unit)
        kinds.check_temperatures([found, Num(0, unit)], item.unit[1])
        if unit.dimension != found.unit.dimension and not found.any_unit:
            raise InputError(f"'{key}' is {found.unit.describe()}, and cannot be shown in [{unit}]", item.unit[1])
        return unit


def _mentions(value: s.Value | None, name: str) -> bool:
    parts = s.subexpressions(*value.parts()) if value else ()
    return any(isinstance(part, s.Name) and part.name == name for part in parts)
