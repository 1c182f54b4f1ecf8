"""A model opened for one question, which may need steps that the model itself lacks."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from treeqra.compiler.compiler import Compiler
from treeqra.compiler.means import Means
from treeqra.errors import InputError, Place
from treeqra.language import syntax as s
from treeqra.model.checked import CheckedModel, Measure
from treeqra.model.terms import Term


@dataclass(frozen=True, eq=False)
class WorkingCopy(CheckedModel):
    """Its tape is its own, and may grow. Every slot of the model means the same here.

    If it is `averaged`, the question is about means over `mission_time`, and `shown` gives the slots of those.
    """

    averaged: bool = False

    @staticmethod
    def of(model: CheckedModel, averaged: bool = False) -> WorkingCopy:
        parts: dict[str, Any] = {part.name: getattr(model, part.name) for part in fields(CheckedModel)}
        parts["tape"], parts["warnings"] = model.tape.copy(), model.warnings.copy()
        if averaged and "mission_time" not in model.definitions:
            hint = "declare it with param, and give it to the failure laws as their time"
            raise InputError("an average needs the parameter 'mission_time'", hint=hint)
        return WorkingCopy(**parts, averaged=averaged)

    @cached_property
    def means(self) -> Means:
        return Means(self.tape, self.number("mission_time").slot, self.results)

    def shown(self, slot: int, weight: int | None = None) -> int:
        """`weight` is the slot of the frequency with which the value counts."""
        if not self.averaged:
            return slot
        return self.means.of(slot) if weight is None else self.means.weighted(slot, weight)

    def shown_verdict(self, slot: int) -> int:
        return self.means.verdict(slot) if self.averaged else slot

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
