import random
from pathlib import Path

import pytest
from etn_contracts import InputError, Outage, Scenario, load_case
from etn_planner import State, Study, VehicleState, dispatch, simulate_storm
from oracle import all_plans, all_scenarios, random_case

SMALL = simulate_storm(load_case(Path(__file__).parents[1] / "cases" / "small"))


def state_after(study, plan, response, period):
    """Where following a response leaves things at the start of a period, or None if a vehicle is under way."""
    before, vehicles = response.periods[period - 2], {}
    for vehicle in study.case.vehicles:
        trip = next((trip for trip in response.trips if trip.vehicle == vehicle.id), None)
        if trip and trip.depart_period < period < trip.work_period:
            return None
        there = trip is not None and trip.work_period <= period and trip.depart_period < period
        charge = before.charge_kwh.get(vehicle.id)
        vehicles[vehicle.id] = VehicleState(
            node=trip.destination if there else plan.staging[vehicle.id],
            working=there,
            charge_kwh=charge and min(max(charge, vehicle.reserve_kwh), vehicle.energy_kwh),
        )
    return State(
        period=period,
        vehicles=vehicles,
        generation_mw={x.id: x.p_mw for x in before.injections if x.kind == "dispatchable"},
        road_depth_m={road: depths[period - 2] for road, depths in response.road_depth_m.items()},
    )


def test_replanning_along_an_optimal_response_is_sound_and_no_dearer_than_its_rest():
    tried = 0
    for seed in range(24):
        (case, flooding), chance = random_case(seed), random.Random(seed)
        study = Study(case=case, storm_name=case.default_storm, flooding=flooding)
        plan, scenario = chance.choice(all_plans(case)), chance.choice(all_scenarios(case, flooding)[-8:])
        first, period = dispatch(study, plan, scenario, gap=0).response, chance.randint(2, case.settings.periods)
        if (state := state_after(study, plan, first, period)) is None:
            continue
        again = dispatch(study, plan, scenario, state=state, gap=0)
        rest = case.settings.period_h * sum(
            bus.weight * bus.p_mw * case.feeder.factor(bus.profile, now.period) * now.shed_fraction.get(bus.id, 0)
            for now in first.periods[period - 1 :]
            for bus in case.feeder.buses
        )
        assert again.audit_violations == (), seed
        assert [now.period for now in again.response.periods] == list(range(period, case.settings.periods + 1))
        assert again.cost <= rest + 1e-4, seed
        tried += 1
    assert tried >= 12


def test_a_battery_moves_on_when_its_line_is_repaired_and_others_fail():
    vehicles = {"MESS1": VehicleState(node="north", working=True, charge_kwh=60)}
    state = State(period=2, vehicles=vehicles, lines_out={"3-4": 9, "4-6": 9}, repaired_lines=["2-3"])
    state.vehicles["MEG1"] = VehicleState(node="depot", busy_min=999)
    result = dispatch(SMALL, all_plans(SMALL.case)[0], Scenario(outages=[Outage(line="2-3")]), state=state)
    assert result.audit_violations == ()
    assert [outage.line for outage in result.scenario.outages] == ["3-4", "4-6"]
    assert [(x.vehicle, x.origin, x.destination) for x in result.response.trips] == [("MESS1", "north", "hospital")]
    assert result.response.periods[-1].charge_kwh["MESS1"] == pytest.approx(10, abs=1e-3)


def test_a_vehicle_under_way_leaves_only_once_it_is_free():
    plan = all_plans(SMALL.case)[0]
    busy = {name: VehicleState(node=node, busy_min=1.0) for name, node in plan.staging.items()}
    result = dispatch(SMALL, plan, Scenario(), state=State(period=1, vehicles=busy, lines_out={"3-4": 9, "4-6": 9}))
    assert result.audit_violations == ()
    assert {trip.depart_period for trip in result.response.trips} == {2}


def test_all_faults_of_a_state_are_named():
    vehicle = SMALL.case.vehicles[0].id
    state = State(period=99, vehicles={vehicle: VehicleState(node="nowhere", working=True)}, lines_out={"?": 1})
    with pytest.raises(InputError) as caught:
        dispatch(SMALL, all_plans(SMALL.case)[0], Scenario(), state=state)
    assert {fault.place for fault in caught.value.faults} == {"period", "vehicles", f"vehicles.{vehicle}", "lines_out"}
