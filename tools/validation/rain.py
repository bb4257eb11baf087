"""Compare the values that etn finds in GRIB and NetCDF files with those that GDAL finds at the same places.

Usage: python tools/validation/rain.py FILE[=VARIABLE]...

GDAL shares neither the decoder nor the placing of cells. Each file is tried at wet cells of its wettest early map.
"""

import sys
from pathlib import Path

import numpy as np
import rasterio
from etn_hydro import Grid, Terrain
from etn_hydro.rain.forecast import forecast_maps
from etn_hydro.rain.formats.grib import GribFile
from etn_hydro.rain.placement import Town
from pyproj import Transformer

PLACES, EARLY_MAPS = 4, 5


def town_at(lon, lat):
    crs = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84"
    return Town(Terrain(np.zeros((1, 1)), Grid((1, 1), -1, 1, (2, 2), crs)))


def by_gdal(file, rain_map, position):
    """The map's values, and a function from row and column to longitude and latitude."""
    grib = isinstance(file, GribFile)
    name = file.path if grib else f'NETCDF:"{file.path}":{rain_map.variable.name}'
    with rasterio.Env(GRIB_NORMALIZE_UNITS="NO"), rasterio.open(name) as raster:
        band = 1 + (rain_map.address[0] if grib else position)
        values = raster.read(band, masked=True, out_dtype="float64").filled(np.nan) * raster.scales[band - 1]
        to_degrees = Transformer.from_crs(raster.crs or "EPSG:4326", "EPSG:4326", always_xy=True).transform
        x_unit = 1000 if not grib and raster.tags().get("x#units") == "km" and "kilo" not in raster.crs.wkt else 1
        return values, lambda row, column: to_degrees(*np.multiply(raster.xy(row, column), x_unit))


def agreeing(path, variable):
    maps = forecast_maps(path, variable)[:EARLY_MAPS]
    peers = [by_gdal(*pair, position) for position, pair in enumerate(maps)]
    (file, rain_map), (values, place) = max(zip(maps, peers, strict=True), key=lambda both: np.nansum(both[1][0]))
    wet = np.argwhere(values >= np.nanmean(values))
    cells = wet[np.random.default_rng(0).choice(len(wet), PLACES)]
    found = [next(file.read([rain_map], town_at(*place(*cell)))).values[0] for cell in cells]
    return int(np.isclose(found, values[tuple(cells.T)], rtol=1e-4).sum())


if __name__ == "__main__":
    counts = []
    for argument in sys.argv[1:]:
        name, _, variable = argument.partition("=")
        counts.append(agreeing(Path(name), variable or None))
        print(f"{counts[-1]} of {PLACES} places agree: {Path(name).name}")
    sys.exit(min(counts, default=0) < PLACES)
