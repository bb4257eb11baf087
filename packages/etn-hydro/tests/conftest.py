import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
from etn_contracts import (
    Bus,
    Case,
    Catchment,
    Feeder,
    Line,
    Rainfall,
    Road,
    RoadNetwork,
    RoadNode,
    Settings,
    Storm,
)
from etn_hydro import Grid, Rain, Terrain
from rasterio.transform import Affine

WEST, NORTH = 500_000.0, 5_600_000.0
PLACES = {"a": (500_012, 5_599_988), "b": (500_012, 5_599_912), "c": (500_088, 5_599_912)}


@pytest.fixture(scope="session")
def problems():
    """The problems with a known answer, which the accuracy page uses too."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[3] / "tools/validation/flood_problems.py")))


@pytest.fixture(scope="session")
def terrain_of():
    def make(elevation_m, cell=(5.0, 5.0)):
        elevation_m = np.array(elevation_m, dtype=float)
        return Terrain(elevation_m, Grid(elevation_m.shape, 0, len(elevation_m) * cell[1], cell))

    return make


@pytest.fixture(scope="session")
def rough_ground():
    """At 2,000 m, with gaps."""

    def make(seed, shape, relief_m):
        random = np.random.default_rng(seed)
        ground = 2000 + relief_m * (random.random(shape) + 0.3 * np.arange(shape[1]))
        ground[random.random(shape) < 0.1] = np.nan
        ground[0, 0] = 2000
        return ground

    return make


@pytest.fixture(scope="session")
def steady_rain():
    return lambda mm_h: Rain(np.array([0.0]), np.array([float(mm_h)]))


@pytest.fixture
def raster_file(tmp_path):
    """Writes a raster; by default 5 m cells in UTM with the north-west corner at WEST, NORTH."""

    def write(name, values, *, crs="EPSG:32632", transform=(5, 0, WEST, 0, -5, NORTH), unit=None, **profile):
        bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
        profile = {"driver": "GTiff", "dtype": "float32", **profile}
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        size = dict(zip(("count", "height", "width"), bands.shape, strict=True))
        with rasterio.open(path, "w", crs=crs, transform=Affine(*transform), **size, **profile) as dataset:
            dataset.write(bands.astype(profile["dtype"]))
            if unit:
                dataset.units = (unit,) * len(bands)
        return path

    return write


@pytest.fixture
def layer_file(tmp_path):
    """Writes GeoJSON in UTM from (properties, vertices) pairs, in metres east and south of WEST, NORTH."""

    def write(name, kind, *features):
        def geometry(vertices):
            points = [[WEST + east, NORTH - south] for east, south in vertices]
            return {"type": kind, "coordinates": {"Point": points[0], "LineString": points, "Polygon": [points]}[kind]}

        layer = {
            "type": "FeatureCollection",
            "crs": {"type": "name", "properties": {"name": "EPSG:32632"}},
            "features": [{"type": "Feature", "properties": p, "geometry": geometry(v)} for p, v in features],
        }
        (tmp_path / name).write_text(json.dumps(layer))
        return tmp_path / name

    return write


@pytest.fixture
def text_file(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def basins():
    """Two flat halves and a wall. Closed and under 60 mm/h, both fill by 1 mm a minute."""
    ground = np.zeros((20, 20))
    ground[:, 10] = np.nan
    return ground


@pytest.fixture
def make_case(raster_file, text_file, basins):
    terrain, table = raster_file("terrain.tif", basins), text_file("rain.csv", "time_min,intensity_mm_h\n0,60\n25,0\n")

    def make(rain=None, crs="EPSG:32632", shift_m=(0, 0), **catchment):
        at = {name: {"x": x + shift_m[0], "y": y + shift_m[1]} for name, (x, y) in PLACES.items()}
        street = {"length_m": 76, "speed_kmh": 30}
        return Case(
            name="basins",
            settings=Settings(periods=3, period_min=10),
            feeder=Feeder(
                buses=[Bus(id=name, base_kv=10, substation_pu=1 if name == "a" else None, **at[name]) for name in "ab"],
                lines=[Line(id="cable", from_bus="a", to_bus="b", r_ohm=1, x_ohm=1)],
            ),
            roads=RoadNetwork(
                nodes=[RoadNode(id=name, **xy) for name, xy in at.items()],
                roads=[
                    Road(id="street", from_node="a", to_node="b", **street),
                    Road(id="bridge", from_node="b", to_node="c", structure="bridge", **street),
                ],
                crs=crs,
            ),
            catchment=Catchment(**{"terrain": terrain, "boundary": "closed"} | catchment),
            storms={"wet": Storm(rain=rain or Rainfall(file=table), max_failed_lines=1, max_flooded_roads=1)},
            default_storm="wet",
        )

    return make
