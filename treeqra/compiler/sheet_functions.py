"""The language's own functions that read numbers from a sheet."""

from __future__ import annotations

from typing import TYPE_CHECKING

from treeqra.compiler.expressions import Expressions, Scope
from treeqra.compiler.problems import Problems, placing
from treeqra.errors import Diagnostic, InputError
from treeqra.language import syntax as s
from treeqra.language.calls import SHEET_OPTIONS, Arguments
from treeqra.language.document import Document
from treeqra.model.tape import Tape
from treeqra.model.terms import Listing, Num, Term
from treeqra.walk import Walk

if TYPE_CHECKING:
    from treeqra.formats.sheets import Sheet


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
            value, origin = self._sheet(call, texts).cell(texts["row"], texts["column"], texts.get("by"))
        return self._numbers(call, [value], origin, scope)[0]

    def column(self, call: s.Call, bound: Arguments, scope: Scope) -> Walk[Term]:
        """The numbers under a header of a CSV, TSV or XLSX file, as a list."""
        texts = yield self._texts(bound, scope)
        warnings: list[Diagnostic] = []
        with placing(call.place):
            values, origin = self._sheet(call, texts).column(texts["column"], warnings)
        self._problems.add(*warnings)
        return Listing(self._numbers(call, values, origin, scope))

    def _numbers(self, call: s.Call, values: list[float], origin: str, scope: Scope) -> tuple[Num, ...]:
        from treeqra.formats.grids import Percentage

        scope.origins.append(origin)
        if any(isinstance(value, Percentage) for value in values):
            self._percentages.add(call)
            if any(value > 1 and not isinstance(value, Percentage) for value in values):
                message = f"only some cells have a percent sign, and the others are read as they stand ({origin})"
                self._problems.warn(message, call.place)
        return tuple(Num(self._tape.constant(float(value))) for value in values)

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
