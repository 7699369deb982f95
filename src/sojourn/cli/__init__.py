"""The command: arguments and exit codes only.

A subcommand is a module with `add_to(commands)`, which adds its parser and sets `run` on it.
`run(arguments)` writes to standard output and raises `SojournError` on failure.
"""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from sojourn._version import __version__
from sojourn.cli import fit, new, plugins, report, sweep
from sojourn.cli.parsing import Parser
from sojourn.errors import SojournError
from sojourn.report.wording import printable

__all__ = ["main"]

_COMMANDS = (report, sweep, fit, new, plugins)

FAILED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    if not sys.stdout:
        _say("standard output is closed.")
        return FAILED
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            code = _run(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        _say("interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except Exception as error:
        if os.environ.get("SOJOURN_TRACEBACK"):
            raise
        if isinstance(error, OSError):
            _discard_output()
        _say(_message(error))
        return FAILED
    return code


def _run(argv: Sequence[str] | None) -> int:
    parser = Parser(
        prog="sojourn", description="Reliability and availability of engineered systems."
    )
    parser.add_argument("--version", action="version", version=f"sojourn {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_to(commands)
    try:
        arguments: argparse.Namespace = parser.parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    arguments.run(arguments)
    return 0


def _message(error: Exception) -> str:
    if isinstance(error, SojournError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for this model."
    if isinstance(error, OSError):
        return f"{error}."
    return (
        f"unexpected {type(error).__name__}: {error}. This is a fault in Sojourn or a plugin; "
        "set SOJOURN_TRACEBACK=1 to see where."
    )


def _say(message: str) -> None:
    with suppress(OSError):
        print(f"sojourn: {printable(message)}", file=sys.stderr)


def _discard_output() -> None:
    """Python flushes again on exit, which would fail a second time."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
