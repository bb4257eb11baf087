"""Forecasts as services write them. The files in rain/ hold 2, 10, 20 and 6 mm in four steps."""

import bz2
import gzip
import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from etn_contracts import InputError, Rainfall, load_case, save_case
from etn_hydro import Grid, Terrain, rain_members, read_rain, read_terrain, storm_flooding
from etn_hydro.cli import app
from etn_hydro.rain.placement import Town
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer
from typer.testing import CliRunner

FILES = Path(__file__).with_name("rain")
STORM = [2, 10, 20, 6]
BRITAIN, GERMANY = (read_terrain(FILES / name) for name in ("flat.tif", "flat_germany.tif"))


def steps(rain, count, step_s=3600):
    """The intensity on the first cell in the middle of each step."""
    return [float(rain.at((step + 0.5) * step_s).flat[0]) for step in range(count)]


def write(path, values, hours, *, issued_h=None, bounds=None, file_format="NETCDF4", **attributes):
    """Rain in mm that is the same on four cells over BRITAIN."""
    path.parent.mkdir(exist_ok=True)
    with netCDF4.Dataset(path, "w", format=file_format) as dataset:
        for name, axis in {"valid_time": hours, "lat": [54.9, 55.1], "lon": [-1.7, -1.5], "two": [0, 1]}.items():
            dataset.createDimension(name, len(axis))
            dataset.createVariable(name, "f8", (name,))[:] = axis
        dataset["valid_time"].units = "hours since 2025-07-01"
        if issued_h is not None:
            dataset.createVariable("time", "f8")[...] = issued_h
            dataset["time"].units = "hours since 2025-07-01"
        if bounds is not None:
            dataset.createVariable("spans", "f8", ("valid_time", "two"))[:] = bounds
            dataset["valid_time"].bounds = "spans"
        rain = dataset.createVariable("tp", "f8", ("valid_time", "lat", "lon"))
        rain.setncatts({"units": "mm"} | attributes)
        rain[:] = np.multiply.outer(values, np.ones((2, 2)))
    return path


@pytest.mark.parametrize(
    ("name", "choice", "expected"),
    [
        ("ifs_totals_packed", {"kind": "totals"}, STORM),
        ("ifs_totals_clean", {"kind": "totals"}, STORM),
        ("era5land", {"kind": "totals"}, STORM),
        ("era5_rising", {"kind": "amounts"}, [0, 2, 10, 20]),
        ("gfs_prate_t2m", {}, STORM),
        ("ens", {"member": 2}, STORM),
        ("late_storm", {"start": datetime(2025, 7, 1, 20)}, STORM),
        ("late_storm", {"start": datetime.fromisoformat("2025-07-01T23:00+02:00")}, [10, 20, 6, 0]),
    ],
)
def test_each_kind_of_value_gives_the_storm(name, choice, expected):
    rain = read_rain(FILES / f"{name}.nc", terrain=BRITAIN, **choice)
    assert steps(rain, 9) == pytest.approx([*expected, 0, 0, 0, 0, 0], abs=0.003)


@pytest.mark.parametrize(("name", "variable"), [("imerg_full", None), ("imerg_group", "precipitation")])
def test_the_rain_is_found_among_variables_and_groups(name, variable):
    rain = read_rain(FILES / f"{name}.nc", terrain=BRITAIN, variable=variable)
    assert steps(rain, 5, 1800) == pytest.approx([*STORM, 0])


@pytest.mark.parametrize("name", ["false_easting_km", "radolan_km_wkt", "gm_extended", "rot_only"])
def test_km_and_rotated_grids_lie_where_they_should(name):
    assert steps(read_rain(FILES / f"{name}.nc", terrain=GERMANY), 4) == pytest.approx(STORM, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "choice", "message"),
    [
        ("ifs_totals_packed", {}, r"160 mm in all\) or running totals \(38 mm.*--rain-kind"),
        ("era5land", {}, r"84 mm in all\) or running totals \(38 mm"),
        ("era5_rising", {}, "--rain-kind"),
        ("ens", {}, r"3 members \(0, 1, 2\); choose one with --rain-member"),
        ("ens", {"member": 7}, "no member 7"),
        ("gfs_prate_t2m", {"variable": "prat"}, 'did you mean "prate"'),
        ("gfs_prate_t2m", {"variable": "t2m"}, 'units are "K"'),
        ("gfs_prate_t2m", {"kind": "totals"}, "cannot hold totals"),
        ("late_storm", {"start": datetime(2025, 6, 30)}, "has maps from 2025-07-01 01:00 UTC"),
        ("late_storm", {"start": datetime(2025, 7, 3)}, "not for the start"),
    ],
)
def test_what_the_file_does_not_settle_is_asked(name, choice, message):
    with pytest.raises(InputError, match=message):
        read_rain(FILES / f"{name}.nc", terrain=BRITAIN, **choice)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 40), min_size=2, max_size=14), st.sampled_from([2, 3, 6, 24]), st.booleans())
def test_totals_of_any_storm_give_its_amounts(tmp_path_factory, amounts, cycle, averaged):
    """As totals or mean rates since the last restart, with intervals, and dipping by their packing."""
    ends = np.arange(len(amounts)) + 1
    starts = (ends - 1) // cycle * cycle
    totals = np.array([sum(amounts[start:end]) for start, end in zip(starts, ends, strict=True)]) - 0.002 * (ends % 2)
    values, unit = (totals / (ends - starts), "mm/h") if averaged else (totals, "mm")
    path = write(tmp_path_factory.mktemp("x") / "x.nc", values, ends, bounds=np.c_[starts, ends], units=unit)
    assert steps(read_rain(path, terrain=BRITAIN), len(amounts)) == pytest.approx(amounts, abs=0.005)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 40), min_size=3, max_size=14), st.integers(0, 23), st.sampled_from([3, 6, 24]))
def test_totals_without_intervals_are_never_misread_in_silence(tmp_path_factory, amounts, first_h, cycle):
    totals = []
    for hour, amount in enumerate(amounts, first_h):
        totals.append(amount + (totals[-1] if totals and hour % cycle else 0))
    path = write(tmp_path_factory.mktemp("x") / "x.nc", totals, first_h + 1 + np.arange(len(totals)))
    try:
        rain = read_rain(path, terrain=BRITAIN)
    except InputError as error:
        assert "--rain-kind" in str(error)
    else:
        assert "--rain-kind" in str(rain.warnings) or steps(rain, len(amounts)) == pytest.approx(amounts)


def test_a_dip_is_not_counted_twice_nor_taken_for_a_restart(tmp_path):
    rain = read_rain(write(tmp_path / "x.nc", [0, 30, 29, 31, 4], range(5), issued_h=0), terrain=BRITAIN, kind="totals")
    assert steps(rain, 4) == pytest.approx([30, 0, 1, 4])
    assert "dip by up to 1 mm" in rain.warnings[0]


def test_a_folder_takes_the_newest_run_whatever_the_names_and_packing(tmp_path):
    write(tmp_path / "runs/b.nc", [0, 1, 2, 3, 4], range(5), issued_h=0)
    newer = write(tmp_path / "a.nc", [0, 0.01, 0.03], [2, 3, 4], issued_h=2, units="m").read_bytes()
    (tmp_path / "runs/a.nc.gz").write_bytes(gzip.compress(newer))
    (tmp_path / "runs/again.nc.bz2").write_bytes(bz2.compress(newer))
    (tmp_path / "runs/README.txt").write_text("GRIB and NetCDF")
    rain = read_rain(tmp_path / "runs", terrain=BRITAIN, kind="totals")
    assert steps(rain, 5) == pytest.approx([1, 1, 10, 20, 0])
    assert steps(read_rain(tmp_path / "runs/b*", terrain=BRITAIN, kind="totals"), 4) == pytest.approx([1] * 4)
    write(tmp_path / "runs/other.nc", [0, 5, 6], [2, 3, 4], issued_h=2)
    with pytest.raises(InputError, match="another map for the same time"):
        read_rain(tmp_path / "runs", terrain=BRITAIN, kind="totals")


@pytest.mark.parametrize(
    ("values", "hours", "more", "warning"),
    [
        ([5, -3, 5], [0, 1, 2], {"units": "mm/h"}, "1 of 3 values over the terrain are missing"),
        ([5, 5, 5, 5], [0, 1, 3, 4], {"units": "mm/h"}, "is a map missing"),
        ([5, 0], [1, 4], {"bounds": [[0, 1], [3, 4]]}, "gaps of 2 h"),
        ([5], [0], {"units": "mm/h"}, "one map only"),
        ([5, 5], [0, 1], {"units": "mm/h"}, "stops 2 h into the run"),
        ([2, 10, 20, 0], [1, 2, 3, 4], {}, "read as amounts"),
        ([2, 12, 32, 38, 38], [1, 2, 3, 4, 5], {"bounds": np.c_[0:5, 1:6]}, "keep up as running totals"),
        ([5, 0], [0, 1], {"units": "mm/h", "long_name": "Convective precipitation"}, "may not be the whole rain"),
    ],
)
def test_what_may_make_the_rain_wrong_is_a_warning(tmp_path, values, hours, more, warning):
    rain = read_rain(write(tmp_path / "x.nc", values, hours, **more), terrain=BRITAIN, duration_s=5 * 3600)
    assert warning in rain.warnings[0]


def test_no_coverage_at_all_and_a_cut_download_are_refused(tmp_path):
    with pytest.raises(InputError, match="no value over the terrain"):
        read_rain(write(tmp_path / "x.nc", [-3, -3], [0, 1], units="mm/h"), terrain=BRITAIN)
    path = write(tmp_path / "x.nc", np.ones(99), range(99), units="mm/h", file_format="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:2500])
    with pytest.raises(InputError, match="is it complete"):
        read_rain(path, terrain=BRITAIN)


@pytest.mark.parametrize("unit", ["mm/hr", "mm h^-1", "kg m**-2 h**-1", "kg/m^2/hour", "mm/60min", "mm per hour"])
def test_a_unit_can_be_given_in_any_spelling(tmp_path, unit):
    path = write(tmp_path / "x.nc", STORM, range(4), units="m")
    assert steps(read_rain(path, terrain=BRITAIN, unit=unit), 4) == STORM


def test_the_only_maps_over_time_are_the_rain_whatever_their_name(tmp_path):
    path = write(tmp_path / "x.nc", STORM, range(4), units="mm/h", file_format="NETCDF3_CLASSIC")
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.renameVariable("tp", "rr")
        dataset.createVariable("rain_sum", "f8", ("lat", "lon")).units = "mm"
    assert steps(read_rain(path, terrain=BRITAIN), 4) == STORM


def test_a_large_terrain_is_placed_in_blocks():
    terrain = Terrain(np.zeros((700, 901)), Grid((700, 901), 0, 700, (1, 1)))
    town = Town(terrain)
    placement = town.place_on_axes(np.array([200.0, 600, 1000]), np.array([600.0, 200]), None)
    x, y = terrain.grid.centres
    exact = 3 * (y < 400)[:, None] + x // 400
    np.testing.assert_array_equal(placement.cells[town.on_cells(placement.cell_of_point)], exact)


def test_the_command_takes_the_choices_and_prints_the_rain(tmp_path):
    def run(name, *options):
        files = ["--terrain", FILES / "flat.tif", "--rain", FILES / name, "--out", tmp_path]
        return CliRunner().invoke(app, ["run", *map(str, files), "--duration-s", "32400", *options])

    assert run("ifs_totals_packed.nc", "--rain-kind", "totals").stdout.startswith(
        "Rain used: 38 mm, with a peak of 20 mm/h. It rains for 4 h of the 9 h simulated, from 2025-07-01 00:00 UTC."
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["volumes"]["rain_m3"] / 10 == pytest.approx(summary["rain"]["total_mm"]) == pytest.approx(38)
    dry = run("late_storm.nc").stdout.splitlines()[0]
    assert dry.startswith("Warning: This is a dry run") and "38 mm follow" in dry and "2025-07-01T20:00" in dry
    assert "38 mm, with" in run("late_storm.nc", "--rain-start", "2025-07-01T20:00").stdout
    assert "must be like 2025-07-14T18:00" in str(run("late_storm.nc", "--rain-start", "20").exception)


def test_a_case_keeps_the_choices_and_checks_its_clock(make_case, tmp_path):
    shutil.copy(FILES / "ens.nc", tmp_path)
    with netCDF4.Dataset(tmp_path / "ens.nc", "a") as dataset:
        dataset["longitude"][:] += 10.5
        dataset["latitude"][:] -= 4.5
        dataset["tp"][1] *= 3
    assert rain_members(tmp_path / "ens.nc") == (0, 1, 2)
    start = datetime(2025, 7, 1, 2, tzinfo=UTC)
    save_case(make_case(Rainfall(file=tmp_path / "ens.nc", member=1, start=start, kind="amounts")), tmp_path / "case")
    case = load_case(tmp_path / "case")
    for begins, warned in ((start, False), (start.replace(hour=4, tzinfo=None), False), (start.replace(hour=4), True)):
        timed = case.model_copy(update={"settings": case.settings.model_copy(update={"start": begins})})
        flooding = storm_flooding(timed, "wet", folder=tmp_path / "out")
        assert flooding.road_depth_m["street"] == (0.01, 0.02, 0.03)
        assert ("By settings.start" in str(flooding.warnings)) == warned


def test_a_folder_of_real_radar_gives_the_sum_of_its_files(reference_data):
    files, depth_mm = sorted((reference_data / "rain/bom").iterdir()), 0
    for file in files:
        with netCDF4.Dataset(file) as radar:
            depth_mm, x, y = depth_mm + radar["precipitation"][:], radar["x"][:], radar["y"][:]
    row, column = np.unravel_index(depth_mm.argmax(), depth_mm.shape)
    albers = "+proj=aea +lat_1=-26.2 +lat_2=-29.3 +lon_0=153.24 +lat_0=-27.7178 +ellps=GRS80 +units=km"
    east, north = Transformer.from_crs(albers, "EPSG:32756").transform(x[column], y[row])
    terrain = Terrain(np.zeros((1, 1)), Grid((1, 1), east, north, (5, 5), "EPSG:32756"))
    rain = read_rain(files[0].parent, terrain=terrain)
    assert sum(steps(rain, 9, 600)) / 6 == pytest.approx(depth_mm.max()) and depth_mm.max() > 20
    assert rain.start == datetime(2020, 10, 31, 3, 50, tzinfo=UTC)
