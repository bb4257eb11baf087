"""The claims under every bound, tried on a feeder of full size whose limits all bind."""

import itertools
import math
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from etn_contracts import Deadline, Flooding, Outage, Plan, Scenario, load_case
from etn_grid import add_restoration
from etn_planner import Study
from etn_planner.audit import audit_response
from etn_planner.model.preparation import normal_switches
from etn_planner.model.problem import Problem
from etn_planner.model.scip import minimise, new_model
from etn_planner.model.situation import situation_of
from etn_planner.proof.kernels.arrays import FREE, OPEN, PREFERRED, STRUCK
from etn_planner.proof.kernels.compiled import source_digest
from etn_planner.proof.kernels.entry import _enter, price_losses, respond
from etn_planner.proof.patterns import PatternPool
from etn_planner.proof.responder import Decisions, Responder
from etn_planner.proof.sweep import advance, start_from
from etn_planner.solve.ladder import Rung, next_limit
from etn_planner.solve.response import describe
from etn_planner.solve.subproblem import Restoration, add_operation, restore
from etn_planner.solve.switching import Switchings
from etn_transport import earliest_trips

IEEE33 = load_case(Path(__file__).parents[1] / "cases" / "ieee33")


def strained(seed, lines=8, onsets=(1, 6), periods=12):
    """A pool with one random dispatch, on a feeder with a narrow band, thin lines and slow, large generators.

    Odd seeds add zones, regulators, units that form no grid, and periods that lengthen.
    """
    chance, feeder, real = random.Random(seed), IEEE33.feeder, bool(seed % 2)
    buses = [
        bus.model_copy(update={"q_mvar": bus.q_mvar * chance.choice([1, 1, -1]), "capacitor_mvar": 0.1 * (i % 9 == 5)})
        for i, bus in enumerate(feeder.buses)
    ]
    thin = []
    for line in feeder.lines:
        change = {"rating_mva": chance.choice([0.4, 1.5, None]), "repair_periods": chance.randint(2, 9)}
        change |= {"x_ohm": -line.x_ohm} if chance.random() < 0.1 else {}
        if real and not line.remote_switch:
            change |= {"switch": chance.choice(["none", "manual", "fuse"])}
            change |= {"tap_min": 0.97, "tap_max": 1.02} if chance.random() < 0.1 else {}
        thin.append(line.model_copy(update=change))
    large = {"p_max_mw": 0.8, "s_max_mva": 0.85, "ramp_mw_per_h": 0.3}
    slow = [x.model_copy(update=large | {"grid_forming": chance.random() < 0.4}) for x in feeder.generators]
    band = {"v_min_pu": chance.choice([0.93, 0.98]), "v_max_pu": chance.choice([1.005, 1.05])}
    feeder = feeder.model_copy(update={"buses": buses, "lines": thin, "generators": slow, **band})
    rules = {"fault_zones": real, "taps": real, "grid_forming": real, "period_lengths_min": (10, 10, 30) * real}
    settings = IEEE33.settings.model_copy(update=rules | {"periods": periods})
    storm = IEEE33.storms["moderate"].model_copy(update={"max_failed_lines": lines, "onset_periods": onsets})
    case = IEEE33.model_copy(update={"feeder": feeder, "settings": settings, "storms": {"moderate": storm}})
    problem = Problem(Study(case=case, storm_name="moderate", flooding=Flooding(road_depth_m={})))
    outputs = {unit.id: 0.6 for unit in slow if unit.kind == "dispatchable"}
    plan = Plan(staging={v.id: "8" for v in case.vehicles}, switches=normal_switches(feeder), generation_mw=outputs)
    points = [*chance.sample(list(problem.bus_at), 6), "3"]
    orders = [(v, "8", node) for v, node in zip((v for v in case.vehicles if v.power_kw), points, strict=True)]
    pool, trips = PatternPool(problem, plan), earliest_trips(problem.roadway(["8"], ()), orders)
    pool.add_exactly(Decisions(trips), ())
    return pool, trips, chance


def outages(pool, chance, count, but=()):
    lines = chance.sample([line for line in pool.problem.lines_at_risk if line not in but], count)
    return [Outage(line=line, onset_period=chance.choice(pool.problem.onsets)) for line in lines]


@pytest.mark.parametrize("seed", range(12))
def test_a_built_response_passes_the_audit_and_costs_what_the_search_takes_it_to(seed):
    pool, trips, chance = strained(seed)
    scenario = Scenario(outages=outages(pool, chance, seed % 8))
    cost, study = respond(pool.tables(), pool.state_of(scenario), 1), pool.problem.study
    response = describe(situation_of(pool.problem, pool.plan, scenario), Restoration(Decisions(trips), cost))
    assert audit_response(study.case, study.flooding, pool.plan, scenario, response) == []
    assert response.cost == pytest.approx(cost, rel=2e-3)


@pytest.mark.parametrize("seed", range(12))
def test_one_period_by_the_kernels_equals_the_linear_programme(seed):
    pool, trips, chance = strained(seed, onsets=(1, 1))
    situation = situation_of(pool.problem, pool.plan, Scenario(outages=outages(pool, chance, seed % 4)))
    responder, period = Responder(situation), 2
    generators = [trip for trip in trips if trip.vehicle.startswith("MEG")]
    conditions = replace(situation.after(generators), periods=[period], period_h=1.0, generation_mw={})
    settings, model = Switchings(responder).all_of(period - 1), new_model()
    least = minimise(model, add_restoration(model, pool.problem.feeder, conditions).cost, Deadline()).value
    responder.supply(period - 1, responder.layout.vehicle_buses(conditions.mobile)[period - 1])
    for bound in (False, True):
        assert responder.cost_switchings(period - 1, settings, bound=bound).min() == pytest.approx(least, abs=2e-5)


@pytest.mark.parametrize("seed", range(12))
def test_further_outages_cost_at_most_the_sum_of_their_losses(seed):
    """With the same switches, and with no bus getting more than the built response gave it."""
    pool, trips, chance = strained(seed, periods=8)
    struck, tables = outages(pool, chance, seed % 3), pool.tables()
    built = price_losses(tables, pool.state_of(Scenario(outages=struck)), 1)
    (switching, served), loss = last_response(pool), tables.workspace.losses.of_threat
    for trial in range(4):
        more = outages(pool, chance, 1 + trial % 3, but=[outage.line for outage in struck])
        added = loss[pool.state_of(Scenario(outages=more)) == STRUCK].sum()
        assert least_cost(pool, Scenario(outages=struck + more), trips, switching, served) <= built + added + 1e-4


def last_response(pool):
    """By period, its switches and the MW that each bus gets."""
    forests, operations = pool.tables().workspace.forests, pool.tables().workspace.operations
    joined = np.maximum(forests.edge, forests.hangs_by)[forests.of_period] >> 1
    switching = np.where([np.isin(pool.grid.switches, lines) for lines in joined], PREFERRED, OPEN)
    return switching, np.take_along_axis(operations.served[operations.same_as], forests.place[forests.of_period], 1)


def least_cost(pool, scenario, trips, switching, served):
    """By SCIP, with no bus getting more than it was served."""
    model, load_mw = new_model(), pool.grid.load_mw
    grid = add_operation(model, situation_of(pool.problem, pool.plan, scenario), trips, switching)
    for step, bus in zip(*np.nonzero(load_mw), strict=True):
        shed = grid._states[step + 1].shed[pool.problem.feeder.buses[bus].id]
        model.addCons(shed >= round(1 - served[step, bus] / load_mw[step, bus], 6))
    return minimise(model, grid.cost, Deadline()).value


@pytest.mark.parametrize("seed", range(12))
def test_the_response_to_spans_of_onsets_works_for_any_onsets_in_them(seed):
    """With the same switches and loads served, also where a line that is still whole could close a loop."""
    pool, trips, chance = strained(seed, periods=8, onsets=(1, 4))
    threats, tables, built = pool.threats, pool.tables(), math.inf
    while built == math.inf:
        spans = [
            chance.choice(np.flatnonzero((threats.group == group) & (threats.halves[:, 0] >= 0)).tolist())
            for group in chance.sample(range(len(threats.room)), 1 + seed % 4)
        ]
        built = (price_losses if seed % 3 else respond)(tables, striking(pool, spans), 1)
    switching, served = last_response(pool)
    for _ in range(3):
        scenario = pool.scenario_of(striking(pool, [chance.choice(onsets_in(pool, span)) for span in spans]), ())
        assert least_cost(pool, scenario, trips, switching, served) <= built + 1e-4


def striking(pool, threats):
    return np.where(np.isin(range(len(pool.threats.kind)), threats), STRUCK, FREE).astype(np.int8)


def onsets_in(pool, threat):
    halves = pool.threats.halves[threat]
    return [threat] if halves[0] < 0 else [single for half in halves for single in onsets_in(pool, half)]


@pytest.mark.parametrize("seed", range(3))
def test_the_search_over_spans_leaves_out_no_onset(seed):
    pool, _, _ = strained(seed, lines=2, onsets=(1, 3), periods=4)
    groups, singles = pool.threats.group, range(pool.catalogue.single)
    pairs = [
        (a, b)
        for a, b in itertools.combinations(singles, 2)
        if groups[a] != groups[b] or pool.threats.room[groups[a]] > 1
    ]
    built = {chosen: pool.bound(striking(pool, chosen), 0.0)[0] for chosen in [*((x,) for x in singles), *pairs]}
    limit, frontier, caught = 0.8 * max(built.values()), start_from(pool.whole_set()), []
    while not frontier.done:
        frontier = advance(pool, frontier, limit)
        while len(frontier.suspects.bound):
            caught.append(tuple(np.flatnonzero(frontier.suspects.state[0] == STRUCK)))
            frontier = frontier.after_settling(0.0)
    assert frontier.closed_bound <= limit and frontier.nodes < len(built)
    assert len(caught) == len(set(caught))
    assert {key for key, cost in built.items() if cost > 1.05 * limit} <= set(caught) <= set(built)


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in (0, 2, 3))])
def test_the_search_leaves_out_no_scenario(seed):
    """With the limit at 90 % of the dearest built response, all above it must be caught or shown to be cheaper."""
    pool, _, _ = strained(seed, lines=3, onsets=(1, 1), periods=6)
    threats, built = len(pool.threats.kind), {}
    for chosen in itertools.chain(*(itertools.combinations(range(threats), size) for size in range(4))):
        state = np.zeros(threats, np.int8)
        state[list(chosen)] = STRUCK
        built[chosen] = pool.bound(state, 0.0)[0]
    limit, frontier, caught = 0.9 * max(built.values()), start_from(pool.whole_set()), []
    while not frontier.done:
        frontier = advance(pool, frontier, limit)
        while len(frontier.suspects.bound):
            caught.append(tuple(np.flatnonzero(frontier.suspects.state[0] == STRUCK)))
            frontier = frontier.after_settling(0.0)
    assert frontier.closed_bound <= limit
    assert frontier.nodes < len(built)
    assert len(caught) == len(set(caught))
    assert max(built, key=built.get) in caught
    # A family's bound keeps its parent's switching, so it may beat the response built for a member alone.
    assert sum(cost > 1.05 * limit and key not in caught for key, cost in built.items()) == 0


def test_a_suspect_is_bounded_under_every_flood_and_not_only_the_first_that_fails():
    pool, _, _ = strained(0, lines=1, onsets=(1, 1))
    state = pool.state_of(Scenario(outages=[Outage(line="1-2")]))
    dry_cost, _ = pool.bound(state, 0.0)
    pool.roads, pool.threats = ["the only way"], pool.threats._replace(max_roads=1)
    pool.patterns = pool.patterns._replace(needs_dry=np.array([[False], [True]]), all_weather=np.array([True, False]))
    pool.rest()
    flooded_cost, _ = pool.bound(state, 0.0)
    assert flooded_cost > dry_cost
    assert advance(pool, start_from(state), 0.0).bound == pytest.approx(flooded_cost)


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_period_cuts_hold_for_any_other_trips(seed, listed, monkeypatch):
    """Whether the settings of the switches are listed, or left to SCIP."""
    if not listed:
        monkeypatch.setattr(Switchings, "_list", lambda self, period: None)
    pool, trips, _ = strained(seed, onsets=(1, 1), periods=3)
    for line in ("19-20", "1-2", "6-7", "3-23"):
        situation = situation_of(pool.problem, pool.plan, Scenario(outages=[Outage(line=line)]))
        if cuts := [cut for cut in restore(situation, Deadline(), gap=0.002, nodes=0).cuts if not cut.held]:
            break
    assert cuts
    for cut in cuts[:3]:
        model, period = new_model(), cut.periods[0]
        grid = add_restoration(
            model, pool.problem.feeder, replace(situation.after(trips), periods=[period], generation_mw={})
        )
        excess = grid.cost / pool.problem.hours[period] - cut.least_cost(grid, period)
        assert 100 - 1e-4 <= minimise(model, 100 + excess, Deadline()).value < math.inf


@pytest.mark.parametrize(("seconds", "limit"), [(1000, 18), (20 / 0.6, 19), (11, None)])
def test_the_next_limit_is_one_that_the_time_allows(seconds, limit):
    """Each step of 1 has doubled the nodes."""
    rungs = [Rung(23, 1000, 1.25), Rung(20, 8000, 10)]
    assert next_limit(rungs, 10, 20, seconds) == pytest.approx(limit)
    assert next_limit(rungs[:1], 10, 20, seconds) == 15


def test_compiled_code_is_keyed_by_every_kernel(tmp_path):
    folder = Path(_enter.py_func.__code__.co_filename).parent
    assert _enter.py_func.__qualname__.endswith(source_digest(folder))
    for file in folder.glob("*.py"):
        (tmp_path / file.name).write_bytes(file.read_bytes() + b"#" * (file.name == "losses.py"))
    assert source_digest(tmp_path) != source_digest(folder)
