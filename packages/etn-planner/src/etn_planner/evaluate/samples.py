"""One sample, from its number to its costs. This is all that a worker runs."""

import copy
import math
import random
from collections import defaultdict
from functools import lru_cache

from etn_contracts import Deadline, Feeder, Flooding, Plan, Record, Response, Scenario

from etn_planner.compare.schemes import RESPONSE_GAP, Scheme
from etn_planner.evaluate.results import Stress
from etn_planner.model.problem import Problem
from etn_planner.model.sampling import sample_scenario
from etn_planner.model.study import Study
from etn_planner.solve.benefits import unprepared_plan
from etn_planner.solve.subproblem import with_slack

OUT_ABOVE_SHED = 1e-3
# The effort for a sample that seems to break the plan's bound.
SECOND_TRY_NODES, SECOND_TRY_TIMES = 5_000, 5
# The steps of a response share its time limit, but none is cut short before this share of it has passed.
UNHURRIED_SHARE = 0.1


class Job(Record):
    """Everything that the samples are made from."""

    study: Study
    floodings: tuple[Flooding, ...]
    plan: Plan
    stress: Stress
    seed: int
    upper_bound: float | None
    time_limit_s: float


class Outcome(Record):
    """One plan on one sample."""

    cost: float
    lower_bound: float
    outage_min: dict[str, float]
    curtailed_mwh: dict[str, float]
    customer_min: float
    violations: tuple[str, ...]
    hurried: bool
    """The clock may have had a say in it."""


class Sample(Record):
    index: int
    scenario: Scenario
    in_set: bool
    planned: Outcome
    unprepared: Outcome


def solve_sample(job_json: str, index: int) -> Sample:
    """Unless it is `hurried`, the result depends on the job and the index alone, whichever process works it out."""
    job, problems = _opened(job_json)
    problem, stress = problems[index % len(problems)], job.stress
    damage, errors = (random.Random(f"{job.seed} {index} {what}") for what in ("damage", "errors"))
    scenario = sample_scenario(problem, damage, extra_lines=stress.extra_lines, extra_roads=stress.extra_roads)
    if stress.load_error or stress.wind_error:
        problem = _with_feeder(problem, with_errors(problem.feeder, len(problem.periods), stress, errors))
    in_set = problem.covers(scenario, job.plan.barriers)
    bound = job.upper_bound if in_set and stress == Stress() else None
    return Sample(
        index=index,
        scenario=scenario,
        in_set=in_set,
        planned=_respond(Scheme(problem, job.plan), scenario, job.time_limit_s, bound),
        unprepared=_respond(Scheme(problem, unprepared_plan(problem.case)), scenario, job.time_limit_s, None),
    )


def exceeds(cost: float, bound: float) -> bool:
    """By more than the solver's tolerance."""
    return cost > with_slack(bound, 1e-5)


def is_optimal(cost: float, lower_bound: float) -> bool:
    return cost <= with_slack(with_slack(lower_bound, RESPONSE_GAP))


def with_errors(feeder: Feeder, periods: int, stress: Stress, chance: random.Random) -> Feeder:
    """Scale each load and each wind forecast for the whole horizon. Wind stays within the unit's rating."""
    loads = _factors(len(feeder.buses), stress.load_error, chance)
    buses = tuple(
        bus.model_copy(update={"p_mw": factor * bus.p_mw, "q_mvar": factor * bus.q_mvar})
        for bus, factor in zip(feeder.buses, loads, strict=True)
    )
    units, profiles = list(feeder.generators), dict(feeder.profiles)
    for index, factor in enumerate(_factors(len(units), stress.wind_error, chance)):
        if (unit := units[index]).kind == "wind":
            name, forecast = f"\0{unit.id}", (feeder.factor(unit.profile, t) for t in range(1, periods + 1))
            profiles[name] = tuple(min(factor * share, max(share, 1.0)) for share in forecast)
            units[index] = unit.model_copy(update={"profile": name})
    return feeder.model_copy(update={"buses": buses, "generators": tuple(units), "profiles": profiles})


def _factors(count: int, error: float, chance: random.Random) -> list[float]:
    """Lognormal, with mean 1 and standard deviation `error`. Half of the logarithm's variance is common to all."""
    variance, common = math.log1p(error**2), chance.gauss()
    return [math.exp(math.sqrt(variance / 2) * (common + chance.gauss()) - variance / 2) for _ in range(count)]


@lru_cache(maxsize=1)
def _opened(job_json: str) -> tuple[Job, list[Problem]]:
    """Kept, so that a worker finds the routes once."""
    job = Job.model_validate_json(job_json)
    return job, [Problem(job.study.model_copy(update={"flooding": flooding})) for flooding in job.floodings]


def _with_feeder(problem: Problem, feeder: Feeder) -> Problem:
    """A copy that shares the routes."""
    changed = copy.copy(problem)
    changed.feeder, changed.case = feeder, problem.case.model_copy(update={"feeder": feeder})
    vars(changed).pop("total_cost", None)
    changed.study = problem.study.model_copy(update={"case": changed.case})
    return changed


def _respond(scheme: Scheme, scenario: Scenario, time_limit_s: float, bound: float | None) -> Outcome:
    deadline = Deadline(time_limit_s)
    response = scheme.quick_response(scenario, deadline)
    if bound is not None and exceeds(response.cost, bound):
        longer = Deadline(SECOND_TRY_TIMES * time_limit_s)
        response = scheme.quick_response(scenario, longer, good_enough=bound, nodes=SECOND_TRY_NODES)
    unproven = not is_optimal(response.cost, response.lower_bound)
    return _outcome(scheme, response, hurried=unproven and deadline.seconds < (1 - UNHURRIED_SHARE) * time_limit_s)


def _outcome(scheme: Scheme, response: Response, *, hurried: bool) -> Outcome:
    feeder, buses = scheme.problem.feeder, {bus.id: bus for bus in scheme.problem.feeder.buses}
    outage_min: dict[str, float] = defaultdict(float)
    curtailed_mwh: dict[str, float] = defaultdict(float)
    customer_min = 0.0
    for operation in response.periods:
        minutes = scheme.problem.settings.length_min(operation.period)
        for name, share in operation.shed_fraction.items():
            if load_mw := buses[name].p_mw * feeder.factor(buses[name].profile, operation.period):
                outage_min[name] += minutes * (share > OUT_ABOVE_SHED)
                curtailed_mwh[name] += share * load_mw * minutes / 60
                customer_min += share * (buses[name].customers or 0) * minutes
    return Outcome(
        cost=response.cost,
        lower_bound=response.lower_bound,
        outage_min=outage_min,
        curtailed_mwh=curtailed_mwh,
        customer_min=customer_min,
        violations=tuple(scheme.violations),
        hurried=hurried,
    )
