"""The frequencies of consequences and named chains, and the consequences' measures."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial

from treeqra.compiler import kinds
from treeqra.compiler.expressions import Expressions, Scope
from treeqra.compiler.memo import Memo
from treeqra.compiler.totals import totals
from treeqra.errors import InputError, Place, choose_from
from treeqra.language import syntax as s
from treeqra.model.checked import Measure
from treeqra.model.flow import Flow, Start
from treeqra.model.names import Names
from treeqra.model.tape import Tape
from treeqra.model.terms import Num
from treeqra.model.units import ONE
from treeqra.walk import Walk


class Outcomes:
    def __init__(
        self,
        tape: Tape,
        flow: Flow,
        names: Names,
        memo: Memo,
        expressions: Expressions,
        starts: Callable[[s.Tree], Walk[list[Start]]],
    ) -> None:
        self._tape, self._flow, self._names = tape, flow, names
        self._memo, self._expressions, self._starts = memo, expressions, starts
        self._starting = _trees_by_outcome(names.declared(s.Tree))

    def ends(self) -> dict[str, Place]:
        """The consequences, and `ignore` if a chain ends in it."""
        ends = {name: item.place for name, item in self._names.declared(s.Consequence).items()}
        return ends | ({s.IGNORE: self._starting[s.IGNORE][0].place} if s.IGNORE in self._starting else {})

    def frequency(self, outcome: str, place: Place) -> Walk[Num]:
        return self._memo.once(f"frequency({outcome})", place, lambda: self._frequency(outcome, place))

    def _frequency(self, outcome: str, place: Place) -> Walk[Num]:
        parts: list[Num] = []
        for tree in self._starting.get(outcome, []):
            for start in (yield self._starts(tree)):
                chances = yield self._memo.once(f"totals of {tree.name}", place, partial(self._totals, start))
                slot = self._tape.add("*", (start.rate.slot, chances[outcome]), place=tree.place)
                parts.append(Num(slot, start.rate.unit, start.rate.any_unit))
        if not parts:
            return Num(self._tape.constant(0.0), self._flow.starts[0].rate.unit if self._flow.starts else ONE, True)
        unit = kinds.common_unit(parts, place, f"add up '{outcome}' from initiators in")
        return Num(self._tape.total([part.slot for part in parts], place), unit, all(part.any_unit for part in parts))

    def _totals(self, start: Start) -> Walk[dict[str, int]]:
        yield from ()
        return self._flow.chances.setdefault(start.tree, totals(self._tape, self._flow, start.junction))

    def measure(self, name: s.Name) -> Walk[Measure]:
        return self._memo.once(f"measure {name.name}", name.place, lambda: self._measure(name))

    def is_summed(self, measure: str) -> bool:
        """Whether anything has asked for the measure so far."""
        return f"measure {measure}" in self._memo.done

    def _measure(self, measure: s.Name) -> Walk[Measure]:
        consequences, place = self._names.declared(s.Consequence), measure.place
        having = [name for name, item in consequences.items() if any(e.name == measure.name for e in item.entries)]
        if not having:
            known = dict.fromkeys(entry.name for item in consequences.values() for entry in item.entries)
            raise InputError(
                f"no consequence has the measure '{measure.name}'", place, choose_from(measure.name, known)
            )
        keys = [s.Name(place, f"{name}.{measure.name}") for name in having]
        sizes = yield self._expressions.each(keys, Scope.of(measure.name))
        rates = []
        for name in having:
            rates.append((yield self.frequency(name, place)))
        size_unit = kinds.common_unit(sizes, place, f"add '{measure.name}' in")
        unit = kinds.common_unit(rates, place, "add frequencies in")
        never = all(rate.any_unit for rate in rates)
        return Measure(having, [rate.slot for rate in rates], [size.slot for size in sizes], unit, size_unit, never)


def _trees_by_outcome(trees: Mapping[str, s.Tree]) -> dict[str, list[s.Tree]]:
    """From names alone, so that one tree may use the frequencies of another."""
    leaves = {name: [n for n in s.subnodes(tree.root) if isinstance(n, s.Leaf)] for name, tree in trees.items()}
    starting = defaultdict(list)
    for tree in trees.values():
        seen, waiting = {tree.name}, [tree.name] if tree.initiators else []
        while waiting:
            for leaf in leaves.get(waiting.pop(), []):
                for name in {leaf.target, leaf.chain.name if leaf.chain else leaf.target} - seen:
                    seen.add(name)
                    waiting.append(name)
                    starting[name].append(tree)
    return starting
