"""The language's own functions that read numbers from a sheet."""

from __future__ import annotations

import math
import re
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

from treeqra.compiler.expressions import Expressions, Scope
from treeqra.compiler.problems import Problems, placing
from treeqra.errors import InputError
from treeqra.language import syntax as s
from treeqra.language.calls import SHEET_OPTIONS, Arguments
from treeqra.language.document import Document
from treeqra.model.tape import Tape
from treeqra.model.terms import Listing, Num, Term
from treeqra.walk import Walk

if TYPE_CHECKING:
    from treeqra.formats.sheets import Reading, Sheet


class SheetFunctions:
    """A method for each function. Its docstring is what users read."""

    def __init__(self, tape: Tape, document: Document, problems: Problems, expressions: Expressions) -> None:
        self._tape, self._document, self._problems, self._expressions = tape, document, problems, expressions
        self._percentages: set[s.Expression] = set()  # The calls that read a cell with a percent sign.

    def reads_percentages(self, expression: s.Expression) -> bool:
        return not self._percentages.isdisjoint(s.subexpressions(expression))

    def cell(self, call: s.Call, bound: Arguments, scope: Scope) -> Walk[Term]:
        """A number from a CSV, TSV or XLSX file: in the column with that header, and the row with that name."""
        texts = yield self._texts(bound, scope)
        with placing(call.place):
            reading = self._sheet(call, texts).cell(texts["row"], texts["column"], texts.get("by"))
        return self._numbers(call, reading, scope)[0]

    def column(self, call: s.Call, bound: Arguments, scope: Scope) -> Walk[Term]:
        """The numbers under a header of a CSV, TSV or XLSX file, as a list."""
        texts = yield self._texts(bound, scope)
        with placing(call.place):
            reading = self._sheet(call, texts).column(texts["column"])
        return Listing(self._numbers(call, reading, scope))

    def _numbers(self, call: s.Call, reading: Reading, scope: Scope) -> tuple[Num, ...]:
        from treeqra.formats.cells import Percentage

        values, origin = reading.values, reading.origin
        self._problems.add(*reading.warnings)
        scope.origins.append(origin)
        if any(isinstance(value, Percentage) for value in values):
            self._percentages.add(call)
            if any(value > 1 and not isinstance(value, Percentage) for value in values):
                message = f"only some cells have a percent sign, and the others are read as they stand ({origin})"
                self._problems.warn(message, call.place)
        if reading.unit and not all(isinstance(value, Percentage) for value in values):
            self._check_unit(call, reading)
        return tuple(Num(self._tape.constant(float(value))) for value in values)

    def _check_unit(self, call: s.Call, reading: Reading) -> None:
        """A sheet's unit is never applied, since the model may apply it too. But the two must agree."""
        from treeqra.formats.headers import has_factor, parsed_unit

        written, factor = self._conversions.get(call, ("", 1.0))
        stated, given = parsed_unit(reading.unit), parsed_unit(written) if written else None
        says = f"the sheet gives this in '{reading.unit}'"
        if stated and given and stated.dimension == given.dimension:
            if not any(math.isclose(stated.to_si(1.0), given.to_si(one), rel_tol=1e-3) for one in (1.0, factor)):
                self._problems.warn(f"{says}, but the model reads it in [{written}] ({reading.origin})", call.place)
            return
        is_percent = re.search("[%％]|per ?cent|pct", reading.unit, re.IGNORECASE)
        is_converted = "%" in written or factor == 0.01 if is_percent else factor < 1
        if has_factor(reading.unit) and not is_converted:
            hint = (
                "write [%] after it"
                if is_percent and is_percent[0] == reading.unit and not written
                else "convert it there"
            )
            message = f"{says}, but {reading.values[0]:g} is read as it stands ({reading.origin})"
            self._problems.warn(message, call.place, f"unless the model converts it already, {hint}")

    @cached_property
    def _conversions(self) -> dict[s.Expression, tuple[str, float]]:
        """The unit and the power of ten that follow each call, or a call round it, as in `mean(column(...)) [h]`."""
        found: dict[s.Expression, tuple[str, float]] = {}
        for written in s.subexpressions(*chain.from_iterable(map(s.expressions_of, self._document.declarations))):
            inner, unit, factor = written, "", 1.0
            if isinstance(inner, s.Operation) and inner.operator in ("*", "/"):
                left, right = inner.operands[0], inner.operands[-1]
                if inner.operator == "*":
                    factor, inner = (
                        _power_of_ten(left) * _power_of_ten(right),
                        right if _power_of_ten(left) != 1 else left,
                    )
                else:
                    factor, inner = 1 / _power_of_ten(right), left
            if isinstance(inner, s.WithUnit):
                unit, inner = inner.unit, inner.operand
            while (unit or factor != 1) and isinstance(inner, s.Call) and inner.parts():
                found.setdefault(inner, (unit, factor))
                inner = inner.parts()[0]
        return found

    def _texts(self, bound: Arguments, scope: Scope) -> Walk[dict[str, str]]:
        terms = yield self._expressions.each(list(bound.values()), scope)
        for (name, where), term in zip(bound.items(), terms, strict=True):
            if not isinstance(term, str):
                raise InputError(f"'{name}' must be a text in quotes", s.start_of(where))
        return dict(zip(bound, terms, strict=True))

    def _sheet(self, call: s.Call, texts: dict[str, str]) -> Sheet:
        from treeqra.formats.sheets import read_sheet

        document = self._document
        path, options = document.beside(call.place, texts["file"]), tuple(map(texts.get, SHEET_OPTIONS))
        if (path, *options) not in document.sheets:
            document.sheets[path, *options] = read_sheet(document.read(path, call.place), path, *options)
        sheet: Sheet = document.sheets[path, *options]
        self._problems.add(*sheet.warnings)
        return sheet


def _power_of_ten(written: s.Expression) -> float:
    """Its value, if it is one; or else 1."""
    number = written.operand if isinstance(written, s.WithUnit) else written
    text = number.text.replace("_", "") if isinstance(number, s.Number) else ""
    return float(text) if re.fullmatch(r"10{1,20}(\.0)?|0\.0{0,20}1|1[eE][-+]?\d\d?", text) else 1.0
