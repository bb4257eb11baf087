import json
import shutil
from pathlib import Path

import pytest
from etn_cli.app import app
from etn_contracts import Flooding, load_case, read_json
from etn_planner import PlanResult, Study, check_feasible, find_plan, simulate_storm
from oracle import robust_optimum, worst_case
from typer.testing import CliRunner

CASES = Path(__file__).parents[1] / "cases"
SMALL = simulate_storm(load_case(CASES / "small"))


def etn(*words):
    return CliRunner().invoke(app, [str(word) for word in words])


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan") / "résultat 1"
    run = etn("plan", CASES / "small", "--out", folder, "--no-break-ties")
    assert run.exit_code == 0, run.output
    return folder, run


def test_plan_prints_and_stores_a_proven_plan(planned):
    folder, run = planned
    stored = json.loads((folder / "plan.json").read_text())
    assert (stored["format_version"], stored["status"]) == (2, "optimal")
    assert stored["lower_bound"] <= stored["worst_case_cost"] <= stored["upper_bound"]
    assert set(stored["staging"]) == {vehicle.id for vehicle in SMALL.case.vehicles}
    assert len(stored["response"]["periods"]) == SMALL.case.settings.periods
    assert "It is proven" in run.stdout
    assert f"under AC physics was {stored['ac_coverage']['highest_cost']:.4g}" in " ".join(run.stdout.split())
    assert "lower" in run.stderr
    assert (folder / "report.html").is_file()


def test_dispatch_of_the_worst_scenario_costs_what_the_plan_says(planned, tmp_path):
    result = read_json(planned[0] / "plan.json", PlanResult)
    (tmp_path / "worst.json").write_text(result.worst_scenario.model_dump_json())
    files = "--plan", planned[0] / "plan.json", "--scenario", tmp_path / "worst.json", "--out", tmp_path / "out"
    run = etn("dispatch", CASES / "small", *files, "--json")
    assert json.loads(run.stdout)["cost"] == pytest.approx(result.worst_case_cost, rel=2e-3)
    assert "is not served" in etn("dispatch", CASES / "small", *files).stdout


@pytest.mark.parametrize(
    ("plan", "scenario", "words"),
    [
        ({"staging": {}}, {}, "plan.json, staging: gives no place for vehicle"),
        ({"switches": {}}, {}, "plan.json, switches: gives no state for switch"),
        ({}, {"outages": [{"line": "[bold]x"}]}, 'scenario.json, outages: there is no line "[bold]x"'),
        ({}, {"flooded_road": []}, "did you mean"),
    ],
)
def test_a_plan_or_scenario_that_does_not_fit_is_refused(planned, tmp_path, plan, scenario, words):
    (tmp_path / "plan.json").write_text(json.dumps(json.loads((planned[0] / "plan.json").read_text()) | plan))
    (tmp_path / "scenario.json").write_text(json.dumps(scenario))
    files = "--plan", tmp_path / "plan.json", "--scenario", tmp_path / "scenario.json", "--out", tmp_path / "out"
    run = etn("dispatch", CASES / "small", *files)
    assert run.exit_code == 2
    assert words in run.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("calls", [3, 4, 6])
def test_an_interrupted_run_keeps_true_bounds_and_resumes_to_the_optimum(tmp_path, calls):
    seen = []

    def interrupt(stage, bounds):
        seen.append(stage)
        if len(seen) == calls:
            raise KeyboardInterrupt

    optimum = robust_optimum(SMALL.case, SMALL.flooding).cost
    cut_short = find_plan(SMALL, gap=0, folder=tmp_path, progress=interrupt)
    assert (cut_short.status, cut_short.audit_violations) == ("interrupted", ())
    assert read_json(tmp_path / "plan.json", PlanResult) == cut_short
    assert cut_short.lower_bound <= optimum + 1e-6
    assert worst_case(SMALL.case, SMALL.flooding, cut_short.plan).cost <= (cut_short.upper_bound or 1e9) + 1e-6
    resumed = find_plan(SMALL, gap=0, folder=tmp_path, resume=True, break_ties=False)
    assert resumed.status == "optimal"
    assert resumed.upper_bound == pytest.approx(optimum, abs=3e-5)
    assert resumed.history[: len(cut_short.history)] == cut_short.history


@pytest.mark.parametrize("method", ["default", "plain"])
def test_with_no_time_there_is_still_an_audited_plan(method):
    result = find_plan(SMALL, time_limit_s=1e-6, method=method)
    assert (result.status, result.audit_violations, result.upper_bound, result.gap) == ("time_limit", (), None, None)
    assert "No upper bound is proven" in result.certainty()


def test_a_checkpoint_of_another_case_is_refused(planned, tmp_path):
    shutil.copytree(CASES / "small", tmp_path / "case")
    shutil.copytree(planned[0], tmp_path / "out")
    toml = tmp_path / "case" / "case.toml"
    toml.write_text(toml.read_text().replace("max_failed_lines = 2", "max_failed_lines = 1"))
    run = etn("plan", tmp_path / "case", "--out", tmp_path / "out", "--resume")
    assert run.exit_code == 2
    assert "was made for another case" in run.stderr
    assert (tmp_path / "out" / "plan.json").read_text() == (planned[0] / "plan.json").read_text()


def test_a_feeder_that_breaks_its_limits_says_which():
    feeder = SMALL.case.feeder
    thin = tuple(line.model_copy(update={"rating_mva": 0.01}) for line in feeder.lines)
    for change, words in (({"v_min_pu": 0.9999}, "the voltage at bus"), ({"lines": thin}, "against a rating of 0.01")):
        (fault,) = check_feasible(SMALL.case.model_copy(update={"feeder": feeder.model_copy(update=change)}))
        assert "breaks its limits before the storm" in fault.message
        assert words in fault.message


def test_a_case_with_no_vehicles_and_no_risk_costs_nothing():
    storm = SMALL.storm.model_copy(update={"lines_at_risk": "flooded"})
    bare = {"vehicles": (), "staging_sites": (), "connection_points": (), "storms": {SMALL.storm_name: storm}}
    study = Study(
        case=SMALL.case.model_copy(update=bare), storm_name=SMALL.storm_name, flooding=Flooding(road_depth_m={})
    )
    result = find_plan(study)
    assert (result.status, result.gap, result.worst_case_cost, result.audit_violations) == ("optimal", 0, 0, ())


def test_the_full_size_case_is_planned_from_the_rain(tmp_path):
    run = etn("plan", CASES / "ieee33", "--out", tmp_path, "--no-break-ties", "--time-limit", 3600, "--json")
    result = PlanResult.model_validate_json(run.stdout)
    assert (result.status, result.audit_violations) == ("optimal", ())
    assert 0 < result.lower_bound <= result.worst_case_cost <= result.upper_bound <= result.lower_bound / 0.99
