"""The three schemes, against enumeration."""

import math
import random
from functools import cache
from pathlib import Path

import pytest
from etn_cli.app import app
from etn_contracts import (
    Bus,
    Case,
    ConnectionPoint,
    Deadline,
    Feeder,
    Flooding,
    InputError,
    Line,
    Outage,
    Rainfall,
    Road,
    RoadNetwork,
    RoadNode,
    Scenario,
    Settings,
    StagingSite,
    Storm,
    Vehicle,
    load_case,
    read_json,
)
from etn_planner import Comparison, Study, compare_schemes, simulate_storm, write_report
from etn_planner.compare import worst
from etn_planner.compare.reasons import why_no_saving
from etn_planner.compare.scenario import typical_scenario
from etn_planner.compare.schemes import Scheme
from etn_planner.compare.uncoordinated import PowerProblem, drain, stage_trucks
from etn_planner.model.problem import Problem
from etn_planner.model.sampling import sample_scenario
from etn_planner.solve.benefits import unprepared_notes, unprepared_plan
from etn_transport import earliest_trips
from oracle import all_plans, all_scenarios, random_case, random_flood_case, robust_optimum
from oracle.enumeration import Responses
from oracle.roads import Traffic
from typer.testing import CliRunner

SMALL = Path(__file__).parents[3] / "cases/small"
FORECASTS = [(0,), (1,), (7,)]


def random_study(seed):
    """A seed in a tuple gives a storm with a confidence."""
    case, flooding = random_flood_case(*seed) if isinstance(seed, tuple) else random_case(seed)
    return Study(case=case, storm_name="storm", flooding=flooding)


def oracle_of(study, scheme, plan):
    """With routes from the depots too, and with the trucks' choice imposed where they decide apart."""
    case = study.case
    depots = tuple(StagingSite(node=vehicle.depot, capacity=0) for vehicle in case.vehicles)
    responses = Responses(case.model_copy(update={"staging_sites": case.staging_sites + depots}), study.flooding)
    if scheme == "drainage":
        responses.traffic.truck_jobs = lambda *_: [None]
    if scheme == "uncoordinated":
        responses.traffic.attainable_depths = lambda _, flooded: [
            drain(Problem(study), plan, sorted(flooded), Deadline()).depth_m
        ]
    return responses


@cache
def compared(seed):
    return compare_schemes([random_study(seed)], samples=2, gap=0, break_ties=False)


def total_m(depths):
    return sum(map(sum, depths.values()))


# Coordination pays in case 6. In case 16 a depot is a better place to wait than any staging site.
@pytest.mark.parametrize("seed", [6, 16, *FORECASTS], ids=str)
def test_every_row_equals_enumeration(seed):
    study, comparison = random_study(seed), compared(seed)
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
    assert not comparison.storms[0].cut_short
    assert Problem(study).covers(comparison.storms[0].scenario)


def test_a_reason_is_given_just_where_coordination_saves_nothing():
    pays, does_not = compared(6), compared(16)
    assert pays.reduction("storm", "uncoordinated", "worst_case_cost") > 0.01
    assert "worst_case_cost" not in pays.storms[0].no_saving_reasons
    assert does_not.storms[0].explanations()[0].startswith("Coordination saves nothing in the worst case")
    assert [any("depots" in warning for warning in x.warnings) for x in (pays, does_not)] == [False, True]


@pytest.mark.parametrize("seed", [6, 16, *FORECASTS], ids=str)
def test_every_saving_equals_enumeration(seed):
    study, comparison = random_study(seed), compared(seed)
    ours, nothing = comparison.row("storm", "coordinated"), comparison.row("storm", "unprepared").plan
    problem, chance = Problem(study), random.Random("study")
    scenarios, samples = all_scenarios(study.case, study.flooding), [sample_scenario(problem, chance) for _ in "12"]
    left_out = {
        "barriers": {"barriers": ()},
        "staging": {"staging": nothing.staging},
        "switching": {"switches": nothing.switches},
        "drainage": {},
    }
    for saving in comparison.storms[0].savings[:4]:
        plan = ours.plan.model_copy(update=left_out.pop(saving.measure))
        oracle = oracle_of(study, saving.measure, plan)
        truth = oracle.worst(plan, scenarios).cost - ours.worst_case_cost
        assert [saving.at_least, saving.worst_case, saving.at_most] == pytest.approx([truth] * 3, abs=2e-4)
        mean = sum(min(oracle.costs(plan, sample)) for sample in samples) / 2
        assert saving.mean == pytest.approx(mean - ours.mean_cost, abs=1e-4)
    assert not left_out


def test_the_cases_exercise_every_measure_but_switching():
    savings = [saving for seed in (6, 16, *FORECASTS) for saving in compared(seed).storms[0].savings]
    telling = {saving.measure for saving in savings if saving.worst_case > 1e-3}
    assert telling == {"barriers", "staging", "drainage", "coordination", "preparation"}


@pytest.mark.parametrize("seed", [0, 7, 15])
def test_drained_roads_leave_the_forecasts_set_alone(seed):
    whole = Problem(random_study((seed,)))
    drained = PowerProblem(whole, {road: (0.0,) * len(whole.periods) for road in whole.study.flooding.road_depth_m})
    assert (drained.damage, drained.dry_from) == (whole.damage, whole.dry_from)


def test_pumping_does_not_open_a_road_on_which_the_forecast_water_is_rising():
    study = one_road(depths=(0.0, 0.6, 0.6, 0.6), minutes=20, confidence=0.95)
    drained = PowerProblem(Problem(study), {"near": (0.0,) * 4}).roadway(["yard"], ["near"])
    (trip,) = earliest_trips(drained, [(study.case.vehicles[0], "yard", "point")])
    assert trip.depart_period == 2


def one_road(*, depths=(0.4,) * 4, minutes=5, pump=0.01, detour=None, point_bus="load", confidence=None):
    """A generator and a truck at a yard, and a wet road to the only connection point."""
    ways = {"near": minutes} | ({"round": detour} if detour else {})
    buses = Bus(id="source", base_kv=11, substation_pu=1), Bus(id="load", base_kv=11, p_mw=0.1)
    rain = Rainfall(depths=Path("unused.csv"))
    case = Case(
        name="one road",
        settings=Settings(periods=4, period_min=15),
        feeder=Feeder(buses=buses, lines=(Line(id="line", from_bus="source", to_bus="load", r_ohm=0.1, x_ohm=0.1),)),
        roads=RoadNetwork(
            nodes=(RoadNode(id="yard"), RoadNode(id="point")),
            roads=tuple(
                Road(id=way, from_node="yard", to_node="point", length_m=500 * x, speed_kmh=30)
                for way, x in ways.items()
            ),
        ),
        vehicles=(
            Vehicle(id="G", kind="generator", depot="yard", setup_min=5, power_kw=100),
            Vehicle(id="T", kind="drainage", depot="yard", setup_min=5, drain_m_per_h=pump),
        ),
        staging_sites=(StagingSite(node="yard", capacity=2),),
        connection_points=(ConnectionPoint(node="point", bus=point_bus, capacity_kw=100),),
        storms={"storm": Storm(rain=rain, max_failed_lines=1, max_flooded_roads=1, confidence=confidence)},
        default_storm="storm",
    )
    return Study(case=case, storm_name="storm", flooding=Flooding(road_depth_m={"near": depths}, node_depth_m={}))


# With the line out, each period costs 0.025, and on a dry road the generator works from period 2.
@pytest.mark.parametrize(
    ("town", "lines", "seconds", "words"),
    [
        ({}, ["line"], 60, "with dry roads the cost would be 0.025 in place of 0.1. But the trucks win none"),
        ({}, ["line"], 60, "too late for road near, with up to 0.40 m."),
        ({"pump": 2.0}, ["line"], 60, "with no trucks the cost would be 0.1 in place of 0.05"),
        ({"detour": 8}, ["line"], 60, "They take a dry way round road near."),
        ({"depths": (0.1,) * 4}, ["line"], 60, "They get through road near in time."),
        ({"minutes": 9, "detour": 5}, ["line"], 60, "No flooded road lies on their way."),
        ({"point_bus": "source"}, ["line"], 60, "would save nothing even on dry roads"),
        ({}, [], 60, "No load is lost"),
        ({}, ["line"], 0, "Time ran out"),
    ],
)
def test_the_reason_names_the_link_that_fails(town, lines, seconds, words):
    problem = Problem(one_road(**town))
    plan, scenario = (
        unprepared_plan(problem.case),
        Scenario(outages=[Outage(line=x) for x in lines], flooded_roads=["near"]),
    )
    planned, no_trucks = Scheme(problem, plan), Scheme(problem, plan, idle=("drainage",))
    assert words in why_no_saving(planned, no_trucks, [scenario], Deadline(seconds))
    assert not planned.violations


@pytest.mark.parametrize("seed", range(8))
def test_the_trucks_leave_the_least_water(seed):
    study = random_study(seed)
    problem, traffic, plans = Problem(study), Traffic(study.case, study.flooding), all_plans(study.case)
    trucks = stage_trucks(problem, Deadline())
    plan = next(plan for plan in plans if trucks.items() <= plan.staging.items())
    stagings = {tuple(plan.staging[truck] for truck in trucks): plan.staging for plan in plans}.values()
    least = min(total_m(x) for staging in stagings for x in traffic.attainable_depths(staging, problem.flood_prone))
    # Ten minutes of driving weigh as much as a centimetre.
    assert total_m(drain(problem, plan, problem.flood_prone, Deadline()).depth_m) == pytest.approx(least, abs=0.02)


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


def test_luck_in_the_search_does_not_pass_for_coordination():
    coordinated, uncoordinated, _ = compared((7,)).rows
    assert uncoordinated.plan.model_copy(update={"staging": {}}) == coordinated.plan.model_copy(update={"staging": {}})


def test_the_page_takes_unequal_periods_of_which_only_the_first_are_listed(tmp_path):
    study = one_road(confidence=0.95)
    settings = study.case.settings.model_copy(update={"period_lengths_min": (5.0,)})
    study = study.model_copy(update={"case": study.case.model_copy(update={"settings": settings})})
    assert compare_schemes([study], samples=0, folder=tmp_path).period_lengths_min == (5, 15, 15, 15)
    assert "Start of the period, hours" in write_report(tmp_path).read_text("utf-8")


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
    page = (tmp_path / "report.html").read_text("utf-8")
    assert comparison.case in page
    _, _, switching, drainage, *_ = comparison.storms[0].savings
    # By enumeration, no plan without switching gets below 1.849, and none without drainage below 1.9615.
    for saving, least in ((switching, 1.849), (drainage, 1.9615)):
        assert saving.at_least <= saving.worst_case <= saving.at_most
        assert saving.worst_case_without >= 0.99 * least
        assert saving.in_words()[0] in page
        assert saving.in_words()[0] in run.stdout
