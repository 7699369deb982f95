"""Phase-type distributions and their closure under sum, mixture, minimum and maximum."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np
from scipy import linalg

from sojourn import fields
from sojourn._limits import check_limit
from sojourn.distributions import matrices
from sojourn.distributions.base import Distribution, as_positive
from sojourn.distributions.gamma import Erlang, Exponential, Gamma
from sojourn.errors import ModelError
from sojourn.numerics import elimination, exponential
from sojourn.numerics.absorption import Absorption, phases_at
from sojourn.numerics.arrays import (
    FloatArray,
    Matrix,
    Vector,
    as_floats,
    as_probability_vector,
    read_only,
    require,
)
from sojourn.numerics.roots import invert_on_half_line

# Matrix entries held at once when transforms are solved in batches.
_BATCH_CELLS = 2**20
# Past this many expected jumps a draw is cheaper by inversion than by walking the chain.
_MOST_JUMPS = 300


def _generator(value: Matrix) -> FloatArray:
    return matrices.as_square("generator", value)


def _exits(value: Vector | None) -> FloatArray | None:
    if value is None:
        return None
    rates = as_floats("exits", value)
    require("exits", rates, (rates >= 0) & (rates < np.inf), "a finite number, zero or more")
    return read_only(rates)


@attrs.frozen(slots=False)
class PhaseType(Distribution, matrices.ArrayValue):
    """The time until a Markov chain, started by `initial`, leaves the phases of `generator`.

    A phase's exit rate is what its row lacks to sum to 0. Where that is too small beside the
    diagonal to survive rounding, state the exit rates in `exits` as well.

    >>> PhaseType([1, 0], [[-2, 2], [0, -4]]).mean()
    0.75
    """

    initial: FloatArray = attrs.field(converter=matrices.as_initial, eq=matrices.array_key)
    generator: FloatArray = attrs.field(converter=_generator, eq=matrices.array_key)
    exits: FloatArray | None = attrs.field(
        default=None, kw_only=True, converter=_exits, eq=matrices.array_key
    )

    def __attrs_post_init__(self) -> None:
        matrices.check_length("initial", self.initial, "generator", self.generator)
        chain = matrices.chain_of(self._rates)
        if self.exits is not None:
            matrices.check_length("exits", self.exits, "generator", self.generator)
            matrices.check_balance(
                "generator and its entry in exits",
                matrices.row_sums("generator", np.column_stack([self.generator, self.exits])),
                self.generator.diagonal(),
                " Leave exits out, or set it to None, to take it from the generator.",
            )
        matrices.check_leaving("generator", chain, self.exit_rates, "absorption")

    @property
    def order(self) -> int:
        """The number of phases."""
        return len(self.initial)

    @cached_property
    def exit_rates(self) -> FloatArray:
        """The rate of absorption from each phase."""
        if self.exits is not None:
            return self.exits
        return read_only(matrices.shortfalls("generator", self.generator))

    @cached_property
    def _rates(self) -> FloatArray:
        return matrices.off_diagonal("generator", self.generator)

    @cached_property
    def _absorption(self) -> Absorption:
        """The phases that can be visited: the others must not set the tail."""
        chain = matrices.chain_of(self._rates)
        keep = chain.reachable(self.initial > 0)
        return Absorption(chain.restricted(keep)[0], self.exit_rates[keep], self.initial[keep])

    @cached_property
    def _visited(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The rates, exit rates and initial vector of the phases that can be visited."""
        return self._absorption.chain.dense(), self._absorption.exits, self._absorption.initial

    @cached_property
    def _occupancy(self) -> FloatArray:
        return elimination.fundamental(*self._visited[:2])

    def _cdf(self, t: FloatArray) -> FloatArray:
        return phases_at(*self._visited, t)[1]

    def _sf(self, t: FloatArray) -> FloatArray:
        surviving: FloatArray = phases_at(*self._visited, t)[0].sum(axis=1)
        return np.minimum(surviving, 1.0)

    def _pdf(self, t: FloatArray) -> FloatArray:
        return phases_at(*self._visited, t)[0] @ self._absorption.exits

    def _logsf(self, t: FloatArray) -> FloatArray:
        phases, failed = phases_at(*self._visited, t)
        logs = np.where(failed < 0.5, np.log1p(-failed), np.log(phases.sum(axis=1)))
        far = logs < -600
        if far.any():
            logs[far] = exponential.surviving_at(*self._visited, t[far])[1]
        return logs

    def _hazard(self, t: FloatArray) -> FloatArray:
        return self._absorption.hazard(t)

    def _final_hazard(self) -> float:
        return self._absorption.final_hazard()

    def _ppf(self, p: FloatArray) -> FloatArray:
        return invert_on_half_line(self._cdf, p, self.mean())

    def _isf(self, q: FloatArray) -> FloatArray:
        return invert_on_half_line(lambda t: -self._sf(t), -q, self.mean())

    def _moment(self, k: int) -> float:
        row = self._absorption.initial
        for power in range(1, k + 1):
            row = power * (row @ self._occupancy)
            if np.isinf(row).any():
                break
        return float(row.sum())

    def var(self) -> float:
        # The variance is at least mean^2 / order, which bounds what this subtraction can lose.
        mean, second = self.mean(), self.moment(2)
        return second - mean * mean if second < np.inf else second

    def _discounted_occupancy(self, s: FloatArray) -> FloatArray:
        """The transform of the chance of being in each phase, a row for each s."""
        rates, exits, initial = self._visited
        result = np.empty((len(s), len(exits)))
        step = max(_BATCH_CELLS // rates.size, 1)
        for at in range(0, len(s), step):
            batch = slice(at, at + step)
            result[batch] = initial @ elimination.fundamental(rates, exits + s[batch, None])
        return result

    def _laplace(self, s: FloatArray) -> FloatArray:
        return self._discounted_occupancy(s) @ self._absorption.exits

    def _laplace_of_sf(self, s: FloatArray) -> FloatArray:
        return self._discounted_occupancy(s) @ np.ones(len(self._absorption.exits))

    def _landmarks(self) -> FloatArray:
        rates, exits, _ = self._visited
        stays, mean = 1 / (rates.sum(axis=1) + exits), self.mean()
        bulk = mean + np.sqrt(self.var()) * np.array([-6, -3, -1, 0, 1, 3, 6])
        tail = self._occupancy.sum(axis=1).max() * np.array([1, 4, 12, 40])
        marks = np.concatenate([[stays.min(), stays.max()], bulk, tail])
        return np.concatenate([self.support(), marks[marks > 0]])

    def _sample(self, size: int, rng: np.random.Generator) -> FloatArray:
        rates, exits, initial = self._visited
        order = len(exits)
        moves = np.cumsum(np.column_stack([rates, exits]), axis=1)
        totals = moves[:, -1]
        if (self._occupancy @ totals).max() > _MOST_JUMPS + 10 * order:
            return Distribution._sample(self, size, rng)
        # Row i's thresholds lie in [i, i + 1], so that one search serves every walker.
        thresholds = (moves / totals[:, None] + np.arange(order)[:, None]).ravel()
        times, walking = np.zeros(size), np.arange(size)
        phases = rng.choice(order, size, p=initial)
        while len(walking):
            times[walking] += rng.standard_exponential(len(walking)) / totals[phases]
            cells = np.searchsorted(thresholds, phases + rng.random(len(walking)), side="right")
            phases = cells - phases * (order + 1)
            walking, phases = walking[phases < order], phases[phases < order]
        return times

    def scaled(self, factor: float) -> PhaseType:
        factor = as_positive("factor", factor)
        with np.errstate(over="ignore"):
            return from_rates(self.initial, self._rates / factor, self.exit_rates / factor)

    def __add__(self, other: Distribution) -> PhaseType:
        """The sum of two independent times."""
        if not isinstance(other, Distribution):
            return NotImplemented
        then = as_phase_type(other, "other")
        rates = _block_diagonal([self, then])
        rates[: self.order, self.order :] = np.outer(self.exit_rates, then.initial)
        initial = np.append(self.initial, np.zeros(then.order))
        return from_rates(initial, rates, np.append(np.zeros(self.order), then.exit_rates))

    @classmethod
    def mixture(cls, weights: Vector, parts: Iterable[Distribution]) -> PhaseType:
        """A draw from one of `parts`, chosen with the probabilities `weights`."""
        if not fields.is_listing(parts):
            raise ModelError(f"parts must be a list of distributions, got {reprlib.repr(parts)}.")
        laws = [as_phase_type(part, f"parts[{at}]") for at, part in enumerate(parts)]
        shares = as_probability_vector("weights", weights, len(laws))
        return from_rates(
            np.concatenate([share * law.initial for share, law in zip(shares, laws, strict=True)]),
            _block_diagonal(laws),
            np.concatenate([law.exit_rates for law in laws]),
        )

    def minimum(self, other: Distribution) -> PhaseType:
        """The earlier of two independent times."""
        second = as_phase_type(other, "other")
        rates = self._together(second)
        exits = np.add.outer(self.exit_rates, second.exit_rates).ravel()
        return from_rates(np.outer(self.initial, second.initial).ravel(), rates, exits)

    def maximum(self, other: Distribution) -> PhaseType:
        """The later of two independent times."""
        second = as_phase_type(other, "other")
        both = self.order * second.order
        rates = linalg.block_diag(self._together(second), self._rates, second._rates)
        rates[:both, both:] = np.hstack(
            [
                np.kron(np.eye(self.order), second.exit_rates[:, None]),
                np.kron(self.exit_rates[:, None], np.eye(second.order)),
            ]
        )
        initial = np.zeros(len(rates))
        initial[:both] = np.outer(self.initial, second.initial).ravel()
        exits = np.concatenate([np.zeros(both), self.exit_rates, second.exit_rates])
        return from_rates(initial, rates, exits)

    def _together(self, second: PhaseType) -> FloatArray:
        """The rates between pairs of phases while both chains run."""
        _check_order(self.order * second.order)
        rates = np.kron(self._rates, np.eye(second.order))
        rates += np.kron(np.eye(self.order), second._rates)
        return np.asarray(rates, dtype=np.float64)


def _check_order(order: int) -> None:
    subject = f"A dense generator of {order:,} phases counts as"
    check_limit("states", order * order, subject, "Use fewer phases.")


def _block_diagonal(laws: list[PhaseType]) -> FloatArray:
    _check_order(sum(law.order for law in laws))
    return np.asarray(linalg.block_diag(*(law._rates for law in laws)), dtype=np.float64)


def from_rates(initial: FloatArray, rates: FloatArray, exits: FloatArray) -> PhaseType:
    """The phase-type distribution with these exit rates. `rates` has a zero diagonal."""
    generator = rates.copy()
    np.fill_diagonal(generator, -matrices.row_sums("generator", np.column_stack([rates, exits])))
    generator = _generator(generator)
    recoverable = np.allclose(matrices.shortfalls("generator", generator), exits, 1e-14, 0)
    return PhaseType(initial, generator, exits=None if recoverable else exits)


is_phase_type = fields.Rule(
    "a phase-type distribution (Exponential, Erlang, PhaseType, Gamma with a whole shape, or the "
    "stand-in for any other that approximate_phase_type(distribution, phases).distribution gives)",
    lambda value: (
        isinstance(value, Exponential | Erlang | PhaseType)
        or (isinstance(value, Gamma) and value.shape.is_integer())
    ),
)


def as_phase_type(distribution: Distribution, name: str = "distribution") -> PhaseType:
    """The same distribution as a `PhaseType`. A refusal calls it `name`."""
    is_phase_type.check(name, distribution)
    if isinstance(distribution, PhaseType):
        return distribution
    if isinstance(distribution, Exponential):
        stages, rate = 1, distribution.rate
    elif isinstance(distribution, Erlang):
        stages, rate = distribution.stages, distribution.rate
    else:
        assert isinstance(distribution, Gamma)
        stages, rate = int(distribution.shape), 1 / distribution.scale
    _check_order(stages)
    return PhaseType(np.eye(1, stages)[0], rate * (np.eye(stages, k=1) - np.eye(stages)))
