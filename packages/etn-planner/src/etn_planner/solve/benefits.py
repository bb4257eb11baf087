"""What each part of a plan buys: the same plan with that part left as on a normal day."""

import math
from collections.abc import Sequence

from etn_contracts import Case, Deadline, Plan, Scenario

from etn_planner.model.preparation import normal_switches
from etn_planner.model.problem import Problem
from etn_planner.results import Benefit
from etn_planner.solve.adversary import Adversary
from etn_planner.solve.cuts import Cut
from etn_planner.solve.ties import TieBreak


def unprepared_plan(case: Case) -> Plan:
    """Vehicles at their depots, and switches and generators as on a normal day, with any loop opened."""
    return Plan(
        staging={vehicle.id: vehicle.depot for vehicle in case.vehicles},
        switches=normal_switches(case.feeder),
        generation_mw={unit.id: unit.p_normal_mw for unit in case.feeder.generators if unit.kind == "dispatchable"},
    )


def unprepared_notes(case: Case) -> list[str]:
    switches = normal_switches(case.feeder)
    opened = [line.id for line in case.feeder.lines if line.closed and switches.get(line.id) == "open"]
    if not opened:
        return []
    return [f"The feeder's normal state is not radial, so with no preparation these are opened: {', '.join(opened)}."]


def plans_without(case: Case, plan: Plan) -> dict[str, Plan]:
    """For each part in which a plan differs from a normal day, the plan without it."""
    nothing, parts = unprepared_plan(case), {"switching": "switches", "barriers": "barriers", "staging": "staging"}
    others = {name: plan.model_copy(update={key: getattr(nothing, key)}) for name, key in parts.items()}
    return {name: other for name, other in others.items() if other != plan}


def benefits_of(
    problem: Problem, plan: Plan, suspects: Sequence[Scenario], deadline: Deadline, *, with_means: bool
) -> tuple[Benefit, ...]:
    """Doing nothing comes first, and the parts follow as far as the time goes."""
    samples = TieBreak(problem, plan, 0.0)
    others = {"all": unprepared_plan(problem.case)} | plans_without(problem.case, plan)
    worst: dict[str, float] = {}
    for name, other in others.items():
        if not worst or not deadline.passed:
            adversary, own = (
                Adversary(problem, other, 0.0, lambda: None),
                deadline.part(0.8 / (len(others) - len(worst))),
            )
            adversary.recall(
                [Cut(scenario=x) for x in reversed(dict.fromkeys(suspects))], Deadline(max(own.seconds, 1.0))
            )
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
