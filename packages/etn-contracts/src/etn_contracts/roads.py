"""Roads, and how water slows them."""

from typing import Literal

from pydantic import Field

from etn_contracts.record import Id, Record


class RoadNode(Record):
    """A junction or dead end."""

    id: Id
    x: float | None = None
    y: float | None = None


class Road(Record):
    """A street between two nodes."""

    id: Id
    from_node: Id
    to_node: Id
    length_m: float = Field(gt=0)
    speed_kmh: float = Field(gt=0)
    speed_guessed: bool = False
    one_way: bool = False
    structure: Literal["ground", "bridge", "tunnel"] = "ground"
    width_m: float | None = Field(default=None, gt=0)
    name: str = ""
    geometry: tuple[tuple[float, float], ...] = ()
    """Every vertex from `from_node` to `to_node`; a straight line if empty. WKT in a table."""
    max_height_m: float | None = Field(default=None, gt=0)
    """A higher vehicle cannot use it."""
    max_weight_t: float | None = Field(default=None, gt=0)
    """A heavier vehicle cannot use it. In tonnes."""

    @property
    def free_min(self) -> float:
        """Travel time when dry."""
        return 0.06 * self.length_m / self.speed_kmh

    def admits(self, height_m: float | None, weight_t: float | None) -> bool:
        """Whether a vehicle of this size may use it. A size that is not stated always fits."""
        too_high = height_m and self.max_height_m and height_m > self.max_height_m
        too_heavy = weight_t and self.max_weight_t and weight_t > self.max_weight_t
        return not (too_high or too_heavy)


class RoadNetwork(Record):
    """Nodes and roads in one coordinate system."""

    nodes: tuple[RoadNode, ...]
    roads: tuple[Road, ...]
    crs: str | None = None
    notes: tuple[str, ...] = ()
    """What a reader approximated, guessed or left out."""
    warnings: tuple[str, ...] = ()
    """What may make a result wrong. They lead every plan that is made from it."""


class SpeedCurve(Record):
    """How speed falls with the depth of water."""

    kind: Literal["tanh", "pregnolato"] = "tanh"
    half_speed_depth_m: float = Field(default=0.15, gt=0)
    """On the tanh curve, the depth at which speed is halved."""
    spread_m: float = Field(default=0.04, gt=0)
    """On the tanh curve, how gradually speed falls around that depth."""
    closure_depth_m: float = Field(default=0.30, gt=0)
    """A road is closed when the water is deeper than this."""
