"""What can still be guaranteed when a model is too big to solve exactly."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from treeqra.analysis.shared.targets import Target
from treeqra.budget import current, within
from treeqra.compiler.working_copy import WorkingCopy
from treeqra.errors import Bound, BudgetError
from treeqra.evaluation.linear import linear_form

_EXACT_SHARE = 0.6  # Of the time limit; the rest is kept for bounds.
_MOST_TARGETS = 200
_ROUNDING = 1e-11  # Far more than floating point can lose on the way.


@contextmanager
def bounded_on_failure(model: WorkingCopy, targets: Sequence[Target]) -> Iterator[None]:
    """Gives a `BudgetError` that is raised inside it the bounds of the targets."""
    budget = current().timed()
    try:
        with within(replace(budget, share=_EXACT_SHARE)):
            yield
    except BudgetError as error:
        error.__traceback__ = None  # Lets go of the diagrams.
        with within(budget):
            for target, bound in bounds(model, targets[:_MOST_TARGETS]).items():
                error.bounds.setdefault(f"{target.kind}s", {})[target.name] = bound
        raise error from None


def bounds(model: WorkingCopy, targets: Sequence[Target]) -> dict[Target, Bound]:
    """Targets that are not a weighted sum of probabilities are left out."""
    from treeqra.engine.bounds.intervals import bound_probabilities

    tape = model.tape
    forms = {target: form for target in targets if (form := linear_form(tape, target.slot))}
    chances: dict[int, tuple[float, float]] = {}
    for form in forms.values():
        numbers = tape.logic.variables(form.weights)
        true, false, _ = form.values.solver.chances(numbers)
        chances.update(zip(numbers, zip(true[:, 0].tolist(), false[:, 0].tolist(), strict=True), strict=True))
    roots = list(dict.fromkeys(literal for form in forms.values() for literal in form.weights))
    found = dict(zip(roots, bound_probabilities(tape.logic, roots, chances), strict=True))
    answers = {}
    for target, (constant, weights, _) in forms.items():
        ends = [sorted(weight * end for end in found[literal]) for literal, weight in weights.items()]
        lows, highs = ([constant, *(pair[side] for pair in ends)] for side in (0, 1))
        lower, upper = sum(lows) - _ROUNDING * sum(map(abs, lows)), sum(highs) + _ROUNDING * sum(map(abs, highs))
        upper = min(upper, 1.0) if target.kind == "gate" else upper
        answers[target] = Bound(target.unit.show(lower), target.unit.show(upper), str(target.unit))
    return answers
