"""The stored depth maps of a storm, for drawing."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from etn_hydro.results import outputs
from etn_hydro.results.reuse import read_stamp


@dataclass(frozen=True)
class DepthMaps:
    """Arrays with the northernmost row first, and NaN where there is no data."""

    depth_m: NDArray[np.float32]
    """The deepest water, by period, row and column."""
    elevation_m: NDArray[np.float32] | None
    """None for depths from another model."""
    bounds: tuple[float, float, float, float]
    """The outer edges west, south, east and north, in the case's coordinates."""


def period_depth_maps(folder: Path, *, max_cells: int = 1_000_000) -> DepthMaps | None:
    """The maps that `storm_flooding` last stored in a folder, or None. Larger ones are averaged to `max_cells`."""
    stamp = read_stamp(Path(folder))
    if stamp is None:
        return None
    from etn_hydro.gis.grid import parse_crs
    from etn_hydro.gis.rasters import covering, open_raster, reprojected

    with open_raster(Path(folder) / outputs.PERIOD_DEPTH) as raster:
        grid = reprojected(raster.grid, parse_crs(stamp.crs) if stamp.crs else None)
        coarser = math.sqrt(math.prod(grid.shape) / max_cells)
        if coarser > 1:
            grid = covering(grid.bounds, (grid.cell[0] * coarser, grid.cell[1] * coarser), grid.crs)
        method = "average" if coarser > 1 else "nearest"
        periods = [raster.read(grid, band=band, method=method).astype(np.float32) for band in raster.dataset.indexes]
    elevation_m = None
    if outputs.TERRAIN in stamp.files:
        with open_raster(Path(folder) / outputs.TERRAIN) as raster:
            elevation_m = raster.read(grid, method="bilinear").astype(np.float32)
    return DepthMaps(np.stack(periods), elevation_m, grid.bounds)
