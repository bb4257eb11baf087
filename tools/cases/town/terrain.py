"""A river valley with a flood plain, below a ridge that carries the railway. Streets lie a kerb below the ground."""

from pathlib import Path

import numpy as np
import rasterio
from etn_contracts import RoadNetwork
from rasterio.features import rasterize
from scipy.ndimage import gaussian_filter
from shapely import LineString

from town.streets import (
    BLOCK_M,
    CRS,
    HEIGHT_M,
    RAILWAY_ROW,
    RIVER_ROW,
    SOUTH_M,
    UNDERPASSES,
    WEST_M,
    WIDTH_M,
    Floats,
    to_grid,
)

CELL_M = 5.0
_CELLS = rasterio.Affine(CELL_M, 0, WEST_M, 0, -CELL_M, SOUTH_M + HEIGHT_M)
_BANK_M, _RIVER_FALL, _PLAIN_SLOPE, _SIDE_SLOPE = 24.0, 0.0005, 0.0015, 0.025
_CHANNEL_M, _CAUSEWAY_M, _MARSH_M = 1.0, 2.6, 0.7
_KERB_M, _EMBANKMENT_M, _UNDERPASS_M = 0.12, 2.5, 3.5


def ground_levels(roads: RoadNetwork, rng: np.random.Generator) -> Floats:
    """In metres, the first row in the north."""
    x = WEST_M + np.arange(CELL_M / 2, WIDTH_M, CELL_M)
    y = SOUTH_M + HEIGHT_M - np.arange(CELL_M / 2, HEIGHT_M, CELL_M)
    u, v = to_grid(*np.meshgrid(x, y))
    bumps = gaussian_filter(rng.standard_normal(u.shape), 14.0)
    level_m = _valley(u, v) + 0.07 * bumps / bumps.std() + _railway(u, v) - _KERB_M * _paved(roads, u.shape)
    # Binary fractions make the file small.
    return np.asarray(np.round(64 * level_m) / 64)


def write_terrain(level_m: Floats, path: Path) -> None:
    """Save as a GeoTIFF."""
    rows, columns = level_m.shape
    options = {"dtype": "float32", "crs": CRS, "transform": _CELLS, "compress": "deflate", "zlevel": 9}
    with rasterio.open(
        path, "w", driver="GTiff", width=columns, height=rows, count=1, predictor=2, blockysize=rows, **options
    ) as raster:
        raster.write(level_m.astype("float32"), 1)
        raster.units = ("m",)


def _valley(u: Floats, v: Floats) -> Floats:
    """The plain widens through the town. Below it, a causeway with a narrow opening holds the water back."""
    aside_m = BLOCK_M * np.abs(RAILWAY_ROW - np.abs(RAILWAY_ROW - v) - RIVER_ROW)
    plain_m = np.interp(u, (8, 11, 16, 19), (30, 170, 170, 60))
    sides_m = _SIDE_SLOPE * 20 * np.logaddexp(0, (aside_m - plain_m) / 20)
    channel_m = _CHANNEL_M * np.clip((12 - aside_m) / 6, 0, 1)
    causeway_m = _CAUSEWAY_M * (np.abs(u - 18.5) < 0.1) * (aside_m > 3)
    above_bank_m = np.maximum(_PLAIN_SLOPE * aside_m + sides_m, causeway_m) - channel_m
    marsh_m = _MARSH_M * np.exp(-(((u - 16.5) / 1.6) ** 2) - ((v - 3.8) / 0.45) ** 2)
    return np.asarray(_BANK_M - _RIVER_FALL * BLOCK_M * u + above_bank_m - marsh_m)


def _railway(u: Floats, v: Floats) -> Floats:
    """An embankment, with a gap and a dip for each underpass."""
    aside_m = BLOCK_M * np.abs(v - RAILWAY_ROW)
    to_street_m = BLOCK_M * np.min([np.abs(u - column) for column in UNDERPASSES], axis=0)
    cutting = np.clip((24 - to_street_m) / 16, 0, 1)
    bank_m = _EMBANKMENT_M * np.clip((14 - aside_m) / 8, 0, 1)
    return np.asarray(bank_m * (1 - cutting) - cutting * _UNDERPASS_M * np.clip(1 - aside_m / 70, 0, 1))


def _paved(roads: RoadNetwork, shape: tuple[int, ...]) -> Floats:
    at = {node.id: (node.x, node.y) for node in roads.nodes}
    streets = [LineString([at[x.from_node], at[x.to_node]]).buffer(5) for x in roads.roads if x.structure == "ground"]
    return np.asarray(rasterize(streets, shape, transform=_CELLS), dtype=float)
