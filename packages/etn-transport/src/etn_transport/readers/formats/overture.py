"""Overture's segments. A rule may hold for a part of one only, so each is cut where its rules change."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from etn_contracts import nested_records

from etn_transport.readers.survey import Point, Survey, Way, counted
from etn_transport.readers.tags.values import Tags

Rule = dict[str, Any]

_SUBTYPES = ("road", "rail", "water")
_RULE_FIELDS = ("access_restrictions", "speed_limits", "road_flags", "level_rules", "width_rules", "subclass_rules")
_SHAPEFILE_LETTERS = 10
_FLAGS = {"is_bridge": "bridge", "is_tunnel": "tunnel", "is_under_construction": "construction"}
_FLAGS |= {"is_abandoned": "abandoned"}
_TRUCK_MODES = {"vehicle", "motor_vehicle", "truck", "hgv"}
_OTHER_USERS = {"to_farm", "for_forestry", "as_disabled", "as_student"}
_SAME_PLACE_M = 0.5


def is_overture(ways: list[Way]) -> bool:
    return any(
        way.tags.get("subtype") in _SUBTYPES or any(way.tags.get(field, "").startswith("[") for field in _RULE_FIELDS)
        for way in ways
    )


def translate_overture(survey: Survey) -> None:
    """Replace each segment by its stretches, with the tags that OpenStreetMap would give them."""
    in_degrees = all(abs(x) <= 180 and abs(y) <= 90 for way in survey.ways for x, y in way.points[:1])
    ways, unread = [], []
    for way in survey.ways:
        try:
            ways += list(_stretches(way, in_degrees))
        except (AttributeError, KeyError, TypeError, ValueError):
            ways.append(replace(way, tags=_own_tags(way.tags)))
            unread.append(way.id)
    survey.ways, survey.is_osm = ways, True
    if unread:
        survey.warnings.append(
            f"Could not read Overture's rules of access and speed for {counted(len(unread), 'segment')} "
            f'(such as "{unread[0]}"), which count as open both ways. Download a current release as GeoJSON.'
        )


def _own_tags(tags: Tags) -> Tags:
    """What holds for the whole segment. Fields that are not Overture's stay."""
    names = nested_records(tags.get("names", "")) or [{}]
    name = names[0].get("primary") or tags.get("names.primary") or tags.get("names_primary")
    own = {"road_class": tags["subtype"]} if tags.get("subtype") in _SUBTYPES[1:] else {}
    own |= {"name": str(name)} if name else {}
    return own | {key: value for key, value in tags.items() if key not in _RULE_FIELDS}


def _stretches(way: Way, in_degrees: bool) -> Iterator[Way]:
    if "restrictions" in way.tags.get("road", ""):
        raise ValueError("releases before mid-2024 nest their rules in another way")
    texts = {field: way.tags.get(field) or way.tags.get(field[:_SHAPEFILE_LETTERS], "[]") for field in _RULE_FIELDS}
    rules = {field: found for field, text in texts.items() if (found := nested_records(text)) is not None}
    if len(rules) < len(texts):
        raise ValueError("a field holds no rules")
    cuts = sorted({0.0, 1.0, *(end for found in rules.values() for rule in found for end in _span(rule))})
    own, spans = _own_tags(way.tags), list(pairwise(cuts))
    tagged = [(span, _tags_at(sum(span) / 2, rules, own, way.tags.get("subclass"))) for span in spans]
    runs = [(tags, [span for span, _ in run]) for tags, run in groupby(tagged, key=lambda item: item[1])]
    lines = _cut(way.points, [spans[0][0] for _, spans in runs[1:]], in_degrees)
    for (tags, _), points in zip(runs, lines, strict=True):
        if len(points) > 1:
            yield replace(way, tags=tags, points=points)


def _span(rule: Rule) -> tuple[float, float]:
    start, end = map(float, rule.get("between") or (0, 1))
    if not 0 <= start <= end <= 1:
        raise ValueError("between must hold two fractions of the length")
    return start, end


def _tags_at(position: float, rules: dict[str, list[Rule]], own: Tags, subclass: str | None) -> Tags:
    here = {field: [r for r in found if _span(r)[0] <= position <= _span(r)[1]] for field, found in rules.items()}
    flags = {flag for rule in here["road_flags"] for flag in rule.get("values") or ()}
    tags = own | {_FLAGS[flag]: "yes" for flag in flags if flag in _FLAGS} | _access(here["access_restrictions"])
    if "is_link" in flags or "link" in (subclass, *(rule.get("value") for rule in here["subclass_rules"])):
        tags |= {"class": f"{tags['class']}_link"} if tags.get("class") in ("motorway", "trunk") else {}
    for field, key in (("level_rules", "layer"), ("width_rules", "width_m")):
        if here[field]:
            tags[key] = f"{here[field][-1]['value']:g}"
    limits = (rule for rule in here["speed_limits"] if rule.get("max_speed") and _is_for_trucks(rule))
    if speeds := ["{value} {unit}".format_map(r["max_speed"]) for r in limits if not _when(r).get("during")]:
        tags["maxspeed"] = ";".join(speeds)
    return tags


def _when(rule: Rule) -> Rule:
    return rule.get("when") or {}


def _is_for_trucks(rule: Rule) -> bool:
    modes = set(_when(rule).get("mode") or _TRUCK_MODES)
    return bool(modes & _TRUCK_MODES) or ("car" in modes and rule.get("access_type") == "denied")


def _access(rules: list[Rule]) -> Tags:
    """The last rule that fits decides. But leave for lorries does not lift a one-way rule, though it comes later."""
    tags: Tags = {}
    for rule in filter(_is_for_trucks, rules):
        when, denied = _when(rule), rule["access_type"] == "denied"
        users = {*(when.get("using") or ()), *(when.get("recognized") or ())}
        if limit := not when.get("during") and _size_limit(when.get("vehicle") or [], denied):
            tags[limit[0]] = ";".join(filter(None, (tags.get(limit[0]), limit[1])))
        elif when.get("during") or when.get("vehicle"):
            tags["access:conditional"] = "yes"
        elif not (denied and users):
            closed = denied or (bool(users) and users <= _OTHER_USERS)
            key = f"hgv:{when['heading']}" if when.get("heading") else "hgv"
            if key == "hgv" and closed:
                tags = {name: value for name, value in tags.items() if not name.startswith("hgv:")}
            tags[key] = "no" if closed else "yes" if when.get("mode") and not when.get("recognized") else "private"
    return tags


def _size_limit(conditions: list[Rule], denied: bool) -> tuple[str, str] | None:
    """The tag for `denied above` or `allowed below` a height or weight."""
    if len(conditions) != 1 or conditions[0]["dimension"] not in ("height", "weight"):
        return None
    size, comparison, value = (conditions[0][key] for key in ("dimension", "comparison", "value"))
    if not comparison.startswith("greater" if denied else "less"):
        return None
    return f"max{size}", f"{value:f} {conditions[0].get('unit') or ''}"


def _cut(points: tuple[Point, ...], fractions: list[float], in_degrees: bool) -> list[tuple[Point, ...]]:
    """Cut a line at these fractions of its length on the ground, at a vertex if one is there."""
    if not fractions:
        return [points]
    from pyproj import Geod

    x, y = np.array(points).T
    steps = Geod(ellps="WGS84").line_lengths(x, y) if in_degrees else [math.dist(*step) for step in pairwise(points)]
    along = np.concatenate([[0], np.cumsum(steps)])
    vertices, cuts = dict(zip(along.tolist(), points, strict=True)), []
    for wanted in np.array(fractions) * along[-1]:
        nearest = float(along[np.abs(along - wanted).argmin()])
        cuts.append(nearest if abs(nearest - wanted) <= _SAME_PLACE_M else float(wanted))
        vertices.setdefault(cuts[-1], (float(np.interp(wanted, along, x)), float(np.interp(wanted, along, y))))
    ordered = sorted(vertices.items())
    return [tuple(point for at, point in ordered if a <= at <= b) for a, b in pairwise([0, *cuts, along[-1]])]
