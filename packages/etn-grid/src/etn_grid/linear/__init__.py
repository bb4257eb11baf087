"""The linear (LinDistFlow) model of a feeder, added to a SCIP model that the caller owns."""

from etn_grid.linear.conditions import Conditions, MobileUnit
from etn_grid.linear.operation import FeederModel, add_island_restoration, add_relaxed_restoration, add_restoration
from etn_grid.linear.preparation import RadialSwitches, add_preparation
from etn_grid.linear.restore import Restored, restore
from etn_grid.linear.sweep import LinearFlow, linear_flow

__all__ = [
    "Conditions",
    "FeederModel",
    "LinearFlow",
    "MobileUnit",
    "RadialSwitches",
    "Restored",
    "add_island_restoration",
    "add_preparation",
    "add_relaxed_restoration",
    "add_restoration",
    "linear_flow",
    "restore",
]
