"""A model with tables as a plain one: each row is a declaration of its own, and each initiator's row has its own tree.

This is for what needs every event by name: cut sets of a consequence, fault-tree diagrams and Open-PSA.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from treeqra.analysis.shared.row_writer import RowWriter
from treeqra.analysis.shared.splits import states_of
from treeqra.compiler.naming import gather_names
from treeqra.compiler.working_copy import WorkingCopy
from treeqra.errors import Diagnostic, InputError, Place
from treeqra.language import syntax as s
from treeqra.loading import base_model, overridden
from treeqra.model.dimensions import Rows, axes_in, without
from treeqra.model.flow import Start
from treeqra.model.names import CHANCE
from treeqra.model.ranging import axes_of
from treeqra.walk import Walk, finish


def written_out(
    model: WorkingCopy, gates: Iterable[str] = (), trees: bool = False, only: str | None = None, warn: bool = False
) -> WorkingCopy:
    """With every row of the gates and events that are named, and with `trees` those that lead to `only`, or all."""
    if not model.names.tables:
        return model
    rows, whole = RowWriter(model), Place(model.names.document.named[0])
    for name in [*gates, *["mission_time"] * ("mission_time" in model.definitions)]:
        key, fixed = model.locate(name) or (name, ())
        for own in model.tape.dimensions.each(
            without(axes_of(model.tape, model.definitions[key].term), axes_in(fixed))
        ):
            finish(rows.reference(s.Name(whole, name), own))
    forks = _Trees(model, rows)
    for start in model.flow.starts if trees else ():
        ends = {
            name
            for index in model.flow.below(start.junction)
            for one in [model.flow.junctions[index]]
            for name in (one.name, one.chain)
        }
        for own in model.tape.dimensions.each(model.tape.axes[start.rows]) if only is None or only in ends else ():
            forks.start(start, own)
    if only in model.flow.frequencies and trees and not forks.declarations():
        raise InputError(f"no chain ends in '{only}'")
    kept: list[s.Declaration] = [
        item for item in model.names.document.declarations if isinstance(item, s.Unit | s.Title)
    ]
    kept += (s.Consequence(item.place, item.name, item.label) for item in model.names.all(s.Consequence) if trees)
    document = replace(
        model.names.document, declarations=[*kept, *forks.declarations(), *rows.declarations()], warnings=[]
    )
    names, clashes = gather_names(document)
    plain = base_model(names, [found for found in clashes if found.place not in model.names.chains.values()])
    plain = overridden(plain, rows.overrides) if rows.overrides else plain
    warnings = [*model.warnings, *(dict.fromkeys(rows.warnings) if warn else ())]
    return WorkingCopy.of(replace(plain, cases=model.cases, settings=model.settings, warnings=warnings), model.averaged)


def for_open_psa(model: WorkingCopy) -> WorkingCopy:
    logic = [key for key, found in model.definitions.items() if found.kind in ("gate", "event")]
    plain = written_out(model, logic, trees=True, warn=True)
    measures = any(found.kind == "measure" for found in model.definitions.values())
    lost = {"results": model.results, "requirements": model.requirements, "criteria": model.criteria}
    if kinds := [kind for kind, found in (lost | {"cases": model.names.cases, "measures": measures}).items() if found]:
        plain.warnings.append(
            Diagnostic("warning", f"Open-PSA has no place for these, so they are left out: {', '.join(kinds)}")
        )
    return plain


class _Trees:
    def __init__(self, model: WorkingCopy, rows: RowWriter) -> None:
        self._model, self._rows = model, rows
        self._trees: dict[tuple[str, Rows], s.Tree] = {}
        self._taken = set(model.names.declared(s.Consequence))
        self._barriers: dict[str, s.Barrier] = {}

    def declarations(self) -> list[s.Declaration]:
        return [*self._barriers.values(), *self._trees.values()]

    def start(self, start: Start, rows: Rows) -> None:
        initiator = finish(
            self._rows.reference(s.Name(self._model.names.values[start.initiator].place, start.initiator), rows)
        )
        assert isinstance(initiator, s.Name)
        finish(self._tree(start.tree, rows)).initiators.append(initiator)

    def _tree(self, name: str, rows: Rows) -> Walk[s.Tree]:
        if (name, rows) not in self._trees:
            item, flat = self._model.names.declared(s.Tree)[name], self._model.tape.dimensions.key(name, rows)
            while flat in self._taken:
                flat += "_"
            self._taken.add(flat)
            root = yield self._node(item.root, rows)
            self._trees[name, rows] = replace(item, name=flat, initiators=[], root=root)
        return self._trees[name, rows]

    def _node(self, node: s.Node, rows: Rows) -> Walk[s.Node]:
        self._rows.count(node.place)
        if isinstance(node, s.Leaf):
            is_tree = isinstance(self._model.names.targets.get(node.target), s.Tree)
            return replace(node, target=(yield self._tree(node.target, rows)).name) if is_tree else node
        if isinstance(node, s.Set):
            yield self._rows.reference(s.Name(node.place, node.event), rows)
            return replace(node, then=(yield self._node(node.then, rows)))
        if isinstance(node, s.Given):
            condition = yield self._rows.expression(node.condition, rows)
            return s.Given(node.place, condition, (yield self._node(node.then, rows)))
        fork: s.Fork = yield self._fork(node, rows)
        return fork

    def _fork(self, fork: s.Fork, rows: Rows) -> Walk[s.Fork]:
        """Each state gets its value at the fork, so that the barrier keeps its name in every row."""
        model, item = self._model, self._model.names.declared(s.Barrier)[fork.barrier]
        table, declared = model.names.tables.get(item.name), states_of(model, item.name)
        dimension = model.tape.dimensions[table.axis] if table else None
        listed = {branch.state: branch for branch in fork.branches}
        if table and dimension and table.has_chances:
            listed = {
                name if (at := dimension.position(name)) is None else dimension.rows[at]: b
                for name, b in listed.items()
            }
        states = declared or (
            ["yes", "no"]
            if s.EACH in listed and len({*listed} - {"yes", "no"}) == 1 and not item.open
            else list(listed)
        )
        entries = [s.Entry(item.place, state, None) for state in declared if states != ["yes", "no"]]
        self._barriers[item.name] = s.Barrier(item.place, item.name, item.label, entries=entries, open=item.open)
        own_only = len(states) == 2 and any(branch.value for branch in fork.branches)
        branches = []
        for state in states:
            branch, value = listed.get(state) or listed[s.EACH], None
            key = f"{item.name}.{state}" if item.entries else item.name * (state == "yes")
            key = f"{item.name}.{CHANCE}" if table and table.has_chances else key
            row = dimension.position(state) if dimension and state in dimension.rows else None
            onward = tuple(sorted((*rows, (table.axis, row)))) if table and row is not None else rows
            if branch.value:
                value = yield self._rows.value(branch.value, rows, shared=True)
            elif key in model.definitions and not own_only:
                value = s.Value((yield self._rows.reference(s.Name(branch.place, key), onward)))
            branches.append(s.Branch(branch.place, state, value, (yield self._node(branch.then, onward))))
        return s.Fork(fork.place, fork.barrier, branches)
