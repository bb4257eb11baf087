"""What a reader of a stress test must know about its samples."""

from collections.abc import Iterator, Sequence

from etn_planner.evaluate.samples import Job, Sample
from etn_planner.wording import counted

SAMPLING_BY_BUDGET = (
    "Every set of failed lines, every set of flooded roads and every onset that is allowed is equally likely. Real "
    "storms are not, so the chances compare plans and loads and are no forecast."
)
SAMPLING_BY_CHANCE = (
    "Each station fails and each road floods by its own chance under the forecast water, so the means and the chances "
    "of outage are a forecast. It is as good as the rain, the flood model and the fragility curves."
)


def sampling_assumptions(job: Job) -> Iterator[str]:
    storm, loads = job.study.storm, [bus for bus in job.study.case.feeder.buses if bus.p_mw]
    yield SAMPLING_BY_CHANCE if storm.confidence else SAMPLING_BY_BUDGET
    if any(bus.customers for bus in loads) and (silent := sum(bus.customers is None for bus in loads)):
        yield f"The customer-minutes leave out {counted(silent, 'bus')} with load and no stated customers."


def hurry(job: Job, samples: Sequence[Sample]) -> Iterator[str]:
    if count := sum(sample.planned.hurried + sample.unprepared.hurried for sample in samples):
        yield (
            f"The time limit of {job.time_limit_s:g} s may have cut short the search for {counted(count, 'response')}, "
            "so another run may give other costs. The lower bounds hold all the same."
        )


def idle_options(job: Job) -> Iterator[str]:
    """What was asked for and cannot be had."""
    stress, storm = job.stress, job.study.storm
    members = [job.study.model_copy(update={"flooding": flooding}) for flooding in job.floodings]
    lines, roads = min(len(x.lines_at_risk) for x in members), min(len(x.flood_prone) for x in members)
    if storm.confidence and storm.max_failed_lines and any(x.lines_at_risk for x in members):
        yield (
            "Lines have no chance of failing, only a budget, and most samples use all of it. So the figures overstate "
            "an ordinary storm; for a forecast of the water's damage alone, use a storm with max_failed_lines = 0."
        )
    if stress.extra_lines and storm.max_failed_lines + stress.extra_lines > lines:
        yield f"Only {lines} lines are at risk, so no more than that fail."
    if stress.extra_roads and storm.max_flooded_roads + stress.extra_roads > roads:
        yield f"Only {roads} roads are flood-prone, so no more than that flood."
    if stress.wind_error and not any(unit.kind == "wind" for unit in job.study.case.feeder.generators):
        yield "The feeder has no wind generator, so the wind error changes nothing."
