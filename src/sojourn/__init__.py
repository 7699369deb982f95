"""Reliability and availability of engineered systems."""

# ruff: noqa: F403
from sojourn._limits import limits as limits
from sojourn.analysis import *
from sojourn.distributions import *
from sojourn.errors import *
from sojourn.files import *
from sojourn.processes import *
from sojourn.registry import hookimpl as hookimpl
from sojourn.solvers import *
from sojourn.structures import *
from sojourn.systems import *
