"""Layers and link tables as OSMnx, Overture, Geofabrik, the Census Bureau and TNTP publish them."""

import json
import random
from pathlib import Path

import pytest
import shapely
from etn_contracts import InputError
from etn_transport import connected_parts, fastest_journey, read_roads

STREETS = Path(__file__).parent / "streets"
EAST, NORTH = [(0, 500), (500, 500), (1000, 500)], [(500, 0), (500, 500), (500, 1000)]


def layer(folder, *streets):
    features = [
        {"type": "Feature", "properties": tags, "geometry": {"type": "LineString", "coordinates": points}}
        for points, tags in streets
    ]
    (folder / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return folder / "a.geojson"


def test_empty_cells_make_no_bridges():
    roads = read_roads(STREETS / "nan_bridge.geojson").roads
    assert [(r.id, r.structure, r.name) for r in roads] == [
        ("a", "ground", ""),
        ("b", "bridge", "Quay Road;Mill Bridge"),
    ]


def test_empty_cells_are_empty_in_a_table(tmp_path):
    header = "id,from_node,to_node,length_m,speed_kmh,one_way,structure,name,max_height_m\n"
    (tmp_path / "roads.csv").write_text(f"{header}NA,NA,b,90,nan,NULL,None,<NA>,3.5\n")
    (road,) = read_roads(tmp_path).roads
    assert (road.id, road.from_node, road.speed_guessed, road.one_way) == ("NA", "NA", True, False)
    assert (road.structure, road.name, road.max_height_m) == ("ground", "", 3.5)


def test_doubtful_bridges_are_warned_of(tmp_path):
    assert "merged from several ways" in read_roads(STREETS / "merged_bridge.geojson").warnings[0]
    lines = [([(0, 100 * k), (900, 100 * k)], {"bridge": int(k < 5)}) for k in range(8)]
    assert "5 of 8 roads are marked as bridges" in read_roads(layer(tmp_path, *lines)).warnings[0]


def test_collections_within_collections():
    assert len(read_roads(STREETS / "nested.geojson").roads) == 2


@pytest.mark.parametrize(
    "fields",
    [
        {"highway": "['residential', 'steps']"},
        {"fclass": "light_rail"},
        {"railway": "rail"},
        {"disused:highway": "primary"},
        {"MTFCC": "S1720"},
        {"MTFCC": "R1011"},
        {"MTFCC": "H3010"},
        {"subtype": "rail", "class": "unknown"},
        {"subtype": "water"},
        {"subtype": "road", "class": "footway"},
        {"type": "Bike Path"},
    ],
)
def test_rails_stairs_and_footways_are_no_roads(tmp_path, fields):
    network = read_roads(layer(tmp_path, (EAST, {"id": "a"}), (NORTH, {"id": "b", **fields})))
    assert [road.id for road in network.roads] == ["a"]


BRIDGE = {"bridge": "T", "layer": 1}


def halves(line, tags):
    return (line[:2], tags), (line[1:], tags)


@pytest.mark.parametrize(
    ("lines", "parts"),
    [
        ([(EAST, BRIDGE), *halves(NORTH, {})], 2),
        ([*halves(EAST, BRIDGE), *halves(NORTH, {})], 2),
        ([(EAST, BRIDGE), (NORTH, {"bridge": "T", "layer": 2})], 2),
        ([(EAST, {"layer": 1}), (NORTH, {"layer": 0})], 2),
        ([(EAST, {"MTFCC": "S1100"}), (NORTH, {"MTFCC": "S1400"})], 2),
        ([(EAST, {"MTFCC": "S1100"}), (NORTH[:2], {"MTFCC": "S1630"})], 1),
        ([(EAST, BRIDGE), (NORTH, BRIDGE)], 1),
        ([(EAST, {}), (NORTH[:2], BRIDGE)], 1),
        ([(EAST, {}), (NORTH[:2], BRIDGE), ([(520, 0), (500, 500)], BRIDGE)], 1),
        ([(EAST, {"layer": "roads_a"}), (NORTH, {"layer": "roads_b"})], 1),
    ],
)
def test_levels_keep_a_flyover_from_the_street_below(tmp_path, lines, parts):
    assert len(connected_parts(read_roads(layer(tmp_path, *lines)))) == parts


def test_no_turn_off_an_overpass():
    parts = connected_parts(read_roads(STREETS / "overpass.geojson"))
    assert [[road.id for road in part.roads] for part in parts] == [["south", "north"], ["flyover"]]


def test_tiger_and_geofabrik_fields(tmp_path):
    tiger = read_roads(layer(tmp_path, (EAST, {"LINEARID": "110", "FULLNAME": "I- 275", "MTFCC": "S1100"})))
    assert [(r.id, r.name, r.speed_kmh, r.one_way) for r in tiger.roads] == [("110", "I- 275", 100, False)]
    assert "no direction" in tiger.warnings[0]
    fields = {"osm_id": "4", "fclass": "track_grade2", "ref": "K 7", "oneway": "T", "maxspeed": 0, "tunnel": "F"}
    (road,) = read_roads(layer(tmp_path, (EAST, fields))).roads
    assert (road.name, road.speed_kmh, road.geometry[0], road.structure) == ("K 7", 15, (1000, 500), "ground")


def test_overture_fields():
    (road,) = read_roads(STREETS / "overture.geojson").roads
    assert (road.name, road.one_way, road.structure, round(road.speed_kmh, 1)) == ("Mill Lane", True, "bridge", 32.2)


def rule(access_type, **when):
    return {"access_type": access_type, "when": when or None, "between": None}


def segment(folder, **fields):
    streets = (EAST, {"subtype": "road", "class": "primary", **fields}), ([(900, 0), (909, 0)], {"id": "other"})
    return [road for road in read_roads(layer(folder, *streets)).roads if road.length_m != 9]


@pytest.mark.parametrize(
    ("rules", "starts_x"),
    [
        ([rule("denied", heading="backward"), rule("designated", mode=["hgv"])], [0]),
        ([rule("denied", heading="forward")], [1000]),
        ([rule("denied", heading="backward", mode=["bicycle"])], [None]),
        ([rule("denied"), rule("allowed", mode=["hgv"], using=["to_deliver"])], [None]),
        ([rule("allowed", recognized=["as_private"])], [None]),
        ([rule("denied", during="Su")], [None]),
        ([rule("allowed"), rule("denied", mode=["motor_vehicle"])], []),
        ([rule("denied"), rule("allowed", mode=["foot"])], []),
        ([rule("allowed", using=["for_forestry"])], []),
    ],
)
def test_overture_access(tmp_path, rules, starts_x):
    for written in (rules, repr(rules)):
        roads = segment(tmp_path, access_restrictions=written)
        assert [road.geometry[0][0] if road.one_way else None for road in roads] == starts_x


def test_overture_rules_hold_between_their_fractions(tmp_path):
    heavy = {"dimension": "weight", "comparison": "greater_than", "value": 20000, "unit": "lb"}
    roads = segment(
        tmp_path,
        road_flags=[{"values": ["is_bridge"], "between": [0.2, 0.5]}],
        access_restrictions=[rule("denied", vehicle=[heavy]) | {"between": [0.2, 0.5]}],
        speed_limits=[{"max_speed": {"value": 70, "unit": "km/h"}, "between": [0.5, 1]}],
    )
    found = [(road.length_m, road.structure, road.max_weight_t, road.speed_kmh) for road in roads]
    assert found == [(200, "ground", None, 50), (300, "bridge", 9.072, 50), (500, "ground", None, 70)]


def test_overture_rules_that_cannot_be_read_are_warned_of(tmp_path):
    path = layer(tmp_path, (EAST, {"subtype": "road", "access_res": '[{"access_type": "denied", "when": {"hea'}))
    assert "Could not read Overture's rules" in read_roads(path).warnings[0]


def test_geoparquet_reads_as_geojson_does(tmp_path):
    pyarrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    features = json.loads((STREETS / "overture.geojson").read_text())["features"]
    rows = [f["properties"] | {"geometry": shapely.from_geojson(json.dumps(f["geometry"])).wkb} for f in features]
    parquet.write_table(pyarrow.Table.from_pylist(rows), tmp_path / "a.parquet")
    (tmp_path / "a.geojsonl").write_text("\n".join(map(json.dumps, features)))
    expected = read_roads(STREETS / "overture.geojson")
    assert read_roads(tmp_path / "a.parquet") == read_roads(tmp_path / "a.geojsonl") == expected


@pytest.mark.parametrize(("name", "end", "minutes"), [("zero", "3", 6), ("fast", "3", 2.11), ("hours", "2", 3)])
def test_tntp_keeps_its_times(name, end, minutes):
    assert fastest_journey(read_roads(STREETS / f"{name}_net.tntp"), "1", end).travel_min == pytest.approx(minutes)


@pytest.mark.parametrize(("unit", "minutes"), [("min", 1), ("hours", 60), ("s", 1 / 60)])
def test_tntp_keeps_any_time_with_any_length(tmp_path, unit, minutes):
    chance = random.Random(unit)
    links = [(chance.choice([0, 1e-6, 1, 900]), chance.choice([0, 0.01, 2, 500]) / minutes) for _ in range(60)]
    rows = [f"{k} {k + 1} 9 {length} {time} ;" for k, (length, time) in enumerate([*links, (1, "inf")], 1)]
    (tmp_path / "a_net.tntp").write_text("\n".join(rows))
    roads = read_roads(tmp_path / "a_net.tntp", length_unit="km", time_unit=unit).roads
    assert [road.free_min for road in roads] == pytest.approx([time * minutes for _, time in links], abs=1e-5)


def test_tntp_asks_for_a_time_unit_that_does_not_fit(tmp_path):
    path = tmp_path / "a_net.tntp"
    path.write_text("1 2 9 16 0.25 ;\n")
    with pytest.raises(InputError, match=r"--time-unit \(km and h would mean 64"):
        read_roads(path, length_unit="km")
    with pytest.raises(InputError, match="not a unit of time"):
        read_roads(path, time_unit="days")
    assert read_roads(path, time_unit="h").roads[0].free_min == pytest.approx(15)
    assert "usual speed" in read_roads(path, length_unit="km", time_unit="min").warnings[0]


def test_tntp_headings_may_be_pasted_from_a_page(tmp_path):
    (tmp_path / "a_net.tntp").write_text("~ a b c Length\xa0[km] fftt(sec)\n1 2 9 1 90 ;\n", encoding="utf-8")
    network = read_roads(tmp_path / "a_net.tntp")
    assert network.roads[0].free_min == pytest.approx(1.5) and "assumed" not in " ".join(network.notes)


def test_an_option_that_does_not_apply_is_named():
    assert "Ignored --snap-m" in " ".join(read_roads(STREETS / "zero_net.tntp", snap_m=5).notes)
    assert "Ignored --time-unit" in " ".join(read_roads(STREETS / "twin_nodes.osm", time_unit="h").notes)
