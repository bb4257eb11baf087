"""Where a case's buses, nodes and roads are, as far as the case says."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from etn_contracts import Case, Road
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

Point = tuple[float, float]


class Geography:
    def __init__(self, case: Case) -> None:
        self.roads = {road.id: road for road in case.roads.roads}
        self.buses = {bus.id: (bus.x, bus.y) for bus in case.feeder.buses if bus.x is not None and bus.y is not None}
        self.nodes: dict[str, Point] = {}
        for road in case.roads.roads:
            if road.geometry:
                self.nodes |= {road.from_node: road.geometry[0], road.to_node: road.geometry[-1]}
        self.nodes |= {
            node.id: (node.x, node.y) for node in case.roads.nodes if node.x is not None and node.y is not None
        }
        self.in_degrees, self._to_wgs84 = False, None
        self.metres_per_unit: float | None = None
        # A system that PROJ cannot place, such as `local`, is still good for drawing.
        with suppress(ProjError):
            crs = CRS(case.roads.crs or case.feeder.crs or "")
            self._to_wgs84 = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
            self.in_degrees = crs.is_geographic
            self.metres_per_unit = None if crs.is_geographic else crs.axis_info[0].unit_conversion_factor

    @property
    def on_earth(self) -> bool:
        return self._to_wgs84 is not None

    def exported(self, point: Point) -> Point:
        """Longitude and latitude if the case has a coordinate system, and else the point as it is."""
        if self._to_wgs84 is None:
            return point
        longitude, latitude = self._to_wgs84.transform(*point)
        return round(longitude, 7), round(latitude, 7)

    def position(self, node: str) -> Point | None:
        """Latitude and longitude of a road node, in the order that a navigator takes them."""
        if not self.on_earth or node not in self.nodes:
            return None
        longitude, latitude = self.exported(self.nodes[node])
        return latitude, longitude

    def course(self, road: Road) -> Sequence[Point]:
        """Empty if an end has no coordinates."""
        return road.geometry or between(self.nodes.get(road.from_node), self.nodes.get(road.to_node))

    def route(self, origin: str, roads: Iterable[str]) -> list[Point]:
        """In the direction of travel; empty if a part has no coordinates."""
        points: list[Point] = []
        for road, forwards in driven(origin, (self.roads[name] for name in roads)):
            if not (course := self.course(road)):
                return []
            points += course if forwards else reversed(course)
        return points


def between(start: Point | None, end: Point | None) -> list[Point]:
    return [start, end] if start and end else []


def driven(origin: str, roads: Iterable[Road]) -> Iterable[tuple[Road, bool]]:
    """Each road of a route, and whether it is taken from its `from_node`."""
    node = origin
    for road in roads:
        forwards = road.from_node == node
        node = road.to_node if forwards else road.from_node
        yield road, forwards
