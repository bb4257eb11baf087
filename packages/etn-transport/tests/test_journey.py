import json
import math

import pytest
from etn_contracts import InputError
from etn_transport import candidate_routes, connected_parts, fastest_journey, read_roads, reduce_network
from etn_transport.cli import app
from typer.testing import CliRunner

ROADS = """id,from_node,to_node,length_m,speed_kmh,one_way
low#1,a,b,1000,60,
low#2,b,c,1000,60,
high,a,c,5000,60,
ramp,c,d,500,30,yes
far,y,z,100,30,
"""
NODES = "id,x,y\na,0,0\nb,1000,0\nc,2000,0\nd,2500,0\ny,0,900\nz,100,900\n"


@pytest.fixture
def town(tmp_path):
    (tmp_path / "roads.csv").write_text(ROADS)
    (tmp_path / "nodes.csv").write_text(NODES)
    return tmp_path


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("depth_m", "roads", "minutes"),
    [(0, ("low#1", "low#2"), 2), (0.15, ("low#1", "low#2"), 3), (0.2, ("high",), 5), (0.5, ("high",), 5)],
)
def test_water_slows_then_diverts(town, depth_m, roads, minutes):
    journey = fastest_journey(read_roads(town), "a", "c", depth_m={"low#1": depth_m})
    assert (journey.status, journey.roads, journey.dry_min) == ("open", roads, 2)
    assert journey.travel_min == pytest.approx(minutes)


def test_flooded_is_not_unreachable(town):
    network, water = read_roads(town), {"ramp": 0.4}
    flooded = fastest_journey(network, "a", "d", depth_m=water)
    assert (flooded.status, flooded.closed_roads, flooded.travel_min, flooded.dry_min) == (
        "flooded",
        ("ramp",),
        None,
        3,
    )
    assert fastest_journey(network, "d", "a", depth_m=water).status == "unreachable"
    assert fastest_journey(network, "a", "z", depth_m=water).status == "unreachable"


@pytest.mark.parametrize("water", [{"hihg": 0.1}, {"high": -0.1}, {"high": math.nan}])
def test_bad_depths_are_refused(town, water):
    with pytest.raises(InputError, match='"high"'):
        fastest_journey(read_roads(town), "a", "c", depth_m=water)


def test_parts_and_reduction(town):
    network = read_roads(town)
    assert [len(part.nodes) for part in connected_parts(network)] == [4, 2]
    assert [len(part.nodes) for part in connected_parts(network, both_ways=True)] == [3, 2, 1]
    routes = candidate_routes(network, "a", "d", count=1)
    reduced = reduce_network(network, routes["a", "d"])
    assert [road.id for road in reduced.roads] == ["low#1", "low#2", "ramp"]
    assert candidate_routes(reduced, "a", "d") == routes


def test_route_command(town):
    (town / "water.csv").write_text("road,period,depth_m\nlow#1,1,0\nlow#1,2,0.6\nlow#2,2,0.6\n")
    command = ["route", town, "--from", "3,4", "--to", "c", "--depths", town / "water.csv"]
    assert json.loads(run(*command, "--period", 1, "--json"))["travel_min"] == 2
    assert "5.0 min. When dry it takes 2.0 min; closed on that route: low#1, low#2" in run(*command)
    assert "Took node a for 3,4, 5 m away" in run(*command)
    with pytest.raises(InputError, match="its last is 2"):
        run(*command, "--period", 3)


def test_info_writes_a_map_that_reads_back(town):
    summary = json.loads(run("info", town, "--json", "--geojson", town / "map.geojson"))
    assert [part["roads"] for part in summary["parts"]] == [4, 1]
    assert summary["nodes_cut_off_by_one_way"] == 1
    assert read_roads(town / "map.geojson").roads == read_roads(town).roads
    with pytest.raises(InputError, match="already exists"):
        run("info", town, "--geojson", town / "roads.csv")
