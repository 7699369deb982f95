"""Hook specifications, discovery of plugins, and the choice of solver."""

from sojourn.registry.catalog import catalog
from sojourn.registry.choice import choose, solver_named
from sojourn.registry.hooks import hookimpl

__all__ = ["catalog", "choose", "hookimpl", "solver_named"]
