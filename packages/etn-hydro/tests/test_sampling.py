import numpy as np
import pyogrio
import pytest
import shapely
from etn_contracts import InputError
from etn_hydro import sample_depths
from pyproj import Transformer


@pytest.fixture
def river():
    """100 m square, with a river one cell wide at 50 to 55 m east, and a pit at 22 m east and 82 m south."""
    depth_m = np.zeros((20, 20))
    depth_m[:, 10], depth_m[16, 4] = 2.0, 3.0
    return depth_m


def test_roads_bridges_tunnels_and_pits(raster_file, layer_file, river):
    roads = layer_file(
        "roads.geojson",
        "LineString",
        ({"id": "ford"}, [(0, 12), (100, 12)]),
        ({"id": "007", "bridge": "no"}, [(-9e5, 22), (9e5, 22)]),
        ({"id": "bridge", "bridge": "yes"}, [(30, 32), (70, 32)]),
        ({"id": "under", "structure": "tunnel"}, [(30, 42), (70, 42)]),
        ({"id": "mouth", "tunnel": "T"}, [(30, 52), (52, 52)]),
        ({"id": "first half", "tunnel": True}, [(30, 62), (52, 62)]),
        ({"id": "second half", "tunnel": True}, [(52, 62), (70, 62)]),
        ({"id": "pit"}, [(0, 82), (40, 82)]),
        ({"id": "away"}, [(500, 0), (600, 0)]),
    )
    series = sample_depths(raster_file("depth.tif", river), roads=roads)
    assert {road: depths for road, depths in series.road_depth_m.items() if any(depths)} == dict.fromkeys(
        ("ford", "007", "mouth"), (2.0,)
    )
    assert len(series.road_depth_m) == 9
    assert '1 of 9 roads (such as "away") are off the raster' in series.notes[0]
    assert not any("wider" in note for note in series.notes)


def test_cells_wider_than_a_street_are_warned_of(raster_file, layer_file, river):
    roads = layer_file("roads.geojson", "LineString", ({"id": 1, "width_m": "3,0"}, [(0, 12), (100, 12)]))
    assert (
        "Cells of 5 m are wider than a street (3 m)" in sample_depths(raster_file("d.tif", river), roads=roads).notes[0]
    )


def test_a_folder_of_rasters_in_natural_order(raster_file, text_file, tmp_path, river):
    for minute in (5, 10, 120):
        raster_file(f"maps/depth {minute}.tif", np.where(river, minute, -9999), nodata=-9999, unit="cm")
    points = text_file("points.csv", "id,x,y\nwet,500052,5599950\ndry,500005,5599950\n")
    for depths in (tmp_path / "maps", tmp_path / "maps" / "depth *.tif"):
        assert sample_depths(depths, points=points).point_depth_m == {"wet": (0.05, 0.1, 1.2), "dry": (0, 0, 0)}


@pytest.mark.parametrize("name", ["roads.gpkg", "roads.shp"])
def test_roads_in_another_format_and_crs(raster_file, tmp_path, river, name):
    to_degrees = Transformer.from_crs(32632, 4326, always_xy=True)
    lines = [np.transpose(to_degrees.transform([500_010, east], [5_599_990] * 2)) for east in (500_040, 500_090)]
    geometry = shapely.to_wkb([shapely.MultiLineString([line]) for line in lines])
    names = [np.array(["short", "long"], dtype=object)]
    pyogrio.raw.write(tmp_path / name, geometry, names, ["ID"], geometry_type="MultiLineString", crs="EPSG:4326")
    assert sample_depths(raster_file("d.tif", river), roads=tmp_path / name).road_depth_m == {
        "short": (0,),
        "long": (2,),
    }


def test_unusable_layers_say_why(raster_file, layer_file, text_file, river):
    reasons = {
        layer_file("far.geojson", "LineString", ({}, [(900, 0), (950, 0)])): "no road lies on the raster",
        layer_file("points.geojson", "Point", ({}, [(5, 5)])): "holds no LineString",
        layer_file("nan.geojson", "LineString", ({}, [(np.nan, 0), (5, 5)])): "feature 1",
        text_file("cut.geojson", '{"type": '): "not valid JSON",
        text_file("list.geojson", "[1]"): "FeatureCollection",
        text_file("text.gpkg", "hello"): "cannot be read",
    }
    for roads, reason in reasons.items():
        with pytest.raises(InputError, match=reason):
            sample_depths(raster_file("depth.tif", river), roads=roads)


def test_water_levels_are_not_taken_for_depths(raster_file, layer_file, river):
    with pytest.raises(InputError, match="not water levels"):
        sample_depths(raster_file("d.tif", river + 300), points=layer_file("p.geojson", "Point", ({}, [(5, 5)])))
