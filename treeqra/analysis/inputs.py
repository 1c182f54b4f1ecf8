"""A model's named values, each with its text, its number and its source."""

from __future__ import annotations

from dataclasses import dataclass

from treeqra.analysis.shared.targets import evaluate
from treeqra.compiler.working_copy import WorkingCopy
from treeqra.evaluation.evaluator import Evaluation
from treeqra.language import syntax as s
from treeqra.language.writer import expression_text, value_text
from treeqra.model.checked import Definition
from treeqra.model.terms import Logical, Num


@dataclass(frozen=True)
class Input:
    """`given` is true for a value that is computed from no other name. `value` is missing for logic and lists."""

    kind: str
    label: str | None
    text: str
    value: float | bool | None
    unit: str
    distribution: str | None
    source: str | None
    assumed: str | None
    given: bool


def inputs(model: WorkingCopy) -> dict[str, Input]:
    """Everything but the results. The model's functions and common-cause groups are among them."""
    slots = {key: found.slot for key, found in model.definitions.items() if found.kind != "result" and found.value}
    values = evaluate(model, [slot for slot in slots.values() if slot is not None])
    listed = {key: _input(model, model.definitions[key], slot, values) for key, slot in slots.items()}
    for item in (*model.names.all(s.Function), *model.names.all(s.CommonCause)):
        assert item.value
        name = f"{item.name}()" if isinstance(item, s.Function) else item.name
        listed[name] = Input(
            item.keyword, item.label, value_text(item.value), None, "", None, *item.value.provenance, False
        )
    return listed


def _input(model: WorkingCopy, found: Definition, slot: int | None, values: Evaluation) -> Input:
    assert found.value
    point, uncertainty, _ = found.value
    number: float | bool | None = None if slot is None else float(values[slot])
    unit = ""
    if isinstance(found.term, Num):
        number, unit = found.term.unit.show(number), str(found.term.unit)
    elif isinstance(found.term, Logical) and found.term.slot is not None:
        number = bool(number)
    if uncertainty is None and slot is not None and any(arg in model.tape.draws for arg in model.tape.steps[slot].args):
        uncertainty = point
    parts = s.subexpressions(*found.value.parts()[:1])
    given = not any(
        isinstance(p, s.Name) or (isinstance(p, s.Call) and p.function in model.names.functions) for p in parts
    )
    distribution = expression_text(uncertainty) if uncertainty else None
    return Input(found.kind, found.label, value_text(found.value), number, unit, distribution, *found.provenance, given)
