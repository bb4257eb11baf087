"""The stress test, against enumeration and its own definitions."""

import json
import random
import shutil
from pathlib import Path
from statistics import fmean, quantiles, stdev

import netCDF4
import numpy as np
import pytest
import rasterio
from etn_cli.app import app
from etn_contracts import Catchment, InputError, Plan, Rainfall, StagingSite, load_case, read_json
from etn_planner import Evaluation, PlanFile, Study, evaluate_plan, simulate_storm
from etn_planner.compare.schemes import Scheme
from etn_planner.evaluate.results import Stress
from etn_planner.evaluate.samples import with_errors
from etn_planner.evaluate.statistics import tail_mean
from etn_planner.report import write_report
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import all_plans, random_case, response_cost
from typer.testing import CliRunner

CASES = Path(__file__).parents[3] / "cases"
BEST = Plan(
    staging={"MEG1": "centre", "MESS1": "west", "EDV1": "centre"},
    switches={"3-4": "open", "4-6": "closed"},
    generation_mw={"DG1": 0.0},
)
WORST_COST = 1.3615


@pytest.fixture(scope="module")
def small():
    return simulate_storm(load_case(CASES / "small"))


def proven(study, upper_bound):
    return PlanFile(**dict(BEST), upper_bound=upper_bound, study_fingerprint=study.fingerprint())


@pytest.mark.parametrize("seed", [0, 5])
def test_every_cost_equals_enumeration(seed):
    case, flooding = random_case(seed)
    plan = all_plans(case)[0]
    result = evaluate_plan(Study(case=case, storm_name="storm", flooding=flooding), plan, samples=3, seed=seed)
    depots = tuple(StagingSite(node=vehicle.depot, capacity=0) for vehicle in case.vehicles)
    case = case.model_copy(update={"staging_sites": case.staging_sites + depots})
    for outcomes in (result, result.unprepared):
        truth = [response_cost(case, flooding, outcomes.plan, scenario) for scenario in result.scenarios]
        assert outcomes.costs == pytest.approx(truth, abs=1e-4)
        assert outcomes.share_optimal == 1
    assert not result.audit_violations


def test_the_statistics(small):
    result = evaluate_plan(small, proven(small, WORST_COST), samples=10, workers=1)
    assert (result.upper_bound, result.above_bound) == (WORST_COST, ())
    assert result.mean == pytest.approx(sum(result.costs) / 10)
    assert result.p95 == pytest.approx(quantiles(result.costs, n=20, method="inclusive")[-1])
    assert result.cvar == pytest.approx(max(result.costs))
    assert sum(load.weight * load.mean_curtailed_mwh for load in result.loads) == pytest.approx(result.mean)
    assert result.mean < result.unprepared.mean
    for load in result.unprepared.loads:
        most_mwh = load.p_mw * load.outage_chance * load.mean_outage_min / 60
        assert load.mean_curtailed_mwh <= most_mwh + 1e-6
        assert load.mean_outage_min <= load.longest_outage_min <= 60
    # In the first period nothing can move, so the unprepared hospital is out exactly when its own path is cut.
    cut = [any(x.line in ("1-2", "2-3", "3-4") for x in scenario.outages) for scenario in result.scenarios]
    assert next(x for x in result.unprepared.loads if x.bus == "4").outage_chance == fmean(cut)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.floats(0, 100), min_size=1, max_size=70))
def test_cvar_is_the_minimum_of_rockafellar_and_uryasev(costs):
    least = min(level + fmean(max(cost - level, 0) for cost in costs) / 0.05 for level in costs)
    assert tail_mean(costs) == pytest.approx(least)


def test_more_samples_extend_the_same_ones_and_another_seed_changes_them(small):
    few, more, other = (evaluate_plan(small, BEST, samples=n, seed=seed) for n, seed in ((2, 1), (3, 1), (2, 2)))
    assert (few.scenarios, few.costs) == (more.scenarios[:2], more.costs[:2])
    assert few.scenarios != other.scenarios


def test_more_damage_may_pass_the_bound(small):
    result = evaluate_plan(small, proven(small, WORST_COST), samples=2, extra_lines=3, extra_roads=1)
    assert {(len(x.outages), len(x.flooded_roads)) for x in result.scenarios} == {(5, 3)}
    assert result.above_bound and not result.bound_broken
    assert result.warnings == ("Only 3 roads are flood-prone, so no more than that flood.",)


def test_errors_have_their_mean_and_spread():
    feeder, chance = load_case(CASES / "ieee33").feeder, random.Random(0)
    drawn = [with_errors(feeder, 12, Stress(load_error=0.2, wind_error=0.1), chance) for _ in range(500)]
    loads = [x.buses[5].p_mw / feeder.buses[5].p_mw for x in drawn]
    winds = [x.factor(x.generators[-1].profile, 1) / feeder.factor("wind", 1) for x in drawn]
    assert (fmean(loads), fmean(winds)) == pytest.approx((1, 1), abs=0.03)
    assert (stdev(loads), stdev(winds)) == pytest.approx((0.2, 0.1), rel=0.12)
    assert max(x.factor(x.generators[-1].profile, 5) for x in drawn) == 1


def test_load_errors_change_the_costs_and_not_the_damage(small):
    exact, rough = (evaluate_plan(small, BEST, samples=3, load_error=error) for error in (0.0, 0.2))
    assert exact.scenarios == rough.scenarios
    assert abs(exact.mean - rough.mean) > 1e-3
    assert not rough.audit_violations


def test_an_ensemble_takes_turns(small, tmp_path):
    (tmp_path / "dry.csv").write_text(
        "road,period,depth_m\n" + "".join(f"centre-hospital,{t},0.01\n" for t in range(1, 5))
    )
    files = [tmp_path / "dry.csv", CASES / "small/depths.csv"]
    result = evaluate_plan(small, BEST, samples=4, extra_roads=1, rain_files=files)
    assert [len(scenario.flooded_roads) for scenario in result.scenarios] == [0, 3, 0, 3]
    assert not result.audit_violations


@pytest.fixture
def rained_on(small, tmp_path):
    """The small case on closed flat ground, under the first of three members that bring 0, 100 and 200 mm."""
    x, y = np.array([(node.x, node.y) for node in small.case.roads.nodes]).T
    size = {"width": 4, "height": 4, "count": 1, "dtype": "float32", "crs": small.case.roads.crs}
    cells = rasterio.Affine(np.ptp(x) / 3, 0, x.min() - 9, 0, -np.ptp(y) / 3, y.max() + 9)
    with rasterio.open(tmp_path / "flat.tif", "w", "GTiff", transform=cells, **size) as raster:
        raster.write(np.zeros((1, 4, 4), "float32"))
    with netCDF4.Dataset(tmp_path / "ens.nc", "w") as dataset:
        for name, axis in {"number": [1, 2, 3], "time": [0, 60, 70, 120], "y": y[:1], "x": x[:1]}.items():
            dataset.createDimension(name, len(axis))
            dataset.createVariable(name, "f8", (name,))[:] = axis
        dataset["time"].units = "minutes since 2025-07-01"
        dataset.createVariable("tp", "f8", ("number", "time", "y", "x")).units = "mm"
        dataset["tp"][:, :, 0, 0] = np.outer([0, 100, 200], [0, 0, 1, 1])
    rain = Rainfall(file=tmp_path / "ens.nc", member=1, kind="totals", start="2025-07-01T01:00")
    catchment = Catchment(terrain=tmp_path / "flat.tif", boundary="closed")
    storms = {"storm": small.storm.model_copy(update={"rain": rain})}
    return simulate_storm(small.case.model_copy(update={"catchment": catchment, "storms": storms}))


def test_every_member_of_a_file_takes_its_turn(rained_on, tmp_path):
    result = evaluate_plan(rained_on, BEST, samples=4, rain_files=[tmp_path / "ens.nc"], folder=tmp_path)
    assert [(x.name, x.water.split(",")[0], x.samples, x.flood_prone_roads > 0) for x in result.forecasts] == [
        ("ens.nc member 1", "Rain used: 0 mm", 2, False),
        ("ens.nc member 2", "Rain used: 100 mm", 1, False),
        ("ens.nc member 3", "Rain used: 200 mm", 1, True),
    ]
    assert [bool(scenario.flooded_roads) for scenario in result.scenarios] == [False, False, True, False]
    assert result.forecasts[0].mean == pytest.approx(fmean(result.costs[::3]))
    assert "dry run" in result.warnings[0]
    assert "ens.nc member 3" in write_report(tmp_path).read_text("utf-8")


def test_members_can_be_chosen_and_another_file_is_asked_about(rained_on, tmp_path):
    files = [Path(shutil.copy(tmp_path / "ens.nc", tmp_path / "later.nc"))]
    options = {"samples": 1, "rain_files": files, "rain_members": [3, 2]}
    with pytest.raises(InputError, match="--rain-kind"):
        evaluate_plan(rained_on, BEST, **options)
    result = evaluate_plan(rained_on, BEST, **options, rain_choice=Rainfall(kind="totals"))
    assert result.forecasts[0].water.startswith("Rain used: 200 mm")
    assert "1 of the 2 forecasts get no sample" in str(result.warnings)
    with pytest.raises(InputError, match="has no member 9: its members are 1 to 3"):
        evaluate_plan(rained_on, BEST, rain_files=files, rain_members=[9])


def test_a_bound_for_another_study_is_not_applied(small):
    result = evaluate_plan(small, proven(small, 0.0).model_copy(update={"study_fingerprint": "other"}), samples=2)
    assert result.mean > 0 and result.upper_bound is None and not result.bound_broken
    assert "another case" in result.warnings[0]


def test_a_cost_above_the_bound_gets_a_second_try(small, monkeypatch):
    solve = Scheme.quick_response

    def poor_at_first(scheme, scenario, deadline, **effort):
        response = solve(scheme, scenario, deadline, **effort)
        return response if effort else response.model_copy(update={"cost": 99.0})

    monkeypatch.setattr(Scheme, "quick_response", poor_at_first)
    result = evaluate_plan(small, proven(small, WORST_COST), samples=2)
    assert result.unprepared.mean == 99 and max(result.costs) <= WORST_COST + 1e-5


@pytest.mark.parametrize(("upper_bound", "exit_code"), [(WORST_COST, 0), (0.01, 1)])
def test_the_command_holds_the_plan_to_its_bound(small, tmp_path, upper_bound, exit_code):
    (tmp_path / "mine.json").write_text(proven(small, upper_bound).model_dump_json())
    arguments = ["evaluate", CASES / "small", "--plan", tmp_path / "mine.json", "--samples", 3, "--out", tmp_path]
    run = CliRunner().invoke(app, [*map(str, arguments), "--json"])
    assert run.exit_code == exit_code, run.output
    assert json.loads(run.stdout) == json.loads((tmp_path / "evaluation.json").read_text())
    assert read_json(tmp_path / "evaluation.json", Evaluation).bound_broken == bool(exit_code)
    assert ("BOUND IS BROKEN" in (tmp_path / "report.html").read_text("utf-8")) == bool(exit_code)
    assert ("broken" in run.stderr) == bool(exit_code)


def test_the_study_of_a_plan_is_left_alone_and_names_stay_text(small, tmp_path):
    for name in ("plan.json", "study.json"):
        (tmp_path / name).write_text("theirs")
    study = Study.model_validate_json(small.model_dump_json().replace('"4"', '"<script>x</script>"'))
    evaluate_plan(study, BEST, samples=2, folder=tmp_path)
    assert (tmp_path / "study.json").read_text() == "theirs"
    page = write_report(tmp_path).read_text("utf-8")
    assert "<script>x" not in page and "&lt;script&gt;x" in page


def test_bad_options_are_reported_together(small, tmp_path):
    with pytest.raises(InputError) as error:
        evaluate_plan(
            small, BEST, samples=0, load_error=10, wind_error=float("nan"), scheduler=" ", rain_files=[tmp_path / "x"]
        )
    assert [fault.place for fault in error.value.faults] == ["samples", "load error", "wind error", "scheduler", ""]
