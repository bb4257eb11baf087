"""Staging before the rain and dispatch through it, added to a SCIP model that the caller owns."""

from etn_transport.dispatch.model import DispatchModel, Group, add_dispatch
from etn_transport.dispatch.roadway import Roadway
from etn_transport.dispatch.schedule import drained_depths, earliest_trips
from etn_transport.dispatch.staging import StagingModel, add_staging, staging_faults

__all__ = [
    "DispatchModel",
    "Group",
    "Roadway",
    "StagingModel",
    "add_dispatch",
    "add_staging",
    "drained_depths",
    "earliest_trips",
    "staging_faults",
]
