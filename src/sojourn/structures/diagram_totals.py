"""A diagram's reward over time: the integral of its rate, and failures at fixed instants."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import islice

import numpy as np

from sojourn.errors import SolverError
from sojourn.numerics.arrays import FloatArray
from sojourn.numerics.quadrature import integrate
from sojourn.processes import Reward
from sojourn.structures.block import Block
from sojourn.structures.diagram_process import DiagramProcess
from sojourn.structures.diagram_rates import rate
from sojourn.structures.layout import Layout
from sojourn.structures.traits import Atom

_MOST_ATOMS = 5_000
_TIMES_AT_ONCE = 200
_INSTANT = 1e-13  # relatively closer times are one instant
_DISCOUNT_SPAN = 50.0


def cumulative(
    process: DiagramProcess, reward: Reward, times: FloatArray, rtol: float
) -> FloatArray:
    """The total over [0, t] of a reward for time and failures."""
    totals, start, so_far = np.zeros(len(times)), 0.0, 0.0
    earning, marks = _earning(process, reward), landmarks(process.leaves, float(times[-1]))
    for first in range(np.count_nonzero(times <= 1e-280), len(times), _TIMES_AT_ONCE):
        ends = times[first : first + _TIMES_AT_ONCE]

        def rows(t: FloatArray, ends: FloatArray = ends) -> FloatArray:
            return np.where(t <= ends[:, None], earning(t), 0.0)

        parts = integrate(rows, np.append(marks, ends), start=start, stop=ends[-1], rtol=rtol)
        totals[first : first + len(ends)] = so_far + parts
        start, so_far = float(ends[-1]), so_far + float(parts[-1])
    when, amounts = _sudden_failures(process.leaves, reward, float(times[-1]))
    passed = np.searchsorted(when, times * (1 + 4e-16), side="right")
    return np.asarray(totals + np.append(0.0, np.cumsum(amounts))[passed])


def discounted(process: DiagramProcess, reward: Reward, discount: float, rtol: float) -> float:
    """The discounted total of a reward for time and failures."""
    if not discount and rate(process.units, reward, None)[0] > 0:
        return math.inf
    earning = _earning(process, reward)
    total, start = 0.0, 0.0
    for stop in _DISCOUNT_SPAN / discount * np.arange(1, 16) if discount else [math.inf]:
        marks = np.append(landmarks(process.leaves, stop), 1 / discount if discount else 0.0)
        (part,) = integrate(
            lambda t: earning(t) * np.exp(-discount * t), marks, start=start, stop=stop, rtol=rtol
        )
        when, amounts = _sudden_failures(process.leaves, reward, stop)
        total += part + float((amounts * np.exp(-discount * when))[when > start].sum())
        # A rate that has not yet begun to matter may still do so later.
        start, ceiling = stop, max(reward.uptime, reward.downtime, *reward.failures.values(), 0.0)
        if discount and ceiling * math.exp(-discount * stop) * max(1 / discount, 1) < 1e-16 * total:
            break
    return float(total)


def _earning(process: DiagramProcess, reward: Reward) -> Callable[[FloatArray], FloatArray]:
    def at(times: FloatArray) -> FloatArray:
        distinct, position = np.unique(times, return_inverse=True)
        return rate(process.units, reward, distinct)[position]

    return at


def _atoms(block: Block, stop: float) -> list[Atom]:
    found = (
        list(islice(block.traits.atoms(stop * (1 + _INSTANT)), _MOST_ATOMS)) if block.traits else []
    )
    if len(found) == _MOST_ATOMS:
        raise SolverError(
            f"A block has more than {_MOST_ATOMS:,} events at fixed times by t = {stop:g}, too "
            "many to integrate between. Ask for a shorter horizon, or use simulate()."
        )
    return found


def landmarks(leaves: Layout, stop: float) -> FloatArray:
    """Times at which a leaf's figures jump or bend before `stop`, and that frame their changes."""
    exact, rough = [np.zeros(0)], [np.zeros(0)]
    for block in leaves.distinct:
        if block.traits:
            origins = np.array([0.0, *(atom.time for atom in _atoms(block, stop))])
            exact.append((origins[:, None] + np.append(0.0, block.traits.kinks)).ravel())
            scales = block.traits.scales
            logs = np.log(np.unique(scales[(scales > 1e-280) & (scales < 1e280)]))
            # Rounded as coarsely as their spacing allows, so that many blocks share few marks.
            gaps = np.minimum(np.diff(logs, prepend=-np.inf), np.diff(logs, append=np.inf))
            grain = 2.0 ** np.floor(np.log2(gaps.clip(1e-9, 1.0)))
            rough.append(np.exp(np.round(logs / grain) * grain))
    marks = np.unique(np.concatenate(exact + rough))
    return marks[(marks > 0) & (np.diff(marks, prepend=0.0) > _INSTANT * marks)]


def _sudden_failures(leaves: Layout, reward: Reward, stop: float) -> tuple[FloatArray, FloatArray]:
    """The instants at which the diagram has a chance of failing, and the reward expected at each.

    Leaves that move at one instant take their turns as they do in simulation.
    """
    events = sorted(
        (atom.time, at, atom.chance, atom.was_up, atom.is_up, atom.failure)
        for block, positions in (leaves.distinct.items() if reward.failures else ())
        for atom in _atoms(block, stop)
        for at in positions
        if atom.failure or atom.was_up != atom.is_up
    )
    instants: list[list[tuple[int, Atom]]] = []
    for time, at, *facts in events:
        if not instants or time > instants[-1][0][1].time * (1 + _INSTANT):
            instants.append([])
        instants[-1].append((at, Atom(time, *facts)))  # type: ignore[arg-type]
    instants = [each for each in instants if any(atom.failure for _, atom in each)]
    when = np.array([each[0][1].time for each in instants])
    amounts = np.zeros(len(when))
    if not instants:
        return when, amounts
    around = np.outer(when, [1 - _INSTANT, 1 + _INSTANT]).ravel()
    distinct, position = np.unique(around, return_inverse=True)
    chances = leaves.gather(lambda block: block.chances(distinct))[..., position]
    for number, moves in enumerate(instants):
        now, after = chances[..., 2 * number].copy(), chances[..., 2 * number + 1]
        for at, atom in moves:
            if atom.is_up and not atom.was_up:
                now[:, at] = after[:, at]
        cases, failing = (
            [],
            sorted(((at, it) for at, it in moves if it.failure), key=lambda m: m[0]),
        )
        for at, atom in failing:
            cases.append(now.copy())
            if not atom.is_up:
                now[:, at] = after[:, at]
        critical, _ = leaves.evaluate(*np.stack(cases, axis=-1)).pivots()
        amounts[number] = sum(
            critical[at, case] * atom.chance * reward.failures.get(leaves.paths[at], 0.0)
            for case, (at, atom) in enumerate(failing)
        )
    return when, amounts
