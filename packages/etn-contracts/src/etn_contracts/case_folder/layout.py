"""What case.toml holds. It is derived from the models, with a file name in place of each table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, create_model

from etn_contracts.case import Case
from etn_contracts.feeder import Bus, Feeder, Generator, Line
from etn_contracts.fleet import ConnectionPoint, StagingSite, Vehicle
from etn_contracts.record import Record, Stored
from etn_contracts.roads import Road, RoadNetwork, RoadNode

CASE_FILE = "case.toml"


@dataclass(frozen=True)
class TableLayout:
    """Where case.toml names a table, and what a row of it is. Profiles have no fixed columns."""

    section: str
    stem: str
    model: type[Record] | None
    required: bool = False


TABLES = {
    "buses": TableLayout("feeder", "buses", Bus, required=True),
    "lines": TableLayout("feeder", "lines", Line, required=True),
    "generators": TableLayout("feeder", "generators", Generator),
    "profiles": TableLayout("feeder", "profiles", None),
    "nodes": TableLayout("roads", "road_nodes", RoadNode, required=True),
    "roads": TableLayout("roads", "roads", Road, required=True),
    "vehicles": TableLayout("fleet", "vehicles", Vehicle),
    "staging_sites": TableLayout("fleet", "staging_sites", StagingSite),
    "connection_points": TableLayout("fleet", "connection_points", ConnectionPoint),
}


def tables_of(section: str) -> dict[str, TableLayout]:
    """The tables that one section names."""
    return {name: table for name, table in TABLES.items() if table.section == section}


def _fields(model: type[BaseModel]) -> dict[str, Any]:
    return {name: (field.annotation, field) for name, field in model.model_fields.items()}


def _section(name: str, summary: str, fields: dict[str, Any]) -> Any:
    for key, table in tables_of(name).items():
        fields[key] = (Path, Path(f"{table.stem}.csv")) if table.required else (Path | None, None)
    model = create_model(f"{name.title()}Section", __base__=Record, __doc__=summary, **fields)
    return model, Field(default_factory=model)


def _case_file() -> type[Stored]:
    fields = {name: field for name, field in _fields(Case).items() if name not in tables_of("fleet")}
    storms = fields.pop("storms")
    fields |= {
        "name": (str, Field(default="", description="The title on reports; by default the folder's name.")),
        "default_storm": (str, Field(default="", description="The storm to plan for unless another is named.")),
        "feeder": _section("feeder", "The distribution feeder.", _fields(Feeder)),
        "roads": _section("roads", "The road network.", _fields(RoadNetwork)),
        "fleet": _section("fleet", "Vehicles, and the places where they wait and work.", {}),
        "storms": storms,
    }
    return create_model("CaseFile", __base__=Stored, __doc__="A case. Files are named relative to this one.", **fields)


CaseFile = _case_file()
