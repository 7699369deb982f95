"""The policy's indicators, against closed forms, mpmath and simulation."""

import math
import pickle

import attrs
import mpmath as mp
import numpy as np
import pytest
from scipy import stats
from support import close

import sojourn as sj
from sojourn import FailureMode, ReplacementPolicy


def single(lifetime, perfect, age=math.inf, cost=5, preventive=1):
    modes = [FailureMode("a", 1, perfect, cost)]
    return ReplacementPolicy(modes=modes, lifetime=lifetime, preventive_cost=preventive, age=age)


def pair(first, second, perfect=(0.1, 0.6), age=math.inf):
    modes = [
        FailureMode("a", 0.7, perfect[0], 10, first),
        FailureMode("b", 0.3, perfect[1], 60, second),
    ]
    return ReplacementPolicy(modes=modes, preventive_cost=25, age=age)


LIVES = {
    "early": (sj.Weibull(0.3, 10), lambda t: mp.exp(-((t / 10) ** mp.mpf(0.3)))),
    "gamma": (sj.Gamma(2, 4), lambda t: (1 + t / 4) * mp.exp(-t / 4)),
    "lognormal": (sj.Lognormal(2, 0.5), lambda t: mp.ncdf(-2 * (mp.log(t) - 2))),
    "gompertz": (sj.Gompertz(0.25, 500), lambda t: mp.exp(-mp.expm1(t / 500) / 4)),
    "constant": (sj.Exponential(0.125), lambda t: mp.exp(-t / 8)),
    "scipy": (stats.lomax(9, scale=50), lambda t: (1 + t / 50) ** -9),
    "phases": (
        sj.PhaseType([0.25, 0.75], [[-1, 0], [0, -0.125]]),
        lambda t: mp.exp(-t) / 4 + 3 * mp.exp(-t / 8) / 4,
    ),
}


@pytest.mark.parametrize("name", LIVES)
@pytest.mark.parametrize(("age", "discount"), [(1e-6, 0), (7, 0), (7, 0.05), (3000, 0.05)])
def test_costs_against_mpmath(name, age, discount):
    life, survival = LIVES[name]
    with mp.workdps(35):
        p = mp.mpf(0.3)
        cuts = [0, *(cut for cut in (1, 10, 100) if cut < age), age]
        length = mp.quad(lambda t: survival(t) ** p * mp.exp(-discount * t), cuts, maxdegree=5)
        planned = survival(mp.mpf(age)) ** p * mp.exp(-mp.mpf(discount) * age)
        expected = float((5 * (1 - planned - discount * length) / p + planned) / length)
    policy = single(life, 0.3, age)
    found = policy.discounted_cost(discount) * discount if discount else policy.cost_rate()
    assert found == close(expected)


def test_own_lifetimes_against_a_closed_form():
    # With rates 1 and 2 the count of the second mode is log((1 + c) / (1 + c exp(-t))) times 2.
    policy = pair(sj.Exponential(1), sj.Exponential(2), perfect=(0, 0), age=2000)
    second = 2 * math.log(1 / 0.7)
    assert policy.rocof(cause="b") == close(second / 2000)
    assert policy.rocof(cause="a") == close((2000 - math.log(0.7) - second) / 2000)
    clock = policy.process().clocks[3]
    t = np.array([1e-25, 1e-9, 0.3, 5, 900, 1e200])
    assert clock.logsf(t) == close(2 * np.log1p(0.3 * np.expm1(-t)), 1e-12)
    assert clock.isf(np.array([0.999, 0.6])) == close(
        -np.log1p((np.sqrt([0.999, 0.6]) - 1) / 0.3), 1e-11
    )
    assert clock.isf(0.4) == clock.mean() == math.inf


def test_a_mode_that_is_outlived_may_never_renew():
    policy = pair(sj.Exponential(1), sj.Exponential(2), perfect=(0, 0.5))
    assert policy.cost_rate() == close(10)
    assert policy.mean_time_between_replacements() == math.inf
    # A stay lasts for ever with the chance 0.7, and every other failure ends one.
    assert policy.expected_failures(math.inf, "b") == close(2 * 0.3 / 0.7)
    assert policy.mttf() == close(0.7 + 0.3 / 2)


@pytest.mark.parametrize(
    ("life", "rate"),
    [
        (sj.Weibull(2, 10), math.inf),
        (sj.Weibull(0.5, 10), 0),
        (sj.Lognormal(1, 1), 0),
        (sj.Gamma(3, 4), 1.25),
        (sj.Exponential(0.1), 0.5),
        (sj.Uniform(1, 2), math.inf),
    ],
)
def test_minimal_repair_for_ever_costs_the_limit(life, rate):
    policy = single(life, 0)
    assert policy.cost_rate() == close(rate)
    assert policy.mttf() == close(life.mean())
    assert policy.expected_failures(math.inf) == math.inf
    assert policy.availability() == 1
    assert single(life, 0, cost=0).cost_rate() == 0


def test_minimal_repair_for_ever_discounted():
    assert single(sj.Weibull(4, 10), 0).discounted_cost(0.1) == close(5 * 24)
    assert single(sj.Gompertz(1, 1), 0).discounted_cost(2) == close(5)
    assert single(sj.Uniform(1, 2), 0, age=3).discounted_cost(0.1) == math.inf
    with pytest.raises(sj.AccuracyError, match="may be infinite"):
        single(sj.Gompertz(1, 1), 0).discounted_cost(0.5)


@pytest.mark.parametrize("perfect", [0.01, 0.3, 1])
@pytest.mark.parametrize("age", [7, 12 - 1e-9, 12, math.inf])
def test_a_bounded_life(perfect, age):
    left = max(12 - age, 0) / 10
    length = 2 + 10 * (1 - left ** (perfect + 1)) / (perfect + 1)
    policy = single(sj.Uniform(2, 12), perfect, age)
    assert policy.rocof() == close((1 - left**perfect) / perfect / length)
    assert policy.mean_time_between_replacements() == close(length)


def test_bounded_lives_of_their_own():
    policy = pair(sj.Uniform(0, 1), sj.Uniform(0, 2), perfect=(0.25, 0.25))

    def survival(t):
        return 0.7 * max(1 - t, 0) + 0.3 * (1 - t / 2)

    length = mp.quad(lambda t: survival(t) ** 0.25, [0, 1, 2])
    first = mp.quad(lambda t: 0.7 * survival(t) ** -0.75, [0, 1])
    assert policy.rocof(cause="a") == close(float(first / length))
    assert policy.rocof() == close(float(4 / length))


def test_a_deterministic_life():
    life = sj.Deterministic(9)
    assert single(life, 1).cost_rate() == close(5 / 9)
    assert single(life, 1, age=10).mttf() == close(9)
    assert single(life, 0.5, age=9).cost_rate() == close(1 / 9)
    assert single(life, 0.5, age=9).mttf() == math.inf
    with pytest.raises(sj.ModelError, match="age must be at most 9"):
        single(life, 0.5).cost_rate()


@pytest.mark.parametrize("age", [1e-9, 0.5, 1e6])
def test_mttf_counts_replacements(age):
    failed = -math.expm1(-(age**2))
    expected = math.sqrt(math.pi) / 2 * math.erf(age) / failed
    assert single(sj.Weibull(2, 1), 0.2, age).mttf() == close(expected)


@pytest.mark.parametrize(
    "policy",
    [
        pair(sj.Weibull(2, 3), sj.Lognormal(1, 0.4), age=4),
        pair(sj.Gamma(3, 1), sj.Gamma(3, 1)),
        single(sj.Uniform(1, 3), 0.5),
    ],
)
def test_simulation_agrees(policy):
    runs = policy.process().sample(60.0, 2000, np.random.default_rng(3))
    for position, label in enumerate(policy.process().labels):
        late = (runs.label == position) & (runs.time > 30)
        assert late.sum() / 2000 / 30 == close(policy.event_rate(label), 0.04)


def test_reliability_counts_replacements():
    policy = pair(sj.Weibull(2, 3), sj.Weibull(3, 4), age=2)

    def survival(t):
        return 0.7 * math.exp(-((t / 3) ** 2)) + 0.3 * math.exp(-((t / 4) ** 3))

    assert policy.reliability([1, 7]) == close([survival(1), survival(2) ** 3 * survival(1)])
    assert policy.unreliability(3e-9) == close(0.7e-18 + 0.3 * (0.75e-9) ** 3)


def test_failures_in_time():
    # Minimal repair is a Poisson process that starts afresh at each replacement.
    policy = single(sj.Weibull(2, 1), 0, age=1.5)
    assert policy.expected_failures([1, 4]) == close([1, 2 * 2.25 + 1], 1e-8)
    assert policy.expected_cost(4) == close(5 * 5.5 + 2, 1e-8)


def test_labels_and_idle_modes():
    modes = [FailureMode("a", 1, 1, 5), FailureMode("idle", 0, 0, 99, sj.Deterministic(1))]
    policy = ReplacementPolicy(
        modes=modes, lifetime=sj.Weibull(2, 1), preventive_cost=0, operating_cost=2
    )
    assert policy.rocof(cause="idle") == policy.event_rate("preventive") == 0
    assert policy.cost_rate() == close(2 + 5 / math.gamma(1.5))
    assert policy.state_probabilities() == {"operating": 1}
    assert attrs.evolve(policy, age=1).process().causes == ("a", "idle")


def test_it_is_a_value():
    policy = pair(sj.Weibull(2, 3), stats.gamma(2), age=2)
    cost = policy.cost_rate()
    for twin in (pickle.loads(pickle.dumps(policy)), sj.from_dict(sj.to_dict(policy))):
        assert (twin, hash(twin), twin.cost_rate()) == (policy, hash(policy), cost)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"modes": []}, "modes must be a non-empty list"),
        ({"modes": [3]}, r"modes\[0\]"),
        ({"modes": [FailureMode("a", 0.5, 1, 1)]}, "must sum to 1"),
        ({"modes": [FailureMode("a", 0.5, 1, 1)] * 2}, r"modes\[1\].name"),
        ({"modes": [FailureMode("preventive", 1, 1, 1)]}, r"modes\[0\].name"),
        ({"lifetime": None}, "lifetime must be given"),
        ({"lifetime": 3}, "lifetime must be a distribution"),
        ({"age": 0}, "age must be"),
        ({"preventive_cost": -1}, "preventive_cost must be"),
        ({"operating_cost": math.nan}, "operating_cost must be"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(sj.ModelError, match=message):
        attrs.evolve(single(sj.Weibull(2, 1), 1), **changes)


def test_bad_arguments():
    with pytest.raises(sj.ModelError, match="failure_cost"):
        ReplacementPolicy.minimal_repair(
            lifetime=sj.Weibull(2, 1), preventive_cost=1, failure_cost=-1
        )
    with pytest.raises(sj.ModelError, match="perfect_repair"):
        FailureMode("a", 1, 1.5, 1)
    with pytest.raises(sj.ModelError, match="discount_rate"):
        single(sj.Weibull(2, 1), 1).optimal_age(-0.1)
