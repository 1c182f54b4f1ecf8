"""Open-PSA's substitutions.

One without a source is a constraint, hypothesis implies target, on every top gate and sequence. One with a source
takes events out of cut sets, which no logic can say; so the sets are found, changed, and written out as a gate.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from treeqra.errors import Diagnostic, InputError, quoted
from treeqra.formats.openpsa.consequences import reached
from treeqra.formats.openpsa.elements import Element
from treeqra.formats.openpsa.formulas import Formulas, joined, negated
from treeqra.formats.openpsa.values import Values, point_of
from treeqra.formats.openpsa.written_sets import Rule, WrittenSets
from treeqra.language import syntax as s
from treeqra.walk import finish


class Substitution(NamedTuple):
    element: Element
    hypothesis: s.Expression
    source: list[s.Expression]
    target: s.Expression

    @property
    def events(self) -> set[str]:
        parts = s.subexpressions(self.hypothesis, self.target, *self.source)
        return {part.name for part in parts if isinstance(part, s.Name)}


def substitution_of(element: Element, scope: str, formulas: Formulas) -> Substitution:
    for child in element.children:
        if child.tag not in ("hypothesis", "source", "target"):
            raise child.unsupported("in a substitution")
    sources = [event for child in element.children if child.tag == "source" for event in child.expect(1, None)]
    targets = element.part("target").expect(1, None)
    for part in (*sources, *targets):
        if part.tag != "basic-event" and (part.tag != "constant" or part in sources or len(targets) > 1):
            raise part.unsupported("as a source or a target")
    hypothesis, *parts = (
        finish(formulas.formula(part, scope)) for part in (element.part("hypothesis").only_child(), *sources, *targets)
    )
    return Substitution(element, hypothesis, parts[: len(sources)], joined("and", parts[len(sources) :], element.place))


def substitute(
    substitutions: Sequence[Substitution],
    values: Values,
    with_logic: set[str],
    copied: Mapping[str, object],
    warnings: list[Diagnostic],
) -> None:
    """`with_logic` has the trees that collect formulas, and `copied` the events that a path gives another value."""
    tops, trees = values.top_gates(), {item.name: item for item in values.own if isinstance(item, s.Tree)}
    started = [tree for tree in trees.values() if tree.initiators and not with_logic.isdisjoint(reached(trees, tree))]
    for one in substitutions:
        if odd := [name for name in sorted(one.events) if _is_no_basic_event(name, values)]:
            raise InputError(f"a substitution is about basic events, and '{odd[0]}' is none", one.element.place)
        if both := sorted(one.events & copied.keys()):
            message = f"this does not apply to {quoted(both)} where a path has set another value"
            warnings.append(Diagnostic("warning", message, one.element.place))
    if constraints := [_constraint(one, values) for one in substitutions if not one.source]:
        for gate in tops:
            assert gate.value and gate.value.point
            gate.value = gate.value._replace(point=s.Operation(gate.place, "and", [gate.value.point, *constraints]))
        for tree in started:
            tree.root = s.Given(tree.place, joined("and", constraints, tree.place), tree.root)
        if not tops and not started:
            del values.own[-len(constraints) :]
    if changing := [one for one in substitutions if one.source]:
        warnings += _write_out(changing, values, tops, trees, started)


def _is_no_basic_event(name: str, values: Values) -> bool:
    return isinstance(values.by_name.get(name), s.Gate) or values.is_house(name)


def _constraint(one: Substitution, values: Values) -> s.Expression:
    place, name = one.element.place, one.element.attributes.get("name", "").strip() or "substitution"
    excludes = isinstance(one.target, s.Truth) and not one.target.value
    holds = negated(one.hypothesis) if excludes else s.Operation(place, "or", [negated(one.hypothesis), one.target])
    return s.Name(place, values.add(s.Gate, place, name, one.element.label, holds).name)


def _write_out(
    changing: list[Substitution], values: Values, tops: list[s.Gate], trees: Mapping[str, s.Tree], started: list[s.Tree]
) -> Iterator[Diagnostic]:
    place, rules = changing[0].element.place, []
    for one in changing:
        if grouped := sorted(one.events & values.groups.keys()):
            message = f"'{grouped[0]}' is in a common-cause group, so it does not stand in cut sets by itself"
            raise InputError(message, one.element.place)
        exchanges = one.element.attributes.get("type", "").strip() == "exchange-event"
        rules.append(
            Rule(
                one.hypothesis,
                frozenset(part.name for part in one.source if isinstance(part, s.Name)),
                one.target,
                exchanges,
            )
        )
    sets, collected, gates, beside = WrittenSets(values, rules, place), values.collected(), [], []
    for gate in tops:
        if not (point := point_of(gate)) or not (new := sets.of_formula(point)):
            continue
        label = gate.label or gate.name
        if gate.name in collected:
            beside.append(values.add(s.Gate, place, f"{gate.name}-substituted", f"{label}, substituted", new).name)
        else:
            values.add(s.Gate, gate.place, f"{gate.name}-as-written", f"{label}, before substitution", point)
            gate.value = s.Value(new)
            gates.append(gate.name)
    for tree in started:
        for end in (name for name in reached(trees, tree) if name not in trees):
            if new := sets.of_sequence(trees, tree, end):
                label = f"{end} in {tree.name}, substituted"
                beside.append(values.add(s.Gate, place, f"{tree.name}-{end}-substituted", label, new).name)
    if gates:
        message = f"events are taken out of cut sets, so {quoted(gates)} is now the union of the changed sets"
        yield Diagnostic("warning", message, place, "a gate below it that is set anew changes nothing")
    if beside:
        message = "the event trees' figures are without the substitutions that take events out of cut sets"
        yield Diagnostic("warning", message, place, f"with them, for one initiating event, see {quoted(beside)}")
