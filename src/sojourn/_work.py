"""Running chunks of work in order, here or on the caller's executor, with a progress bar."""

from __future__ import annotations

import importlib
import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, as_completed, wait
from functools import partial
from time import monotonic
from typing import Protocol, TypeAlias, TypeVar, cast

from sojourn._limits import DEFAULTS, limit, limits
from sojourn.errors import ModelError, SojournError

_In = TypeVar("_In")
_Out = TypeVar("_Out")

_PATIENCE = 1.0  # seconds of work before a bar is worth showing


class DaskClient(Protocol):
    """The part of `dask.distributed.Client` that is used."""

    def get_executor(self, *, pure: bool) -> Executor: ...


ExecutorLike: TypeAlias = Executor | DaskClient


class Progress:
    """A one-line bar on standard error, drawn only in a terminal and only for long work."""

    def __init__(self, title: str, total: int) -> None:
        self._title, self._total, self._done = title, total, 0
        self._began = monotonic()
        self._drawn = 0.0

    def advance(self) -> None:
        self._done += 1
        spent = monotonic() - self._began
        if spent < max(_PATIENCE, self._drawn + 0.1) or not (sys.stderr and sys.stderr.isatty()):
            return
        self._drawn, share = spent, self._done / self._total
        bar = ("#" * round(30 * share)).ljust(30, "-")
        sys.stderr.write(
            f"\r{self._title} [{bar}] {share:4.0%}, {spent / share - spent:4.0f} s left"
        )
        sys.stderr.flush()

    def close(self) -> None:
        if self._drawn:
            sys.stderr.write(f"\r{' ' * (len(self._title) + 56)}\r")
            sys.stderr.flush()


def run_chunks(
    work: Callable[[_In], _Out], chunks: Sequence[_In], executor: ExecutorLike | None, title: str
) -> list[_Out]:
    """`work(chunk)` for each chunk, in the order given whichever finishes first."""
    progress = Progress(title, len(chunks))
    try:
        if executor is not None:
            return _run_on(_as_executor(executor), work, chunks, progress)
        results = []
        for chunk in chunks:
            results.append(work(chunk))
            progress.advance()
        return results
    finally:
        progress.close()


def _as_executor(executor: object) -> Executor:
    if isinstance(executor, Executor):
        return executor
    if hasattr(executor, "get_executor"):
        return cast("DaskClient", executor).get_executor(pure=False)
    raise ModelError(
        f"executor must be a concurrent.futures.Executor or a Dask client, got {executor!r}."
    )


def _run_on(
    executor: Executor, work: Callable[[_In], _Out], chunks: Sequence[_In], progress: Progress
) -> list[_Out]:
    in_force: dict[str, int] = {name: max(limit(name), 1) for name in DEFAULTS}
    futures: list[Future[_Out]] = []
    try:
        for task in _tasks(executor, partial(_within, in_force, work), chunks):
            futures.append(_submit(executor, task))
        for future in as_completed(futures):
            future.result()
            progress.advance()
    except KeyboardInterrupt:
        wait(futures, timeout=0.5, return_when="FIRST_EXCEPTION")  # it may stop the workers too
        raise
    except BrokenExecutor as error:
        raise SojournError(
            "The executor lost a worker and cannot go on. A Dask client survives that."
        ) from error
    except CancelledError as error:
        raise SojournError("The executor cancelled the work, or was shut down.") from error
    except Exception as error:
        if type(error).__name__ != "KilledWorker":  # Dask's, which may not be installed
            raise
        raise SojournError(
            "One chunk of the work stopped every worker that tried it. They may lack memory."
        ) from error
    finally:
        _cancel(futures)
    return [future.result() for future in futures]


def _cancel(futures: Sequence[Future[_Out]]) -> None:
    # A broken pool fails its futures itself, and in Python 3.11 trips over a cancelled one.
    ended = (it.exception() for it in futures if it.done() and not it.cancelled())
    if not any(isinstance(error, BrokenExecutor) for error in ended):
        for future in futures:
            future.cancel()


def _submit(executor: Executor, task: Callable[[], _Out]) -> Future[_Out]:
    try:
        return executor.submit(task)
    except BrokenExecutor:
        raise
    except RuntimeError as error:
        raise SojournError(f"The executor takes no work: {error}.") from error


def _within(in_force: Mapping[str, int], work: Callable[[_In], _Out], chunk: _In) -> _Out:
    with limits(**in_force):
        return work(chunk)


def _tasks(
    executor: Executor, work: Callable[[_In], _Out], chunks: Sequence[_In]
) -> list[Callable[[], _Out]]:
    """Work for another process is pickled here, since a pool that fails at it may hang or break."""
    homes = {kind.__module__ for kind in type(executor).__mro__}
    if "distributed.cfexecutor" in homes:
        dumps = importlib.import_module("cloudpickle").dumps
    elif "concurrent.futures.process" in homes:
        dumps = pickle.dumps
    else:
        return [partial(work, chunk) for chunk in chunks]
    try:
        packed = dumps(work)
        return [partial(_unpack_and_run, packed, dumps(chunk)) for chunk in chunks]
    except Exception as error:
        raise ModelError(
            f"The work cannot be sent to the executor's processes: {error}. A process pool needs "
            "functions and classes defined at the top level of a module, so no lambda. Move it "
            "there, name the indicator as text, or use threads."
        ) from error


def _unpack_and_run(work: bytes, chunk: bytes) -> _Out:  # type: ignore[type-var]
    try:
        function, argument = pickle.loads(work), pickle.loads(chunk)
    except Exception as error:
        raise SojournError(
            f"A worker cannot load the work: {error}. Every worker must be able to import the "
            "model's class and the indicators, so install the same plugins there."
        ) from None
    return cast("_Out", function(argument))
