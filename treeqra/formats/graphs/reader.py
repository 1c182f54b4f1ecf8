"""A networkx graph as declarations. What its attributes and edges say comes before a node's `text`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from treeqra.errors import Diagnostic, InputError, Place, Source, choose_from, quoted
from treeqra.formats.graphs.attributes import FORMULA, computed_text, logic_of
from treeqra.formats.graphs.event_trees import IN_TREES, EventTrees, is_in_a_tree
from treeqra.formats.graphs.nodes import Edge, Node, checked_name, node_of, stated, value_of
from treeqra.language import syntax as s
from treeqra.language.document import Document
from treeqra.language.parser import parse

_PLAIN = {kind.keyword: kind for kind in (s.Event, s.Gate, s.Initiator, s.Barrier, s.Consequence, s.Param, s.Result)}
_KINDS = (*_PLAIN, *IN_TREES, "ignore", "table", "function", "criterion", "common_cause")


def read_graph(document: Document, graph: Any) -> None:
    """Fills an empty document."""
    import networkx as nx

    if not isinstance(graph, nx.DiGraph):
        raise InputError("a model is made from a networkx DiGraph or MultiDiGraph", hint="its edges have a direction")
    if reason := graph.graph.get("unreadable"):
        raise InputError(f"this graph cannot become a model: {reason}", hint="start from the model's own graph")
    whole = Source(str(graph.graph.get("name") or "graph"), str(graph.graph.get("text") or ""))
    document.named.append(whole)
    if not graph:
        raise InputError("the model is empty", Place(whole))
    nodes = {key: node_of(key, attributes) for key, attributes in graph.nodes(data=True)}
    edges = [Edge(nodes[start], nodes[end], stated(own)) for start, end, own in graph.edges(data=True)]
    _Reader(document, nodes.values(), edges).read(graph.graph.get("trees") or {})


class _Reader:
    def __init__(self, document: Document, nodes: Iterable[Node], edges: list[Edge]) -> None:
        self._document, self._nodes, self._edges = document, list(nodes), edges
        self._inputs: dict[Place, list[Node]] = {node.place: [] for node in self._nodes}
        self._names = {node.name for node in self._nodes}
        self._problems: list[Diagnostic] = []
        for edge in edges:
            self._inputs[edge.start.place] += [] if is_in_a_tree(edge) else [edge.end]

    def read(self, tree_labels: Mapping[str, str | None]) -> None:
        whole, declared = self._document.named[0], {}
        self._document.declarations += parse(whole)
        for node in self._nodes:
            try:
                if node.kind not in _KINDS:
                    fault = f"there is no kind '{node.kind}'" if node.kind else "this node has no kind"
                    raise InputError(fault, node.place, choose_from(node.kind, _KINDS))
                if node.kind not in (*IN_TREES, "ignore"):
                    declared[node.place] = self._declaration(node)
            except InputError as error:
                self._problems += error.diagnostics
        if self._problems:
            raise InputError(self._problems)
        self._document.declarations += declared.values()
        trees = EventTrees(self._nodes, [edge for edge in self._edges if is_in_a_tree(edge)], declared)
        self._document.declarations += trees.declarations(tree_labels)
        self._document.own.update(item.place.source for item in self._document.declarations)

    def _declaration(self, node: Node) -> s.Declaration:
        attributes, place = node.attributes, node.place
        item = self._as_written(node)
        item.name = checked_name(self._own_name(node), place)
        item.label = (
            str(attributes["label"]) if "label" in attributes else None if "text" not in attributes else item.label
        )
        if isinstance(item, s.Gate) and attributes.get("operator") != FORMULA and "value" not in attributes:
            inputs: list[s.Expression] = [s.Name(place, checked_name(one.name, place)) for one in self._inputs[place]]
            provenance = item.value.provenance if item.value else s.Provenance()
            item.value = s.Value(logic_of(attributes, inputs, place), None, provenance)
            return item
        before = {*s.mentions(item)}
        if "operator" in attributes and (not isinstance(item, s.Gate) or "value" in attributes):
            raise InputError("only a gate has an operator, and it then has no value", place)
        if "value" in attributes and computed_text(attributes["value"], attributes.get("unit")) != attributes.get(
            "computed"
        ):
            if item.keyword not in _PLAIN or isinstance(item, s.Consequence) or getattr(item, "entries", None):
                raise InputError(f"this {item.keyword} has no one value", place, "change its text")
            item.value = value_of(attributes["value"], attributes.get("unit"), place)
            if isinstance(item, s.Result) and attributes.get("unit"):
                item.unit = str(attributes["unit"]), place
        self._check_edges(node, {*s.mentions(item)}, before)
        if item.value is None and isinstance(item, s.Param | s.Result | s.Gate):
            raise InputError(f"this {item.keyword} needs a value", place)
        if "measures" in attributes:
            item = self._with_measures(item, attributes["measures"], place)
        return item

    def _own_name(self, node: Node) -> str:
        if node.kind == "consequence" and (name := node.name.removeprefix("consequence ")) in self._names:
            return name
        return node.name.removesuffix("()") if node.kind == "function" else node.name

    def _as_written(self, node: Node) -> s.Declaration:
        if "text" not in node.attributes and node.kind in _PLAIN:
            return _PLAIN[node.kind](node.place, node.name)
        source = Source(node.place.source.name, str(node.attributes.get("text", "")))
        self._document.folders[source] = Path(str(node.attributes.get("folder", "")))
        found = parse(source)
        if [item.keyword for item in found] != [node.kind]:
            raise InputError(f"this node's text must declare one {node.kind}", node.place)
        return found[0]

    def _check_edges(self, node: Node, used: set[str], before: set[str]) -> None:
        """An edge that would be passed over is most likely drawn the wrong way round."""
        heads = {name.rsplit(".", cut)[0] for name in used | before for cut in range(name.count(".") + 1)}
        ends = self._inputs[node.place]
        unused = [
            end.name
            for end in ends
            if self._own_name(end) not in heads and not (node.kind == "event" and _is_group_of(end, node))
        ]
        if unused:
            hint = "edges run from a gate to its inputs" + "; give it another operator, or change its text" * (
                node.kind == "gate"
            )
            raise InputError(
                f"this {node.kind} has an edge to {quoted(unused)}, but is not made of that", node.place, hint
            )
        if node.attributes.get("operator") == FORMULA and (
            lost := sorted(used & self._names - {end.name for end in ends})
        ):
            raise InputError(
                f"this gate's formula needs {quoted(lost)}, but has no edge to that", node.place, "change its text"
            )

    @staticmethod
    def _with_measures(item: s.Declaration, measures: Any, place: Place) -> s.Declaration:
        if not isinstance(item, s.Consequence) or not isinstance(measures, Mapping):
            raise InputError("a consequence's measures are values by name", place, 'write measures={"fatalities": 2}')
        new = [s.Entry(place, checked_name(name, place), value_of(size, "", place)) for name, size in measures.items()]
        item.entries = list({entry.name: entry for entry in (*item.entries, *new)}.values())
        return item


def _is_group_of(end: Node, event: Node) -> bool:
    return end.kind == "common_cause" or (end.kind == "event" and end.name.startswith(f"{event.name}."))
