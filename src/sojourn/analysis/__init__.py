"""From records and models to decisions: fit, sweep, sensitivity, uncertainty, optimise."""

from sojourn.analysis.elasticity import Sensitivity, sensitivity
from sojourn.analysis.fitting.fits import Ranking, fit, rank_fits
from sojourn.analysis.fitting.geometric import GeometricFit, fit_geometric_process
from sojourn.analysis.fitting.result import Fit
from sojourn.analysis.fleet import optimal_ages
from sojourn.analysis.grid import sweep
from sojourn.analysis.optimum import Optimum, optimize
from sojourn.analysis.propagation import Uncertainty, uncertainty
from sojourn.analysis.table import Sweep

__all__ = [
    "Fit",
    "GeometricFit",
    "Optimum",
    "Ranking",
    "Sensitivity",
    "Sweep",
    "Uncertainty",
    "fit",
    "fit_geometric_process",
    "optimal_ages",
    "optimize",
    "rank_fits",
    "sensitivity",
    "sweep",
    "uncertainty",
]
