"""An HTML report from Python."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import attrs

from sojourn import fields
from sojourn._text import FilePath, as_path, write_text
from sojourn.errors import ModelError
from sojourn.files.model_file import ModelFile, load_file
from sojourn.numerics.arrays import Numbers
from sojourn.report.compute import build_report
from sojourn.report.page import check_extra, render_html
from sojourn.systems import Costs, System
from sojourn.systems.inquiry import as_times


def save_report(
    model: System | FilePath,
    path: FilePath,
    *,
    name: str | None = None,
    time_unit: str | None = None,
    costs: Costs | None = None,
    times: Numbers | None = None,
    horizon: float | None = None,
    uptime: Numbers | None = None,
    discount_rate: float | None = None,
) -> None:
    """Write one self-contained HTML page on a system or a model file, atomically.

    The other arguments mean what they do in a model file, and win over the file's.
    """
    for key, value, rule in (
        ("name", name, fields.text),
        ("time_unit", time_unit, fields.text),
        ("costs", costs, fields.instance_of(Costs)),
    ):
        if value is not None:
            rule.check(key, value)
    if isinstance(model, System):
        given, target = ModelFile(system=model), page_path("path", path, None)
    else:
        source = as_path("model", model)
        given, target = load_file(source), page_path("path", path, source)
    options = given.report
    options = attrs.evolve(
        options,
        times=options.times if times is None else _listed("times", times),
        uptime=options.uptime if uptime is None else _listed("uptime", uptime),
        horizon=options.horizon if horizon is None else fields.real(horizon),
        discount_rate=options.discount_rate
        if discount_rate is None
        else fields.real(discount_rate),
    )
    given = attrs.evolve(
        given,
        name=name or given.name,
        time_unit=time_unit or given.time_unit,
        costs=costs or given.costs,
        report=options,
    )
    write_text(target, render_html(build_report(given)))


def _listed(name: str, values: Numbers) -> tuple[float, ...]:
    points: Iterable[float] = as_times(name, values).ravel().tolist()
    return tuple(points)


def page_path(name: str, path: FilePath, source: Path | None) -> Path:
    """Where a page is to go, once it is known that making one is worth starting."""
    target = as_path(name, path)
    if source and os.path.realpath(source) == os.path.realpath(target):
        raise ModelError(f"{name} is the model file itself, {str(target)!r}. Name another file.")
    if target.suffix.lower() in (".toml", ".json"):
        raise ModelError(f"{name} must name a page, such as report.html, got {str(target)!r}.")
    check_extra()
    return target
