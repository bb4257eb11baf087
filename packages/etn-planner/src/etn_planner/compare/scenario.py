"""A scenario to compare the schemes on, chosen without looking at any of them."""

import random

from etn_contracts import Outage, Scenario
from networkx.utils import UnionFind

from etn_planner.model.study import Problem

DRAWS = 201


def typical_scenario(problem: Problem) -> Scenario:
    """Both budgets in full: the deepest roads, and the median of the drawn outages that cut off some load."""
    chance, roads, drawn = random.Random("typical"), problem.flood_prone[: problem.max_roads], []
    for _ in range(DRAWS):
        lines = set(chance.sample(problem.lines_at_risk, problem.max_lines))
        outages = (Outage(line=x, onset_period=problem.onsets[0]) for x in problem.lines_at_risk if x in lines)
        drawn.append((_load_cut_off(problem, lines), Scenario(outages=tuple(outages), flooded_roads=roads)))
    ranked = sorted([pair for pair in drawn if pair[0]] or drawn, key=lambda pair: pair[0])
    return ranked[len(ranked) // 2][1]


def _load_cut_off(problem: Problem, failed: set[str]) -> float:
    """The weighted load that no switching can join to a substation."""
    joined, substations = UnionFind(), [bus.id for bus in problem.feeder.buses if bus.substation_pu]
    joined.union(*substations)
    for line in problem.feeder.lines:
        if (line.closed or line.remote_switch) and line.id not in failed:
            joined.union(line.from_bus, line.to_bus)
    return sum(bus.weight * bus.p_mw for bus in problem.feeder.buses if joined[bus.id] != joined[substations[0]])
