"""The three schemes, against enumeration."""

import math
from pathlib import Path

import pytest
from etn_cli.app import app
from etn_contracts import Deadline, Flooding, InputError, Scenario, StagingSite, load_case, read_json
from etn_planner import Comparison, Study, compare_schemes, simulate_storm
from etn_planner.compare import worst
from etn_planner.compare.scenario import typical_scenario
from etn_planner.compare.schemes import Scheme
from etn_planner.compare.uncoordinated import drain, stage_trucks
from etn_planner.compare.unprepared import unprepared_notes, unprepared_plan
from etn_planner.model.study import Problem
from oracle import all_plans, all_scenarios, random_case, robust_optimum
from oracle.enumeration import Responses
from oracle.roads import Traffic
from typer.testing import CliRunner

SMALL = Path(__file__).parents[3] / "cases/small"


def random_study(seed):
    case, flooding = random_case(seed)
    return Study(case=case, storm_name="storm", flooding=flooding)


def oracle_of(study, scheme, plan):
    """With routes from the depots too, and with the trucks' choice imposed where they decide apart."""
    case = study.case
    depots = tuple(StagingSite(node=vehicle.depot, capacity=0) for vehicle in case.vehicles)
    responses = Responses(case.model_copy(update={"staging_sites": case.staging_sites + depots}), study.flooding)
    if scheme == "uncoordinated":
        responses.traffic.attainable_depths = lambda _, flooded: [drain(Problem(study), plan, sorted(flooded)).depth_m]
    return responses


def total_m(depths):
    return sum(map(sum, depths.values()))


# Coordination pays in case 6. In case 16 a depot is a better place to wait than any staging site.
@pytest.mark.parametrize("seed", [6, 16])
def test_every_row_equals_enumeration(seed):
    study = random_study(seed)
    comparison = compare_schemes([study], samples=2, gap=0, break_ties=False)
    assert not comparison.audit_violations
    scenarios = all_scenarios(study.case, study.flooding)
    for row in comparison.rows:
        oracle = oracle_of(study, row.scheme, row.plan)
        assert row.weighted_cost == pytest.approx(min(oracle.costs(row.plan, comparison.storms[0].scenario)), abs=1e-4)
        assert row.worst_case_cost == pytest.approx(min(oracle.costs(row.plan, row.worst_scenario)), abs=1e-4)
        assert [row.worst_case_cost, row.upper_bound] == pytest.approx(
            [oracle.worst(row.plan, scenarios).cost] * 2, abs=1e-4
        )
    best = comparison.row("storm", "coordinated").worst_case_cost
    assert best == pytest.approx(robust_optimum(study.case, study.flooding).cost, abs=1e-4)
    assert best <= comparison.row("storm", "uncoordinated").worst_case_cost + 1e-4
    assert (best < comparison.row("storm", "uncoordinated").worst_case_cost - 0.01) == (seed == 6)
    assert not comparison.storms[0].cut_short
    assert any("depots" in warning for warning in comparison.warnings) == (seed == 16)


@pytest.mark.parametrize("seed", range(8))
def test_the_trucks_leave_the_least_water(seed):
    study = random_study(seed)
    problem, traffic, plans = Problem(study), Traffic(study.case, study.flooding), all_plans(study.case)
    trucks = stage_trucks(problem)
    plan = next(plan for plan in plans if trucks.items() <= plan.staging.items())
    stagings = {tuple(plan.staging[truck] for truck in trucks): plan.staging for plan in plans}.values()
    least = min(total_m(x) for staging in stagings for x in traffic.attainable_depths(staging, problem.flood_prone))
    # Ten minutes of driving weigh as much as a centimetre.
    assert total_m(drain(problem, plan, problem.flood_prone).depth_m) == pytest.approx(least, abs=0.02)


@pytest.mark.parametrize("seed", [0, 6])
def test_with_too_many_flood_sets_the_truth_is_between_what_is_found_and_proven(seed, monkeypatch):
    monkeypatch.setattr(worst, "FLOOD_SETS", 3)
    study = random_study(seed)
    plan, problem = all_plans(study.case)[0], Problem(study)
    found = worst.worst_case_apart(Scheme(problem, plan, trucks_apart=True), [], 0.0, Deadline())
    scenarios = all_scenarios(study.case, study.flooding)
    truth = oracle_of(study, "uncoordinated", plan).worst(plan, scenarios).cost
    assert found.cost - 1e-4 <= truth <= found.upper_bound + 1e-4 < math.inf
    assert (set(found.scenario.outages), set(found.scenario.flooded_roads)) in [
        (set(x.outages), set(x.flooded_roads)) for x in scenarios
    ]


def test_a_meshed_normal_state_is_opened():
    case = load_case(SMALL)
    assert unprepared_plan(case).switches == {"3-4": "closed", "4-6": "open"}
    assert unprepared_notes(case) == []
    lines = tuple(line.model_copy(update={"closed": True}) for line in case.feeder.lines)
    meshed = case.model_copy(update={"feeder": case.feeder.model_copy(update={"lines": lines})})
    assert sorted(unprepared_plan(meshed).switches.values()) == ["closed", "open"]
    assert "not radial" in unprepared_notes(meshed)[0]


def test_the_typical_scenario_does_not_depend_on_the_fleet_or_the_normal_switching():
    study = simulate_storm(load_case(SMALL))
    feeder = study.case.feeder
    lines = tuple(x.model_copy(update={"closed": x.closed != x.remote_switch}) for x in feeder.lines)
    other = study.case.model_copy(update={"vehicles": (), "feeder": feeder.model_copy(update={"lines": lines})})
    scenario = typical_scenario(Problem(study))
    assert scenario == typical_scenario(Problem(study.model_copy(update={"case": other})))
    assert (len(scenario.outages), len(scenario.flooded_roads)) == (2, 3)


def test_with_no_time_the_bounds_are_still_true():
    study = random_study(6)
    comparison = compare_schemes([study], time_limit_s=0.001)
    assert comparison.summary("storm").startswith("Time ran out")
    assert any("0 of 30" in warning for warning in comparison.warnings)
    assert not comparison.audit_violations
    for row in comparison.rows:
        truth = oracle_of(study, row.scheme, row.plan).worst(row.plan, all_scenarios(study.case, study.flooding))
        assert row.upper_bound is None or row.upper_bound >= truth.cost - 1e-4
        assert row.mean_cost is None


@pytest.mark.parametrize("left_out", ["drainage", "generator", "water"])
def test_a_case_with_nothing_to_coordinate(left_out):
    study = random_study(6)
    vehicles = tuple(vehicle for vehicle in study.case.vehicles if vehicle.kind != left_out)
    flooding = Flooding(road_depth_m={}) if left_out == "water" else study.flooding
    assert (vehicles, flooding) != (study.case.vehicles, study.flooding)
    study = Study(case=study.case.model_copy(update={"vehicles": vehicles}), storm_name="storm", flooding=flooding)
    comparison = compare_schemes([study], samples=0, gap=0, break_ties=False)
    assert comparison.reduction("storm", "uncoordinated", "worst_case_cost") == pytest.approx(0, abs=1e-4)
    assert not comparison.audit_violations


def test_bad_arguments_are_reported_together():
    study = random_study(0)
    with pytest.raises(InputError) as error:
        compare_schemes([study, study], scenarios={"strom": Scenario()}, samples=-1)
    assert [fault.place for fault in error.value.faults] == ["scenarios", "studies", "samples"]


def test_the_command(tmp_path):
    (tmp_path / "hit.json").write_text('{"outages": [{"line": "1-2"}], "flooded_roads": ["centre-hospital"]}')
    options = ["--scenario", tmp_path / "hit.json", "--samples", 2, "--no-break-ties", "--out", tmp_path]
    run = CliRunner().invoke(app, list(map(str, ["compare", SMALL, *options])))
    assert run.exit_code == 0, run.output
    comparison = read_json(tmp_path / "comparison.json", Comparison)
    assert [row.scheme for row in comparison.rows] == ["coordinated", "uncoordinated", "unprepared"]
    assert comparison.storms[0].scenario.flooded_roads == ("centre-hospital",)
    assert comparison.rows[0].worst_case_cost == pytest.approx(1.3615, rel=0.01)
    assert comparison.summary("storm") in " ".join(run.stdout.split())
    assert comparison.case in (tmp_path / "report.html").read_text("utf-8")
