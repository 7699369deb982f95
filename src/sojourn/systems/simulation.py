"""Monte Carlo: seeded batches of histories, reduced to a few numbers per run."""

from __future__ import annotations

from functools import partial

import attrs
import numpy as np
from scipy import sparse

from sojourn._work import ExecutorLike, run_chunks
from sojourn.numerics.arrays import BoolArray, FloatArray
from sojourn.numerics.chain import sum_by
from sojourn.processes import Histories, Process

_PILOT_RUNS = 32
_EVENTS_PER_CHUNK = 1_500_000
_RUNS_PER_CHUNK = 12_500


@attrs.frozen(eq=False)
class Tally:
    """What each run did. `events` and `failures` have a row per run and a column per label."""

    downtime: FloatArray
    first_failure: FloatArray
    ends_up: BoolArray
    events: sparse.csr_array[np.float64]
    failures: sparse.csr_array[np.float64]


def tally_runs(
    process: Process, horizon: float, runs: int, seed: int, executor: ExecutorLike | None
) -> Tally:
    """Chunks and their seeds depend on the arguments alone, never on who runs them."""
    pilot = _tally_chunk(process, horizon, seed, (0, min(runs, _PILOT_RUNS)))
    events_per_run = 1 + float(pilot.events.sum()) / len(pilot.downtime)
    size = int(np.clip(_EVENTS_PER_CHUNK / events_per_run, _PILOT_RUNS, _RUNS_PER_CHUNK))
    chunks = [(first, min(size, runs - first)) for first in range(_PILOT_RUNS, runs, size)]
    work = partial(_tally_chunk, process, horizon, seed)
    parts = [pilot, *run_chunks(work, chunks, executor, "Simulating")]
    return Tally(
        np.concatenate([part.downtime for part in parts]),
        np.concatenate([part.first_failure for part in parts]),
        np.concatenate([part.ends_up for part in parts]),
        sparse.vstack([part.events for part in parts], format="csr"),
        sparse.vstack([part.failures for part in parts], format="csr"),
    )


def _tally_chunk(process: Process, horizon: float, seed: int, chunk: tuple[int, int]) -> Tally:
    first_run, runs = chunk
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(first_run,)))
    return _tally(process.sample(horizon, runs, rng), horizon, len(process.labels))


def _tally(log: Histories, horizon: float, labels: int) -> Tally:
    runs = len(log.starts_up)
    bounds = np.searchsorted(log.run, np.arange(runs + 1))
    eventful = bounds[1:] > bounds[:-1]
    firsts, lasts = bounds[:-1][eventful], bounds[1:][eventful] - 1

    until = np.append(log.time[1:], horizon)[: len(log.time)]
    until[lasts] = horizon
    lead = np.full(runs, horizon)
    lead[eventful] = log.time[firsts]
    downtime = lead * ~log.starts_up + sum_by(log.run, (until - log.time) * ~log.up, runs)

    ends_up = log.starts_up.copy()
    ends_up[eventful] = log.up[lasts]

    (failing,) = np.nonzero(log.failure)
    earliest = failing[np.diff(log.run[failing], prepend=-1) != 0]
    first_failure = np.full(runs, np.inf)
    first_failure[log.run[earliest]] = log.time[earliest]
    first_failure[log.starts_failed] = 0.0

    def counts(chosen: BoolArray) -> sparse.csr_array[np.float64]:
        run, label, width = log.run[chosen].astype(np.int64), log.label[chosen], max(labels, 1)
        if runs * width <= 4 * len(run):
            table = np.bincount(run * width + label, minlength=runs * width).reshape(runs, width)
            return sparse.csr_array(table.astype(np.float64))
        return sparse.csr_array((np.ones(len(run)), (run, label)), shape=(runs, width))

    return Tally(downtime, first_failure, ends_up, counts(log.label >= 0), counts(log.failure))
