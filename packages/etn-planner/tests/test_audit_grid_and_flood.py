"""The audit of zones, phases, taps, stations, barriers and deep water: on a story told by hand, and by enumeration."""

from functools import reduce
from operator import getitem
from random import Random

import pytest
from etn_contracts import Case, Flooding, Operation, Plan, Response, Scenario, StationOutage
from etn_planner.audit import Start, VehicleStart, audit_plan, audit_response
from etn_planner.audit.damage import damage_by_period
from etn_planner.audit.islands import Islands, Phases, check_no_load
from oracle import all_scenarios, grid, random_flood_case, random_grid_case, topology


def case():
    """0 -A- 1 -B- 2 -C- 3 -D- 4, with a regulator as the tie T from 0 to 3. Lines have no impedance."""
    lines = {
        "A": ("0", "1", {}),
        "B": ("1", "2", {"switch": "manual"}),
        "C": ("2", "3", {"switch": "remote"}),
        "D": ("3", "4", {"switch": "fuse", "phases": "a"}),
        "T": ("0", "3", {"switch": "remote", "closed": False, "tap_min": 0.95, "tap_max": 1.05}),
    }
    rules = {"fault_zones": True, "manual_switch_min": 20, "grid_forming": True, "taps": True}
    return {
        "name": "row",
        "settings": {"periods": 3, "period_lengths_min": [10, 20], "period_min": 60, **rules},
        "feeder": {
            "buses": [{"id": "0", "base_kv": 10, "substation_pu": 1}]
            + [{"id": bus, "base_kv": 10, "p_mw": 0.6} for bus in "1234"],
            "lines": [
                {"id": line, "from_bus": one, "to_bus": other, "r_ohm": 0, "x_ohm": 0, **rest}
                for line, (one, other, rest) in lines.items()
            ],
            "generators": [
                {"id": "DG", "bus": "3", "p_max_mw": 1, "s_max_mva": 1, "ramp_mw_per_h": 0.3, "grid_forming": False}
            ],
        },
        "roads": {
            "nodes": [{"id": "yard"}, {"id": "site"}],
            "roads": [{"id": "low", "from_node": "yard", "to_node": "site", "length_m": 3000, "speed_kmh": 30}],
        },
        "speed_curve": {},
        "vehicles": [
            {"id": "MESS", "kind": "battery", "depot": "yard", "power_kw": 200, "energy_kwh": 300, "efficiency": 1},
            {"id": "EDV", "kind": "drainage", "depot": "yard", "pump_m3_h": 600},
        ],
        "staging_sites": [{"node": "yard", "capacity": 2}],
        "connection_points": [{"node": "site", "bus": "3", "capacity_kw": 500}],
        "fragility": {},
        "barriers": {"count": 1, "height_m": 1, "crews": 1, "setup_h": 2},
        "storms": {"storm": {"rain": {}, "max_failed_lines": 1, "max_flooded_roads": 0, "confidence": 0.95}},
        "default_storm": "storm",
    }


def operation(period, flows, outputs, shed="", dead="", isolated="", charge_kwh=300):
    """Where the tie is closed, its regulator lifts all that it feeds to 1 / 0.98."""
    tied = "T" in flows
    sources = {"0": ("substation", "0"), "DG": ("dispatchable", "3"), "MESS": ("battery", "3")}
    return {
        "period": period,
        "switches": {"C": "closed", "T": "closed" if tied else "open"},
        "failed_lines": ["A"] if period else [],
        "dead_buses": list(dead),
        "isolated_lines": list(isolated),
        "tap_ratio": {"T": 0.98},
        "line_p_mw": dict.fromkeys("ABCDT", 0) | flows,
        "line_q_mvar": dict.fromkeys("ABCDT", 0),
        "voltage_pu": {bus: 0 if bus in dead else 1 / 0.98 if tied and bus != "0" else 1 for bus in "01234"},
        "shed_fraction": dict.fromkeys(shed, 1),
        "injections": [
            {"id": name, "kind": sources[name][0], "bus": sources[name][1], "p_mw": p_mw, "q_mvar": 0}
            for name, p_mw in outputs.items()
        ],
        "charge_kwh": {"MESS": charge_kwh} if period else {},
    }


def sound():
    """A fails and takes out 1 and 2, until B is open in period 3. Station 4 drowns in period 2, and 3 is shielded.

    The pump takes 0.6 m an hour off the road's pond. At 0.15 m the speed is halved, so the road's 6 min become 12.
    """
    trip = {"origin": "yard", "depart_period": 1}
    return {
        "case": case(),
        "flooding": {
            "road_depth_m": {"low": [0.25, 0.28, 0.5]},
            "pond_area_m2": {"low": 1000},
            "bus_depth_m": {"3": [1, 1, 1], "4": [0.1, 0.75, 0]},
            "node_depth_m": {},
        },
        "plan": {
            "staging": {"MESS": "yard", "EDV": "yard"},
            "switches": {"C": "closed", "T": "open"},
            "generation_mw": {"DG": 0},
            "barriers": ["3"],
        },
        "before": operation(0, {"A": 2.4, "B": 1.8, "C": 1.2, "D": 0.6}, {"0": 2.4}),
        "scenario": {"outages": [{"line": "A"}], "flooded_roads": ["low"], "stations": [{"bus": "3"}, {"bus": "4"}]},
        "response": {
            **dict.fromkeys(("cost", "lower_bound", "curtailed_mwh"), 0.4 + 0.6 + 1.2),
            "travel_min": 12,
            "drained_m": 0.1 + 0.18 + 0.22,
            "trips": [
                trip | {"vehicle": "MESS", "destination": "site", "roads": ["low"], "travel_min": 12, "work_period": 3},
                trip | {"vehicle": "EDV", "destination": "yard", "roads": [], "travel_min": 0, "work_period": 1},
            ],
            "road_depth_m": {"low": [0.15, 0, 0]},
            "periods": [
                operation(1, {}, {"DG": 0}, "1234", "12", "BC"),
                operation(2, {"T": 0.5}, {"0": 0.5, "DG": 0.1}, "124", "124", "BCD"),
                operation(3, {"T": 0.6, "C": -0.6}, {"0": 0.6, "DG": 0.4, "MESS": 0.2}, "14", "14", "BD", 100),
            ],
        },
    }


def violations(edits, start=None):
    story = sound()
    for path, value in edits.items():
        *parents, last = (int(key[1:]) if key[0] == "#" else key for key in path.split("/"))
        reduce(getitem, parents, story)[last] = value
    case, flooding, plan = Case(**story["case"]), Flooding(**story["flooding"]), Plan(**story["plan"])
    storm, scenario, response = case.storms["storm"], Scenario(**story["scenario"]), Response(**story["response"])
    return [
        *audit_plan(case, storm, plan, Operation(**story["before"]), flooding),
        *audit_response(case, flooding, plan, scenario, response, storm=storm, start=start),
    ]


P1, P2, P3 = (f"response/periods/#{number}" for number in range(3))
A, B, C, D, T = (f"case/feeder/lines/#{number}" for number in range(5))
BUS, DG, STATION_4 = "case/feeder/buses/#", "case/feeder/generators/#0", "scenario/stations/#1"
ON_ITS_OWN = {P1: operation(1, {}, {"DG": 0.03}, "124", "12", "BC") | {"shed_fraction": dict.fromkeys("124", 1)}}
ON_ITS_OWN |= {f"{P1}/shed_fraction/3": 0.95, "response/lower_bound": 0}
ON_ITS_OWN |= {"response/cost": 2.195, "response/curtailed_mwh": 2.195}
UNLISTED = {"scenario/flooded_roads": [], "response/road_depth_m": {}, "response/drained_m": 0}
NO_CONFIDENCE = {"case/storms/storm/confidence": None}

SOUND = {
    "as told": {},
    "a forming unit on its own": ON_ITS_OWN | {f"{DG}/grid_forming": True},
    "any unit forms a grid without the setting": ON_ITS_OWN | {"case/settings/grid_forming": False},
    "a tie with the only phase that is drawn": {f"{T}/phases": "a", f"{BUS}2/phases": "a", f"{BUS}3/phases": "a"},
    "a deep road that the scenario omits": UNLISTED,
    "the repair outlasts the start of period 3": {"case/fragility/repair_h": [[0.5, 0], [1, 0.01]]},
    "water just at the limit": {"flooding/node_depth_m": {"site": [0.3, 0.3, 0.3]}},
    "deep nodes without a confidence": NO_CONFIDENCE | {"flooding/node_depth_m": {"yard": [1] * 3, "site": [1] * 3}},
    "a road's own surface as its pond": {"flooding/pond_area_m2": {}, "case/vehicles/#1/pump_m3_h": 0.6 * 3000 * 7},
}

SPOILED = {
    "period 1: dead_buses wrongly lists 1, 2": {"case/settings/fault_zones": False},
    "period 1: dead_buses wrongly lists 2": {f"{B}/switch": "fuse"},
    "period 2: dead_buses wrongly lists 2": {"case/settings/manual_switch_min": 10},
    "period 3: dead_buses leaves out 2": {"case/settings/manual_switch_min": 31},
    "period 3: bus 2 is dead, but sheds only a fraction of 0": {f"{B}/switch": "none"},
    "period 3: dead_buses wrongly lists 1": {f"{A}/switch": "manual"},
    "line C carries -0.6 MW and 0 Mvar, though it ends at a dead bus": {f"{B}/switch": "none"},
    "period 1: isolated_lines leaves out C": {f"{P1}/isolated_lines": ["B"]},
    "period 1: isolated_lines wrongly lists A": {f"{P1}/isolated_lines": ["A", "B", "C"]},
    "period 1: dead_buses leaves out 3": {"plan/barriers": []},
    "DG gives 0.1 MW and 0 Mvar, but bus 3 is dead": {"scenario/stations/#0/despite_barrier": True},
    "MESS gives 0.2 MW and 0 Mvar, but bus 3 is dead": {"plan/barriers": []},
    "substation 0 gives 0.5 MW and 0 Mvar, but bus 0 is dead": {f"{STATION_4}/bus": "0"},
    "period 1: dead_buses leaves out 4": {"case/fragility/harmless_m": 0.09},
    "period 3: dead_buses wrongly lists 4": {"case/fragility/repair_h": [[0.75, 0], [1, 5]]},
    "period 3: isolated_lines wrongly lists D": {f"{STATION_4}/periods": 1},
    "period 2: dead_buses wrongly lists 4": {f"{STATION_4}/onset_period": 3},
    "a station outage is given for 9": {f"{STATION_4}/bus": "9"},
    "period 1: dispatchable DG gives 0.03 MW and 0 Mvar, but nothing forms a grid": ON_ITS_OWN,
    "nothing forms a grid in its island": ON_ITS_OWN
    | {
        "case/feeder/generators": [
            *case()["feeder"]["generators"],
            {"id": "off", "bus": "4", "p_max_mw": 0, "s_max_mva": 1},
        ]
    }
    | {"plan/generation_mw/off": 0},
    "period 3: a line without phase c lies between the substation and the load on that phase at 2, 3": {
        f"{T}/phases": "ab"
    },
    "before the storm: a line without phase b": {f"{C}/phases": "a", f"{C}/closed": False, f"{T}/closed": True},
    "regulator T has a ratio of 0.98, outside 0.99 to 1.05": {f"{T}/tap_min": 0.99},
    "period 2: the squared voltage drops by": {f"{P2}/tap_ratio/T": 1},
    "along line C": {f"{C}/tap_ratio": 1.01},
    "a tap ratio is missing for T": {f"{P2}/tap_ratio": {}},
    "a tap ratio is given for T": {"case/settings/taps": False},
    "with no load, the taps beyond bus 0": {f"{B}/tap_ratio": 0.95, f"{D}/tap_ratio": 0.95},
    "substation 0 holds 1 pu, outside 0.9 to 0.99 pu": {"case/feeder/v_max_pu": 0.99, "case/settings/taps": False}
    | {f"{each}/tap_ratio": {} for each in ("before", P1, P2, P3)},
    "period 2: generator DG ramps from 0 to 0.1 MW, but can rise by only 0.09": {
        "case/settings/period_lengths_min": [12, 18]
    },
    "period 3: battery MESS holds 200 kWh": {"case/settings/period_min": 30},
    "MESS works in period 3, but is not ready until minute 31": {"case/vehicles/#0/setup_min": 19},
    "period 1: the water on road low is 0.2 m deep": {"flooding/pond_area_m2/low": 2000},
    "vehicles wait at node yard, which has 0.4 m of water in period 3": {"flooding/node_depth_m/yard": [0, 0, 0.4]},
    "vehicles wait at node yard, which has 0.5 m": {"flooding/node_depth_m": None},
    "MESS leaves in period 1 for node site, which has 0.4 m": {"flooding/node_depth_m/site": [0.4, 0, 0]},
    "MESS is under way in period 2, when road low rises to 0.31 m": {"flooding/road_depth_m/low/#1": 0.31},
    "closed by 0.4 m of water": UNLISTED | {"flooding/road_depth_m/low": [0.5] * 3},
    "the trip of MESS takes 6 min": UNLISTED | NO_CONFIDENCE,
    "a barrier is given for 9": {"plan/barriers": ["9"]},
    "but the case has none": {"case/barriers": None},
    "bus 3 is shielded 2 times": {"plan/barriers": ["3", "3"]},
    "bus 3 is shielded, but is no station": {f"{BUS}3/station": False},
    "no barrier fits it": {f"{BUS}3/barriers_needed": 0},
    "needs 2 barriers, but the stock has 1": {f"{BUS}3/barriers_needed": 2, "case/barriers/crews": 2},
    "needs 1 barriers, but the crews put up 0 in 119 min": {"case/storms/storm/warning_min": 119},
    "defeated add up to 0.5, above the 0.01 allowed": {"case/barriers/height_m": 0.4},
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_results_pass(name):
    assert violations(SOUND[name]) == []


@pytest.mark.parametrize("words", SPOILED)
def test_each_broken_rule_is_named(words):
    assert words in "\n".join(violations(SPOILED[words]))


def test_a_road_that_was_seen_dry_is_not_taken_from_the_forecast():
    dry = UNLISTED | {"response/trips/#0/travel_min": 6, "response/travel_min": 6}
    assert violations(dry)
    assert violations(dry, Start(road_depth_m={"low": 0})) == []


def test_a_vehicle_at_work_in_deep_water_has_not_left_for_it():
    found = violations(
        {"flooding/node_depth_m/yard": [1, 1, 1]}, Start(vehicles={"EDV": VehicleStart("yard", 0, True)})
    )
    assert found == ["vehicles wait at node yard, which has 1 m of water in period 1"]


@pytest.mark.parametrize("generator", [random_grid_case, random_flood_case])
def test_the_damage_equals_that_of_the_oracle(generator):
    for seed in range(40):
        (case, flooding), rng = generator(seed), Random(seed)
        buses, scenario = [bus.id for bus in case.feeder.buses], rng.choice(all_scenarios(case, flooding))
        stated = StationOutage(
            bus=rng.choice(buses), onset_period=rng.choice((None, 2, 4)), periods=rng.choice((None, 1))
        )
        scenario = scenario.model_copy(update={"stations": (*scenario.stations, stated)})
        found = damage_by_period(case, flooding, buses[2:3], scenario).values()
        assert [({x.id for x in case.feeder.lines if each.cuts(x)}, each.dead) for each in found] == list(
            topology.damage_by_period(case, flooding, buses[2:3], scenario)
        )


def test_phases_and_no_load_equal_those_of_the_oracle():
    verdicts = set()
    for seed in range(60):
        case, _ = random_grid_case(seed)
        feeder = case.feeder
        for closed in (grid.closed_lines(feeder, each) for each in grid.switch_settings(feeder)):
            islands, size = (
                Islands(feeder, (x for x in feeder.lines if x.id in closed)),
                grid.forest_size(feeder, closed),
            )
            if size:
                verdicts.add(("phases", not any(Phases(feeder).check(islands)), topology.keeps_phases(feeder, closed)))
            if size == 1:
                verdicts.add(("no load", not any(check_no_load(case, islands)), grid.holds_no_load(case, closed)))
    assert verdicts == {(rule, holds, holds) for rule in ("phases", "no load") for holds in (False, True)}
