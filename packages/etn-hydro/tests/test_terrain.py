import re
from pathlib import Path

import numpy as np
import pytest
from etn_contracts import InputError
from etn_hydro import read_terrain
from pyproj import Transformer

SLOPE = np.add.outer(np.arange(20.0), 2 * np.arange(30.0))


@pytest.mark.parametrize(("name", "driver"), [("a.tif", "GTiff"), ("é b.asc", "AAIGrid"), ("c.img", "HFA")])
def test_formats_nodata_and_cells_are_kept(raster_file, name, driver):
    values = np.where(SLOPE == 7, -9999, SLOPE)
    terrain = read_terrain(raster_file(name, values, driver=driver, nodata=-9999))
    np.testing.assert_array_equal(terrain.elevation_m, np.where(SLOPE == 7, np.nan, SLOPE))
    assert terrain.grid.cell_m == (5, 5)


def test_cells_need_not_be_square(raster_file):
    assert read_terrain(raster_file("a.tif", SLOPE, transform=(2, 0, 5e5, 0, -7, 56e5))).grid.cell_m == (2, 7)


def test_feet(raster_file):
    path = raster_file("a.tif", SLOPE, crs="EPSG:2223", transform=(30, 0, 657e3, 0, -30, 964e3))
    terrain = read_terrain(path)
    assert terrain.grid.cell_m == pytest.approx((9.144, 9.144))
    np.testing.assert_allclose(terrain.elevation_m, 0.3048 * SLOPE)
    assert "feet" in terrain.notes[0]
    np.testing.assert_allclose(read_terrain(path, elevation_unit="m").elevation_m, SLOPE)
    np.testing.assert_allclose(read_terrain(raster_file("b.tif", SLOPE, unit="ft")).elevation_m, 0.3048 * SLOPE)


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", (2e-4, 0, 9.5, 0, -2e-4, 50.5)),
        ("EPSG:3857", (20, 0, 1.05e6, 0, -20, 6.5e6)),
        ("EPSG:32632", (8, 6, 5e5, 6, -8, 56e5)),
        ("EPSG:32632", (10, 0, 5e5, 0, 10, 56e5)),
    ],
    ids=["degrees", "web mercator", "rotated", "upside down"],
)
def test_a_plane_keeps_its_true_slope(raster_file, crs, transform):
    column, row = np.meshgrid(np.arange(50) + 0.5, np.arange(50) + 0.5)
    a, b, c, d, e, f = transform
    to_utm = Transformer.from_crs(crs, "EPSG:32632", always_xy=True)
    east, north = to_utm.transform(a * column + b * row + c, d * column + e * row + f)
    ground = 0.02 * (east - east.min()) + 0.01 * (north - north.min())
    terrain = read_terrain(raster_file("a.tif", ground, crs=crs, transform=transform))
    southward, eastward = np.gradient(terrain.elevation_m, *terrain.grid.cell_m[::-1])
    assert (np.nanmedian(eastward), np.nanmedian(southward)) == pytest.approx((0.02, -0.01), rel=0.01)


def test_a_rotated_integer_raster_gets_no_false_ground_in_its_corners(raster_file):
    path = raster_file("a.tif", np.full((30, 30), 80), dtype="int16", transform=(8, 6, 5e5, 6, -8, 56e5))
    elevation_m = read_terrain(path).elevation_m
    assert np.isnan(elevation_m[0, 0])
    assert np.nanmin(elevation_m) == pytest.approx(80)


def test_coarser_cells_average(raster_file):
    terrain = read_terrain(raster_file("a.tif", SLOPE, crs=None), crs="local", cell_m=10)
    np.testing.assert_allclose(terrain.elevation_m, SLOPE.reshape(10, 2, 15, 2).mean(axis=(1, 3)))


def test_a_missing_or_wrong_crs_can_be_given(raster_file):
    path = raster_file("a.tif", SLOPE, crs=None)
    with pytest.raises(InputError, match="--crs EPSG:CODE"):
        read_terrain(path)
    with pytest.raises(InputError, match="is no coordinate system"):
        read_terrain(path, crs="EPSG 99")
    wrong = raster_file("b.tif", SLOPE, crs="EPSG:4326")
    with pytest.raises(InputError, match="in degrees"):
        read_terrain(wrong)
    assert read_terrain(wrong, crs="EPSG:32632").grid.cell_m == (5, 5)


def test_a_huge_raster_is_refused_with_a_cell_size_that_fits(text_file):
    path = text_file(
        "huge.vrt",
        '<VRTDataset rasterXSize="200000" rasterYSize="100000"><SRS>EPSG:32632</SRS>'
        '<GeoTransform>4e5,1,0,56e5,0,-1</GeoTransform><VRTRasterBand dataType="Float32" band="1"/></VRTDataset>',
    )
    with pytest.raises(InputError, match="limit of 20,000,000") as caught:
        read_terrain(path)
    cell_m = float(re.search(r"--cell-m ([\d.]+)", str(caught.value))[1])
    assert 18e6 < 2e10 / cell_m**2 <= 20e6


def test_unusable_files_say_why(raster_file, text_file, tmp_path):
    cut = raster_file("cut.tif", np.random.default_rng(0).random((200, 200)))
    cut.write_bytes(cut.read_bytes()[:5000])
    reasons = {
        tmp_path / "none.tif": "no such file",
        text_file("text.tif", "hello"): "cannot be read as a raster",
        cut: "cannot be read as a raster",
        raster_file("gaps.tif", SLOPE - 9999 * (SLOPE == 0)): "nodata",
        raster_file("mm.tif", SLOPE * 1000): "check the unit",
        raster_file("empty.tif", SLOPE * np.nan): "nothing but nodata",
    }
    for path, reason in reasons.items():
        with pytest.raises(InputError, match=reason):
            read_terrain(path)


@pytest.mark.parametrize("cell_m", [None, 0.7, 5, 40])
def test_resampling_does_not_hide_an_undeclared_gap(cell_m):
    with pytest.raises(InputError, match="run from -9999 to"):
        read_terrain(Path(__file__).with_name("rain") / "gap.tif", cell_m=cell_m)
