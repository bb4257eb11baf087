"""The defaults that shape a plan, in words, for those that a case leaves out."""

from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import BaseModel

_KEYS = {
    "settings": ("periods", "period_min", "switch_delay_periods", "repair_periods", "flood_prone_depth_m"),
    "feeder": ("v_min_pu", "v_max_pu"),
    "speed_curve": ("kind", "half_speed_depth_m", "spread_m", "closure_depth_m"),
    "catchment": ("manning", "loss_mm_h", "boundary"),
}
_STORM_KEYS = ("warning_min", "onset_periods", "lines_at_risk")
_COLUMNS = {
    "buses": ("p_mw", "q_mvar", "weight"),
    "lines": ("closed", "switch"),
    "generators": ("kind",),
    "roads": ("one_way",),
    "vehicles": ("setup_min", "efficiency"),
}


def defaulted_keys(case_file: Any) -> Iterator[str]:
    """One sentence for each section of case.toml that leaves out a key that matters."""
    sections = [(name, getattr(case_file, name), keys) for name, keys in _KEYS.items()]
    sections += [(f"storms.{name}", storm, _STORM_KEYS) for name, storm in case_file.storms.items()]
    for name, section, keys in sections:
        if section is not None and (absent := [key for key in keys if key not in section.model_fields_set]):
            yield f"Defaults in [{name}]: {', '.join(_setting(section, key) for key in absent)}."


def defaulted_columns(table: str, file: str, records: Sequence[Any]) -> Iterator[str]:
    """One sentence for a table that leaves out values that matter."""
    parts = []
    for column in _COLUMNS.get(table, ()):
        concerned = [record for record in records if column != "efficiency" or record.kind == "battery"]
        if absent := [record for record in concerned if column not in record.model_fields_set]:
            parts.append(f"{_setting(absent[0], column)} in {len(absent)} of {len(records)} rows")
    if parts:
        yield f"Defaults in {file}: {', '.join(parts)}."


def _setting(record: BaseModel, key: str) -> str:
    value = getattr(record, key)
    text = f"{value:g}" if isinstance(value, float) else str(list(value) if isinstance(value, tuple) else value)
    return f"{key} = {text.lower()}"
