"""Roads under water: reading street networks, travel times, routes, and the staging and dispatch of vehicles."""

from etn_transport.dispatch import (
    DispatchModel,
    Group,
    Roadway,
    StagingModel,
    add_dispatch,
    add_staging,
    drained_depths,
    earliest_trips,
    staging_faults,
)
from etn_transport.journey import Journey, fastest_journey
from etn_transport.network import connected_parts, reduce_network
from etn_transport.readers import read_roads, read_streets
from etn_transport.readers.streets import Streets
from etn_transport.routes import Route, candidate_routes
from etn_transport.speed import travel_min, travel_secants

__all__ = [
    "DispatchModel",
    "Group",
    "Journey",
    "Roadway",
    "Route",
    "StagingModel",
    "Streets",
    "add_dispatch",
    "add_staging",
    "candidate_routes",
    "connected_parts",
    "drained_depths",
    "earliest_trips",
    "fastest_journey",
    "read_roads",
    "read_streets",
    "reduce_network",
    "staging_faults",
    "travel_min",
    "travel_secants",
]
