"""The fields of the layers that Geofabrik, the US Census Bureau and GDAL make, as tags of OpenStreetMap."""

from dataclasses import replace

from etn_transport.readers.formats.overture import is_overture, translate_overture
from etn_transport.readers.survey import Survey, Way, counted

_GEOFABRIK_DIRECTIONS = {"F": "yes", "T": "-1", "B": "no"}
_TIGER_CLASSES = {
    "S1100": "motorway",
    "S1200": "primary",
    "S1400": "residential",
    "S1500": "4wd_trail",
    "S1630": "primary_link",
    "S1640": "unclassified",
    "S1710": "footway",
    "S1720": "steps",
    "S1730": "service",
    "S1740": "service",
    "S1780": "service",
    "S1810": "winter_trail",
    "S1820": "cycleway",
    "S1830": "bridleway",
}


def translate_fields(survey: Survey, fields: set[str]) -> None:
    """Recognise who made a layer by the names of its fields."""
    if {"highway", "waterway"} <= fields:  # GDAL's export of OSM puts rivers and fences among the streets.
        streets = [way for way in survey.ways if "highway" in way.tags]
        survey.notes.append(f"Left out {counted(len(survey.ways) - len(streets), 'line')} with no highway tag.")
        survey.ways = streets
    if "fclass" in fields or any(way.tags.get("oneway", "").upper() == "B" for way in survey.ways):
        survey.ways = [_from_geofabrik(way) for way in survey.ways]
    if {"fclass", "osm_id"} <= fields and "access" not in fields:
        survey.notes.append("Geofabrik's layers omit bans, barriers and size limits; its .osm.pbf files have them.")
    if "mtfcc" in fields and not fields & {"road_class", "highway"}:
        survey.ways = [_from_tiger(way) for way in survey.ways]
        if not fields & {"oneway", "one_way"}:
            survey.warnings.append(
                "TIGER states no direction, speed or bridge. A route may run against a one-way street or an "
                "interstate's carriageway, or turn where one road passes over another."
            )
    if is_overture(survey.ways):
        translate_overture(survey)


def _from_geofabrik(way: Way) -> Way:
    """There F and T mean `from` and `to` the start of the line, not false and true."""
    meaning = _GEOFABRIK_DIRECTIONS.get(way.tags.get("oneway", "").upper())
    return replace(way, tags=way.tags | {"oneway": meaning}) if meaning else way


def _from_tiger(way: Way) -> Way:
    """TIGER's lines share a vertex wherever they cross. A primary road has no crossings at grade, only ramps."""
    code = way.tags.get("mtfcc", "").upper()
    tags = {"road_class": _TIGER_CLASSES.get(code, "rail" if code.startswith("R") else "not_a_road")} if code else {}
    tags |= {"layer": "1"} if code == "S1100" else {}
    return replace(way, tags=tags | way.tags)
