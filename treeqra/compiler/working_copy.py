"""A model opened for one question, which may need steps that the model itself lacks."""

from __future__ import annotations

from dataclasses import fields
from functools import cached_property
from typing import Any

from treeqra.compiler.compiler import Compiler
from treeqra.errors import Place
from treeqra.language import syntax as s
from treeqra.model.checked import CheckedModel, Measure
from treeqra.model.terms import Term


class WorkingCopy(CheckedModel):
    """Its tape is its own, and may grow. Every slot of the model means the same here."""

    @staticmethod
    def of(model: CheckedModel) -> WorkingCopy:
        parts: dict[str, Any] = {part.name: getattr(model, part.name) for part in fields(model)}
        parts["tape"], parts["warnings"] = model.tape.copy(), model.warnings.copy()
        return WorkingCopy(**parts)

    @cached_property
    def _compiler(self) -> Compiler:
        return Compiler(self.names, self.overrides, resumed=self)

    def term(self, expression: s.Expression) -> Term:
        """A further expression, in this model's terms. What looks wrong in it joins the warnings."""
        term = self._compiler.term(expression)
        self.warnings.extend(found for found in self._compiler.further_warnings() if found not in self.warnings)
        return term

    def measure(self, name: str) -> Measure:
        return self._compiler.measure(s.Name(Place(self.names.document.named[0]), name))
