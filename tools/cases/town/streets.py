"""A bent grid of named streets, cut by a river and a railway."""

import itertools
import json
from collections.abc import Iterator

import numpy as np
from etn_contracts import Road, RoadNetwork, RoadNode
from numpy.typing import ArrayLike, NDArray
from pyproj import Transformer
from shapely import LineString

Place = tuple[int, int]
Floats = NDArray[np.float64]

CRS = "EPSG:32631"
WEST_M, SOUTH_M = 480_000.0, 6_100_000.0
"""In the North Sea, so that nobody takes the town for a real one."""
WIDTH_M, HEIGHT_M, BLOCK_M = 3_200.0, 2_400.0, 160.0
# fmt: off
ROWS = (
    "Heath Road", "Orchard Way", "South Parade", "Tanners Row", "Wharf Road", "Mill Lane", "Market Street",
    "High Street", "Chapel Street", "Station Road", "Sidings Road", "Beacon Road", "Windmill Way",
)
COLUMNS = (
    "Alder Road", "Birch Road", "Cedar Road", "Ford Lane", "Elm Road", "Fir Road", "Gorse Lane", "Hazel Road",
    "Ivy Lane", "Juniper Road", "Larch Road", "Bridge Street", "Maple Road", "Nettle Lane", "Oak Road", "Ferry Road",
    "Poplar Road", "Rowan Road", "Willow Road",
)
# fmt: on
RIVER_ROW, RAILWAY_ROW = 4.5, 9.5
FORDS, BRIDGES, UNDERPASSES = (3,), (11, 15), (3, 15)
"""The columns that cross the river and the railway."""
_MAIN_ROWS, _MAIN_COLUMNS = (2, 7, 11), FORDS + BRIDGES
_SHARE_UNBUILT = 0.3


def to_metres(column: ArrayLike, row: ArrayLike) -> tuple[Floats, Floats]:
    """Projected coordinates."""
    u, v = np.asarray(column, dtype=float), np.asarray(row, dtype=float)
    east_m, north_m = _bend_m(u, v)
    return WEST_M + BLOCK_M * (u + 1) + east_m, SOUTH_M + BLOCK_M * (v + 1.5) + north_m


def to_grid(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The inverse, by iteration: the bends are gentle."""
    u, v = np.zeros_like(x), np.zeros_like(y)
    for _ in range(12):
        east_m, north_m = _bend_m(u, v)
        u, v = (x - WEST_M - east_m) / BLOCK_M - 1, (y - SOUTH_M - north_m) / BLOCK_M - 1.5
    return u, v


def _bend_m(u: Floats, v: Floats) -> tuple[Floats, Floats]:
    return 55 * np.sin(v / 2.3 + u / 7), 110 * np.sin(u / 3.1 + v / 9)


def node_id(place: Place) -> str:
    """Like a map's square: A1 is in the south-west."""
    return f"{chr(ord('A') + place[0])}{place[1] + 1}"


def blocks(rng: np.random.Generator) -> list[tuple[Place, Place]]:
    """The pairs of junctions that a street joins. Every row is whole, and some side streets were never built."""
    rows = [((u, v), (u + 1, v)) for v in range(len(ROWS)) for u in range(len(COLUMNS) - 1)]
    return rows + list(_cross_streets(rng))


def _cross_streets(rng: np.random.Generator) -> Iterator[tuple[Place, Place]]:
    for u, v in itertools.product(range(len(COLUMNS)), range(len(ROWS) - 1)):
        built = rng.random() > _SHARE_UNBUILT or u in _MAIN_COLUMNS
        if {RIVER_ROW: u in FORDS + BRIDGES, RAILWAY_ROW: u in UNDERPASSES}.get(v + 0.5, built):
            yield (u, v), (u, v + 1)


def road_network(pairs: list[tuple[Place, Place]]) -> RoadNetwork:
    """One road for each pair."""
    places = sorted({place for pair in pairs for place in pair})
    points = ((place, np.round(to_metres(*place), 1)) for place in places)
    nodes = tuple(RoadNode(id=node_id(place), x=x, y=y) for place, (x, y) in points)
    return RoadNetwork(nodes=nodes, roads=tuple(_road(*pair) for pair in pairs), crs=CRS)


def _road(start: Place, end: Place) -> Road:
    (u, v), along_row = start, start[1] == end[1]
    main = v in _MAIN_ROWS if along_row else u in _MAIN_COLUMNS
    return Road(
        id=f"{node_id(start)}-{node_id(end)}",
        from_node=node_id(start),
        to_node=node_id(end),
        length_m=round(LineString([to_metres(*start), to_metres(*end)]).length),
        speed_kmh=40 if main else 25,
        structure="bridge" if not along_row and v + 0.5 == RIVER_ROW and u in BRIDGES else "ground",
        name=ROWS[v] if along_row else COLUMNS[u],
    )


def as_geojson(network: RoadNetwork) -> str:
    """The streets as a map service gives them: in degrees, with OpenStreetMap's tags and no ids."""
    to_degrees = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform
    at = {node.id: [round(x, 6) for x in to_degrees(node.x, node.y)] for node in network.nodes}
    features = (
        {
            "type": "Feature",
            "properties": {"name": road.name, "maxspeed": round(road.speed_kmh)}
            | {"highway": "secondary" if road.speed_kmh > 25 else "residential"}
            | ({"bridge": "yes"} if road.structure == "bridge" else {}),
            "geometry": {"type": "LineString", "coordinates": [at[road.from_node], at[road.to_node]]},
        }
        for road in network.roads
    )
    lines = ",\n".join(json.dumps(feature, separators=(",", ":")) for feature in features)
    return f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n'
