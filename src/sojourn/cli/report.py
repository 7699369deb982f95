"""`sojourn report FILE`."""

from __future__ import annotations

import argparse
import sys

import attrs

from sojourn.cli.parsing import Commands, number, numbers
from sojourn.errors import ModelError, SojournError, SolverError
from sojourn.files.model_file import ModelFile, ReportOptions, load_file
from sojourn.report import build_report
from sojourn.report.as_json import render_json
from sojourn.systems import Costs


def add_to(commands: Commands) -> None:
    parser = commands.add_parser(
        "report",
        help="print a model's indicators",
        description="Print a model's indicators. Flags win over the file's [report] and [costs].",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a model file, TOML or JSON")
    add("--json", action="store_true", help="print one JSON object")
    add(
        "--times",
        type=numbers,
        nargs="+",
        action="extend",
        metavar="T",
        help="when to give R(t), A(t) and others",
    )
    add("--horizon", type=number, metavar="H", help="give totals over [0, H]")
    add(
        "--uptime",
        type=numbers,
        nargs="+",
        action="extend",
        metavar="U",
        help="give P(uptime in [0, H] <= U)",
    )
    add("--cost-uptime", type=number, metavar="AMOUNT", help="cost per unit of time up")
    add("--cost-downtime", type=number, metavar="AMOUNT", help="cost per unit of time down")
    add(
        "--cost-event",
        type=_price,
        action="append",
        metavar="LABEL=AMOUNT",
        help="cost of each event with that label; may be repeated",
    )
    add("--discount-rate", type=number, metavar="R", help="give the present value of all costs")
    add("--solver", metavar="NAME", help="use this solver alone")
    add("--start", metavar="STATE", help="start in this state rather than new")
    parser.set_defaults(run=run)


def _price(text: str) -> tuple[str, float]:
    label, _, amount = text.rpartition("=")
    if not label:
        raise argparse.ArgumentTypeError(f"expected LABEL=AMOUNT, got {text!r}")
    return label, number(amount)


def run(arguments: argparse.Namespace) -> None:
    model = _with_flags(load_file(arguments.file), arguments)
    try:
        report = build_report(model)
        figures = [figure for _, figure in report.figures()]
        if all(figure.refusal for figure in figures):
            raise SolverError(figures[0].refusal)
    except SojournError as error:
        raise SojournError(f"{arguments.file}: {error}") from error
    if arguments.json:
        sys.stdout.write(render_json(report))
    else:
        from sojourn.report.terminal import render_terminal

        sys.stdout.write(render_terminal(report, sys.stdout))


def _with_flags(model: ModelFile, arguments: argparse.Namespace) -> ModelFile:
    flags = {key: value for key, value in vars(arguments).items() if value is not None}
    for key in flags.keys() & {"times", "uptime"}:
        flags[key] = [value for group in flags[key] for value in group]
    options = {key: flags[key] for key in attrs.fields_dict(ReportOptions) if key in flags}
    model = attrs.evolve(model, report=attrs.evolve(model.report, **options))
    if not any(key.startswith("cost_") for key in flags):
        return model
    costs = model.costs or model.system._own_costs() or Costs()
    try:
        costs = Costs(
            uptime=flags.get("cost_uptime", costs.uptime),
            downtime=flags.get("cost_downtime", costs.downtime),
            events={**costs.events, **dict(flags.get("cost_event", ()))},
        )
    except ModelError as error:
        raise ModelError(f"costs.{error}") from None
    return attrs.evolve(model, costs=costs)
