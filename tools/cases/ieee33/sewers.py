"""Storm sewers as a SWMM file: a trunk under each valley, with branches along the streets that cross it."""

from dataclasses import dataclass, field

import numpy as np
import shapely
from etn_contracts import RoadNetwork

from ieee33.terrain import VALLEYS, Terrain, Valley, underpasses

TRUNK_SPACING_M = 240.0
BRANCH_SPACING_M = 130.0
TRUNK_DEPTH_M, BRANCH_DEPTH_M = 3.0, 2.0
BRANCH_DIAMETER_M, UNDERPASS_DIAMETER_M = 0.5, 0.2
LEAST_FALL = 0.002
BEYOND_MAP_M = 420.0
"""A valley's course runs on past the edge of the map; its trunk stops this far short of that end."""

OPTIONS = """FLOW_UNITS CMS
FLOW_ROUTING DYNWAVE
LINK_OFFSETS DEPTH
START_DATE 06/01/2026
START_TIME 00:00:00
END_DATE 06/01/2026
END_TIME 05:00:00
ROUTING_STEP 5"""


@dataclass(frozen=True)
class Manhole:
    """A junction, or the outfall of a trunk."""

    name: str
    point: shapely.Point
    ground_m: float
    invert_m: float


@dataclass
class Sewers:
    """The network as it is laid."""

    terrain: Terrain
    manholes: list[Manhole] = field(default_factory=list)
    outfalls: list[Manhole] = field(default_factory=list)
    pipes: list[tuple[Manhole, Manhole, float]] = field(default_factory=list)
    """Upstream end, downstream end and diameter."""

    def extend(self, below: Manhole, name: str, point: shapely.Point, depth_m: float, diameter_m: float) -> Manhole:
        """Lay one pipe uphill from `below` to a new manhole, shallower than `depth_m` if the fall requires it."""
        ground_m = self.terrain.at(point)
        invert_m = max(ground_m - depth_m, below.invert_m + LEAST_FALL * point.distance(below.point))
        if ground_m - invert_m < diameter_m + 0.3:
            raise ValueError(f"manhole {name} is too shallow to drain to {below.name}")
        manhole = Manhole(name, point, ground_m, invert_m)
        self.manholes.append(manhole)
        self.pipes.append((manhole, below, diameter_m))
        return manhole


def town_sewers(terrain: Terrain, roads: RoadNetwork) -> str:
    """Lay the sewers and return the text of their .inp file."""
    sewers = Sewers(terrain)
    for valley in VALLEYS:
        trunk = _lay_trunk(sewers, valley)
        for road in roads.roads:
            street = shapely.LineString(road.geometry)
            if road.structure == "ground" and street.intersects(valley.course):
                _lay_branches(sewers, trunk, road.id, street, shapely.centroid(street.intersection(valley.course)))
    for road_id, point in underpasses(roads).items():
        lower = [manhole for manhole in sewers.manholes if manhole.ground_m < terrain.at(point) - 2]
        sewers.extend(_nearest(lower, point), f"underpass_{road_id}", point, BRANCH_DEPTH_M, UNDERPASS_DIAMETER_M)
    return _inp_text(sewers)


def _nearest(manholes: list[Manhole], point: shapely.Point) -> Manhole:
    return min(manholes, key=lambda manhole: manhole.point.distance(point))


def _lay_trunk(sewers: Sewers, valley: Valley) -> list[Manhole]:
    course = valley.course
    mouth_m, *stations_m = np.arange(course.length - BEYOND_MAP_M, 0, -TRUNK_SPACING_M)
    ground_m = sewers.terrain.at(course.interpolate(mouth_m))
    trunk = [Manhole(f"{valley.name}_outfall", course.interpolate(mouth_m), ground_m, ground_m - TRUNK_DEPTH_M)]
    sewers.outfalls += trunk
    for number, along_m in enumerate(stations_m, 1):
        diameter_m = round(0.8 + along_m / 4000, 1)
        point = course.interpolate(along_m)
        trunk.append(sewers.extend(trunk[-1], f"{valley.name}_{number}", point, TRUNK_DEPTH_M, diameter_m))
    return trunk[1:]


def _lay_branches(
    sewers: Sewers, trunk: list[Manhole], road_id: str, street: shapely.LineString, crossing: shapely.Point
) -> None:
    joint = _nearest(
        [manhole for manhole in trunk if manhole.ground_m <= sewers.terrain.at(crossing)] or trunk, crossing
    )
    for side, sign in (("a", -1), ("b", 1)):
        below = joint
        for number in (1, 2, 3):
            along_m = street.project(crossing) + sign * number * BRANCH_SPACING_M
            if 0 < along_m < street.length:
                name = f"street_{road_id}{side}{number}"
                below = sewers.extend(below, name, street.interpolate(along_m), BRANCH_DEPTH_M, BRANCH_DIAMETER_M)


def _inp_text(sewers: Sewers) -> str:
    sections = {
        "TITLE": ["Storm sewers of the invented town of cases/ieee33"],
        "OPTIONS": [OPTIONS],
        "JUNCTIONS": [";;Name Invert MaxDepth InitDepth SurDepth Aponded"]
        + [f"{m.name} {m.invert_m:.2f} {m.ground_m - m.invert_m:.2f} 0 0 0" for m in sewers.manholes],
        "OUTFALLS": [";;Name Invert Type Gated"] + [f"{m.name} {m.invert_m:.2f} FREE NO" for m in sewers.outfalls],
        "CONDUITS": [";;Name From To Length Roughness InOffset OutOffset InitFlow MaxFlow"]
        + [
            f"pipe_{above.name} {above.name} {below.name} {above.point.distance(below.point):.1f} 0.013 0 0 0 0"
            for above, below, _ in sewers.pipes
        ],
        "XSECTIONS": [";;Link Shape Geom1 Geom2 Geom3 Geom4 Barrels"]
        + [f"pipe_{above.name} CIRCULAR {diameter_m} 0 0 0 1" for above, _, diameter_m in sewers.pipes],
        "MAP": ["Units Meters"],
        "COORDINATES": [";;Node X Y"]
        + [f"{m.name} {m.point.x:.1f} {m.point.y:.1f}" for m in sewers.manholes + sewers.outfalls],
    }
    return "\n".join(f"[{title}]\n" + "\n".join(rows) + "\n" for title, rows in sections.items())
