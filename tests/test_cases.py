"""The bundled and generated cases are what their READMEs say."""

import filecmp
from importlib import import_module
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import rasterio
from etn_contracts import Scenario, StagingSite, check_case, load_case, read_json
from etn_grid import power_flow
from etn_hydro import storm_flooding
from oracle import all_plans, robust_optimum, worst_case
from oracle.ablations import ABLATIONS, with_feeder
from oracle.grid import closed_lines, forest_size, pre_storm_output
from oracle.roads import Traffic, flood_prone_roads

ROOT = Path(__file__).parents[1]
SMALL, IEEE33, TOWN = (ROOT / "cases" / name for name in ("small", "ieee33", "town"))


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools/cases")
    return import_module


def normal_switches(case):
    return {line.id: "closed" if line.closed else "open" for line in case.feeder.lines if line.remote_switch}


def assert_sound_on_a_normal_day(case):
    assert forest_size(case.feeder, closed_lines(case.feeder, normal_switches(case))) == 1
    assert pre_storm_output(with_feeder(case, generators=()), normal_switches(case)) is not None


def test_drainage_and_switching_each_change_the_optimum_of_small():
    case = load_case(SMALL)
    flooding = storm_flooding(case, case.default_storm)
    unswitched = [plan for plan in all_plans(case) if plan.switches == normal_switches(case)]
    assert robust_optimum(case, flooding).cost == pytest.approx(1.3615)
    assert robust_optimum(ABLATIONS["drainage"](case), flooding).cost == pytest.approx(1.9615)
    assert min(worst_case(case, flooding, plan).cost for plan in unswitched) == pytest.approx(1.849)


def test_ieee33_has_the_published_size():
    case = load_case(IEEE33)
    assert (len(case.feeder.lines), len(normal_switches(case)), len(case.roads.nodes)) == (36, 8, 30)
    assert [vehicle.kind for vehicle in case.vehicles] == ["generator"] * 5 + ["battery"] * 2 + ["drainage"] * 8
    assert_sound_on_a_normal_day(case)


def test_ieee33_has_the_losses_of_the_baran_wu_feeder():
    flow = power_flow(load_case(IEEE33).feeder)
    assert flow.loss_kw == pytest.approx(202.677, abs=1e-3)
    assert flow.min_voltage_pu == pytest.approx(0.91309, abs=1e-5)


@pytest.fixture(scope="module")
def extreme():
    """The roads of ieee33 under its extreme storm, with routes from the power vehicles' depot too."""
    case = load_case(IEEE33)
    sites = (*case.staging_sites, StagingSite(node="27", capacity=0))
    return Traffic(case.model_copy(update={"staging_sites": sites}), storm_flooding(case, "extreme", threads=1))


def table_iv_depths(traffic, trucks_at_7=0):
    """With trucks that come from node 8."""
    flooded, truck = read_json(IEEE33 / "table-iv.json", Scenario).flooded_roads, traffic.trucks[0]
    first = traffic.first_period(truck, "8", "7", {road: traffic.depths(road, []) for road in flooded})
    return {road: traffic.depths(road, [(truck, "7", first)] * trucks_at_7) for road in flooded}


def test_it_takes_all_three_of_the_articles_roads_to_cut_node_6_off_from_node_8():
    roads, three = load_case(IEEE33).roads.roads, {"6-7", "10-17", "10-11"}

    def joined(without):
        return nx.has_path(nx.Graph((x.from_node, x.to_node) for x in roads if x.id not in without), "8", "6")

    assert not joined(three)
    assert all(joined(three - {road}) for road in three)


@pytest.mark.parametrize(("trucks", "depth_m", "period"), [(2, 0.13, 4), (1, 0.19, 5)])
def test_trucks_at_node_7_open_the_way_to_node_6_as_in_the_article(extreme, trucks, depth_m, period):
    depths = table_iv_depths(extreme, trucks)
    assert depths["6-7"][1] == pytest.approx(depth_m, abs=0.005)
    assert extreme.first_period(extreme.sources[2], "8", "6", depths) == period
    assert extreme.first_period(extreme.sources[2], "8", "6", table_iv_depths(extreme)) > period


def test_generators_arrive_as_in_the_article(extreme):
    def period(origin, destination, depths):
        return extreme.first_period(extreme.sources[0], origin, destination, depths)

    wet, others = table_iv_depths(extreme), {point.node for point in extreme.case.connection_points} - {"23"}
    assert [period("8", "3", wet), period("19", "23", wet), period("27", "23", wet)] == [2, 3, 3]
    assert min(period("27", node, {}) for node in others) > 3


def test_the_extreme_storm_floods_the_roads_of_table_iv(extreme):
    case, table_iv = extreme.case, read_json(IEEE33 / "table-iv.json", Scenario)
    prone = flood_prone_roads(case, extreme.flooding)
    assert len(prone) >= 10
    assert len(set(table_iv.flooded_roads) & set(prone)) == 7
    assert len({outage.line for outage in table_iv.outages} & {line.id for line in case.feeder.lines}) == 8


def test_ieee33_is_what_its_script_generates(tool, tmp_path):
    tool("make_ieee33").write_case(tmp_path)
    tables = [file.name for file in tmp_path.glob("*.csv")]
    assert filecmp.cmpfiles(tmp_path, IEEE33, tables, shallow=False)[1:] == ([], [])
    fresh, stored = (
        load_case(folder).model_dump_json().replace(folder.as_posix(), "") for folder in (tmp_path, IEEE33)
    )
    assert fresh == stored
    with rasterio.open(tmp_path / "terrain.tif") as new, rasterio.open(IEEE33 / "terrain.tif") as old:
        np.testing.assert_allclose(new.read(1), old.read(1), atol=2e-3)


def test_the_town_is_what_its_script_generates(tool, tmp_path):
    tool("make_town").write_case(tmp_path)
    texts = [file.relative_to(tmp_path) for file in tmp_path.rglob("*.*") if file.suffix != ".tif"]
    assert filecmp.cmpfiles(tmp_path, TOWN, texts, shallow=False)[1:] == ([], [])
    with rasterio.open(tmp_path / "terrain.tif") as new, rasterio.open(TOWN / "terrain.tif") as old:
        np.testing.assert_allclose(new.read(1), old.read(1), atol=1 / 64)
    assert_sound_on_a_normal_day(load_case(TOWN))


def test_the_benchmark_town_keeps_its_dry_way_round(tool, tmp_path):
    tool("make_ieee33").write_case(tmp_path, "detours")
    minutes = {road.id: road.free_min for road in load_case(tmp_path).roads.roads}
    assert len(minutes) == 45
    assert sum(minutes[road] for road in ("3-8", "3-4", "4-5", "5-6")) == pytest.approx(25.4, abs=0.1)


@pytest.mark.parametrize(("buses", "seed"), [(30, 1), (70, 0), (70, 1), (140, 0), (330, 0)])
def test_generated_feeders_are_sound(tool, buses, seed):
    case, flooding = tool("make_feeder_case").generated_case(buses, seed)
    assert check_case(case) == []
    assert len(case.feeder.buses) == buses
    assert 5 <= sum(not line.closed for line in case.feeder.lines) <= 8
    assert len(flood_prone_roads(case, flooding)) == 12
    assert_sound_on_a_normal_day(case)


def test_a_generated_case_can_be_saved_but_not_over_another(tool, tmp_path):
    script = tool("make_feeder_case")
    case, flooding = script.generated_case(70)
    script.save_generated_case(case, flooding, tmp_path)
    assert load_case(tmp_path).feeder == case.feeder
    assert storm_flooding(load_case(tmp_path), "storm").road_depth_m == flooding.road_depth_m
    with pytest.raises(ValueError, match="already exists"):
        script.save_generated_case(case, flooding, tmp_path)


def test_in_a_town_of_the_family_one_bridge_makes_coordination_needless(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools/validation")
    family = import_module("study_family")
    cut_off, bridged = (family.saving(family.Town(bridges, 0.5, 0.24, seed=1)) for bridges in (0, 1))
    assert cut_off > 0.1
    assert bridged == pytest.approx(0, abs=1e-6)
