"""Analysis."""

from sojourn.analysis.fleet import optimal_ages

__all__ = ["optimal_ages"]
