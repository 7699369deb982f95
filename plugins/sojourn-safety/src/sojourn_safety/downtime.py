"""The distribution of total downtime, by inverting its Laplace transform.

Weighting the time spent down by exp(-s t) keeps the process a product of matrices, so the
transform is exact. Since a test never changes up to down or back, the only atoms are at no
downtime and at no uptime. With those taken out the distribution function is continuous, and its
Fourier series converges. Its partial sums are averaged over a sliding window, and it is lengthened
until a whole stretch of such averages agrees. That takes longest where the density jumps, as at
multiples of the test interval.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

import sojourn as sj
from sojourn_safety.process import PeriodicProcess

ACCURACY = 1e-6

_Complex: TypeAlias = NDArray[np.complex128]

# The series aliases by exp(-_DAMPING), and magnifies rounding by exp(_DAMPING / 2).
_DAMPING = 17.0
_MOST_EVENTS = 100_000
_MOST_CELLS = 30_000_000
_BATCH_CELLS = 500_000


def _then(first: _Complex, second: _Complex) -> _Complex:
    """The product of two matrices, each held less the identity so that slow rates survive."""
    return first + second + first @ second


def _exponential(generators: _Complex, span: float) -> _Complex:
    """The exponential of each generator over the span, less the identity."""
    halvings = max(math.frexp(float(np.abs(generators).sum(axis=2).max()) * span)[1] + 4, 0)
    small = generators * math.ldexp(span, -halvings)
    total = small / 9
    for k in range(8, 0, -1):
        total = (small + small @ total) / k
    for _ in range(halvings):
        total = _then(total, total)
    return total


class Downtime:
    """The total downtime D over [0, horizon]."""

    def __init__(self, process: PeriodicProcess, rates: sj.FloatArray, horizon: float) -> None:
        self._process, self._horizon, self._up = process, horizon, process.between.up
        (self._tests,), (self._rest,) = process.split(np.array([horizon]))
        self._generator = (rates - np.diag(rates.sum(axis=1))).astype(np.complex128)
        self._test = np.eye(process.size)[process.after_test]
        self._fastest = float(rates.sum(axis=1).max())
        # Rounding grows with the number of events in a history, and those of a new system lead.
        if self._tests + horizon * float(rates[0].sum()) * process.size > _MOST_EVENTS:
            raise sj.AccuracyError(
                f"A horizon of {horizon:g} holds too many tests and failures for the distribution "
                f"of uptime to keep {ACCURACY:g}. Use a shorter one, or simulate()."
            )
        self.none, self.whole = self._stays(self._up), self._stays(~self._up)

    def _stays(self, side: NDArray[np.bool_]) -> float:
        """The chance of never leaving these states."""
        inside = np.where(side[:, None] & side, self._generator, 0)
        return float(self._survival(inside[None], self._process.between.initial * side)[0].real)

    def _survival(self, generators: _Complex, start: sj.FloatArray) -> _Complex:
        """The mass of `start` that each generator leaves at the horizon."""
        rows = np.tile(start.astype(np.complex128), (len(generators), 1, 1))
        if tests := int(self._tests):
            power = _exponential(generators, self._process.period) @ self._test
            power += self._test - np.eye(len(start))
            for bit in range(tests.bit_length()):
                if tests >> bit & 1:
                    rows = rows + rows @ power
                power = _then(power, power)
        if self._rest:
            rows = rows + rows @ _exponential(generators, float(self._rest))
        return np.asarray(rows.sum(axis=(1, 2)))

    def _terms(self, downtime: float, first: int, last: int) -> sj.FloatArray:
        k = np.arange(first, last)
        scaled = _DAMPING / 2 + 1j * math.pi * k
        s = scaled / downtime
        generators = self._generator - s[:, None, None] * np.diag(~self._up)
        transform = self._survival(generators, self._process.between.initial)
        transform -= self.none + self.whole * np.exp(-s * self._horizon)
        weights = np.where(k == 0, 0.5, 1 - 2 * (k % 2)) * math.exp(_DAMPING / 2)
        return np.asarray(weights * (transform / scaled).real)

    def between(self, downtime: float) -> float:
        """P(0 < D <= downtime and D < horizon)."""
        if downtime >= self._horizon:
            return 1 - self.none - self.whole
        # An outage so short needs a repair, or the horizon, to come at once.
        if downtime * self._fastest < 1e-12:
            return 0.0
        cells = self._process.size**2
        batch, terms, length = max(_BATCH_CELLS // cells, 1), np.zeros(0), 64
        while length * cells <= _MOST_CELLS:
            more = range(len(terms), length, batch)
            parts = [self._terms(downtime, at, min(at + batch, length)) for at in more]
            terms = np.concatenate([terms, *parts])
            window = np.exp(-(np.linspace(-6, 6, length * 3 // 8 + 1) ** 2) / 2)
            # An odd stride, so that what is left of the alternation shows.
            stretches = sliding_window_view(terms.cumsum(), len(window))[:: length // 64 | 1]
            averages = stretches @ window / window.sum()
            if np.ptp(averages) < ACCURACY / 2:
                return float(averages[-1])
            length *= 2
        raise sj.AccuracyError(
            f"The chance of a downtime of {downtime:g} did not settle to {ACCURACY:g}. "
            "Use simulate()."
        )
