"""Semi-Markov processes in time."""

from __future__ import annotations

import numpy as np

from sojourn.numerics.arrays import FloatArray
from sojourn.processes import SemiMarkovProcess
from sojourn.solvers.base import Offer, Question, Refusal
from sojourn.solvers.embedded import EmbeddedSolver
from sojourn.solvers.renewal_orbits import hazard_on_orbits, is_closed_form, life_on_orbits, orbits

_CLOSED_FORM = Offer(
    reason="only deadlines come before the first failure, so survival is a product in closed form",
    accuracy=1e-10,
    priority=40,
)


class RenewalSolver(EmbeddedSolver):
    """Closed forms for the first failure."""

    name = "renewal"

    def offer(self, process: SemiMarkovProcess, question: Question) -> Offer | Refusal:
        if question not in ("reliability", "unreliability", "hazard"):
            return Offer(reason="the embedded chain gives the long run", accuracy=1e-10)
        if is_closed_form(process._until_failure, True):
            return _CLOSED_FORM
        return Refusal("a random time comes before the first failure")

    def reliability(self, process: SemiMarkovProcess, times: FloatArray) -> FloatArray:
        if not orbits(process._until_failure, True):
            return np.zeros(len(times))
        return life_on_orbits(process._until_failure, times)[0]

    def unreliability(self, process: SemiMarkovProcess, times: FloatArray) -> FloatArray:
        if not orbits(process._until_failure, True):
            return np.ones(len(times))
        failed = float(process.initial[process.failed].sum())
        return failed + life_on_orbits(process._until_failure, times)[1]

    def hazard(self, process: SemiMarkovProcess, times: FloatArray) -> FloatArray:
        if not orbits(process._until_failure, True):
            return np.full(len(times), np.inf)
        return hazard_on_orbits(process._until_failure, times)
