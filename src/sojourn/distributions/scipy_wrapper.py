"""SciPy's continuous distributions behind Sojourn's interface."""

from __future__ import annotations

import math
import reprlib
import warnings
from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import attrs
import numpy as np

from sojourn import fields
from sojourn.distributions.base import Distribution, as_positive
from sojourn.errors import AccuracyError, ModelError, suggest
from sojourn.numerics.arrays import FloatArray
from sojourn.numerics.quadrature import integrate

# What SciPy's newer distributions call the methods whose names differ.
_NEWER_NAMES = {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"}


class _Wrapper(Distribution):
    @property
    @abstractmethod
    def _law(self) -> Any: ...

    def _call(self, method: str, values: FloatArray) -> FloatArray:
        if not len(values):
            return values.copy()
        function = getattr(self._law, method, None) or getattr(self._law, _NEWER_NAMES[method])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            return np.array(function(values), dtype=np.float64)

    def _check_support(self, label: str) -> None:
        with np.errstate(all="ignore"):
            low, _ = self._law.support()
        if np.ndim(low):
            raise ModelError(f"{label} must be one distribution, but its parameters are arrays.")
        if np.isnan(low):
            raise ModelError(f"{label} has parameters outside the range that SciPy allows.")
        if low < 0:
            raise ModelError(
                f"{label} must be the distribution of a positive time, but its support starts "
                f"at {low:g}. Truncate it at 0."
            )

    def _cdf(self, t: FloatArray) -> FloatArray:
        return self._call("cdf", t)

    def _sf(self, t: FloatArray) -> FloatArray:
        return self._call("sf", t)

    def _pdf(self, t: FloatArray) -> FloatArray:
        return self._call("pdf", t)

    def _logsf(self, t: FloatArray) -> FloatArray:
        failed = self._cdf(t)
        logs = np.log1p(-failed)
        logs[failed > 0.5] = self._call("logsf", t[failed > 0.5])
        return logs

    def _hazard(self, t: FloatArray) -> FloatArray:
        rates = np.exp(self._call("logpdf", t) - self._logsf(t))
        return np.where(t >= self.support()[1], np.inf, rates)

    def _ppf(self, p: FloatArray) -> FloatArray:
        return self._call("ppf", p)

    def _isf(self, q: FloatArray) -> FloatArray:
        return self._call("isf", q)

    def _moment(self, k: int) -> float:
        try:
            return self._expected_power(0.0, k)
        except AccuracyError:
            if not np.isfinite(self._law.moment(k)):
                return math.inf
            return Distribution._moment(self, k)

    def var(self) -> float:
        if self.moment(2) == math.inf:
            return math.inf
        try:
            return self._expected_power(self.mean(), 2)
        except AccuracyError:
            return Distribution.var(self)

    def _expected_power(self, centre: float, k: int) -> float:
        """E[|X - centre|^k] by the density, since SciPy often takes `sf` to be 1 - `cdf`."""

        def integrand(t: FloatArray) -> FloatArray:
            logs = self._call("logpdf", t)
            return np.exp([logs, logs + k * np.log(np.abs(t - centre))])

        with np.errstate(all="ignore"):
            mass, value = integrate(integrand, np.append(self._landmarks(), centre))
        if abs(mass - 1) > 1e-11:
            raise AccuracyError("The density does not integrate to 1.")
        return float(value)

    def _sample(self, size: int, rng: np.random.Generator) -> FloatArray:
        if hasattr(self._law, "rvs"):
            return np.asarray(self._law.rvs(size=size, random_state=rng), dtype=np.float64)
        return np.asarray(self._law.sample(size, rng=rng), dtype=np.float64)

    def support(self) -> tuple[float, float]:
        low, high = self._law.support()
        return float(low), float(high)


def _parameters(value: Mapping[str, float]) -> Mapping[str, float]:
    if not isinstance(value, Mapping):
        raise ModelError(f"parameters must be a table of numbers, got {reprlib.repr(value)}.")
    for key, number in value.items():
        if not isinstance(fields.real(number), float):
            fields.finite.check(f"parameters.{key}", number)
    table = {key: fields.real(number) for key, number in value.items()}
    return MappingProxyType(
        {key: number for key, number in table.items() if (key, number) not in _DEFAULTS}
    )


_DEFAULTS = (("loc", 0), ("scale", 1))


def _table_key(table: Mapping[str, float]) -> Hashable:
    return frozenset(table.items())


def _families() -> dict[str, Any]:
    from scipy import stats

    return {name: it for name, it in vars(stats).items() if isinstance(it, stats.rv_continuous)}


def _shape_names(family: Any) -> list[str]:
    return str(family.shapes or "").replace(",", " ").split()


@attrs.frozen(slots=False)
class ScipyDistribution(_Wrapper):
    """The continuous distribution `name` of `scipy.stats`, with its keyword `parameters`."""

    name: str = attrs.field(validator=fields.text)
    parameters: Mapping[str, float] = attrs.field(
        factory=dict, converter=_parameters, eq=_table_key, repr=lambda table: repr(dict(table))
    )

    def __attrs_post_init__(self) -> None:
        self._check_support(f"scipy.stats.{self.name}")

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return type(self), (self.name, dict(self.parameters))

    @cached_property
    def _law(self) -> Any:
        families = _families()
        if self.name not in families:
            raise ModelError(
                f"name must be a continuous distribution of scipy.stats, got {self.name!r}. "
                + suggest(self.name, families)
            )
        shapes = _shape_names(families[self.name])
        known = [*shapes, "loc", "scale"]
        for key, number in self.parameters.items():
            if key not in known:
                raise ModelError(
                    f"parameters.{key} is not a parameter of {self.name}. {suggest(key, known)}"
                )
            if key not in shapes or math.isnan(number):
                (fields.positive if key == "scale" else fields.finite).check(
                    f"parameters.{key}", number
                )
        for key in shapes:
            if key not in self.parameters:
                raise ModelError(f"parameters.{key} is missing: {self.name} needs it.")
        return families[self.name](**self.parameters)

    def scaled(self, factor: float) -> ScipyDistribution:
        factor = as_positive("factor", factor)
        moved = {key: self.parameters.get(key, default) * factor for key, default in _DEFAULTS}
        return ScipyDistribution(self.name, {**self.parameters, **moved})


@attrs.frozen(slots=False)
class ScipyObject(_Wrapper):
    """A SciPy distribution that no name describes, such as a mixture or a histogram."""

    law: object = attrs.field(eq=False)
    _fingerprint: Hashable = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        self._check_support("A SciPy distribution")
        object.__setattr__(self, "_fingerprint", self._described())

    @property
    def _law(self) -> Any:
        return self.law

    def _described(self) -> Hashable:
        """SciPy's objects compare by identity, so describe this one and probe its values."""
        law = self._law
        if hasattr(law, "dist"):
            plain = int | float | str | np.ndarray
            state = vars(law.dist).items()
            numbers = {key: np.asarray(it).tolist() for key, it in state if isinstance(it, plain)}
            text = repr((type(law.dist), _frozen_parameters(law), sorted(numbers.items())))
        else:
            text = repr(law)
        return text, self.ppf([0.001, 0.1, 0.5, 0.9, 0.999]).tobytes()


def _frozen_parameters(frozen: Any) -> dict[str, float]:
    names = [*_shape_names(frozen.dist), "loc", "scale"]
    given = {**dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
    return {key: np.asarray(given[key]).tolist() for key in names if key in given}


def _is_listed(family: Any) -> bool:
    """Whether this is one of SciPy's own families, and not a user's of the same name."""
    listed: Any = _families().get(family.name)
    return type(listed) is type(family) and (listed.a, listed.b) == (family.a, family.b)


def _newer_as_named(law: Any) -> ScipyDistribution | None:
    """The classic form of a newer object, where it has one: those pickle and can be saved."""
    from scipy import stats

    if type(law) is stats.Uniform:
        return ScipyDistribution("uniform", {"loc": float(law.a), "scale": float(law.b - law.a)})
    if type(law).__name__ == "ShiftedScaledDistribution" and law.scale > 0:
        inner = _newer_as_named(getattr(law, "_dist", None))
        if inner is None:
            return None
        table = dict(inner.scaled(float(law.scale)).parameters)
        return ScipyDistribution(inner.name, {**table, "loc": table.get("loc", 0) + float(law.loc)})
    family = getattr(getattr(type(law), "_pdf_formula", None), "__self__", None)
    if isinstance(family, stats.rv_continuous) and _is_listed(family):
        shapes = {key: float(getattr(law, key)) for key in _shape_names(family)}
        return ScipyDistribution(family.name, shapes)
    return None


def from_scipy(value: object) -> Distribution | None:
    """`value` as a `Distribution`; None unless it is a continuous distribution of SciPy's."""
    from scipy import stats

    family = getattr(value, "dist", None)
    if isinstance(family, stats.rv_continuous):
        if _is_listed(family):
            return ScipyDistribution(family.name, _frozen_parameters(value))
        return ScipyObject(value)
    if isinstance(value, stats.rv_histogram):
        return ScipyObject(value.freeze())
    bases = {kind.__name__ for kind in type(value).__mro__ if kind.__module__.startswith("scipy.")}
    if bases & {"ContinuousDistribution", "Mixture"}:
        wrapped = ScipyObject(value)
        try:
            return _newer_as_named(value) or wrapped
        except ModelError:  # a part of it reaches below 0, though the whole does not
            return wrapped
    return None
