"""What makes a road a bridge or a tunnel. A false bridge never floods, so only a known value makes one."""

from collections.abc import Mapping
from typing import Literal

from etn_contracts.spelling import quoted
from etn_contracts.streets.tags import nested_records

Structure = Literal["ground", "bridge", "tunnel"]
Tags = Mapping[str, str]

_YES = {"yes", "y", "true", "t", "1", "1.0"}
_NO = {"no", "n", "false", "f", "0", "0.0"}
_SPANS = "viaduct aqueduct boardwalk cantilever covered movable trestle suspension swing bascule drawbridge lift"
_IS = {"tunnel": {*_YES, "tunnel"}, "bridge": {*_YES, "bridge", *_SPANS.split()}}
# These carry the tag, but lie in the way of water as any street does.
_AT_GROUND_LEVEL = {
    "tunnel": {*_NO, "building_passage", "passage", "covered", "avalanche_protector", "culvert"},
    "bridge": {*_NO, "low_water_crossing", "culvert", "causeway"},
}
_KINDS: tuple[Structure, ...] = ("tunnel", "bridge")
_OSM_ID_FIELDS = ("osmid", "osm_id", "osmid_original", "osmid_orig")
_PLAUSIBLE_SHARE, _FEWEST_FOR_A_SHARE = 0.25, 3


def street_structure(tags: Tags) -> Structure:
    """From a street's `street_tags`. One that is a bridge only in part is ground, and one that is both is a tunnel."""
    stated = tags.get("structure", "").lower()
    if stated == "ground":
        return "ground"
    return next((kind for kind in _KINDS if stated == kind or _extent(tags, kind) == "whole"), "ground")


def structure_remarks(streets: Mapping[str, Tags]) -> tuple[list[str], list[str]]:
    """The notes and the warnings that the bridges and tunnels of these streets, given by id, call for."""
    notes, warnings = [], []
    structures = {street: street_structure(tags) for street, tags in streets.items()}
    for kind in _KINDS:
        found = [street for street in streets if structures[street] == kind]
        ground = [street for street in streets if structures[street] == "ground"]
        effect = "count as dry" if kind == "bridge" else "are sampled for water only at their mouths"
        if len(found) > _PLAUSIBLE_SHARE * len(streets) and len(found) >= _FEWEST_FOR_A_SHARE:
            warnings.append(
                f"{len(found):,} of {len(streets):,} roads are marked as {kind}s, which is implausibly many. They "
                f"{effect}, so check the fields {kind} and structure."
            )
        if merged := [street for street in found if _is_merged(streets[street])]:
            warnings.append(
                f"{kind.title()}s merged from several ways {effect}, though only one of the ways need be a {kind}: "
                f'{_some(merged)}. Simplify in OSMnx with edge_attrs_differ=["bridge", "tunnel"], or set their '
                "structure to ground."
            )
        if partly := [street for street in ground if _extent(streets[street], kind) == "part"]:
            notes.append(f"Roads that are a {kind} only in part count as ground all along: {_some(partly)}.")
        if odd := [street for street in ground if _words(streets[street], kind) - _IS[kind] - _AT_GROUND_LEVEL[kind]]:
            value = quoted(streets[odd[0]][kind])
            notes.append(f"Roads with an unknown value of {kind} ({value}) count as ground: {_some(odd)}.")
    return notes, warnings


def _extent(tags: Tags, kind: Structure) -> Literal["whole", "part", "none"]:
    if "road_flags" in tags:  # Overture's, each of which may hold between two fractions of the length.
        flags = [rule for rule in nested_records(tags["road_flags"]) or () if f"is_{kind}" in str(rule.get("values"))]
        if flags:
            return "whole" if any(rule.get("between") in (None, [0, 1]) for rule in flags) else "part"
    words = _words(tags, kind)
    return "none" if words.isdisjoint(_IS[kind]) else "whole" if words <= _IS[kind] else "part"


def _words(tags: Tags, field: str) -> set[str]:
    return {word.strip() for word in tags[field].lower().split(";")} if field in tags else set()


def _is_merged(tags: Tags) -> bool:
    """OSMnx joins the ways between two junctions, and keeps `bridge=yes` if any one of them has it."""
    return any(";" in tags.get(field, "") for field in _OSM_ID_FIELDS)


def _some(ids: list[str]) -> str:
    return ", ".join(map(quoted, ids[:3])) + (f" and {len(ids) - 3:,} more" if ids[3:] else "")
