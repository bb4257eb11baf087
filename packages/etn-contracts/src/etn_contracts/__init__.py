"""The models that the etn packages exchange, and the reading and writing of their files."""

from etn_contracts.case import Case, Settings
from etn_contracts.errors import Fault, ImpossibleCaseError, InputError, did_you_mean
from etn_contracts.feeder import Bus, Feeder, Generator, Injection, Line, Operation
from etn_contracts.files import atomic_path, write_text
from etn_contracts.fleet import ConnectionPoint, StagingSite, Vehicle
from etn_contracts.flood import Catchment, Flooding, Rainfall
from etn_contracts.plan import Plan, Response, Trip
from etn_contracts.record import Record, Stored
from etn_contracts.roads import Road, RoadNetwork, RoadNode, SpeedCurve
from etn_contracts.storm import Outage, Scenario, Storm

__all__ = [
    "Bus",
    "Case",
    "Catchment",
    "ConnectionPoint",
    "Fault",
    "Feeder",
    "Flooding",
    "Generator",
    "ImpossibleCaseError",
    "Injection",
    "InputError",
    "Line",
    "Operation",
    "Outage",
    "Plan",
    "Rainfall",
    "Record",
    "Response",
    "Road",
    "RoadNetwork",
    "RoadNode",
    "Scenario",
    "Settings",
    "SpeedCurve",
    "StagingSite",
    "Stored",
    "Storm",
    "Trip",
    "Vehicle",
    "atomic_path",
    "did_you_mean",
    "write_text",
]
