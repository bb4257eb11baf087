"""A low plateau cut by the valleys of culverted brooks, with a dip at each underpass."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
import shapely
from etn_contracts import RoadNetwork
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter

from ieee33.streets import CRS, HEIGHT_M, SOUTH_M, WEST_M, WIDTH_M, to_metres

CELL_M = 40.0
SIDE_SLOPE = 0.016
PLATEAU_M = 96.0
UNDERPASS_DIP_M = {"3-8": 0.5, "19-20": 0.45, "14-16": 0.4}


@dataclass(frozen=True)
class Valley:
    """A valley from its head to beyond the edge of the map."""

    name: str
    course_km: tuple[tuple[float, float], ...]
    fall: float
    floor_m: tuple[float, float]
    """Half the width of the floor at the head and at the mouth."""

    @property
    def course(self) -> shapely.LineString:
        """A smooth curve through the sketched points."""
        spline = make_interp_spline(np.linspace(0, 1, len(self.course_km)), to_metres(self.course_km), k=2)
        return shapely.LineString(spline(np.linspace(0, 1, 40)))


VALLEYS = (
    Valley("mill", ((3.45, 3.75), (3.8, 3.0), (4.05, 1.85), (3.75, 0.55), (3.7, -0.3)), 0.003, (30, 150)),
    Valley("alder", ((4.85, 3.8), (5.05, 3.05), (5.25, 1.85), (5.9, 0.6), (6.0, -0.3)), 0.003, (30, 150)),
    Valley("east", ((6.1, 2.45), (6.7, 2.4), (7.5, 2.3)), 0.003, (20, 40)),
    Valley("north", ((6.15, 3.6), (6.05, 4.35), (6.35, 5.05), (6.6, 6.3)), 0.003, (20, 110)),
    Valley("willow", ((2.45, 3.2), (2.2, 4.2), (2.55, 5.5), (2.5, 6.3)), 0.003, (40, 140)),
    Valley("west", ((1.5, 2.4), (0.5, 2.3), (-0.3, 2.4)), 0.004, (40, 130)),
)
HEAD_M = 85.0


@dataclass(frozen=True)
class Terrain:
    """Ground levels, the first row in the north."""

    level_m: NDArray[np.float64]

    def at(self, point: shapely.Point) -> float:
        """The level of the cell that holds a point."""
        return float(self.level_m[_cell(point)])

    def write(self, path: Path) -> None:
        """Save as a GeoTIFF."""
        rows, columns = self.level_m.shape
        transform = rasterio.Affine(CELL_M, 0, WEST_M, 0, -CELL_M, SOUTH_M + HEIGHT_M)
        options = {"dtype": "float32", "crs": CRS, "transform": transform, "compress": "deflate", "predictor": 3}
        with rasterio.open(path, "w", driver="GTiff", width=columns, height=rows, count=1, **options) as raster:
            raster.write(self.level_m.astype("float32"), 1)
            raster.units = ("m",)


def underpasses(roads: RoadNetwork) -> dict[str, shapely.Point]:
    """The lowest point of each underpass, by road."""
    return {
        road.id: shapely.LineString(road.geometry).interpolate(0.5, normalized=True)
        for road in roads.roads
        if road.id in UNDERPASS_DIP_M
    }


def town_terrain(roads: RoadNetwork, valleys: Sequence[Valley], rng: np.random.Generator) -> Terrain:
    """Cut the valleys and underpasses into gently uneven ground."""
    x = WEST_M + np.arange(CELL_M / 2, WIDTH_M, CELL_M)
    y = SOUTH_M + HEIGHT_M - np.arange(CELL_M / 2, HEIGHT_M, CELL_M)
    cells = shapely.points(*np.meshgrid(x, y))
    surfaces = np.array([_plateau(x, y), *(_valley_sides(valley, cells) for valley in valleys)])
    level_m = gaussian_filter(surfaces.min(axis=0), 1.0, mode="nearest")
    bumps = gaussian_filter(rng.standard_normal(cells.shape), 6.0)
    # Bumps fade out in the valleys, where they would dam the flow.
    to_valley_m = np.min([shapely.distance(valley.course, cells) for valley in valleys], axis=0)
    level_m += 0.3 * bumps / bumps.std() * np.clip(to_valley_m / 400 - 0.4, 0, 1)
    for road_id, point in underpasses(roads).items():
        row, column = _cell(point)
        # Two cells square, since a single low cell is taken for an error in the data.
        rim_m = level_m[row - 1 : row + 3, column - 1 : column + 3].copy()
        rim_m[::3, ::3] = np.inf
        level_m[row : row + 2, column : column + 2] = rim_m.min() - UNDERPASS_DIP_M[road_id]
    return Terrain(np.round(level_m, 3))


def _cell(point: shapely.Point) -> tuple[int, int]:
    return int((SOUTH_M + HEIGHT_M - point.y) // CELL_M), int((point.x - WEST_M) // CELL_M)


def _plateau(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
    """A dome, so that ground far from any valley drains off the map."""
    from_centre_m = np.hypot(*np.meshgrid(x - x.mean(), y - y.mean()))
    return np.asarray(PLATEAU_M + 10 - 0.006 * from_centre_m)


def _valley_sides(valley: Valley, cells: NDArray[np.object_]) -> NDArray[np.float64]:
    course = valley.course
    along_m = shapely.line_locate_point(course, cells)
    aside_m = shapely.distance(course, cells)
    floor_m = np.interp(along_m, (0, course.length), valley.floor_m)
    # A hyperbola: round across the floor, and at the side slope far from it.
    rise_m = SIDE_SLOPE * ((aside_m**3 + floor_m**3) ** (1 / 3) - floor_m)
    return np.asarray(HEAD_M - valley.fall * along_m + rise_m)
