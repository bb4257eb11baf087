"""What each measure saves: the coordinated plan beside the same plan without that measure."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev

from etn_contracts import Deadline, Scenario
from scipy.special import stdtrit

from etn_planner.compare.results import MeasureName, Saving
from etn_planner.compare.schemes import Scheme
from etn_planner.compare.uncoordinated import PowerProblem
from etn_planner.compare.worst import Worst, worst_case
from etn_planner.model.problem import Problem
from etn_planner.solve.benefits import plans_without
from etn_planner.solve.checkpoint import finite

MEASURES: tuple[MeasureName, ...] = "barriers", "staging", "switching", "drainage"


def schemes_without(planned: Scheme) -> dict[MeasureName, Scheme]:
    """For each measure that the plan uses."""
    problem, plans = planned.problem, plans_without(planned.problem.case, planned.plan)
    schemes = {name: Scheme(problem, plans[name]) for name in MEASURES if name in plans}
    if any(vehicle.kind == "drainage" for vehicle in problem.case.vehicles):
        schemes["drainage"] = Scheme(problem, planned.plan, idle=("drainage",))
    return schemes


def worst_without(scheme: Scheme, suspects: Sequence[Scenario], gap: float, deadline: Deadline) -> Worst:
    problem = PowerProblem(scheme.problem) if scheme.idle else scheme.problem
    return worst_case(problem, scheme.plan, suspects, gap, deadline)


def why_unused(problem: Problem, measure: MeasureName) -> str:
    barriers = "The plan puts up no barrier." if problem.shieldable else "A barrier would make no station safe."
    return {
        "barriers": barriers if problem.case.barriers and problem.damage else "No barriers are planned for this storm.",
        "staging": "No vehicle leaves its depot before the storm.",
        "switching": "The plan leaves every switch as it normally is.",
        "drainage": "The case has no drainage trucks.",
    }[measure]


def saving_of(
    measure: MeasureName, ours: Worst, theirs: Worst, our_costs: Sequence[float], their_costs: Sequence[float]
) -> Saving:
    """Each worst case lies between its two bounds, so their difference lies between the crosswise differences."""
    saved = [without - cost for cost, without in zip(our_costs, their_costs, strict=True)]
    count, same = len(saved), theirs is ours
    return Saving(
        measure=measure,
        worst_case=theirs.cost - ours.cost,
        at_least=0.0 if same else None if ours.upper_bound == math.inf else theirs.cost - ours.upper_bound,
        at_most=0.0 if same else finite(theirs.upper_bound - ours.cost),
        worst_case_without=theirs.cost,
        worst_scenario_without=theirs.scenario,
        mean=fmean(saved) if saved else None,
        mean_margin=float(stdtrit(count - 1, 0.975)) * stdev(saved) / math.sqrt(count) if count > 1 else None,
        sample_costs_without=tuple(their_costs),
    )
