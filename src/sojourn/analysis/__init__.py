"""Analysis."""

from sojourn.analysis.fitting.fits import Ranking, fit, rank_fits
from sojourn.analysis.fitting.geometric import GeometricFit, fit_geometric_process
from sojourn.analysis.fitting.result import Fit
from sojourn.analysis.fleet import optimal_ages

__all__ = ["GeometricFit", "Ranking", "fit_geometric_process", "rank_fits", "Fit", "fit", "optimal_ages"]
