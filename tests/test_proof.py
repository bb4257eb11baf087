"""The two claims under every upper bound, tried on a feeder of full size whose limits all bind."""

import itertools
import math
import random
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from etn_contracts import Deadline, Flooding, Outage, Scenario, load_case
from etn_planner import Study
from etn_planner.model.scip import minimise, new_model
from etn_planner.model.situation import situation_of
from etn_planner.model.study import Problem
from etn_planner.model.subproblem import add_operation
from etn_planner.proof.patterns import PatternPool
from etn_planner.proof.scenario import STRUCK
from etn_planner.proof.sweep import Sweep, whole_set
from etn_planner.solve.master import Master
from etn_transport import earliest_trips

IEEE33 = load_case(Path(__file__).parents[1] / "cases" / "ieee33")
PLAN = Master(Problem(Study(case=IEEE33, storm_name="moderate", flooding=Flooding(road_depth_m={})))).any_plan()


def strained(seed, lines=8, onsets=(1, 6)):
    """A pool with one random dispatch, on a feeder with a narrow band, thin lines and slow, large generators."""
    chance, feeder = random.Random(seed), IEEE33.feeder
    buses = [
        bus.model_copy(update={"q_mvar": bus.q_mvar * chance.choice([1, 1, -1]), "capacitor_mvar": 0.1 * (i % 9 == 5)})
        for i, bus in enumerate(feeder.buses)
    ]
    thin = [
        x.model_copy(update={"rating_mva": chance.choice([0.4, 1.5, None]), "repair_periods": chance.randint(2, 9)})
        for x in feeder.lines
    ]
    slow = [x.model_copy(update={"p_max_mw": 0.8, "s_max_mva": 0.85, "ramp_mw_per_h": 0.3}) for x in feeder.generators]
    band = {"v_min_pu": chance.choice([0.93, 0.98]), "v_max_pu": chance.choice([1.005, 1.05])}
    feeder = feeder.model_copy(update={"buses": buses, "lines": thin, "generators": slow, **band})
    storm = IEEE33.storms["moderate"].model_copy(update={"max_failed_lines": lines, "onset_periods": onsets})
    case = IEEE33.model_copy(update={"feeder": feeder, "storms": {"moderate": storm}})
    problem = Problem(Study(case=case, storm_name="moderate", flooding=Flooding(road_depth_m={})))
    pool = PatternPool(problem, PLAN.model_copy(update={"generation_mw": dict.fromkeys(PLAN.generation_mw, 0.6)}))
    orders = [(v, PLAN.staging[v.id], chance.choice(list(problem.bus_at))) for v in case.vehicles if v.power_kw]
    trips = earliest_trips(problem.roadway(set(PLAN.staging.values()), ()), orders)
    pool.add_exactly(trips, ())
    pool.patterns = type(pool.patterns)(*(table[1:] for table in pool.patterns))
    return pool, trips, chance


def outages(pool, chance, count, but=()):
    lines = chance.sample([line for line in pool.problem.lines_at_risk if line not in but], count)
    return [Outage(line=line, onset_period=chance.choice(pool.problem.onsets)) for line in lines]


def least_cost(pool, workspace, trips, struck, *, shed_as_built=False):
    """The linear program with the trips and the forests that the search used."""
    problem, forests, model = pool.problem, workspace.forests, new_model()
    switching = {
        (line.id, period): int(number in forests.via[forests.of_period[period - 1]])
        for number, line in enumerate(problem.feeder.lines)
        for period in problem.periods
        if line.remote_switch
    }
    grid = add_operation(model, situation_of(problem, pool.plan, Scenario(outages=struck)), trips, switching)
    for period, bus in itertools.product(problem.periods, pool.grid.by_priority if shed_as_built else ()):
        share = workspace.deliveries.unserved_mw[period - 1, bus] / pool.grid.load_mw[period - 1, bus]
        model.addCons(grid._states[period].shed[problem.feeder.buses[bus].id] == min(max(share, 0), 1))
    return minimise(model, grid.cost, Deadline()).value


@pytest.mark.parametrize("seed", range(10))
def test_a_built_response_is_feasible_in_the_full_model(seed):
    pool, trips, chance = strained(seed)
    struck = outages(pool, chance, seed % 8)
    cost, _ = pool.bound(pool.state_of(Scenario(outages=struck)), math.inf)
    assert least_cost(pool, pool.workspace, trips, struck, shed_as_built=True) == pytest.approx(cost, rel=1e-5)


def path_to_root(forests, at, bus):
    parent = forests.parent[at, bus]
    return {forests.via[at, bus], *path_to_root(forests, at, parent)} if parent >= 0 else set()


@pytest.mark.parametrize("seed", range(10))
def test_voltages_and_ratings_hold_for_the_worst_subset_of_the_deliveries(seed):
    pool, _, chance = strained(seed)
    start, sweep, grid = whole_set(pool), Sweep(pool), pool.grid
    start.open.state[0] = pool.state_of(Scenario(outages=outages(pool, chance, seed % 3)))
    sweep.advance(start, 1e9)
    forests, out, buses = sweep._workspaces[0].forests, sweep._workspaces[0].deliveries, range(len(grid.price))
    for period, (at, size) in enumerate(zip(forests.of_period, out.size, strict=True)):
        above = np.array([[x in path_to_root(forests, at, bus) for x in range(36)] for bus in buses], dtype=float)
        load, mw = out.bus[period, :size], out.mw[period, :size, np.newaxis]
        p = mw * (above[load] - above[grid.source_bus[out.p_source[period, :size]]])
        q = (
            mw
            * (above[load] - above[grid.source_bus[out.q_source[period, :size]]])
            * grid.mvar_per_mw[load, np.newaxis]
        )
        drops = (p * grid.drop_per_mw + q * grid.drop_per_mvar) @ above.T
        fed = forests.root[at] == 0
        assert (grid.set_voltage[0] - drops.clip(min=0).sum(axis=0)[fed] >= grid.lowest_voltage - 1e-9).all()
        assert (grid.set_voltage[0] - drops.clip(max=0).sum(axis=0)[fed] <= grid.highest_voltage + 1e-9).all()
        for way in (1, -1):
            assert (np.hypot(*((way * x).clip(min=0).sum(axis=0) for x in (p, q))) <= grid.rating_mva + 1e-9).all()


def withdraw(pool, workspace, more):
    """Drop the deliveries that cross the new outages, and then the least important that a ramp no longer allows."""
    grid, forests, out, lines = pool.grid, workspace.forests, workspace.deliveries, pool.problem.feeder.lines
    failed, before = pool.problem.failed(Scenario(outages=more)), grid.start_mw
    for period, size in enumerate(out.size):
        at, kept = forests.of_period[period], out.mw[period, :size].copy()
        to_root = partial(path_to_root, forests, at)
        for slot, bus in enumerate(out.bus[period, :size]):
            sources = grid.source_bus[[out.p_source[period, slot], out.q_source[period, slot]]]
            if any((lines[x].id, period + 1) in failed for source in sources for x in to_root(bus) ^ to_root(source)):
                kept[slot] = 0
        given = np.zeros(len(before))
        for slot, source in enumerate(out.p_source[period, :size]):
            kept[slot] = min(kept[slot], max(before[source] + grid.ramp_mw[source] - given[source], 0))
            given[source] += kept[slot]
        np.add.at(out.unserved_mw[period], out.bus[period, :size], out.mw[period, :size] - kept)
        before = given
    return float((out.unserved_mw @ grid.price).sum())


@pytest.mark.parametrize("seed", range(10))
def test_further_outages_cost_at_most_the_sum_of_their_losses(seed):
    pool, trips, chance = strained(seed)
    struck, start, sweep = outages(pool, chance, seed % 4), whole_set(pool), Sweep(pool)
    start.open.state[0] = pool.state_of(Scenario(outages=struck))
    assert sweep.advance(start, 1e9).nodes == 1
    workspace = sweep._workspaces[0]
    unserved = workspace.deliveries.unserved_mw.copy()
    built = float((unserved @ pool.grid.price).sum())
    for trial in range(24):
        more = outages(pool, chance, 1 + trial % 4, but=[outage.line for outage in struck])
        loss = workspace.losses.of_threat[pool.state_of(Scenario(outages=more)) == STRUCK].sum()
        workspace.deliveries.unserved_mw[:] = unserved
        cost = withdraw(pool, workspace, more)
        assert cost <= built + loss + 1e-9
        if trial < 3:
            assert least_cost(pool, workspace, trips, struck + more, shed_as_built=True) == pytest.approx(
                cost, rel=1e-5
            )


@pytest.mark.parametrize("seed", range(3))
def test_the_search_leaves_out_no_scenario(seed):
    """With the limit at 90 % of the dearest built response, all above it must be caught or shown to be cheaper."""
    pool, _, _ = strained(seed, lines=3, onsets=(1, 1))
    built = {}
    for chosen in itertools.chain(*(itertools.combinations(range(36), size) for size in range(4))):
        state = np.zeros(36, np.int8)
        state[list(chosen)] = STRUCK
        built[state.tobytes()] = pool.bound(state, math.inf)[0]
    limit, frontier, sweep = 0.9 * max(built.values()), whole_set(pool), Sweep(pool)
    while len(frontier.open.bound):
        frontier = sweep.advance(frontier, limit)
    assert frontier.closed_bound <= limit
    assert frontier.nodes < len(built)
    caught = {state.tobytes() for state in frontier.suspects}
    assert len(caught) == len(frontier.suspects)
    assert max(built, key=built.get) in caught
    # A family's bound keeps its parent's switching, so it may beat the response built for a member alone.
    assert sum(cost > 1.05 * limit and key not in caught for key, cost in built.items()) == 0
