"""`sojourn new TYPE`."""

from __future__ import annotations

import argparse
import sys

from sojourn.cli.parsing import Commands
from sojourn.files.starter import list_models, starter


def add_to(commands: Commands) -> None:
    parser = commands.add_parser(
        "new",
        help="print a model file to start from",
        description="Print a commented model file to start from. Without TYPE, list the types.",
    )
    parser.add_argument("type", metavar="TYPE", nargs="?", help="a model's class, a plugin's too")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    sys.stdout.write(list_models() if arguments.type is None else starter(arguments.type))
