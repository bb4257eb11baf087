"""The AC check on more scenarios than the worst. What the linear model hides may make another one dearer."""

import random
from collections.abc import Sequence

from etn_contracts import Deadline, Operation, Scenario
from etn_grid import AcCheck, check_ac

from etn_planner.model.problem import Problem
from etn_planner.model.sampling import sample_scenario
from etn_planner.model.situation import situation_of
from etn_planner.results import AcCoverage, PlanResult
from etn_planner.solve.response import describe
from etn_planner.solve.subproblem import restore

DRAWS, MOST_SAMPLED = 40, 8
EVERY_VOLTAGE_UP_TO = 1000


def check_under_ac(problem: Problem, operations: Sequence[Operation], seconds: float) -> AcCheck:
    """On a large feeder, the voltage of every bus in every period would be most of the result."""
    return check_ac(
        problem.feeder,
        operations,
        vehicles=problem.case.vehicles,
        period_h=problem.hours,
        time_limit_s=max(seconds, 0.01),
        every_voltage=len(problem.feeder.buses) <= EVERY_VOLTAGE_UP_TO,
    )


def check_other_scenarios(
    problem: Problem, result: PlanResult, stored: Sequence[Scenario], deadline: Deadline
) -> AcCoverage:
    """Stored and sampled scenarios take turns, as far as the time goes. The first stored one is the result's own."""
    chance, stored = random.Random("ac"), list(dict.fromkeys(stored))
    drawn = dict.fromkeys(sample_scenario(problem, chance) for _ in range(DRAWS))
    sampled = [scenario for scenario in drawn if scenario not in stored and problem.covers(scenario, result.barriers)][
        :MOST_SAMPLED
    ]
    checks: dict[Scenario, tuple[float, AcCheck]] = {stored[0]: (result.response.cost, result.ac_check)}
    for _, scenario in sorted([*enumerate(sampled), *enumerate(stored[1:])], key=lambda pair: pair[0]):
        if deadline.passed:
            break
        situation = situation_of(problem, result.plan, scenario)
        restoration = restore(situation, deadline.part(0.3), gap=0.02, nodes=0)
        if deadline.passed or restoration.cost > 1.1 * max(restoration.lower_bound, result.worst_case_cost):
            continue  # A response that was cut short says nothing about the physics.
        response = describe(situation, restoration)
        checks[scenario] = response.cost, check_under_ac(problem, response.periods, deadline.seconds)
    costs = {x: cost + check.extra_cost for x, (cost, check) in checks.items() if check.extra_cost is not None}
    highest = max(costs, key=costs.__getitem__, default=None)
    return AcCoverage(
        stored=sum(scenario in costs for scenario in stored),
        stored_in_all=len(stored),
        sampled=sum(scenario in costs for scenario in sampled),
        violated=sum(check.status == "violated" for _, check in checks.values()),
        highest_cost=None if highest is None else costs[highest],
        highest_scenario=highest,
        unformed_island=highest is not None and bool(checks[highest][1].periods_without_grid_forming),
    )
