"""What covers the ground: buildings, roughness and losses, on the terrain's cells."""

from pathlib import Path

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import NDArray

from etn_hydro.gis.features import read_features
from etn_hydro.gis.grid import convert
from etn_hydro.gis.rasters import RASTER_SUFFIXES, burn_polygons
from etn_hydro.inputs.terrain import Terrain, read_layer

BUILDING_HEIGHT_M = 10.0
_LIMITS = {"manning": (1.0, "Manning's n, such as 0.03"), "loss_mm_h": (1000.0, "a rate in mm/h")}


def read_buildings(path: Path, terrain: Terrain) -> NDArray[np.bool_]:
    """The cells whose centres lie in a footprint, or where a raster is above zero."""
    if path.suffix.lower() in RASTER_SUFFIXES:
        built = read_layer(path, terrain, method="nearest") > 0
    else:
        features, crs = read_features(path)
        polygons = [part for feature in features if feature.kind == "Polygon" for part in feature.parts]
        if not polygons:
            raise InputError(Fault("holds no polygon; give a layer of footprints", str(path)))
        rings = [ring for polygon in polygons for ring in polygon]
        x, y = np.concatenate(rings).T
        vertices = np.column_stack(convert(x, y, crs or terrain.source_crs, terrain.grid.crs))
        moved = iter(np.split(vertices, np.cumsum([len(ring) for ring in rings])))
        built = burn_polygons([[next(moved) for _ in polygon] for polygon in polygons], terrain.grid)
    built &= np.isfinite(terrain.elevation_m)
    if not built.any():
        message = f"no building covers the centre of a cell; the terrain spans {terrain.grid.describe_extent()}"
        raise InputError(Fault(f"{message}, in cells of {max(terrain.grid.cell_m):.3g} m", str(path)))
    return built


def read_cover(name: str, given: float | Path, terrain: Terrain) -> tuple[float | NDArray[np.float64], list[str]]:
    """The catchment's `manning` or `loss_mm_h`, with notes. Gaps in a raster get its median."""
    limit, meaning = _LIMITS[name]
    if not isinstance(given, Path):
        if not 0 <= given <= limit:
            raise InputError(Fault(f"must be {meaning}, from 0 to {limit:g}, got {given:g}", place=name))
        return given, []
    values, ground = read_layer(given, terrain), np.isfinite(terrain.elevation_m)
    known = values[ground & np.isfinite(values)]
    if not len(known):
        raise InputError(
            Fault(f"has no value on the terrain, which spans {terrain.grid.describe_extent()}", str(given))
        )
    if known.min() < 0 or known.max() > limit:
        message = f"its values run from {known.min():g} to {known.max():g}, but must be {meaning}, from 0 to {limit:g}"
        raise InputError(Fault(message, str(given)))
    gaps = ground & np.isnan(values)
    if not gaps.any():
        return values, []
    values[gaps] = median = np.median(known)
    return values, [f"{given.name} has no value on {gaps.sum():,} of {ground.sum():,} cells, which got {median:.3g}."]
