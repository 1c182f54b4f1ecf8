"""A table under its header: the one reader behind `cell`, `column` and FMEA worksheets."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from treeqra.errors import Diagnostic, InputError, Place, choose_from, did_you_mean
from treeqra.formats.cells import evident_mark, readings
from treeqra.formats.grids import Cell, Grid, Percentage, Row, read_grid
from treeqra.language.words import canonical

_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}
_HEADER_WITHIN = 50
_SUMMARIES = frozenset({"total", "sum", "mean", "average", "median", "subtotal", "grand total"})
_STATED_UNIT = re.compile(r"\s*[\[(]([^\])]*)[\])]$")


def text_of(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


def key_of(cell: Cell) -> str:
    """A header or a row's name, whatever its letter case and spacing."""
    return canonical(" ".join(text_of(cell).replace("_", " ").split())).casefold()


def read_sheet(
    data: bytes, path: Path, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> Sheet:
    if decimal is not None and decimal not in _MARKS:
        raise InputError(f"'{decimal}' is no decimal mark", hint='write "." or ","')
    return Sheet(read_grid(data, path, sheet, encoding), _MARKS.get(decimal or ""))


class Sheet:
    def __init__(self, grid: Grid, decimal: str | None) -> None:
        self._grid, self._decimal = grid, decimal
        self.warnings = list(grid.warnings)
        self.name = Path(grid.source.name).name
        self._mark = cache(self._mark_of_column)
        self._named = cache(self._rows_by_name)

    def place(self, row: Row) -> Place:
        return Place(self._grid.source, row.number)

    def table(self, is_header: Callable[[list[str]], bool]) -> tuple[Row, list[Row]] | None:
        """The header, which a title may precede, and the rows below it, made as wide as it is."""
        rows = self._grid.rows
        found = [i for i, row in enumerate(rows) if is_header(list(map(key_of, row.cells)))]
        if not found or found[0] >= _HEADER_WITHIN:
            return None
        index = max(found, key=lambda i: len(rows[i].cells))  # A title may be the same words as a header.
        header = rows[index]
        again = [rows[i] for i in found if list(map(key_of, rows[i].cells)) == list(map(key_of, header.cells))]
        for other in (i for i in found if rows[i] not in again):
            if other > index or any(map(_is_number, (cell for row in rows[other:index] for cell in row.cells))):
                message = f"rows {rows[other].number} and {header.number} both look like the header"
                raise InputError(message, self.place(rows[other]), "keep one table on a sheet")
        body = [row for row in rows[rows.index(again[0]) + 1 :] if row not in again]
        for row in body if self._grid.separator else ():
            if len(row.cells) > len(header.cells):
                hint = (
                    f"put quotes round any cell that holds a '{self._grid.separator}', "
                    "such as a number; each column needs a header"
                )
                raise InputError(
                    f"this row has {len(row.cells)} cells, the header {len(header.cells)}", self.place(row), hint
                )
        return header, [Row(row.number, row.cells + [""] * (len(header.cells) - len(row.cells))) for row in body]

    def headers(self) -> list[str]:
        """A guess, for messages."""
        return [text_of(cell) for cell in max(self._grid.rows[:_HEADER_WITHIN], key=lambda row: len(row.cells)).cells]

    def number(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        if not isinstance(cell, str):
            return cell
        found, mark = readings(cell), self._decimal or self._mark(column)
        if mark in found or (len(set(found.values())) == 1 and not self._decimal):
            value = found.get(mark or "", next(iter(found.values())))
            return Percentage(value) if "%" in cell else value
        where = f"cell {_letters(column)}{row.number}"
        if len(found) > 1:
            hint = 'say which mark is decimal: decimal = "." or decimal = "," in a model, --decimal on the command line'
            raise InputError(f"{where}, '{cell}', may be {found['.']:g} or {found[',']:g}", self.place(row), hint)
        hint = "open and save the workbook, so that its formulas have values" if cell.startswith("=") else ""
        hint = f"the decimal mark was given as '{self._decimal}'" if found else hint
        raise InputError(
            f"{where}, '{cell[:40]}', is not a number" if cell else f"{where} is empty", self.place(row), hint
        )

    def _mark_of_column(self, column: int) -> str | None:
        """Only a column's own cells are evidence: columns get pasted together from different sources."""
        return evident_mark(
            str(row.cells[column]) for row in self._grid.rows if isinstance(_at(row.cells, column), str)
        )

    def _under(self, name: str) -> tuple[int, str, list[Row]]:
        wanted = key_of(name)

        def matches(keys: Sequence[str]) -> list[int]:
            exact = [index for index, key in enumerate(keys) if key == wanted]
            return exact or [index for index, key in enumerate(keys) if _STATED_UNIT.sub("", key) == wanted]

        table = self.table(lambda keys: bool(matches(keys)))
        if table is None:
            raise InputError(f"'{self.name}' has no column '{name}'", hint=choose_from(name, self.headers()))
        header, rows = table
        columns = matches(list(map(key_of, header.cells)))
        if len(columns) > 1:
            raise InputError(f"more than one column is headed '{name}'", self.place(header), "rename one")
        return columns[0], text_of(header.cells[columns[0]]), rows

    def _rows_by_name(self, column_name: str, by: str | None) -> tuple[int, str, dict[str, list[Row]]]:
        """Rows are named in the column `by`; or else in the first, and the first that holds words."""
        column, header, rows = self._under(column_name)
        worded = (
            i
            for i in range(len(rows[0].cells) if rows else 0)
            if any(row.cells[i] != "" and not _is_number(row.cells[i]) for row in rows)
        )
        naming = {0, next(worded, 0)} if by is None else {self._under(by)[0]}
        named: dict[str, list[Row]] = {}
        for row in rows:
            for key in {key_of(row.cells[index]) for index in naming} - {""}:
                named.setdefault(key, []).append(row)
        return column, header, named

    def cell(self, row_name: str, column_name: str, by: str | None = None) -> tuple[float, str]:
        """The number in the row that has a name, and where it came from."""
        column, header, named = self._named(column_name, by)
        rows = named.get(key_of(row_name), [])
        if not rows:
            raise InputError(
                f"'{self.name}' has no row '{row_name}'",
                hint=did_you_mean(row_name, named) or 'if it is named in another column, add: by = "HEADER"',
            )
        if len(rows) > 1:
            raise InputError(
                f"'{row_name}' is in rows {rows[0].number} and {rows[1].number}", self.place(rows[1]), "rename one"
            )
        return self.number(rows[0], column), f"{self.name}, row {rows[0].number} ({row_name}), column {header}"

    def without_summaries(self, rows: list[Row], warnings: list[Diagnostic]) -> list[Row]:
        kept = []
        for row in rows:
            first = key_of(next((cell for cell in row.cells if cell != ""), "")).rstrip(":")
            if first in _SUMMARIES:
                warnings.append(
                    Diagnostic("warning", f"this row is taken for a {first}, and is left out", self.place(row))
                )
            else:
                kept.append(row)
        return kept

    def column(self, name: str, warnings: list[Diagnostic]) -> tuple[list[float], str]:
        """The numbers under a header, and where they came from. Columns may differ in length."""
        column, header, rows = self._under(name)
        rows = self.without_summaries(rows, warnings)
        filled = [row for row in rows if row.cells[column] != ""]
        if not filled:
            raise InputError(f"the column '{header}' of '{self.name}' is empty")
        if gaps := [row for row in rows if row.cells[column] == ""]:
            others = f", and so are {len(gaps) - 1} more" if len(gaps) > 1 else ""
            warnings.append(
                Diagnostic("warning", f"this row has no '{header}' and is left out{others}", self.place(gaps[0]))
            )
        origin = f"{self.name}, rows {filled[0].number} to {filled[-1].number}, column {header}"
        return [self.number(row, column) for row in filled], origin


def _is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell))


def _at(cells: list[Cell], column: int) -> Cell | None:
    return cells[column] if column < len(cells) else None


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)
