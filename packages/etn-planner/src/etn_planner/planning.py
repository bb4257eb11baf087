"""From a study to an audited plan with bounds."""

import contextlib
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Literal

from etn_contracts import Deadline, Fault, InputError, write_json, write_text
from etn_robust import CrossedBoundsError

from etn_planner.dispatching import check_limits
from etn_planner.finishing import Finisher
from etn_planner.folders import save_result
from etn_planner.model.feasibility import require_feasible
from etn_planner.model.problem import Problem
from etn_planner.model.study import Study
from etn_planner.proof.sweep import compile_search
from etn_planner.results import Bounds, PlanResult
from etn_planner.solve.checkpoint import read_checkpoint
from etn_planner.solve.outer_loop import Found, OuterLoop
from etn_planner.solve.plain import solve_plainly

Method = Literal["default", "plain"]
Progress = Callable[[str, Bounds | None], object]

CHECKPOINT_EVERY_S = 2.0
FIRST_DRAFT_AFTER_S, DRAFT_EVERY_S = 10.0, 60.0
# The share of the time limit that is kept for the worst case's response and its checks, and their least and most time.
FINISHING_SHARE, LEAST_FINISHING_S, MOST_FINISHING_S = 0.05, 3.0, 12.0


def find_plan(
    study: Study,
    *,
    gap: float = 0.01,
    time_limit_s: float = 180.0,
    method: Method = "default",
    break_ties: bool = True,
    folder: Path | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> PlanResult:
    """Find the plan with the mildest worst case. At the time limit, or on Ctrl-C, return the best one so far.

    With a `folder`, plan.json is written there, a first time after a few seconds, beside a checkpoint to `resume`
    from. `break_ties` spends spare time on the simplest plan and the best mean among equally robust ones. `progress`
    is told what is going on and the bounds so far.

    Raises:
        CrossedBoundsError: Two proven numbers contradict each other. The folder keeps the evidence, and no plan.
    """
    check_limits(gap, time_limit_s)
    if method not in ("default", "plain"):
        raise InputError(Fault(f'must be "default" or "plain", got "{method}"', place="method"))
    if resume and (folder is None or method == "plain"):
        raise InputError(Fault("needs the default method and the folder of the earlier run", place="resume"))
    problem, tell = Problem(study), progress or (lambda stage, bounds: None)
    require_feasible(problem)
    tell("loading the search (the first run compiles it)", None)
    compile_search(problem)
    finisher, deadline = Finisher(problem, method, gap), Deadline(time_limit_s)
    search_time = Deadline(time_limit_s - min(FINISHING_SHARE * time_limit_s, MOST_FINISHING_S))
    with _keeping_evidence(folder, study):
        if method == "plain":
            tell("searching", None)
            found = solve_plainly(problem, gap, search_time, lambda bounds: tell("searching", bounds))
        else:
            found = _search(finisher, search_time, folder, resume, break_ties, tell)
        tell("working out and checking the worst case", found.bounds)
        seconds = LEAST_FINISHING_S if found.status == "interrupted" else min(deadline.seconds, MOST_FINISHING_S)
        result = finisher.result(found, Deadline(max(seconds, LEAST_FINISHING_S)), with_means=break_ties)
    if folder:
        save_result(folder / "plan.json", result, study)
    return result


def _search(
    finisher: Finisher, deadline: Deadline, folder: Path | None, resume: bool, break_ties: bool, tell: Progress
) -> Found:
    problem, next_checkpoint, next_draft = finisher.problem, Deadline(0), Deadline(FIRST_DRAFT_AFTER_S)
    drafts: list[Future[None]] = []

    def report(search: OuterLoop) -> None:
        nonlocal next_checkpoint, next_draft
        tell(search.stage, search.history[-1])
        if folder and next_checkpoint.passed:
            started = time.monotonic()
            write_json(folder / "checkpoint.json", search.checkpoint(finisher.fingerprint))
            next_checkpoint = Deadline(CHECKPOINT_EVERY_S + 30 * (time.monotonic() - started))
        if folder and next_draft.passed and search.best().worst and deadline.seconds > FIRST_DRAFT_AFTER_S:
            # If the run is killed, this draft is what stays, so it says that it was interrupted.
            next_draft = Deadline(DRAFT_EVERY_S)
            complete = finisher.draft(search.found("interrupted"))
            drafts.append(writer.submit(lambda: save_result(folder / "plan.json", complete(), problem.study)))

    search = OuterLoop(problem, finisher.gap, report)
    if resume and folder:
        search.resume(read_checkpoint(folder / "checkpoint.json", problem))
    with ThreadPoolExecutor(1) as writer:
        try:
            found = search.run(deadline, break_ties=break_ties)
        finally:
            if folder and search.history:
                write_json(folder / "checkpoint.json", search.checkpoint(finisher.fingerprint))
    for draft in drafts:
        with contextlib.suppress(InputError):  # If the folder cannot be written, the last attempt says so.
            draft.result()
    return found


@contextlib.contextmanager
def _keeping_evidence(folder: Path | None, study: Study) -> Iterator[None]:
    """After a contradiction no bound of this run may be used or resumed, so its files are set aside."""
    try:
        yield
    except CrossedBoundsError as error:
        if folder is None:
            raise
        evidence = folder / "contradiction"
        write_json(evidence / "study.json", study)
        write_text(evidence / "what.txt", f"{error}\n")
        for name in ("checkpoint.json", "plan.json", "report.html"):
            if (folder / name).exists():
                (folder / name).replace(evidence / name)
        raise CrossedBoundsError(
            f"{error}. No plan is given. Please report this, with the files in {evidence}"
        ) from error
