"""The hooks that a plugin implements. The built-ins register through them too."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from sojourn.systems import System

hookspec = pluggy.HookspecMarker("sojourn")
hookimpl = pluggy.HookimplMarker("sojourn")


@hookspec
def sojourn_systems() -> Iterable[type[System]]:
    """Concrete `System` classes, which model files name by class name."""
    raise NotImplementedError


@hookspec
def sojourn_solvers() -> Iterable[object]:
    """`Solver` instances."""
    raise NotImplementedError


@hookspec
def sojourn_distributions() -> Iterable[type]:
    """Concrete `Distribution` classes, which model files name by class name."""
    raise NotImplementedError
