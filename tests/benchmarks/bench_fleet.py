"""Optimal replacement ages of 1,000 Weibull assets, beside ReLife 3.0 if it is installed.

    python tests/benchmarks/bench_fleet.py

Times are the best of several turns, and include building each library's models from the same
arrays. Errors are relative, against roots found by mpmath.
"""

import time
import warnings

import mpmath as mp
import numpy as np

import sojourn as sj

ASSETS, TURNS = 1000, 15


def with_sojourn(shapes, scales, ratios, discount):
    policies = [
        sj.ReplacementPolicy.age_replacement(
            lifetime=sj.Weibull(shape, scale), preventive_cost=1.0, failure_cost=ratio
        )
        for shape, scale, ratio in zip(
            shapes.tolist(), scales.tolist(), ratios.tolist(), strict=True
        )
    ]
    return sj.optimal_ages(policies, discount)


def with_relife(shapes, scales, ratios, discount):
    from relife.lifetime_models import Weibull
    from relife.policies import AgeReplacementPolicy

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        life = Weibull(shapes, 1 / scales)
        return AgeReplacementPolicy(life).compute_optimal_ar(
            discounting_rate=discount, cf=ratios, cp=np.ones(ASSETS)
        )


def exact_age(shape, scale, ratio, discount):
    """The one root of h(T) L(T) - M(T) = 1 / (ratio - 1), in units of the scale."""
    k, rate = mp.mpf(shape), mp.mpf(discount) * scale

    def condition(x):
        # Discounting is expanded as a power series, and each term is an incomplete gamma function.
        terms = range(20 if discount else 1)
        length = mp.fsum(
            (-rate) ** n / mp.factorial(n) * mp.gammainc((n + 1) / k, 0, x**k) / k for n in terms
        )
        failed = 1 - mp.exp(-(x**k) - rate * x) - rate * length
        return k * x ** (k - 1) * length - failed - 1 / (mp.mpf(ratio) - 1)

    return float(mp.findroot(condition, (0.1, 3), solver="anderson", tol=1e-30) * scale)


def main():
    mp.mp.dps = 25
    rng = np.random.default_rng(1)
    fleet = rng.uniform(1.5, 4, ASSETS), rng.uniform(500, 2000, ASSETS), rng.uniform(3, 10, ASSETS)
    methods = {"Sojourn": with_sojourn}
    try:
        with_relife(*fleet, 0.0)
        methods["ReLife"] = with_relife
    except ImportError:
        print("ReLife is not installed: timing Sojourn alone.")
    for discount in (0.0, 1e-4):
        exact = np.array([exact_age(*asset, discount) for asset in zip(*fleet, strict=True)])
        best, errors = dict.fromkeys(methods, np.inf), {}
        for _ in range(TURNS):
            for name, method in methods.items():
                began = time.perf_counter()
                ages = method(*fleet, discount)
                best[name] = min(best[name], time.perf_counter() - began)
                errors[name] = np.nan_to_num(np.abs(np.ravel(ages) / exact - 1), nan=np.inf)
        print(f"discount rate {discount:g}")
        for name, error in errors.items():
            print(
                f"  {name:8} {1e3 * best[name]:7.1f} ms ({best[name] / best['Sojourn']:.2f} x)"
                f"  worst error {error.max():.1e}  off by over 1e-7: {(error > 1e-7).sum()}"
                f", by over 1%: {(error > 0.01).sum()}"
            )


if __name__ == "__main__":
    main()
