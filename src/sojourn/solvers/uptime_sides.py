"""A Markov chain split into its up states and its down states."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sojourn.numerics.arrays import BoolArray, FloatArray
from sojourn.processes import MarkovProcess


@attrs.frozen(eq=False, slots=False)
class Side:
    """Rates among the states of one side and across to the other, and the start."""

    within: sparse.csr_array[np.float64]
    across: sparse.csr_array[np.float64]
    initial: FloatArray
    entered: BoolArray

    @property
    def size(self) -> int:
        return len(self.initial)

    @cached_property
    def crossing(self) -> FloatArray:
        return np.asarray(self.across.sum(axis=1))

    @cached_property
    def totals(self) -> FloatArray:
        return np.asarray(self.within.sum(axis=1) + self.crossing)

    @cached_property
    def speed(self) -> float:
        return float(self.totals.max())

    @cached_property
    def stages(self) -> int:
        """About how many states may be passed in a row, which makes a time nearly fixed."""
        both_ways: FloatArray = np.asarray(self.within.multiply(self.within.T > 0).sum(axis=1))
        one_way = np.count_nonzero(self.totals - self.crossing - both_ways > self.totals / 2)
        depths = csgraph.dijkstra(
            self.within.T, indices=np.flatnonzero(self.crossing), unweighted=True, min_only=True
        )
        return max(int(one_way), int(depths[self.entered & (depths < np.inf)].max(initial=0)))


def sides(process: MarkovProcess) -> tuple[Side, Side]:
    """The up side and the down side, without the states that are never reached."""
    matrix, reached = process._chain.matrix, process._chain.reachable(process.initial > 0)
    up, down = np.flatnonzero(reached & process.up), np.flatnonzero(reached & ~process.up)
    first, second = (
        Side(
            matrix[own][:, own],
            matrix[own][:, other],
            process.initial[own],
            matrix[other][:, own].sum(axis=0) > 0,
        )
        for own, other in ((up, down), (down, up))
    )
    return first, second
