"""Decision diagrams that are cut short where little probability passes, always to the same side."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from treeqra.budget import Budget
from treeqra.engine.arrays import Floats, Integers
from treeqra.engine.compiled_loops import compiled

_BYTES_PER_PAIR = 600  # Many gates' diagrams are alive at once.
# The columns of a table of nodes, and of a table of pairs of nodes. `_NEXT` is the next in its hash bucket.
_LEVEL, _HIGH, _LOW, _NEXT = range(4)
_RESULT, _OF_A, _OF_B, _NEXT_IN_LEVEL = 0, 4, 5, 6


class Trimmed(NamedTuple):
    """Rows 0 and 1 are the terminals, and the last row is the root. A `negated` one has them exchanged."""

    nodes: Integers  # Level, high, low.
    chances: Floats  # Of reaching terminal 0, and terminal 1.
    negated: bool = False

    def __invert__(self) -> Trimmed:
        return self._replace(negated=not self.negated)

    @property
    def probability(self) -> float:
        return float(self.chances[-1, 1 - self.negated])


class _Room(NamedTuple):
    """The arrays that one conjunction works in."""

    pairs: Integers
    reach: Floats  # The probability that arrives at each pair.
    buckets: Integers
    first_in_level: Integers
    nodes: Integers
    chances: Floats


class Trimmer:
    """`chances` has each level's probability of being false and true."""

    def __init__(self, chances: Floats, threshold: float, budget: Budget) -> None:
        self._chances, self._threshold, self._budget = chances, threshold, budget
        self.exact, self.work = True, 0

    def variable(self, level: int) -> Trimmed:
        nodes = np.array([[len(self._chances), 0, 0], [len(self._chances), 1, 1], [level, 1, 0]], dtype=np.int32)
        return Trimmed(nodes, np.array([[1, 0], [0, 1], self._chances[level]], dtype=float))

    def both(self, a: Trimmed, b: Trimmed, upper: bool) -> Trimmed:
        """A function that `a and b` implies if `upper`, and else one that implies it."""
        room = 1 << (2 * (len(a.nodes) + len(b.nodes))).bit_length()
        while room <= 2 * self._budget.fits(_BYTES_PER_PAIR):
            self._budget.check()
            work = _Room(
                pairs=np.zeros((room, 7), dtype=np.int32),
                reach=np.zeros(room),
                buckets=np.zeros(2 * room, dtype=np.int32),
                first_in_level=np.zeros(len(self._chances) + 1, dtype=np.int32),
                nodes=np.zeros((room, 4), dtype=np.int32),
                chances=np.zeros((room, 2)),
            )
            fits, cut = compiled(_pair_up)(a, b, self._chances, self._threshold, int(upper), work)
            if fits:
                size = compiled(_reduce)(self._chances, work)
                self.exact, self.work = self.exact and not cut, self.work + size
                return Trimmed(work.nodes[:size, :_NEXT].copy(), work.chances[:size].copy())
            room *= 4
        raise self._budget.out_of_memory()


def _pair_up(
    one: Trimmed, other: Trimmed, chances: Any, threshold: float, upper: int, room: _Room
) -> tuple[bool, bool]:
    """Returns whether there was room, and whether anything was cut.

    Pairs of nodes are met level by level, so all the probability that reaches one is known before it is opened.
    """
    a, a_chances, a_false = one.nodes, one.chances, int(one.negated)
    b, b_chances, b_false = other.nodes, other.chances, int(other.negated)
    pairs, reach, buckets, first = room.pairs, room.reach, room.buckets, room.first_in_level
    mask, cut, count = len(buckets) - 1, False, 3
    pairs[2, _OF_A], pairs[2, _OF_B], reach[2] = len(a) - 1, len(b) - 1, 1.0
    first[min(a[-1, _LEVEL], b[-1, _LEVEL])] = 2
    for level in range(len(chances)):
        pair = first[level]
        while pair:
            x, y = pairs[pair, _OF_A], pairs[pair, _OF_B]
            if upper:
                loss = min(a_chances[x, a_false] + b_chances[y, b_false], 1.0)
            else:
                loss = min(a_chances[x, 1 - a_false], b_chances[y, 1 - b_false])
            for edge in (_HIGH, _LOW):
                u, v = a[x, edge] if a[x, _LEVEL] == level else x, b[y, edge] if b[y, _LEVEL] == level else y
                if reach[pair] * loss < threshold:
                    child, cut = upper, True
                elif u == a_false or v == b_false or (u < 2 and v < 2):
                    child = int(u != a_false and v != b_false)
                else:
                    bucket = (u * 12582917 + v * 4256249) & mask
                    child = buckets[bucket]
                    while child and (pairs[child, _OF_A] != u or pairs[child, _OF_B] != v):
                        child = pairs[child, _NEXT]
                    if not child:
                        if count == len(pairs) - 1:
                            return False, cut
                        child, count, below = count, count + 1, min(a[u, _LEVEL], b[v, _LEVEL])
                        pairs[child, _OF_A], pairs[child, _OF_B] = u, v
                        pairs[child, _NEXT], pairs[child, _NEXT_IN_LEVEL] = buckets[bucket], first[below]
                        buckets[bucket] = first[below] = child
                    reach[child] += reach[pair] * chances[level, int(edge == _HIGH)]
                pairs[pair, edge] = child
            pair = pairs[pair, _NEXT_IN_LEVEL]
    return True, cut


def _reduce(chances: Any, room: _Room) -> int:
    """Turns the pairs into distinct nodes, bottom up, and returns their number."""
    pairs, buckets, nodes, values = room.pairs, room.buckets, room.nodes, room.chances
    mask, size = len(buckets) - 1, 2
    for bucket in range(mask + 1):
        buckets[bucket] = 0
    for terminal in range(2):
        nodes[terminal, _LEVEL], nodes[terminal, _HIGH], nodes[terminal, _LOW] = len(chances), terminal, terminal
        values[terminal, terminal], pairs[terminal, _RESULT] = 1, terminal
    for level in range(len(chances) - 1, -1, -1):
        pair = room.first_in_level[level]
        while pair:
            high, low = pairs[pairs[pair, _HIGH], _RESULT], pairs[pairs[pair, _LOW], _RESULT]
            bucket = (level * 741457 + high * 12582917 + low * 4256249) & mask
            node = high if high == low else buckets[bucket]
            while high != low and node:
                if nodes[node, _LEVEL] == level and nodes[node, _HIGH] == high and nodes[node, _LOW] == low:
                    break
                node = nodes[node, _NEXT]
            if high != low and not node:
                node, size = size, size + 1
                nodes[node, _LEVEL], nodes[node, _HIGH], nodes[node, _LOW] = level, high, low
                nodes[node, _NEXT], buckets[bucket] = buckets[bucket], node
                for side in range(2):
                    values[node, side] = chances[level, 1] * values[high, side] + chances[level, 0] * values[low, side]
            pairs[pair, _RESULT], pair = node, pairs[pair, _NEXT_IN_LEVEL]
    root = pairs[2, _RESULT]
    if root < 2:  # A constant, as a node whose two edges are the same.
        nodes[2, _LEVEL], nodes[2, _HIGH], nodes[2, _LOW] = 0, root, root
        values[2, root], values[2, 1 - root], root = 1, 0, 2
    return root + 1  # type: ignore[no-any-return]
