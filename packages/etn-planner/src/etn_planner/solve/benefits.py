"""What each part of a plan buys: the same plan with that part left as on a normal day."""

import math
from collections.abc import Sequence

from etn_contracts import Deadline, Plan, Scenario

from etn_planner.model.preparation import normal_switches
from etn_planner.model.study import Problem
from etn_planner.results import Benefit
from etn_planner.solve.adversary import Adversary
from etn_planner.solve.master import Cut
from etn_planner.solve.ties import TieBreak


def unprepared(problem: Problem) -> Plan:
    """Vehicles at their depots, and switches and generators as on a normal day, with any loop opened."""
    return Plan(
        staging={vehicle.id: vehicle.depot for vehicle in problem.case.vehicles},
        switches=normal_switches(problem.feeder),
        generation_mw={unit.id: unit.p_normal_mw for unit in problem.feeder.generators if unit.kind == "dispatchable"},
    )


def benefits_of(
    problem: Problem, plan: Plan, suspects: Sequence[Scenario], deadline: Deadline, *, with_means: bool
) -> tuple[Benefit, ...]:
    """Doing nothing comes first, and the parts follow as far as the time goes."""
    nothing, samples = unprepared(problem), TieBreak(problem, plan, 0.0)
    parts = {"switching": "switches", "barriers": "barriers", "staging": "staging"}
    others = {name: plan.model_copy(update={key: getattr(nothing, key)}) for name, key in parts.items()}
    others = {"all": nothing} | {name: other for name, other in others.items() if other != plan}
    worst: dict[str, float] = {}
    for name, other in others.items():
        if not worst or not deadline.passed:
            adversary, own = (
                Adversary(problem, other, 0.0, lambda: None),
                deadline.part(0.8 / (len(others) - len(worst))),
            )
            adversary.recall([Cut(scenario=x) for x in reversed(suspects)], Deadline(max(own.seconds, 1.0)))
            adversary.search_locally(own, 1)
            worst[name] = max(adversary.worst_cost, 0.0)
    means = {
        name: samples.mean(others[name], deadline) if with_means and not deadline.passed else math.inf for name in worst
    }
    return tuple(
        Benefit.model_validate(
            {
                "measure": name,
                "worst_case_without": cost,
                "mean_without": None if means[name] == math.inf else means[name],
            }
        )
        for name, cost in worst.items()
    )
