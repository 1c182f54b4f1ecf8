"""Open-PSA's event trees as trees of open barriers.

Named branches and linking sequences become trees of their own. A condition on the path so far is settled
here, so such a tree is written once for each answer that its conditions can get.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from treeqra.errors import InputError, choose_from
from treeqra.formats.openpsa.elements import Element
from treeqra.formats.openpsa.formulas import Formulas, PathSoFar, chosen, negated
from treeqra.formats.openpsa.symbols import Namespace, Symbols, name_of
from treeqra.language import syntax as s
from treeqra.walk import Walk

_MOST_STEPS = 1_000_000
_PARTS = ("define-functional-event", "define-sequence", "define-branch", "initial-state")


class Instruction(NamedTuple):
    """Something collected, a house event that is set, or a link."""

    element: Element
    expression: s.Expression | None = None


class EventTrees:
    def __init__(self, formulas: Formulas, symbols: Symbols, values: Namespace, targets: Namespace) -> None:
        self._formulas, self._symbols, self._values, self._targets = formulas, symbols, values, targets
        self.declarations: list[s.Declaration] = []
        self._defined: dict[tuple[str, str, str], Element] = {}  # By tag, owning tree and name.
        self._barriers: dict[Element, str] = {}
        self._written: dict[tuple[Element, object, object], s.Tree | None] = {}
        self._tested: set[str] = set()
        self._tests_initiator = False
        self._work = 0

    def register(self, elements: Iterable[Element]) -> None:
        """Takes the event trees and the rules."""
        for element in elements:
            self._define(element, "")
            for inner in element.descendants():
                self._tests_initiator |= inner.tag == "test-initiating-event"
                self._tested.update([name_of(inner)] if inner.tag == "test-functional-event" else [])
            for part in element.children if element.tag == "define-event-tree" else ():
                self._register_part(part, name_of(element))

    def _register_part(self, part: Element, tree: str) -> None:
        if part.tag not in _PARTS:
            raise part.unsupported("in an event tree")
        self._define(part, "" if part.tag == "define-sequence" else tree)
        if part.tag == "define-functional-event":
            part.expect(0, 0)
            self._barriers[part] = name = self._values.claim(name_of(part), f"{tree}.{name_of(part)}")
            self.declarations.append(s.Barrier(part.place, name, part.label, open=True))
        elif part.tag == "define-sequence" and not _links(part) and name_of(part) != s.IGNORE:
            self._targets.taken.add(name_of(part))
            self.declarations.append(s.Consequence(part.place, name_of(part), part.label))

    def _define(self, element: Element, owner: str) -> None:
        name = "" if element.tag == "initial-state" else name_of(element)
        first = self._defined.setdefault((element.tag, owner, name), element)
        if first is not element:
            raise InputError(f"<{element.tag}> {name} is given twice, first at {first.place}", element.place)

    def _find(self, tag: str, owner: str, name: str, reference: Element) -> Element:
        if (tag, owner, name) not in self._defined:
            hint = choose_from(name, (key[2] for key in self._defined if key[:2] == (tag, owner))) if name else ""
            what = tag.removeprefix("define-").replace("-", " ")
            raise InputError(f"the {what} '{name or owner}' is not defined", reference.place, hint)
        return self._defined[tag, owner, name]

    def start(self, initiator: Element, name: str) -> Walk[None]:
        path = PathSoFar(name_of(initiator) if self._tests_initiator else None, {})
        tree = yield self._event_tree(name_of(initiator, "event-tree"), initiator, path)
        tree.initiators.append(s.Name(initiator.place, name))

    def add_unreached(self) -> Walk[None]:
        reached = {key[0] for key in self._written}
        for (tag, owner, name), element in self._defined.items():
            if tag in ("define-event-tree", "define-branch") and element not in reached:
                path = PathSoFar(None, {})
                yield (self._tree(element, element, owner, path) if owner else self._event_tree(name, element, path))

    def _event_tree(self, name: str, reference: Element, path: PathSoFar) -> Walk[s.Tree]:
        definition = self._find("define-event-tree", "", name, reference)
        return self._tree(definition, self._find("initial-state", name, "", definition), name, path._replace(states={}))

    def _tree(self, definition: Element, body: Element, owner: str, path: PathSoFar) -> Walk[s.Tree]:
        key = (definition, path.initiator, frozenset(path.states.items()))
        if key not in self._written:
            self._written[key] = None
            name = self._targets.claim(name_of(definition), f"{owner}.{name_of(definition)}")
            position = len(self.declarations)
            if body.tag == "define-sequence":
                root = yield self._sequence_end(body, body, path)
            else:
                root = (yield self._branch(body, owner, path, False))[1]
            self._written[key] = tree = s.Tree(definition.place, name, definition.label, initiators=[], root=root)
            self.declarations.insert(position, tree)
        if (written := self._written[key]) is None:
            raise InputError(f"'{name_of(definition)}' leads back to itself", definition.place)
        return written

    def _branch(self, element: Element, owner: str, path: PathSoFar, valued: bool) -> Walk[tuple[s.Value, s.Node]]:
        """A path's value is the first thing that it collects, and 1 if it starts with anything else."""
        *instructions, end = element.expect(1, None)
        steps: list[Instruction] = yield self._instructions(instructions, path, None, ())
        first = steps.pop(0).expression if valued and steps and steps[0].expression else s.Number(element.place, "1")
        node: s.Node
        if end.tag == "fork":
            node = yield self._fork(end, owner, path)
        elif end.tag == "branch":
            named = self._find("define-branch", owner, name_of(end), end)
            node = s.Leaf(end.place, (yield self._tree(named, named, owner, path)).name)
        elif end.tag == "sequence":
            sequence = self._find("define-sequence", "", name_of(end), end)
            if _links(sequence):
                node = s.Leaf(end.place, (yield self._tree(sequence, sequence, owner, path)).name)
            else:
                node = yield self._sequence_end(sequence, end, path)
        else:
            raise InputError(f"a path must end in <fork>, <sequence> or <branch>, not <{end.tag}>", end.place)
        return s.Value(first), self._after(steps, node)

    def _sequence_end(self, sequence: Element, at: Element, path: PathSoFar) -> Walk[s.Node]:
        steps: list[Instruction] = yield self._instructions(sequence.children, path, None, ())
        target = name_of(sequence)
        if steps and steps[-1].element.tag == "event-tree":
            link = steps.pop().element
            target = (yield self._event_tree(name_of(link), link, path)).name
        elif _links(sequence):
            raise InputError(f"sequence '{target}' must end in its link on every path, or on none", sequence.place)
        return self._after(steps, s.Leaf(at.place, target))

    def _fork(self, fork: Element, owner: str, path: PathSoFar) -> Walk[s.Node]:
        event = name_of(fork, "functional-event")
        barrier = self._barriers[self._find("define-functional-event", owner, event, fork)]
        branches = []
        for child in fork.expect(1, None):
            if child.tag != "path":
                raise child.unsupported("in a fork")
            state = name_of(child, "state")
            onward = path._replace(states={**path.states, event: state}) if event in self._tested else path
            branches.append(s.Branch(child.place, state, *(yield self._branch(child, owner, onward, True))))
        return s.Fork(fork.place, barrier, branches)

    def _after(self, steps: list[Instruction], node: s.Node) -> s.Node:
        for element, expression in reversed(steps):
            if expression:
                node = s.Given(element.place, expression, node)
            elif element.tag == "set-house-event":
                event = self._symbols.find(Element("house-event", element.attributes, element.place), "")
                node = s.Set(element.place, event, element.only_child().truth(), node)
            else:
                raise InputError("a link must be the last instruction of a sequence", element.place)
        return node

    def _instructions(
        self, elements: list[Element], path: PathSoFar, only_if: s.Expression | None, rules: tuple[Element, ...]
    ) -> Walk[list[Instruction]]:
        steps: list[Instruction] = []
        for element in elements:
            tag, place = element.tag, element.place
            self._work += 1
            if self._work > _MOST_STEPS:
                raise InputError(f"the event trees unfold into more than {_MOST_STEPS:,} instructions", place)
            if tag in ("collect-formula", "collect-expression"):
                logic, inner = tag == "collect-formula", element.only_child()
                found = yield self._formulas.formula(inner, "") if logic else self._formulas.numeric(inner, "", path)
                neutral = s.Truth(place, True) if logic else s.Number(place, "1")
                steps.append(Instruction(element, chosen(only_if, found, neutral) if only_if else found))
            elif tag in ("set-house-event", "event-tree"):
                if only_if:
                    raise element.unsupported("under a condition that depends on parameters")
                if element.attributes.get("direction", "forward") != "forward":
                    raise element.unsupported("in any direction but forward")
                steps.append(Instruction(element))
            elif tag == "block":
                steps += yield self._instructions(element.children, path, only_if, rules)
            elif tag == "rule":
                rule = self._find("define-rule", "", name_of(element), element)
                if rule in rules:
                    raise InputError(f"the rule '{name_of(rule)}' uses itself", place)
                steps += yield self._instructions(rule.children, path, only_if, (*rules, rule))
            elif tag == "if":
                steps += yield self._conditional(element, path, only_if, rules)
            else:
                raise element.unsupported("as an instruction")
        return steps

    def _conditional(
        self, element: Element, path: PathSoFar, only_if: s.Expression | None, rules: tuple[Element, ...]
    ) -> Walk[list[Instruction]]:
        test, *arms = element.expect(2, 3)
        condition = yield self._formulas.condition(test, "", path)
        steps: list[Instruction] = []
        for arm, holds in zip(arms, (condition, negated(condition)), strict=False):
            if not isinstance(holds, s.Truth):
                both = s.Operation(element.place, "and", [only_if, holds]) if only_if else holds
                steps += yield self._instructions([arm], path, both, rules)
            elif holds.value:
                steps += yield self._instructions([arm], path, only_if, rules)
        return steps


def _links(sequence: Element) -> bool:
    return any(element.tag == "event-tree" for element in sequence.descendants())
