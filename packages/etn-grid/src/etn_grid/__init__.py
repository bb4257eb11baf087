"""Distribution feeders: readers, a linear restoration model for SCIP, and the exact AC equations."""

from importlib import import_module
from typing import TYPE_CHECKING

from etn_grid.ac.results import AcCheck, AcState, IslandCheck, PowerFlow, Violation
from etn_grid.zones import fault_zones, isolated_lines, lacks_phases_on_a_loop, normal_phases

if TYPE_CHECKING:
    from etn_grid.ac.check import check_ac
    from etn_grid.ac.flow import power_flow
    from etn_grid.linear import (
        Conditions,
        FeederModel,
        LinearFlow,
        MobileUnit,
        RadialSwitches,
        Restored,
        add_island_restoration,
        add_preparation,
        add_relaxed_restoration,
        add_restoration,
        linear_flow,
        restore,
    )
    from etn_grid.readers import read_feeder

__all__ = [
    "AcCheck",
    "AcState",
    "Conditions",
    "FeederModel",
    "IslandCheck",
    "LinearFlow",
    "MobileUnit",
    "PowerFlow",
    "RadialSwitches",
    "Restored",
    "Violation",
    "add_island_restoration",
    "add_preparation",
    "add_relaxed_restoration",
    "add_restoration",
    "check_ac",
    "fault_zones",
    "isolated_lines",
    "lacks_phases_on_a_loop",
    "linear_flow",
    "normal_phases",
    "power_flow",
    "read_feeder",
    "restore",
]

_HOMES = {"check_ac": "ac.check", "power_flow": "ac.flow", "read_feeder": "readers"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import a solver or a reader only when it is first used."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'linear')}"), name)

    def __dir__() -> list[str]:
        return list(__all__)
