"""An M-out-of-N safety function."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, overload

import attrs

import sojourn as sj
from sojourn import fields
from sojourn_safety.process import PeriodicProcess

_MOST_CHANNELS = 64
# SIL 1, 2, 3 and 4 each lie below one of these.
_BANDS = {"low": (1e-1, 1e-2, 1e-3, 1e-4), "high": (1e-5, 1e-6, 1e-7, 1e-8)}
_UNDETECTED = ("undetected", "undetected_common_cause")
_DETECTED = ("detected", "detected_common_cause")


class _Failed(NamedTuple):
    """How many channels are out, by where they stand."""

    hidden: int = 0
    repairing: int = 0
    revealed: int = 0

    def __str__(self) -> str:
        words = ("hidden", "in repair", "in repair after test")
        parts = [f"{count} {word}" for count, word in zip(self, words, strict=True) if count]
        return " + ".join(parts) or "all working"

    def plus(self, hidden: int = 0, repairing: int = 0, revealed: int = 0) -> _Failed:
        return _Failed(self.hidden + hidden, self.repairing + repairing, self.revealed + revealed)

    def tested(self, apart: bool) -> _Failed:
        """After a proof test. `apart` keeps what it finds apart from the other repairs."""
        if apart:
            return self.plus(hidden=-self.hidden, revealed=self.hidden)
        return self.plus(hidden=-self.hidden, repairing=self.hidden)


def _optional_real(value: float | None) -> float | None:
    return None if value is None else fields.real(value)


@attrs.frozen(kw_only=True)
class SafetyFunction(sj.RepairableSystem):
    """n identical channels, of which m must work for the function to act on demand.

    Channels fail dangerously at a constant rate. Diagnostics detect a share of those failures at
    once; the rest stay hidden until the next proof test, which takes no time, finds every fault
    and covers all channels together. A share of each kind of failure has a common cause, which
    fails all working channels. Each known fault has its own exponential repair, during which the
    channel is out, the plant runs on and the vote is unchanged. Safe failures are left out.

    >>> trip = SafetyFunction(
    ...     m=1, n=2, failure_rate=2.5e-6, diagnostic_coverage=0.6, beta=0.1,
    ...     proof_test_interval=8760, repair_time=8,
    ... )
    >>> f"{trip.pfd_avg():.1e}", trip.sil()
    ('4.6e-04', 3)

    Attributes:
        m: the channels that must work: 2 in 2oo3.
        n: the channels there are: 3 in 2oo3.
        failure_rate: the rate of dangerous failures of one channel, common causes included (λ_D).
        proof_test_interval: the time between proof tests (T₁).
        repair_time: the mean time to restore a channel after a detected failure (MTTR).
        diagnostic_coverage: the share of dangerous failures that diagnostics detect (DC).
        beta: the share of undetected failures with a common cause (β).
        beta_detected: the same for detected failures (β_D). By default half of beta.
        test_repair_time: the mean time to repair what a proof test finds (MRT), if not repair_time.
    """

    m: int = attrs.field(converter=fields.whole, validator=fields.at_least(1))
    n: int = attrs.field(converter=fields.whole, validator=fields.at_least(1))
    failure_rate: float = attrs.field(converter=fields.real, validator=fields.positive)
    proof_test_interval: float = attrs.field(converter=fields.real, validator=fields.positive)
    repair_time: float = attrs.field(converter=fields.real, validator=fields.positive)
    diagnostic_coverage: float = attrs.field(
        default=0.0, converter=fields.real, validator=fields.probability
    )
    beta: float = attrs.field(default=0.0, converter=fields.real, validator=fields.probability)
    beta_detected: float | None = attrs.field(default=None, converter=_optional_real)
    test_repair_time: float | None = attrs.field(default=None, converter=_optional_real)

    def __attrs_post_init__(self) -> None:
        if self.n > _MOST_CHANNELS:
            raise sj.ModelError(f"n must be at most {_MOST_CHANNELS}, got {self.n}.")
        if self.m > self.n:
            raise sj.ModelError(f"m must be between 1 and n = {self.n}, got {self.m}.")
        if self.beta_detected is not None:
            fields.probability.check("beta_detected", self.beta_detected)
        if self.test_repair_time is not None:
            fields.positive.check("test_repair_time", self.test_repair_time)
        for name in ("failure_rate", "proof_test_interval", "repair_time", "test_repair_time"):
            if not 1e-100 <= (value := getattr(self, name) or 1.0) <= 1e100:
                raise sj.ModelError(f"{name} must be between 1e-100 and 1e100, got {value!r}.")

    def process(self) -> PeriodicProcess:
        apart = self.test_repair_time is not None
        states = [
            _Failed(out - repairing - revealed, repairing, revealed)
            for out in range(self.n + 1)
            for repairing in range(out + 1)
            for revealed in range(out - repairing + 1 if apart else 1)
        ]
        between = sj.MarkovProcess.from_transitions(
            [move for state in states for move in self._moves(state)],
            up=[str(state) for state in states if self.n - sum(state) >= self.m],
            initial=str(_Failed()),
        )
        found = {str(state): str(state.tested(apart)) for state in states}
        return PeriodicProcess(between, self.proof_test_interval, found)

    def _moves(self, state: _Failed) -> Iterator[sj.Transition]:
        def move(target: _Failed, rate: float, label: str) -> sj.Transition:
            return sj.Transition(str(state), str(target), rate, label=label)

        if working := self.n - sum(state):
            rate, beta = self.failure_rate * (1 - self.diagnostic_coverage), self.beta
            yield move(state.plus(hidden=1), working * (1 - beta) * rate, _UNDETECTED[0])
            yield move(state.plus(hidden=working), beta * rate, _UNDETECTED[1])
            rate = self.failure_rate * self.diagnostic_coverage
            beta = self.beta / 2 if self.beta_detected is None else self.beta_detected
            yield move(state.plus(repairing=1), working * (1 - beta) * rate, _DETECTED[0])
            yield move(state.plus(repairing=working), beta * rate, _DETECTED[1])
        if state.repairing:
            yield move(state.plus(repairing=-1), state.repairing / self.repair_time, "repair")
        if state.revealed and self.test_repair_time:
            yield move(state.plus(revealed=-1), state.revealed / self.test_repair_time, "repair")

    @overload
    def pfd(self, t: float) -> float: ...
    @overload
    def pfd(self, t: Sequence[float] | sj.FloatArray) -> sj.FloatArray: ...
    def pfd(self, t: float | Sequence[float] | sj.FloatArray) -> float | sj.FloatArray:
        """The probability of failure on a demand at t, from new."""
        return self.unavailability(t)

    def pfd_avg(self, mission_time: float = math.inf) -> float:
        """The mean of `pfd` over the mission, by default over the periodic regime."""
        fields.positive_or_infinite.check("mission_time", mission_time)
        return self.mean_unavailability(mission_time)

    def pfh(self, mission_time: float = math.inf, *, count_detected: bool = True) -> float:
        """The mean frequency of losing the function: per hour if times are in hours.

        Without `count_detected`, losses that a detected failure completes are left out, as suits
        a plant that is then tripped to a safe state.
        """
        fields.positive_or_infinite.check("mission_time", mission_time)
        fields.flag.check("count_detected", count_detected)
        causes = _UNDETECTED + _DETECTED if count_detected else _UNDETECTED
        if mission_time == math.inf:
            return self.rocof(cause=causes)
        return self.expected_failures(mission_time, causes) / mission_time

    def sil(self, demand: Literal["low", "high"] = "low", mission_time: float = math.inf) -> int:
        """The band, 1 to 4 or 0 for none, of `pfd_avg` at low demand or `pfh` at high demand.

        The bands of `pfh` are per hour, so for high demand times must be in hours.
        """
        if not isinstance(demand, str) or demand not in _BANDS:
            raise sj.ModelError(f'demand must be "low" or "high", got {demand!r}.')
        measure = self.pfd_avg(mission_time) if demand == "low" else self.pfh(mission_time)
        return sum(measure < bound for bound in _BANDS[demand])

    def extra_indicators(self) -> dict[str, float | str]:
        average, band = self.pfd_avg(), self.sil()
        return {
            "PFDavg": average,
            "risk_reduction_factor": 1 / average if average else math.inf,
            "low_demand_band": f"SIL {band}" if band else "below SIL 1",
            "PFH": self.pfh(),
            "PFH_undetected": self.pfh(count_detected=False),
        }
