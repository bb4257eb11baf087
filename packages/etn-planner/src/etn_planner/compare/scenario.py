"""A scenario to compare the schemes on, chosen without looking at any of them."""

import random

from etn_contracts import Bus, Outage, Scenario
from networkx.utils import UnionFind

from etn_planner.model.study import Problem

DRAWS = 201


def typical_scenario(problem: Problem) -> Scenario:
    """Both budgets in full: the deepest roads, and of many drawn outages the median by the load that they cut off.

    Only outages that cut off a connection point count, if there are any, since others leave vehicles little to do.
    """
    chance, points = random.Random("typical"), set(problem.bus_at.values())
    drawn = [set(chance.sample(problem.lines_at_risk, problem.max_lines)) for _ in range(DRAWS)]
    losses = [(lines, _cut_off(problem, lines)) for lines in drawn]
    telling = [(lines, buses) for lines, buses in losses if any(bus.id in points for bus in buses)]
    ranked = sorted(telling or losses, key=lambda loss: sum(bus.weight * bus.p_mw for bus in loss[1]))
    failed, _ = ranked[len(ranked) // 2]
    outages = (Outage(line=x, onset_period=problem.onsets[0]) for x in problem.lines_at_risk if x in failed)
    return Scenario(outages=tuple(outages), flooded_roads=problem.flood_prone[: problem.max_roads])


def _cut_off(problem: Problem, failed: set[str]) -> list[Bus]:
    """The buses that no switching can join to a substation."""
    joined, substations = UnionFind(), [bus.id for bus in problem.feeder.buses if bus.substation_pu]
    joined.union(*substations)
    for line in problem.feeder.lines:
        if (line.closed or line.remote_switch) and line.id not in failed:
            joined.union(line.from_bus, line.to_bus)
    return [bus for bus in problem.feeder.buses if joined[bus.id] != joined[substations[0]]]
