import itertools
import json
import math
import random

import networkx as nx
import numpy as np
import pytest
import rasterio
from etn_cli.app import app
from etn_contracts import Bus, Generator, InputError, Line, load_case, write_table
from etn_grid import add_preparation
from etn_hydro import storm_flooding
from etn_planner.starter import start_case
from pyproj import Transformer
from pyscipopt import Model
from typer.testing import CliRunner

UTM = "EPSG:25832"
WEST, SOUTH = 305_000, 5_625_000
TO_DEGREES = Transformer.from_crs(UTM, "EPSG:4326", always_xy=True).transform


def write_streets(folder, crs=UTM):
    """Five streets each way, 200 m apart."""
    grid = [[(WEST + 200 * i, SOUTH + 200 * j) for i in range(5)] for j in range(5)]
    features = [
        {"type": "Feature", "properties": {"id": f"s{k}"}, "geometry": {"type": "LineString", "coordinates": line}}
        for k, line in enumerate([*grid, *zip(*grid, strict=True)])
    ]
    stated = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path = folder / "streets.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", **stated, "features": features}))
    return path


def write_tables(folder, buses, lines, generators=()):
    for name, rows in (("buses", buses), ("lines", lines), ("generators", generators)):
        if rows:
            write_table(folder / "feeder" / f"{name}.csv", rows)
    return folder / "feeder"


def write_feeder(folder, place=lambda x, y: (x, y), p_mw=0.2):
    """A ring of nine buses with one tie. Each bus is 30 m east and 40 m north of a junction."""
    spots = (place(WEST + 200 * (k % 3) + 30, SOUTH + 200 * (k // 3) + 40) for k in range(9))
    buses = [
        Bus(id=f"0{k}", base_kv=10, p_mw=p_mw * bool(k), substation_pu=None if k else 1, x=x, y=y)
        for k, (x, y) in enumerate(spots)
    ]
    lines = [
        Line(id=f"L{k}", from_bus=f"0{k}", to_bus=f"0{(k + 1) % 9}", r_ohm=0.5, x_ohm=0.3, closed=k != 4)
        for k in range(9)
    ]
    return write_tables(folder, buses, lines)


def write_raster(path, crs=UTM, west=WEST, value=100.0):
    transform = rasterio.Affine(50, 0, west - 100, 0, -50, SOUTH + 900)
    size = {"width": 20, "height": 20, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=transform, **size) as raster:
        raster.write(np.full((20, 20), value, dtype="float32"), 1)
    return path


@pytest.fixture
def start(tmp_path):
    def start(**files):
        files["feeder"] = files.get("feeder") or write_feeder(tmp_path)
        files["roads"] = files.get("roads") or write_streets(tmp_path)
        return start_case(tmp_path / "my towns" / "café", **files)

    return start


def said(started):
    return " ".join(started.case.assumptions)


@pytest.mark.parametrize("place", [lambda x, y: (x, y), TO_DEGREES])
def test_buses_are_aligned_and_snapped(tmp_path, start, place):
    started = start(feeder=write_feeder(tmp_path, place))
    assert {(snap.road_distance_m, snap.node_distance_m) for snap in started.access} == {(30, 50)}
    assert started.case == load_case(tmp_path / "my towns" / "café")
    assert "the feeder states no CRS" in said(started)
    buses = {bus.id: (bus.x, bus.y) for bus in started.case.feeder.buses}
    nodes = {node.id: (node.x, node.y) for node in started.case.roads.nodes}
    gaps = [math.dist(buses[point.bus], nodes[point.node]) for point in started.case.connection_points]
    assert gaps == pytest.approx([50] * 6, abs=0.1)


def test_the_periods_cover_maps_at_an_interval(tmp_path):
    (tmp_path / "maps").mkdir()
    for step, depth_m in enumerate([0, 0.8, 0.4, 0]):
        write_raster(tmp_path / "maps" / f"step{step}.tif", value=depth_m)
    files = {"feeder": write_feeder(tmp_path), "roads": write_streets(tmp_path), "depths": tmp_path / "maps"}
    with pytest.raises(InputError, match="has 4 maps; say how far apart they are with --map-interval-min"):
        start_case(tmp_path / "case", **files)
    case = start_case(tmp_path / "case", **files, map_interval_min=240, plain_budgets=True).case
    flooding = storm_flooding(case, case.default_storm)
    assert case.settings.start_min(case.settings.periods + 1) == 720
    assert {max(depths) for depths in flooding.road_depth_m.values()} == {0.8}
    assert not flooding.warnings


def test_proposals(start):
    case = start().case
    assert [line.id for line in case.feeder.lines if line.remote_switch] == ["L2", "L4", "L6"]
    assert len(case.staging_sites) == 3
    assert sum(site.capacity for site in case.staging_sites) >= len(case.vehicles)
    assert {vehicle.kind for vehicle in case.vehicles} == {"generator", "battery"}
    assert storm_flooding(case, "design").road_depth_m == {}
    assert any("NO ROAD FLOODS" in assumption for assumption in case.assumptions)


@pytest.mark.parametrize("place", [lambda x, y: (None, None), lambda x, y: (x % 7, y % 7)])
def test_a_feeder_off_the_map_gets_invented_nodes_and_says_so(tmp_path, start, place):
    started = start(feeder=write_feeder(tmp_path, place))
    assert (started.access, len(started.case.connection_points)) == ((), 6)
    assert all(bus.x is None for bus in started.case.feeder.buses)
    assert "INVENTED" in said(started)


@pytest.mark.parametrize(
    ("roads_crs", "terrain_crs", "given", "found"),
    [(UTM, None, None, UTM), (None, UTM, None, UTM), (None, None, UTM, UTM), (None, None, None, None)],
)
def test_a_missing_crs_is_borrowed(tmp_path, start, roads_crs, terrain_crs, given, found):
    terrain = write_raster(tmp_path / "ground.tif", terrain_crs)
    started = start(roads=write_streets(tmp_path, roads_crs), terrain=terrain, crs=given)
    assert started.case.roads.crs == started.case.feeder.crs == found
    assert started.case.catchment.terrain.parent.name == "café"
    assert ("no CRS, and" in said(started)) == (given is None)


@pytest.mark.parametrize(("options", "subgrid"), [({}, 1), ({"cell_m": 2}, 2), ({"cell_m": 2, "subgrid": 1}, 1)])
def test_a_large_terrain_keeps_its_cells_and_gets_a_subgrid(tmp_path, start, options, subgrid):
    started = start(terrain=write_raster(tmp_path / "ground.tif"), **options)
    assert (started.case.catchment.subgrid, started.case.catchment.cell_m) == (subgrid, options.get("cell_m"))
    assert ("blocks of 4 m" in said(started)) == (subgrid > 1)


def test_depths_of_whole_streets_reach_their_pieces(tmp_path, start):
    (tmp_path / "water.csv").write_text("road,period,depth_m\ns1,14,0.4\n")
    flooding = storm_flooding(start(depths=tmp_path / "water.csv").case, "design")
    assert flooding.road_depth_m == {f"s1#{k}": (0,) * 13 + (0.4,) for k in (1, 2, 3, 4)}


def test_a_depth_map_replaces_the_simulation(tmp_path, start):
    started = start(depths=write_raster(tmp_path / "water.tif", value=0.25))
    assert list(storm_flooding(started.case, "design").road_depth_m.values()) == [(0.25,) * 24] * 40
    assert "NONE IS DRY" in said(started)


def test_water_at_the_buses_decides_the_damage(tmp_path, start):
    case = start(terrain=write_raster(tmp_path / "ground.tif")).case
    storm, settings = case.storms["design"], case.settings
    assert (storm.confidence, storm.max_failed_lines, storm.max_flooded_roads) == (0.95, 0, 0)
    assert (settings.periods, settings.length_min(1), settings.start_min(25)) == (24, 15, 48 * 60)
    assert case.barriers.most(storm.warning_min) == case.barriers.count == 2
    assert {(x.kind, x.tank_l, x.pump_m3_h) for x in case.vehicles} == {
        ("generator", 480, 0),
        ("battery", None, 0),
        ("drainage", None, 2000),
    }
    shown = CliRunner().invoke(app, ["check", str(tmp_path / "my towns" / "café")]).stdout
    assert all(x in shown for x in ("confidence 95 %", "6 x 240 min (48 h)", "Barriers  2 of 1 m", "fault zones"))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--plain-budgets"], (None, 3, 3, 12, False)),
        (["--plain-budgets", "--failed-lines", "1"], (None, 1, 3, 12, False)),
        (["--confidence", "0.8", "--failed-lines", "2"], (0.8, 2, 0, 24, True)),
    ],
)
def test_the_user_chooses_the_damage(tmp_path, options, expected):
    files = ["--feeder", write_feeder(tmp_path), "--depths", write_raster(tmp_path / "water.tif", value=0.2)]
    assert CliRunner().invoke(app, list(map(str, ["init", tmp_path / "town", *files, *options]))).exit_code == 0
    case = load_case(tmp_path / "town")
    storm = case.storms["design"]
    budgets = storm.confidence, storm.max_failed_lines, storm.max_flooded_roads
    assert (*budgets, case.settings.periods, bool(case.barriers)) == expected


def test_water_that_cannot_be_found_at_the_buses_keeps_plain_budgets(tmp_path, start):
    feeder = write_feeder(tmp_path, lambda x, y: (None, None))
    started = start(feeder=feeder, depths=write_raster(tmp_path / "water.tif", value=0.5))
    assert (started.case.storms["design"].confidence, started.case.barriers) == (None, None)
    assert "NO STATION CAN FAIL" in said(started)


def test_the_service_transformer_is_the_station(tmp_path, start):
    at = {"x": WEST + 200, "y": SOUTH}
    buses = [
        Bus(id="source", base_kv=10, substation_pu=1, x=WEST, y=SOUTH),
        Bus(id="works", base_kv=10, p_mw=0.3, **at),
        Bus(id="cabinet", base_kv=0.4),
        Bus(id="house", base_kv=0.4, p_mw=0.01, customers=3, **at),
        Bus(id="cellar", base_kv=0.4, p_mw=0.01, station=True, **at),
    ]
    lines = [Line(id=b.id, from_bus=a.id, to_bus=b.id, r_ohm=0.01, x_ohm=0.01) for a, b in itertools.pairwise(buses)]
    case = start(feeder=write_tables(tmp_path, buses, lines), depths=write_raster(tmp_path / "w.tif", value=0.5)).case
    assert set(storm_flooding(case, "design").bus_depth_m) == {"source", "works", "cabinet", "cellar"}
    assert [bus.customers for bus in case.feeder.buses] == [None, None, None, 3, None]


def test_places_are_dry_and_can_be_reached(tmp_path, start):
    """A band of water cuts the town in two, and drowns buses 01, 04 and 07."""
    depth_m = np.zeros((20, 20))
    depth_m[:, 5:8] = 1.0
    case = start(depths=write_raster(tmp_path / "water.tif", value=depth_m)).case
    flooding = storm_flooding(case, "design")
    assert set(flooding.bus_depth_m) == {"01", "04", "07"}
    open_roads = nx.Graph((x.from_node, x.to_node) for x in case.roads.roads if x.id not in flooding.road_depth_m)
    reached = {node for site in case.staging_sites for node in nx.node_connected_component(open_roads, site.node)}
    assert {point.node for point in case.connection_points} <= reached - set(flooding.node_depth_m)
    assert {point.bus for point in case.connection_points} == {"02", "03", "05", "06", "08"}
    assert {site.capacity for site in case.staging_sites} == {len(case.vehicles)}


def test_sites_keep_out_of_the_valley(tmp_path, start):
    valley = 100 + 0.02 * np.abs(50 * np.arange(20) - 275).clip(0, 300)
    case = start(terrain=write_raster(tmp_path / "ground.tif", value=valley)).case
    east_m = {node.id: node.x - WEST for node in case.roads.nodes}
    assert 200 not in {east_m[place.node] for place in (*case.staging_sites, *case.connection_points)}


@pytest.mark.parametrize("seed", range(12))
def test_any_feeder_can_be_operated_before_the_storm(tmp_path, start, seed):
    """Meshed, overloaded, tapped, sagging or partly cut off: the planner's own grid model must find it feasible."""
    rng = random.Random(seed)
    buses = [
        Bus(
            id=str(k),
            base_kv=10,
            p_mw=rng.uniform(0.1, 1),
            q_mvar=rng.uniform(0, 0.4),
            capacitor_mvar=rng.choice([0, 0, 2]),
            substation_pu=rng.choice([1.0, 1.12]) if k < 1 + seed % 2 else None,
        )
        for k in range(11)
    ]
    ends = [(rng.randrange(k), k) for k in range(1, 10)] + [rng.sample(range(10), 2) for _ in range(rng.randrange(4))]
    lines = [
        Line(
            id=f"L{k}",
            from_bus=str(a),
            to_bus=str(b),
            r_ohm=rng.uniform(0, 2),
            x_ohm=rng.uniform(0, 1),
            rating_mva=rng.choice([None, 1.0]),
            closed=rng.random() < 0.8,
            **rng.choice([{}] * 6 + [{"tap_ratio": 0.95}, {"tap_ratio": 1.04}, {"tap_min": 0.9, "tap_max": 1.1}]),
        )
        for k, (a, b) in enumerate(ends)
    ]
    wind = Generator(id="wind", bus="5", kind="wind", p_max_mw=3, s_max_mva=3, p_normal_mw=3)
    started = start(feeder=write_tables(tmp_path, buses, lines, [wind]))
    model = Model()
    model.hideOutput()
    feeder = started.case.feeder
    normal = {line.id: int(line.closed) for line in feeder.lines if line.remote_switch}
    add_preparation(model, feeder, switches=normal, taps=True)
    model.optimize()
    assert model.getStatus() == "optimal"
    assert "no line to any substation" in said(started)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (lambda at: {"terrain": write_raster(at / "far.tif", west=WEST + 9000)}, "far.tif: does not overlap"),
        (lambda at: {"terrain": write_raster(at / "far.tif", None, west=0)}, "give it with --crs"),
        (lambda at: {"feeder": write_feeder(at, lambda x, y: (x + 1e6, y))}, "do not overlap the streets"),
        (lambda at: {"feeder": write_feeder(at, p_mw=20)}, "check the units"),
        (lambda at: {"feeder": at / "a.json", "roads": at / "b.shp"}, r"a\.json(.|\n)*b\.shp"),
        (lambda at: {"sewers": at / "pipes.inp"}, "give --terrain too"),
        (lambda at: {"depths": at / "water.tif"}, "water.tif"),
        (lambda at: {"subgrid": 0}, "--subgrid must be from 1"),
        (lambda at: {"confidence": 95}, "above 0 and below 1"),
        (lambda at: {"confidence": 0.9}, "needs water"),
        (lambda at: {"confidence": 0.9, "plain_budgets": True}, "give one"),
        (lambda at: {"failed_lines": -1}, "at least 0"),
        (lambda at: {"crs": "EPSG:0"}, "not a known CRS"),
    ],
)
def test_a_refusal_leaves_nothing_behind(tmp_path, start, files, message):
    with pytest.raises(InputError, match=message):
        start(**files(tmp_path))
    assert not (tmp_path / "my towns").exists()


def test_an_interruption_leaves_nothing_behind(tmp_path, start, monkeypatch):
    def interrupt(folder):
        assert (folder / "case.toml").exists()
        raise KeyboardInterrupt

    monkeypatch.setattr("etn_planner.starter.start.load_case", interrupt)
    with pytest.raises(KeyboardInterrupt):
        start()
    assert not (tmp_path / "my towns").exists()


def test_the_command_never_overwrites(tmp_path):
    command = ["init", tmp_path / "town", "--feeder", write_feeder(tmp_path), "--roads", write_streets(tmp_path)]
    first = CliRunner().invoke(app, list(map(str, command)))
    assert (first.exit_code, "Assumptions to review" in first.stdout) == (0, True)
    (tmp_path / "town" / "vehicles.csv").write_text("my own")
    assert CliRunner().invoke(app, list(map(str, command))).exit_code == 2
    assert (tmp_path / "town" / "vehicles.csv").read_text() == "my own"


def test_stolberg(reference_data, start):
    files = {"feeder": "feeder.json", "roads": "roads.shp", "terrain": "terrain.tif"}
    started = start(**{layer: reference_data / "stolberg" / name for layer, name in files.items()})
    stations = {bus.id for bus in started.case.feeder.buses if bus.p_mw}
    far = [snap for snap in started.access if snap.bus in stations and snap.road_distance_m > 300]
    assert (len(far), len(stations)) == (11, 52)  # As the data's own description says.
