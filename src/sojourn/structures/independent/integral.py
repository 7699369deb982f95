"""The integral over time of a diagram's reward rate.

A block that is solved approximately pays dearly for relative accuracy in its vanishing values,
which an integral seldom needs. So a small floor is added to all its figures, and is lowered until
doubling it makes no difference.
"""

from __future__ import annotations

import math
from collections.abc import Hashable

import attrs
import numpy as np

from sojourn.numerics.arrays import FloatArray
from sojourn.numerics.running import running_integral
from sojourn.processes import Reward
from sojourn.structures.independent.block import Block, reward_key
from sojourn.structures.independent.layout import Layout
from sojourn.structures.independent.rates import rate

_FLOORS = (1e-13, 1e-28, 1e-90)
EXACT = 1e-9  # an offer at least this accurate is taken to be cheap at any time


class _Floored(Block):
    """A block whose chances are raised by `floor`, and its rates by `floor` over the span.

    Its answers are kept, so that a change in the number of `layers` of floor costs no new solution.
    """

    def __init__(self, block: Block, floor: float, span: float) -> None:
        super().__init__(block.process, block.picked, block)
        self._block, self._floor, self._span = block, floor, span
        self._answers: dict[Hashable, FloatArray] = {}
        self.layers = 1

    def rate(self, reward: Reward, times: FloatArray | None) -> FloatArray:
        floor = self._floor * (max(reward.failures.values()) / self._span if reward.failures else 1)
        more = attrs.evolve(reward, uptime=reward.uptime + floor, downtime=reward.downtime + floor)
        key = reward_key(reward), None if times is None else times.tobytes()
        if key not in self._answers:
            self._answers[key] = self._block.rate(more, times)
        return self._answers[key] + (self.layers - 1) * floor


@attrs.frozen(eq=False)
class Integral:
    """A reward for time and failures, weighted by exp(-discount t)."""

    layout: Layout
    reward: Reward
    discount: float
    rtol: float

    @property
    def rough(self) -> list[Block]:
        """The blocks that are solved approximately."""
        return [it for it in self.layout.distinct if it.offer("instant").accuracy > EXACT]

    def over(
        self, marks: FloatArray, start: float, ends: FloatArray, earlier: float = 0.0
    ) -> FloatArray:
        """From `start` to each of the ascending `ends`. Errors are judged with `earlier` added."""
        rough = self.rough
        totals, left = np.empty(len(ends)), np.arange(len(ends))
        for floor in _FLOORS if rough and ends[-1] < math.inf else ():
            span = float(ends[left[-1]])
            raised = {block: _Floored(block, floor, span) for block in rough}
            blocks = tuple(raised.get(block) or block for block in self.layout.blocks)
            layout = attrs.evolve(self.layout, blocks=blocks)
            once = self._of(layout, marks, start, ends[left], earlier)
            for block in raised.values():
                block.layers = 2
            twice = self._of(layout, marks, start, ends[left], earlier)
            totals[left] = once
            left = left[np.abs(twice - once) > 2 * self.rtol * (once + earlier)]
            if not len(left):
                return totals
        totals[left] = self._of(self.layout, marks, start, ends[left], earlier)
        return totals

    def _of(
        self, layout: Layout, marks: FloatArray, start: float, ends: FloatArray, earlier: float
    ) -> FloatArray:
        def earning(times: FloatArray) -> FloatArray:
            return rate(layout, self.reward, times) * np.exp(-self.discount * times)

        return running_integral(earning, marks, start, ends, self.rtol, self.rtol * earlier)
