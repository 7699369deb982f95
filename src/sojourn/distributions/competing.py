"""A life that is one of several, drawn at birth: the rate and the count of failures of each kind.

Kind j has the rate v_j = P_j f_j / Σ P_i S_i. The rates sum to the hazard of the mixture, whose
integral is known, so quadrature has only to share that integral out.
"""

from __future__ import annotations

import math
from functools import cached_property

import attrs
import numpy as np

from sojourn.distributions.base import Distribution
from sojourn.errors import AccuracyError
from sojourn.numerics.arrays import BoolArray, FloatArray
from sojourn.numerics.panels import EPSILON, closing_in, ladder, refine
from sojourn.numerics.quadrature import _panels

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_BATCH = 20_000


@attrs.frozen(slots=False)
class CompetingLives:
    """Distinct continuous `lives`, with positive `chances` that sum to 1.

    Methods take finite ages, and are called with NumPy's floating-point warnings off.
    """

    lives: tuple[Distribution, ...]
    chances: tuple[float, ...]

    @cached_property
    def end(self) -> float:
        """The greatest possible life."""
        return max(life.support()[1] for life in self.lives)

    @cached_property
    def landmarks(self) -> FloatArray:
        """The landmarks of all the lives."""
        return np.concatenate([life._landmarks() for life in self.lives])

    @cached_property
    def horizon(self) -> float:
        """The last age at which the rates can be computed."""
        if self.end < math.inf:
            start = max(life.support()[0] for life in self.lives)
            gap = min(1e-10 * self.end, 1e-3 * (self.end - start))
            return min(self.end - gap, math.nextafter(self.end, 0))
        bulk = min(float(self.landmarks[self.landmarks < np.inf].max()), 1e299)
        ages = ladder(np.zeros(0), bulk, 1e300)
        for _ in range(3):
            usable = (self.total(ages) < 1e280) & np.isfinite(self.rates(ages)).all(axis=0)
            if usable.all():
                return float(ages[-1])
            last = max(int(usable.argmin()) - 1, 0)
            ages = np.geomspace(ages[last], ages[last + 1], 12)
        return float(ages[0])

    def _logs(self, t: FloatArray) -> FloatArray:
        return np.array([life._logsf(t) for life in self.lives])

    def total(self, t: FloatArray) -> FloatArray:
        """The expected number of failures by each age, if no repair renews."""
        logs = self._logs(t)
        if len(logs) == 1:
            return np.asarray(-logs[0])
        top, chances = logs.max(axis=0), np.array(self.chances)
        failed = chances @ -np.expm1(logs)
        late = np.where(top > -np.inf, -top - np.log(chances @ np.exp(logs - top)), np.inf)
        return np.where(failed < 0.5, -np.log1p(-failed), late)

    def rates(self, t: FloatArray) -> FloatArray:
        """The rate of failures of each kind, as rows."""
        if len(self.lives) == 1:
            return self.lives[0]._hazard(t)[None]
        logs = self._logs(t)
        rows: FloatArray = np.array(self.chances)[:, None] * np.exp(logs - logs.max(axis=0))
        rows /= rows.sum(axis=0)
        for row, life in zip(rows, self.lives, strict=True):
            alive = row > 0
            row[alive] *= life._hazard(t[alive])
        if (spent := np.isneginf(logs).all(axis=0)).any():
            rows[:, spent] = np.where(self.lasting[:, None], np.inf, 0.0)
        return rows

    def doubt(self, t: FloatArray) -> FloatArray:
        """The relative error of the rates, which grows where two tails stay close far out."""
        if len(self.lives) == 1:
            return np.zeros(len(t))
        second, first = np.sort(self._logs(t), axis=0)[-2:]
        noise = -16 * EPSILON * first
        return np.where(first - second > 750 + noise, 0.0, noise)

    @cached_property
    def lasting(self) -> BoolArray:
        """The kinds that go on failing for ever. The others have a bounded count."""
        if self.end < math.inf:
            return np.array([life.support()[1] == self.end for life in self.lives])
        logs = self._logs(np.geomspace(1e-300, 1e300, 601))
        seen = np.flatnonzero(logs.max(axis=0) > -np.inf)[-1]
        best = logs[:, seen].max()
        return np.asarray(logs[:, seen] >= best + 1e-12 * best - 750)

    def final_rate(self, kind: int) -> float:
        """The limit of one kind's rate; NaN if it is not known."""
        if not self.lasting[kind]:
            return 0.0
        limit = self.lives[kind]._final_hazard()
        return limit if self.lasting.sum() == 1 or limit in (0, math.inf) else math.nan

    def counts(self, t: FloatArray) -> FloatArray:
        """The integral of each kind's rate up to each age, as rows."""
        if len(self.lives) == 1:
            return self.total(t)[None]
        # Every clock of a race asks about the same ages in turn.
        asked, answer = vars(self).get("_recent", (None, None))
        if asked is None or not np.array_equal(asked, t):
            batches = np.array_split(t, len(t) // _BATCH + 1)
            answer = np.hstack([self._counts(batch) for batch in batches])
            vars(self)["_recent"] = t.copy(), answer
        return np.array(answer)

    def _counts(self, t: FloatArray) -> FloatArray:
        edges, table = self.table
        panel = np.searchsorted(edges, t, side="right") - 1
        result = table[:, panel]
        early, late = panel < 0, t > edges[-1]
        inside = ~early & ~late
        result[:, early] = self._early_counts(t[early])
        result[:, inside] += self._added(edges[panel[inside]], t[inside])
        if late.any():
            shares = self.rates(edges[-1:]) * self.lasting[:, None]
            added = (self.total(t[late]) - self.total(edges[-1:])) * shares / shares.sum()
            result[:, late] += np.where(shares > 0, added, 0.0)
        return result

    def _early_counts(self, t: FloatArray) -> FloatArray:
        """While survival rounds to 1, a count is the chance of a first failure."""
        return np.asarray(np.array(self.chances)[:, None] * -np.expm1(self._logs(t)))

    def _added(self, low: FloatArray, high: FloatArray) -> FloatArray:
        width = np.log1p((high - low) / low)
        t = low[:, None] * np.exp(width[:, None] * (_NODES + 1) / 2)
        parts = (self.rates(t.ravel()).reshape(len(self.lives), *t.shape) * t) @ _WEIGHTS
        shares = np.nan_to_num(parts / parts.sum(axis=0))
        return np.asarray(shares * np.maximum(self.total(high) - self.total(low), 0.0))

    @cached_property
    def table(self) -> tuple[FloatArray, FloatArray]:
        """Ages between which the rates are smooth, and the counts at each."""
        marks = np.append(self.landmarks, closing_in(self.end))
        edges = ladder(marks, 1e-300, self.horizon)
        first = max(int(np.argmax(self.total(edges) > 1e-17)) - 1, 0)
        edges = refine(edges[first:], self._is_rough)
        steps = np.hstack([self._early_counts(edges[:1]), self._added(edges[:-1], edges[1:])])
        if not np.isfinite(steps).all():
            raise AccuracyError("A failure mode's rate is undefined. Check the lifetimes.")
        return edges, np.cumsum(steps, axis=1)

    def _is_rough(self, low: FloatArray, high: FloatArray) -> BoolArray:
        values, errors = _panels(self.rates, low, high)
        noise = 1e-13 + 4 * EPSILON * high / (high - low) + self.doubt(high) + self.doubt(low)
        # No count is below the chance of a first failure.
        allowed = noise * values + 1e-14 * self._early_counts(high) + 1e-290
        return np.asarray((errors > allowed).any(axis=0))
