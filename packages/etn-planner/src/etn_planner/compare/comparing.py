"""From studies to their comparison."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from etn_contracts import Deadline, Fault, InputError, Scenario, did_you_mean

from etn_planner.assumptions import assumptions_of
from etn_planner.compare.results import Comparison
from etn_planner.compare.storm_run import StormRun
from etn_planner.dispatching import check_limits
from etn_planner.folders import save_result
from etn_planner.inputs import require, scenario_problems
from etn_planner.model.feasibility import require_feasible
from etn_planner.model.problem import Problem
from etn_planner.model.study import Study
from etn_planner.proof.sweep import compile_search
from etn_planner.solve.benefits import unprepared_notes

SECONDS_PER_STORM = 300.0
SCHEMES = (
    "Without coordination, drainage trucks are staged and sent to leave the least depth, and generators and batteries "
    "are planned and sent for the roads that result.",
    "With no preparation, vehicles start from their depots and the feeder from its normal state; the response is the "
    "best one, drainage included.",
    "What a measure saves is found by leaving it out of the coordinated plan. The rest is not planned anew, so a plan "
    "made without that measure may do better, and the savings do not add up.",
)


def compare_schemes(
    studies: Sequence[Study],
    *,
    scenarios: Mapping[str, Scenario] | None = None,
    samples: int = 30,
    gap: float = 0.01,
    time_limit_s: float | None = None,
    break_ties: bool = True,
    folder: Path | None = None,
    progress: Callable[[str], object] | None = None,
) -> Comparison:
    """Run the three schemes under each study's storm, and find what each measure saves. The studies are of one case.

    `scenarios` gives the common scenario by storm name; a storm without one gets its typical scenario. The time limit
    is for all storms together, by default 300 s for each. With a `folder`, comparison.json is written after each storm.
    """
    limit_s = SECONDS_PER_STORM * len(studies) if time_limit_s is None else time_limit_s
    _check(studies, scenarios or {}, samples)
    check_limits(gap, limit_s)
    tell, first = progress or (lambda stage: None), Problem(studies[0])
    tell("loading the search (the first run compiles it)")
    compile_search(first)
    started, deadline, case = time.monotonic(), Deadline(limit_s), studies[0].case
    unequal = bool(case.settings.period_lengths_min)
    runs: list[StormRun] = []
    for study in studies:
        run = StormRun(study, gap, break_ties, tell)
        run.compare((scenarios or {}).get(study.storm_name), samples, deadline.part(1 / (len(studies) - len(runs))))
        runs.append(run)
        left_out = [f'The run ended before the storm "{x.storm_name}".' for x in studies[len(runs) :]]
        comparison = Comparison(
            case=case.name,
            rows=tuple(row for run in runs for row in run.rows),
            storms=tuple(run.common for run in runs),
            seconds=round(time.monotonic() - started, 3),
            warnings=tuple(dict.fromkeys([*unprepared_notes(case), *(x for r in runs for x in r.warnings), *left_out])),
            assumptions=tuple(dict.fromkeys([*SCHEMES, *(x for each in studies for x in assumptions_of(each))])),
            audit_violations=tuple(x for run in runs for x in run.violations),
            period_min=case.settings.period_min,
            vehicles=case.vehicles,
            feeder=case.feeder,
            period_lengths_min=tuple(map(case.settings.length_min, first.periods)) if unequal else (),
        )
        if folder:
            save_result(folder / "comparison.json", comparison, studies[0])
    return comparison


def _check(studies: Sequence[Study], scenarios: Mapping[str, Scenario], samples: int) -> None:
    names = [study.storm_name for study in studies]
    faults = [
        Fault(f'there is no study of a storm "{name}"{did_you_mean(name, names)}', place="scenarios")
        for name in scenarios
        if name not in names
    ]
    if not names or len(set(names)) < len(names) or any(study.case != studies[0].case for study in studies):
        faults.append(Fault("must be one or more, of the same case and of different storms", place="studies"))
    if samples < 0:
        faults.append(Fault(f"must be at least 0, got {samples}", place="samples"))
    if faults:
        raise InputError(*faults)
    for scenario in scenarios.values():
        require(scenario_problems(studies[0].case, scenario), "the scenario")
    for study in studies:
        require_feasible(Problem(study))
