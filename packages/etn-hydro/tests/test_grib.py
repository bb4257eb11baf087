import gzip
import sys
from datetime import UTC, datetime

import numpy as np
import pytest
import rasterio.shutil
from etn_contracts import InputError
from etn_hydro import Grid, Terrain, rain_members, read_rain

eccodes = pytest.importorskip("eccodes")

RAMP = np.arange(1.0, 13).reshape(3, 4)
"""On whole degrees from 52 N and 2 W."""


def terrain_at(lon, lat):
    return Terrain(np.zeros((1, 1)), Grid((1, 1), 0, 0, (5, 5), f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84"))


def message(values, edition=2, **keys):
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    grid = {"Ni": 4, "Nj": 3, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    for axis, ends in (("latitude", (52, 50)), ("longitude", (358, 1))):
        grid |= {f"{axis}Of{end}GridPointInDegrees": at for end, at in zip(("First", "Last"), ends, strict=True)}
    for key, value in (grid | {"dataDate": 20250701, "dataTime": 0, "bitsPerValue": 16} | keys).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.ravel(values))
    try:
        return eccodes.codes_get_message(handle)
    finally:
        eccodes.codes_release(handle)


def accumulation(values, start, end, template=8, **keys):
    rain = {"productDefinitionTemplateNumber": template, "parameterCategory": 1, "parameterNumber": 8}
    return message(values, **{"centre": "kwbc"} | rain | {"stepType": "accum", "stepRange": f"{start}-{end}"} | keys)


def hourly(path, count, lon=0, lat=51, **choice):
    rain = read_rain(path, terrain=terrain_at(lon, lat), **choice)
    return pytest.approx([rain.at(3600 * hour + 1).item() for hour in range(count)], abs=0.01)


def test_buckets_beside_totals_since_the_start_count_once(tmp_path):
    totals = {(0, 1): 1, (0, 2): 3, (2, 3): 4, (0, 3): 7, (2, 4): 4.5, (0, 4): 7.5}
    for (start, end), total in totals.items():
        others = message(RAMP, shortName="2t") + accumulation(RAMP, start, end, parameterNumber=10)
        (tmp_path / f"f{start}{end}.grib2.gz").write_bytes(
            gzip.compress(others + accumulation(total * RAMP, start, end))
        )
    assert hourly(tmp_path, 5) == [7, 14, 28, 3.5, 0]
    assert hourly(tmp_path, 2, lon=-2, lat=52, start=datetime(2025, 7, 1, 2)) == [4, 0.5]


def test_ecmwf_totals_in_grib_1_have_members(tmp_path):
    keys = {"centre": "ecmf", "setLocalDefinition": 1, "localDefinitionNumber": 1, "marsClass": "od", "paramId": 228}
    steps = ((member, step, total) for member in (1, 2) for step, total in enumerate([0, 0.001, 0.004]))
    file = tmp_path / "download"
    file.write_bytes(b"".join(message(n * mm * RAMP, 1, **keys, number=n, step=step) for n, step, mm in steps))
    assert rain_members(file) == (1, 2)
    assert hourly(file, 3, member=2) == [14, 42, 0]


@pytest.mark.parametrize(
    ("stored", "keys"),
    [
        (
            RAMP[::-1],
            {"jScansPositively": 1, "latitudeOfFirstGridPointInDegrees": 50, "latitudeOfLastGridPointInDegrees": 52},
        ),
        (
            RAMP[:, ::-1],
            {"iScansNegatively": 1, "longitudeOfFirstGridPointInDegrees": 1, "longitudeOfLastGridPointInDegrees": 358},
        ),
        (RAMP.T, {"jPointsAreConsecutive": 1}),
        ([RAMP[0], RAMP[1, ::-1], RAMP[2]], {"alternativeRowScanning": 1}),
    ],
)
def test_any_order_of_scanning(tmp_path, stored, keys):
    (tmp_path / "x.grib2").write_bytes(accumulation(stored, 0, 1, **keys))
    assert hourly(tmp_path / "x.grib2", 1, lon=1, lat=51) == [8]
    assert hourly(tmp_path / "x.grib2", 1, lon=-1, lat=52) == [2]


def test_a_projected_grid_that_gdal_wrote(tmp_path, raster_file):
    crs = "+proj=lcc +lat_1=45 +lat_2=55 +lat_0=50 +lon_0=10 +R=6371229"
    template = "1 8 2 0 96 0 0 1 0 1 0 0 255 0 0 2025 7 1 1 0 0 1 0 1 2 1 1 255 0"
    options = {"IDS": "CENTER=7 MASTER_TABLE=2 REF_TIME=2025-07-01T00:00:00Z", "PDS_PDTN": 8}
    source = raster_file("x.tif", RAMP, crs=crs, transform=(3000, 0, -7500, 0, -3000, 1500))
    rasterio.shutil.copy(source, tmp_path / "x.grb2", "GRIB", PDS_TEMPLATE_ASSEMBLED_VALUES=template, **options)
    assert hourly(tmp_path / "x.grb2", 2, lon=10, lat=50) == [3, 0]
    with pytest.raises(InputError, match="misses 100 %"):
        hourly(tmp_path / "x.grb2", 1, lon=10.3, lat=50)


def test_cells_outside_the_bitmap_have_no_value(tmp_path):
    (tmp_path / "x.grib2").write_bytes(accumulation(np.where(RAMP == 7, 9999, RAMP), 0, 1, bitmapPresent=1))
    assert hourly(tmp_path / "x.grib2", 1, lon=1) == [8]
    with pytest.raises(InputError, match="no value over the terrain"):
        hourly(tmp_path / "x.grib2", 1)


@pytest.mark.parametrize("content", [accumulation(RAMP, 0, 1) * 2, b"<html>Not found</html>"], ids=["cut", "page"])
def test_a_broken_download_is_refused(tmp_path, content):
    (tmp_path / "x.grib2").write_bytes(content[:-20])
    with pytest.raises(InputError, match="is the download complete"):
        hourly(tmp_path, 1)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "x.grib2").write_bytes(accumulation(RAMP, 0, 1))
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(InputError, match='extra "grib"'):
        hourly(tmp_path, 1)


def test_real_radar_agrees_with_gdal(reference_data):
    with rasterio.open(file := reference_data / "rain/mrms.grib2") as radar:
        (expected,) = next(radar.sample([(-81.405, 28.505)]))
    assert expected > 1 and hourly(file, 1, lon=-81.405, lat=28.505) == [expected]


def test_real_messages_on_two_grids_each_keep_their_own(reference_data):
    file, expected = reference_data / "rain/tp.grib", []
    with file.open("rb") as messages:
        while (handle := eccodes.codes_grib_new_from_file(messages)) is not None:
            expected.append(1000 * eccodes.codes_grib_find_nearest(handle, 40.2, 170.6)[0].value)
            eccodes.codes_release(handle)
    rain = read_rain(file, terrain=terrain_at(170.6, 40.2))
    assert min(expected) > 0
    assert [12 * rain.at(3600 * hour).item() for hour in (30, 6)] == pytest.approx(expected)
    assert rain.start == datetime(2017, 10, 17, 12, tzinfo=UTC) and "gaps of 12 h" in rain.warnings[0]
