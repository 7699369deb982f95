"""Running chunks of work in order, here or on the caller's executor, with a progress bar."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from time import monotonic
from typing import Protocol, TypeAlias, TypeVar, cast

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
    futures = []
    try:
        futures += [executor.submit(work, chunk) for chunk in chunks]
        for future in as_completed(futures):
            future.result()
            progress.advance()
    except BrokenExecutor as error:
        raise SojournError(
            "The executor lost a worker and cannot go on. A Dask client survives that."
        ) from error
    finally:
        for future in futures:
            future.cancel()
    return [future.result() for future in futures]
