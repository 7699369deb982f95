"""Independent references and sample models that several test files share."""

import os
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest

import sojourn as sj

ROOT = Path(__file__).parent.parent


def public_file(name):
    folder = os.environ.get("SOJOURN_PUBLIC_DATA")
    if not folder or not (Path(folder) / name).exists():
        pytest.skip("SOJOURN_PUBLIC_DATA does not point to the public data")
    return Path(folder) / name


def close(value, rel=1e-10):
    """Relative agreement alone: pytest's default would pass any two tiny numbers."""
    return pytest.approx(value, rel=rel, abs=0)


def random_phase_type(rng, order, scale=1.0):
    rates = rng.random((order, order)) * (rng.random((order, order)) < 0.6)
    np.fill_diagonal(rates, 0)
    generator = rates - np.diag(rates.sum(axis=1) + 0.1 + rng.random(order))
    return sj.PhaseType(rng.dirichlet(np.ones(order)), generator / scale)


def random_arrivals(rng, order, scale=1.0):
    d0, d1 = rng.random((order, order)), rng.random((order, order))
    np.fill_diagonal(d0, 0)
    d0 -= np.diag(d0.sum(axis=1) + d1.sum(axis=1))
    return sj.MarkovianArrivalProcess(d0 / scale, d1 / scale, rng.dirichlet(np.ones(order)))


THESIS = {
    "lifetime": sj.PhaseType(
        [1, 0, 0], [[-0.0027, 0.0027, 0], [0, -0.008, 0.008], [0, 0, -0.02878]]
    ),
    "repair": sj.PhaseType([1, 0, 0], [[-0.02, 0.02, 0], [0.01, -0.08, 0.07], [0.005, 0, -0.1]]),
    "accident_rate": 0.00187,
    "repairable_probability": 0.87,
    "deterioration": 1.25,
    "max_repairs": 3,
}


def pumps(**changes):
    parameters = {"n": 4, "k": 2, "crews": 1, "failure_rate": 0.01, "repair_rate": 0.1}
    return sj.ActivePartialRedundancySystem(**{**parameters, **changes})


def custom(edges, up, initial):
    """A system from (source, target, rate or distribution[, keywords]) tuples."""
    transitions = [
        sj.Transition(
            source,
            target,
            **{"after" if isinstance(clock, sj.Distribution) else "rate": clock},
            **(more[0] if more else {}),
        )
        for source, target, clock, *more in edges
    ]
    return sj.CustomSystem(transitions=transitions, up=up, initial=initial)


class Exact:
    """Textbook formulas on a rate matrix, with enough digits that subtraction does no harm."""

    def __init__(self, rates, up, initial=0):
        self.rates, self.up, self.initial = np.array(rates), np.array(up), initial

    def _generator(self, absorbing=False):
        q = mp.matrix((self.rates * (self.up[:, None] if absorbing else 1)).tolist())
        for i in range(q.rows):
            q[i, i] = 0
            q[i, i] = -mp.fsum(q[i, :])
        return q

    @mp.workdps(150)
    def stationary(self):
        a = self._generator().T
        a[0, :] = mp.ones(1, a.rows)
        return np.array([float(x) for x in mp.lu_solve(a, mp.eye(a.rows)[:, 0])])

    @mp.workdps(150)
    def mttf(self):
        q, live = self._generator(), np.flatnonzero(self.up).tolist()
        a = mp.matrix([[-q[i, j] for j in live] for i in live])
        return float(mp.lu_solve(a, mp.ones(len(live), 1))[live.index(self.initial)])

    @mp.workdps(120)
    def at(self, t, absorbing=False):
        return np.array(
            [float(x) for x in mp.expm(self._generator(absorbing) * t)[self.initial, :]]
        )

    @mp.workdps(120)
    def time_in(self, weights, t):
        n = len(self.up)
        q = mp.zeros(n + 1)
        q[:n, :n], q[:n, n] = self._generator(), mp.matrix([float(w) for w in weights])
        return float(mp.expm(q * t)[self.initial, n])
