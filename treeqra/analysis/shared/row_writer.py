"""Writes what a name or an expression is in one row, and gathers the plain declarations that this takes."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

from treeqra.compiler.named_values import named_values
from treeqra.compiler.working_copy import WorkingCopy
from treeqra.errors import Diagnostic, InputError, Place
from treeqra.evaluation.evaluator import Evaluation
from treeqra.language import syntax as s
from treeqra.language.calls import expanded
from treeqra.library import registry
from treeqra.library.function import Values
from treeqra.model.checked import Override
from treeqra.model.dimensions import Rows, axes_in, within, without
from treeqra.model.ranging import axes_of, row_of
from treeqra.model.terms import Listing, Logical, Num, Term, Texts
from treeqra.walk import Walk, finish

MOST_PARTS = 300_000
_AS_NUMBERS = ("expected", "exceedance", "frequency", "fn_ratio", "average")
_KINDS = {"event": s.Event, "gate": s.Gate, "initiator": s.Initiator}


class Stage(NamedTuple):
    """A named value after some of its overrides."""

    key: str
    changes: int


class RowWriter:
    """Members of a group can only be changed from outside, so their changes become `overrides`."""

    def __init__(self, model: WorkingCopy) -> None:
        self._model, self._dimensions, self._written = model, model.tape.dimensions, named_values(model.names)
        self.overrides: list[Override] = []
        self.warnings: list[Diagnostic] = []
        self._names: dict[tuple[Stage, Rows], str] = {}
        self._waiting: deque[tuple[Stage, Rows]] = deque()
        self._groups: set[tuple[str, Rows]] = set()
        self._terms: dict[s.Expression, Term] = {}
        self._values: dict[int, Values] = {}
        self._expansions: dict[s.Call, s.Expression] = {}
        self._parts = 0

    def count(self, place: Place) -> None:
        self._parts += 1
        if self._parts > MOST_PARTS:
            message = f"this needs every row written out, and that takes more than {MOST_PARTS:,} parts"
            raise InputError(message, place, "the totals of so many rows can be split with --by")

    def declarations(self) -> list[s.Declaration]:
        found: list[s.Declaration] = []
        while self._waiting:
            found += finish(self._declared(*self._waiting.popleft()))
        return found

    def reference(self, name: s.Name, rows: Rows, earlier: Stage | None = None) -> Walk[s.Expression]:
        model = self._model
        located = model.locate(name.name, name.place)
        if located is None or isinstance(model.definitions[located[0]].term, Texts | str):
            return self._as_it_is(name, rows)
        key, fixed = located
        rows = within(
            tuple(sorted((dict(rows) | dict(fixed)).items())), axes_of(model.tape, model.definitions[key].term)
        )
        if earlier and self._written[earlier.key].whole == key and earlier.key in model.names.groups:
            key = earlier.key
        elif key not in model.names.groups and (member := self._member(key, rows)):
            key = member
        found, own = model.definitions[key], self._written[key].rows
        rows = tuple(pair for pair in rows if pair not in own)
        stage = earlier if earlier and earlier.key == key else Stage(key, len(found.changes))
        if found.kind in ("barrier", "cell", "column") and isinstance(found.term, Logical):
            value: s.Value = yield self._value_at(stage, rows)
            return value.parts()[0]  # A gate for it would hide the top gate.
        if key in model.names.groups:
            stage = Stage(key, 0)
        if (stage, rows) not in self._names:
            flat = model.names.key(self._written[key].whole or key, tuple(sorted((*own, *rows))))
            is_earlier = stage.changes < len(found.changes) and key not in model.names.groups
            self._names[stage, rows] = (
                flat + ".p" * (found.kind == "barrier" and not rows) + f".before{stage.changes + 1}" * is_earlier
            )
            self._waiting.append((stage, rows))
        return s.Name(name.place, self._names[stage, rows])

    def _member(self, key: str, rows: Rows) -> str | None:
        """The member of a group that is this row of an event."""
        group = (
            next((one for one in self._model.names.all(s.CommonCause) if any(key == m.name for m in one.members)), None)
            if self._written[key].kind == "event" and not self._written[key].value
            else None
        )
        return self._dimensions.key(key, within(rows, self._model.names.axes(group.members_over))) if group else None

    def _declared(self, stage: Stage, rows: Rows) -> Walk[list[s.Declaration]]:
        found, name = self._model.definitions[stage.key], self._names[stage, rows]
        label = self._model.label(stage.key) if found.kind in _KINDS else None
        if group := self._model.names.groups.get(stage.key):
            return [s.Event(found.place, name, label), *(yield self._group(group, stage.key, rows))]
        is_last = stage.changes == len(found.changes)
        kind = _KINDS.get(found.kind, s.Param) if is_last or found.kind == "gate" else s.Param
        return [kind(found.place, name, label, (yield self._value_at(stage, rows)), found.provenance)]

    def _value_at(self, stage: Stage, rows: Rows) -> Walk[s.Value | None]:
        model, written = self._model, self._written[stage.key]
        found, everywhere = model.definitions[stage.key], tuple(sorted((*rows, *written.rows)))
        for index, (value, where) in reversed(list(enumerate(found.changes[: stage.changes]))):
            if {*where} <= {*rows}:
                changed: s.Value = yield self.value(value, everywhere, Stage(stage.key, index))
                return changed
        if written.kind != "column":
            return written.value and (yield self.value(written.value, everywhere))
        table = model.names.tables[model.names.owner(stage.key)]
        cell = model.names.key(stage.key, within(rows, (table.axis,)))
        if cell in model.definitions:
            of_cell: s.Value = yield self._value_at(
                Stage(cell, len(model.definitions[cell].changes)), tuple(p for p in rows if p[0] != table.axis)
            )
            return of_cell
        return s.Value(
            self._read(
                stage.key, found.term, rows, written.place, table.columns[stage.key[len(table.item.name) + 1 :]] is None
            )
        )

    def _read(self, key: str, term: Term, rows: Rows, place: Place, computed: bool) -> s.Expression:
        """A cell of a sheet or of slices, as it is before any override."""
        tape = self._model.tape
        if not self._model.definitions[key].changes:
            self._check_frozen(term, place) if computed else None
            return self._number(term, rows, place)
        if not isinstance(term, Num):
            raise InputError(f"'{key}' is changed in a way that cannot be written out", place)
        slot = tape.steps[term.slot].args[0]
        changes = self._model.definitions[key].changes
        if any(not where for _, where in changes):
            raise InputError(f"'{key}' is set from its own earlier value, which cannot be written out", place)
        while tape.steps[slot].operation in ("replaced", "spread"):
            slot = tape.steps[slot].args[0]
        return self._number(term._replace(slot=slot), rows, place)

    def _group(self, group: s.CommonCause, key: str, rows: Rows) -> Walk[list[s.Declaration]]:
        model, name = self._model, self._names[Stage(key, 0), rows]
        if without(axes_in(rows), model.tape.axes[model.compiled[f"group {group.name}"][key].total]):
            raise InputError(
                f"'{key}' is set to more rows than its group has, which cannot be written out", group.place
            )
        everywhere = tuple(sorted((*rows, *self._written[key].rows)))
        for index, (value, where) in enumerate(model.definitions[key].changes):
            if {*where} <= {*rows}:
                self.overrides.append(
                    Override(value.place, name, (yield self.value(value, everywhere, Stage(key, index))))
                )
        if (group.name, rows) in self._groups:
            return []
        self._groups.add((group.name, rows))
        members = []
        for member in model.names.members(group):
            members.append((yield self.reference(s.Name(group.place, member), rows)))
        assert group.value
        value = yield self.value(group.value, rows)
        return [s.CommonCause(group.place, self._dimensions.key(group.name, rows), group.label, value, members=members)]

    def value(self, value: s.Value, rows: Rows, earlier: Stage | None = None, shared: bool = False) -> Walk[s.Value]:
        """It is `shared` if it is written again for rows that it does not range over."""
        parts = []
        for part in value[:2]:
            parts.append(part and (yield self.expression(part, rows, earlier, shared and bool(rows))))
        return s.Value(parts[0], parts[1], value.provenance)

    def expression(
        self, expression: s.Expression, rows: Rows, earlier: Stage | None = None, shared: bool = False
    ) -> Walk[s.Expression]:
        self.count(expression.place)
        found: s.Expression = expression
        if isinstance(expression, s.Name):
            found = yield self.reference(expression, rows, earlier)
        elif isinstance(expression, s.Call):
            found = yield self._call(expression, rows, earlier, shared)
        elif isinstance(expression, s.WithUnit):
            found = replace(expression, operand=(yield self.expression(expression.operand, rows, earlier, shared)))
        elif isinstance(expression, s.Operation):
            operands: list[s.Expression] = []
            for index, operand in enumerate(expression.operands):
                operands.append((yield self.expression(operand, rows, earlier, shared)))
                if not index and expression.operator == "if" and isinstance(operands[0], s.Truth):
                    taken = expression.operands[1 if operands[0].value else 2]
                    chosen: s.Expression = yield self.expression(taken, rows, earlier, shared)
                    return chosen
            if isinstance(operands[0] if operands else None, s.Text):
                return self._as_it_is(expression, rows)
            found = replace(expression, operands=operands)
        return found

    def _call(self, call: s.Call, rows: Rows, earlier: Stage | None, shared: bool) -> Walk[s.Expression]:
        parts: list[s.Expression] = []
        if isinstance(own := self._model.names.functions.get(call.function), s.Function):
            if call not in self._expansions:
                self._expansions[call] = expanded(own, call)
            parts.append((yield self.expression(self._expansions[call], rows, earlier, shared)))
            return parts[0]
        if call.function in (*_AS_NUMBERS, "cell"):
            if earlier and any(
                isinstance(part, s.Name) and part.name == earlier.key for part in s.subexpressions(call)
            ):
                raise InputError(
                    f"'{earlier.key}' is set from its own earlier value, which cannot be written out", call.place
                )
            found = self._as_it_is(call, rows)
            self._check_frozen(self._terms[call], call.place) if call.function != "cell" else None
            return found
        if call.arguments and isinstance(over := call.arguments[-1], s.Over):
            for own_rows in self._dimensions.each(self._model.names.axes(over.tables)):
                parts.append(
                    (
                        yield self.expression(
                            over.operand, tuple(sorted((dict(rows) | dict(own_rows)).items())), earlier, True
                        )
                    )
                )
            if call.function in ("any", "all"):
                return (
                    s.Operation(call.place, "or" if call.function == "any" else "and", parts) if parts[1:] else parts[0]
                )
            if call.function == "atleast" and len({getattr(part, "name", part) for part in parts}) < len(parts):
                # An event that rows share has a vote in each, which a list of plain names is not allowed to say.
                parts = [s.Operation(part.place, "or", [part, s.Truth(part.place, False)]) for part in parts]
            return s.Call(call.place, call.function, [*call.arguments[:-1], s.Operation(call.place, "list", parts)])
        if shared and (function := registry.find(call.function)) and function.quantile:
            self.warnings.append(
                Diagnostic("warning", "this distribution became an independent one in each row", call.place)
            )
        for part in call.parts():
            parts.append((yield self.expression(part, rows, earlier, shared)))
        count = len(call.arguments)
        named = [(name, part) for (name, _), part in zip(call.named, parts[count:], strict=True)]
        return s.Call(call.place, call.function, parts[:count], named)

    def _check_frozen(self, term: Term, place: Place) -> None:
        model = self._model
        if model.averaged and isinstance(term, Num) and model.means.moves(term.slot):
            raise InputError("this changes over mission_time, and cannot be written out row by row for a mean", place)
        self.warnings.append(Diagnostic("warning", "this became a plain number", place))

    def _as_it_is(self, expression: s.Expression, rows: Rows) -> s.Expression:
        if expression not in self._terms:
            self._terms[expression] = self._model.term(expression)
        return self._number(self._terms[expression], rows, expression.place)

    def _number(self, term: Term, rows: Rows, place: Place) -> s.Expression:
        tape = self._model.tape
        if isinstance(term, Texts | str):
            return s.Text(place, str(row_of(tape, term, rows)))
        assert not isinstance(term, Listing) and term.slot is not None
        if term.slot not in self._values:
            self._values[term.slot] = Evaluation(tape, [term.slot])[term.slot]
        value = float(self._values[term.slot][tuple(dict(rows)[axis] for axis in tape.axes[term.slot])])
        if isinstance(term, Logical):
            return s.Truth(place, bool(value))
        if not term.unit.dimension:
            return s.Number(place, repr(value))
        return s.WithUnit(place, s.Number(place, repr(term.unit.show(value))), str(term.unit))
