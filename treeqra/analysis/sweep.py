"""A figure as one or two parameters vary."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from treeqra.analysis.shared.answer import Answer, heading
from treeqra.analysis.shared.ranges import MOST_POINTS, read_values, split_setting
from treeqra.analysis.shared.targets import Target, choose_target, evaluate, result_target
from treeqra.budget import current
from treeqra.compiler.working_copy import WorkingCopy
from treeqra.engine.arrays import Floats
from treeqra.errors import Diagnostic, InputError
from treeqra.evaluation.sampling import Trouble, account, draw, sampler
from treeqra.language.words import canonical

Over = str | Sequence[str] | Mapping[str, str | Iterable[object]]
_VALUES_AT_ONCE = 1 << 23


@dataclass(frozen=True)
class Axis:
    name: str
    values: list[float]
    unit: str
    log: bool
    present: float
    label: str | None


@dataclass(frozen=True)
class Curve:
    """With two axes, the values run through the first for each value of the second."""

    case: str
    values: list[float]
    p05: list[float] | None = None
    p50: list[float] | None = None
    p95: list[float] | None = None


@dataclass(frozen=True)
class Limit:
    text: str
    values: list[float]


@dataclass(frozen=True, kw_only=True)
class Sweep(Answer):
    result: str
    label: str | None
    unit: str
    axes: list[Axis]
    curves: list[Curve]
    requirements: list[Limit]


def sweep(
    models: Mapping[str, WorkingCopy],
    over: Over,
    result: str | None,
    points: int,
    log: bool,
    band: int | None,
    seed: int,
    executor: Executor | None,
) -> Sweep:
    """`band` is the number of samples at each point, if a band is wanted."""
    first = next(iter(models.values()))
    if isinstance(over, Mapping):
        wanted = [(canonical(name), values) for name, values in over.items()]
    else:
        wanted = [split_setting(text, "frr=5min..120min") for text in ([over] if isinstance(over, str) else over)]
    if len(wanted) not in (1, 2) or len(dict(wanted)) < len(wanted):
        raise InputError("a sweep takes one parameter, or two different ones")
    ranges = {name: read_values(first, name, values, points, log) for name, values in wanted}
    if np.prod([len(values) for values, _ in ranges.values()]) > MOST_POINTS:
        raise InputError(f"a sweep has at most {MOST_POINTS:,} points")
    grid = dict(
        zip(ranges, (axis.ravel() for axis in np.meshgrid(*(values for values, _ in ranges.values()))), strict=True)
    )
    target = choose_target(first, result)
    limits: list[Limit] = []
    warnings: list[Diagnostic] = []
    curves = []
    for case, model in models.items():
        own = target if model is first else result_target(model, target.name)
        inputs = {model.number(name).slot: values for name, values in grid.items()}
        if unused := [name for name in grid if model.number(name).slot not in model.tape.needed([own.slot])]:
            warnings.append(Diagnostic("warning", f"'{target.name}' does not depend on '{unused[0]}'"))
        for override in model.overrides:
            if override.name in grid:
                warnings.append(
                    Diagnostic(
                        "warning", f"the sweep takes the place of this value of '{override.name}'", override.place
                    )
                )
        values = target.unit.show(_along(model, own.slot, inputs, warnings))
        spread = _band(model, own, inputs, band, seed, executor, warnings) if band is not None else []
        curves.append(Curve(case, values.tolist(), *spread))
        for text, slot in _limits(model, own):
            line = target.unit.show(_along(model, slot, inputs, warnings)).tolist()
            if Limit(text, line) not in limits:
                limits.append(Limit(text if model is first else f"{text}, in {case}", line))
    inputs = {first.number(name).slot: values for name, values in grid.items()}
    units = {name: first.number(name).unit for name in ranges}
    now = evaluate(first, inputs)
    present = {name: float(unit.show(now[first.number(name).slot])) for name, unit in units.items()}
    return Sweep(
        **heading(first, warnings),
        result=target.name,
        label=target.label,
        unit=str(target.unit),
        axes=[
            Axis(name, units[name].show(values).tolist(), str(units[name]), log, present[name], first.label(name))
            for name, (values, log) in ranges.items()
        ],
        curves=curves,
        requirements=limits,
    )


def _limits(model: WorkingCopy, target: Target) -> Iterator[tuple[str, int]]:
    """The other side of each requirement that compares the target with something."""
    for need in model.requirements:
        if need.comparison and target.slot in (sides := (need.comparison.left.slot, need.comparison.right.slot)):
            yield need.text, sides[sides[0] == target.slot]


def _along(model: WorkingCopy, slot: int, inputs: Mapping[int, Floats], warnings: list[Diagnostic]) -> Floats:
    found = np.empty(len(next(iter(inputs.values()))))
    width = max(1, _VALUES_AT_ONCE // len(model.tape.steps))
    for start in range(0, len(found), width):
        current().report("Sweeping", start / len(found))
        values = evaluate(model, [slot], {key: row[start : start + width] for key, row in inputs.items()})
        found[start : start + width] = values[slot]
        warnings += values.diagnostics("warning")
    return found


def _band(
    model: WorkingCopy,
    target: Target,
    inputs: Mapping[int, Floats],
    n: int,
    seed: int,
    executor: Executor | None,
    warnings: list[Diagnostic],
) -> list[list[float]]:
    """Every point uses the same draws, so the band is smooth."""
    columns, troubles = [], Counter[Trouble]()
    for point in zip(*inputs.values(), strict=True):
        found = draw(sampler(model, [target.slot], dict(zip(inputs, point, strict=True))), n, seed, executor=executor)
        columns.append(np.percentile(found.values[0], [5, 50, 95]))
        troubles += found.troubles
    warnings += account(model.tape, troubles, n * len(columns))[1]
    rows: list[list[float]] = target.unit.show(np.array(columns).T).tolist()
    return rows
