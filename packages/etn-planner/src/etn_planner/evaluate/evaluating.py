"""From a plan to its stress test."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from statistics import fmean

from etn_contracts import Fault, InputError, Plan, Rainfall

from etn_planner.assumptions import assumptions_of
from etn_planner.evaluate.caveats import hurry, idle_options, sampling_assumptions
from etn_planner.evaluate.ensemble import flood, forecast_warnings, list_forecasts
from etn_planner.evaluate.results import Evaluation, ForecastOutcome, Stress
from etn_planner.evaluate.samples import Job, Sample, exceeds
from etn_planner.evaluate.statistics import outcomes_of, paired_error
from etn_planner.evaluate.workers import cluster, on_cluster, on_processes
from etn_planner.folders import save_result
from etn_planner.inputs import PlanFile, plan_problems, require, stale_warnings
from etn_planner.model.study import Study
from etn_planner.results import PlanResult
from etn_planner.solve.benefits import unprepared_notes, unprepared_plan

MAX_SAMPLES = 100_000
TIME_LIMIT_S = 60.0

Progress = Callable[[str, float], None]


def evaluate_plan(
    study: Study,
    plan: Plan | PlanResult,
    *,
    samples: int = 200,
    seed: int = 0,
    extra_lines: int = 0,
    extra_roads: int = 0,
    load_error: float = 0.0,
    wind_error: float = 0.0,
    rain_files: Sequence[Path] = (),
    rain_members: Sequence[int] = (),
    rain_choice: Rainfall | None = None,
    time_limit_s: float = TIME_LIMIT_S,
    workers: int | None = None,
    scheduler: str | None = None,
    folder: Path | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Respond to sampled storms with a plan and with no preparation.

    If the storm has a `confidence`, the samples follow the forecast's chances. The same seed gives the same result
    anywhere, unless a warning says that responses came near `time_limit_s`, which is for each of them.

    A `plan` from `find_plan` or `read_plan` brings its upper bound along. The extras, the errors (standard deviations,
    0.1 for 10 %) and `rain_files` go beyond the uncertainty set. Every member of an ensemble in those files takes its
    turn, or else the `rain_members`; `rain_choice` gives their variable, start, kind and unit. The samples run on
    `workers` local processes, by default one for each core, or on the Dask cluster at `scheduler`. With a `folder`,
    evaluation.json is written there. `progress` is told what is going on and the share of it that is done.
    """
    beyond = {
        "extra_lines": extra_lines,
        "extra_roads": extra_roads,
        "load_error": load_error,
        "wind_error": wind_error,
    }
    faults = [*_option_faults(samples, beyond, workers, scheduler), *_rain_faults(rain_files)]
    if not 0 < time_limit_s < math.inf:
        faults.append(Fault(f"must be a number of seconds above 0, got {time_limit_s:g}", place="time limit"))
    if extra_roads > 0 and study.storm.confidence:
        message = "needs a plain budget, and this storm's roads flood by their chances; try a wetter forecast instead"
        faults.append(Fault(message, place="extra roads"))
    if faults:
        raise InputError(*faults)
    forecasts = list_forecasts(study.storm.rain, rain_files, rain_members, rain_choice or Rainfall())
    forecasts, left_out = forecasts[:samples], len(forecasts[samples:])
    stress, tell = Stress.model_validate(beyond | {"rain_files": [x.name for x in forecasts]}), progress or _silent
    decisions = plan.plan if isinstance(plan, PlanFile | PlanResult) else plan
    require(plan_problems(study.case, decisions), "the plan")
    upper_bound, warnings = _bound_of(study, plan)
    if left_out:
        warnings.append(f"{left_out} of the {samples + left_out} forecasts get no sample; take more samples.")
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster(scheduler))
        floodings = [
            flood(study, forecast, number, folder, partial(tell, f"flood simulation: {forecast.name}"))
            for number, forecast in enumerate(forecasts, 1)
        ]
        job = Job(
            study=study,
            floodings=tuple(floodings or [study.flooding]),
            plan=decisions,
            stress=stress,
            seed=seed,
            upper_bound=upper_bound,
            time_limit_s=time_limit_s,
        )
        text, solved = job.model_dump_json(), []
        running = on_processes(text, samples, workers) if client is None else on_cluster(text, samples, client)
        tell(stage := f"responding to {samples} sampled storms", 0.0)
        for sample in stack.enter_context(closing(running)):
            solved.append(sample)
            tell(stage, len(solved) / samples)
    evaluation = _evaluation(job, sorted(solved, key=lambda sample: sample.index), warnings)
    if folder:
        save_result(folder / "evaluation.json", evaluation, study)
    return evaluation


def _silent(stage: str, share: float) -> None:
    pass


def _option_faults(
    samples: int, beyond: dict[str, float], workers: int | None, scheduler: str | None
) -> Iterator[Fault]:
    if not 1 <= samples <= MAX_SAMPLES:
        yield Fault(f"must be from 1 to {MAX_SAMPLES:,}, got {samples}", place="samples")
    for name, value in beyond.items():
        if name.endswith("error") and not 0 <= value <= 1:
            yield Fault(f"must be from 0 to 1 (0.1 is 10 %), got {value:g}", place=name.replace("_", " "))
        elif value < 0:
            yield Fault(f"must be at least 0, got {value:g}", place=name.replace("_", " "))
    if workers is not None and workers < 1:
        yield Fault(f"must be at least 1, got {workers}", place="workers")
    if scheduler is not None and not scheduler.strip():
        yield Fault("is empty; give an address such as tcp://HOST:8786, or leave it out", place="scheduler")
    if scheduler is not None and workers is not None:
        yield Fault("counts local processes, and a cluster has its own; give this or a scheduler", place="workers")


def _rain_faults(files: Sequence[Path]) -> Iterator[Fault]:
    return (
        Fault("there is no such file; check the path of this forecast", str(x))
        for x in files
        if not (x.exists() or "*" in x.name)
    )


def _bound_of(study: Study, plan: Plan | PlanResult) -> tuple[float | None, list[str]]:
    stale = stale_warnings(study, plan)
    if stale or not isinstance(plan, PlanFile | PlanResult) or plan.study_fingerprint is None:
        return None, stale
    return plan.upper_bound, []


def _evaluation(job: Job, samples: Sequence[Sample], warnings: Sequence[str]) -> Evaluation:
    case, bound = job.study.case, job.upper_bound
    planned = outcomes_of(case.feeder, job.plan, [sample.planned for sample in samples])
    unprepared = outcomes_of(case.feeder, unprepared_plan(case), [sample.unprepared for sample in samples])
    notes = (note for flooding in job.floodings for note in flooding.notes)
    return Evaluation(
        **dict(planned),
        unprepared=unprepared,
        case=case.name,
        storm=job.study.storm_name,
        study_fingerprint=job.study.fingerprint(),
        seed=job.seed,
        stress=job.stress,
        scenarios=tuple(sample.scenario for sample in samples),
        mean_saving_error=paired_error(planned.costs, unprepared.costs),
        upper_bound=bound,
        above_bound=tuple(x.index for x in samples if bound is not None and exceeds(x.planned.cost, bound)),
        confidence=job.study.storm.confidence,
        outside_set=tuple(x.index for x in samples if not x.in_set and job.stress == Stress()),
        forecasts=tuple(_forecast_outcomes(job, samples)),
        warnings=(
            *job.study.warnings,
            *forecast_warnings(job.stress.rain_files, job.floodings, job.study.warnings),
            *warnings,
            *unprepared_notes(case),
            *idle_options(job),
            *hurry(job, samples),
        ),
        assumptions=tuple(dict.fromkeys([*sampling_assumptions(job), *assumptions_of(job.study), *notes])),
        audit_violations=tuple(
            f"sample {sample.index}, {name}: {violation}"
            for sample in samples
            for name, outcome in (("the plan", sample.planned), ("no preparation", sample.unprepared))
            for violation in outcome.violations
        ),
    )


def _forecast_outcomes(job: Job, samples: Sequence[Sample]) -> Iterator[ForecastOutcome]:
    for turn, (name, flooding) in enumerate(zip(job.stress.rain_files, job.floodings, strict=False)):
        own = samples[turn :: len(job.floodings)]
        yield ForecastOutcome(
            name=name,
            water=" ".join(flooding.notes[:1]),
            flood_prone_roads=len(job.study.model_copy(update={"flooding": flooding}).flood_prone),
            samples=len(own),
            mean=fmean(sample.planned.cost for sample in own),
            unprepared_mean=fmean(sample.unprepared.cost for sample in own),
        )
