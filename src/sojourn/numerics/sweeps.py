"""Stationary vectors by Gauss-Seidel sweeps, with a proof of their accuracy.

The chain is cut at a few busy states, the hubs. The visits x to every state between leaving a hub
and meeting the next are a series of non-negative terms d, dG, dG², ..., where G is one sweep.
Write N for the sum of all powers of G. Every term d has dN ≤ x, so the sum s of the first k terms
has sN ≤ kx. Hence if, for some r < 1 and in every entry,

    |dG - rd| ≤ ε (1 - r) (d + s / k),

then s + d / (1 - r) is within 2ε of x in every entry, relatively. A part of the chain that fills
slowly fails this test however little has reached it, and is given a hub of its own. The small
chain between the hubs is solved by elimination.
"""

from __future__ import annotations

import math
from itertools import count, pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sojourn.numerics import elimination
from sojourn.numerics.arrays import FloatArray, IntArray
from sojourn.numerics.chain import Rates, breadth_first, inflows, row_sums

_WANTED, _ENOUGH = 5e-14, 2e-12
_MOST_SWEEPS = 20_000  # rounding grows with their number
_MOST_HUBS = 64
_MOST_CELLS = 20_000_000
_REVIEW = 32
# Seeded everywhere, so that a trap beyond a stretch that underflows still shows itself.
_TRACE = 1e-300


def stationary(matrix: Rates, budget: float) -> FloatArray | None:
    """The stationary vector of an irreducible chain, or None if it takes over `budget` to prove."""
    totals = row_sums(matrix)
    if not totals.all():
        return None
    flows = _rough_flows(matrix, totals)
    hubs: IntArray = np.array([flows.argmax()])
    most = min(_MOST_HUBS, _MOST_CELLS // len(totals), len(totals) // 4)
    for attempt in count():
        series = _Series(matrix, totals, hubs)
        if not series.connected:
            return None
        last = attempt == 6 or len(hubs) >= most
        if series.converge(budget, patience=math.inf if last else 300 * 1.5**attempt):
            return series.weights()
        budget -= series.work
        if last or budget < 2 * series.work:
            break
        more = series.crowded() if attempt else _traps(matrix, totals, flows, hubs)
        if len(hubs) + len(more) > most or not len(more):
            more = series.crowded()[: most - len(hubs)]
        hubs = np.union1d(hubs, more).astype(np.int64)
    return None


def _rough_flows(matrix: Rates, totals: FloatArray) -> FloatArray:
    """Where the jumps of the chain gather, from an even start."""
    flows, backward = np.ones(len(totals)), matrix.T
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(20):
            flows = 0.1 * flows + 0.9 * (backward @ (flows / totals))
    return flows


def _traps(matrix: Rates, totals: FloatArray, flows: FloatArray, hubs: IntArray) -> IntArray:
    """The busiest state of each set that has no hub and that only unlikely jumps leave."""
    sources = np.repeat(np.arange(len(totals), dtype=np.int32), np.diff(matrix.indptr))
    likely = matrix.data > 3e-3 * totals[sources]
    sources, targets = sources[likely], matrix.indices[likely]
    graph = sparse.csr_array((matrix.data[likely], (sources, targets)), shape=matrix.shape)
    number, member_of = csgraph.connected_components(graph, connection="strong")
    closed = np.ones(number, dtype=bool)
    closed[member_of[sources[member_of[sources] != member_of[targets]]]] = False
    closed[member_of[hubs]] = False
    (trapped,) = np.nonzero(closed[member_of])
    trapped = trapped[np.argsort(-flows[trapped], kind="stable")]
    return trapped[np.unique(member_of[trapped], return_index=True)[1]]


def _layers(order: IntArray, parents: IntArray, roots: int, most: int) -> list[int]:
    """Where each distance from the roots begins in `order`; merged, if there are too many."""
    place = np.empty(len(order), dtype=np.int64)
    place[order] = np.arange(len(order))
    above = place[parents[roots:]]
    bounds = [roots]
    while bounds[-1] < len(order):
        bounds.append(roots + int(above.searchsorted(bounds[-1])))
    return [*bounds[: -1 : math.ceil(len(bounds) / most)], len(order)]


class _Series:
    """The visits between hubs, a column for each hub. States are in order of distance from them."""

    def __init__(self, matrix: Rates, totals: FloatArray, hubs: IntArray) -> None:
        self._order, parents = breadth_first(matrix, hubs)
        self._hubs, size = len(hubs), len(totals)
        self.connected = len(self._order) == size
        if not self.connected:  # a rate has underflowed
            return
        bounds = _layers(self._order, parents, self._hubs, 1000)
        rates = inflows(matrix, self._order)
        self._matrix, self._totals = matrix, totals[self._order, None]
        self._into_hubs = rates[: self._hubs]
        self._blocks = [(slice(low, high), rates[low:high]) for low, high in pairwise(bounds)]
        self._pace = (matrix.nnz + 8.0 * size) * (1 + self._hubs) / 2 + 8e3 * len(bounds)
        self.work = 40.0 * matrix.nnz
        self._term = np.zeros((size, self._hubs))
        self._sum = np.zeros_like(self._term)

    def converge(self, budget: float, patience: float) -> bool:
        """Sweep until accuracy is proved, or looks further off than `patience` more sweeps."""
        with np.errstate(all="ignore"):
            self._term[: self._hubs] = np.diag(1 / self._totals[: self._hubs, 0])
            self._term = self._sweep(self._term)
            self._term[: self._hubs] = 0.0
            self._term[self._hubs :] += np.maximum(_TRACE / self._totals[self._hubs :], 1e-307)
            return self._converge(budget, patience)

    def _converge(self, budget: float, patience: float) -> bool:
        previous = reviewed = math.inf
        for done in range(1, _MOST_SWEEPS):
            following = self._sweep(self._term)
            self.work += self._pace
            if done % 4 == 0:
                ratio, error, noise = self._judge(following, done)
                if error < _WANTED or previous / 2 < error < _ENOUGH:
                    self._sum += self._term / (1 - ratio)
                    return True
                previous = error
                if noise > _ENOUGH / 20 and error < 20 * noise and self._widen():
                    previous = reviewed = math.inf
                    continue
                if done % _REVIEW == 0:
                    gain = math.log(reviewed / error) if error < reviewed else 1e-9
                    left = _REVIEW * math.log(error / _ENOUGH) / gain
                    hopeless = self.work + left * self._pace > 4 * budget and done > 4 * _REVIEW
                    if math.isnan(error) or hopeless or (left > patience and done > _REVIEW):
                        return False
                    reviewed = error
            if self.work > budget:
                return False
            # Holding back part of each term damps the swings of a periodic chain.
            share = 1.0 if done < _REVIEW else 0.75
            self._sum += share * self._term
            self._term = following if share == 1 else share * following + (1 - share) * self._term
        return False

    def _sweep(self, term: FloatArray) -> FloatArray:
        term = term.copy()
        for states, rates in self._blocks:
            np.divide(np.asarray(rates @ term), self._totals[states], out=term[states])
        return term

    def _judge(self, following: FloatArray, done: int) -> tuple[FloatArray, float, float]:
        """The r and ε of the test, and the part of ε that allows for rounding."""
        term, following = self._term[self._hubs :], following[self._hubs :]
        totals = self._totals[self._hubs :]
        ratio = (following * totals).sum(axis=0) / (term * totals).sum(axis=0)
        ratio = np.where(ratio < 1, ratio, 0.0)
        scale = (term + self._sum[self._hubs :] / done) * (1 - ratio)
        noise = 2 * float(np.finfo(term.dtype).eps * (following / scale).max())
        return ratio, float((np.abs(following - ratio * term) / scale).max()) + noise, noise

    def _widen(self) -> bool:
        """Go on in extended precision, where there is any: a hub seldom met leaves 1 - r tiny."""
        if np.finfo(self._term.dtype).eps <= np.finfo(np.longdouble).eps:
            return False
        wide: type[np.float64] = np.longdouble  # type: ignore[assignment]
        self._totals = row_sums(self._matrix.astype(wide))[self._order, None]
        self._blocks = [(states, rates.astype(wide)) for states, rates in self._blocks]
        self._term, self._pace = self._term.astype(wide), 4 * self._pace
        return True

    def crowded(self) -> IntArray:
        """For each hub, the state where most of what has not yet arrived is circling."""
        return np.unique(self._order[(self._term * self._totals).argmax(axis=0)])

    def weights(self) -> FloatArray | None:
        """The stationary vector; None if some hub is reached by no more than the seeded trace."""
        hubs, times = self._hubs, self._sum
        with np.errstate(all="ignore"):
            times[:hubs] = np.diag(1 / self._totals[:hubs, 0])
            between = np.asarray(self._into_hubs @ times).T
            if csgraph.connected_components(between > 1e-270, connection="strong")[0] > 1:
                return None
            weights = np.empty(len(times))
            weights[self._order] = times @ elimination.stationary(between)
            weights /= weights.sum()
            # What the trace alone accounts for has underflowed.
            weights[self._order[times.max(axis=1) * self._totals[:, 0] < 1e-288]] = 0.0
        return weights if np.isfinite(weights).all() else None
