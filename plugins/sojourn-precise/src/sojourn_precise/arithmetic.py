"""A typed view of mpmath, at a precision that no other code shares."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Protocol, TypeAlias, cast

import mpmath

import sojourn as sj

# Multiply-adds of short numbers: about two minutes of pure Python.
_MOST_WORK = 1e8


class Real(Protocol):
    """An mpmath number. The left operand sets the precision of a result."""

    def __add__(self, other: Real | float, /) -> Real: ...
    def __sub__(self, other: Real | float, /) -> Real: ...
    def __mul__(self, other: Real | float, /) -> Real: ...
    def __truediv__(self, other: Real | float, /) -> Real: ...
    def __neg__(self) -> Real: ...
    def __lt__(self, other: Real | float, /) -> bool: ...
    def __le__(self, other: Real | float, /) -> bool: ...
    def __float__(self) -> float: ...
    def __int__(self) -> int: ...


Vector: TypeAlias = list[Real]


class Context(Protocol):
    """An mpmath context."""

    prec: int
    zero: Real
    one: Real
    inf: Real

    def mpf(self, value: Real | float, /) -> Real: ...
    def exp(self, value: Real, /) -> Real: ...
    def ldexp(self, value: Real | float, exponent: int, /) -> Real: ...
    def mag(self, value: Real, /) -> int: ...
    def fsum(self, terms: Iterable[Real], /) -> Real: ...
    def fdot(self, pairs: Iterable[tuple[Real, Real]], /) -> Real: ...
    def nstr(self, value: Real, digits: int, /) -> str: ...


@lru_cache(maxsize=64)
def context(bits: int) -> Context:
    """A context of at least `bits` bits. Threads share it, so nothing may change its precision."""
    made = cast("Context", mpmath.MPContext())
    made.prec = bits
    return made


def bits_for(digits: int) -> int:
    """Enough bits for `digits` digits after 2^40 roundings."""
    return math.ceil(digits * math.log2(10)) + 40


def dot(ctx: Context, left: Iterable[Real], right: Iterable[Real]) -> Real:
    return ctx.fdot(zip(left, right, strict=True))


def check_work(operations: float, bits: int, subject: str) -> None:
    """Refuse a computation that would take many minutes."""
    if operations * (1 + (bits / 1000) ** 1.6) > _MOST_WORK:
        raise sj.SolverError(
            f"The solver 'precise' would take many minutes on {subject}. Use a smaller model, "
            "fewer digits or earlier times, or the automatic choice: with_solver(None)."
        )
