"""A model as a networkx graph."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from treeqra.language import syntax as s
from treeqra.model.checked import CheckedModel
from treeqra.model.ranging import axes_of

if TYPE_CHECKING:
    import networkx as nx


def model_graph(model: CheckedModel) -> nx.MultiDiGraph[Any]:
    """Edges run from initiators through forks to consequences, and from any value to what it is made of."""
    import networkx as nx

    graph: nx.MultiDiGraph[Any] = nx.MultiDiGraph(name=model.title)
    names, flow = model.names, model.flow
    for name, item in (*names.values.items(), *names.functions.items()):
        graph.add_node(name if item.keyword != "function" else f"{name}()", kind=item.keyword, label=item.label)

    def add_uses(node: str, item: s.Declaration) -> None:
        for used in dict.fromkeys(map(names.owner, s.mentions(item))):
            graph.add_edges_from((node, target, {"kind": "uses"}) for target in (used, f"{used}()") if target in values)

    def outcome(name: str) -> str:
        return f"consequence {name}" if name in values else name

    for name, table in names.tables.items():
        graph.nodes[name].update(rows=names.dimensions[table.axis].rows, columns=tuple(table.columns))
    for name, found in model.definitions.items():
        if name in names.values and (axes := axes_of(model.tape, found.term)):
            graph.nodes[name]["ranges"] = tuple(names.dimensions.names(axes))
    values = set(graph)
    graph.add_edges_from((event, member, {"kind": "uses"}) for member, (event, _) in names.row_events.items())
    for name, item in names.values.items():
        add_uses(name, item)
    for name, item in names.functions.items():
        add_uses(f"{name}()", item)
    graph.add_edges_from((member, group.name, {"kind": "uses"}) for member, group in names.groups.items())
    for name, item in names.declared(s.Consequence).items():
        graph.add_node(outcome(name), kind="consequence", label=item.label)
        add_uses(outcome(name), item)
    written = {node.place: node for tree in names.all(s.Tree) for node in s.subnodes(tree.root)}
    arrivals: list[tuple[str, str | None]] = []  # For each junction: its node, and the chain name on the way to it.
    for index, junction in enumerate(flow.junctions):
        if junction.kind == "end":
            if junction.name == s.IGNORE:
                graph.add_node(outcome(s.IGNORE), kind="ignore", label=None)
            arrivals.append((outcome(junction.name), junction.chain))
        elif junction.kind == "link":
            arrivals.append((arrivals[junction.edges[0].to][0], junction.chain))
        else:
            node = f"{junction.tree}/{junction.name}#{index}"
            barrier = junction.name if junction.kind == "fork" else None
            graph.add_node(
                node, kind=junction.kind, label=model.label(junction.name), barrier=barrier, tree=junction.tree
            )
            graph.add_edges_from([(node, barrier, {"kind": "uses"})] if barrier else [])
            here = written.get(junction.place)
            if isinstance(here, s.Fork):
                entries = [s.Entry(branch.place, branch.state, branch.value) for branch in here.branches]
                add_uses(node, s.Barrier(junction.place, node, entries=entries))
            elif isinstance(here, s.Given):
                add_uses(node, s.Gate(junction.place, node, value=s.Value(here.condition)))
            for edge in junction.edges:
                graph.add_edge(node, arrivals[edge.to][0], kind="branch", state=edge.state, chain=arrivals[edge.to][1])
            arrivals.append((node, None))
    for start in flow.starts:
        graph.add_edge(start.initiator, arrivals[start.junction][0], kind="starts", tree=start.tree)
    frozen: nx.MultiDiGraph[Any] = nx.freeze(graph)
    return frozen
