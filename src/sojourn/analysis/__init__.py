"""Analysis."""

from sojourn.analysis.fitting.fits import fit
from sojourn.analysis.fitting.result import Fit
from sojourn.analysis.fleet import optimal_ages

__all__ = ["Fit", "fit", "optimal_ages"]
