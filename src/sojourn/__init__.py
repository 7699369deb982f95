"""Reliability and availability of engineered systems."""

# ruff: noqa: F403
from sojourn import fields as fields
from sojourn import plots as plots
from sojourn._limits import limits as limits
from sojourn.analysis import *
from sojourn.distributions import *
from sojourn.distributions import DistributionLike as DistributionLike
from sojourn.distributions import as_distribution as as_distribution
from sojourn.distributions import is_distribution as is_distribution
from sojourn.distributions import optional_distribution as optional_distribution
from sojourn.errors import *
from sojourn.files import *
from sojourn.numerics.arrays import BoolArray as BoolArray
from sojourn.numerics.arrays import FloatArray as FloatArray
from sojourn.numerics.arrays import IntArray as IntArray
from sojourn.numerics.arrays import Numbers as Numbers
from sojourn.processes import *
from sojourn.registry import AnySolver as AnySolver
from sojourn.registry import Plugin as Plugin
from sojourn.registry import hookimpl as hookimpl
from sojourn.registry import plugins as plugins
from sojourn.registry import registered as registered
from sojourn.report.saving import save_report as save_report
from sojourn.solvers import *
from sojourn.structures import *
from sojourn.systems import *
