"""A report for a terminal or a pipe. Its own text is ASCII, and it reads no markup."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from sojourn.report.content import Figure, Report, Section
from sojourn.report.wording import accuracy, input_rows, number, printable

_COLUMNS_A_TABLE = 3
_DIGITS_IN_COLUMNS = 8
_PIPE_WIDTH = 100


def render_terminal(report: Report, stream: TextIO) -> str:
    """The report, laid out and styled to suit `stream`."""
    console = Console(file=stream, markup=False, emoji=False, highlight=False)
    # Numbers must never be cut to fit.
    console.width = max(console.width, 72) if console.is_terminal else _PIPE_WIDTH
    with console.capture() as captured:
        for part in _parts(report):
            console.print(part)
    return "".join(line.rstrip() + "\n" for line in captured.get().splitlines())


def _parts(report: Report) -> Iterator[RenderableType]:
    kind = str(report.inputs["type"])
    states = (
        f"{report.states:,}"
        if report.states < 10**15
        else f"over 2^{report.states.bit_length() - 1}"
    )
    if report.name:
        yield Text(printable(report.name), "bold")
    unit = f"; times in {report.time_unit}" if report.time_unit else ""
    yield Text(printable(f"{kind}, {states} state{'s' * (report.states != 1)}{unit}"))
    yield from _titled("Inputs", _table([*input_rows(report.inputs), *_settings(report)]))

    # Each distinct method gets a note, which its figures refer to.
    notes: dict[str, int] = {}
    refusals: dict[str, list[str]] = {}

    def mark(figures: Iterable[Figure]) -> str:
        found = []
        for figure in figures:
            if figure.refusal:
                refusals.setdefault(figure.refusal, []).append(figure.title)
            elif it := figure.method:
                note = f"{it.solver}, within {accuracy(it)}: {it.reason}."
                found.append(notes.setdefault(note, len(notes) + 1))
        return "".join(f"[{each}]" for each in sorted(set(found)))

    for section in report.sections:
        if section.axis is None:
            rows = [(it.title, number(it), _unit(it), mark([it])) for it in section.figures]
            yield from _titled(section.title, _table(rows, numbers=[1]))
        else:
            marks = {key: mark(column) for key, column in section.columns().items()}
            yield from _titled(section.title, *_grids(section, marks, report.time_unit))
    if notes:
        yield from _titled("Methods", _table([(f"[{at}]", note) for note, at in notes.items()]))
    if refusals:
        lines = [f"{', '.join(dict.fromkeys(titles))}: {why}" for why, titles in refusals.items()]
        yield from _titled("Refused", _table([("-", line) for line in lines]))


def _unit(figure: Figure) -> str:
    return figure.unit if isinstance(figure.value, float) else ""


def _settings(report: Report) -> Iterator[tuple[str, str]]:
    if costs := report.costs:
        amounts = [("uptime", costs.uptime), ("downtime", costs.downtime), *costs.events.items()]
        yield "costs", ", ".join(f"{key}={it:.15g}" for key, it in amounts if it) or "none"
    if report.options.start is not None:
        yield "starting from", str(report.options.start)


def _titled(title: str, *tables: Table) -> Iterator[RenderableType]:
    yield Text(f"\n{printable(title)}", "bold")
    for position, table in enumerate(tables):
        yield Padding(table, (int(position > 0), 0, 0, 0), expand=False)


def _table(rows: Sequence[Sequence[str]], numbers: Sequence[int] = (), headings: int = 0) -> Table:
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    for position in range(len(rows[0]) if rows else 0):
        whole = position in numbers and max(len(row[position]) for row in rows) < 24
        table.add_column(
            overflow="fold", no_wrap=whole, style="cyan" if position in numbers else ""
        )
    for position, row in enumerate(rows):
        style = "bold" if position < headings else ""
        table.add_row(*(Text(printable(cell), style) for cell in row))
    return table


def _grids(section: Section, marks: dict[str, str], unit: str | None) -> Iterator[Table]:
    columns = list(section.columns().values())
    for first in range(0, len(columns), _COLUMNS_A_TABLE):
        shown = columns[first : first + _COLUMNS_A_TABLE]
        axis = "Time" if section.axis == "times" else "Uptime"
        rows = [[axis, *(f"{it[0].title} {marks[it[0].key]}" for it in shown)]]
        if unit:
            rows.append([unit, *(it[0].unit for it in shown)])
        rows += [
            [f"{row[0].at:.15g}", *(number(figure, _DIGITS_IN_COLUMNS) for figure in row)]
            for row in zip(*shown, strict=True)
        ]
        yield _table(rows, numbers=range(1, len(shown) + 1), headings=1)
