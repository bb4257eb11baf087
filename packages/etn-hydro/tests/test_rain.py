from datetime import datetime
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from etn_contracts import InputError
from etn_hydro import FloodModel, design_storm, read_rain, read_terrain
from pyproj import CRS, Transformer


@pytest.mark.parametrize(
    "text",
    [
        "time_min,intensity_mm_h\n0,25.4\n30,50.8\n60,0\n",
        "Time (h);Intensity (mm/h)\n0;25,4\n0,5;50,8\n1;0\n",
        "time_s,intensity_in_h\n0,1\n1800,2\n3600,0\n",
        "time_min,depth_mm\n0,12.7\n30,25.4\n",
        "time,depth_in\n2025-07-14 23:45,0.5\n2025-07-15 00:15,1\n",
        "time,depth_in\n14/07/2025 23:45,0.5\n15/07/2025 00:15,1\n",
        "time,depth_in\n7/14/2025 11:45 PM,0.5\n7/15/2025 12:15 AM,1\n",
        "time,depth_in\n01/07/2025 23:30,0.5\n01/07/2025 24:00,1\n",
        "time,depth_in\n01.07.2025 23:45,0.5\n2025/07/02 00:15,1\n",
    ],
)
def test_every_form_of_a_table_gives_the_same_rain(text_file, text):
    rain = read_rain(text_file("rain.csv", text))
    assert [rain.at(time_s) for time_s in (0, 1799, 1800, 3599, 3600)] == pytest.approx([25.4, 25.4, 50.8, 50.8, 0])


def test_it_is_dry_before_the_first_row_and_the_last_intensity_holds(text_file):
    rain = read_rain(text_file("rain.csv", "time_min,intensity_mm_h\n5,10\n"))
    assert (rain.at(299), rain.at(1e6)) == (0, 10)
    assert "holds to the end" in rain.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_min,rain\n0,1\n", "must state the unit"),
        ("time,intensity_mm_h\n0,1\n", "name the column time_s"),
        ("time_min,intensity_mm_h,depth_mm\n0,1,1\n", "exactly one"),
        ("time,intensity_mm_h\n01/07/2025 23:00,1\n02/07/2025 00:00,1\n", "row 3.*either way round"),
        ("time,intensity_mm_h\n13/07/2025 23:00,1\n07/14/2025 00:00,1\n", "is not like 2025-07-14"),
        ("time_min,intensity_mm_h\n", "no rows"),
        (
            "time_min,intensity_mm_h\n0,1\n0,-2\n",
            "row 3, time_min: must be later.*\n.*row 3, intensity_mm_h: must be at",
        ),
        ("time_min,intensity_mm_h\n0,nan\n", "row 2"),
        ("time_min,intensity_mm_h\n0,50000\n", "check the units"),
        ("time_min,depth_mm\n0,5\n", "how long"),
    ],
)
def test_a_doubtful_table_is_refused(text_file, text, message):
    with pytest.raises(InputError, match=message):
        read_rain(text_file("rain.csv", text))


def test_dates_with_the_day_first_and_a_later_start():
    file = Path(__file__).with_name("rain") / "local_dates.csv"
    assert read_rain(file).times_s.tolist() == [0, 900, 1800]
    late = read_rain(file, start=datetime(2026, 7, 14, 18, 40))
    assert (late.times_s.tolist(), late.intensity_mm_h.tolist()) == ([0, 300, 1200], [7.2, 20, 0])
    with pytest.raises(InputError, match="runs from 2026-07-14 18:30 to 2026-07-14 19:00"):
        read_rain(file, start=datetime(2026, 7, 15))


def test_a_gauge_may_give_running_totals(text_file):
    file = text_file("gauge.csv", "time_h,depth_mm\n0,100\n1,102\n2,112\n3,112\n")
    assert "never fall" in read_rain(file).warnings[0]
    assert read_rain(file, kind="totals").intensity_mm_h.tolist() == [2, 10, 0, 0]
    file.write_text("time_h,depth_mm\n0,100\n1,102\n2,10\n3,30\n")
    assert read_rain(file, kind="totals").intensity_mm_h.tolist() == [2, 10, 20, 0]


def test_a_design_storm_delivers_its_depth(terrain_of):
    rain = design_storm(depth_mm=42, duration_min=35)
    model = FloodModel(terrain_of(np.zeros((2, 2))), rain=rain, boundary="closed")
    model.advance(35 * 30)
    np.testing.assert_allclose(model.depth_m, 0.021, rtol=1e-12)
    model.advance(3000)
    np.testing.assert_allclose(model.depth_m, 0.042, rtol=1e-12)


MM_H = np.array([[[10, 20], [30, 40]], [[60, 0], [0, 6]], [[1, 2], [3, 4]]], dtype=float)
EAST, NORTH = np.array([500_025.0, 500_075.0]), np.array([5_599_975.0, 5_599_925.0])
LON, LAT = Transformer.from_crs(32632, 4326, always_xy=True).transform(*np.meshgrid(EAST, NORTH))


@pytest.fixture
def terrain(raster_file):
    return read_terrain(raster_file("ground.tif", np.zeros((20, 20))))


@pytest.fixture
def forecast(tmp_path):
    """Three frames of half an hour on the terrain's four quarters."""

    def write(values=MM_H, units="mm h-1", axes=None, order=("time", "y", "x"), bounds=None, crs=None):
        axes = axes or {"x": (("x",), EAST), "y": (("y",), NORTH)}
        with netCDF4.Dataset(tmp_path / "rain.nc", "w") as dataset:
            for name, size in {"two": 2, **dict(zip(order, np.shape(values), strict=True))}.items():
                dataset.createDimension(name, size)
            for name, (dimensions, coordinates) in (axes | {"time": (("time",), [6, 6.5, 7])}).items():
                dataset.createVariable(name, "f8", dimensions)[:] = coordinates
            dataset["time"].units = "hours since 2025-07-14"
            rain = dataset.createVariable("precipitation", "f8", order, fill_value=-1)
            rain[:], rain.units = values, units
            if bounds:
                dataset.createVariable("spans", "f8", ("time", "two"))[:] = bounds
                dataset["time"].bounds = "spans"
            if crs:
                dataset.createVariable("crs", "i4").setncatts(CRS(crs).to_cf())
                rain.grid_mapping = "crs"
        return tmp_path / "rain.nc"

    return write


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"values": MM_H / 3600, "units": "kg m-2 s-1"},
        {"values": MM_H / 3.6e6, "units": "m/s"},
        {"values": MM_H / 2, "units": "mm"},
        {"values": MM_H.cumsum(axis=0) / 2, "units": "kg m**-2", "bounds": [[5.5, 6], [5.5, 6.5], [5.5, 7]]},
        {"values": MM_H[:, ::-1], "axes": {"x": (("x",), EAST), "y": (("y",), NORTH[::-1])}},
        {"values": MM_H.T, "order": ("x", "y", "time")},
        {"values": MM_H[:, None], "order": ("time", "height", "y", "x")},
        {"axes": {"lon": (("x",), LON[0] + 360), "lat": (("y",), LAT[:, 0])}},
        {"axes": {"lon": (("y", "x"), LON), "lat": (("y", "x"), LAT)}},
        {"axes": {"x": (("x",), EAST), "y": (("y",), NORTH + 1e7)}, "crs": "EPSG:32732"},
    ],
)
def test_every_form_of_a_forecast_gives_the_same_rain(terrain, forecast, options):
    rain = read_rain(forecast(**options), terrain=terrain)
    for frame, expected in enumerate([*MM_H, np.zeros((2, 2))]):
        np.testing.assert_allclose(rain.at(1800 * frame + 1), np.kron(expected, np.ones((10, 10))))


def test_a_forecast_delivers_its_volume(terrain, forecast):
    model = FloodModel(terrain, rain=read_rain(forecast(), terrain=terrain), boundary="closed")
    model.advance(6000)
    assert model.balance.surface_m3 == pytest.approx(MM_H.sum() / 2 / 1000 * 50**2, rel=1e-12)


def test_gaps_in_a_forecast_are_named(terrain, forecast):
    assert "2 of 12" in read_rain(forecast(np.where(MM_H == 0, -1, MM_H)), terrain=terrain).warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": ""}, "state them"),
        ({"units": "m s-1"}, "check its units"),
        ({"values": MM_H.cumsum(axis=0), "units": "mm"}, "running totals"),
        ({"values": np.stack([MM_H, MM_H]), "order": ("member", "time", "y", "x")}, "2 members"),
        ({"axes": {"x": (("x",), EAST + 900), "y": (("y",), NORTH)}}, "misses 100 %"),
    ],
)
def test_a_doubtful_forecast_is_refused(terrain, forecast, options, message):
    with pytest.raises(InputError, match=message):
        read_rain(forecast(**options), terrain=terrain)


def test_a_broken_forecast_is_refused(terrain, text_file):
    with pytest.raises(InputError, match="cannot be read as NetCDF"):
        read_rain(text_file("rain.nc", "<html>"), terrain=terrain)
