"""The rules of OpenStreetMap, each on a street from node 1 through 2 to 3."""

import gzip
import json
import random
from pathlib import Path
from xml.sax.saxutils import quoteattr

import pytest
from etn_contracts import InputError
from etn_transport import connected_parts, fastest_journey, read_roads
from etn_transport.cli import app
from typer.testing import CliRunner

STREETS = Path(__file__).parent / "streets"


def tag_elements(tags):
    pairs = (pair.split("=", 1) for pair in tags.split("|") if pair)
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in dict(pairs).items())


def node(name, lon, lat=50, tags="", more=""):
    return f'<node id="{name}" lon="{lon}" lat="{lat}" {more}>{tag_elements(tags)}</node>'


def way(name, nodes, tags="highway=residential", more=""):
    return f'<way id="{name}" {more}>' + "".join(f'<nd ref="{n}"/>' for n in nodes) + f"{tag_elements(tags)}</way>"


def extract(folder, *elements):
    (folder / "a.osm").write_text(f'<osm version="0.6">{"".join(elements)}</osm>')
    return folder / "a.osm"


def street(folder, tags="", at_node="", *more):
    """Two side streets keep the ends in the network, whatever becomes of the street."""
    nodes = node(1, 8), node(2, 8.01, tags=at_node), node(3, 8.02), node(4, 8, 50.01), node(5, 8.02, 50.01)
    return extract(folder, *nodes, way(9, "123", f"highway=residential|{tags}"), way(7, "14"), way(8, "35"), *more)


def open_ways(path, **size):
    network = read_roads(path)
    return "".join(arrow for arrow, ends in ((">", "13"), ("<", "31")) if fastest_journey(network, *ends, **size).roads)


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


WAYS = {
    "><": """access=private access=no|hgv=yes access=no|motor_vehicle=destination motor_vehicle=no|hgv=delivery
        motorcar=no|hgv=yes motor_vehicle=agricultural;delivery emergency=no bicycle=no ford=no construction=minor
        highway=track|abandoned:highway=primary highway=pedestrian|motor_vehicle=delivery oneway=yes|oneway:hgv=no
        oneway=alternating layer=-1 highway=motorway|oneway=no hgv:conditional=no@(22:00-06:00) access=maybe""",
    ">": "oneway=yes oneway:hgv=yes hgv:backward=no vehicle:backward=no junction=roundabout highway=motorway",
    "<": "oneway=-1 motor_vehicle:forward=no access=no|hgv:backward=yes",
    "": """access=no hgv=no motorcar=no goods=no vehicle=no access=yes|hgv=no access=no|emergency=yes access:hgv=no
        access=no|motorcar=yes motor_vehicle=forestry access=agricultural;forestry oneway=yes|hgv:forward=no
        highway=disused highway=construction highway=proposed highway=busway highway=pedestrian|access=yes
        highway=footway|hgv=yes highway=steps highway=street_lamp highway=unknown disused=yes abandoned=yes area=yes
        smoothness=impassable ford=yes oneway=reversible highway=service|service=emergency_access""",
}
NODES = {
    "><": """barrier=gate barrier=lift_gate|access=private barrier=toll_booth barrier=cattle_grid barrier=kerb
        barrier=bollard|motor_vehicle=yes highway=traffic_signals ford=no""",
    "": """barrier=block barrier=bollard barrier=bollard|access=private barrier=jersey_barrier barrier=bus_trap
        barrier=yes barrier=gate|access=no barrier=gate|locked=yes barrier=gate|hgv=no ford=yes highway=ford""",
}


@pytest.mark.parametrize(("tags", "expected"), [(tags, ways) for ways, all_ in WAYS.items() for tags in all_.split()])
def test_access_on_a_way(tmp_path, tags, expected):
    assert open_ways(street(tmp_path, tags)) == expected


@pytest.mark.parametrize(("tags", "expected"), [(tags, ways) for ways, all_ in NODES.items() for tags in all_.split()])
def test_access_at_a_node(tmp_path, tags, expected):
    assert open_ways(street(tmp_path, "", tags)) == expected


@pytest.mark.parametrize(
    ("tags", "at_node", "height_m", "weight_t"),
    [
        ("maxheight=3.5", "", 3.5, None),
        ("maxheight=12'6\"|maxweight=10 st", "", 3.81, 9.072),
        ("maxheight=4|maxheight:physical=3,8 m|maxweight=10,000 lbs", "", 3.8, 4.536),
        ("maxheight=default|maxweightrating:hgv=7.5", "", None, 7.5),
        ("hgv:conditional=no @ (weight>12)", "", None, 12),
        ("maxheight=4|maxweight=3500 kg", "barrier=height_restrictor|maxheight=2.2", 2.2, 3.5),
    ],
)
def test_limits_bind_a_vehicle_that_states_more(tmp_path, tags, at_node, height_m, weight_t):
    path = street(tmp_path, tags, at_node)
    road = read_roads(path).roads[0]
    assert (road.max_height_m, road.max_weight_t) == (height_m, weight_t)
    assert open_ways(path) == open_ways(path, height_m=height_m, weight_t=weight_t) == "><"
    assert open_ways(path, height_m=4.5) == ("" if height_m else "><")
    assert open_ways(path, weight_t=13) == ("" if weight_t else "><")


def test_the_route_command_takes_a_size(tmp_path):
    command = ["route", street(tmp_path, "maxheight=3.2|name=Arch Lane", "", way(6, "45")), "--from", 1, "--to", 3]
    assert "Arch Lane, limit 3.2 m" in run(*command)
    answer = json.loads(run(*command, "--height-m", 3.9, "--weight-t", 26, "--json"))
    assert answer["roads"] == ["7", "6", "8"] and "Arch Lane (3.2 m)" in answer["notes"][0]
    with pytest.raises(InputError, match="above 0"):
        run(*command, "--height-m", "nan")


@pytest.mark.parametrize(
    ("tags", "kmh", "guessed"),
    [
        ("maxspeed=70|maxspeed:hgv=60", 60, False),
        ("maxspeed:forward=50|maxspeed:backward=20 mph", 32.18688, False),
        ("maxspeed=DE:zone:20", 20, False),
        ("maxspeed=walk", 6, False),
        ("maxspeed=40-50", 40, True),
        ("maxspeed=5000", 30, True),
        ("maxspeed=none", 30, True),
    ],
)
def test_speeds(tmp_path, tags, kmh, guessed):
    road = read_roads(street(tmp_path, tags)).roads[0]
    assert (road.speed_kmh, road.speed_guessed) == (pytest.approx(kmh), guessed)


def test_odd_tags_are_counted():
    network = read_roads(STREETS / "odd_tags.osm")
    assert len(network.roads) == 3
    assert 'oneway="unknown" 1, maxspeed="30-50" 1' in " ".join(network.notes)


def test_no_odd_tag_refuses_an_extract(tmp_path):
    keys = "oneway maxspeed maxheight maxweight layer width bridge tunnel access hgv:conditional name length_m".split()  # noqa: SIM905
    values = ["-7", "1e999", "0", "0.0001", ";", "nan", "9" * 200, "[", "['", "²", "1;-1", "5'", "{}", "3,,5", "inf"]
    chance = random.Random(1)
    for _ in range(60):
        tags = "|".join(f"{key}={chance.choice(values)}" for key in chance.sample(keys, 6))
        assert len(read_roads(street(tmp_path, tags, tags)).roads) >= 2


@pytest.mark.parametrize("ends", ["16", "13", "34", "45", "56"])
def test_nothing_leads_through_what_is_barred(ends):
    answer = run("route", STREETS / "barred.osm", "--from", ends[0], "--to", ends[1], "--json")
    assert json.loads(answer)["status"] == "unreachable"


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (way(9, "123", "", 'version="2" visible="false"'), ""),
        (way(9, "123", "railway=tram", 'version="2"'), ""),
        (way(9, "123", "highway=service|oneway=yes", 'version="2"'), ">"),
        (way(9, "123", ""), "><"),
        (node(2, 8.01, more="action='delete'"), ""),
        (node(2, 8.01, more='version="2" visible="false"'), ""),
    ],
)
def test_only_the_latest_version_counts(tmp_path, later, expected):
    path = street(tmp_path, "", "", later)
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert open_ways(path) == open_ways(tmp_path / "a.osm.gz") == expected


def test_overpass_may_give_places_with_the_way(tmp_path):
    nodes = '<nd ref="1" lat="50" lon="8"/><nd ref="3" lat="50" lon="8.01"/>'
    assert open_ways(extract(tmp_path, f'<way id="1">{nodes}<tag k="highway" v="primary"/></way>')) == "><"


def test_twin_nodes_are_joined():
    assert fastest_journey(read_roads(STREETS / "twin_nodes.osm"), "-1", "-5").roads == ("-7", "-8", "-9")


@pytest.mark.parametrize(
    ("at_end", "between", "parts"), [("", "", 1), ("noexit=yes", "", 2), ("", way(3, "23", "highway=steps"), 2)]
)
def test_snapping_crosses_a_gap_but_no_known_end(tmp_path, at_end, between, parts):
    nodes = node(1, 8), node(2, 8.01, tags=at_end), node(3, 8.01004, tags=at_end), node(4, 8.02)
    path = extract(tmp_path, *nodes, way(1, "12"), way(2, "34"), between)
    assert [len(connected_parts(read_roads(path, snap_m=snap_m))) for snap_m in (0.5, 5)] == [2, parts]
