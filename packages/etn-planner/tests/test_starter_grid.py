"""What `etn init` makes of a feeder: switches, limits, loops, connection points and invented streets."""

import itertools
import math
import random
from collections import Counter
from pathlib import Path

import pytest
from etn_contracts import Bus, InputError, Line, write_table
from etn_grid import add_preparation, fault_zones, linear_flow, normal_phases, power_flow, read_feeder
from etn_planner import start_case
from etn_transport import connected_parts
from pyproj import Transformer
from pyscipopt import Model

FEEDERS = Path(__file__).parent / "feeders"


@pytest.fixture
def start(tmp_path):
    numbers = itertools.count()

    def start(feeder=None, *, buses=(), lines=(), **options):
        folder = tmp_path / str(next(numbers))
        if feeder is None:
            feeder = folder / "feeder"
            write_table(feeder / "buses.csv", buses)
            write_table(feeder / "lines.csv", lines)
        return start_case(folder / "case", feeder=FEEDERS / feeder, **options).case

    return start


def chain(count, **special):
    """A substation and `count` equal loads in a row. `special` changes a line, or adds one."""
    buses = [Bus(id=str(k), base_kv=10, p_mw=0.1 * bool(k), substation_pu=None if k else 1) for k in range(count + 1)]
    lines = {f"L{k}": {"from_bus": str(k - 1), "to_bus": str(k)} for k in range(1, count + 1)}
    lines |= {name: lines.get(name, {}) | change for name, change in special.items()}
    return {"buses": buses, "lines": [Line(id=name, r_ohm=0.2, x_ohm=0.1, **line) for name, line in lines.items()]}


def switches(case):
    return {line.id: line.switch for line in case.feeder.lines}


def lowest_pu(feeder, opened):
    draw = {bus.id: complex(bus.p_mw, bus.q_mvar) for bus in feeder.buses}
    flow = linear_flow(feeder, {line.id for line in feeder.lines} - set(opened), draw)
    return min(flow.voltage_pu.values()) if len(flow.root_mva) == 1 else 0


def normal_state_is_a_plan(feeder):
    model = Model()
    model.hideOutput()
    add_preparation(model, feeder, switches={x.id: int(x.closed) for x in feeder.lines if x.remote_switch}, taps=True)
    model.optimize()
    return model.getStatus() == "optimal"


def test_fixed_taps_that_break_the_limits_without_load_become_regulators(start):
    case = start("regs3.m")
    feeder, settings = case.feeder, case.settings
    assert (settings.fault_zones, settings.grid_forming, settings.taps) == (True, True, True)
    assert (feeder.v_min_pu, feeder.v_max_pu, feeder.warnings) == (0.9, 1.1, ())
    assert [(line.tap_min, line.tap_max) for line in feeder.lines if line.tap_ratio != 1] == [(0.93, 1)] * 3
    assert any("taken as a regulator" in assumption for assumption in case.assumptions)
    assert normal_state_is_a_plan(feeder)
    voltages = power_flow(feeder).voltage_pu.values()
    assert (min(voltages), max(voltages)) == pytest.approx((0.970, 1.068), abs=5e-4)


def test_a_harmless_tap_and_a_high_substation_change_nothing(start):
    tables = chain(4, L1={"tap_ratio": 1.1}, L3={"tap_ratio": 0.98})
    tables["buses"][0] = Bus(id="0", base_kv=10, p_mw=0.1, substation_pu=1.12)
    feeder = start(**tables).feeder
    assert (feeder.v_max_pu, feeder.warnings, {line.tap_min for line in feeder.lines}) == (1.1, (), {None})
    assert normal_state_is_a_plan(feeder)


def test_widened_limits_are_warnings(start):
    feeder = start("many_ties.m").feeder
    assert feeder.v_min_pu == 0.86
    assert "widened from 0.95 to 1.05 pu" in feeder.warnings[0]
    assert normal_state_is_a_plan(feeder)
    ties = [line for line in feeder.lines if not line.closed]
    assert (len(ties), {tie.switch for tie in ties}) == (18, {"remote"})
    assert sum(line.remote_switch for line in feeder.lines) <= 18 + 12
    assert "L1 from 0.2 to" in start(**chain(4, L1={"rating_mva": 0.2})).feeder.warnings[0]


def test_a_ring_is_opened_in_the_middle(start):
    feeder = start("ring.m").feeder
    assert lowest_pu(feeder, [line.id for line in feeder.lines if not line.closed]) == pytest.approx(0.904, abs=5e-4)
    assert not feeder.warnings


@pytest.mark.parametrize("seed", range(12))
def test_loops_are_opened_nearly_as_well_as_by_enumeration(start, seed):
    rng = random.Random(seed)
    buses = [Bus(id=str(k), base_kv=10, p_mw=rng.uniform(0.1, 1), substation_pu=None if k else 1) for k in range(12)]
    ends = [(max(k - rng.randint(1, 2), 0), k) for k in range(1, 12)] + [(0, 11), (rng.randrange(4), 8)]
    lines = [
        Line(id=f"L{k}", from_bus=str(a), to_bus=str(b), r_ohm=rng.uniform(0.2, 1), x_ohm=0.3)
        for k, (a, b) in enumerate(ends)
    ]
    feeder = start(buses=buses, lines=lines).feeder
    best = max(lowest_pu(feeder, pair) for pair in itertools.combinations((line.id for line in lines), 2))
    assert 1 - lowest_pu(feeder, [line.id for line in feeder.lines if not line.closed]) <= 1.15 * (1 - best)


def test_a_loop_is_opened_at_a_switch_and_never_at_a_lock(start):
    ring = {"back": {"from_bus": "8", "to_bus": "0"}}

    def opened(**special):
        return [(x.id, x.switch) for x in start(**chain(8, **ring | special)).feeder.lines if not x.closed]

    assert opened() == [("L5", "remote")]
    assert opened(L2={"switch": "manual"}) == [("L2", "manual")]
    assert opened(L5={"locked": True}) in ([("L4", "remote")], [("L6", "remote")])
    assert opened(back=ring["back"] | {"phases": "a"}) == [("back", "remote")]
    assert opened(back=ring["back"] | {"locked": True, "closed": False}) == [("back", "none")]
    with pytest.raises(InputError, match="every line is locked"):
        opened(**{f"L{k}": {"locked": True} for k in range(1, 9)}, back=ring["back"] | {"locked": True})


def test_stated_switches_are_kept(start):
    stated = {f"L{k}": {"switch": "remote"} for k in range(2, 30, 2)} | {"L3": {"switch": "manual"}}
    case = start(**chain(30, **stated, L29={"switch": "fuse"}))
    assert Counter(switches(case).values()) == {"remote": 14, "manual": 1, "fuse": 1, "none": 14}
    assert not any(line.switch_guessed for line in case.feeder.lines)


def test_named_switches_are_manual_but_for_a_few(start):
    named = {f"L{k}": {"switch": "remote", "switch_guessed": True} for k in range(3, 30, 3)}
    kinds = switches(start(**chain(30, **named)))
    assert {line for line, kind in kinds.items() if kind != "none"} == set(named)
    assert Counter(kinds[line] for line in named) == {"remote": 4, "manual": 5}


def test_a_radial_feeder_without_switches_is_not_one_zone(start):
    feeder = start(**chain(36)).feeder
    assert [max(map(len, fault_zones(feeder, manual=x).values())) for x in (False, True)] == [9, 3]
    assert all(line.switch_guessed for line in feeder.lines if line.switch != "none")


def test_each_feeder_off_a_busbar_gets_a_breaker(start):
    tables = chain(6, L4={"from_bus": "1"})
    tables["buses"][0] = Bus(id="0", base_kv=110, substation_pu=1)
    case = start(**tables)
    assert "feeder breakers (L2, L4)" in " ".join(case.assumptions)
    assert [switches(case)[line] for line in ("L1", "L2", "L4")] == ["none", "remote", "remote"]


def test_points_lie_on_the_primary(start):
    case = start("service_points.dss")
    base_kv = {bus.id: bus.base_kv for bus in case.feeder.buses}
    assert [base_kv[point.bus] for point in case.connection_points] == pytest.approx([12.47] * 6)
    assert sum(point.capacity_kw for point in case.connection_points) >= sum(x.power_kw for x in case.vehicles)
    assert {switches(case)[f"t{k}"] for k in range(1, 8)} == {"fuse"}


def test_a_breaker_at_a_service_transformer_is_remote_only_in_tables(start, tmp_path):
    relay = "New Relay.r monitoredobj=Transformer.t1\nSet voltagebases"
    (tmp_path / "relay.dss").write_text((FEEDERS / "service_points.dss").read_text().replace("Set voltagebases", relay))
    feeder = read_feeder(tmp_path / "relay.dss")
    assert switches(start(tmp_path / "relay.dss"))["t1"] == "fuse"
    assert switches(start(buses=feeder.buses, lines=feeder.lines))["t1"] == "remote"


def test_points_take_no_more_than_their_lines(start):
    thin = {f"L{k}": {"rating_mva": 0.13 if k == 20 else 0.25, "phases": "abc"} for k in (19, 20)}
    tables = chain(20, **thin, side={"from_bus": "20", "to_bus": "one phase", "phases": "a"})
    tables["buses"].append(Bus(id="one phase", base_kv=10, p_mw=0.01))
    points = start(**tables).connection_points
    assert (points[0].bus, points[0].capacity_kw) == ("20", int(130 * math.cos(math.pi / 12)))


@pytest.mark.parametrize("crs", [None, "EPSG:4326", "EPSG:2264"])
def test_invented_streets_follow_the_lines_in_metres(start, crs):
    tables = chain(12)
    moved = Transformer.from_crs("EPSG:32617", crs or "EPSG:4326", always_xy=True).transform
    spots = (dict(zip("xy", moved(600_000 + 300 * k, 4_000_000), strict=True)) for k in range(13))
    tables["buses"] = [bus.model_copy(update=spot) for bus, spot in zip(tables["buses"], spots, strict=True)]
    case = start(**tables, crs=crs)
    assert [road.length_m for road in case.roads.roads] == pytest.approx([300] * 12, abs=0.1)
    assert case.roads.crs == case.feeder.crs == "EPSG:32617"
    assert "streets are invented" in case.roads.warnings[0]
    assert all(point.node == point.bus for point in case.connection_points)


def test_invented_streets_are_light_and_join_all_substations(start):
    tables = chain(900)
    tables["buses"] = [bus.model_copy(update={"p_mw": 1e-4}) for bus in tables["buses"]]
    tables["buses"][-1] = Bus(id="900", base_kv=10, substation_pu=1)
    del tables["lines"][400]
    roads = start(**tables).roads
    assert (len(connected_parts(roads)), 250 < len(roads.roads) <= 401) == (1, True)


def test_ieee_34(reference_data, start):
    case = start(reference_data / "opendss" / "34Bus" / "ieee34Mod1.dss")
    feeder = case.feeder
    assert (feeder.v_min_pu, feeder.v_max_pu, normal_state_is_a_plan(feeder)) == (0.9, 1.1, True)
    zones = {zone for zone in fault_zones(feeder).values() if zone}
    assert max(map(len, zones)) < len(feeder.buses) / 3
    assert {normal_phases(feeder)[point.bus] for point in case.connection_points} == {"abc"}


def test_no_note_outlives_a_readers_guess(reference_data, start):
    for file in ("pandapower/mv_oberrhein.json", "opendss/123Bus/IEEE123Master.dss"):
        assert [note for note in read_feeder(reference_data / file).notes if "remote" in note]
        assert not [note for note in start(reference_data / file).feeder.notes if "remote" in note]
