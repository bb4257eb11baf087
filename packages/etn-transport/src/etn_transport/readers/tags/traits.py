"""What a street's attributes say about driving on it, in the spellings of OpenStreetMap and of GIS layers."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal

Tags = dict[str, str]

_CLASS_FIELDS = ("road_class", "highway", "fclass", "class", "type")
_KMH_PER_MPH = 1.609344
_SPEED_FIELDS = {"speed_kmh": 1.0, "speed_kph": 1.0, "speed_mph": _KMH_PER_MPH, "maxspeed": 1.0}
_MAX_KMH = 300
_USUAL_KMH = {
    "motorway": 100.0,
    "trunk": 80.0,
    "primary": 50.0,
    "secondary": 50.0,
    "tertiary": 40.0,
    "service": 20.0,
    "track": 15.0,
    "living_street": 10.0,
}
_OTHER_KMH = 30.0
_NOT_FOR_TRUCKS = {
    *("footway", "path", "pedestrian", "steps", "cycleway", "bridleway", "corridor", "elevator", "platform"),
    *("proposed", "planned", "construction", "abandoned", "razed", "raceway", "bus_guideway", "via_ferrata"),
}
_NO = {"no", "n", "false", "f", "0", "none"}
_DIRECTIONS = {
    **dict.fromkeys([*_NO, "both", "reversible", "alternating"], 0),
    **dict.fromkeys(["yes", "y", "true", "t", "1", "ft", "forward"], 1),
    **dict.fromkeys(["-1", "reverse", "tf", "backward"], -1),
}


def road_class(tags: Tags) -> str:
    """The class, such as `residential`; empty if there is none."""
    return next((tags[field].split(";")[0].lower() for field in _CLASS_FIELDS if field in tags), "")


def why_not_driveable(tags: Tags) -> str:
    """The class or ban that keeps trucks out; empty if they may drive here. Private roads are open to them."""
    if road_class(tags) in _NOT_FOR_TRUCKS:
        return road_class(tags)
    if tags.get("area") == "yes":
        return "area"
    access = next((tags[key] for key in ("emergency", "motor_vehicle", "vehicle", "access") if key in tags), "")
    return "no access" if access == "no" else ""


def direction(tags: Tags) -> int:
    """1 if one-way along the line, -1 if against it, 0 if two-way."""
    text = tags.get("one_way", tags.get("oneway"))
    if text is None:
        return int(tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway")
    meanings = {_DIRECTIONS.get(part.strip().lower()) for part in text.split(";")}
    if None in meanings:
        raise ValueError(f'oneway must be yes, no, or -1 for against the line; got "{text}"')
    return (meanings.pop() or 0) if len(meanings) == 1 else 0


def structure(tags: Tags) -> Literal["ground", "bridge", "tunnel"]:
    """A merged edge that is both counts as a tunnel, which floods."""
    stated = tags.get("structure", "").lower()
    if stated == "tunnel" or tags.get("tunnel", "no").lower() not in {*_NO, "building_passage", "culvert"}:
        return "tunnel"
    if stated == "bridge" or tags.get("bridge", "no").lower() not in {*_NO, "low_water_crossing"}:
        return "bridge"
    return "ground"


def width_m(tags: Tags) -> float | None:
    """The width, if it is plainly in metres."""
    match = re.fullmatch(r"(\d{1,2}(?:\.\d+)?) ?m?", tags.get("width_m", tags.get("width", "")))
    return float(match[1]) or None if match else None


def length_m(tags: Tags) -> float | None:
    """The stated length, which may differ from that of the line."""
    if "length_m" not in tags:
        return None
    try:
        length = float(tags["length_m"].replace(",", "."))
    except ValueError:
        length = math.nan
    if not 0 <= length < math.inf:
        raise ValueError(f'the length must be a number of metres, not negative; got "{tags["length_m"]}"')
    return length


def stated_kmh(tags: Tags) -> float | None:
    """The lowest speed stated. Codes such as `DE:urban`, and the 0 or -1 that stand for unknown, give None."""
    if "link_kmh" in tags:  # Worked out from a stated travel time, which must be kept whatever speed it implies.
        return float(tags["link_kmh"])
    for field, unit_kmh in _SPEED_FIELDS.items():
        text = tags.get(field, "")
        found = re.findall(r"(-?\d+(?:[.,]\d+)?)\s*(mph)?", text.lower())
        speeds = [float(number.replace(",", ".")) * (_KMH_PER_MPH if mph else unit_kmh) for number, mph in found]
        if speeds and min(speeds) not in (0, -unit_kmh):
            if not 0 < min(speeds) <= _MAX_KMH:
                raise ValueError(f'{field} must be above 0 and at most {_MAX_KMH} km/h, or empty; got "{text}"')
            return min(speeds)
    return None


def guess_kmh(streets: Iterable[tuple[str, float | None]]) -> dict[str, float]:
    """A speed for each class that lacks some: the median of five or more stated for it, else a usual one."""
    stated, lacking = defaultdict(list), set()
    for name, speed_kmh in streets:
        if speed_kmh is None:
            lacking.add(name)
        else:
            stated[name].append(speed_kmh)
    return {name: _guess(name, stated[name]) for name in sorted(lacking)}


def _guess(name: str, stated: list[float]) -> float:
    if len(stated) >= 5:
        return statistics.median_low(stated)
    usual = _USUAL_KMH.get(name.removesuffix("_link"), _OTHER_KMH)
    return min(usual, 50.0) if name.endswith("_link") else usual
