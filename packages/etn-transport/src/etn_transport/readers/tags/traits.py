"""All that a way's tags say about driving on it."""

from dataclasses import dataclass
from typing import Literal

from etn_contracts import street_structure

from etn_transport.readers.tags import measures
from etn_transport.readers.tags.access import open_directions, why_barred
from etn_transport.readers.tags.classes import classes
from etn_transport.readers.tags.values import Oddity, Tags, is_yes, words

_LAYERS = {f"{sign}{number}": int(f"{sign}{number}") for sign in ("", "+", "-") for number in range(6)}
_USUAL_LEVEL = {"bridge": 1, "ground": 0, "tunnel": -1}


@dataclass(frozen=True)
class Traits:
    """None stands for what the tags leave open."""

    barred: str = ""
    """What keeps trucks out. If anything does, the rest is not read."""
    road_class: str = ""
    direction: int = 0
    """1 if one-way along the line, -1 if against it, 0 if two-way."""
    speed_kmh: float | None = None
    speed_guessed: bool = False
    structure: Literal["ground", "bridge", "tunnel"] = "ground"
    level: int = 0
    """Of two ways that cross, the one with the higher level passes over the other."""
    length_m: float | None = None
    width_m: float | None = None
    max_height_m: float | None = None
    max_weight_t: float | None = None
    odd: tuple[Oddity, ...] = ()


def traits_of(tags: Tags, *, from_osm: bool) -> Traits:
    """With `from_osm`, a value of `highway` that OpenStreetMap does not have for roads is no road."""
    odd: list[Oddity] = []
    if barred := why_barred(tags, odd, from_osm=from_osm):
        return Traits(barred)
    structure = street_structure(tags)
    layer = max((_LAYERS.get(word, 0) for word in words(tags, "layer")), key=abs, default=0)
    max_height_m, max_weight_t = measures.size_limits(tags, odd)
    doubts: list[Oddity] = []
    return Traits(
        road_class=next(iter(classes(tags)), ""),
        direction=sum(open_directions(tags, odd)),
        speed_kmh=measures.stated_kmh(tags, doubts),
        speed_guessed=bool(doubts) or is_yes(tags, "speed_guessed"),
        structure=structure,
        level=layer or _USUAL_LEVEL[structure],
        length_m=measures.length_m(tags, odd),
        width_m=measures.width_m(tags),
        max_height_m=max_height_m,
        max_weight_t=max_weight_t,
        odd=(*odd, *doubts),
    )


def lowest(*limits: float | None) -> float | None:
    """Of the limits that there are."""
    return min(filter(None, limits), default=None)
