"""The maximum of any family's likelihood, from its values alone.

A simplex search comes close. Newton's method finishes, with differences taken along axes that
are rescaled to the standard errors at each step, so that narrow ridges cost no digits.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

from sojourn.analysis.fitting.lives import Lives
from sojourn.analysis.fitting.parameters import D_co, Parameters
from sojourn.analysis.fitting.result import Estimate
from sojourn.errors import AccuracyError, SojournError
from sojourn.numerics.arrays import FloatArray

_Function = Callable[[FloatArray], float]


def grid_of_starts(parameters: Parameters[D_co], lives: Lives) -> list[FloatArray]:
    """Each parameter as a pure number, a time and a rate, since which it is cannot be known."""
    log_time = math.log(lives.times.mean())
    options = {
        "log": (0.0, 1.0, log_time + 0.1, -log_time - 0.1),
        "plain": (0.0, log_time, math.exp(log_time)),
        "logit": (-0.5,),
    }
    return list(map(np.array, itertools.product(*(options[each] for each in parameters.links))))


def search(
    parameters: Parameters[D_co], lives: Lives, starts: Iterable[FloatArray], tries: int = 1
) -> Estimate[D_co]:
    """Climb from the `tries` most likely of `starts`."""
    point, spread, height = maximise(
        lambda point: lives.terms(parameters.build(point)), starts, lives, tries
    )
    if spread is not None:
        return Estimate(parameters, point, spread, height)
    name = parameters.family.__name__
    if height == -math.inf:
        raise AccuracyError(
            f"No {name} was found under which these records are possible. Try another family."
        )
    where = ", ".join(
        f"{key} = {value:.3g}" for key, value in parameters.named(parameters.values(point)).items()
    )
    raise AccuracyError(
        f"The {name} fit did not converge: near {where} the likelihood is flat or still rising, "
        "so it seems to have no maximum inside the family. Try another family."
    )


def maximise(
    terms: Callable[[FloatArray], FloatArray],
    starts: Iterable[FloatArray],
    lives: Lives,
    tries: int = 1,
) -> tuple[FloatArray, FloatArray | None, float]:
    """Where the sum of `terms` is greatest, the spread there (None if no peak), and that sum."""

    def height(point: FloatArray) -> float:
        try:
            total = float(terms(point).sum())
        except (SojournError, ValueError, ArithmeticError):
            return -math.inf
        return total if math.isfinite(total) else -math.inf

    with np.errstate(all="ignore"):
        best = sorted(starts, key=height, reverse=True)[:tries]
        if height(best[0]) == -math.inf:
            return best[0], None, -math.inf
        point = max((_simplex(height, each) for each in best), key=height)
        noise = 1e-15 * float(np.abs(terms(point)).sum() + len(lives.times))
        point, spread = _newton(height, point, noise, lives.failures)
        return point, spread, height(point)


def _simplex(height: _Function, start: FloatArray) -> FloatArray:
    from scipy.optimize import minimize

    def depth(point: FloatArray) -> float:
        return -height(point)

    corners = start + 0.3 * np.eye(len(start) + 1, len(start), -1)
    found = minimize(
        depth,
        start,
        method="Nelder-Mead",
        options={"initial_simplex": corners.tolist(), "xatol": 1e-2, "fatol": 1e-3},
    )
    return np.asarray(found.x)


def _newton(
    height: _Function, point: FloatArray, noise: float, failures: int
) -> tuple[FloatArray, FloatArray | None]:
    """The maximum and a square root of its covariance; None for that if there is no maximum."""
    axes = np.eye(len(point)) * 1e-2
    probe = min(0.1, max(1e-3, 1e3 * math.sqrt(noise)))
    for _ in range(100):
        slope, bend = _differences(height, point, axes, probe)
        if not np.isfinite(bend).all():
            axes = axes / 10
            continue
        curvatures, turn = np.linalg.eigh(bend)
        rescale = turn / np.sqrt(np.maximum(np.abs(curvatures), 1e-2))
        axes, slope = axes @ rescale, slope @ rescale
        if np.abs(axes).max() > 1e4 * (1 + np.abs(point).max()):
            break
        if np.abs(curvatures - 1).max() < 0.2 and np.linalg.norm(slope) < 1e-3:
            return _polish(height, point, axes, noise, failures)
        here, step = height(point), axes @ slope
        for _ in range(30):
            if height(point + step) > here:
                point = point + step
                break
            step = step / 2
        else:
            if np.abs(curvatures - 1).max() < 0.2:
                return _polish(height, point, axes, noise, failures)
            probe = max(probe / 2, 30 * math.sqrt(noise))
    return point, None


def _polish(
    height: _Function, point: FloatArray, axes: FloatArray, noise: float, failures: int
) -> tuple[FloatArray, FloatArray | None]:
    """Newton's last steps, with extrapolated derivatives, and the proof that this is a peak."""
    reach = min(0.1 * math.sqrt(failures), 0.5 / np.abs(axes).max() * max(1, *np.abs(point) / 30))
    for _ in range(12):
        slope, bend = _extrapolated(height, point, axes, reach)
        if not np.isfinite(bend).all() or np.linalg.eigvalsh(bend)[0] < 0.1:
            break
        step = np.linalg.solve(bend, slope)
        point = point + axes @ step
        size = np.abs(axes @ step) / np.maximum(1, np.abs(point))
        if np.linalg.norm(step) < 1e-7 + 100 * noise / reach and size.max() < 1e-7:
            spread = axes @ np.linalg.inv(np.linalg.cholesky(bend)).T
            floor = height(point) - 1e3 * noise
            if all(height(point + away) < floor for away in reach * np.r_[spread.T, -spread.T]):
                return point, spread
            break
    return point, None


def _differences(
    height: _Function, point: FloatArray, axes: FloatArray, step: float
) -> tuple[FloatArray, FloatArray]:
    """The gradient and minus the Hessian along the columns of `axes`, to second order."""
    moves, here = step * axes.T, height(point)
    ahead, behind = (np.array([height(point + side * move) for move in moves]) for side in (1, -1))
    bend = np.diag(2 * here - ahead - behind)
    for i, j in itertools.combinations(range(len(moves)), 2):
        both = 2 * here - height(point + moves[i] + moves[j]) - height(point - moves[i] - moves[j])
        bend[i, j] = bend[j, i] = (both - bend[i, i] - bend[j, j]) / 2
    return (ahead - behind) / (2 * step), bend / step**2


def _extrapolated(
    height: _Function, point: FloatArray, axes: FloatArray, reach: float
) -> tuple[FloatArray, FloatArray]:
    """The same by Richardson's table, from the entry that agrees best with its neighbours."""
    steps = reach / 2.0 ** np.arange(8)
    column = np.array([np.vstack(_differences(height, point, axes, step)) for step in steps])
    values, errors = [], []
    for order in range(1, 5):
        finer = column[1:] + (column[1:] - column[:-1]) / (4**order - 1)
        values += list(finer[:-1])
        errors += list(np.abs(finer[1:] - finer[:-1]))
        column = finer
    table, doubt = np.array(values), np.nan_to_num(errors, nan=np.inf)
    return (
        table[doubt[:, 0].max(axis=1).argmin(), 0],
        table[doubt[:, 1:].max(axis=(1, 2)).argmin(), 1:],
    )
