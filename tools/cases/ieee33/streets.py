"""The town's 30 junctions and its winding streets."""

from collections.abc import Collection

import numpy as np
from etn_contracts import Road, RoadNetwork, RoadNode
from numpy.typing import NDArray
from shapely import LineString

CRS = "EPSG:32632"
WEST_M, SOUTH_M = 560_000.0, 5_760_000.0
WIDTH_M, HEIGHT_M = 7_200.0, 6_000.0

# fmt: off
JUNCTIONS_KM = {
    1: (0.6, 5.4), 2: (1.9, 5.5), 3: (3.2, 5.5), 4: (4.6, 5.5), 5: (5.8, 5.5), 6: (6.7, 4.5),
    7: (5.4, 4.2), 8: (4.0, 4.3), 9: (2.8, 4.1), 10: (4.4, 3.1), 11: (5.7, 3.0), 12: (6.7, 3.1),
    13: (6.7, 1.7), 14: (1.6, 4.3), 15: (0.5, 4.2), 16: (1.8, 3.2), 17: (3.2, 3.0), 18: (0.6, 3.0),
    19: (2.2, 2.1), 20: (3.4, 1.8), 21: (4.7, 1.9), 22: (5.8, 1.8), 23: (3.1, 0.5), 24: (1.9, 0.6),
    25: (1.3, 1.5), 26: (0.4, 1.6), 27: (0.5, 0.5), 28: (4.4, 0.6), 29: (5.3, 0.6), 30: (6.6, 0.5),
}
MAIN_STREETS = (
    "1-2", "2-3", "3-4", "4-5", "6-7", "7-8", "8-9", "9-14", "8-10", "10-11", "11-12", "10-17", "17-19",
    "19-20", "20-21", "21-22", "19-25", "25-26", "26-27", "3-8",
)
SIDE_STREETS = (
    "5-6", "1-15", "2-14", "4-7", "6-12", "7-11", "9-17", "14-15", "14-16", "15-18", "16-18", "16-19",
    "10-21", "12-13", "13-22", "13-30", "18-26", "20-23", "21-28", "23-24", "23-28", "24-25", "24-27", "28-29",
    "29-30",
)
# fmt: on
BRIDGES = ("21-22", "2-3")
MAIN_KMH, SIDE_KMH = 15.0, 10.0


def to_metres(sketch_km: object) -> NDArray[np.float64]:
    """Turn sketch points into projected coordinates."""
    return np.asarray(np.asarray(sketch_km) * 1000 + (WEST_M, SOUTH_M), dtype=np.float64)


def road_network(rng: np.random.Generator, missing: Collection[str]) -> RoadNetwork:
    """Join the junctions by winding streets. Each street winds in the same way whichever others are missing."""
    nodes = tuple(
        RoadNode(id=str(number), x=round(x), y=round(y))
        for number, (x, y) in zip(JUNCTIONS_KM, to_metres(list(JUNCTIONS_KM.values())), strict=True)
    )
    roads = tuple(_road(road_id, rng) for road_id in sorted(MAIN_STREETS + SIDE_STREETS, key=_ends))
    return RoadNetwork(nodes=nodes, roads=tuple(road for road in roads if road.id not in missing), crs=CRS)


def _ends(road_id: str) -> tuple[int, int]:
    start, end = road_id.split("-")
    return int(start), int(end)


def _road(road_id: str, rng: np.random.Generator) -> Road:
    start, end = _ends(road_id)
    main = road_id in MAIN_STREETS
    vertices = _winding(to_metres(JUNCTIONS_KM[start]), to_metres(JUNCTIONS_KM[end]), 0.05 if main else 0.08, rng)
    return Road(
        id=road_id,
        from_node=str(start),
        to_node=str(end),
        length_m=round(LineString(vertices).length),
        speed_kmh=MAIN_KMH if main else SIDE_KMH,
        structure="bridge" if road_id in BRIDGES else "ground",
        geometry=tuple((x, y) for x, y in vertices.tolist()),
    )


def _winding(
    start: NDArray[np.float64], end: NDArray[np.float64], sway: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Bend a straight line sideways by a few sine waves, each up to `sway` times its length."""
    along = np.linspace(0, 1, 21)[:, None]
    waves = np.arange(2, 5)
    amplitudes = sway * rng.uniform(0.4, 1, 3) * rng.choice([-1, 1], 3) * 2 / waves
    aside = np.sin(np.pi * along * waves) @ amplitudes
    east, north = end - start
    return np.asarray(np.round(start + along * (end - start) + aside[:, None] * np.array([-north, east])))
