"""One street file means the same to the flood model, the router and a new case."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
from etn_contracts import load_case
from etn_hydro import sample_depths
from etn_planner import simulate_storm
from etn_transport import read_streets

ROOT = Path(__file__).parents[1]
STREETS = ROOT / "packages/etn-transport/tests/streets"
SMALL = ROOT / "cases/small"


@pytest.fixture
def deep_water(tmp_path):
    place = {"crs": "EPSG:32617", "transform": rasterio.Affine(10, 0, 586000, 0, -10, 2852200)}
    with rasterio.open(tmp_path / "a.tif", "w", width=60, height=20, count=1, dtype="float32", **place) as raster:
        raster.write(np.full((1, 20, 60), 0.8, dtype="float32"))
    return tmp_path / "a.tif"


def layer(folder, fields):
    lines = ([[586005 + 20 * k, 2852050], [586025 + 20 * k, 2852050]] for k in range(len(fields)))
    shapes = ({"type": "LineString", "coordinates": line} for line in lines)
    features = [
        {"type": "Feature", "properties": tags, "geometry": {"type": "GeometryCollection", "geometries": [x, x]}}
        for tags, x in zip(fields, shapes, strict=True)
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:32617"}}
    (folder / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return folder / "a.geojson"


def init(folder, roads, *options):
    command = [sys.executable, "-m", "etn_cli", "init", folder, "--feeder", SMALL, "--roads", roads, *options]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_only_a_real_bridge_stays_dry(deep_water):
    depths = sample_depths(deep_water, roads=STREETS / "nan_bridge.geojson").road_depth_m
    assert {road: max(series) for road, series in depths.items()} == pytest.approx({"a": 0.8, "b": 0, "c": 0.8})


def test_a_merged_bridge_is_warned_of(deep_water):
    series = sample_depths(deep_water, roads=STREETS / "merged_bridge.geojson")
    assert "merged from several ways" in series.warnings[0]


def test_both_packages_give_the_same_ids_and_bridges(tmp_path, deep_water):
    values = ["yes", "nan", None, "[nan, 'yes']", ["yes", "viaduct"], "low_water_crossing", 1, 0, "huh"]
    path = layer(tmp_path, [{"osmid": [k, k + 50] if k % 2 else k, "bridge": x} for k, x in enumerate(values)])
    streets, depths = read_streets(path), sample_depths(deep_water, roads=path).road_depth_m
    assert list(streets.roads_of) == list(depths)
    bridges = [road.id for road in streets.network.roads if road.structure == "bridge"]
    assert bridges == [road for road, series in depths.items() if not max(series)] == ["0", "4", "6"]


def test_too_many_bridges_lead_init_and_every_plan(tmp_path):
    rows = "".join(f"{k},{k + 1},100,{'bridge' if k else 'nan'}\n" for k in range(10))
    (tmp_path / "streets.csv").write_text(f"from_node,to_node,length_m,structure\n{rows}")
    said = init(tmp_path / "case", tmp_path / "streets.csv")
    assert said.startswith("Warning: 9 of 10 roads are marked as bridges")
    case = load_case(tmp_path / "case")
    unwarned = case.model_copy(update={"roads": case.roads.model_copy(update={"warnings": ()})})
    assert simulate_storm(case).warnings == simulate_storm(unwarned).warnings
    assert case.roads.warnings[0] in simulate_storm(case).warnings


def test_init_takes_a_time_unit(tmp_path):
    (tmp_path / "a_net.tntp").write_text("".join(f"{k} {k % 6 + 1} 9 1 90 ;\n" for k in range(1, 7)))
    init(tmp_path / "case", tmp_path / "a_net.tntp", "--time-unit", "s")
    assert [road.free_min for road in load_case(tmp_path / "case").roads.roads] == pytest.approx([1.5] * 6)
