"""One sample, from its number to its costs. This is all that a worker runs."""

import copy
import math
import random
from functools import lru_cache

from etn_contracts import Feeder, Flooding, Plan, Record, Response, Scenario

from etn_planner.compare.schemes import Scheme
from etn_planner.compare.unprepared import unprepared_plan
from etn_planner.evaluate.results import Stress
from etn_planner.model.sampling import sample_scenario
from etn_planner.model.study import Problem, Study
from etn_planner.solve.subproblem import with_slack

OUT_ABOVE_SHED = 1e-3
# The effort for a sample that seems to break the plan's bound.
SECOND_TRY_NODES = 5_000


class Job(Record):
    """Everything that the samples are made from."""

    study: Study
    floodings: tuple[Flooding, ...]
    plan: Plan
    stress: Stress
    seed: int
    upper_bound: float | None


class Outcome(Record):
    """One plan on one sample."""

    cost: float
    lower_bound: float
    outage_min: dict[str, float]
    curtailed_mwh: dict[str, float]
    violations: tuple[str, ...]


class Sample(Record):
    index: int
    scenario: Scenario
    planned: Outcome
    unprepared: Outcome


def solve_sample(job_json: str, index: int) -> Sample:
    """The result depends on the job and the index alone, whichever process works it out and after what."""
    job, problems = _opened(job_json)
    problem, stress = problems[index % len(problems)], job.stress
    damage, errors = (random.Random(f"{job.seed} {index} {what}") for what in ("damage", "errors"))
    scenario = sample_scenario(problem, damage, extra_lines=stress.extra_lines, extra_roads=stress.extra_roads)
    if stress.load_error or stress.wind_error:
        problem = _with_feeder(problem, with_errors(problem.feeder, len(problem.periods), stress, errors))
    planned, unprepared = Scheme(problem, job.plan), Scheme(problem, unprepared_plan(problem.case))
    response = planned.quick_response(scenario)
    if stress == Stress() and job.upper_bound is not None and exceeds(response.cost, job.upper_bound):
        response = planned.quick_response(scenario, good_enough=job.upper_bound, nodes=SECOND_TRY_NODES)
    return Sample(
        index=index,
        scenario=scenario,
        planned=_outcome(planned, response),
        unprepared=_outcome(unprepared, unprepared.quick_response(scenario)),
    )


def exceeds(cost: float, bound: float) -> bool:
    """By more than the solver's tolerance."""
    return cost > with_slack(bound, 1e-5)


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
    changed.study = problem.study.model_copy(update={"case": changed.case})
    return changed


def _outcome(scheme: Scheme, response: Response) -> Outcome:
    feeder, settings = scheme.problem.feeder, scheme.problem.settings
    outage_min, curtailed_mwh = {}, {}
    for bus in feeder.buses:
        shed = [
            (x.shed_fraction.get(bus.id, 0.0), bus.p_mw * feeder.factor(bus.profile, x.period))
            for x in response.periods
        ]
        if any(share * mw for share, mw in shed):
            outage_min[bus.id] = settings.period_min * sum(share > OUT_ABOVE_SHED and mw > 0 for share, mw in shed)
            curtailed_mwh[bus.id] = settings.period_h * sum(share * mw for share, mw in shed)
    return Outcome(
        cost=response.cost,
        lower_bound=response.lower_bound,
        outage_min=outage_min,
        curtailed_mwh=curtailed_mwh,
        violations=tuple(scheme.violations),
    )
