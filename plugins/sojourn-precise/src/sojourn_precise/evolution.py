"""A chain in time: a series of non-negative terms, and squaring when that would be too long.

Nothing is subtracted and nothing is rescaled. Each squaring doubles the relative error, so the
precision grows by a bit for each one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count

from sojourn_precise.arithmetic import Real, Vector, check_work, context, dot
from sojourn_precise.chain import Chain


class Evolution:
    """The chance of each state, and the time spent in it, from one start."""

    def __init__(self, chain: Chain, start: Vector) -> None:
        self._chain, self._start = chain, start
        self._speed = max(chain.totals()) or chain.ctx.one
        self._ladders: dict[int, _Ladder] = {}

    def at(self, times: Sequence[float]) -> list[tuple[Vector, Vector]]:
        """At each finite time, the state probabilities and their integrals so far."""
        if not times:
            return []
        chain, size = self._chain, self._chain.size
        jumps = self._speed * max(times)
        rungs = max(chain.ctx.mag(jumps) + 2, 0) if jumps else 0
        bits = chain.ctx.prec + 64 * (rungs // 64 + 1)
        if bits not in self._ladders:
            self._ladders[bits] = _Ladder(chain.at(context(bits)), self._start)
        ladder = self._ladders[bits]

        term = 2 * chain.entries + 25 * size
        short = (bits / 5 + size / 2) * term
        means = [min(float(self._speed * t), 1e30) for t in times]
        direct = sum(short + term * (mean + math.sqrt(2 * bits * mean)) for mean in means)
        squaring = len(times) * (short + 2 * rungs * size**2)
        squaring += max(rungs - len(ladder.rungs), 0) * size**3
        squaring += 0 if ladder.rungs else size * short
        subject = f"{size:,} states at {len(times):,} times up to {max(times):g}"
        check_work(min(direct, squaring), bits, subject)
        # A ladder serves later questions too, so it is worth somewhat more.
        if direct * (1 if size > 30 else 4) < squaring:
            return [ladder.series(ladder.start, ladder.ctx.mpf(t)) for t in times]
        return [ladder.climb(t) for t in times]


class _Ladder:
    def __init__(self, chain: Chain, start: Vector) -> None:
        ctx = self.ctx = chain.ctx
        totals = chain.totals()
        self.start = [ctx.mpf(chance) for chance in start]
        self.speed = ctx.ldexp(1, ctx.mag(max(totals) or ctx.one))
        self.step = ctx.one / self.speed / 2
        # The generator plus speed times the identity, by column.
        self.columns = [[(j, self.speed - total)] for j, total in enumerate(totals)]
        for i, row in enumerate(chain.rates):
            for j, rate in row.items():
                self.columns[j].append((i, rate))
        self.rungs: dict[int, tuple[list[Vector], Vector]] = {}

    def series(self, start: Vector, span: Real, integral: bool = True) -> tuple[Vector, Vector]:
        """The probabilities after `span` and, if asked for, their integrals."""
        ctx, mean = self.ctx, self.speed * span
        term, slab = start, [ctx.zero] * len(start) if integral else []
        chances, areas = term, slab
        for k in count(1):
            factor = span / k
            slab = [(self.speed * a + b) * factor for a, b in zip(slab, term, strict=False)]
            term = [ctx.fdot((term[i], rate) for i, rate in col) * factor for col in self.columns]
            chances = [a + b for a, b in zip(chances, term, strict=True)]
            areas = [a + b for a, b in zip(areas, slab, strict=True)]
            pairs = zip([*term, *slab], [*chances, *areas], strict=True)
            if mean < k and all(ctx.ldexp(last, ctx.prec) <= total for last, total in pairs):
                break
        scale = ctx.exp(-mean)
        return [scale * chance for chance in chances], [scale * area for area in areas]

    def _times(self, row: Vector, columns: list[Vector]) -> Vector:
        return [dot(self.ctx, row, column) for column in columns]

    def _joined(self, early: Vector, late: Vector, columns: list[Vector]) -> Vector:
        """The integral over two spans, the first of which has the matrix `columns`."""
        return [a + b for a, b in zip(early, self._times(late, columns), strict=True)]

    def _rung(self, level: int) -> tuple[list[Vector], Vector]:
        """Over 2^level steps: the transition matrix by column, and the integral from the start."""
        if level not in self.rungs:
            if level == 0:
                states = range(len(self.start))
                units = [[self.ctx.mpf(int(i == j)) for j in states] for i in states]
                rows = [self.series(unit, self.step, integral=False)[0] for unit in units]
                areas = self.series(self.start, self.step)[1]
            else:
                columns, half = self.rungs[level - 1]
                rows = [self._times(list(row), columns) for row in zip(*columns, strict=True)]
                areas = self._joined(half, half, columns)
            self.rungs[level] = [list(column) for column in zip(*rows, strict=True)], areas
        return self.rungs[level]

    def climb(self, t: float) -> tuple[Vector, Vector]:
        """As `series` from the start, at a cost of log t."""
        time = self.ctx.mpf(t)
        steps = int(time / self.step)
        chances, areas = self.series(self.start, time - self.step * steps)
        for level in range(steps.bit_length()):
            columns, early = self._rung(level)
            if steps >> level & 1:
                chances, areas = self._times(chances, columns), self._joined(early, areas, columns)
        return chances, areas
