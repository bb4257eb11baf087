import bz2
import json
import math

import numpy as np
import pytest
import shapely
from etn_contracts import InputError, check_roads
from etn_transport import connected_parts, fastest_journey, read_roads, read_streets
from hypothesis import given, settings
from hypothesis import strategies as st
from pyogrio import raw
from pyproj import Geod, Transformer

CROSS = [[(6.20, 50.75), (6.21, 50.75), (6.22, 50.75)], [(6.21, 50.74), (6.21, 50.75), (6.21, 50.76)]]
CROSS_M = sum(Geod(ellps="WGS84").line_length(*zip(*line, strict=True)) for line in CROSS)


def geojson(folder, *streets):
    features = [
        {"type": "Feature", "properties": tags, "geometry": {"type": "LineString", "coordinates": points}}
        for points, tags in streets
    ]
    path = folder / "straßen ñ.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def one_street(folder, **tags):
    network = read_roads(geojson(folder, ([(0, 0), (1000, 0)], tags)))
    return network.roads[0], {node.id: node.x for node in network.nodes}


def write_cross(path, crs, **options):
    move = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    lines = shapely.to_wkb([shapely.LineString([move(*point) for point in line]) for line in CROSS])
    ids = np.array(["007", "8"], dtype=object)
    raw.write(path, lines, [ids], ["ID"], geometry_type="LineString", crs=crs, **options)
    return path


def total_m(network):
    return sum(road.length_m for road in network.roads)


def notes(network):
    return " ".join(network.notes)


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:25832", "+proj=utm +zone=32 +datum=WGS84 +units=ft"])
def test_layers_come_out_in_ground_metres(tmp_path, suffix, crs):
    if suffix == "geojson" and "ft" in crs:  # GeoJSON can only name a CRS that has a code.
        network = read_roads(write_cross(tmp_path / "a.geojson", crs), crs=crs)
    else:
        network = read_roads(write_cross(tmp_path / f"a.{suffix}", crs))
    assert [road.id for road in network.roads] == ["007#1", "007#2", "8#1", "8#2"]
    assert len(network.nodes) == 5
    assert total_m(network) == pytest.approx(CROSS_M, rel=1e-3)
    assert network.crs == ("EPSG:25832" if crs == "EPSG:25832" else "EPSG:32632")
    assert not check_roads(network)


def test_a_missing_crs_is_assumed_openly(tmp_path):
    path = write_cross(tmp_path / "a.shp", "EPSG:4326")
    path.with_suffix(".prj").unlink()
    assert "assumed longitude and latitude" in notes(read_roads(path))
    local = read_roads(geojson(tmp_path, ([(0, 0), (300, 400)], {})))
    assert (local.crs, total_m(local)) == (None, 500)
    assert "as metres" in notes(local)


def test_several_layers_need_a_choice(tmp_path):
    path = write_cross(tmp_path / "a.gpkg", "EPSG:4326", layer="streets")
    write_cross(path, "EPSG:4326", layer="rivers")
    with pytest.raises(InputError, match="streets, rivers with --layer"):
        read_roads(path)
    assert len(read_roads(path, layer="streets").roads) == 4


@pytest.mark.parametrize(
    ("tags", "start_x"),
    [
        ({"oneway": "yes"}, 0),
        ({"OneWay": True}, 0),
        ({"oneway": -1}, 1000),
        ({"oneway": "F"}, None),
        ({"junction": "roundabout"}, 0),
        ({"fclass": "primary", "oneway": "F"}, 0),
        ({"fclass": "primary", "oneway": "T"}, 1000),
        ({"oneway": "B"}, None),
        ({"other_tags": '"lanes"=>"2","oneway"=>"yes"'}, 0),
    ],
)
def test_one_way_streets(tmp_path, tags, start_x):
    road, x = one_street(tmp_path, **tags)
    assert (x[road.from_node] if road.one_way else None) == start_x


@pytest.mark.parametrize(
    ("tags", "speed_kmh", "guessed"),
    [
        ({"maxspeed": "25 mph"}, 40.2336, False),
        ({"maxspeed": ["70", "50"]}, 50, False),
        ({"speed_kmh": 42.5, "maxspeed": "70"}, 42.5, False),
        ({"maxspeed": "DE:urban", "highway": "tertiary"}, 40, True),
        ({"maxspeed": 0}, 30, True),
    ],
)
def test_speeds(tmp_path, tags, speed_kmh, guessed):
    road, _ = one_street(tmp_path, **tags)
    assert (road.speed_kmh, road.speed_guessed) == (pytest.approx(speed_kmh), guessed)


def test_a_guess_follows_the_other_streets_of_its_class(tmp_path):
    streets = [([(0, k), (500, k)], {"type": "primary", "maxspeed": 70 if k else None}) for k in range(6)]
    assert read_roads(geojson(tmp_path, *streets)).roads[0].speed_kmh == 70


def test_a_flyover_does_not_meet_the_street_below(tmp_path):
    network = read_roads(geojson(tmp_path, (CROSS[0], {"bridge": "viaduct"}), (CROSS[1], {})))
    assert [road.structure for road in network.roads] == ["bridge", "ground"]
    assert len(connected_parts(network)) == 2


def test_loose_ends_join_only_within_the_snapping_distance(tmp_path):
    path = geojson(tmp_path, ([(0, 0), (900, 0)], {}), ([(300, 0.3), (300, 200)], {}), ([(600, 0), (600, 200)], {}))
    assert sorted(road.length_m for road in read_roads(path).roads) == [200, 200, 300, 300, 300]
    assert len(connected_parts(read_roads(path, snap_m=0))) == 2


def test_a_street_drawn_twice_is_one_road(tmp_path):
    line = [(0, 0), (300, 0), (600, 0), (900, 0)]
    path = geojson(tmp_path, (line, {"oneway": "yes"}), (line, {"oneway": "yes"}), (line[:0:-1], {"oneway": "yes"}))
    assert [(road.length_m, road.one_way) for road in read_roads(path).roads] == [(300, True), (600, False)]


def test_ids_come_from_the_features_or_count_from_one(tmp_path):
    path = geojson(tmp_path, ([(0, 0), (900, 0)], {}), ([(0, 500), (900, 500)], {}))
    assert [road.id for road in read_roads(path).roads] == ["1", "2"]
    layer = json.loads(path.read_text())
    layer["features"] = [feature | {"id": number} for number, feature in enumerate(layer["features"])]
    path.write_text(json.dumps(layer))
    assert [road.id for road in read_roads(path).roads] == ["0", "1"]


def test_depths_follow_streets_that_were_cut_merged_or_left_out(tmp_path):
    main, side = [(0, 0), (300, 0), (600, 0), (900, 0)], [(600, 0), (600, 300)]
    ways = (main, {"id": "a"}), (main[:2], {"id": "b"}), (side, {"id": "c"}), (side, {"id": "d", "highway": "path"})
    streets = read_streets(geojson(tmp_path, *ways))
    (tmp_path / "water.csv").write_text("road,depth_m\na#3,0.1\na,0.2\nb,0.3\nd,0.4\n")
    assert streets.read_depths(tmp_path / "water.csv") == {"a#1": (0.3,), "a#2": (0.2,), "a#3": (0.1,)}
    (tmp_path / "water.csv").write_text("road,depth_m\ne,0.1\n")
    with pytest.raises(InputError, match='no road "e"'):
        streets.read_depths(tmp_path / "water.csv")


def test_all_faults_are_reported(tmp_path):
    path = geojson(tmp_path, (CROSS[0], {"id": "a", "maxspeed": 50000}), (CROSS[1], {"id": "b", "oneway": "north"}))
    with pytest.raises(InputError) as caught:
        read_roads(path)
    assert [fault.place for fault in caught.value.faults] == ["feature a", "feature b"]


@pytest.mark.parametrize(
    "suffix", ["geojson", "gpkg", "shp", "zip", "parquet", "osm", "osm.gz", "pbf", "graphml", "tntp", "csv", "dxf"]
)
@pytest.mark.parametrize("content", [None, b"", b'{"type": "Feature', b"\x00\x00\x27\x0a\xff"])
def test_broken_files_are_refused_by_name(tmp_path, suffix, content):
    path = tmp_path / f"broken.{suffix}"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match="broken"):
        read_roads(path)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.lists(st.tuples(st.integers(3, 7), st.integers(3, 7)), min_size=2, max_size=6), max_size=4))
def test_cutting_at_junctions_keeps_every_metre(tmp_path_factory, lines):
    lines = [[(100 * x, 100 * y) for x, y in line] for line in [[(0, 0), (3, 3)], *lines]]
    network = read_roads(geojson(tmp_path_factory.mktemp("lines"), *((line, {}) for line in lines)))
    place = {node.id: (node.x, node.y) for node in network.nodes}
    drawn = shapely.MultiLineString([r.geometry or (place[r.from_node], place[r.to_node]) for r in network.roads])
    given_lines = shapely.MultiLineString([line for line in lines if len(set(line)) > 1])
    assert drawn.buffer(0.01).covers(given_lines) and given_lines.buffer(0.01).covers(drawn)
    assert total_m(network) == pytest.approx(drawn.length, abs=0.05)
    assert not check_roads(network)


OSM = """<?xml version="1.0" encoding="UTF-8"?><osm version="0.6">
<way id="10"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="99"/><tag k="highway" v="primary"/></way>
<way id="11"><nd ref="4"/><nd ref="2"/><nd ref="-5"/><tag k="highway" v="service"/><tag k="oneway" v="-1"/></way>
<way id="12"><nd ref="1"/><nd ref="4"/><tag k="highway" v="footway"/></way>
<way id="13"><nd ref="3"/><nd ref="4"/><tag k="waterway" v="river"/></way>
<node id="1" lon="6.20" lat="50.75"/><node id="2" lon="6.21" lat="50.75"/><node id="3" lon="6.22" lat="50.75"/>
<node id="4" lon="6.21" lat="50.74"/><node id="-5" lon="6.21" lat="50.76"/></osm>"""


def test_osm_reads_the_same_from_xml_and_pbf(tmp_path):
    import osmium

    (tmp_path / "a.osm").write_text(OSM)
    (tmp_path / "a.osm.bz2").write_bytes(bz2.compress(OSM.encode()))
    with osmium.SimpleWriter(tmp_path / "a.osm.pbf") as writer:
        osmium.apply(tmp_path / "a.osm", writer)
    network = read_roads(tmp_path / "a.osm")
    assert network == read_roads(tmp_path / "a.osm.bz2") == read_roads(tmp_path / "a.osm.pbf")
    assert total_m(network) == pytest.approx(CROSS_M, rel=1e-3)
    assert fastest_journey(network, "-5", "4").roads == ("11#2", "11#1")
    assert fastest_journey(network, "4", "1").status == "unreachable"
    assert "footway 1" in notes(network) and "Cut 1 way short" in notes(network)


def test_graphml_pairs_the_two_directions(tmp_path):
    keys = "".join(f'<key id="{k}" attr.name="{k}"/>' for k in ("crs", "x", "y", "length", "maxspeed", "geometry"))

    def element(tag, attributes, **data):
        return f"<{tag} {attributes}>" + "".join(f'<data key="{k}">{v}</data>' for k, v in data.items()) + f"</{tag}>"

    body = [element("node", f'id="{name}"', x=x, y=y) for name, (x, y) in zip("abc", CROSS[0], strict=True)] + [
        element("edge", 'source="a" target="b"', length=710, maxspeed="['30 mph', '25 mph']"),
        element("edge", 'source="b" target="a"', length=710, maxspeed="['25 mph', '30 mph']"),
        element("edge", 'source="b" target="c"', length=800, geometry="LINESTRING (6.21 50.75, 6.2 50.7, 6.22 50.75)"),
    ]
    graph = f'<graph edgedefault="directed"><data key="crs">epsg:4326</data>{"".join(body)}</graph>'
    (tmp_path / "a.graphml").write_text(
        f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}{graph}</graphml>'
    )
    network = read_roads(tmp_path / "a.graphml")
    found = [(road.id, road.one_way, road.length_m, round(road.speed_kmh)) for road in network.roads]
    assert found == [("a_b", False, 710, 40), ("b_c", True, 800, 30)]
    assert network.roads[1].geometry[-1] == (network.nodes[2].x, network.nodes[2].y)


def test_tntp_keeps_times_and_asks_for_a_doubtful_unit(tmp_path):
    path = tmp_path / "town_net.tntp"
    links = "1 2 9 100 0 ;\n2 3 9 5280 2 ;\n3 2 9 5280 2 ;\n3 4 9 2640 1.5 ;\n"
    path.write_text(f"<FIRST THRU NODE> 2\n<NUMBER OF LINKS> 4\n<END OF METADATA>\n~ from to\n{links}")
    (tmp_path / "town_node.tntp").write_text("node x y ;\n2 0 0 ;\n3 1 0 ;\n4 1 1 ;\n")
    with pytest.raises(InputError, match="--length-unit"):
        read_roads(path)
    network = read_roads(path, length_unit="ft")
    assert [(road.id, road.one_way) for road in network.roads] == [("2_3", False), ("3_4", True)]
    assert network.roads[0].length_m == pytest.approx(1609.344)
    assert fastest_journey(network, "2", "4").travel_min == pytest.approx(3.5)
    assert network.crs is None


def test_tables_fill_in_lengths_and_speeds(tmp_path):
    (tmp_path / "roads.csv").write_text("id;from_node;to_node;speed_kmh;road_class\n007;a;b;42,5;\n8;b;a;;tertiary\n")
    with pytest.raises(InputError, match="has no length"):
        read_roads(tmp_path / "roads.csv")
    (tmp_path / "nodes.csv").write_text("id,x,y\na,0,0\nb,300,400\n")
    network = read_roads(tmp_path)
    found = [(road.id, road.length_m, road.speed_kmh, road.speed_guessed) for road in network.roads]
    assert found == [("007", 500, 42.5, False), ("8", 500, 40, True)]
    assert network == read_roads(tmp_path / "roads.csv")


def test_stolberg_meets_at_interior_vertices(reference_data):
    network = read_roads(reference_data / "stolberg/roads.shp")
    # The source counts 18 parts, of which two are roads that are only proposed.
    assert len(connected_parts(network)) == 16
    assert "proposed 3" in notes(network)
    assert not check_roads(network)


def test_micropolis_keeps_its_link_times(reference_data):
    network = read_roads(reference_data / "micropolis_roads/transpo_net.tntp")
    assert len(network.nodes) == 68
    assert sum(2 - road.one_way for road in network.roads) == 210
    assert math.isclose(network.roads[0].free_min, 2.91)


def test_a_graph_without_streets_is_refused(reference_data):
    with pytest.raises(InputError, match="no street"):
        read_roads(reference_data / "osm/short.graphml")
