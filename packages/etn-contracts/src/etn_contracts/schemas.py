"""JSON Schema for the files of a case."""

from typing import Any

from etn_contracts.case_folder.layout import TABLES, CaseFile
from etn_contracts.tables.series import RoadDepth

_PROFILES = {
    "title": "Profiles",
    "description": "One period, with a column of factors for each profile.",
    "type": "object",
    "properties": {"period": {"type": "integer", "minimum": 1}},
    "required": ["period"],
    "additionalProperties": {"type": "number", "minimum": 0},
}


def case_schemas() -> dict[str, dict[str, Any]]:
    """The schema of case.toml, as `case`, and of one row of each table, by the table's usual name."""
    rows: dict[str, Any] = {
        table.stem: table.model.model_json_schema() if table.model else dict(_PROFILES) for table in TABLES.values()
    }
    rows["roads"]["properties"]["geometry"] = {
        "type": "string",
        "description": "Every vertex from `from_node` to `to_node` as a WKT LINESTRING; a straight line if empty.",
    }
    return {"case": CaseFile.model_json_schema(), **rows, "road_depths": RoadDepth.model_json_schema()}
