"""The options of `etn hydro run` as the records that a case would hold."""

import re
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

from etn_contracts import Catchment, Fault, InputError, Rainfall, Record
from pydantic import ValidationError

R = TypeVar("R", bound=Record)

_CATCHMENT = {
    **{name: name for name in Catchment.model_fields},
    "terrain_crs": "crs",
    "sides": "side",
    "inflows": "inflow",
}
RAIN_CHOICES = {f"rain_{key}": key for key in ("variable", "member", "start", "kind", "unit")}
_RAINFALL = {"file": "rain", "depth_mm": "rain_mm", "duration_min": "rain_min"}
_NUMBER = r"\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*"


def catchment_from(options: dict[str, Any]) -> Catchment:
    """From the options that were given, by their Python names."""
    parsed = options | {name: _number_or_path(options[name]) for name in ("manning", "loss_mm_h") if name in options}
    parsed |= {name: str(options[name]) for name in ("boundary", "elevation_unit") if name in options}
    parsed["side"] = dict(map(_side, options.get("side", ())))
    parsed["inflow"] = [_inflow(typed) for typed in options.get("inflow", ())]
    return _record(Catchment, _CATCHMENT, parsed)


def rainfall_from(options: dict[str, Any]) -> Rainfall:
    """From the options that were given, by their Python names."""
    if "rain_start" in options:
        try:
            options = options | {"rain_start": datetime.fromisoformat(options["rain_start"].strip())}
        except ValueError:
            message = f'must be like 2025-07-14T18:00 or 2025-07-14T20:00+02:00, got "{options["rain_start"]}"'
            raise InputError(Fault(message, place="--rain-start")) from None
    return _record(Rainfall, _RAINFALL | {key: name for name, key in RAIN_CHOICES.items()}, options)


def _record(model: type[R], option_of: dict[str, str], options: dict[str, Any]) -> R:
    try:
        return model.model_validate({field: options[name] for field, name in option_of.items() if name in options})
    except ValidationError as error:
        first = {option_of[str(problem["loc"][0])]: problem for problem in reversed(error.errors())}
        faults = [
            Fault(f"{problem['msg'].replace('Input should', 'must')}, got {problem['input']}", place=f"--{option}")
            for name, problem in first.items()
            for option in [name.replace("_", "-")]
        ]
        raise InputError(*faults) from None


def _number_or_path(typed: str) -> float | Path:
    try:
        return float(typed)
    except ValueError:
        return Path(typed)


def _side(typed: str) -> tuple[str, str]:
    found = re.fullmatch(rf"\s*(west|east|north|south)\s*=\s*(closed|open|{_NUMBER})", typed.lower().strip())
    if not found:
        raise InputError(Fault(f'must be like west=closed, east=open or south=1.5, got "{typed}"', place="--side"))
    return found[1], found[2]


def _inflow(typed: str) -> dict[str, Any]:
    found = re.fullmatch(rf"{_NUMBER},{_NUMBER},(?:{_NUMBER},)?\s*(.+)", typed)
    if not found:
        raise InputError(Fault(f'must be X,Y,FLOW or X,Y,RADIUS_M,FLOW, got "{typed}"', place="--inflow"))
    flow = _number_or_path(found[4])
    return {
        "x": found[1],
        "y": found[2],
        "radius_m": found[3] or 0,
        "file" if isinstance(flow, Path) else "flow_m3_s": flow,
    }
