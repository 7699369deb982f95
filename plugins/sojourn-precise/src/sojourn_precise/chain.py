"""A sparse chain that mass may leave, and its structure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sojourn_precise.arithmetic import Context, Real, Vector


@attrs.frozen(eq=False, slots=False)
class Chain:
    """`rates[i][j]` is positive and joins two different states; `exits[i]` leads out."""

    ctx: Context
    rates: list[dict[int, Real]]
    exits: Vector

    @property
    def size(self) -> int:
        return len(self.exits)

    @property
    def entries(self) -> int:
        """The non-zero entries of the generator."""
        return self.size + sum(map(len, self.rates))

    def totals(self) -> Vector:
        """The rate of leaving each state."""
        pairs = zip(self.rates, self.exits, strict=True)
        return [self.ctx.fsum([*row.values(), out]) for row, out in pairs]

    def at(self, ctx: Context) -> Chain:
        """The same chain in another precision."""
        rates = [{j: ctx.mpf(rate) for j, rate in row.items()} for row in self.rates]
        return Chain(ctx, rates, [ctx.mpf(out) for out in self.exits])

    def within(self, states: Sequence[int]) -> Chain:
        """These states, renumbered in this order. Moves to the others become exits."""
        number = {state: position for position, state in enumerate(states)}
        rates, exits = [], []
        for state in states:
            row = self.rates[state]
            rates.append({number[j]: rate for j, rate in row.items() if j in number})
            leaving = [rate for j, rate in row.items() if j not in number]
            exits.append(self.ctx.fsum([self.exits[state], *leaving]))
        return Chain(self.ctx, rates, exits)

    def reachable(self, starts: Iterable[int]) -> list[int]:
        """These states and all they lead to."""
        seen = set(starts)
        queue = list(seen)
        for state in queue:
            new = self.rates[state].keys() - seen
            seen |= new
            queue += new
        return sorted(seen)

    @cached_property
    def classes(self) -> list[list[int]]:
        """The sets of states that lead to one another."""
        pairs = [(i, j) for i, row in enumerate(self.rates) for j in row]
        ends = np.array(pairs, dtype=np.int32).reshape(-1, 2)
        graph = sparse.csr_array(
            (np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(self.size, self.size)
        )
        count, member_of = csgraph.connected_components(graph, connection="strong")
        found: list[list[int]] = [[] for _ in range(count)]
        for state, number in enumerate(member_of.tolist()):
            found[number].append(state)
        return found

    @cached_property
    def traps(self) -> list[list[int]]:
        """The classes that are never left."""
        return [members for members in self.classes if not any(self.within(members).exits)]


def support(vector: Vector) -> list[int]:
    return [state for state, value in enumerate(vector) if value]
