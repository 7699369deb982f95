"""The distribution of uptime of a Markov process, by whichever of two methods is cheaper."""

from __future__ import annotations

import math

import numpy as np

from sojourn.numerics.arrays import FloatArray
from sojourn.processes import MarkovProcess
from sojourn.solvers import uptime_steps, uptime_transform
from sojourn.solvers.base import Offer, Question, Refusal
from sojourn.solvers.uptime import UPTIME_ACCURACY, Targets, UptimeSolver, out_of_reach
from sojourn.solvers.uptime_sides import sides

_OFFER = Offer(
    reason="uptime and downtime run on clocks of their own, uniformised or Laplace-transformed",
    accuracy=UPTIME_ACCURACY,
    relative=False,
    priority=30,
)


class MarkovUptimeSolver(UptimeSolver[MarkovProcess]):
    """Uniformisation suits large chains, and the transform stiff ones and long horizons."""

    name = "uptime-markov"
    process_type = MarkovProcess

    def offer(self, process: MarkovProcess, question: Question) -> Offer | Refusal:
        return _OFFER

    def _success(self, process: MarkovProcess, targets: Targets) -> FloatArray:
        up, down = process.cached("uptime sides", lambda: sides(process))
        works, downtimes = targets.works, targets.downtimes
        if not up.size or not down.size:
            return np.full(len(works), float(up.size > 0))
        on_up = uptime_transform.seconds(up, down, works, downtimes)
        on_down = uptime_transform.seconds(down, up, downtimes, works)
        best = min(on_up, on_down)
        if best > 0.05:
            stepped = uptime_steps.success(process, up, down, targets, min(best / 2, 100.0))
            if stepped is not None:
                return stepped
        if best == math.inf:
            raise out_of_reach(f"{process.size:,} states are too many for so long a horizon")
        if on_up <= on_down:
            return uptime_transform.passed(up, down, works, downtimes)
        return 1 - uptime_transform.passed(down, up, downtimes, works)
