"""The built-in systems, solvers and distributions, registered like any plugin's."""

import importlib
import inspect
import pkgutil
from collections.abc import Iterator

import sojourn
from sojourn import distributions
from sojourn.registry import hookimpl
from sojourn.solvers import Solver
from sojourn.systems import System


def _classes(*packages: str) -> Iterator[type]:
    for package in packages:
        for found in pkgutil.walk_packages(
            [f"{sojourn.__path__[0]}/{package}"], f"sojourn.{package}."
        ):
            for kind in vars(importlib.import_module(found.name)).values():
                if isinstance(kind, type) and kind.__module__ == found.name:
                    yield kind


@hookimpl
def sojourn_systems() -> list[type[System]]:
    found = dict.fromkeys(_classes("systems", "structures"))
    return [kind for kind in found if issubclass(kind, System) and not inspect.isabstract(kind)]


@hookimpl
def sojourn_solvers() -> list[object]:
    found = _classes("solvers", "structures")
    return [kind() for kind in found if issubclass(kind, Solver) and "name" in vars(kind)]


@hookimpl
def sojourn_distributions() -> tuple[type, ...]:
    return distributions.BUILT_IN
