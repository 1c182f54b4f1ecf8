"""A figure as a constant plus a weighted sum of probabilities of logic, where it is one."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from treeqra.evaluation.evaluator import Evaluation
from treeqra.model.tape import Tape


class Linear(NamedTuple):
    constant: float
    weights: dict[int, float]  # By literal.
    values: Evaluation  # Of everything that needs no logic solved.


def linear_form(tape: Tape, slot: int) -> Linear | None:
    steps, order = tape.steps, tape.needed([slot])
    logic = [other for other in order if steps[other].operation == "logic"]
    dependent = tape.needing_logic(order)
    variables = tape.logic.variables(steps[other].data for other in logic)
    chances = [side for number in variables for side in tape.variables[number][2:]]
    if not dependent.isdisjoint(chances):
        return None
    factors = [arg for other in dependent for arg in steps[other].args if arg not in dependent]
    values = Evaluation(tape, [*chances, *factors, *{slot} - dependent])
    adjoint: defaultdict[int, float] = defaultdict(float, {slot: 1.0})
    constant = 0.0
    for current in reversed(order):
        if current not in adjoint or steps[current].operation == "logic":
            continue
        if current not in dependent:
            constant += adjoint[current] * float(values[current])
        elif (terms := _terms(values, current, dependent)) is None:
            return None
        else:
            for arg, factor in terms:
                adjoint[arg] += adjoint[current] * factor
    return Linear(constant, {steps[other].data: adjoint[other] for other in logic if adjoint.get(other)}, values)


def _terms(values: Evaluation, slot: int, dependent: set[int]) -> list[tuple[int, float]] | None:
    """A step as a weighted sum of its operands."""
    operation, args, _, _ = values.tape.steps[slot]
    if operation in ("named", "chance", "guard", "uncertain"):
        return [(args[0], 1.0)]
    if operation in ("one_minus", "complement"):
        return [(args[1], 1.0)]
    if operation in ("+", "sum"):
        return [(arg, 1.0) for arg in args]
    if operation in ("-", "neg"):
        return [*((arg, 1.0) for arg in args[:-1]), (args[-1], -1.0)]
    if operation == "*" and not dependent.issuperset(args):
        varying, factor = args if args[0] in dependent else args[::-1]
        return [(varying, float(values[factor]))]
    if operation == "/" and args[1] not in dependent and values[args[1]]:
        return [(args[0], 1 / float(values[args[1]]))]
    if operation == "if" and args[0] not in dependent:
        return [(args[1] if values[args[0]] else args[2], 1.0)]
    return None
