"""Roads under water: reading street networks, travel times, routes, and the staging and dispatch of vehicles."""

from etn_transport.routes import Route, candidate_routes
from etn_transport.speed import travel_min, travel_secants

__all__ = ["Route", "candidate_routes", "travel_min", "travel_secants"]
