"""A first case from a planner's own feeder, streets and terrain, with every proposal marked as an assumption."""

from etn_planner.starter.access import BusAccess
from etn_planner.starter.start import StartedCase, start_case

__all__ = ["BusAccess", "StartedCase", "start_case"]
