"""Speeds, lengths, and limits of height and weight, in the units that people write."""

import math
import re
from collections.abc import Mapping

from etn_transport.readers.tags.access import MODES
from etn_transport.readers.tags.values import Oddity, Tags, words

KMH = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "km": 1000.0, "in": 0.0254, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
# A "ton" is taken as the short one, which is the least.
TONNES = {"": 1.0, "t": 1.0, "kg": 1e-3, "g": 1e-6, "lt": 1.0160469} | dict.fromkeys(["st", "ton", "tons"], 0.9071847)
TONNES |= dict.fromkeys(["lb", "lbs"], 0.45359237e-3) | {"oz": 28.349523e-6, "tonnes": 1.0}

_MAX_KMH = 300
_WALK_KMH = 6.0
_NUMBER = r"\d+(?:[.,]\d+)?"
_SIDES = ("", ":forward", ":backward")
_SPEED_FIELDS = (
    {"speed_kmh": 1.0},
    {"speed_kph": 1.0},
    {"speed_mph": KMH["mph"]},
    {f"maxspeed{mode}{side}": 1.0 for mode in ("", ":hgv") for side in _SIDES},
)
_HEIGHT_FIELDS = ["max_height_m", *(f"maxheight{kind}{side}" for kind in ("", ":physical", ":hgv") for side in _SIDES)]
_WEIGHT_FIELDS = ["max_weight_t"] + [
    f"{key}{mode}{side}" for key in ("maxweight", "maxweightrating") for mode in ("", ":hgv") for side in _SIDES
]
_NO_LIMIT = {"default", "none", "no", "no_sign", "no_indications", "unsigned", "unlimited", "0"}
_BAN_BY_SIZE = re.compile(r"no\s*@\s*\(?\s*(height|weight)(?:rating)?\s*>=?\s*([^;()]+?)\s*\)?\s*(?:;|$)")
_CONDITIONS = [f"{field}:conditional" for field in (*MODES, "oneway")]


def stated_kmh(tags: Tags, odd: list[Oddity]) -> float | None:
    """The lowest speed stated for lorries. Codes such as `DE:urban`, and the 0 or -1 for unknown, give None."""
    if "link_kmh" in tags:  # Worked out from a stated travel time, which must be kept whatever speed it implies.
        return float(tags["link_kmh"])
    for fields in _SPEED_FIELDS:
        if speeds := [kmh for name in fields if name in tags for kmh in _speeds(tags, name, fields[name], odd)]:
            return min(speeds)
    return None


def length_m(tags: Tags, odd: list[Oddity]) -> float | None:
    """The stated length, which may differ from that of the line."""
    if "length_m" not in tags:
        return None
    try:
        if 0 <= (length := float(tags["length_m"].replace(",", "."))) < math.inf:
            return length
    except ValueError:
        pass
    odd.append(Oddity("length_m", tags["length_m"], "a number of metres, not negative"))
    return None


def width_m(tags: Tags) -> float | None:
    """The width only decides a note, so one that cannot be read counts as not given."""
    width = _amount(tags.get("width_m", tags.get("width", "")).lower(), METRES)
    return width if width and width < 100 else None


def size_limits(tags: Tags, odd: list[Oddity]) -> tuple[float | None, float | None]:
    """The lowest limit of height in metres, and of weight in tonnes, in either direction."""
    bans = [ban for field in _CONDITIONS if field in tags for ban in _BAN_BY_SIZE.findall(tags[field].lower())]
    limits = []
    for size, fields, units, most in (
        ("height", _HEIGHT_FIELDS, METRES, 100),
        ("weight", _WEIGHT_FIELDS, TONNES, 1000),
    ):
        given = [(field, word) for field in fields if field in tags for word in words(tags, field)]
        found = []
        for field, word in given + [(f"max{size}", word) for kind, word in bans if kind == size]:
            if (amount := _amount(word, units)) and amount <= most:
                found.append(amount)
            elif word not in _NO_LIMIT:
                odd.append(Oddity(field, word, f"above 0 and at most {most}" if "_" in field else ""))
        limits.append(min(found, default=None))
    return limits[0], limits[1]


def has_conditions(tags: Tags) -> bool:
    """Whether a ban holds only at some times, or on other terms that are not followed."""
    rules = (_BAN_BY_SIZE.sub("", tags[field].lower()) for field in _CONDITIONS if field in tags)
    return any(rule.strip() for rule in rules)


def _speeds(tags: Tags, field: str, unit_kmh: float, odd: list[Oddity]) -> list[float]:
    speeds = []
    for word in re.split(r"\s*[;|]\s*", tags[field].lower()):
        number = re.search(rf"-?{_NUMBER}", word)
        if number is None:
            speeds += [_WALK_KMH] * (word == "walk")
            if not re.fullmatch(r"[a-z-]+:[a-z_:]+|walk|signals|variable|none|", word):
                odd.append(Oddity(field, tags[field]))
            continue
        value = float(number[0].replace(",", "."))
        kmh = value * next((KMH[unit] for unit in ("mph", "knots") if unit in word), unit_kmh)
        if 0 < kmh <= _MAX_KMH:
            speeds.append(kmh)
            if not re.fullmatch(rf"([a-z]+:zone:?)?{_NUMBER}\s*(mph|knots|km/?h|kph)?", word):
                odd.append(Oddity(field, tags[field]))
        elif value not in (0, -1):
            odd.append(Oddity(field, tags[field], f"above 0 and at most {_MAX_KMH} km/h, or empty"))
    return speeds


def _amount(text: str, units: Mapping[str, float]) -> float | None:
    """Such as `3.5`, `3,5 m`, `12'6"` or `10,000 lbs`."""
    feet = re.fullmatch(
        rf"({_NUMBER})\s*(?:['\u2019\u2032]|ft|feet)\s*(?:({_NUMBER})\s*(?:\"|''|\u201d|\u2033|in)?)?", text
    )
    if feet and units is METRES:
        return round(_number(feet[1]) * METRES["ft"] + _number(feet[2] or "0") * METRES["in"], 3)
    match = re.fullmatch(rf"({_NUMBER})\s*([a-z]*)", re.sub(r",(?=\d{3}\s*(kg|lb))", "", text))
    return round(_number(match[1]) * units[match[2]], 3) if match and match[2] in units else None


def _number(text: str) -> float:
    return float(text.replace(",", "."))
