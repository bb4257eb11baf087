"""Where a utility's truck may drive, and in which direction. It is a lorry (`hgv`), not an emergency vehicle."""

from etn_transport.readers.tags.classes import NO_ROADS, OPEN_BY_SIGN, classes, is_osm_road
from etn_transport.readers.tags.values import NO, YES, Oddity, Tags, is_yes, words

MODES = ("hgv", "goods", "motorcar", "motor_vehicle", "vehicle", "access")
"""The most specific one that is tagged decides."""
# A road that is closed to vans or cars is closed to lorries, but leave for them is none for a lorry.
_BANS_ONLY = ("goods", "motorcar")
_PUBLIC = YES | {"designated", "official", "permissive", "destination", "delivery", "local", "discouraged"}
_BY_LEAVE = {"private", "permit", "customers", "residents", "employees"}
_FOR_OTHERS = {"agricultural", "forestry", "military", "emergency", "psv", "bus", "taxi", "unsuitable", "restricted"}
_OTHER_LINES = {"railway", "waterway", "aerialway", "aeroway", "barrier", "power", "natural", "boundary", "building"}
_OTHER_LINES |= {"landuse", "man_made"}
_UNUSABLE = ("deleted", "area", "disused", "abandoned", "construction", "proposed", "impassable", "winter_road")
_OPENINGS = {"gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate", "hampshire_gate", "sliding_beam", "kerb"}
_OPENINGS |= {"entrance", "cattle_grid", "toll_booth", "border_control", "checkpoint", "height_restrictor", "arch"}
_OPENINGS |= {"sally_port", "coupure", *NO}
_ONE_WAY_FIELDS = ("one_way", "oneway:hgv", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_DIRECTIONS = {
    **dict.fromkeys([*NO, "both", "alternating", "reversible"], 0),
    **dict.fromkeys([*YES, "ft", "forward"], 1),
    **dict.fromkeys(["-1", "-1.0", "reverse", "tf", "backward"], -1),
}


def why_barred(tags: Tags, odd: list[Oddity], *, from_osm: bool) -> str:
    """What keeps trucks off a way; empty if nothing does. Private roads are open to them."""
    names = classes(tags)
    if closed := [name for name in names if name in NO_ROADS]:
        return closed[0]
    if from_osm and "highway" in tags and (unknown := [name for name in names if not is_osm_road(name)]):
        return f"highway={unknown[0]}"
    if not names and _is_other_line(tags, from_osm):
        return "no highway"
    if state := next((field for field in _UNUSABLE if is_yes(tags, field)), ""):
        return state
    if "impassable" in (tags.get("smoothness"), tags.get("status")):
        return "impassable"
    if _is_ford(tags):
        return "ford"
    if tags.get("oneway") == "reversible":
        return "reversible"
    mode, leave = _permission(tags, "", odd)
    signed = [name for name in (*names, *words(tags, "service")) if name in OPEN_BY_SIGN or name == "emergency_access"]
    if signed and (leave != "public" or mode == "access"):
        return signed[0]
    return "" if open_directions(tags, []) else "no access"


def open_directions(tags: Tags, odd: list[Oddity]) -> set[int]:
    """Holds 1 if trucks may drive along the line, and -1 if they may drive against it."""
    one_way = _one_way(tags, odd)
    sides = ((1, ":forward"), (-1, ":backward"))
    return {way for way, side in sides if one_way != -way and _permission(tags, side, [])[1] != "none"}


def why_blocking(tags: Tags) -> str:
    """What stops trucks at a node; empty if nothing does. A barrier that is not known to open is a wall."""
    if _is_ford(tags):
        return "ford"
    if not (kinds := words(tags, "barrier")):
        return ""
    leave = _permission(tags, "", [])[1]
    if is_yes(tags, "locked"):
        return f"locked {kinds[0]}"
    opens = _OPENINGS.issuperset(kinds) and tags.get("kerb") != "raised"
    return "" if leave == "public" or (opens and leave != "none") else kinds[0]


def _is_other_line(tags: Tags, from_osm: bool) -> bool:
    """A railway, a fence, or what was once a road, such as `disused:highway=primary`."""
    keys = _OTHER_LINES if from_osm else {"railway", "waterway"}
    return tags.get("route") == "ferry" or any(
        key.endswith(":highway") or (key in keys and value.lower() not in NO) for key, value in tags.items()
    )


def _is_ford(tags: Tags) -> bool:
    return not NO.issuperset(words(tags, "ford")) or tags.get("highway") == "ford"


def _permission(tags: Tags, side: str, odd: list[Oddity]) -> tuple[str, str]:
    """The mode that decides, and its leave: `public`, `private` or `none`. Both are empty if none is tagged."""
    for mode in MODES:
        field = next((name for name in (mode + side, mode, f"access:{mode}") if name in tags), None)
        if field is None:
            continue
        values = set(words(tags, field))
        if values & NO or values <= _FOR_OTHERS:
            return mode, "none"
        if not values & (_PUBLIC | _BY_LEAVE):
            odd.append(Oddity(field, tags[field]))
        elif mode not in _BANS_ONLY:
            return mode, "public" if values & _PUBLIC else "private"
    return "", ""


def _one_way(tags: Tags, odd: list[Oddity]) -> int:
    """1 along the line, -1 against it, 0 for two-way. A merged line that is one-way in part is one-way."""
    for field in _ONE_WAY_FIELDS:
        if field in tags:
            meanings = {_DIRECTIONS.get(word) for word in words(tags, field)} - {0}
            if None not in meanings and len(meanings) < 2:
                return meanings.pop() or 0 if meanings else 0
            odd.append(Oddity(field, tags[field], "yes, no, or -1 for against the line"))
    return int(tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway")
