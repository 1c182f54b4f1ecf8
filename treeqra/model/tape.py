"""A model's arithmetic as a flat list of steps, each of which fills one slot from earlier ones."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from treeqra.engine.circuit import Circuit
from treeqra.engine.logic import VARIABLE, Logic
from treeqra.errors import InputError, Place
from treeqra.library.function import Function
from treeqra.walk import Walk, finish

MOST_STEPS = 5_000_000
# Both take a clock and a value. An `average` is written in the model; a `mean` is asked for from outside.
AVERAGES = ("average", "mean")


class Step(NamedTuple):
    """`operation` is a key of `operations.PLAIN`, or else one that `Evaluation` handles itself."""

    operation: str
    args: tuple[int, ...] = ()
    data: Any = None
    place: Place | None = None


class CallPlan(NamedTuple):
    """For each argument: `("slot", None)`, `("list", length)` or `("fixed", value)`."""

    function: Function
    layout: tuple[tuple[str, Any], ...]
    complemented: bool = False


class Variable(NamedTuple):
    """A variable of the logic. `kind` is `event`, `house`, `choice` (of a branch) or `exposure` (to common causes)."""

    name: str
    kind: str
    true: int
    false: int


class Tape:
    """Steps are added until it is frozen, and equal ones are shared."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.logic = Logic()
        self.variables: list[Variable] = []
        self.draws: dict[int, str] = {}  # The slot of each random value, and its name.
        self.checks: list[int] = []  # Slots that are worth computing only to find fault with the numbers.
        self.circuits: dict[Any, Circuit] = {}  # A cache, which copies share.
        self.common_nodes = 0  # How much of the logic is the same in every copy.
        self._shared: dict[tuple[Any, ...], int] = {}
        self._complements: dict[int, int] = {}
        self._latest: list[int] = []
        self._frozen = False

    def freeze(self) -> None:
        self._frozen, self.common_nodes = True, len(self.logic.kind)
        self.logic.freeze()

    def copy(self) -> Tape:
        """One that can grow, with the same slots for the same steps."""
        other = Tape()
        other.steps, other.variables, other.logic = self.steps.copy(), self.variables.copy(), self.logic.copy()
        other.draws, other.checks = self.draws.copy(), self.checks.copy()
        other.circuits, other.common_nodes = self.circuits, self.common_nodes
        other._shared, other._complements = self._shared.copy(), self._complements.copy()
        return other

    def check(self, slot: int) -> int:
        self.checks.append(slot)
        return slot

    def add_unique(self, operation: str, args: Sequence[int] = (), data: Any = None, place: Place | None = None) -> int:
        assert not self._frozen
        if len(self.steps) >= MOST_STEPS:
            raise InputError(f"the model needs more than {MOST_STEPS:,} steps of arithmetic", place)
        self.steps.append(Step(operation, tuple(args), data, place))
        return len(self.steps) - 1

    def add(self, operation: str, args: Sequence[int] = (), data: Any = None, place: Place | None = None) -> int:
        # The place is part of the key, so that an error is reported where it happened.
        key = (operation, tuple(args), data, place)
        if key not in self._shared:
            self._shared[key] = self.add_unique(operation, args, data, place)
        return self._shared[key]

    def constant(self, value: float) -> int:
        return self.add("constant", data=value)

    def total(self, slots: Sequence[int], place: Place | None = None) -> int:
        if len(slots) < 2:
            return slots[0] if slots else self.constant(0.0)
        return self.add("sum", slots, place=place)

    def rest(self, chances: Sequence[int]) -> int:
        """What the chances leave of 1."""
        if len(chances) < 2:
            return self.complement(chances[0]) if chances else self.constant(1.0)
        return self.add("rest", [*chances, *map(self.complement, chances)])

    def is_constant(self, slot: int, value: float) -> bool:
        return self.steps[slot][:3] == ("constant", (), value)

    def variable(self, name: str, kind: str, true: int, false: int | None = None) -> int:
        """A new variable's literal."""
        self.variables.append(Variable(name, kind, true, self.complement(true) if false is None else false))
        return self.logic.variable(len(self.variables) - 1)

    def probability(self, literal: int) -> int:
        return self.add("logic", data=literal)

    def complement(self, slot: int) -> int:
        """The slot of `1 - x`, found without subtracting wherever the way x was made allows it."""
        return finish(self._complement(slot))

    def _complement(self, slot: int) -> Walk[int]:
        if slot in self._complements:
            return self._complements[slot]
        operation, args, data, place = self.steps[slot]
        if operation == "constant":
            found = self.constant(float(1 - Decimal(repr(data))))
        elif operation == "one_minus":
            found = args[0]
        elif operation in ("named", "chance"):
            found = self.add_unique("complement", (slot, (yield self._complement(args[0]))))
        elif operation in ("if", "uncertain"):
            first, second = (yield self._complement(args[-2])), (yield self._complement(args[-1]))
            found = self.add(operation, (*args[:-2], first, second), data, place)
        elif operation == "normalised":
            found = self.add("left_over", ((yield self._complement(args[0])), args[1]))
        elif operation == "logic":
            found = self.probability(-data)
        elif operation == "call" and data.function.complement and not data.complemented:
            found = self.add(operation, args, data._replace(complemented=True), place)
        else:
            found = self.add("-", (self.constant(1.0), slot), place=place)
        self._complements[slot] = found
        return found

    def needed(self, slots: Iterable[int], operands: Callable[[int], Iterable[int]] | None = None) -> list[int]:
        """The slots and all that they depend on, in order."""
        seen, nodes_seen = set(slots), set[int]()
        waiting = list(seen)
        while waiting:
            slot = waiting.pop()
            step = self.steps[slot]
            found = step.args if operands is None else operands(slot)
            if step.operation == "logic" and found is step.args:
                found = self._variable_slots(abs(step.data), nodes_seen)
            for arg in found:
                if arg not in seen:
                    seen.add(arg)
                    waiting.append(arg)
        return sorted(seen)

    def _variable_slots(self, root: int, seen: set[int]) -> list[int]:
        slots: list[int] = []
        waiting = [root]
        while waiting:
            node = waiting.pop()
            if node not in seen:
                seen.add(node)
                waiting += map(abs, self.logic.args[node])
                if self.logic.kind[node] == VARIABLE:
                    slots += self.variables[self.logic.number[node]][2:]
        return slots

    def latest_slot(self, literal: int) -> int:
        """The last slot that a piece of logic depends on."""
        for node in range(len(self._latest), abs(literal) + 1):
            if self.logic.kind[node] == VARIABLE:
                self._latest.append(max(self.variables[self.logic.number[node]][2:]))
            else:
                self._latest.append(max((self._latest[abs(arg)] for arg in self.logic.args[node]), default=0))
        return self._latest[abs(literal)]

    def dependents(self, order: Iterable[int], is_source: Callable[[int], bool]) -> set[int]:
        """Those of the slots, given in order, that are a source or are computed from one without logic."""
        found: set[int] = set()
        for slot in order:
            if is_source(slot) or not found.isdisjoint(self.steps[slot].args):
                found.add(slot)
        return found

    def needing_logic(self, order: Iterable[int]) -> set[int]:
        """Those of the slots, given in order, that cannot be computed without solving logic or averaging."""
        return self.dependents(order, lambda slot: self.steps[slot].operation in ("logic", *AVERAGES))

    def moved_by(self, source: int, order: Iterable[int], operands: Callable[[int], Sequence[int]]) -> set[int]:
        """Those of the slots, given in order, that change with one of them, be it through logic."""
        found, nodes = {source}, dict[int, bool]()
        for slot in order:
            step = self.steps[slot]
            if step.operation == "logic" and operands(slot) is step.args:
                moves = finish(self._node_moves(abs(step.data), found, nodes))
            else:
                moves = not found.isdisjoint(operands(slot))
            if moves:
                found.add(slot)
        return found

    def _node_moves(self, node: int, slots: set[int], known: dict[int, bool]) -> Walk[bool]:
        if node not in known:
            known[node] = self.logic.kind[node] == VARIABLE and self.variables[self.logic.number[node]].true in slots
            for arg in self.logic.args[node]:
                known[node] = known[node] or (yield self._node_moves(abs(arg), slots, known))
        return known[node]

    def needed_at_one_moment(self, slots: Iterable[int]) -> list[int]:
        """As `needed`, but without what lies inside averages."""
        return self.needed(slots, lambda slot: [] if self.steps[slot].operation in AVERAGES else self.steps[slot].args)
