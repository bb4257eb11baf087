"""The audit passes a response that was worked out without a solver, and catches each way of spoiling it."""

import ast
import sys
from functools import reduce
from operator import getitem
from pathlib import Path
from random import Random

import etn_planner.audit
import pytest
from etn_contracts import Case, Flooding, Operation, Plan, Response, Scenario
from etn_planner.audit import Start, VehicleStart, audit_plan, audit_response

LOADS = {"2": 0.4 + 0.2j, "3": 0.3 + 0.1j, "4": 0.2 + 0.1j}
BUS_OF = {"1": "1", "3": "3", "DG": "3", "WT": "2", "MEG": "2", "MESS": "2"}
KIND_OF = {
    "1": "substation",
    "3": "capacitor",
    "DG": "dispatchable",
    "WT": "wind",
    "MEG": "generator",
    "MESS": "battery",
}


def case():
    """A ring 1-2-3-4 that is open between 1 and 4. Road `low` floods; the way round by `hill` is one-way."""
    line, power = {"r_ohm": 1, "x_ohm": 0.5, "rating_mva": 2}, {"depot": "depot", "setup_min": 5, "reactive_kvar": 100}
    loads = [{"id": bus, "base_kv": 10, "p_mw": load.real, "q_mvar": load.imag} for bus, load in LOADS.items()]
    loads[1] |= {"weight": 10, "capacitor_mvar": 0.1}
    ends = {"low": ("yard", "site"), "up": ("yard", "hill"), "down": ("hill", "site"), "in": ("depot", "yard")}
    return {
        "name": "ring",
        "settings": {"periods": 3, "repair_periods": 3},
        "speed_curve": {},
        "feeder": {
            "buses": [{"id": "1", "base_kv": 10, "substation_pu": 1}, *loads],
            "lines": [
                {"id": "1-2", "from_bus": "1", "to_bus": "2", **line},
                {"id": "2-3", "from_bus": "2", "to_bus": "3", **line},
                {"id": "3-4", "from_bus": "3", "to_bus": "4", "remote_switch": True, **line},
                {"id": "1-4", "from_bus": "1", "to_bus": "4", "remote_switch": True, "closed": False, **line},
            ],
            "generators": [
                {"id": "DG", "bus": "3", "p_max_mw": 0.3, "s_max_mva": 0.4, "ramp_mw_per_h": 0.4},
                {"id": "WT", "bus": "2", "kind": "wind", "p_max_mw": 0.2, "s_max_mva": 0.2, "profile": "wind"},
            ],
            "profiles": {"wind": [0.5, 0.5, 0.5], "double": [1, 2, 2]},
        },
        "roads": {
            "nodes": [{"id": node} for node in ("depot", "yard", "hill", "site")],
            "roads": [
                {
                    "id": road,
                    "from_node": a,
                    "to_node": b,
                    "length_m": 2000,
                    "speed_kmh": 30,
                    "one_way": "hill" in (a, b),
                }
                for road, (a, b) in ends.items()
            ],
        },
        "vehicles": [
            {"id": "MEG", "kind": "generator", "power_kw": 300, **power},
            {"id": "MESS", "kind": "battery", "power_kw": 200, "energy_kwh": 100, "efficiency": 0.8, **power},
            {"id": "EDV", "kind": "drainage", "depot": "depot", "drain_m_per_h": 0.4},
        ],
        "staging_sites": [{"node": "yard", "capacity": 3}],
        "connection_points": [{"node": "site", "bus": "2", "capacity_kw": 500}],
        "storms": {"storm": {"rain": {}, "max_failed_lines": 1, "max_flooded_roads": 1}},
        "default_storm": "storm",
    }


def operation(period, fed_by, outputs, shed=None, charge_kwh=None):
    """The flows and voltages that follow from the outputs, with the substation feeding in by one line or by none."""
    shed = shed or {}
    surplus = {bus: -load * (1 - shed.get(bus, 0)) for bus, load in LOADS.items()}
    for source, output in outputs.items():
        surplus[BUS_OF[source]] += output
    bought = -sum(surplus.values())
    flows = {"1-2": bought * (fed_by == "1-2"), "1-4": bought * (fed_by == "1-4")}
    flows["2-3"] = flows["1-2"] + surplus["2"]
    flows["3-4"] = flows["2-3"] + surplus["3"]
    drop = {line: 0.02 * flow.real + 0.01 * flow.imag for line, flow in flows.items()}
    at_2 = 1 - drop["1-4"] + drop["3-4"] + drop["2-3"] if fed_by == "1-4" else 1 - drop["1-2"]
    squared = {"1": 1, "2": at_2, "3": at_2 - drop["2-3"], "4": at_2 - drop["2-3"] - drop["3-4"]}
    return {
        "period": period,
        "switches": {"3-4": "closed", "1-4": "closed" if fed_by == "1-4" else "open"},
        "failed_lines": ["1-2"] if period else [],
        "line_p_mw": {line: flow.real for line, flow in flows.items()},
        "line_q_mvar": {line: flow.imag for line, flow in flows.items()},
        "voltage_pu": {bus: value**0.5 for bus, value in squared.items()},
        "shed_fraction": shed,
        "injections": [
            {"id": source, "kind": KIND_OF[source], "bus": BUS_OF[source], "p_mw": power.real, "q_mvar": power.imag}
            for source, power in ({"1": bought} | outputs).items()
        ],
        "charge_kwh": {"MESS": charge_kwh} if period else {},
    }


def trip(vehicle, destination, roads, depart_period, travel_min, work_period, origin="yard"):
    return dict(locals())


def sound():
    """The truck takes 0.1 m off the road in each period. At 0.15 m the speed is halved, so its 4 min become 8."""
    later = {"3": 0.1j, "DG": 0.3 + 0.1j, "WT": 0.1, "MEG": 0.2 + 0.1j}
    return {
        "case": case(),
        "flooding": {"road_depth_m": {"low": [0.25, 0.25, 0.25]}},
        "plan": {
            "staging": dict.fromkeys(("MEG", "MESS", "EDV"), "yard"),
            "switches": {"3-4": "closed", "1-4": "open"},
            "generation_mw": {"DG": 0.1},
        },
        "before": operation(0, "1-2", {"DG": 0.1}),
        "scenario": {"outages": [{"line": "1-2"}], "flooded_roads": ["low"]},
        "response": {
            "cost": 0.15,
            "lower_bound": 0.15,
            "curtailed_mwh": 0.15,
            "travel_min": 16.0,
            "drained_m": 0.25,
            "trips": [
                trip("MEG", "site", ["low"], 1, 8.0, 2),
                trip("MESS", "site", ["up", "down"], 1, 8.0, 2),
                trip("EDV", "yard", [], 1, 0.0, 1),
            ],
            "road_depth_m": {"low": [0.15, 0.05, 0.0]},
            "periods": [
                operation(1, None, {"3": 0.1j, "DG": 0.2, "WT": 0.1}, {"2": 1.0, "4": 1.0}, 100.0),
                operation(2, "1-4", later | {"MESS": 0.16}, charge_kwh=50.0),
                operation(3, "1-4", later | {"MESS": -0.1}, charge_kwh=70.0),
            ],
        },
    }


def replanned():
    """From period 2: the truck and the battery are at work, and the generator has 5 min more to wait on the hill."""
    story = sound()
    story["start"] = {
        "period": 2,
        "vehicles": {
            "EDV": {"node": "yard", "working": True},
            "MESS": {"node": "site", "working": True},
            "MEG": {"node": "hill", "busy_min": 5},
        },
        "charge_kwh": {"MESS": 60},
        "generation_mw": {"DG": 0.2},
        "road_depth_m": {"low": 0.4},
    }
    story["response"] |= {"cost": 0, "lower_bound": 0, "curtailed_mwh": 0, "travel_min": 4, "drained_m": 0.2}
    story["response"] |= {
        "trips": [trip("MEG", "site", ["down"], 2, 4, 3, origin="hill")],
        "road_depth_m": {"low": [0.3, 0.2]},
        "periods": [
            operation(2, "1-4", {"DG": 0.3, "MESS": 0.16}, charge_kwh=10),
            operation(3, "1-4", {"DG": 0.3, "MEG": 0.3, "MESS": 0.0}, charge_kwh=10),
        ],
    }
    return story


def edited(story, edits):
    for path, value in edits.items():
        *parents, last = (int(key[1:]) if key[0] == "#" else key for key in path.split("/"))
        reduce(getitem, parents, story)[last] = value
    return story


def response_violations(story):
    start = story.get("start")
    if start:
        start = Start(
            **start | {"vehicles": {name: VehicleStart(**state) for name, state in start["vehicles"].items()}}
        )
    models = {"case": Case, "flooding": Flooding, "plan": Plan, "scenario": Scenario, "response": Response}
    return audit_response(*(model(**story[name]) for name, model in models.items()), start=start)


def plan_violations(story):
    case = Case(**story["case"])
    return audit_plan(case, case.storms["storm"], Plan(**story["plan"]), Operation(**story["before"]))


def numbers_in(value, path):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from numbers_in(value[key], f"{path}/{key if isinstance(key, str) else f'#{key}'}")
    elif isinstance(value, float):
        yield path, value


def test_sound_results_pass():
    assert response_violations(sound()) == []
    assert response_violations(replanned()) == []
    assert plan_violations(sound()) == []


P1, P2, P3 = (f"response/periods/#{number}" for number in range(3))
MEG_TRIP, MESS_TRIP, EDV_TRIP = (f"response/trips/#{number}" for number in range(3))
REPAIRED = {"scenario/outages/#0/repair_periods": 2}

SPOILED_RESPONSES = {
    "closes a loop": REPAIRED | {f"{P3}/failed_lines": []},
    "joins two substations": {"case/feeder/buses/#2/substation_pu": 1},
    "period 3: the failed lines are given as": REPAIRED,
    "period 1: the failed lines are given as": {"scenario/outages/#0/onset_period": 2},
    "period 2: the failed lines are given as": {"case/feeder/lines/#0/repair_periods": 1},
    "though it has failed": {f"{P2}/line_q_mvar/1-2": 0.01},
    "though it is open": {f"{P2}/switches/1-4": "open"},
    "line 2-3 carries 0.1 MW and 0 Mvar, though it is open": {"case/feeder/lines/#1/closed": False},
    "period 2: switch 1-4 is closed, but must stay open": {"case/settings/switch_delay_periods": 2},
    "bus 2 is out of balance": {"case/feeder/buses/#1/profile": "double"},
    "serves 0.2 Mvar": {"case/feeder/buses/#3/q_mvar": 0.2},
    "sheds a fraction of -0.1": {f"{P2}/shed_fraction": {"1": -0.1}},
    "along line 2-3": {"case/feeder/lines/#1/x_ohm": 3},
    "along line 1-4": {"case/feeder/buses/#3/base_kv": 5},
    "outside 0.999 to 1.1 pu": {"case/feeder/v_min_pu": 0.999},
    "outside 0.9 to 0.99 pu": {"case/feeder/v_max_pu": 0.99},
    "but holds 1.02 pu": {"case/feeder/buses/#0/substation_pu": 1.02},
    # The flow of 0.412 MVA is inside the circle, but not inside the polygon.
    "beyond its rating of 0.42 MVA": {"case/feeder/lines/#3/rating_mva": 0.42},
    "beyond its 0.32 MVA": {"case/feeder/generators/#0/s_max_mva": 0.32},
    "DG gives 0.3 MW, outside 0 to 0.25 MW": {"case/feeder/generators/#0/p_max_mw": 0.25},
    "period 3: wind WT gives 0.1 MW, outside 0 to 0.08": {"case/feeder/profiles/wind/#2": 0.4},
    "capacitor 3 gives 0.1 Mvar, outside 0 to 0.05": {"case/feeder/buses/#2/capacitor_mvar": 0.05},
    "substation 1 feeds bus 1, but is not connected": {"case/feeder/buses/#0/substation_pu": None},
    "capacitor 3 feeds in 2 times": {f"{P1}/injections/#0": sound()["response"]["periods"][0]["injections"][1]},
    "DG ramps from 0.05 to 0.2 MW": {"plan/generation_mw/DG": 0.05},
    "DG ramps from 0.2 to 0.3 MW": {"plan/generation_mw/DG": 0.2, "case/feeder/generators/#0/ramp_mw_per_h": 0.3},
    "MEG gives 0.2 MW, outside 0 to 0.1 MW": {"case/vehicles/#0/power_kw": 100},
    "MEG gives 0.1 Mvar, outside -0.05 to 0.05": {"case/vehicles/#0/reactive_kvar": 50},
    "MESS gives -0.1 MW, outside -0.05 to 0.05": {"case/vehicles/#1/power_kw": 50},
    "period 2: generator MEG feeds bus 2, but is not connected": {f"{MEG_TRIP}/work_period": 3},
    "period 3: generator MEG feeds bus 2, but is not connected": {"case/connection_points/#0/bus": "3"},
    "has 500 kW, beyond its 499 kW": {"case/connection_points/#0/capacity_kw": 499},
    "holds 50 kWh, outside 60 to 100 kWh": {"case/vehicles/#1/reserve_kwh": 60},
    "holds 120 kWh, outside 0 to 100 kWh": {f"{P2}/injections/#5/p_mw": 0},
    "holds 60 kWh, but its charge is given as 50": {"case/vehicles/#1/efficiency": 1},
    "period 1: the water on road low is 0.25 m deep": {f"{EDV_TRIP}/work_period": 2},
    "period 2: the water on road low is 0.1 m deep": {"flooding/road_depth_m/low/#1": 0.3},
    "period 3: the water on road low is 0.25 m deep": {f"{EDV_TRIP}/destination": "hill"},
    "closed by 0.15 m of water": {"case/speed_curve/closure_depth_m": 0.14},
    "the trip of MEG takes 8 min, not 4": {f"{MEG_TRIP}/travel_min": 4},
    "the trip of MEG takes 4.02695 min": {f"{MEG_TRIP}/depart_period": 2},
    "the trip of MEG takes 4.94645 min": {"case/speed_curve/kind": "pregnolato"},
    "MEG works in period 2, but is not ready until minute 15.1": {"case/vehicles/#0/setup_min": 7.1},
    "MESS works in period 2, but is not ready until minute 28": {f"{MESS_TRIP}/depart_period": 2},
    "EDV works in period 1, but is not ready until minute 1": {"case/vehicles/#2/setup_min": 1},
    "breaks at node yard": {f"{MESS_TRIP}/roads": ["down", "up"]},
    "ends at node hill, not at node site": {f"{MESS_TRIP}/roads": ["up"]},
    "wrong way along one-way road up": {"case/roads/roads/#1/from_node": "hill", "case/roads/roads/#1/to_node": "yard"},
    "leaves from node yard, but it is at node depot": {"plan/staging/MEG": "depot"},
    "which is no connection point": {f"{MESS_TRIP}/destination": "hill"},
    "where no flood-prone road ends": {"case/settings/flood_prone_depth_m": 0.25},
    "MEG makes 2 trips": {f"{MESS_TRIP}/vehicle": "MEG"},
    "a trip is given for ghost": {f"{MESS_TRIP}/vehicle": "ghost"},
    "road tunnel, which does not exist": {f"{MESS_TRIP}/roads": ["tunnel"]},
    "leaves in period 4": {f"{MEG_TRIP}/depart_period": 4},
    "cost is given as 0.15, but adds up to 0.25": {"case/feeder/buses/#1/weight": 2},
    "curtailed_mwh is given as": {"response/curtailed_mwh": 0.1},
    "travel_min is given as": {"response/travel_min": 8},
    "drained_m is given as 0.3": {"response/drained_m": 0.3},
    "above the cost": {"response/lower_bound": 0.16},
    "has periods [1, 2, 3], not 1 to 4": {"case/settings/periods": 4},
    "the water depth is missing for low": {"response/road_depth_m": {}},
    "has 1 depths for 3 periods": {"response/road_depth_m/low": [0.15]},
    "a voltage is missing for 2, 3, 4": {f"{P2}/voltage_pu": {"1": 1}},
    "a charge is missing for MESS": {f"{P1}/charge_kwh": {}},
    "a switch state is given for 2-3": {f"{P2}/switches/2-3": "open"},
    "an injection is given for 9": {f"{P2}/injections/#0/bus": "9"},
    "an outage is given for 9-9": {"scenario/outages/#0/line": "9-9"},
}

SPOILED_REPLANS = {
    "MEG works in period 3, but is not ready until minute 31": {"start/vehicles/MEG/busy_min": 7},
    "leaves in period 2, but is busy until minute 35": {"start/vehicles/MEG/busy_min": 20},
    "period 2: battery MESS feeds bus 2, but is not connected": {"start/vehicles/MESS/busy_min": 1},
    "period 3: battery MESS feeds bus 2, but is not connected": {"start/vehicles/MESS/working": False},
    "holds -10 kWh": {"start/charge_kwh/MESS": 40},
    "DG ramps from 0.1 to 0.3": {"start/generation_mw": {}},
    "period 2: the water on road low is 0.15 m deep": {"start/road_depth_m": {}},
    "period 3: the water on road low is 0.3 m deep": {"response/trips": [trip("EDV", "site", ["up", "down"], 3, 8, 4)]},
    "must stay open": {"case/settings/switch_delay_periods": 2},
    "leaves in period 1": {f"{MEG_TRIP}/depart_period": 1},
    "has periods [2, 3], not 3 to 3": {"start/period": 3},
}

SPOILED_PLANS = {
    "a staging site is missing for EDV, MESS": {"plan/staging": {"MEG": "yard"}},
    "which is no staging site": {"plan/staging/MEG": "hill"},
    "which has room for 2": {"case/staging_sites/#0/capacity": 2},
    "in 3.9 min of warning": {"case/storms/storm/warning_min": 3.9},
    "MEG cannot reach node yard": {"case/vehicles/#0/depot": "hill", "case/storms/storm/warning_min": 7},
    "switch 1-4 is open, but the plan has it closed": {"plan/switches/1-4": "closed"},
    "closes a loop": {"plan/switches/1-4": "closed", "before/switches/1-4": "closed"},
    "bus 4 has no path to a substation": {"plan/switches/3-4": "open", "before/switches/3-4": "open"},
    "bus 4 sheds load": {"before": operation(0, "1-2", {"DG": 0.1}, {"4": 0.5})},
    "but the plan has 0.2 MW": {"plan/generation_mw/DG": 0.2},
    "a planned output is missing for DG": {"plan/generation_mw": {}},
    "MEG feeds bus 2, but is not connected": {"before": operation(0, "1-2", {"DG": 0.1, "MEG": 0.1})},
    "outside 0.99 to 1.1 pu": {"case/feeder/v_min_pu": 0.99},
    "beyond its rating": {"case/feeder/lines/#0/rating_mva": 0.8},
    "numbered period 1": {"before/period": 1},
}


@pytest.mark.parametrize(
    ("story", "audit", "edits", "words"),
    [
        pytest.param(story, audit, edits, words, id=f"{kind}: {words}")
        for kind, story, audit, table in (
            ("response", sound, response_violations, SPOILED_RESPONSES),
            ("replan", replanned, response_violations, SPOILED_REPLANS),
            ("plan", sound, plan_violations, SPOILED_PLANS),
        )
        for words, edits in table.items()
    ],
)
def test_each_broken_rule_is_named(story, audit, edits, words):
    assert words in "\n".join(audit(edited(story(), edits)))


def test_no_number_can_change_unnoticed():
    numbers = list(numbers_in(sound()["response"], "response"))
    assert len(numbers) > 70
    for path, value in numbers:
        assert response_violations(edited(sound(), {path: value + 1e-3 * max(1, value)})), path


@pytest.mark.parametrize("seed", range(5))
def test_rounding_is_forgiven(seed):
    rng = Random(seed)
    noisy = {path: value + rng.uniform(0, 1e-6) for path, value in numbers_in(sound()["response"], "response")}
    assert response_violations(edited(sound(), noisy)) == []


def test_the_audit_shares_no_code_with_the_model():
    imported = set()
    for file in Path(etn_planner.audit.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported |= {node.module} if isinstance(node, ast.ImportFrom) else {each.name for each in node.names}
    outside = {
        name.split(".")[0] for name in imported if not name.startswith(("etn_planner.audit", "etn_planner.steps"))
    }
    assert outside - sys.stdlib_module_names == {"etn_contracts", "numpy", "scipy"}
