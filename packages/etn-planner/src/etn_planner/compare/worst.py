"""The worst case of a scheme whose plan is given."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, combinations

from etn_contracts import Deadline, Plan, Scenario

from etn_planner.compare.schemes import Scheme
from etn_planner.compare.uncoordinated import PowerProblem
from etn_planner.model.problem import Problem
from etn_planner.solve.adversary import Adversary
from etn_planner.solve.cuts import Cut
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
    problem, roads = scheme.problem, scheme.problem.possible_roads
    ceiling = worst_case(PowerProblem(problem), scheme.plan, suspects, gap, deadline.part(0.55))
    suspects = list(dict.fromkeys([ceiling.scenario, *suspects]))
    fewest = 0 if problem.damage else min(problem.storm.min_flooded_roads, problem.max_roads)
    sizes = range(problem.max_roads, fewest - 1, -1)
    if sum(math.comb(len(roads), size) for size in sizes) > FLOOD_SETS:
        return _swap_roads(scheme, suspects, ceiling, deadline)
    found: list[Worst] = []
    for flooded in ((*problem.sure_roads, *some) for size in sizes for some in combinations(roads, size)):
        if found and (deadline.passed or with_slack(found[-1].cost) >= ceiling.cost):
            found.append(replace(found[0], upper_bound=math.inf))
            break
        drained = _drained(scheme, flooded, deadline)
        found.append(worst_case(drained, scheme.plan, _with_roads(suspects, flooded), gap, deadline.part(0.5)))
    upper_bound = min(ceiling.upper_bound, max(worst.upper_bound for worst in found))
    return replace(max(found, key=lambda worst: worst.cost), upper_bound=upper_bound)


def _swap_roads(scheme: Scheme, suspects: Sequence[Scenario], ceiling: Worst, deadline: Deadline) -> Worst:
    """Try the suspects' flood sets, and then the neighbours of the worst so far. This proves nothing."""
    best, tried = replace(ceiling, cost=-math.inf), set[frozenset[str]]()
    while not tried or (len(tried) < FLOOD_SETS and not deadline.passed and with_slack(best.cost) < ceiling.cost):
        candidates = chain((x.flooded_roads for x in suspects), _neighbours(scheme.problem, best.scenario))
        flooded = next((roads for roads in candidates if frozenset(roads) not in tried), None)
        if flooded is None:
            break
        tried.add(frozenset(flooded))
        adversary = Adversary(_drained(scheme, flooded, deadline), scheme.plan, 0.0, lambda: None)
        adversary.recall([Cut(scenario=x) for x in _with_roads([best.scenario, *suspects], flooded)], deadline)
        if len(tried) <= len(suspects):
            adversary.search_locally(deadline.part(0.2))
        if adversary.worst and adversary.worst_cost > best.cost:
            best = replace(best, scenario=adversary.worst.scenario, cost=adversary.worst_cost)
    return best


def _drained(scheme: Scheme, flooded: Sequence[str], deadline: Deadline) -> PowerProblem:
    return PowerProblem(scheme.problem, scheme.drainage(flooded, deadline).depth_m, flooded=flooded)


def _neighbours(problem: Problem, scenario: Scenario) -> Iterator[tuple[str, ...]]:
    flooded = [road for road in scenario.flooded_roads if road in problem.possible_roads]
    for new in (road for road in problem.possible_roads if road not in flooded):
        for old in reversed(flooded):
            yield problem.scenario((), (), [new, *(road for road in flooded if road != old)]).flooded_roads


def _with_roads(scenarios: Sequence[Scenario], flooded: Sequence[str]) -> list[Scenario]:
    return list(dict.fromkeys(x.model_copy(update={"flooded_roads": tuple(flooded)}) for x in scenarios))
