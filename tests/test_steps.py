"""Switching steps and their audit: on random runs, on small feeders with known answers, and broken on purpose."""

from dataclasses import replace
from random import Random

import networkx as nx
import numpy as np
import pytest
from etn_contracts import (
    Bus,
    Deadline,
    Feeder,
    Generator,
    Injection,
    Line,
    Operation,
    Outage,
    Plan,
    Scenario,
    StationOutage,
    Vehicle,
)
from etn_grid import power_flow
from etn_planner import State, Study, dispatch
from etn_planner.audit import audit_steps
from etn_planner.audit.replay import Replay
from etn_planner.model.outages import Outages
from etn_planner.orders.account import Account
from etn_planner.orders.brief_loop import ac_flow
from etn_planner.orders.circuit import Circuit, Position
from etn_planner.orders.outset import in_mid_storm, normal_day, normal_switches
from etn_planner.orders.strain import Gauge
from etn_planner.orders.switching import switching_steps
from etn_planner.steps import Step
from oracle import all_plans, random_case, random_flood_case, random_grid_case
from oracle.random_operations import case_of, graph_of, random_run, zone_of

G1 = ("generator", "G1")


def feeder_of(loads, *lines, stations=("0",)):
    buses = [Bus(id=x, base_kv=10, p_mw=mw, substation_pu=1 if x in stations else None) for x, mw in loads.items()]
    return Feeder(buses=buses, lines=lines)


def line(name, switch="remote", **more):
    return Line(
        **{"id": name, "from_bus": name[0], "to_bus": name[1], "r_ohm": 0.5, "x_ohm": 0.5, "switch": switch} | more
    )


def with_generator(feeder, **settings):
    return case_of(feeder, [Vehicle(id="G1", kind="generator", depot="a", power_kw=500, reactive_kvar=100)], **settings)


def state(case, period, *, moved=(), failed=(), dead=(), shed=(), generator=None):
    """`moved` are the switches that differ from a normal day. `generator` is G1's bus and MW."""
    flipped = {"open": "closed", "closed": "open"}
    return Operation(
        period=period,
        switches={x: flipped[normal] if x in moved else normal for x, normal in normal_switches(case.feeder).items()},
        failed_lines=failed,
        dead_buses=sorted(dead),
        isolated_lines=[x.id for x in case.feeder.lines if x.id not in failed and {x.from_bus, x.to_bus} & {*dead}],
        line_p_mw={},
        line_q_mvar={},
        voltage_pu={},
        shed_fraction=dict.fromkeys(dead, 1.0) | (shed if isinstance(shed, dict) else dict.fromkeys(shed, 1.0)),
        injections=[Injection(id="G1", kind="generator", bus=generator[0], p_mw=generator[1], q_mvar=0)]
        if generator
        else [],
    )


def steps_of(case, operations, outset=None, seconds=1e9):
    outset = outset or normal_day(case.feeder)
    steps = switching_steps(Circuit(case), outset, operations, Deadline(seconds))
    assert audit_steps(case, outset, operations, steps) == []
    return steps


def told(steps):
    return [f"{x.action} {x.unit[1] if x.unit else x.line}".strip() for x in steps]


def findings(case, operations, steps):
    return "\n".join(audit_steps(case, normal_day(case.feeder), operations, steps))


def ring(**tie):
    return feeder_of({"0": 0, "1": 0.4, "2": 0.3}, line("01"), line("02"), line("12", closed=False, **tie))


def island_and_repair(**settings):
    case = with_generator(feeder_of({"0": 0, "1": 0.2}, line("01", "none")), **settings)
    return case, [state(case, 1, failed=["01"], generator=("1", 0.2)), state(case, 2, generator=("1", 0.0))]


def zoned():
    """A trunk from 0 to 5 with a fused lateral to 6, and a tie that can feed its far end."""
    trunk = line("01"), line("12", "manual"), line("23", "none"), line("34", "manual"), line("45")
    lines = *trunk, line("26", "fuse"), line("05", closed=False)
    case = case_of(feeder_of({"0": 0} | dict.fromkeys("123456", 0.1), *lines), fault_zones=True)
    wide, narrow = (zone_of(case.feeder, "23", manual=manual) for manual in (False, True))
    return case, [
        state(case, 1, failed=["23"], dead=wide, shed="56"),
        state(case, 2, failed=["23"], dead=narrow, shed="6", moved=["05"]),
        state(case, 3),
    ]


@pytest.mark.parametrize("seed", range(50))
def test_random_runs_pass_the_replay(seed):
    case, operations = random_run(seed)
    steps = steps_of(case, operations)
    assert "withheld" not in {step.action for step in steps}
    assert not any(step.joins_live_parts and step.line for step in steps) or case.settings.synchronise


@pytest.mark.parametrize("seed", range(12))
def test_no_step_but_a_brief_loop_makes_a_loop_by_a_graph_library(seed):
    case, operations = random_run(seed)
    lines = {x.id: x for x in case.feeder.lines}
    opened, failed = {x.id for x in lines.values() if not x.closed}, set()
    stations = {x.id for x in case.feeder.buses if x.substation_pu}

    def loops():
        graph = nx.MultiGraph([("grid", bus) for bus in stations])
        graph.add_edges_from((x.from_bus, x.to_bus) for x in lines.values() if x.id not in opened | failed)
        return graph.number_of_edges() - len(graph) + nx.number_connected_components(graph)

    for step in steps_of(case, operations):
        before = loops()
        opened |= {*step.tripped_lines, *[step.line] * (step.action == "open")}
        opened -= {step.line} if step.action == "close" else set()
        failed = (
            failed | {step.line}
            if step.action == "fault"
            else failed - {step.line}
            if step.action.startswith("re")
            else failed
        )
        stations ^= {step.bus} if step.unit and step.unit[0] == "substation" else set()
        assert loops() <= before + step.brief_loop
    last = operations[-1]
    wanted = graph_of(case.feeder, last.switches, {*last.failed_lines, *last.isolated_lines})
    assert {x.id for _, _, x in wanted.edges(data="line")} <= set(lines) - opened - failed


@pytest.mark.parametrize("seed", range(12))
def test_the_replay_misses_no_step_that_is_left_out(seed):
    case, operations = random_run(seed)
    steps, rng = steps_of(case, operations), Random(seed)
    needed = [
        n for n, x in enumerate(steps) if x.action in ("fault", "close", "restore", "connect", "start") or x.cuts_off
    ]
    for left_out in rng.sample(needed, 2):
        assert findings(case, operations, steps[:left_out] + steps[left_out + 1 :]), steps[left_out]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("make", [random_case, random_grid_case, random_flood_case])
def test_optimal_responses_to_random_damage_pass_the_replay(make, seed):
    (case, flooding), rng = make(seed), Random(seed)
    study = Study(case=case, storm_name=case.default_storm, flooding=flooding)
    outages = [
        Outage(line=x.id, onset_period=rng.randint(1, 2), repair_periods=rng.randint(1, 2))
        for x in rng.sample(case.feeder.lines, 2)
    ]
    stations = [StationOutage(bus=x.id, periods=2) for x in rng.sample(case.feeder.buses, make is random_flood_case)]
    plan = rng.choice(all_plans(case, flooding))
    account = Account(study, dispatch(study, plan, Scenario(outages=outages, stations=stations)))
    assert account.violations == () and len(account.steps) >= 3


def test_each_opening_is_followed_at_once_by_the_closing_that_ends_its_interruption():
    lines = line("01"), line("02"), line("03", "none"), line("13", closed=False), line("23", closed=False)
    case = case_of(feeder_of({"0": 0, "1": 2, "2": 1, "3": 1}, *lines))
    steps = steps_of(case, [state(case, 0, moved=["01", "02", "13", "23"])])
    assert told(steps) == ["open 02", "close 23", "open 01", "close 13"]
    assert [x.cuts_off + x.picks_up for x in steps] == [("2",), ("2",), ("1",), ("1",)]


def test_an_island_is_taken_off_before_its_line_returns_unless_it_may_be_synchronised():
    start = ["fault 01", "connect G1", "start G1", "adjust"]
    assert told(steps_of(*island_and_repair())) == [*start, "stop G1", "disconnect G1", "restore 01"]
    steps = steps_of(*island_and_repair(synchronise=True))
    assert told(steps) == [*start, "restore 01", "adjust", "stop G1", "disconnect G1"]
    assert steps[4].joins_live_parts and not any(x.cuts_off for x in steps[1:])


def test_load_is_limited_before_a_weak_tie_picks_it_up():
    case = case_of(ring(rating_mva=0.1))
    operations = [state(case, 1, failed=["01"], moved=["12"], shed={"1": 0.75})]
    fault, limit, close = steps_of(case, operations)
    assert (limit.load_limits, close.picks_up) == ({"1": 0.25}, ("1",))
    assert "step 2 (close 12): line 12 carries 300.0% more" in findings(case, operations, [fault, close, limit])


def test_a_voltage_that_sags_between_two_steps_is_found():
    case = case_of(ring(r_ohm=40))
    operations = [state(case, 1, failed=["01"], moved=["12"], shed={"1": 0.5})]
    fault, limit, close = steps_of(case, operations)
    # v = sqrt(1 - 2 (40 x 0.4 + 0.5 x 0.7) / 100) = 0.82
    assert "bus 1 is 0.08 pu outside" in findings(case, operations, [fault, close, limit])


def test_a_transfer_never_passes_through_a_tie_that_lacks_its_phases():
    lines = line("01"), line("12"), line("03", "none"), line("23", closed=False, phases="a"), line("13", closed=False)
    feeder = feeder_of({"0": 0, "1": 0.1, "2": 0.1, "3": 0.1}, *lines)
    one_phase = tuple(x.model_copy(update={"phases": "a"}) if x.id == "2" else x for x in feeder.buses)
    case = case_of(feeder.model_copy(update={"buses": one_phase}))
    operations = [state(case, 0, moved=["01", "12", "23", "13"])]
    assert "adjust" not in told(steps_of(case, operations))
    wrong = [Step(0, "open", "01", cuts_off=("1", "2")), Step(0, "close", "23", picks_up=("1", "2"))]
    assert "bus 1 draws 0.1 MVA without all its phases" in findings(case, operations, wrong)


def test_a_zone_is_isolated_then_narrowed_by_a_crew_and_put_back():
    steps = steps_of(*zoned())
    assert [told(x for x in steps if x.period == period) for period in (1, 2, 3)] == [
        ["fault 23", "open 01", "open 45"],
        ["open 12", "open 34", "close 45", "close 01", "close 05"],
        ["restore 23", "close 12", "open 05", "close 34"],
    ]
    assert steps[0].tripped_lines == ("01",)


def test_a_replan_puts_back_the_manual_switches_that_were_opened_before_it():
    case, operations = zoned()
    case = case.model_copy(update={"settings": case.settings.model_copy(update={"manual_switch_min": 15})})
    now = State(period=3, switches={"05": "closed"})
    plan, scenario = (
        Plan(staging={}, switches=normal_switches(case.feeder)),
        Scenario(outages=[Outage(line="23", repair_periods=2)]),
    )
    steps = steps_of(case, operations[2:], in_mid_storm(Circuit(case), Outages(case, {}), plan, scenario, now, {}))
    assert {"restore 23", "close 12", "open 05", "close 34"} <= set(told(steps))


@pytest.mark.parametrize(("reported", "stops"), [({}, ["stop DG"]), ({"DG": 0.1}, ["stop DG"]), ({"DG": 0}, [])])
def test_a_replan_never_closes_onto_a_generator_that_may_be_running(reported, stops):
    feeder = feeder_of({"0": 0, "1": 0.2}, line("01", "none"))
    case = case_of(feeder.model_copy(update={"generators": (Generator(id="DG", bus="1", p_max_mw=1, s_max_mva=1),)}))
    plan, scenario = Plan(staging={}, switches={}), Scenario(outages=[Outage(line="01", repair_periods=2)])
    outset = in_mid_storm(Circuit(case), Outages(case, {}), plan, scenario, State(period=3, generation_mw=reported), {})
    assert told(steps_of(case, [state(case, 3)], outset)) == [*stops, "restore 01"]


def test_a_feeder_of_one_bus_has_no_steps():
    case = case_of(feeder_of({"0": 0.1}), fault_zones=True, taps=True)
    assert steps_of(case, [state(case, 0), state(case, 1)]) == []


def test_a_station_that_floods_is_switched_off_and_its_neighbour_fed_another_way():
    case = case_of(
        feeder_of({"0": 0, "1": 0.1, "2": 0.1}, line("01", "none"), line("12", "none"), line("02", closed=False))
    )
    steps = steps_of(case, [state(case, 1, dead="1", moved=["02"])])
    assert told(steps) == ["open 12", "close 02", "open 01"] and "must stay dead" in steps[-1].note


def test_a_replan_brings_back_a_station_that_was_out_before_it():
    case = case_of(feeder_of({"0": 0, "1": 0.1, "2": 0.1}, line("01", "manual"), line("12", "none")))
    plan, scenario = Plan(staging={}, switches={}), Scenario(stations=[StationOutage(bus="1", periods=2)])
    outset = in_mid_storm(Circuit(case), Outages(case, {}), plan, scenario, State(period=3), {})
    assert told(steps_of(case, [state(case, 3)], outset)) == ["close 12", "close 01"]


def test_a_transfer_closes_first_where_that_is_allowed():
    case = case_of(ring(), close_before_open=True)
    steps = steps_of(case, [state(case, 0, moved=["01", "12"])])
    assert told(steps) == ["close 12", "open 01"] and steps[0].brief_loop and not any(x.cuts_off for x in steps)


@pytest.mark.parametrize(
    ("feeder", "seconds", "reason", "finding"),
    [
        (ring(tap_ratio=1.05, rating_mva=0.5), 1e9, "would break a rating", "in its brief loop, line 12 carries"),
        (
            feeder_of({"0": 0, "1": 0.4, "2": 0}, line("01"), line("12", closed=False), stations="02"),
            1e9,
            "two substations",
            "not fed by one",
        ),
        (ring(), 0, "no time was left", None),
    ],
)
def test_a_transfer_opens_first_if_its_loop_is_not_shown_to_be_safe(feeder, seconds, reason, finding):
    case = case_of(feeder, close_before_open=True)
    operations = [state(case, 0, moved=["01", "12"])]
    steps = steps_of(case, operations, seconds=seconds)
    assert told(steps) == ["open 01", "close 12"] and reason in steps[0].note
    forced = findings(case, operations, [Step(0, "close", "12", brief_loop=True), Step(0, "open", "01")])
    assert finding in forced if finding else not forced


@pytest.mark.parametrize("seed", [1, 3, 5, 7])
def test_both_ac_checks_of_a_loop_agree_with_the_exact_power_flow(seed):
    feeder = random_run(seed)[0].feeder
    buses = [x.model_copy(update={"profile": None, "p_mw": x.p_mw / 4, "q_mvar": x.q_mvar / 4}) for x in feeder.buses]
    lines = [x.model_copy(update={"closed": x.id[0] == "L", "charging_us": 200, "rating_mva": 1}) for x in feeder.lines]
    radial = Feeder(buses=buses, lines=lines)
    tie = next(n for n, x in enumerate(lines) if x.id == "T0")
    lines[tie] = lines[tie].model_copy(update={"closed": True})
    meshed = Feeder(buses=buses, lines=lines)
    exact, circuit = power_flow(meshed), Circuit(case_of(radial))
    voltage, carried = ac_flow(Gauge(circuit, 0), Position.of(circuit, normal_day(radial)), tie, circuit.tap)
    replay = Replay(case_of(meshed), normal_day(meshed))
    banks = np.array([1j * x.capacitor_mvar for x in buses])
    for pu, mva in ((voltage, carried), replay.layout.ac_flow(replay.load_mva, banks, replay.tap)):
        assert pu[: len(buses)] == pytest.approx([exact.voltage_pu[x.id] for x in buses], abs=1e-6)
        assert mva[: len(lines)] == pytest.approx([exact.loading_percent.get(x.id, 0) / 100 for x in lines], abs=1e-5)


def swapped(steps, one, other):
    order = told(steps)
    one, other, steps = order.index(one), order.index(other), list(steps)
    steps[one], steps[other] = steps[other], steps[one]
    return steps


def without(steps, *names):
    return [step for step, name in zip(steps, told(steps), strict=True) if name not in names]


def transfer(**settings):
    case = case_of(ring(), **settings)
    return case, [state(case, 1, moved=["01", "12"])]


def repaired_tie():
    case = case_of(ring())
    return case, [state(case, 1, failed=["12"]), state(case, 2)]


BROKEN = {
    "it joins live parts without synchronising": (island_and_repair, lambda x: without(x, "stop G1", "disconnect G1")),
    "joins a live island, which the case does not allow": (
        island_and_repair,
        lambda x: [*x[:4], replace(x[-1], joins_live_parts=True)],
    ),
    "since it is not connected": (island_and_repair, lambda x: swapped(x, "connect G1", "start G1")),
    "since it is still running": (island_and_repair, lambda x: swapped(x, "stop G1", "disconnect G1")),
    "since it is not at bus 0": (island_and_repair, lambda x: [x[0], replace(x[1], bus="0"), *x[2:]]),
    "since the line is still out": (island_and_repair, lambda x: [x[0], replace(x[-1], period=1)]),
    "since the line has no switch": (zoned, lambda x: [*x, Step(3, "open", "23")]),
    "G1 gives 0 MW": (island_and_repair, lambda x: without(x, "adjust")),
    "it closes a loop": (transfer, lambda x: x[::-1]),
    "brief loop, which the case does not allow": (transfer, lambda x: [replace(x[1], brief_loop=True), x[0]]),
    "a brief loop is left closed": (lambda: transfer(close_before_open=True), lambda x: x[:1]),
    "comes between the closing and the opening": (
        lambda: transfer(close_before_open=True),
        lambda x: [x[0], Step(1, "adjust"), x[1]],
    ),
    "since it is open already": (transfer, lambda x: [x[0], *x]),
    "line 12 is open, and should not be": (transfer, lambda x: x[:1]),
    "wrong about whether it cuts off bus 1": (transfer, lambda x: [replace(x[0], cuts_off=()), x[1]]),
    "which the case does not have": (transfer, lambda x: [*x, Step(1, "open", "99")]),
    "since the line is open, and must stay so": (repaired_tie, lambda x: [x[0], replace(x[1], action="restore")]),
    "it closes onto a failed line": (repaired_tie, lambda x: [x[0], Step(1, "close", "12"), x[1]]),
    "not in the order of the periods": (repaired_tie, lambda x: x[::-1]),
    "(close 01): it energises bus 2": (zoned, lambda x: swapped(x, "open 12", "close 01")),
    "(close 12): it energises bus 2": (zoned, lambda x: swapped(x, "restore 23", "close 12")),
    "the fault is still fed": (zoned, lambda x: [replace(x[0], tripped_lines=()), *x[1:]]),
    "line 45 is closed at the edge of what must be dead": (zoned, lambda x: without(x, "open 45")),
}


@pytest.mark.parametrize("finding", BROKEN)
def test_a_broken_sequence_is_caught(finding):
    make, spoil = BROKEN[finding]
    case, operations = make()
    assert finding in findings(case, operations, spoil(steps_of(case, operations)))


def test_a_generator_that_is_overloaded_left_behind_or_cut_loose_is_caught():
    case = with_generator(feeder_of({"0": 0, "1": 0.8}, line("01")))
    operations = [state(case, 1, moved=["01"], shed={"1": 0.5}, generator=("1", 0.4)), state(case, 2)]
    steps = steps_of(case, operations)
    assert "are 0.3 MVA short" in findings(case, operations, swapped(steps, "adjust", "start G1"))
    assert "G1 is still connected" in findings(case, operations, without(steps, "disconnect G1"))
    live = [
        Step(1, "connect", unit=G1, bus="1"),
        Step(1, "start", unit=G1, bus="1", joins_live_parts=True),
        Step(1, "open", "01"),
    ]
    assert "it parts a running generator from its substation" in findings(case, operations, live)
