"""Everything that is registered, gathered once through the hooks."""

from __future__ import annotations

import importlib
import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import pluggy

from sojourn.processes import Process
from sojourn.registry import hooks
from sojourn.solvers import Solver

if TYPE_CHECKING:
    from sojourn.systems import System


@attrs.frozen
class Catalog:
    """What is registered, by name."""

    systems: Mapping[str, type[System]]
    distributions: Mapping[str, type]
    solvers: Mapping[str, Solver[Process]]


_lock = threading.RLock()
_loaded: list[Catalog] = []


def catalog() -> Catalog:
    """What is registered now."""
    if not _loaded:
        with _lock:
            if not _loaded:
                _loaded.append(_load())
    return _loaded[0]


def _load() -> Catalog:
    manager = pluggy.PluginManager("sojourn")
    manager.add_hookspecs(hooks)
    manager.register(importlib.import_module("sojourn._builtin"), "sojourn")
    manager.check_pending()
    hook = manager.hook
    return Catalog(
        {kind.__name__: kind for group in hook.sojourn_systems() for kind in group},
        {kind.__name__: kind for group in hook.sojourn_distributions() for kind in group},
        {solver.name: solver for group in hook.sojourn_solvers() for solver in group},
    )
