"""What every reader returns: streets as the file has them, before anything is worked out."""

from dataclasses import dataclass, field
from typing import Literal

from etn_contracts import Fault, InputError

Point = tuple[float, float]

MAX_WAYS = 500_000


@dataclass(frozen=True)
class Way:
    """A street, which may run through many junctions."""

    id: str
    place: str
    """Where a user finds it in the file."""
    tags: dict[str, str]
    """Attributes that have a value, with names in lower case."""
    points: tuple[Point, ...] = ()
    nodes: tuple[str, ...] = ()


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
    notes: list[str] = field(default_factory=list)


def check_size(ways: int, file: str) -> None:
    """Refuse a network that is far larger than one town."""
    if ways > MAX_WAYS:
        raise InputError(
            Fault(f"has more than {MAX_WAYS:,} streets, which is the limit; cut it down to your town", file)
        )


def counted(count: int, noun: str) -> str:
    """`1 road`, `1,200 roads`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
