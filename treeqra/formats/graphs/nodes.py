"""A graph's nodes and edges as they are handed in, each with a place that names it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

from treeqra.errors import InputError, Place, Source
from treeqra.language import syntax as s
from treeqra.language.parser import parse_setting
from treeqra.language.words import canonical
from treeqra.language.writer import setting_text


class Node(NamedTuple):
    name: str
    kind: str
    attributes: Mapping[str, Any]
    place: Place


class Edge(NamedTuple):
    start: Node
    end: Node
    attributes: Mapping[str, Any]

    @property
    def place(self) -> Place:
        return Place(Source(f"edge '{self.start.name}' -> '{self.end.name}'"))


def node_of(key: Hashable, attributes: Mapping[str, Any]) -> Node:
    given = stated(attributes)
    return Node(str(key), str(given.get("kind", "")), given, Place(Source(f"node '{key}'")))


def stated(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """A graph that is made from a table has None or NaN in its empty cells."""
    return {k: v for k, v in attributes.items() if v is not None and not (isinstance(v, float) and math.isnan(v))}


def checked_name(name: Any, place: Place) -> str:
    text = canonical(str(name))
    if not text.strip() or "`" in text or not text.isprintable():
        raise InputError(f"'{name}' cannot be a name", place)
    return text


def value_of(given: Any, unit: Any, place: Place) -> s.Value:
    """As for `set`: a number, a truth, a Pint quantity, or an expression as a text."""
    if isinstance(given, Mapping):
        raise InputError("a value for each row cannot be handed in", place, "change its text, or the table's")
    value = parse_setting(setting_text(given), place.source.name)
    if unit and isinstance(value.point, s.Number | s.Operation) and not isinstance(given, str):
        return value._replace(point=s.WithUnit(place, value.point, str(unit).strip().strip("[]")))
    if unit and isinstance(value.point, s.Number):
        return value_of(float(value.point.text), unit, place)
    return value
