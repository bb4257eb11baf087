import json

import etn_hydro
import netCDF4
import numpy as np
import pytest
import rasterio
from etn_contracts import InputError, save_case
from etn_hydro.cli import app
from PIL import Image
from typer.testing import CliRunner

DRAIN = """[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING DYNWAVE
END_TIME 00:30:00
[JUNCTIONS]
upper 8.5 1.5
lower 8 1
[OUTFALLS]
river 7.5 FREE
[CONDUITS]
main upper lower 50 0.013 0 0
outlet lower river 50 0.013 0 0
[XSECTIONS]
main CIRCULAR 0.6 0 0 0
outlet CIRCULAR {outlet_m} 0 0 0
[COORDINATES]
upper 500022 5599978
lower 500078 5599978
river 500130 5599978
"""


def hydro(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture
def run(raster_file, text_file, tmp_path):
    """Ten minutes of 60 mm/h on a hectare, flat and closed unless told otherwise; gives summary.json."""
    rain = text_file("rain.csv", "time_min,intensity_mm_h\n0,60\n10,0\n")

    def run_(*options, ground=0.0, duration_s=900):
        terrain = raster_file("terrain.tif", np.broadcast_to(ground, (20, 20)))
        files = ("--terrain", terrain, "--rain", rain, "--out", tmp_path / "out")
        run_.printed = hydro("run", *files, "--duration-s", duration_s, "--boundary", "closed", *options)
        return json.loads((tmp_path / "out" / "summary.json").read_text())

    return run_


def max_depth_m(tmp_path):
    with rasterio.open(tmp_path / "out" / "max_depth.tif") as raster:
        return raster.read(1)


def test_the_files_of_a_run(run, layer_file, tmp_path):
    roads = layer_file("roads.geojson", "LineString", ({"id": "=1+1"}, [(0, 50), (100, 50)]))
    summary = run("--roads", roads, "--period-s", 300, "--json")
    assert json.loads(run.printed) == summary
    assert summary["volume_error"] < 1e-12 and summary["steps"] == 180 and summary["solve_s"] > 0
    assert summary["volumes"]["surface_m3"] == pytest.approx(100)
    out = tmp_path / "out"
    np.testing.assert_allclose(max_depth_m(tmp_path), 0.01)
    with rasterio.open(out / "max_depth.tif") as tiff, rasterio.open(out / "depth.nc") as cube:
        assert tiff.crs.to_epsg() == cube.crs.to_epsg() == 32632
        assert tiff.bounds == cube.bounds == (500_000, 5_599_900, 500_100, 5_600_000)
    with netCDF4.Dataset(out / "depth.nc") as dataset:
        assert dataset["time"][:].tolist() == [0, 300, 600, 900]
        np.testing.assert_allclose(dataset["depth"][:, 3, 3], [0, 0.005, 0.01, 0.01])
    with Image.open(out / "max_depth.png") as picture:
        assert picture.format == "PNG"
    table = "road,period,depth_m\n'=1+1,1,0.005\n'=1+1,2,0.01\n'=1+1,3,0.01\n"
    assert (out / "road_depths.csv").read_text() == table
    hydro("sample", out / "period_depth.tif", "--roads", roads, "--out", tmp_path / "again")
    assert (tmp_path / "again" / "road_depths.csv").read_text() == table


def test_roofs_shed_their_rain_and_a_point_indoors_gets_the_depth_outside(run, layer_file, tmp_path):
    houses = layer_file("houses.geojson", "Polygon", ({}, [(40, 0), (60, 0), (60, 100), (40, 100), (40, 0)]))
    points = layer_file("points.geojson", "Point", ({"id": "station"}, [(47, 50)]))
    summary = run("--buildings", houses, "--points", points, "--inflow", "500010,5599950,8,0.5", duration_s=1800)
    depth_m = max_depth_m(tmp_path)
    assert summary["volumes"]["surface_m3"] == pytest.approx(100 + 900)
    assert depth_m[:, 13:].mean() == pytest.approx(50 / 4000, rel=0.05)
    assert summary["point_max_depth_m"]["station"] == pytest.approx(950 / 4000, rel=0.05)


def test_a_deep_hollow_is_pointed_out(run):
    ground = np.full((20, 20), 10.0)
    ground[4, 4] = 0
    assert "near x 500022, y 5599978" in run("--inflow", "500022,5599978,0.1", ground=ground)["notes"][-1]
    assert not run()["notes"][1:]


def test_rasters_of_roughness_and_losses(run, raster_file):
    coarse = (50, 0, 500_000, 0, -50, 5_600_000)
    manning = raster_file("n.tif", [[0.03, np.nan], [0.03, 0.03]], transform=coarse)
    summary = run("--manning", manning, "--loss-mm-h", raster_file("loss.tif", [[0, 4], [8, 12]], transform=coarse))
    assert summary["volumes"]["loss_m3"] == pytest.approx(6 / 4 * 10)
    assert "n.tif has no value on 100 of 400 cells, which got 0.03." in summary["notes"]


def test_a_hydrograph_and_a_side(run, text_file):
    stream = text_file("stream, 2.csv", "time_min,flow_l_s\n0,0\n5,200\n10,0\n")
    summary = run("--inflow", f"500010,5599950,{stream}", "--side", "east=open", ground=np.linspace(3, 0, 20))
    assert summary["volumes"]["inflow_m3"] == pytest.approx(60)
    assert summary["volumes"]["border_outflow_m3"] > 120


@pytest.mark.parametrize("outlet_m", [0.6, 0.1])
def test_sewers_drain_a_hollow_or_surcharge_into_a_lower_one(run, text_file, tmp_path, outlet_m):
    ground = np.hstack([np.full((20, 10), 10.0), np.full((20, 10), 9.0)])
    ground[:, 9] = np.nan
    sewers = text_file("drain.inp", DRAIN.format(outlet_m=outlet_m))
    summary = run("--sewers", sewers, "--inflow", "500022,5599978,0.15", ground=ground, duration_s=1800)
    assert summary["volume_error"] < 1e-9
    with netCDF4.Dataset(tmp_path / "out" / "depth.nc") as dataset:
        assert dataset["depth"][:].min() >= 0
        lower_m = dataset["depth"][-1, :, 10:].mean()
    assert (lower_m > 0.012) if outlet_m == 0.1 else (lower_m < 0.01 and summary["volumes"]["outfall_m3"] > 100)


def test_sewers_that_miss_the_terrain_are_refused(run, text_file):
    with pytest.raises(InputError, match="--sewers-crs"):
        run("--sewers", text_file("drain.inp", DRAIN.format(outlet_m=0.6).replace(" 5000", " 7000")))


def test_the_pipes_alone(text_file):
    sewers = text_file("drain.inp", DRAIN.format(outlet_m=0.6) + "[DWF]\nupper FLOW 0.1\n")
    figures = json.loads(hydro("sewer", sewers, "--json"))
    assert abs(figures["continuity_error"]) < 1e-3
    assert figures["outfall_volume_m3"] + figures["stored_volume_m3"] == pytest.approx(180, rel=1e-3)
    assert "Continuity error" in hydro("sewer", sewers)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--duration-s", "nan"), "duration_s"),
        (("--period-s", 0), "period_s"),
        (("--manning", 30), "Manning's n"),
        (("--cell-m", -1), "--cell-m: must be greater than 0"),
        (("--subgrid", 0), "--subgrid: must be greater than or equal to 1"),
        (("--side", "up=open"), "--side"),
        (("--inflow", "5"), "--inflow"),
        (("--rain-mm", 5), "choose one"),
        (("some-case",), "--terrain: cannot be given with a case"),
    ],
)
def test_bad_options_are_named(run, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run(*options)
    assert not (tmp_path / "out").exists()


def test_an_input_is_never_replaced(run, tmp_path):
    run()
    with pytest.raises(InputError, match="is an input"):
        run("--terrain", tmp_path / "out" / "ground.tif")


def test_a_case_is_simulated_once(make_case, tmp_path):
    save_case(make_case(), tmp_path / "case")
    assert "0 of 2 roads" in hydro("run", tmp_path / "case", "--out", tmp_path / "out")
    summary = json.loads(hydro("run", tmp_path / "case", "--storm", "wet", "--out", tmp_path / "out", "--json"))
    assert summary["road_max_depth_m"] == {"street": 0.025, "bridge": 0}
    assert "reused" in summary["notes"][-1]


def test_lisbon(reference_data, tmp_path):
    lisbon = reference_data / "lisbon"
    files = ("--terrain", lisbon / "dem_lisbon.tif", "--roads", lisbon / "roads.geojson", "--out", tmp_path)
    command = ("run", *files, "--rain-mm", 40, "--rain-min", 20, "--duration-s", 1200, "--json")
    with pytest.raises(InputError, match="--crs"):
        hydro(*command)
    summary = json.loads(hydro(*command, "--crs", "EPSG:3763"))
    assert len(summary["road_max_depth_m"]) == 271
    assert 5 <= sum(depth_m > 0.15 for depth_m in summary["road_max_depth_m"].values()) <= 50
    assert summary["volume_error"] < 1e-9


def test_every_public_name_loads():
    assert [getattr(etn_hydro, name).__name__ for name in etn_hydro.__all__] == etn_hydro.__all__
