"""The hierarchy of systems, one model a file."""

from sojourn.systems.active_partial import ActivePartialRedundancySystem
from sojourn.systems.base import StartedFrom, System
from sojourn.systems.cold_partial import ColdPartialRedundancySystem
from sojourn.systems.cold_standby import ColdStandbySystem
from sojourn.systems.cold_standby_partial import (
    ColdStandByPartialRedundancySystem,
    ColdStandbyPartialRedundancySystem,
)
from sojourn.systems.costs import Costs
from sojourn.systems.custom import CustomSystem
from sojourn.systems.estimates import Estimate, Simulation
from sojourn.systems.families import NonRepairableSystem, RepairableSystem, SemiMarkovSystem
from sojourn.systems.geometric_repair import GeometricRepairSystem
from sojourn.systems.inquiry import Explanation
from sojourn.systems.maintained_series import MaintainedSeriesSystem, MaintainedUnit
from sojourn.systems.phase_type_repairable import PhaseTypeRepairableSystem
from sojourn.systems.replacement import FailureMode, ReplacementPolicy
from sojourn.systems.shock_wear import ShockWearSystem

__all__ = [
    "ActivePartialRedundancySystem",
    "ColdPartialRedundancySystem",
    "ColdStandByPartialRedundancySystem",
    "ColdStandbyPartialRedundancySystem",
    "ColdStandbySystem",
    "Costs",
    "CustomSystem",
    "Estimate",
    "Explanation",
    "FailureMode",
    "GeometricRepairSystem",
    "MaintainedSeriesSystem",
    "MaintainedUnit",
    "NonRepairableSystem",
    "PhaseTypeRepairableSystem",
    "RepairableSystem",
    "ReplacementPolicy",
    "SemiMarkovSystem",
    "ShockWearSystem",
    "Simulation",
    "StartedFrom",
    "System",
]
