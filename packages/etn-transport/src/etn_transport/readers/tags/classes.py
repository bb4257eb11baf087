"""Classes of street: which are roads, and how fast they usually are."""

import statistics
from collections import defaultdict
from collections.abc import Iterable

from etn_transport.readers.tags.values import Tags, words

_FIELDS = ("road_class", "highway", "fclass", "class", "type")
_USUAL_KMH = {
    "motorway": 100.0,
    "trunk": 80.0,
    "primary": 50.0,
    "secondary": 50.0,
    "tertiary": 40.0,
    "unclassified": 30.0,
    "residential": 30.0,
    "road": 30.0,
    "busway": 30.0,
    "service": 20.0,
    "track": 15.0,
    "living_street": 10.0,
    "pedestrian": 10.0,
}
_OTHER_KMH = 30.0
_LINK_KMH = 50.0

OPEN_BY_SIGN = frozenset({"pedestrian", "busway"})
"""Built for vehicles, but closed to trucks unless a tag lets them in."""
NO_ROADS = frozenset(
    """
    footway footpath sidewalk crosswalk crossing walkway path trail steps stairs stairway cycleway bike_path bridleway
    corridor elevator platform via_ferrata ladder raceway bus_guideway bus_stop escape rest_area services emergency_bay
    proposed planned construction disused abandoned razed demolished dismantled removed destroyed ford
    rail railway railroad light_rail subway tram monorail funicular narrow_gauge standard_gauge miniature_railway rack
    cable_car gondola chair_lift drag_lift ferry water river stream canal drain ditch 4wd_trail winter_trail not_a_road
    """.split()  # noqa: SIM905
)


def classes(tags: Tags) -> list[str]:
    """Such as `residential`. A line that was merged from several ways may have several, slowest first."""
    field = next((field for field in _FIELDS if field in tags), "")
    names = ("_".join(word.split()).partition("_grade")[0] for word in words(tags, field))
    return sorted(names, key=lambda name: (_usual_kmh(name), name))


def is_osm_road(name: str) -> bool:
    return name.removesuffix("_link") in _USUAL_KMH


def guess_kmh(streets: Iterable[tuple[str, float | None]]) -> dict[str, float]:
    """A speed for each class that lacks some: the median of five or more stated for it, else a usual one."""
    stated, lacking = defaultdict(list), set()
    for name, speed_kmh in streets:
        if speed_kmh is None:
            lacking.add(name)
        else:
            stated[name].append(speed_kmh)
    return {
        name: statistics.median_low(stated[name]) if len(stated[name]) >= 5 else _usual_kmh(name)
        for name in sorted(lacking)
    }


def _usual_kmh(name: str) -> float:
    usual = _USUAL_KMH.get(name.removesuffix("_link"), _OTHER_KMH)
    return min(usual, _LINK_KMH) if name.endswith("_link") else usual
