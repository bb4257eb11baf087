"""A scenario to compare the schemes on, chosen without looking at any of them."""

import random

from etn_contracts import Bus, Outage, Scenario
from networkx.utils import UnionFind

from etn_planner.model.problem import Problem

DRAWS = 201


def typical_scenario(problem: Problem) -> Scenario:
    """The deepest roads, up to the budget, and of many drawn outages the median by the load that they cut off.

    Lines fill their budget, and stations fail by their chances as far as the set allows. Only outages that cut off a
    connection point count, if there are any, since others leave vehicles little to do.
    """
    chance, points = random.Random("typical"), set(problem.bus_at.values())
    drawn = [
        (set(chance.sample(problem.lines_at_risk, problem.max_lines)), _drowned(problem, chance)) for _ in range(DRAWS)
    ]
    losses = [(lines, stations, _cut_off(problem, lines, stations)) for lines, stations in drawn]
    telling = [x for x in losses if any(bus.id in points and bus.id not in x[1] for bus in x[2])]
    ranked = sorted(telling or losses, key=lambda loss: sum(bus.weight * bus.p_mw for bus in loss[2]))
    failed, stations, _ = ranked[len(ranked) // 2]
    outages = (Outage(line=x, onset_period=problem.onsets[0]) for x in problem.lines_at_risk if x in failed)
    deepest = sorted(problem.possible_roads, key=lambda road: -max(problem.study.flooding.road_depth_m[road]))
    return problem.scenario(outages, stations, deepest[: problem.max_roads])


def _drowned(problem: Problem, chance: random.Random) -> set[str]:
    possible = [x for x in (problem.damage.stations if problem.damage else ()) if x.fate == "possible"]
    failed = sorted((x for x in possible if chance.random() < x.chance), key=lambda x: -x.chance)
    return {*problem.sure_stations, *(x.bus for x in failed[: problem.max_stations])}


def _cut_off(problem: Problem, failed: set[str], dead: set[str]) -> list[Bus]:
    """The buses that no switching can join to a substation."""
    joined, supply = UnionFind(), object()
    joined.union(supply, *(bus.id for bus in problem.feeder.buses if bus.substation_pu and bus.id not in dead))
    for line in problem.feeder.lines:
        ends = line.from_bus, line.to_bus
        if (line.closed or line.remote_switch) and line.id not in failed and dead.isdisjoint(ends):
            joined.union(*ends)
    return [bus for bus in problem.feeder.buses if joined[bus.id] != joined[supply]]
