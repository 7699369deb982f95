"""The solver of periodically tested processes."""

from __future__ import annotations

import math

import numpy as np

import sojourn as sj
from sojourn_safety import downtime
from sojourn_safety.cycle import Cycle
from sojourn_safety.process import TEST, PeriodicProcess

_MOST_STATES = 500
_MOST_INVERTED = 60
_TINY = 1e-280


def _rates(process: PeriodicProcess) -> sj.FloatArray:
    chain, rates = process.between, np.zeros((process.size, process.size))
    np.add.at(rates, (chain.sources, chain.targets), chain.rates)
    return rates


def _start(process: PeriodicProcess) -> int:
    return int(process.between.initial.argmax())


def _whole(process: PeriodicProcess) -> Cycle:
    return process.cached(
        (Cycle, "whole"),
        lambda: Cycle(_rates(process), process.after_test, process.period, _start(process)),
    )


def _life(process: PeriodicProcess) -> Cycle:
    """The cycle on the up states and, last, one absorbing state for all the others."""

    def build() -> Cycle:
        up, rates = process.between.up, _rates(process)
        sink = int(up.sum())
        number = np.where(up, up.cumsum() - 1, sink)
        merged = np.pad(rates[up][:, up], (0, 1))
        merged[:-1, -1] = rates[up][:, ~up].sum(axis=1)
        after_test = np.append(number[process.after_test[up]], sink)
        return Cycle(merged, after_test, process.period, int(number[_start(process)]))

    return process.cached((Cycle, "life"), build)


def _at(process: PeriodicProcess, cycle: Cycle, times: sj.FloatArray) -> sj.FloatArray:
    tests, rest = process.split(times)
    return cycle.onward(cycle.after(tests), rest)


def _per_interval(cycle: Cycle, earning: sj.FloatArray, discount: float = 0.0) -> sj.FloatArray:
    return np.ravel(cycle.earned_within(earning, np.array([cycle.period]), discount))


def _average(process: PeriodicProcess, earning: sj.FloatArray) -> float:
    """The mean of a rate of earning over an interval of the periodic regime."""
    cycle = _whole(process)
    regime = process.cached((Cycle, "regime"), cycle.regime)
    return float(regime @ _per_interval(cycle, earning)) / process.period


class PeriodicSolver(sj.Solver[PeriodicProcess]):
    """Solves one test interval and repeats it. The long run is the mean over an interval."""

    name = "periodic"
    process_type = PeriodicProcess

    def offer(self, process: PeriodicProcess, question: sj.Question) -> sj.Offer | sj.Refusal:
        inverted = question in ("uptime_cdf", "mission")
        if process.size > (most := _MOST_INVERTED if inverted else _MOST_STATES):
            return sj.Refusal(f"{process.size:,} states are more than the {most} it takes for this")
        if inverted:
            reason = "the Laplace transform of downtime is exact, and is inverted until it settles"
            return sj.Offer(reason=reason, accuracy=downtime.ACCURACY, relative=False, priority=50)
        reason = "one test interval is solved without subtraction, and repeated by squaring"
        return sj.Offer(reason=reason, accuracy=1e-10, priority=50)

    def long_run(self, process: PeriodicProcess, reward: sj.Reward) -> float:
        testing = reward.events.get(TEST, 0.0) / process.period
        return _average(process, process.between.reward_rates(reward)) + testing

    def instant(
        self, process: PeriodicProcess, reward: sj.Reward, times: sj.FloatArray
    ) -> sj.FloatArray:
        # Tests come at single instants, so they have no rate at any one time.
        return self.instant_states(process, times) @ process.between.reward_rates(reward)

    def cumulative(
        self, process: PeriodicProcess, reward: sj.Reward, times: sj.FloatArray
    ) -> sj.FloatArray:
        cycle, (tests, rest) = _whole(process), process.split(times)
        earning = process.between.reward_rates(reward)
        within = cycle.earned_within(earning, np.append(rest, process.period))
        with np.errstate(over="ignore"):
            whole = cycle.earned_over(within[-1], tests) + tests * reward.events.get(TEST, 0.0)
            return np.asarray(whole + (cycle.after(tests) * within[:-1]).sum(axis=1))

    def discounted(self, process: PeriodicProcess, reward: sj.Reward, rate: float) -> float:
        cycle = _whole(process)
        each = _per_interval(cycle, process.between.reward_rates(reward), rate)
        testing = reward.events.get(TEST, 0.0) * math.exp(-rate * process.period)
        return cycle.earned_ever(each + testing, rate)

    def long_run_states(self, process: PeriodicProcess) -> sj.FloatArray:
        cycle = _whole(process)
        return cycle.mean_over_interval(process.cached((Cycle, "regime"), cycle.regime))

    def instant_states(self, process: PeriodicProcess, times: sj.FloatArray) -> sj.FloatArray:
        return _at(process, _whole(process), times)

    def mttf(self, process: PeriodicProcess) -> float:
        life = _life(process)
        working = np.append(np.ones(len(life.rates) - 1), 0.0)
        mean = life.earned_ever(_per_interval(life, working))
        if mean > process.period / _TINY:
            raise _beyond_range("The chance of a failure in one interval")
        return mean

    def mttr(self, process: PeriodicProcess) -> float:
        failures = self.long_run(process, sj.Reward(failures=dict.fromkeys(process.causes, 1.0)))
        down = self.long_run(process, sj.Reward(downtime=1.0))
        if min(failures, down) < _TINY:
            raise _beyond_range("The chance of an outage")
        return down / failures

    def reliability(self, process: PeriodicProcess, times: sj.FloatArray) -> sj.FloatArray:
        return np.asarray(self._fates(process, times)[:, :-1].sum(axis=1))

    def unreliability(self, process: PeriodicProcess, times: sj.FloatArray) -> sj.FloatArray:
        return self._fates(process, times)[:, -1]

    def _fates(self, process: PeriodicProcess, times: sj.FloatArray) -> sj.FloatArray:
        life, finite = _life(process), times < math.inf
        rows = np.zeros((len(times), len(life.rates)))
        rows[:, -1] = 1.0  # every channel can fail, so in the end the function does
        if finite.any():
            rows[finite] = _at(process, life, times[finite])
        return rows

    def hazard(self, process: PeriodicProcess, times: sj.FloatArray) -> sj.FloatArray:
        if not process.between.up[_start(process)]:
            return np.full(len(times), math.inf)
        life, endless = _life(process), times == math.inf
        tests, rest = process.split(np.where(endless, 0.0, times))
        tests[endless], rest[endless] = 2.0**1000, process.period
        rows = life.onward(life.after_avoiding(tests, len(life.rates) - 1), rest)
        working = rows[:, :-1].sum(axis=1)
        if not (working > _TINY).all():
            raise _beyond_range("The chance of lasting one interval")
        hazards: sj.FloatArray = rows[:, :-1] @ life.rates[:-1, -1] / working
        if endless[-1]:  # the hazard ends up periodic, and this is its mean
            failed = rows[-1, -1]
            log = math.log1p(-failed) if failed < 0.5 else math.log(working[-1])
            hazards[-1] = -log / process.period
        return hazards

    def uptime_cdf(
        self, process: PeriodicProcess, uptimes: sj.FloatArray, horizon: float
    ) -> sj.FloatArray:
        law = downtime.Downtime(process, _rates(process), horizon)
        chances = [1 - law.none - law.between(horizon - uptime) for uptime in uptimes.tolist()]
        return np.maximum.accumulate(chances)

    def mission(
        self, process: PeriodicProcess, work: float, downtimes: sj.FloatArray
    ) -> sj.FloatArray:
        rates, chances = _rates(process), []
        for lost in downtimes.tolist():
            law = downtime.Downtime(process, rates, work + lost)
            chances.append(law.none + law.between(lost))
        return np.maximum.accumulate(chances)


def _beyond_range(subject: str) -> sj.AccuracyError:
    return sj.AccuracyError(
        f"{subject} is below {_TINY:g}, beyond double precision. Check failure_rate and "
        "proof_test_interval, which must be in the same unit of time."
    )
