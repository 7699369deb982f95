"""Monte Carlo over parameters, against laws known in closed form."""

import math

import numpy as np
import pytest
from scipy import stats
from support import close, custom, pumps

import sojourn as sj

UNIT = sj.ColdStandbySystem(failure_rates=[0.01])


def test_the_reciprocal_of_a_lognormal():
    found = sj.uncertainty(UNIT, {"failure_rates.0": sj.Lognormal(-4, 0.2)}, "mttf", 1000, seed=1)
    law = stats.lognorm(0.2, scale=math.exp(4))
    assert found.interval(confidence=0.9) == close(law.interval(0.9), 0.05)
    assert found.mean() == close(law.mean(), 0.025)
    assert found.draws["mttf"] == close(1 / found.draws["failure_rates.0"])
    assert found.quantile([0, 0.3, 1]) == close(np.quantile(found.draws["mttf"], [0, 0.3, 1]))


@pytest.mark.parametrize("normal", [stats.norm(0.01, 0.01), stats.Normal(mu=0.01, sigma=0.01)])
def test_failed_draws_are_never_dropped_in_silence(normal):
    found = sj.uncertainty(UNIT, {"failure_rates.0": normal}, "mttf", samples=100, seed=2)
    rates = found.draws["failure_rates.0"]
    assert found.failed == {"mttf": (rates <= 0).sum()} and found.failed["mttf"] > 5
    for figure in (found.interval, found.mean):
        with pytest.raises(sj.SojournError, match=r"of 100 draws.*positive.*drop_failed"):
            figure()
    assert found.mean(drop_failed=True) == close(np.mean(1 / rates[rates > 0]))
    assert "leave out the failed draws" in repr(found)


def test_infinite_values():
    unit = custom([(0, 1, 1.0), (1, 0, 1.0)], {0}, 0)
    found = sj.uncertainty(unit, {"transitions.0.rate": stats.bernoulli(0.7)}, "mttf", 60, seed=3)
    assert (found.interval(), found.mean(), found.quantile(0.3)) == ((1, math.inf), math.inf, 1)
    assert not np.isnan(found.quantile(np.linspace(0, 1, 300))).any()


def test_a_fit_gives_its_own_interval():
    fit = sj.fit(sj.Exponential, sj.Exponential(0.01).sample(50, seed=4))
    pair = sj.Series([sj.Component(lifetime=fit.distribution)] * 2)
    shared = {"blocks.0.lifetime,blocks.1.lifetime": fit}
    found = sj.uncertainty(pair, shared, {"rate": lambda s: 0.5 / s.mttf()}, 200, seed=5)
    assert found.interval() == close(fit.interval("rate"), 0.06)


def test_seeds():
    laws = {"failure_rate": sj.Uniform(0.01, 0.02), "crews": stats.randint(1, 4)}
    first = sj.uncertainty(pumps(), laws, "mttf", 8)
    again = sj.uncertainty(pumps(), dict(reversed(laws.items())), "mttf", 8, first.seed)
    assert first.draws.rows == again.draws.rows and not first.draws.errors
    assert sj.uncertainty(pumps(), laws, "mttf", 8).mean() != first.mean()


@pytest.mark.parametrize(
    ("laws", "samples", "message"),
    [
        ({"crews": sj.Uniform(1, 2)}, 9, "discrete"),
        ({"failure_rate": 0.1}, 9, "needs a distribution"),
        ({"failure_rate": stats.gamma}, 9, "cannot be drawn"),
        ({"failure_rate": sj.fit(sj.Exponential, [1, 2])}, 9, "must hold a distribution"),
        ({"failure_rate": sj.Uniform(1, 2)}, 1, "samples"),
        ({"failure_rate": sj.Uniform(1, 2)}, 10**12, "sweep_points"),
    ],
)
def test_bad_input(laws, samples, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.uncertainty(pumps(), laws, "mttf", samples)
