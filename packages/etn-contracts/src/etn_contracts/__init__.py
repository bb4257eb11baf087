"""The models that the etn packages exchange, and the reading and writing of their files."""

from etn_contracts.case import Case, Settings
from etn_contracts.case_folder.loading import load_case, read_feeder_tables, read_road_tables
from etn_contracts.case_folder.saving import save_case
from etn_contracts.checks.case import check_case, check_feeder, check_roads
from etn_contracts.checks.feeder import confirm_outliers
from etn_contracts.deadline import Deadline, optimize
from etn_contracts.documents import read_json, write_json
from etn_contracts.errors import Fault, ImpossibleCaseError, InputError, did_you_mean
from etn_contracts.feeder import Bus, Feeder, Generator, Injection, Line, Operation
from etn_contracts.files import atomic_path, write_text
from etn_contracts.fleet import ConnectionPoint, StagingSite, Vehicle
from etn_contracts.flood import Catchment, Flooding, Inflow, Rainfall
from etn_contracts.plan import Plan, Response, Trip
from etn_contracts.record import FORMAT_VERSION, Record, Stored
from etn_contracts.roads import Road, RoadNetwork, RoadNode, SpeedCurve
from etn_contracts.schemas import case_schemas
from etn_contracts.stations import Barriers, Fragility
from etn_contracts.storm import Outage, Scenario, StationOutage, Storm
from etn_contracts.streets.structure import street_structure, structure_remarks
from etn_contracts.streets.tags import nested_records, street_ids, street_tags
from etn_contracts.tables.records import read_table
from etn_contracts.tables.rows import Row, Table, read_rows
from etn_contracts.tables.series import read_road_depths
from etn_contracts.tables.writing import write_table
from etn_contracts.text import read_text

__all__ = [
    "FORMAT_VERSION",
    "Barriers",
    "Bus",
    "Case",
    "Catchment",
    "ConnectionPoint",
    "Deadline",
    "Fault",
    "Feeder",
    "Flooding",
    "Fragility",
    "Generator",
    "ImpossibleCaseError",
    "Inflow",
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
    "Row",
    "Scenario",
    "Settings",
    "SpeedCurve",
    "StagingSite",
    "StationOutage",
    "Stored",
    "Storm",
    "Table",
    "Trip",
    "Vehicle",
    "atomic_path",
    "case_schemas",
    "check_case",
    "check_feeder",
    "check_roads",
    "confirm_outliers",
    "did_you_mean",
    "load_case",
    "nested_records",
    "optimize",
    "read_feeder_tables",
    "read_json",
    "read_road_depths",
    "read_road_tables",
    "read_rows",
    "read_table",
    "read_text",
    "save_case",
    "street_ids",
    "street_structure",
    "street_tags",
    "structure_remarks",
    "write_json",
    "write_table",
    "write_text",
]
