"""A model's declarations by name, and what can be told from the names alone."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from treeqra.errors import Place
from treeqra.language import syntax as s
from treeqra.language.calls import uses
from treeqra.language.document import Document

NEVER_USED = "is never used"
D = TypeVar("D", bound=s.Declaration)


@dataclass(frozen=True, eq=False)
class Names:
    """Values share one namespace, and what a branch may end in shares another."""

    document: Document
    values: dict[str, s.Declaration] = field(default_factory=dict)
    targets: dict[str, s.Declaration] = field(default_factory=dict)
    functions: dict[str, s.Declaration] = field(default_factory=dict)
    cases: dict[str, s.Declaration] = field(default_factory=dict)
    units: dict[str, s.Declaration] = field(default_factory=dict)
    chains: dict[str, Place] = field(default_factory=dict)
    groups: dict[str, s.CommonCause] = field(default_factory=dict)  # By member.

    def all(self, kind: type[D]) -> list[D]:
        return [item for item in self.document.declarations if isinstance(item, kind)]

    def declared(self, kind: type[D]) -> dict[str, D]:
        spaces = (self.values, self.targets)
        return {name: item for space in spaces for name, item in space.items() if isinstance(item, kind)}

    @cached_property
    def title(self) -> s.Title | None:
        titles = self.all(s.Title)
        return next((t for source in self.document.named for t in titles if t.place.source is source), None)

    @cached_property
    def top_gates(self) -> list[str]:
        """The gates that no other gate uses, and those that a barrier or a fork asks for by name."""
        gates = self.declared(s.Gate)
        inner, linked = (
            uses((part for item in items for part in s.expressions_of(item)), self.functions)
            for items in (gates.values(), (*self.all(s.Barrier), *self.all(s.Tree)))
        )
        return [name for name in gates if name not in inner or name in linked]
