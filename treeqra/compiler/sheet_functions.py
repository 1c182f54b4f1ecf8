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

        written = self._written_units.get(call, "")
        if written is None:
            return
        stated, given = parsed_unit(reading.unit), parsed_unit(written) if written else None
        says = f"the sheet gives this in '{reading.unit}'"
        if stated and given and stated.dimension == given.dimension:
            if not math.isclose(stated.to_si(1.0), given.to_si(1.0), rel_tol=1e-3):
                self._problems.warn(f"{says}, but the model reads it in [{written}] ({reading.origin})", call.place)
        elif has_factor(reading.unit) and not ("%" in reading.unit and "%" in written):
            hint = "write [%] after it" if reading.unit == "%" and not written else "convert it there"
            message = f"{says}, but {reading.values[0]:g} is read as it stands ({reading.origin})"
            self._problems.warn(message, call.place, f"unless the model converts it already, {hint}")

    @cached_property
    def _written_units(self) -> dict[s.Expression, str | None]:
        """The unit after each call, or after a call round it, as in `mean(column(...)) [h]`.

        It is None where the model converts by hand, with a power of ten.
        """
        units: dict[s.Expression, str | None] = {}
        for written in s.subexpressions(*chain.from_iterable(map(s.expressions_of, self._document.declarations))):
            by_hand = isinstance(written, s.Operation) and written.operator in ("*", "/")
            if isinstance(written, s.WithUnit) or (by_hand and any(map(_is_power_of_ten, written.parts()))):
                for inner in written.parts():
                    while isinstance(inner, s.Call | s.WithUnit) and inner.parts():
                        units.setdefault(inner, written.unit if isinstance(written, s.WithUnit) else None)
                        inner = inner.parts()[0]
        return units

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


def _is_power_of_ten(written: s.Expression) -> bool:
    number = written.operand if isinstance(written, s.WithUnit) else written
    return isinstance(number, s.Number) and bool(re.fullmatch(r"1(_?0){2,}|0\.0+1|1[eE][-+]?\d+", number.text))
