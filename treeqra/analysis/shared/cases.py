"""Which variants of a model a question is about."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from treeqra.compiler.overrides import Settings
from treeqra.compiler.working_copy import WorkingCopy
from treeqra.loading import variant
from treeqra.model.checked import CheckedModel

BASE = "base"


class Choice(NamedTuple):
    """A model with the cases and then the settings that were asked for."""

    base: CheckedModel
    cases: Sequence[str] = ()
    settings: Settings = ()

    @property
    def declared_cases(self) -> list[str]:
        """`base` stands for no case, unless the model has one of that name."""
        return [name for name in self.cases if name != BASE or BASE in self.base.names.cases]

    def model(self) -> WorkingCopy:
        return WorkingCopy.of(variant(self.base, self.declared_cases, self.settings))

    def each(self, further: Iterable[str] | None) -> dict[str, WorkingCopy]:
        """Each further case on top of this choice. `a+b` applies two, and `all` stands for the base and every case."""
        names, known = [further] if isinstance(further, str) else list(further or ()), self.base.names.cases
        if names == ["all"] and "all" not in known:
            names = [BASE, *known]
        stacks = [[*self.cases, *([name] if name in known else name.split("+"))] for name in names]
        models = [self._replace(cases=stack).model() for stack in stacks or [[*self.cases]]]
        return {case_name(model): model for model in models}

    def rival(self, case: str) -> WorkingCopy:
        """What this choice is measured against. Beside a case, the settings apply to both sides."""
        return next(iter(Choice(self.base, (), self.settings if self.cases else ()).each([case]).values()))


def case_name(model: CheckedModel) -> str:
    return "+".join(model.cases) or BASE
