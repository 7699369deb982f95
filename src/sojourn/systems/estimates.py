"""Indicators estimated from simulated runs, with confidence intervals."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np
from scipy import sparse, special

from sojourn import fields
from sojourn.errors import ModelError, SolverError
from sojourn.numerics.arrays import BoolArray, FloatArray
from sojourn.systems.costs import Costs, as_rewards, known_labels
from sojourn.systems.simulation import Tally

# Sums of event times miss an exact tie, such as a deterministic repair, by about this share.
_TIE = 1e-12


@attrs.frozen
class Estimate:
    """A simulated value, its confidence interval and its standard error."""

    value: float
    low: float
    high: float
    standard_error: float

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return f"{self.value:.6g} [{self.low:.6g}, {self.high:.6g}]"


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Simulation:
    """The result of `System.simulate`. Its methods estimate the indicators over the horizon.

    Probabilities get exact (Clopper-Pearson) intervals. Means get Student's, widened when few
    runs differ from the rest, so that seeing no failure is never reported as certainty.

    Attributes:
        seed: repeats the result, also when none was given.
    """

    horizon: float
    runs: int
    seed: int
    confidence: float
    _tally: Tally
    _labels: Sequence[str]
    _causes: Sequence[str]
    _costs: Costs | None

    def __repr__(self) -> str:
        return (
            f"<Simulation of {self.runs:,} runs to {self.horizon:g}, seed {self.seed}: mean "
            f"availability {self.mean_availability()}, failures {self.expected_failures()}>"
        )

    @property
    def uptimes(self) -> FloatArray:
        """The total uptime of each run."""
        return np.maximum(self.horizon - self._tally.downtime, 0.0)

    def availability(self) -> Estimate:
        """The chance of being up at the horizon."""
        return self._share(self._tally.ends_up)

    def unavailability(self) -> Estimate:
        """The chance of being down at the horizon."""
        return self._share(~self._tally.ends_up)

    def mean_availability(self) -> Estimate:
        """The share of the horizon spent up."""
        down = self.mean_unavailability()
        return Estimate(1 - down.value, 1 - down.high, 1 - down.low, down.standard_error)

    def mean_unavailability(self) -> Estimate:
        """The share of the horizon spent down."""
        if not self.horizon:
            return self.unavailability()
        return self._mean(self._tally.downtime / self.horizon, 1.0, 0.0, 1.0)

    def reliability(self, t: float | None = None) -> Estimate:
        """The chance of no failure by `t`, by default the horizon."""
        return self._share(self._tally.first_failure > self._within("t", t))

    def unreliability(self, t: float | None = None) -> Estimate:
        """The chance of a failure by `t`, by default the horizon."""
        return self._share(self._tally.first_failure <= self._within("t", t))

    def mttf(self) -> Estimate:
        """The mean time to the first failure. Every run must have failed within the horizon."""
        if survivors := np.count_nonzero(self._tally.first_failure == np.inf):
            raise SolverError(
                f"{survivors:,} of {self.runs:,} runs had not failed by {self.horizon:g}, so "
                "mttf would be too low. Simulate a longer horizon."
            )
        return self._mean(self._tally.first_failure, self.horizon, 0.0)

    def expected_failures(self, cause: str | Iterable[str] | None = None) -> Estimate:
        """The number of failures over the horizon."""
        weights = known_labels("cause", self._causes if cause is None else cause, self._causes)
        return self._mean(self._weighted(self._tally.failures, weights), 1.0, 0.0)

    def expected_events(self, labels: str | Iterable[str]) -> Estimate:
        """The number of transitions with these labels over the horizon."""
        weights = known_labels("labels", labels, self._labels)
        return self._mean(self._weighted(self._tally.events, weights), 1.0, 0.0)

    def expected_cost(self, costs: Costs | None = None) -> Estimate:
        """The cost over the horizon."""
        costs = self._costs if costs is None else costs
        if costs is None:
            raise ModelError("costs must be given: this system has none of its own.")
        as_rewards(costs, self._labels)
        totals = self._weighted(self._tally.events, costs.events)
        totals += costs.uptime * self.uptimes + costs.downtime * self._tally.downtime
        outage = abs(costs.downtime - costs.uptime) * self.horizon
        return self._mean(totals, outage + max(map(abs, costs.events.values()), default=0.0))

    def uptime_cdf(self, uptime: float) -> Estimate:
        """P(total uptime over the horizon <= `uptime`)."""
        fields.non_negative.check("uptime", uptime)
        return self._share(self.uptimes <= uptime + _TIE * self.horizon)

    def mission_availability(self, downtime: float) -> Estimate:
        """P(at most `downtime` is lost), which is a mission whose work fills the rest."""
        return self._share(
            self._tally.downtime <= self._within("downtime", downtime) + _TIE * self.horizon
        )

    def _within(self, name: str, time: float | None) -> float:
        if time is None:
            return self.horizon
        fields.non_negative.check(name, time)
        if time > self.horizon:
            raise ModelError(f"{name} must be at most the horizon {self.horizon:g}, got {time!r}.")
        return time

    def _weighted(
        self, counts: sparse.csr_array[np.float64], weights: Mapping[str, float]
    ) -> FloatArray:
        column = np.array([weights.get(label, 0.0) for label in self._labels] or [0.0])
        return np.asarray(counts @ column, dtype=np.float64)

    def _share(self, hits: BoolArray) -> Estimate:
        count, runs, tail = int(np.count_nonzero(hits)), self.runs, (1 - self.confidence) / 2
        low = special.betaincinv(count, runs - count + 1, tail) if count else 0.0
        high = special.betaincinv(count + 1, runs - count, 1 - tail) if count < runs else 1.0
        share = count / runs
        return Estimate(share, float(low), float(high), math.sqrt(share * (1 - share) / runs))

    def _mean(
        self, values: FloatArray, jump: float, least: float = -math.inf, most: float = math.inf
    ) -> Estimate:
        """`jump` is how much an event that no run saw could change one run's value."""
        tail = (1 - self.confidence) / 2
        mean, error = float(values.mean()), float(values.std(ddof=1)) / math.sqrt(self.runs)
        half = float(special.stdtrit(self.runs - 1, 1 - tail)) * error
        # When only a few runs differ from the rest the mean is as uncertain as their count.
        offsets = np.abs(values - np.median(values))
        odd = offsets[offsets > _TIE * abs(mean)]
        if len(odd) < min(100, self.runs / 2):
            excess = float(special.gammaincinv(len(odd) + 1, 1 - tail)) - len(odd)
            typical = math.sqrt(float(np.mean(odd**2))) if len(odd) else jump
            half = max(half, excess * typical / self.runs)
        return Estimate(mean, max(mean - half, least), min(mean + half, most), error)
