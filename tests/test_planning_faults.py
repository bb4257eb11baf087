"""Small cases on which a bound was once false, or a run was lost."""

import json
from pathlib import Path

import pytest
from etn_cli.app import app
from etn_contracts import Bus, Deadline, Feeder, ImpossibleCaseError, Line, Scenario, StationOutage, load_case
from etn_planner import Study, dispatch, find_plan, read_scenario, simulate_storm
from etn_planner.audit.damage import damage_by_period
from etn_planner.model.preparation import normal_switches
from etn_planner.model.problem import Problem
from etn_planner.solve import adversary, response
from etn_planner.solve.master import Master
from etn_planner.solve.plan_search import PlanSearch
from oracle import random_flood_case, response_cost, robust_optimum
from typer.testing import CliRunner

FAULTS = Path(__file__).parent / "faults"
SMALL = Path(__file__).parents[1] / "cases" / "small"


def study_of(name, **settings):
    case = load_case(FAULTS / name)
    return simulate_storm(case.model_copy(update={"settings": case.settings.model_copy(update=settings)}))


@pytest.mark.parametrize(
    ("name", "bus"), [("false-upper-bound", "S2"), ("hidden-contradiction", "S2"), ("no-response", "S")]
)
def test_a_substation_outside_the_voltage_limits_is_refused_by_name(name, bus):
    with pytest.raises(ImpossibleCaseError, match=f'substation "{bus}" is set to 1.06 pu, outside'):
        find_plan(study_of(name))


@pytest.mark.parametrize("name", ["false-upper-bound", "hidden-contradiction"])
def test_with_taps_such_a_spare_substation_is_planned_for(name):
    study = study_of(name, taps=True)
    result = find_plan(study, gap=0)
    assert result.upper_bound == pytest.approx(robust_optimum(study.case, study.flooding).cost, abs=1e-4)
    assert result.upper_bound >= 3 - 1e-6


@pytest.mark.parametrize(("name", "cost"), [("stall", 1.01098), ("wide-weights", 43496.5), ("three-batteries", 3.6272)])
def test_the_plan_is_proven(name, cost):
    result = find_plan(study_of(name), gap=1e-4, break_ties=name != "three-batteries")
    assert (result.status, result.audit_violations) == ("optimal", ())
    assert result.worst_case_cost == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("periods", [None, 2])
def test_any_wet_bus_that_is_reported_out_is_so_from_when_its_water_arrives(seed, periods):
    case, flooding = random_flood_case(seed)
    outages = Problem(Study(case=case, storm_name=case.default_storm, flooding=flooding)).outages
    for bus in case.feeder.buses:
        scenario = Scenario(stations=[StationOutage(bus=bus.id, periods=periods)])
        audited = [period for period, damage in damage_by_period(case, flooding, (), scenario).items() if damage.dead]
        assert list(outages.station_periods(scenario.stations[0])) == audited


def test_a_hospital_on_solar_alone_is_lost():
    blind, study = find_plan(study_of("solar-island")), study_of("solar-island", grid_forming=True)
    assert (blind.upper_bound, blind.ac_coverage.highest_cost) == pytest.approx((0.2, 3.0), rel=0.01)
    assert any("no grid-forming source" in warning for warning in blind.warnings)
    result = find_plan(study)
    assert result.worst_case_cost == pytest.approx(3.0)
    assert dispatch(
        study, result, read_scenario(FAULTS / "solar-island" / "scenario.json", study.case)
    ).cost == pytest.approx(3.0)


@pytest.mark.parametrize("seconds", [0.01, 0.2])
def test_the_response_shown_is_good_however_short_the_time(seconds):
    study = study_of("unfinished-response")
    result = find_plan(study, gap=0, time_limit_s=seconds)
    best = response_cost(study.case, study.flooding, result.plan, result.worst_scenario)
    assert result.worst_case_cost == result.response.cost <= result.upper_bound
    assert result.worst_case_cost == pytest.approx(best, rel=0.02)


def test_a_solver_failure_while_polishing_keeps_the_plan(monkeypatch):
    class Failing(response.new_model().__class__):
        def optimizeNogil(self):
            raise Exception("SCIP: error in LP solver!")

    monkeypatch.setattr(response, "new_model", Failing)
    result = find_plan(simulate_storm(load_case(SMALL)), break_ties=False)
    assert (result.status, result.audit_violations) == ("optimal", ())


@pytest.mark.parametrize("liar", ["master", "search"])
def test_a_contradiction_fails_the_run_and_keeps_the_evidence(liar, monkeypatch, tmp_path):
    if liar == "master":
        monkeypatch.setattr(Master, "solve", lambda *_: (1e3, None))
    else:
        monkeypatch.setattr(adversary.Frontier, "bound", 0.01)
    run = CliRunner().invoke(app, ["plan", str(SMALL), "--out", str(tmp_path / "out"), "--json"])
    assert (run.exit_code, json.loads(run.stdout)["ok"]) == (1, False)
    assert "contradicts itself" in run.stderr
    assert not (tmp_path / "out" / "plan.json").exists()
    assert {file.name for file in (tmp_path / "out" / "contradiction").iterdir()} == {
        "study.json",
        "checkpoint.json",
        "what.txt",
    }


def test_a_circuit_that_cannot_carry_its_load_is_forbidden_without_adding_all_limits():
    """Either line to the substation carries one of the two loads, so both must close and the tie must open."""
    ends = {"west": ("s", "a"), "east": ("s", "b"), "tie": ("a", "b")}
    feeder = Feeder(
        buses=[Bus(id="s", base_kv=11, substation_pu=1), *(Bus(id=bus, base_kv=11, p_mw=1) for bus in "ab")],
        lines=[
            Line(
                id=x, from_bus=a, to_bus=b, r_ohm=0.1, x_ohm=0.1, rating_mva=1.5, remote_switch=True, closed=x != "east"
            )
            for x, (a, b) in ends.items()
        ],
    )
    study = simulate_storm(load_case(SMALL))
    storms = {study.storm_name: study.storm.model_copy(update={"lines_at_risk": "all"})}
    case = study.case.model_copy(update={"feeder": feeder, "vehicles": (), "connection_points": (), "storms": storms})
    search = PlanSearch(Problem(study.model_copy(update={"case": case})))
    _, plan = search.best(search.plan.switch_changes(normal_switches(feeder)), Deadline())
    assert plan.switches == {"west": "closed", "east": "closed", "tie": "open"}
    assert not search.has_limits


def test_capacitors_stay_switched_in_before_the_storm():
    study = simulate_storm(load_case(SMALL))
    feeder = study.case.feeder
    buses = (*feeder.buses[:-1], feeder.buses[-1].model_copy(update={"capacitor_mvar": 2 * feeder.buses[-1].q_mvar}))
    case = study.case.model_copy(update={"feeder": feeder.model_copy(update={"buses": buses})})
    before = find_plan(study.model_copy(update={"case": case}), break_ties=False).before_storm
    assert [x.q_mvar for x in before.injections if x.kind == "capacitor"] == pytest.approx([buses[-1].capacitor_mvar])
