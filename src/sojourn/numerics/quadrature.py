"""Adaptive quadrature on the half line, for many non-negative integrands at once.

SciPy's `quad` and `quad_vec` call the integrand point by point and bound one norm of the error.
Here each call takes whole arrays, and each integrand gets its own relative bound.
"""

from collections.abc import Callable

import numpy as np

from sojourn.errors import AccuracyError
from sojourn.numerics.arrays import FloatArray

_SMALLEST, _LARGEST = 1e-300, 1e300
_COARSE_NODES, _COARSE_WEIGHTS = np.polynomial.legendre.leggauss(10)
_FINE_NODES, _FINE_WEIGHTS = np.polynomial.legendre.leggauss(17)
_NODES = (np.concatenate([_COARSE_NODES, _FINE_NODES]) + 1) / 2
_STRIDES = np.array([1.0, 2, 4, 8, 14, 24, 40, 70, 128, 256, 512, 1400])
_MOST_PANELS = 20_000


def integrate(
    integrand: Callable[[FloatArray], FloatArray],
    landmarks: FloatArray,
    *,
    start: float = 0.0,
    stop: float = np.inf,
    rtol: float = 1e-11,
) -> FloatArray:
    """Integrate each row of `integrand(t)`, of shape (rows, len(t)), from `start` to `stop`.

    `landmarks` are points where an integrand jumps, bends or has its bulk; those out of range
    are ignored. Panels are laid in log t, so the time scale and a power singularity at 0 do not
    matter. `rtol` bounds the error of a 10-point rule; the result is that of a 17-point rule.
    """
    edges = _edges(landmarks, start, stop)
    low, high = edges[:-1], edges[1:]
    values, errors = _panels(integrand, low, high)
    for _ in range(60):
        total: FloatArray = values.sum(axis=1)
        allowed = rtol * total + _SMALLEST
        pending = errors.sum(axis=1) > allowed
        if not pending.any():
            _check_ends(integrand, edges[[0, -1]][[start == 0, stop == np.inf]], allowed)
            return total
        if len(low) > _MOST_PANELS:
            break
        split = (errors[pending] > allowed[pending, None] / len(low)).any(axis=0)
        middle = np.sqrt(low[split]) * np.sqrt(high[split])
        new_low = np.concatenate([low[split], middle])
        new_high = np.concatenate([middle, high[split]])
        new_values, new_errors = _panels(integrand, new_low, new_high)
        low, high = np.append(low[~split], new_low), np.append(high[~split], new_high)
        values = np.hstack([values[:, ~split], new_values])
        errors = np.hstack([errors[:, ~split], new_errors])
    raise AccuracyError(
        f"An integral did not converge to {rtol:g} relative. Check that each distribution is "
        "smooth inside its support, or use simulate()."
    )


def _edges(landmarks: FloatArray, start: float, stop: float) -> FloatArray:
    first, last = max(start, _SMALLEST), min(stop, _LARGEST)
    inner = np.append(landmarks, [start, stop])
    inner = np.unique(inner[(inner >= first) & (inner <= last)])
    if not len(inner):
        inner = np.ones(1)
    # Step away from both sides of every wide gap, so that no panel hides a steep flank.
    marks = np.unique(np.concatenate([[first], inner, [last]]))
    logs = np.log(marks)
    room = np.diff(logs)[:, None]
    upward, downward = room / 2 > _STRIDES, room / 2 > _STRIDES
    if marks[0] < inner[0]:
        upward[0], downward[0] = False, room[0] > _STRIDES
    if marks[-1] > inner[-1]:
        upward[-1], downward[-1] = room[-1] > _STRIDES, False
    filling = np.append((logs[:-1, None] + _STRIDES)[upward], (logs[1:, None] - _STRIDES)[downward])
    return np.unique(np.append(marks, np.exp(filling)))


def _panels(
    integrand: Callable[[FloatArray], FloatArray], low: FloatArray, high: FloatArray
) -> tuple[FloatArray, FloatArray]:
    with np.errstate(all="ignore"):
        width = np.minimum(np.log1p((high - low) / low), 700.0)
        t = low[:, None] * np.exp(width[:, None] * _NODES)
        samples = integrand(t.ravel()).reshape(-1, *t.shape) * t
        coarse = samples[..., :10] @ _COARSE_WEIGHTS * (width / 2)
        fine = samples[..., 10:] @ _FINE_WEIGHTS * (width / 2)
    if not (np.isfinite(fine).all() and np.isfinite(coarse).all()):
        raise AccuracyError("An integrand is infinite or undefined. Check the distributions.")
    return fine, np.abs(fine - coarse)


def _check_ends(
    integrand: Callable[[FloatArray], FloatArray], ends: FloatArray, allowed: FloatArray
) -> None:
    if not len(ends):
        return
    with np.errstate(all="ignore"):
        left_out = 100 * integrand(ends).reshape(-1, len(ends)) * ends
    if not (left_out <= np.maximum(allowed[:, None], 1e-290)).all():
        raise AccuracyError(
            "An integral diverges, or has mass outside 1e-300 to 1e300. Check that each "
            "distribution has a finite mean and a shape that is not extreme."
        )
