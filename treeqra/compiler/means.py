"""The steps that turn a model's figures into their means over `mission_time`."""

from __future__ import annotations

from collections.abc import Container, Sequence

from treeqra.language.syntax import COMPARISONS
from treeqra.library.reliability import sil
from treeqra.model.tape import Tape
from treeqra.walk import Walk, finish


class Means:
    """A figure is averaged as a whole. A verdict, a SIL band and an F-N ratio are judged on the means below them."""

    def __init__(self, tape: Tape, clock: int, results: Container[str]) -> None:
        self._tape, self._clock, self._results = tape, clock, results
        self._verdicts: dict[int, int] = {}

    def of(self, slot: int) -> int:
        return finish(self._of(slot))

    def verdict(self, slot: int) -> int:
        return finish(self._verdict(slot))

    def weighted(self, slot: int, weight: int) -> int:
        """The mean of a value that counts as often as a frequency says, such as a consequence's deaths."""
        if not self.moves(weight):
            return self.of(slot)
        if not self.moves(slot):
            return slot
        product = self._tape.add("*", (slot, weight))
        return self._tape.add("weighted", (self.of(product), self.of(weight), self.of(slot)))

    def moves(self, slot: int) -> bool:
        steps = self._tape.steps

        def operands(other: int) -> Sequence[int]:
            return (
                [] if steps[other].operation == "average" and steps[other].args[0] == self._clock else steps[other].args
            )

        return self._clock in self._tape.needed([slot], operands)

    def _of(self, slot: int) -> Walk[int]:
        tape = self._tape
        operation, args, data, place = tape.steps[slot]
        if (
            slot == self._clock
            or operation in ("constant", "array")
            or (operation == "average" and args[0] == self._clock)
        ):
            return slot
        if operation == "named" and data in self._results:
            found: int = yield self._of(args[0])
            return found
        if operation in ("row", "spread") or (operation == "call" and data.function is sil):
            return tape.add(operation, [(yield self._of(args[0]))], data, place)
        if operation == "fn_ratio":
            rates, sizes = args[4 : 2 + len(args) // 2], args[2 + len(args) // 2 :]
            line = [*map(self.of, args[:3]), args[3]]
            return tape.add(operation, [*line, *map(self.of, rates), *map(self.weighted, sizes, rates)], data, place)
        return tape.add("mean", (self._clock, slot))

    def _verdict(self, slot: int) -> Walk[int]:
        if slot not in self._verdicts:
            operation, args, data, place = self._tape.steps[slot]
            written, operands = operation in COMPARISONS and place is not None, []
            for arg in args:
                operands.append((yield self._of(arg) if written else self._verdict(arg)))
            self._verdicts[slot] = self._tape.add(operation, operands, data, place) if args else slot
        return self._verdicts[slot]
