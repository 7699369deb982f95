"""The rate at which reliability decays in the end: the limit of the hazard rate.

Weighted by exp(rate x age), the kernel's loops must return exactly what they are given. The rate
is the least one at which they do, unless the tail of some stay is slower still.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize

from sojourn.numerics.arrays import FloatArray
from sojourn.numerics.chain import Chain
from sojourn.numerics.quadrature import integrate
from sojourn.solvers.renewal_kernel import Kernel

_MOST_LOG = 200.0


def decay_rate(kernel: Kernel) -> float:
    """Minus the limit of log R(t) / t."""
    ceiling = min(float(race.hazard(np.array([math.inf]))[0]) for race in kernel.races)
    apart = kernel.sources != kernel.targets
    ones = np.ones(np.count_nonzero(apart))
    chain = Chain(len(kernel.races), kernel.sources[apart], kernel.targets[apart], ones)
    member_of = chain.classes[1]
    inner = member_of[kernel.sources] == member_of[kernel.targets]
    if not ceiling or not inner.any():
        return ceiling
    looping = np.unique(kernel.sources[inner]).tolist()
    timed = dict(np.array([kernel.sources, kernel.targets]).T[kernel.random :].tolist())

    def margin(rate: float) -> float:
        """Positive below the root, and passing through 0 at it."""
        passed, lost = np.zeros((chain.size, chain.size)), np.ones(chain.size)
        rtol = max(1e-11, 1e-13 / (1 - rate / ceiling))
        for state in looping:
            targets = [*kernel.routes[state], timed.get(state, -1)]
            chances, gains = _weighted(kernel, state, rate, rtol, 1 / (ceiling - rate))
            stays = np.array([to >= 0 and member_of[to] == member_of[state] for to in targets])
            np.add.at(passed[state], np.array(targets)[stays], (chances + gains)[stays])
            lost[state] = chances[~stays].sum() - gains[stays].sum()
        return _least_pivot(passed[np.ix_(looping, looping)], lost[looping])

    with np.errstate(all="ignore"):
        if (spare := margin(0.0)) <= 0:
            return 0.0
        low, high = 0.0, min(spare / max(_lengths(kernel)), ceiling / 2)
        while margin(high) > 0:
            if high > ceiling * (1 - 1e-7):
                return ceiling
            low, high = high, min(4 * high, ceiling - (ceiling - high) / 8 if high else 1e-300)
        return float(optimize.brentq(margin, low, high, xtol=1e-305, rtol=1e-13, maxiter=500))


def _lengths(kernel: Kernel) -> list[float]:
    return [
        min([race.deadline, *(clock.ppf(0.5) for clock in race.clocks)]) for race in kernel.races
    ]


def _weighted(
    kernel: Kernel, state: int, rate: float, rtol: float, far: float
) -> tuple[FloatArray, FloatArray]:
    """The chance of each route and then of the deadline, and what the weight adds to each."""
    race, routes = kernel.races[state], list(kernel.routes[state].values())

    def integrand(ages: FloatArray) -> FloatArray:
        logs = race.log_unrung(ages)
        weighted = np.exp(np.minimum(logs + rate * ages, _MOST_LOG)) * -np.expm1(-rate * ages)
        going = (weighted > 0) | (logs > -745)
        hazards = np.zeros((len(routes), len(ages)))
        for row, clocks in zip(hazards, routes, strict=True):
            row[going] = sum(race.clocks[at].hazard(ages[going]) for at in clocks)
        return np.vstack([hazards * np.exp(logs), hazards * np.where(going, weighted, 0.0)])

    marks = np.append(race.landmarks, far)
    both = integrate(integrand, marks, stop=race.longest, rtol=rtol) if routes else np.zeros(0)
    gain = 0.0
    if race.atom:
        exponent = rate * race.deadline
        gain = math.exp(min(race.log_atom + exponent, _MOST_LOG)) * -math.expm1(-exponent)
    return np.append(both[: len(routes)], race.atom), np.append(both[len(routes) :], gain)


def _least_pivot(passed: FloatArray, lost: FloatArray) -> float:
    """The least pivot of GTH elimination, which stops at the first that is not positive."""
    least = math.inf
    for last in reversed(range(len(lost))):
        pivot = float(lost[last] + passed[last, :last].sum())
        least = min(least, pivot)
        if not pivot > 0:
            return max(pivot, -1.0) if pivot <= 0 else -1.0
        shares = passed[:last, last] / pivot
        passed[:last, :last] += np.outer(shares, passed[last, :last])
        lost[:last] += shares * lost[last]
    return least
