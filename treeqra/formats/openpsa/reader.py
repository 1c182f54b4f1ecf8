"""Open-PSA Model Exchange Format files as declarations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from treeqra.errors import Diagnostic, InputError
from treeqra.formats.openpsa.conversions import Conversions
from treeqra.formats.openpsa.elements import Element
from treeqra.formats.openpsa.event_trees import EventTrees
from treeqra.formats.openpsa.formulas import DEFAULT_HOURS, MISSION_TIME, REFERENCES, Formulas, number
from treeqra.formats.openpsa.initiators import Initiators
from treeqra.formats.openpsa.symbols import Namespace, Symbols, name_of
from treeqra.formats.openpsa.time_units import Known
from treeqra.language import syntax as s
from treeqra.walk import finish

GROUP_ELEMENTS = {
    "beta-factor": "beta_factor",
    "MGL": "multiple_greek_letter",
    "alpha-factor": "alpha_factor",
    "phi-factor": "phi_factor",
}
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_EVENTS = ("define-gate", "define-basic-event", "define-house-event")
_SCOPED = (*_EVENTS, "define-parameter", "define-CCF-group")
_GLOBAL = ("define-event-tree", "define-rule", "define-initiating-event")
_MOST_ERRORS = 50


class Item(NamedTuple):
    element: Element
    scope: str
    public: bool

    @property
    def name(self) -> str:
        return name_of(self.element) if self.public or not self.scope else f"{self.scope}.{name_of(self.element)}"


def translate(
    roots: Sequence[Element], others: Sequence[s.Declaration], warnings: list[Diagnostic]
) -> list[s.Declaration]:
    """Several files together. They may refer to `others`, the declarations of the model's `.tree` files."""
    return _Translator(others, warnings).translate(roots)


class _Translator:
    def __init__(self, others: Sequence[s.Declaration], warnings: list[Diagnostic]) -> None:
        self._others, self._warnings = others, warnings
        self._errors: list[Diagnostic] = []
        self._symbols = Symbols(others)
        self._formulas = Formulas(self._symbols, warnings)
        self._values = Namespace(item.name for item in others)
        self._targets = Namespace(item.name for item in others if isinstance(item, s.Tree | s.Consequence))
        self._names: dict[Element, str] = {}

    @contextmanager
    def _going_on(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._errors += error.diagnostics
            if len(self._errors) >= _MOST_ERRORS:
                raise InputError(self._errors) from None

    def translate(self, roots: Sequence[Element]) -> list[s.Declaration]:
        items = [item for root in roots for item in self._items(root)]
        telling = [
            element
            for root in roots
            for element in root.descendants()
            if element.tag == "system-mission-time" or "unit" in element.attributes
        ]
        if any(element.tag == "system-mission-time" for element in telling):
            self._values.taken.add(MISSION_TIME)
        # Events are named first: where two kinds share a name, they are the ones that keep it.
        for item in sorted(items, key=lambda item: item.element.tag not in (*_EVENTS, "define-CCF-group")):
            with self._going_on():
                self._register(item)
        held = [item for item in items if item.element.tag == "define-initiating-event" and item.element.children]
        known = self._convert_units(items) if held or any("unit" in one.attributes for one in telling) else {}
        titles = [root for root in roots if root.label or root.attributes.get("name")]
        declarations: list[s.Declaration] = [s.Title(root.place, root.label or root["name"]) for root in titles[:1]]
        declarations += self._own_units(roots)
        for item in items:
            if item.element in self._names:
                with self._going_on():
                    declarations.append(self._declaration(item))
        declarations += self._event_trees([item.element for item in items])
        if self._errors:
            raise InputError(dict.fromkeys(self._errors))
        if held:
            Initiators(declarations, self._others, known, self._targets, self._warnings).settle()
        if (place := self._formulas.mission_time_at) and all(item.name != MISSION_TIME for item in self._others):
            year = s.WithUnit(place, s.Number(place, str(DEFAULT_HOURS)), "h")
            value = s.Value(year, None, s.Provenance(assumed="one year; Open-PSA files do not state it"))
            declarations.insert(len(titles[:1]), s.Param(place, MISSION_TIME, "Mission time", value))
        return declarations

    def _convert_units(self, items: list[Item]) -> dict[str, Known]:
        """Gives what is known of the values of basic events and initiators."""
        names = self._names
        items = [item for item in items if item.element.tag != "define-gate"]
        parameters = {
            names[element]: (element, scope)
            for element, scope, _ in items
            if element.tag == "define-parameter" and element in names
        }
        conversions = Conversions(parameters, self._symbols, self._warnings)
        for name, (element, _) in parameters.items():
            conversions.state(element, name)
        for element, scope, _ in items:
            for inner in element.descendants():
                if "unit" in inner.attributes and inner.tag not in ("define-parameter", "system-mission-time"):
                    with self._going_on():
                        conversions.state_on(inner, scope)
        conversions.of_parameters({name for item in self._others for name in s.mentions(item)})
        known = {}
        for element, scope, _ in items:
            if element.tag == "define-initiating-event":
                holder = next((child for child in element.children if child.tag == "frequency"), element)
                known[names.get(element, "")] = conversions.inside(holder, scope, rate=True)
            elif element.tag != "define-parameter":
                known[names.get(element, "")] = conversions.inside(element, scope)
        return known

    def _own_units(self, roots: Sequence[Element]) -> list[s.Declaration]:
        """The counting units of frequencies, which `convert` lists in an attribute."""
        notes = [root.notes["units"] for root in roots if root.notes and "units" in root.notes]
        places = {name: note.place for note in notes for name in note["value"].split() if name.isidentifier()}
        known = {item.name for item in self._others if isinstance(item, s.Unit)}
        return [s.Unit(place, name) for name, place in places.items() if name not in known]

    def _items(self, root: Element) -> Iterator[Item]:
        waiting = [Item(child, "", True) for child in reversed(root.children)]
        while waiting:
            element, scope, public = waiting.pop()
            with self._going_on():
                role = element.attributes.get("role", "public" if public else "private")
                if role not in ("public", "private"):
                    raise InputError(f"a role is public or private, not '{role}'", element.place)
                if element.tag in _CONTAINERS:
                    inner = scope if element.tag == "model-data" else f"{scope}.{name_of(element)}".lstrip(".")
                    waiting += (Item(child, inner, role == "public") for child in reversed(element.children))
                elif element.tag in _SCOPED or (element.tag in _GLOBAL and not scope):
                    yield Item(element, scope, role == "public")
                else:
                    raise element.unsupported()

    def _register(self, item: Item) -> None:
        element, kind = item.element, item.element.tag.removeprefix("define-")
        if kind == "CCF-group":
            for member in _part(element, "members").children:
                self._register(item._replace(element=Element("define-member", member.attributes, member.place)))
        if element.tag in _EVENTS or kind == "member":
            name = item.name
            self._values.taken.add(name)
        elif kind in ("parameter", "CCF-group", "initiating-event"):
            twin = self._symbols.defined(element, kind, item.scope, item.public)
            name = twin or self._values.claim(item.name, f"{item.name}-{kind.lower()}")
        else:
            return
        self._symbols.define(element, "basic-event" if kind == "member" else kind, item.scope, item.public, name)
        self._names[element] = name

    def _declaration(self, item: Item) -> s.Declaration:
        element, scope = item.element, item.scope
        tag, place, point = element.tag, element.place, None
        heading = (place, self._names[element], element.label)
        notes = {name: note["value"] for name, note in (element.notes or {}).items() if name in s.Provenance._fields}
        provenance = s.Provenance(**notes)
        if tag == "define-gate":
            return s.Gate(
                *heading, s.Value(finish(self._formulas.formula(element.only_child(), scope)), None, provenance)
            )
        if tag == "define-house-event":
            if element.expect(0, 1) and element.children[0].tag != "constant":
                raise element.children[0].unsupported("in a house event")
            return s.Event(
                *heading, s.Value(s.Truth(place, any(c.truth() for c in element.children)), None, provenance)
            )
        if tag == "define-CCF-group":
            members = [s.Name(m.place, item._replace(element=m).name) for m in _part(element, "members").children]
            return s.CommonCause(
                *heading, s.Value(self._group_model(element, scope), None, provenance), members=members
            )
        if tag == "define-initiating-event":
            return s.Initiator(*heading, s.Value(self._frequency(element), None, provenance))
        if element.expect(int(tag == "define-parameter"), 1):
            point = finish(self._formulas.numeric(element.children[0], scope))
        return (s.Param if tag == "define-parameter" else s.Event)(
            *heading, s.Value(point, None, provenance) if point else None
        )

    def _frequency(self, initiator: Element) -> s.Expression:
        place = initiator.place
        if not initiator.expect(0, 1):
            note = (initiator.notes or {}).get("frequency")
            found = number(note["value"], note.place) if note else s.Number(place, "1")
            return s.WithUnit(note.place, found, note["type"]) if note and "type" in note.attributes else found
        child = initiator.children[0]
        if child.tag == "frequency":
            if "value" in child.attributes and not child.children:
                return number(child["value"], child.place)
            child = child.only_child()
        if child.tag in REFERENCES:
            return s.Call(place, "probability", [finish(self._formulas.formula(child, ""))])
        return finish(self._formulas.numeric(child, ""))

    def _group_model(self, group: Element, scope: str) -> s.Expression:
        place, model = group.place, group["model"]
        if model not in GROUP_ELEMENTS:
            raise InputError(f"the common-cause model '{model}' is not supported", place)
        members, _, given = group.expect(3, 3)
        factors = given.children if given.tag == "factors" else [given]
        first = {"beta-factor": len(members.children), "MGL": 2}.get(model, 1)
        by_level: dict[int, s.Expression] = {}
        level = first - 1
        for factor in factors:
            if factor.tag != "factor":
                raise factor.unsupported("in place of a <factor>")
            stated = factor.attributes.get("level", "").strip()
            level = int(stated) if stated.isdecimal() and len(stated) < 9 else 0 if stated else level + 1
            by_level[level] = finish(self._formulas.numeric(factor.only_child(), scope))
        levels = range(first, len(members.children) + 1)
        if len(factors) != len(levels) or sorted(by_level) != list(levels) or not levels:
            raise InputError(
                f"this group needs one factor for each level from {first} to {levels.stop - 1}", given.place
            )
        listed = [by_level[level] for level in levels]
        total = finish(self._formulas.numeric(_part(group, "distribution").only_child(), scope))
        return s.Call(
            place,
            GROUP_ELEMENTS[model],
            [total, listed[0] if model == "beta-factor" else s.Operation(place, "list", listed)],
        )

    def _event_trees(self, elements: list[Element]) -> list[s.Declaration]:
        trees = EventTrees(self._formulas, self._symbols, self._values, self._targets)
        with self._going_on():
            trees.register(element for element in elements if element.tag in _GLOBAL[:2])
            for element in elements:
                if (
                    element.tag == "define-initiating-event"
                    and "event-tree" in element.attributes
                    and element in self._names
                ):
                    finish(trees.start(element, self._names[element]))
            finish(trees.add_unreached())
        return sorted(trees.declarations, key=lambda item: ("barrier", "consequence", "tree").index(item.keyword))


def _part(element: Element, tag: str) -> Element:
    for child in element.children:
        if child.tag == tag:
            return child
    raise InputError(f"<{element.tag}> needs <{tag}>", element.place)
