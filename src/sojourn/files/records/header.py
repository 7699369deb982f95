"""Which row of a table is its header, and what each column holds."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Literal

import attrs

from sojourn.errors import ModelError, suggest
from sojourn.files.records.cells import any_number, is_status, vocabulary, words_of
from sojourn.files.records.rows import Cell, Row, option

Role = Literal["time", "status", "entry", "count"]

# The header is looked for in this many rows that are not empty.
HEAD = 200

_UNITS = {
    word: words.split()[0]
    for words in (
        "seconds s sec",
        "minutes min",
        "hours h hr hrs hour horas heures stunden",
        "days d day",
        "weeks week",
        "months month",
        "years y yr yrs year",
        "cycles",
        "km kilometres kilometers",
        "miles",
    )
    for word in words.split()
}
_FILLERS = vocabulary("at to of in is has the operating total flag indicator code")
_REVERSED = vocabulary("censored rightcensored suspended suspension survived running alive")
_EITHER_WAY = vocabulary("cens censor censoring")
_NAMES: dict[Role, frozenset[str]] = {
    "time": vocabulary(
        "t time times age ages life lives lifetime lifetimes duration ttf ttr tbf stop end exit "
        "failuretime failuretimes timefailure failureage agefailure eventtime timeevent "
        "repairtime repairtimes timerepair survivaltime runtime runningtime servicetime "
        "timeservice servicelife exitage ageexit exittime stoptime endtime endage mileage "
        "tiempo edad temps duree zeit alter"
    ),
    "status": _REVERSED
    | _EITHER_WAY
    | vocabulary("status state event failed failure fail observed fs outcome estado fallo statut"),
    "entry": vocabulary("entry entryage ageentry entrytime timeentry lefttruncation truncation"),
    "count": vocabulary("count quantity qty"),
}
UNIT_NAMES = vocabulary("id unit serial asset item engine machine vehicle system equipment tag")
_NOT_AGES = UNIT_NAMES | vocabulary("column index no number row date year month day")
_SPOILT = re.compile(r"[<>~]? ?\d|#\S+[!?]$|(#?n/?a|nan|null|inf|[-?]+)$", re.IGNORECASE)
_STARTS = vocabulary("start starttime startage")
_ENDS = vocabulary("stop end exit stoptime endtime endage exitage exittime")


def key_of(name: str) -> str:
    """A column's name without case, punctuation, unit or small words: "Age at entry (h)"."""
    words = words_of(name.partition("(")[0].partition("[")[0])
    return "".join(it for it in words if it not in _FILLERS and (it not in _UNITS or it == "s"))


def unit_of(name: str) -> str | None:
    """The unit of time that a name or a cell mentions."""
    return next((_UNITS[word] for word in words_of(name) if word in _UNITS), None)


def role_of(cell: Cell) -> Role | None:
    if not isinstance(cell, str):
        return None
    key = key_of(cell)
    # "hours" is a time, but "year" or "day" is more often a date.
    if key in ("", "failure", "service", "run", "running") and any(
        word in _UNITS and (word == _UNITS[word] or word in ("h", "hrs") or _UNITS[word] == "hours")
        for word in words_of(cell)
    ):
        return "time"
    return next((role for role, names in _NAMES.items() if key in names), None)


def yes_fails(name: str) -> bool | None:
    """Whether 1 or yes under this name is a failure; None if conventions differ."""
    key, words = key_of(name), words_of(name)
    if key in _REVERSED:
        return False
    negative = _REVERSED | _EITHER_WAY | vocabulary("not no non ok working service active")
    return None if negative.intersection(words) or "censor" in key else True


@attrs.frozen
class Header:
    """A guess at the header. `position` is -1 for a bare list of numbers."""

    position: int
    known: int
    width: int


def find_header(rows: Sequence[Row], given: Sequence[str]) -> Header | None:
    """The row with most of the names known or `given`; else the one before the numbers begin."""
    head, wanted = rows[:HEAD], {name.strip().casefold() for name in given}

    def numeric(at: int) -> bool:
        return at < len(head) and any(map(_is_value, head[at].cells))

    def merit(at: int) -> tuple[int, bool, int]:
        cells = head[at].cells
        roles = {it if str(it).casefold() in wanted else role_of(it) for it in cells} - {None}
        if sum(map(_is_value, cells)) * 2 >= len(cells):
            return -1, False, 0
        return len(roles), numeric(at + 1), len(cells)

    best = max(range(len(head)), key=merit, default=None)
    if best is None:
        return None
    known, before_numbers, width = merit(best)
    if known > 0 or before_numbers:
        return Header(best, known, width)
    return Header(-1, 0, max(len(row.cells) for row in head)) if numeric(0) else None


def _is_value(cell: Cell) -> bool:
    """A spoilt value counts too, or a first record would pass for the header."""
    return not isinstance(cell, str) or any_number(cell) is not None or bool(_SPOILT.match(cell))


def check_preamble(above: Sequence[Row], header: Row, time: int) -> None:
    """What is above the header is skipped, so it must not be records."""
    for row in above:
        values = sum(any_number(it) is not None or is_status(it) for it in row.cells)
        whole = len(row.cells) == len(header.cells) and values >= min(2, len(row.cells))
        if whole and any_number(row.at(time)) is not None:
            raise ModelError(
                f"row {row.number} looks like a record, but it is above the header, row "
                f"{header.number}. Move it below, or delete it."
            )


def column_named(names: Sequence[str], name: str) -> int:
    """The column with that name, in any letter case."""
    for form in (str.strip, words_of, key_of):
        found = [at for at, it in enumerate(names) if form(name) and form(it) == form(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise ModelError(f"{len(found)} columns are named {name!r}. Rename all but one.")
    raise ModelError(f"there is no column {name!r}. {suggest(name, filter(None, names))}")


def assign(
    names: Sequence[str], given: Mapping[Role, str | None], ignored: set[int]
) -> dict[Role, int]:
    """The column for each role that has one."""
    roles = {role: column_named(names, name) for role, name in given.items() if name is not None}
    for role, at in roles.items():
        if at in ignored or list(roles.values()).count(at) > 1:
            raise ModelError(f"the column {names[at]!r} is given as {role} and as something else.")
    for role in _NAMES:
        free = [at for at in range(len(names)) if at not in ignored and at not in roles.values()]
        found = [at for at in free if role_of(names[at]) == role]
        if role == "entry" and not found and key_of(names[roles["time"]]) in _ENDS:
            found = [at for at in free if key_of(names[at]) in _STARTS]
        if role == "time" and not found:
            found = [at for at in free if role_of(names[at]) is None]
            alone = len(found) == 1 and not _NOT_AGES.intersection(words_of(names[found[0]]))
            found = found if alone else []
        if role in roles or (role != "time" and not found):
            continue
        if len(found) != 1:
            listing = ", ".join(repr(names[at]) for at in (found or range(len(names)))[:12])
            remedy = option("ignore" if role == "count" else role)
            raise ModelError(f"cannot tell which column is the {role}, of {listing}. Use {remedy}.")
        roles[role] = found[0]
    if "entry" in roles:
        _check_same_clock(names[roles["time"]], names[roles["entry"]], given["time"] is None)
    return roles


def _check_same_clock(time: str, entry: str, guessed: bool) -> None:
    if unit_of(time) and unit_of(entry) and unit_of(time) != unit_of(entry):
        raise ModelError(f"the columns {time!r} and {entry!r} must be in the same unit.")
    if guessed and key_of(time) == "duration":
        raise ModelError(
            f"{time!r} may count from new or from {entry!r}. If from new, say so with "
            f"{option('time', time)}; if not, add a column with their sum."
        )
