"""The worst case of a scheme whose plan is given."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from etn_contracts import Deadline, Plan, Scenario

from etn_planner.compare.schemes import Scheme
from etn_planner.compare.uncoordinated import PowerProblem
from etn_planner.model.study import Problem
from etn_planner.solve.adversary import Adversary
from etn_planner.solve.master import Cut
from etn_planner.solve.outer_loop import PATIENCE, QUICK_PROOF_NODES
from etn_planner.solve.subproblem import with_slack

# With no more flood sets than this, each gets a proof of its own. With more, this many are tried.
FLOOD_SETS = 40


@dataclass(frozen=True)
class Worst:
    """`scenario` is proven to cost at least `cost`, and none to cost more than `upper_bound`."""

    scenario: Scenario
    cost: float
    upper_bound: float


def worst_case(problem: Problem, plan: Plan, suspects: Sequence[Scenario], gap: float, deadline: Deadline) -> Worst:
    """Under the optimal response. `suspects` are tried first."""
    adversary = Adversary(problem, plan, gap, lambda: None)
    adversary.recall([Cut(scenario=scenario) for scenario in suspects], deadline.part(0.3))
    adversary.search_locally(deadline.part(0.15))
    adversary.prove(0.0, deadline.part(0.2), rounds=PATIENCE)
    adversary.prove_roughly(0.0, deadline.part(0.2, at_most_s=2.0))
    adversary.prove(0.0, deadline.part(0.75))
    if not adversary.frontier.done:
        adversary.prove_roughly(0.0, deadline)
    elif adversary.nodes <= QUICK_PROOF_NODES:
        adversary.tighten(deadline.part(0.5, at_most_s=5.0))
    assert adversary.worst is not None, "the local search always names a scenario"
    return Worst(adversary.worst.scenario, adversary.worst_cost, adversary.upper_bound)


def worst_case_apart(scheme: Scheme, suspects: Sequence[Scenario], gap: float, deadline: Deadline) -> Worst:
    """With trucks that only minimise depth. Draining never hurts, so the worst case with no trucks is a bound.

    One more flooded road may draw a truck to where it is useful, so flood sets of every size count here.
    """
    problem, water = scheme.problem, scheme.problem.study.flooding.road_depth_m
    undrained = PowerProblem(problem, {road: water[road] for road in problem.flood_prone})
    ceiling = worst_case(undrained, scheme.plan, suspects, gap, deadline.part(0.55))
    suspects = list(dict.fromkeys([ceiling.scenario, *suspects]))
    sizes = range(problem.max_roads, min(problem.storm.min_flooded_roads, problem.max_roads) - 1, -1)
    if sum(math.comb(len(problem.flood_prone), size) for size in sizes) > FLOOD_SETS:
        return _swap_roads(scheme, suspects, ceiling, deadline)
    found: list[Worst] = []
    for flooded in (roads for size in sizes for roads in combinations(problem.flood_prone, size)):
        if found and deadline.passed:
            found.append(replace(found[0], upper_bound=math.inf))
            break
        drained = PowerProblem(problem, scheme.drainage(flooded).depth_m)
        worst = worst_case(drained, scheme.plan, _with_roads(suspects, flooded), gap, deadline.part(0.5))
        found.append(replace(worst, scenario=_with_roads([worst.scenario], flooded)[0]))
    upper_bound = min(ceiling.upper_bound, max(worst.upper_bound for worst in found))
    return replace(max(found, key=lambda worst: worst.cost), upper_bound=upper_bound)


def _swap_roads(scheme: Scheme, suspects: Sequence[Scenario], ceiling: Worst, deadline: Deadline) -> Worst:
    """Try the suspects' flood sets, and then the neighbours of the worst so far. This proves nothing."""
    best, tried = replace(ceiling, cost=-math.inf), set[frozenset[str]]()
    while not tried or (len(tried) < FLOOD_SETS and not deadline.passed and with_slack(best.cost) < ceiling.cost):
        candidates = [*(x.flooded_roads for x in suspects), *_neighbours(scheme.problem, best.scenario.flooded_roads)]
        flooded = next((roads for roads in candidates if frozenset(roads) not in tried), None)
        if flooded is None:
            break
        tried.add(frozenset(flooded))
        drained = PowerProblem(scheme.problem, scheme.drainage(flooded).depth_m)
        adversary = Adversary(drained, scheme.plan, 0.0, lambda: None)
        adversary.recall([Cut(scenario=x) for x in _with_roads([best.scenario, *suspects], flooded)], deadline)
        if len(tried) <= len(suspects):
            adversary.search_locally(deadline.part(0.2))
        if adversary.worst and adversary.worst_cost > best.cost:
            best = replace(
                best, scenario=_with_roads([adversary.worst.scenario], flooded)[0], cost=adversary.worst_cost
            )
    return best


def _neighbours(problem: Problem, flooded: Sequence[str]) -> Iterator[tuple[str, ...]]:
    for new in (road for road in problem.flood_prone if road not in flooded):
        for old in reversed(flooded):
            yield tuple(road for road in problem.flood_prone if road == new or (road in flooded and road != old))


def _with_roads(scenarios: Sequence[Scenario], flooded: Sequence[str]) -> list[Scenario]:
    return list(dict.fromkeys(Scenario(outages=x.outages, flooded_roads=tuple(flooded)) for x in scenarios))
