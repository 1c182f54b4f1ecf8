"""Failure modes and effects analysis: ranks a worksheet by risk priority number."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from treeqra.analysis.shared.answer import Answer
from treeqra.errors import Diagnostic, InputError, Place, Source
from treeqra.files import read_bytes
from treeqra.formats.grids import Row
from treeqra.formats.sheets import Sheet, key_of, read_sheet, text_of
from treeqra.formats.starter_tree import starter_tree

_HEADERS = {
    "component": "component|components|item|part|system|subsystem",
    "mode": "mode|modes|failure mode|failure modes|failure",
    "severity": "severity|sev|s",
    "occurrence": "occurrence|occurence|probability|probability of occurrence|likelihood|occ|o|p",
    "detection": "detection|detectability|det|d",
    "effect": "effect|effects|effect of failure|effects of failure|failure effect",
    "cause": "cause|causes|cause of failure|causes of failure|failure cause",
    "rpn": "rpn|risk priority number",
}
_REQUIRED = ("component", "mode", "severity", "occurrence")
_TRIMMINGS = re.compile(r"\s*[\[(][^\])]*[\])]|^potential | (rating|rank|score)$|[.:*]")


@dataclass(frozen=True)
class Mode:
    component: str
    mode: str
    severity: float
    occurrence: float
    detection: float | None
    rpn: float
    effect: str | None
    cause: str | None
    row: int


@dataclass(frozen=True)
class Component:
    modes: int
    total: float
    highest: float


@dataclass(frozen=True, kw_only=True)
class Fmea(Answer):
    """Modes and components are ranked; equal RPNs by severity, then by their order in the sheet."""

    modes: list[Mode]
    components: dict[str, Component]

    def starter_tree(self, top: int = 10) -> str:
        """Start a fault tree from the worksheet.

        Args:
            top: How many of the highest-ranked modes become its events.

        Returns:
            The text of a `.tree` file. The events' probabilities are left to the analyst.

        >>> treeqra.fmea("models/fmea_cng.csv").starter_tree(top=3).count("(RPN")
        3
        """
        return starter_tree(self.model, [(mode.component, mode.mode, mode.rpn) for mode in self.modes[:top]])


def fmea(path: Path, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None) -> Fmea:
    table = read_sheet(read_bytes(path), path, sheet, decimal, encoding)
    found = table.table(lambda keys: _columns(keys).keys() >= {*_REQUIRED})
    if found is None:
        missing = [name for name in _REQUIRED if name not in _columns(list(map(key_of, table.headers())))]
        hint = "a worksheet has columns for component, failure mode, severity and occurrence"
        raise InputError(f"there is no column for {' or '.join(missing)}", Place(Source(str(path))), hint)
    header, rows = found
    keys = list(map(key_of, header.cells))
    problems = [
        Diagnostic("error", f"{len(twins)} columns could be the {name}", table.place(header), "rename all but one")
        for name, twins in _columns(keys).items()
        if len(twins) > 1
    ]
    problems += table.warnings
    columns = {name: twins[0] for name, twins in _columns(keys).items()}
    if unread := [
        text_of(cell) for index, cell in enumerate(header.cells) if cell != "" and index not in columns.values()
    ]:
        problems.append(Diagnostic("warning", f"these columns are not read: {', '.join(unread)}", table.place(header)))
    modes = list(_modes(table, table.without_summaries(rows, problems), columns, problems))
    if not modes and not any(found.severity == "error" for found in problems):
        raise InputError("the worksheet has no failure modes", table.place(header))
    if any(found.severity == "error" for found in problems):
        raise InputError(problems[:50])
    by_component: dict[str, list[float]] = {}
    for mode in modes:
        by_component.setdefault(mode.component, []).append(mode.rpn)
    ranked = sorted(by_component.items(), key=lambda pair: -sum(pair[1]))
    return Fmea(
        model=table.name,
        warnings=problems,
        modes=sorted(modes, key=lambda mode: (-mode.rpn, -mode.severity)),
        components={name: Component(len(numbers), sum(numbers), max(numbers)) for name, numbers in ranked},
    )


def _columns(keys: list[str]) -> dict[str, list[int]]:
    """For each field, the columns that have its most fitting header."""
    bare = [_TRIMMINGS.sub("", key).strip() for key in keys]
    columns = {}
    for name, spellings in _HEADERS.items():
        if best := next((spelling for spelling in spellings.split("|") if spelling in bare), None):
            columns[name] = [index for index, key in enumerate(bare) if key == best]
    return columns


def _modes(table: Sheet, rows: list[Row], columns: dict[str, int], problems: list[Diagnostic]) -> Iterator[Mode]:
    component, spellings = "", dict[str, str]()
    for row in rows:
        texts, place = {name: text_of(row.cells[index]) for name, index in columns.items()}, table.place(row)
        component = spellings.setdefault(key_of(texts["component"]), texts["component"]) or component
        if not any(text for name, text in texts.items() if name != "component"):
            continue  # A component's heading.
        try:
            if not component or not texts["mode"]:
                raise InputError(f"this row has no {'failure mode' if component else 'component'}", place)
            ratings = {
                name: _whole(table.number(row, columns[name]))
                for name in ("severity", "occurrence", "detection")
                if name in columns
            }
            stated = table.number(row, columns["rpn"]) if texts.get("rpn") and texts["rpn"][0] != "=" else None
        except InputError as error:
            problems += error.diagnostics
            continue
        for name, rating in ratings.items():
            if not 1 <= rating <= 10 or rating % 1:
                problems.append(
                    Diagnostic(
                        "warning", f"the {name} of '{texts['mode']}' is {rating:g}, not a rating from 1 to 10", place
                    )
                )
        rpn = _whole(math.prod(map(float, ratings.values())))
        if stated is not None and not math.isclose(stated, rpn):
            problems.append(
                Diagnostic(
                    "warning",
                    f"the RPN of '{texts['mode']}' is given as {stated:g}, but its ratings make {rpn:g}",
                    place,
                )
            )
        scores = ratings["severity"], ratings["occurrence"], ratings.get("detection"), rpn
        yield Mode(
            component, texts["mode"], *scores, texts.get("effect") or None, texts.get("cause") or None, row.number
        )


def _whole(number: float) -> float:
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
