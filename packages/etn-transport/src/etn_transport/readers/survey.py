"""What every reader returns: streets as the file has them, before anything is worked out."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from etn_contracts import Fault, InputError

from etn_transport.readers.tags.classes import is_osm_road
from etn_transport.readers.tags.traits import Traits
from etn_transport.readers.tags.values import Tags

Point = tuple[float, float]

MAX_WAYS = 500_000
_OSM_FIELDS = {"osm_id", "osmid", "@id", "fclass"}
_MOST_LISTED = 12


@dataclass(frozen=True)
class Way:
    """A street, which may run through many junctions."""

    id: str
    place: str
    """Where a user finds it in the file."""
    tags: Tags
    """Attributes that have a value, with names in lower case."""
    points: tuple[Point, ...] = ()
    nodes: tuple[str, ...] = ()
    traits: Traits = Traits()  # noqa: RUF009
    """What the tags mean. Readers leave it unset."""
    true_ends: tuple[int, ...] = ()
    """The ends (0 or -1) that are known to stop where they do, and so are never snapped."""


@dataclass
class Survey:
    """The streets of one file."""

    file: str
    ways: list[Way]
    joined_by: Literal["coordinates", "vertex ids", "end ids"]
    """How ways meet: `Way.nodes` is empty, names every vertex, or names the two ends."""
    crs: str | None = None
    nodes: dict[str, Point | None] = field(default_factory=dict)
    """Of a file whose ways are joined by end ids."""
    merge_repeats: bool = True
    """Whether two ways along the same line are one street, whatever their direction."""
    node_tags: dict[str, Tags] = field(default_factory=dict)
    is_osm: bool = False
    """Known to come from OpenStreetMap, whatever its fields."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def from_osm(self) -> bool:
        """Whether it is an extract of OpenStreetMap, in any format: a file whose odd values users cannot help."""
        return self.is_osm or any(
            is_osm_road(way.tags.get("highway", "")) or not _OSM_FIELDS.isdisjoint(way.tags) for way in self.ways
        )


def check_size(ways: int, file: str) -> None:
    """Refuse a network that is far larger than one town."""
    if ways > MAX_WAYS:
        raise InputError(
            Fault(f"has more than {MAX_WAYS:,} streets, which is the limit; cut it down to your town", file)
        )


def counted(count: int, noun: str) -> str:
    """`1 road`, `1,200 roads`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def tally(counts: Counter[str]) -> str:
    """`footway 1,200, steps 31`: the commonest, each cut short if it is long."""
    listed = [f"{name[:50]} {count:,}" for name, count in counts.most_common(_MOST_LISTED)]
    rest = sum(count for _, count in counts.most_common()[_MOST_LISTED:])
    return ", ".join(listed + [f"others {rest:,}"] * bool(rest))
