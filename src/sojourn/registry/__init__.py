"""Hook specifications, discovery of plugins, and the choice of solver."""

from sojourn.registry.active import catalog, plugins, registered
from sojourn.registry.asking import ask
from sojourn.registry.choice import choose, solver_named
from sojourn.registry.contents import Plugin
from sojourn.registry.hooks import AnySolver, hookimpl

__all__ = [
    "AnySolver",
    "Plugin",
    "ask",
    "catalog",
    "choose",
    "hookimpl",
    "plugins",
    "registered",
    "solver_named",
]
