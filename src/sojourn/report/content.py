"""A report as a value: computed once, then given to any renderer."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Literal

import attrs

from sojourn.files.model_file import ReportOptions
from sojourn.systems import Costs, Explanation, System

SectionKey = Literal[
    "main", "rocof_by_cause", "state_probabilities", "in_time", "over_horizon", "uptime_cdf"
]


@attrs.frozen(kw_only=True)
class Figure:
    """One result, or the reason why there is none.

    Attributes:
        key: its name in JSON.
        title: its name for people.
        value: None if it was refused.
        unit: empty for a pure number, or if the unit of time is not known.
        at: the time or uptime that it is for, in a section that has several.
        error: the absolute error that the value stays within; None if nobody states one.
        is_chance: whether it is a probability.
        complement: one less a probability, computed in its own right.
        method: the solver behind it.
    """

    key: str
    title: str
    value: float | str | None = None
    unit: str = ""
    at: float | None = None
    error: float | None = None
    is_chance: bool = False
    complement: Figure | None = None
    method: Explanation | None = None
    refusal: str | None = None


@attrs.frozen
class Section:
    """Figures that belong together. With an `axis`, each key recurs once for each point on it."""

    key: SectionKey
    title: str
    figures: tuple[Figure, ...]
    axis: str | None = None

    def columns(self) -> dict[str, list[Figure]]:
        """The figures by key."""
        columns: dict[str, list[Figure]] = {}
        for figure in self.figures:
            columns.setdefault(figure.key, []).append(figure)
        return columns


@attrs.frozen(kw_only=True)
class Report:
    """A system's inputs and indicators.

    Attributes:
        system: as it was asked, with the chosen start and solver.
        inputs: the `system` table of a model file, with a matrix given by its size alone.
        costs: those that the cost figures use.
        states: the number of states of the process, counting phases.
    """

    name: str | None
    time_unit: str | None
    system: System
    inputs: Mapping[str, object]
    options: ReportOptions
    costs: Costs | None
    states: int
    sections: tuple[Section, ...]

    def figures(self) -> Iterator[tuple[Section, Figure]]:
        """Every figure, with its section."""
        return ((section, figure) for section in self.sections for figure in section.figures)
