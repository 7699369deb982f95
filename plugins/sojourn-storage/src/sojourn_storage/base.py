"""The chain and the figures that every redundancy scheme shares."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np

import sojourn as sj
from sojourn import fields

_LOST = "lost"
_MOST_DISKS = 100_000


def _optional_real(value: float | None) -> float | None:
    return None if value is None else fields.real(value)


@attrs.frozen(kw_only=True)
class Storage(sj.RepairableSystem):
    """One group of disks that hold the same data. A scheme supplies `layout`."""

    failure_rate: float = attrs.field(converter=fields.real, validator=fields.positive)
    rebuild_time: float = attrs.field(converter=fields.real, validator=fields.positive)
    year: float = attrs.field(converter=fields.real, validator=fields.positive)
    rebuild: Literal["serial", "parallel"] = "serial"
    capacity: float = attrs.field(default=0.0, converter=fields.real, validator=fields.non_negative)
    bit_error_rate: float = attrs.field(
        default=0.0, converter=fields.real, validator=fields.probability
    )
    restore_time: float | None = attrs.field(default=None, converter=_optional_real)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.rebuild, str) or self.rebuild not in ("serial", "parallel"):
            raise sj.ModelError(f'rebuild must be "serial" or "parallel", got {self.rebuild!r}.')
        if sum(self.layout) > _MOST_DISKS:
            names = [each.name for each in attrs.fields(type(self)) if not each.inherited]
            raise sj.ModelError(f"{' + '.join(names)} must be at most {_MOST_DISKS:,} disks.")
        if self.bit_error_rate == 1:
            raise sj.ModelError("bit_error_rate must be below 1, got 1.0.")
        if self.bit_error_rate and not self.capacity:
            raise sj.ModelError("capacity must be given, in bytes, with a bit_error_rate.")
        if self.restore_time is not None:
            fields.positive.check("restore_time", self.restore_time)

    @property
    @abstractmethod
    def layout(self) -> tuple[int, int]:
        """How many disks it takes to read the data, and how many more there are."""

    def process(self) -> sj.MarkovProcess:
        up = range(self.layout[1] + 1)
        return sj.MarkovProcess.from_transitions(self._transitions(), up=up, initial=0)

    def _transitions(self) -> Iterator[sj.Transition]:
        needed, spare = self.layout
        for failed in range(spare + 1):
            rate = (needed + spare - failed) * self.failure_rate
            if failed == spare:
                yield sj.Transition(failed, _LOST, rate, label="disk_failure")
            elif failed == spare - 1 and self.bit_error_rate:
                clean = math.exp(self._log_clean_read())
                yield sj.Transition(failed, spare, rate * clean, label="disk_failure")
                unreadable = rate * self.read_error_probability()
                yield sj.Transition(failed, _LOST, unreadable, label="read_error")
            else:
                yield sj.Transition(failed, failed + 1, rate, label="disk_failure")
            if failed:
                at_once = failed if self.rebuild == "parallel" else 1
                yield sj.Transition(
                    failed, failed - 1, at_once / self.rebuild_time, label="rebuild"
                )
        if self.restore_time is not None:
            yield sj.Transition(_LOST, 0, 1 / self.restore_time, label="restore")

    def _log_clean_read(self) -> float:
        return math.log1p(-self.bit_error_rate) * self.capacity * 8 * self.layout[0]

    def read_error_probability(self) -> float:
        """The chance that a rebuild with no redundancy left meets an unreadable bit."""
        return abs(math.expm1(self._log_clean_read()))

    def loss_probability(self, t: float, groups: int = 1) -> float:
        """The chance that any of `groups` independent groups, all new, loses data by `t`."""
        if t != 0:
            fields.positive_or_infinite.check("t", t)
        return abs(math.expm1(self._log_survival(np.array([fields.real(t)]), groups)[0]))

    def annual_loss_probability(self, groups: int = 1) -> float:
        """`loss_probability` over the first year."""
        return self.loss_probability(self.year, groups)

    def nines(self, groups: int = 1) -> float:
        """Nines of durability: an annual loss probability of 1e-11 is 11."""
        loss = self.annual_loss_probability(groups)
        if loss > 0.5:
            kept = math.exp(self._log_survival(np.array([self.year]), groups)[0])
            return -math.log1p(-kept) / math.log(10)
        if loss < 1e-290 * groups:
            raise sj.AccuracyError(
                "The annual loss probability is below 1e-290, beyond double precision. "
                "Read unreliability(year) with the sojourn-precise plugin."
            )
        return -math.log10(loss)

    def mttdl(self, groups: int = 1) -> float:
        """Mean time to the first data loss in any of `groups` independent groups."""
        count, alone = _checked(groups), self.mttf()
        if alone > 1e290:
            raise sj.AccuracyError(
                "One group lasts more than 1e290, beyond double precision. "
                "Read mttf() with the sojourn-precise plugin."
            )
        if count == 1:
            return alone
        # A group starts at its best, so the answer lies between alone / count and alone. On a
        # logarithmic axis the integrand is smooth and dies at both ends, where the trapezoid
        # rule converges geometrically.
        first, last, previous = math.log(alone) - math.log(count) - 32, math.log(alone) + 4, 0.0
        for points in (256, 512, 1024, 2048, 4096, 8192, 16384):
            logs, step = np.linspace(first, last, points, retstep=True)
            area = float(step * np.exp(logs + self._log_survival(np.exp(logs), count)).sum())
            if abs(area - previous) <= 1e-11 * area:
                return area
            previous = area
        raise sj.AccuracyError(f"mttdl did not settle for {count:,} groups. Use loss_probability.")

    def _log_survival(self, times: sj.FloatArray, groups: int) -> sj.FloatArray:
        count, lost = _checked(groups), self.unreliability(times)
        late = lost > 0.5
        logs = np.log1p(-np.where(late, 0.0, lost))
        with np.errstate(divide="ignore"):
            logs[late] = np.log(self.reliability(times[late]))
        return logs * float(count)

    def extra_indicators(self) -> dict[str, float]:
        figures = {
            "years_to_data_loss": self.mttdl() / self.year,
            "annual_loss_probability": self.annual_loss_probability(),
            "nines_of_durability": self.nines(),
        }
        if self.bit_error_rate:
            figures["read_error_probability"] = self.read_error_probability()
        return figures


def _checked(groups: int) -> int:
    count = fields.whole(groups)
    fields.at_least(1).check("groups", count)
    if count > 10**18:
        raise sj.ModelError("groups must be at most 1e18.")
    return count
