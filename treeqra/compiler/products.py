"""Products and quotients, in which a temperature in degC is a difference if it meets something per degC."""

from __future__ import annotations

from treeqra.compiler import kinds
from treeqra.errors import InputError, Place
from treeqra.model.tape import Tape
from treeqra.model.terms import Num


class Products:
    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._with_differences: dict[int, int] = {}  # For a product with such a temperature, its other reading.

    def of(self, operator: str, left: Num, right: Num, place: Place) -> Num:
        factor = right.unit if operator == "*" else right.unit**-1
        slots = [left.slot, right.slot]
        for index, (own, other) in enumerate(((left.unit, factor), (factor, left.unit))):
            if own.power_of("from_scale") * other.power_of("degrees") < 0:
                difference = self._difference((left, right)[index])
                if difference is None:
                    message = "this holds a temperature, and it is not clear whether a difference is meant"
                    raise InputError(message, place, f"{kinds.DIFFERENCES}; for an absolute one, write per K")
                slots[index] = difference
        product = Num(self._tape.add(operator, slots, place=place), left.unit * factor)
        if product.unit.power_of("from_scale"):
            first, second = self._difference(left), self._difference(right)
            if first is not None and second is not None:
                self._with_differences[product.slot] = self._tape.add(operator, (first, second), place=place)
        return product

    def _difference(self, number: Num) -> int | None:
        if number.unit.zero:
            return self._tape.add("-", (number.slot, self._tape.constant(number.unit.zero)))
        return self._with_differences.get(number.slot) if number.unit.power_of("from_scale") else number.slot
