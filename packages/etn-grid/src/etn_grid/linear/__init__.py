"""The linear (LinDistFlow) model of a feeder, added to a SCIP model that the caller owns."""

from etn_grid.linear.conditions import Conditions, MobileUnit
from etn_grid.linear.islands import add_island_restoration
from etn_grid.linear.operation import FeederModel, add_preparation, add_restoration
from etn_grid.linear.restore import Restored, restore

__all__ = [
    "Conditions",
    "FeederModel",
    "MobileUnit",
    "Restored",
    "add_island_restoration",
    "add_preparation",
    "add_restoration",
    "restore",
]
