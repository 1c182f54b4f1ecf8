"""The objects that the Python API returns: each analysis's answer, able to show and save itself."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from treeqra.analysis.answer import Answer
from treeqra.errors import Diagnostic
from treeqra.files import refuse_to_overwrite, write_whole
from treeqra.render.formats import ALL_FORMATS, PICTURE_FORMATS, format_of
from treeqra.render.output import rendered
from treeqra.render.pictures import picture

PathLike = str | os.PathLike[str]


def _save(path: PathLike, content: str | bytes, inputs: list[Path]) -> None:
    refuse_to_overwrite(Path(path), inputs)
    write_whole(Path(path), content)


class _Shown(Answer):
    _inputs: list[Path]

    @classmethod
    def _of(cls, answer: Answer, inputs: list[Path]) -> Self:
        shown = cls(**vars(answer))
        shown._inputs = inputs
        return shown

    def save(self, path: PathLike, table: str | None = None) -> None:
        """Write a table (.txt, .json, .csv, .md, .xlsx) or a plot (.svg, .png, .pdf)."""
        _save(path, rendered(self, format_of(Path(path), ALL_FORMATS), table), self._inputs)

    def plot(self) -> Plot:
        from treeqra.render.plots.figure import plot

        return Plot(plot(self, "svg").decode())

    def to_pandas(self, table: str | None = None) -> Any:
        """The main table, or the one named, as a DataFrame. Units stand in the column names."""
        import pandas

        from treeqra.render.pages import page_of

        found = page_of(self).table(table)
        return pandas.DataFrame(found.rows, columns=[column.heading for column in found.columns])

    def __str__(self) -> str:
        return str(rendered(self, "table"))

    def _repr_html_(self) -> str:
        from treeqra.render.markup import page_html
        from treeqra.render.pages import page_of

        page = page_of(self)
        page.lead += (f"Warning: {found.full_message}" for found in self.warnings[:20])
        return page_html(page)


_ANALYSES = {
    "Run": "quantify",
    "CutSets": "cut_sets",
    "Importance": "importance",
    "Risk": "risk",
    "Sample": "sample",
    "Sensitivity": "sensitivity",
    "Sweep": "sweep",
    "Solution": "solve",
    "Comparison": "compare",
    "Fmea": "fmea",
}

if TYPE_CHECKING:
    from treeqra.analysis import compare, cut_sets, fmea, importance, quantify, risk, sample, sensitivity, solve, sweep

    class Run(_Shown, quantify.Run): ...

    class CutSets(_Shown, cut_sets.CutSets): ...

    class Importance(_Shown, importance.Importance): ...

    class Risk(_Shown, risk.Risk): ...

    class Sample(_Shown, sample.Sample): ...

    class Sensitivity(_Shown, sensitivity.Sensitivity): ...

    class Sweep(_Shown, sweep.Sweep): ...

    class Solution(_Shown, solve.Solution): ...

    class Comparison(_Shown, compare.Comparison): ...

    class Fmea(_Shown, fmea.Fmea): ...

else:

    def __getattr__(name: str) -> type:
        """Each class is made on first use, so that a command imports only its own analysis."""
        if name not in _ANALYSES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        answer = getattr(import_module(f"treeqra.analysis.{_ANALYSES[name]}"), name)
        return globals().setdefault(
            name, type(name, (_Shown, answer), {"__module__": __name__, "__doc__": answer.__doc__})
        )


@dataclass(frozen=True)
class Plot:
    svg: str = field(repr=False)

    def _repr_svg_(self) -> str:
        return self.svg


@dataclass(frozen=True)
class Drawing:
    """A diagram. `notes` say what of the model it does not show."""

    dot: str = field(repr=False)
    notes: list[str]
    _size: float = field(repr=False)
    _inputs: list[Path] = field(repr=False)

    @cached_property
    def svg(self) -> str:
        return self.to_bytes("svg").decode()

    def to_bytes(self, format: str) -> bytes:
        """As `svg`, `png`, `pdf` or `dot`."""
        return picture(self.dot, format_of(Path(f"diagram.{format}"), PICTURE_FORMATS), self._size)

    def save(self, path: PathLike) -> None:
        _save(path, self.to_bytes(format_of(Path(path), PICTURE_FORMATS)), self._inputs)

    def _repr_svg_(self) -> str:
        return self.svg


@dataclass(frozen=True)
class Text:
    """A report or a converted model."""

    text: str = field(repr=False)
    warnings: list[Diagnostic]
    _inputs: list[Path] = field(repr=False)

    def save(self, path: PathLike) -> None:
        _save(path, self.text, self._inputs)
