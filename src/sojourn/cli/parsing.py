"""What the subcommands' parsers share."""

from __future__ import annotations

import argparse
import math
import re
from typing import TYPE_CHECKING, NoReturn, TypeAlias

from sojourn.report.wording import printable

MISUSED = 2


class Parser(argparse.ArgumentParser):
    """A parser whose errors take one line, and whose flags must be spelled out."""

    def __init__(self, *, prog: str, description: str | None = None, **_: object) -> None:
        # An abbreviation would stop working as soon as another flag began alike.
        super().__init__(prog=prog, description=description, allow_abbrev=False)
        # Or argparse would take -1e3 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(MISUSED, f"sojourn: {printable(message)}. See `{self.prog} --help`.\n")


if TYPE_CHECKING:
    Commands: TypeAlias = argparse._SubParsersAction[Parser]
else:
    Commands = argparse._SubParsersAction


def number(text: str) -> float:
    """A number, inf included."""
    try:
        if not math.isnan(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number, got {text!r}")


def numbers(text: str) -> list[float]:
    """One number, or several with commas between."""
    words = text.rstrip(",").split(",")
    if any(len(word) > 1 and word[0] == "0" and word[1].isdigit() for word in words[1:]):
        raise argparse.ArgumentTypeError(f"commas separate numbers, so {text!r} is not one number")
    return [number(word) for word in words]
