"""Height and weight limits in a case. The reference is the same case with the barred road too slow to use."""

from pathlib import Path

import pytest
from etn_contracts import Outage, Plan, Scenario, check_case, load_case, save_case
from etn_planner import check_feasible, dispatch, simulate_storm
from etn_planner.assumptions import assumptions_of
from etn_planner.audit import audit_plan, audit_response
from oracle import all_plans

SMALL = load_case(Path(__file__).parents[1] / "cases" / "small")
AT_WEST = Plan(**all_plans(SMALL)[0].model_dump() | {"staging": {vehicle.id: "west" for vehicle in SMALL.vehicles}})
DAMAGE = Scenario(outages=[Outage(line="3-4"), Outage(line="4-6")])


def limited(name, limit, **size):
    """One road has the limit, and the generator the size."""
    roads = tuple(r.model_copy(update=limit) if r.id == name else r for r in SMALL.roads.roads)
    vehicles = tuple(v.model_copy(update=size) if v.id == "MEG1" else v for v in SMALL.vehicles)
    return SMALL.model_copy(update={"roads": SMALL.roads.model_copy(update={"roads": roads}), "vehicles": vehicles})


def respond(case):
    study = simulate_storm(SMALL).model_copy(update={"case": case})
    return study, dispatch(study, AT_WEST, DAMAGE, gap=0)


@pytest.mark.parametrize(
    ("limit", "size", "words"),
    [({"max_height_m": 3.2}, {"height_m": 3.9}, "3.9 m"), ({"max_weight_t": 7.5}, {"weight_t": 26}, "26 t")],
)
def test_routes_fit_the_largest_vehicle_and_the_audit_sees_one_that_does_not(limit, size, words):
    free = respond(SMALL)[1].response
    assert "centre-hospital" in next(trip.roads for trip in free.trips if trip.vehicle == "MEG1")
    study, result = respond(limited("centre-hospital", limit, **size))
    slow = respond(limited("centre-hospital", {"speed_kmh": 0.1}))[1]
    assert (result.cost, result.response.travel_min) == pytest.approx((slow.cost, slow.response.travel_min))
    assert result.response.travel_min > free.travel_min and not result.audit_violations
    assert any(f"largest vehicle ({words})" in said for said in assumptions_of(study))
    (violation,) = audit_response(study.case, study.flooding, AT_WEST, DAMAGE, free)
    assert violation.startswith(f"MEG1 ({words}) takes road centre-hospital")


def test_a_limit_binds_only_a_vehicle_that_states_more():
    free = respond(SMALL)[1].response
    assert respond(limited("centre-hospital", {"max_height_m": 3.2}, height_m=3.2))[1].response.trips == free.trips
    study, result = respond(limited("centre-hospital", {"max_height_m": 3.2}))
    assert result.response.trips == free.trips
    assert any("No vehicle states its height_m" in said for said in assumptions_of(study))


def test_the_drive_to_a_staging_site_must_fit_too():
    case = limited("depot-west", {"max_weight_t": 7.5}, weight_t=26)
    storm = case.storms[case.default_storm].model_copy(update={"warning_min": 15})
    before = respond(SMALL)[1].response.periods[0].model_copy(update={"period": 0})
    late = [violation for violation in audit_plan(case, storm, AT_WEST, before) if "cannot reach" in violation]
    assert late == ["MEG1 cannot reach node west from its depot in 15 min of warning"]
    (fault,) = check_feasible(case.model_copy(update={"storms": {case.default_storm: storm}}))
    assert "too far away" in fault.message and "height and weight" in fault.message


def test_sizes_are_saved_and_their_units_checked(tmp_path):
    case = limited("depot-west", {"max_weight_t": 7.5}, height_m=3.9)
    save_case(case, tmp_path)
    assert (load_case(tmp_path).roads, load_case(tmp_path).vehicles) == (case.roads, case.vehicles)
    assert "max_height_m" not in (tmp_path / "roads.csv").read_text()
    assert "not feet" in str(check_case(limited("", {}, height_m=13))[0])
