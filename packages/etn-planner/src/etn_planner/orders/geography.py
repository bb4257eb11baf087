"""Where a case's buses, nodes and roads are, as far as the case says."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from etn_contracts import Case, Road
from numpy.typing import NDArray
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

    def exported(self, points: Sequence[Point]) -> list[Point]:
        """Longitude and latitude if the case has a coordinate system, and else the points as they are."""
        if self._to_wgs84 is None or not points:
            return list(points)
        x, y = np.array(points).T.tolist()
        longitudes, latitudes = (np.round(values, 7).tolist() for values in self._to_wgs84.transform(x, y))
        return list(zip(longitudes, latitudes, strict=True))

    def on_globe(self, point: Point | None) -> Point | None:
        """Latitude and longitude, in the order that a navigator takes them."""
        if not self.on_earth or point is None:
            return None
        ((longitude, latitude),) = self.exported([point])
        return (latitude, longitude) if math.isfinite(latitude + longitude) else None

    def position(self, node: str) -> Point | None:
        return self.on_globe(self.nodes.get(node))

    def nearest_node(self, point: Point) -> str | None:
        if not self.nodes:
            return None
        names, points = self._node_table
        across = math.cos(math.radians(point[1])) if self.in_degrees else 1.0
        return names[int(np.hypot(*((points - point) * (across, 1)).T).argmin())]

    @cached_property
    def _node_table(self) -> tuple[list[str], NDArray[np.float64]]:
        return list(self.nodes), np.array(list(self.nodes.values()))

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
