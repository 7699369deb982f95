"""One test interval, solved by Sojourn, and its repetition.

Only the few states that a test can leave behind ever begin an interval. From one test to the next
they form a discrete chain, whose powers come from squaring. Nothing is subtracted, so the smallest
probabilities keep their digits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import sojourn as sj

EARN = "earn"


def as_system(rates: sj.FloatArray, earning: sj.FloatArray | None = None) -> sj.System:
    """A chain on the states 0, 1, ..., where events labelled `EARN` come at the rates `earning`.

    The diagonal of `rates` is ignored.
    """
    earning = np.zeros(len(rates)) if earning is None else earning
    loops = [sj.Transition(i, i, rate, label=EARN) for i, rate in enumerate(earning.tolist())]
    moves = [sj.Transition(i, j, rates[i, j]) for i, j in np.argwhere(rates).tolist() if i != j]
    chain = sj.CustomSystem(transitions=loops + moves, up=range(len(rates)), initial=0)
    return chain.with_solver("dense")


def _chances(system: sj.System, times: sj.FloatArray) -> sj.FloatArray:
    return np.column_stack(list(system.state_probabilities(times).values()))


def _bits(counts: sj.FloatArray) -> Iterator[NDArray[np.bool_]]:
    """For 1, 2, 4, ... in turn, which counts include that many."""
    for power in range(math.frexp(counts.max())[1]):
        yield np.fmod(counts, 2.0 ** (power + 1)) >= 2.0**power


class Cycle:
    """A chain with `rates`, whose state i becomes `after_test[i]` at each multiple of `period`.

    Attributes:
        entries: the states that can begin an interval, `start` first.
        step: the chance of going from each entry to each other in one interval.
    """

    def __init__(
        self, rates: sj.FloatArray, after_test: NDArray[np.int64], period: float, start: int
    ) -> None:
        self.rates, self.period, self.entries = rates, period, [start]
        self._system, rows = as_system(rates), []
        for entry in self.entries:
            (before,) = _chances(self._system.starting_from(entry), np.array([period]))
            rows.append(np.bincount(after_test, before, len(rates)))
            self.entries += [i for i in np.flatnonzero(rows[-1]).tolist() if i not in self.entries]
        self.step: sj.FloatArray = np.array(rows, dtype=np.float64)[:, self.entries]

    def powers(self) -> Iterator[sj.FloatArray]:
        """`step` to the power 1, 2, 4, .... Rescaling rows stops rounding from compounding."""
        matrix = self.step
        while True:
            yield matrix
            matrix = matrix @ matrix
            matrix /= matrix.sum(axis=1, keepdims=True)

    def _starts(self, count: int) -> sj.FloatArray:
        return np.tile(np.eye(1, len(self.entries)), (count, 1))

    def after(self, tests: sj.FloatArray) -> sj.FloatArray:
        """The chance of each entry after each number of tests."""
        rows = self._starts(len(tests))
        for chosen, matrix in zip(_bits(tests), self.powers(), strict=False):
            rows[chosen] = rows[chosen] @ matrix
        return rows

    def after_avoiding(self, tests: sj.FloatArray, sink: int) -> sj.FloatArray:
        """As `after`, given that the absorbing state `sink` has not been entered."""
        alive = np.array(self.entries) != sink
        rows, powers, block, spent = self._starts(len(tests)), self.powers(), self.step, False
        with np.errstate(invalid="ignore"):
            for chosen in _bits(tests):
                block = block @ block if spent else next(powers) * alive
                # Once most mass is in the sink, it no longer steadies the rest.
                if spent := spent or float(block.sum(axis=1).max()) < 1e-3:
                    block = block / block.max()
                moved = rows[chosen] @ block
                rows[chosen] = moved / moved.sum(axis=1, keepdims=True)
        return rows

    def onward(self, weights: sj.FloatArray, spans: sj.FloatArray) -> sj.FloatArray:
        """The chance of each state, a span into an interval whose entries have these weights."""
        distinct, position = np.unique(spans, return_inverse=True)
        rows = np.zeros((len(spans), len(self.rates)))
        for entry, weight in zip(self.entries, weights.T, strict=True):
            if weight.any():
                chances = _chances(self._system.starting_from(entry), distinct)
                rows += weight[:, None] * chances[position]
        return rows

    def earned_within(
        self, earning: sj.FloatArray, spans: sj.FloatArray, discount: float = 0.0
    ) -> sj.FloatArray:
        """What is earned from each entry (columns) over each span (rows) of one interval."""
        rates = self.rates
        if discount:  # the same as leaving, at that rate, for a state that earns nothing
            rates, earning = np.pad(rates, (0, 1)), np.append(earning, 0.0)
            rates[:, -1] = discount
        system = as_system(rates, earning)
        return np.column_stack(
            [system.starting_from(entry).expected_events(EARN, spans) for entry in self.entries]
        )

    def mean_over_interval(self, weights: sj.FloatArray) -> sj.FloatArray:
        """The share of an interval spent in each state, when entries have these weights."""
        size = len(self.rates)
        # Each state feeds a counter of its own, too slowly to notice the loss.
        leak = 2.0**-60 / self.period
        rates, start = np.pad(self.rates, (0, size)), np.zeros(2 * size)
        rates[:size, size:], start[self.entries] = leak * np.eye(size), weights
        chain = sj.CustomSystem.from_matrix(rates, np.ones(2 * size, dtype=bool), start)
        counted = _chances(chain.with_solver("dense"), np.array([self.period]))[0, size:]
        return np.asarray(counted / counted.sum())

    def earned_over(self, each: sj.FloatArray, tests: sj.FloatArray) -> sj.FloatArray:
        """The total over whole intervals, given what `each` entry earns in one."""
        rows, totals = self._starts(len(tests)), np.zeros(len(tests))
        with np.errstate(over="ignore"):
            for chosen, matrix in zip(_bits(tests), self.powers(), strict=False):
                totals[chosen] += rows[chosen] @ each
                rows[chosen] = rows[chosen] @ matrix
                each = np.minimum(each + matrix @ each, np.finfo(float).max)
        return totals

    # A continuous chain with `step` for its rates spends as long in each state as the discrete
    # one spends steps there, so Sojourn's elimination serves the discrete chain too.

    def earned_ever(self, each: sj.FloatArray, discount: float = 0.0) -> float:
        """The total over all intervals, each discounted to its beginning."""
        kept, lost = math.exp(-discount * self.period), -math.expm1(-discount * self.period)
        if discount and lost < 1e-290:
            raise sj.AccuracyError(f"discount_rate {discount:g} is too small to tell from 0.")
        chain = as_system(self.step * kept, each)
        return chain.discounted_cost(lost, sj.Costs(events={EARN: 1.0}))

    def regime(self) -> sj.FloatArray:
        """The long-run chance of each entry."""
        return np.array(list(as_system(self.step).state_probabilities().values()))
