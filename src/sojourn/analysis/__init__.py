"""Analysis."""

from sojourn.analysis.fitting.fits import Ranking, fit, rank_fits
from sojourn.analysis.fitting.geometric import GeometricFit, fit_geometric_process
from sojourn.analysis.fitting.result import Fit
from sojourn.analysis.fleet import optimal_ages

__all__ = [
    "Fit",
    "GeometricFit",
    "Ranking",
    "fit",
    "fit_geometric_process",
    "optimal_ages",
    "rank_fits",
]
