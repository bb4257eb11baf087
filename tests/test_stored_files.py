"""Files of every released format keep opening. Never regenerate a folder in stored/; add the next one."""

import json
import shutil
from pathlib import Path

import pytest
from etn_contracts import load_case, read_json
from etn_planner import (
    Comparison,
    DispatchResult,
    Evaluation,
    PlanResult,
    Study,
    dispatch,
    find_plan,
    read_plan,
    read_scenario,
    read_state,
    simulate_storm,
    write_report,
)

RESULTS = {
    "plan": PlanResult,
    "study": Study,
    "dispatch": DispatchResult,
    "evaluation": Evaluation,
    "comparison": Comparison,
}

pytestmark = pytest.mark.parametrize(
    "folder", sorted((Path(__file__).parent / "stored").iterdir()), ids=lambda x: x.name
)


def holds(now, stored):
    if isinstance(stored, dict):
        return all(key in now and holds(now[key], value) for key, value in stored.items() if key != "format_version")
    if isinstance(stored, list):
        return len(now) == len(stored) and all(map(holds, now, stored))
    return now == stored


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole(folder, name):
    file = folder / "results" / f"{name}.json"
    assert holds(read_json(file, RESULTS[name]).model_dump(mode="json"), json.loads(file.read_text()))


def test_the_case_and_its_inputs_give_the_stored_answers(folder, tmp_path):
    case, results = load_case(folder / "case"), shutil.copytree(folder / "results", tmp_path / "results")
    study, plan = simulate_storm(case), read_plan(results / "plan.json", case)
    assert "Six buses" in write_report(results).read_text(encoding="utf-8")
    scenario, state = read_scenario(folder / "scenario.json", case), read_state(folder / "state.json", case)
    stored_cost = read_json(results / "dispatch.json", DispatchResult).cost
    assert dispatch(study, plan.plan, scenario, state=state).cost == pytest.approx(stored_cost, rel=1e-3)
    resumed = find_plan(study, folder=results, resume=True, break_ties=False)
    assert resumed.upper_bound == pytest.approx(plan.upper_bound, rel=1e-4)
