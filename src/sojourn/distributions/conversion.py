"""Converters and validators for fields that hold a distribution."""

import sys
from typing import Protocol, TypeAlias, cast

from sojourn import fields
from sojourn.distributions.base import Distribution, Scaled
from sojourn.distributions.scipy_wrapper import from_scipy


class ScipyLike(Protocol):
    """A continuous distribution of `scipy.stats`, frozen or of the newer kind."""

    def support(self) -> object: ...
    def median(self) -> object: ...
    def pdf(self, x: float, /) -> object: ...


DistributionLike: TypeAlias = Distribution | ScipyLike


def as_distribution(value: DistributionLike) -> Distribution:
    """Wrap a SciPy distribution. Anything else is passed on, for the validator to judge."""
    if isinstance(value, Scaled):
        # Solvers recognise exponential and deterministic times by their class.
        return as_distribution(value.distribution).scaled(value.factor)
    # Nobody can hold a SciPy distribution before scipy.stats is loaded.
    if isinstance(value, Distribution) or "scipy.stats" not in sys.modules:
        return cast("Distribution", value)
    return from_scipy(value) or cast("Distribution", value)


def optional_distribution(value: DistributionLike | None) -> Distribution | None:
    """`as_distribution` for a field that may be None."""
    return None if value is None else as_distribution(value)


is_distribution = fields.instance_of(
    Distribution, "a distribution, such as Exponential(rate=0.1) or a continuous one of SciPy's"
)
