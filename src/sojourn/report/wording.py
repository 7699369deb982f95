"""Figures and users' text as people should read them, for any renderer."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from sojourn.report.content import Figure
from sojourn.systems import Explanation

# For a figure whose accuracy nobody states.
_USUAL_DIGITS = 6
_MOST_ITEMS = 12


def printable(text: str) -> str:
    """Text with control codes, line breaks and changes of direction spelled out as escapes."""
    return "".join(it if it.isprintable() else ascii(it)[1:-1] for it in text)


def number(figure: Figure, most: int = 10) -> str:
    """The value, to at most `most` significant digits and no more than its accuracy supports."""
    value, error = figure.value, figure.error
    if value is None:
        return "refused"
    if isinstance(value, str):
        return printable(value)
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    if figure.key == "nines":
        most = min(most, 3)
    if error is None:
        return _rounded(value, min(most, _USUAL_DIGITS))
    if error and error >= abs(value) / 10:
        return (
            f"< {_above(value + error)}"
            if figure.is_chance and value <= error
            else f"{value:.2g} +/- {_above(error)}"
        )
    digits = min(most, math.floor(math.log10(abs(value) / error) + 1e-6)) if error else most
    rest = figure.complement
    if figure.is_chance and value > 0.5:
        gap = rest.value if rest and isinstance(rest.value, float) else None
        if rest and gap is not None and (rest.error or 0.0) <= gap / 10:
            # A run of nines that leaves fewer than three other digits says too little.
            if 0 < gap < max(min(10.0 ** (2 - digits), 1e-2), 10.0**-digits):
                return f"1 - {number(rest, min(most, 4))}"
        elif error and round(value, digits) == 1:
            places = math.floor(-math.log10(1 - value + error) + 1e-6)
            return f"> 0.{'9' * min(places, 15)}" if places else f"{value:.2g} +/- {_above(error)}"
    return _rounded(value, max(digits, 1))


def _rounded(value: float, digits: int) -> str:
    return f"{value + 0.0:.{digits}g}"


def _above(bound: float) -> str:
    """A bound, rounded up to one digit."""
    if not 1e-300 < bound < math.inf:
        return f"{bound:.1g}"
    step = 10.0 ** math.floor(math.log10(bound))
    return f"{math.ceil(bound / step - 1e-6) * step:.1g}"


def accuracy(method: Explanation) -> str:
    """A solver's promise."""
    return f"{method.accuracy:g} {'relative' if method.relative else 'absolute'}"


def input_rows(inputs: Mapping[str, object]) -> Iterator[tuple[str, str]]:
    """A name and a line for each parameter, and for the first items of a list of tables."""
    for key, value in inputs.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield from ((f"{key}[{at}]", _brief(it)) for at, it in enumerate(value[:_MOST_ITEMS]))
            if len(value) > _MOST_ITEMS:
                yield "...", f"{len(value):,} {key} in all"
        elif key != "type":
            yield key, _brief(value)


def _brief(value: object, depth: int = 0) -> str:
    if isinstance(value, dict):
        pairs = [f"{key}={_brief(it, depth + 1)}" for key, it in value.items() if key != "type"]
        inside = _joined(pairs, len(pairs)) if depth < 4 else "..."
        if "type" in value:
            return f"{value['type']}({inside})"
        return f"{{{inside}}}" if depth else inside
    if isinstance(value, list):
        return f"[{_joined([_brief(it, depth + 1) for it in value[:_MOST_ITEMS]], len(value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _joined(items: list[str], count: int) -> str:
    rest = [f"... {count:,} in all"] if count > _MOST_ITEMS else []
    return ", ".join(items[:_MOST_ITEMS] + rest)
