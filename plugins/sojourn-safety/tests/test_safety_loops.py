"""Diagrams of functions that are tested on cycles of their own."""

import functools
import itertools
import math

import mpmath as mp
import pytest

import sojourn as sj
from sojourn_safety import SafetyFunction


def pair(rate, period, repair):
    return SafetyFunction(
        m=1, n=2, failure_rate=rate, proof_test_interval=period, repair_time=repair
    )


def close(value):
    return pytest.approx(float(value), rel=1e-10, abs=0)


class Pair:
    """1oo2 as (hidden, in repair) counts. Between tests, chances are sums of exponentials."""

    def __init__(self, system, until_failure=False):
        self.period = mp.mpf(system.proof_test_interval)
        rate, mu = mp.mpf(system.failure_rate), 1 / mp.mpf(system.repair_time)
        states = [(0, 0), (1, 0), (0, 1)] + ([] if until_failure else [(2, 0), (1, 1), (0, 2)])
        self.q, self.test = mp.zeros(len(states)), mp.zeros(len(states))
        for i, (h, r) in enumerate(states):
            self.test[i, states.index((0, h + r))] = 1
            for target, speed in [((h + 1, r), (2 - h - r) * rate), ((h, r - 1), r * mu)]:
                self.q[i, i] -= speed
                if target in states:
                    self.q[i, states.index(target)] += speed
        self.step = mp.expm(self.q * self.period) * self.test
        self.rates, self.right = mp.eig(self.q)
        self.left, self.rate = self.right**-1, rate
        self.start = mp.eye(len(states))[0, :]
        self.after = functools.cache(lambda tests: self.step**tests * self.right)

    def terms(self, tests, since, weights):
        """(c, r) of the sum of c exp(r s) that is the mean of `weights`, s after `since`."""
        row, column = self.start * self.after(tests), self.left * mp.matrix(weights)
        return [(row[i] * column[i] * mp.exp(r * since), r) for i, r in enumerate(self.rates)]


def integral(factors, span):
    total = 0
    for terms in itertools.product(*factors):
        rate = sum(r for _, r in terms)
        total += mp.fprod(c for c, _ in terms) * (mp.expm1(rate * span) / rate if rate else span)
    return mp.re(total)


UP, DOWN, CRITICAL = [1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1], [0, 1, 1, 0, 0, 0]
LOOPS = {
    "usual": ([(2.5e-6, 8760, 8), (5e-7, 26280, 8), (5e-6, 4380, 24)], 4380, 6),
    "rare": ([(1e-10, 8760, 8), (3e-11, 13140, 0.01)], 4380, 6),
    "slow repair": ([(0.3, 0.1, 3), (0.5, 0.3, 0.7)], mp.mpf("0.1"), 3),
    "busy": ([(0.2, 10, 2), (0.05, 15, 4)], 5, 6),
}


@pytest.mark.parametrize(("rows", "span", "count"), LOOPS.values(), ids=LOOPS)
@mp.workdps(60)
def test_against_mpmath(rows, span, count):
    blocks = [pair(*row) for row in rows]
    exact, loop = [Pair(block) for block in blocks], sj.Series(blocks)
    spans = [round(row[1] / span) for row in rows]

    def mean(first, others):
        weights = [first] + [others] * (len(rows) - 1)
        parts = list(zip(exact, spans, weights, strict=True))
        pieces = ([it.terms(2**16, k % n * span, w) for it, n, w in parts] for k in range(count))
        return sum(integral(piece, span) for piece in pieces) / (count * span)

    up, first = mean(UP, UP), exact[0].rate * mean(CRITICAL, UP)
    assert loop.availability() == close(up)
    assert loop.unavailability() == close(1 - up)
    assert loop.state_probabilities()["down"] == close(1 - up)
    assert loop.rocof(cause="0") == close(first)
    assert loop.mttr() == close((1 - up) / loop.rocof())
    assert loop.mtbf() == close(up / loop.rocof())
    assert sj.Parallel(blocks).unavailability() == close(mean(DOWN, DOWN))
    costs = sj.Costs(downtime=7, events={"0": 3, "0.proof_test": 1e-9})
    assert loop.cost_rate(costs) == close(7 * (1 - up) + 3 * first + 1e-9 / rows[0][1])
    found, others = loop.importance()["0"], mean([1] * 6, UP)
    assert found.birnbaum == close(others)
    assert found.criticality == close(mean(DOWN, UP) / (1 - up))
    assert found.risk_reduction_worth == close((1 - up) / (1 - others))
    assert found.failure_share == close(first / loop.rocof())

    # Each product of one mode of every block's step is a geometric series over the cycles.
    lives = [Pair(block, until_failure=True) for block in blocks]
    modes = []
    for life, n in zip(lives, spans, strict=True):
        values, right = mp.eig(life.step)
        row, left = life.start * right, right**-1
        modes.append([(v ** (count // n), row[i] * left[i, :]) for i, v in enumerate(values)])
    total = 0
    for chosen in itertools.product(*modes):
        for life, (_, start) in zip(lives, chosen, strict=True):
            life.start = start
        for k in range(count):
            parts = zip(lives, spans, strict=True)
            piece = [life.terms(k // n, k % n * span, [1, 1, 1]) for life, n in parts]
            total += integral(piece, span) / (1 - mp.re(mp.fprod(v for v, _ in chosen)))
    assert loop.mttf() == close(total)


def test_against_simulation():
    valve = sj.Component(lifetime=sj.Exponential(mean=40), repair=sj.Exponential(mean=2))
    loop = sj.Series([pair(0.1, 4, 1), sj.Parallel([pair(0.3, 6, 2), valve])])
    found = loop.simulate(3000, 200, seed=1)
    down, failures = found.mean_unavailability(), found.expected_failures()
    assert abs(down.value - loop.unavailability()) < 4 * down.standard_error
    assert abs(failures.value - 3000 * loop.rocof()) < 4 * failures.standard_error


@pytest.mark.parametrize(
    ("life", "surviving"),
    [
        (sj.Weibull(2, 1e6), lambda t: mp.exp(-((t / 1e6) ** 2))),
        (sj.Exponential(mean=1e6), lambda t: mp.exp(-t / 1e6)),
        (sj.Deterministic(123_456), lambda t: t < 123_456),
    ],
)
def test_mean_life_with_a_block_that_ages(life, surviving):
    single = SafetyFunction(m=1, n=1, failure_rate=1e-6, proof_test_interval=8760, repair_time=8)
    loop = sj.Series([single, sj.Component(lifetime=life)])
    exact = mp.quad(lambda t: mp.exp(-1e-6 * t) * surviving(t), [0, 123_456, 1e6, 1e7, 1e8])
    assert loop.mttf() == close(exact)


def test_totals_with_a_markov_block_that_settles_slowly():
    # With every failure detected, the tests change nothing and the function is a component.
    tested = SafetyFunction(
        m=1, n=1, failure_rate=0.01, diagnostic_coverage=1, proof_test_interval=10, repair_time=4
    )
    plain, slow = (
        sj.Component(lifetime=sj.Exponential(mean=100), repair=sj.Exponential(mean=repair))
        for repair in (4, 30)
    )
    found, exact = sj.Parallel([tested, slow]), sj.Parallel([plain, slow])
    for t in (300, 1e9 + 3):
        assert found.mean_unavailability(t) == close(exact.mean_unavailability(t))
    costs = sj.Costs(downtime=1, events={"1": 5})
    assert found.discounted_cost(1e-6, costs) == close(exact.discounted_cost(1e-6, costs))


def test_intervals_that_never_line_up():
    loop = sj.Series([pair(1e-6, 8760, 8), pair(1e-6, 8760 * math.sqrt(2), 8)])
    for ask in (loop.unavailability, loop.importance):
        with pytest.raises(sj.SolverError, match=r"back in step.*horizon"):
            ask()
