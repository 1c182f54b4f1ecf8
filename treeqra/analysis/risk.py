"""Risk to life, from a model's `fatalities` measure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from treeqra.analysis.run import Run, Verdict, quantify
from treeqra.analysis.shared.answer import Answer, Figure, heading, ratio
from treeqra.analysis.shared.cases import case_name
from treeqra.analysis.shared.targets import evaluate, typed_number, typed_term
from treeqra.compiler import kinds
from treeqra.compiler.overrides import Setting
from treeqra.compiler.working_copy import WorkingCopy
from treeqra.errors import InputError, Place
from treeqra.evaluation.evaluator import Evaluation
from treeqra.language import syntax as s
from treeqra.library.risk import fatal_accident_rate
from treeqra.model.terms import Num
from treeqra.model.unit_symbols import TIME
from treeqra.model.units import ONE, Unit


@dataclass(frozen=True)
class Contribution:
    name: str
    tree: str
    initiator: str
    number: int
    consequence: str
    frequency: float
    fatalities: float
    risk: float
    share: float


@dataclass(frozen=True)
class Corner:
    """The frequency of `n` or more deaths."""

    n: float
    frequency: float


@dataclass(frozen=True)
class Criterion:
    """At most `frequency / N ^ slope` from N = `start` on. `ratio` is the curve over the line at its worst."""

    frequency: float
    slope: float
    start: float
    ratio: float
    met: bool
    label: str | None


@dataclass(frozen=True, kw_only=True)
class Risk(Answer):
    """`unit` is that of the frequencies. `figures` always has `potential_loss_of_life`."""

    unit: str
    mission_time: Figure | None
    figures: dict[str, Figure]
    chains: list[Contribution]
    chains_cut: bool
    fn_curve: list[Corner]
    criteria: dict[str, Criterion]
    requirements: list[Verdict]


def _expected(model: WorkingCopy, measure: str) -> Num:
    place = Place(model.names.document.named[0])
    found = model.term(s.Call(place, "expected", [s.Name(place, measure)]))
    assert isinstance(found, Num)
    return found


def _figure(model: WorkingCopy, measure: str) -> tuple[float, Unit]:
    slot, unit, _ = _expected(model, measure)
    return float(evaluate(model, [slot])[slot]), unit


def risk(
    model: WorkingCopy,
    people: Setting | None = None,
    hours: Setting | None = None,
    against: WorkingCopy | None = None,
    spend: Setting | None = None,
    run: Run | None = None,
) -> Risk:
    measure = model.measure("fatalities")
    run = run or quantify(model)
    lines = [slot for line in model.criteria.values() for slot in line[1:]]
    values = evaluate(model, [*measure.frequencies, *measure.sizes, *lines])
    sizes = np.array([values[slot] for slot in measure.sizes])
    rates = measure.unit.show(np.array([values[slot] for slot in measure.frequencies]))
    loss = float(sizes @ rates)
    deaths = dict(zip(measure.names, sizes.tolist(), strict=True))
    scales = {start.initiator: start.rate.unit.scale / measure.unit.scale for start in model.flow.starts}
    chains = []
    for chain in run.chains:
        if size := deaths.get(chain.consequence):
            rate = chain.frequency * scales[chain.initiator]
            where = (chain.name, chain.tree, chain.initiator, chain.number, chain.consequence)
            chains.append(Contribution(*where, rate, size, rate * size, ratio(rate * size, loss)))
    figures = {
        "potential_loss_of_life": Figure(
            loss / measure.size_unit.scale, str(measure.size_unit * measure.unit), "Potential loss of life"
        )
    }
    figures |= _personal(model, people, hours) | _costs(model) | _saved(model, against, spend)
    return Risk(
        **heading(model, run.warnings),
        unit=str(measure.unit),
        mission_time=run.mission_time,
        figures=figures,
        chains=sorted(chains, key=lambda chain: -chain.risk),
        chains_cut=run.chains_cut,
        fn_curve=[
            Corner(n, float(rates[sizes >= n].sum())) for n in sorted({*sizes[(sizes > 0) & (rates > 0)].tolist()})
        ],
        criteria={name: _criterion(model, name, values) for name in model.criteria},
        requirements=run.requirements,
    )


def _criterion(model: WorkingCopy, name: str, values: Evaluation) -> Criterion:
    line = model.criteria[name]
    frequency, slope, start, worst = (float(values[slot]) for slot in line[1:])
    return Criterion(
        model.measure("fatalities").unit.show(frequency), slope, start, worst, worst <= 1 + 2e-15, line.label
    )


def _personal(model: WorkingCopy, people: Setting | None, hours: Setting | None) -> dict[str, Figure]:
    if people is None:
        if hours is not None:
            raise InputError("hours of exposure need the number of people too")
        return {}
    loss, unit = _figure(model, "fatalities")
    term, where = typed_term(model, people, "--people")
    count_unit = kinds.number(term, where).unit
    count = typed_number(model, people, "--people", count_unit)
    if count <= 0:
        raise InputError("the number of people must be above 0")
    each = (unit * count_unit**-1).per_year()
    figures = {"individual_risk": Figure(each.show(loss / count), str(each), "Average individual risk")}
    if hours is not None:
        yearly = typed_number(model, hours, "--hours", ONE)
        if not 0 < yearly <= 8760:
            raise InputError("hours are each person's hours of exposure a year, from above 0 to 8760")
        if (each**-1).dimension != TIME:
            raise InputError(
                f"a fatal accident rate needs a risk per time, not in [{each}]",
                hint='count people per the same thing as the risk, as in "NUMBER [/vehicle]"',
            )
        rate = float(fatal_accident_rate(loss, count, yearly / 8760))
        figures["fatal_accident_rate"] = Figure(rate, "", "Deaths per 10^8 hours of exposure")
    return figures


def _costs(model: WorkingCopy) -> dict[str, Figure]:
    if not any(key.endswith(".cost") and found.kind == "measure" for key, found in model.definitions.items()):
        return {}
    cost, unit = _figure(model, "cost")
    figures = {"expected_cost": Figure(unit.show(cost), str(unit), "Expected cost")}
    measure, rates = model.measure("cost"), {start.rate for start in model.flow.starts}
    if {rate.unit.dimension for rate in rates} == {measure.unit.dimension}:
        values = evaluate(model, [rate.slot for rate in rates])
        each = ratio(cost, sum(values[slot] for slot in sorted(rate.slot for rate in rates)))
        figures["cost_per_accident"] = Figure(
            measure.size_unit.show(each), str(measure.size_unit), "Cost per initiating event"
        )
    return figures


def _saved(model: WorkingCopy, against: WorkingCopy | None, spend: Setting | None) -> dict[str, Figure]:
    if against is None:
        if spend is not None:
            raise InputError("a cost per life saved needs a case to compare against", hint="such as --against base")
        return {}
    (loss, unit), before = _figure(model, "fatalities"), _figure(against, "fatalities")[0]
    name = case_name(against)
    figures = {"lives_saved": Figure(unit.show(before - loss), str(unit), f"Lives saved against {name}")}
    if spend is not None:
        term, where = typed_term(model, spend, "--spend")
        paid = kinds.number(term, where).unit
        each, rate = paid * unit**-1, model.measure("fatalities").unit
        if any(base == "[time]" or power < 0 for base, power in (paid * rate**-1).dimension):
            raise InputError(
                f"the spending must be an amount {rate or 'per accident'}, like the risk", s.start_of(where)
            )
        price = typed_number(model, spend, "--spend", paid) / (before - loss) if before > loss else float("inf")
        figures["cost_per_life_saved"] = Figure(each.show(price), str(each), "Cost per life saved")
    return figures
