"""Nested column-and-constraint generation for one PySCIPOpt model."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from etn_contracts import Deadline, Fault, InputError
from pyscipopt import Model

from etn_robust.inner.adversary import NestedAdversary
from etn_robust.inner.custom_adversary import CustomAdversary
from etn_robust.inner.ledger import Ledger
from etn_robust.outer.choice import Masters
from etn_robust.outer.loop import OuterLoop, check_limits
from etn_robust.outer.master import UNBOUNDED
from etn_robust.outer.schedule import Schedule
from etn_robust.pricing.tree import branch_and_price
from etn_robust.problem.algebra import TOLERANCE
from etn_robust.problem.normal_form import normal_form
from etn_robust.problem.two_stage import Point, Values
from etn_robust.problem.uncertainty import uncertainty_set
from etn_robust.problem.vertices import vertices_if_known
from etn_robust.protocol import Adversary, Status
from etn_robust.reading.extraction import extract
from etn_robust.reading.formulation import Formulation
from etn_robust.reading.stages import Selection, split
from etn_robust.reading.strays import stray_warnings
from etn_robust.report import Report
from etn_robust.result import Result, Step


@dataclass(frozen=True)
class Options:
    """As in `solve`."""

    gap: float
    time_limit_s: float
    start: Mapping[str, float] | None = None
    scenarios: Iterable[Mapping[str, float]] = ()
    adversary: Adversary[Values, Values] | None = None
    recourse_bound: float | None = None
    enumerate_up_to: int = 5000
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        check_limits(self.gap, TOLERANCE, self.time_limit_s)
        if self.recourse_bound is not None and not math.isfinite(self.recourse_bound):
            raise InputError(Fault(f"must be a finite number, got {self.recourse_bound}", place="recourse bound"))


def solve(
    model: Model,
    *,
    first_stage: Selection,
    uncertain: Selection,
    gap: float = 1e-6,
    time_limit_s: float = math.inf,
    progress: Callable[[Step], object] | None = None,
    start: Mapping[str, float] | None = None,
    scenarios: Iterable[Mapping[str, float]] = (),
    adversary: Adversary[Values, Values] | None = None,
    recourse_bound: float | None = None,
    enumerate_up_to: int = 5000,
) -> Result:
    """Choose the first stage whose worst case is best, when the other variables react to the uncertain ones.

    Args:
        model: Linear, but for products of an uncertain variable with a first-stage or an integer recourse variable.
            Rows on uncertain variables alone form the uncertainty set. The model is not changed.
        first_stage: Variables, their names or wildcards, alone or in lists, dictionaries or arrays.
        uncertain: Likewise.
        gap: The relative gap that counts as optimal. Nothing is gained below 1e-6.
        time_limit_s: At the limit, or on Ctrl-C, the result holds the best first stage so far, with true bounds.
        progress: Called after each outer iteration.
        start: First-stage values to try first, such as `first_stage` of an earlier result.
        scenarios: Scenarios to guard against from the start, such as `scenarios` of an earlier result.
        adversary: Asked before the built-in one. It sees costs to minimise: minus the objective, if that is maximised.
        recourse_bound: Asserts that the terms of the objective outside the first stage are never better than this.
        enumerate_up_to: With integer recourse, a finite set of at most this many scenarios is listed, not searched.

    Raises:
        InputError: The model has an unsupported structure, or an argument does not fit it.
        CrossedBoundsError: A bound that was asserted or proven turned out to be false.
    """
    options = Options(gap, time_limit_s, start, scenarios, adversary, recourse_bound, enumerate_up_to)
    return solve_formulation(extract(model), first_stage, uncertain, options, progress)


def solve_formulation(
    formulation: Formulation,
    first_stage: Selection,
    uncertain: Selection,
    options: Options,
    progress: Callable[[Step], object] | None,
) -> Result:
    deadline, gap = Deadline(options.time_limit_s - (time.monotonic() - options.started)), max(options.gap, TOLERANCE)
    written = split(formulation, first_stage, uncertain)
    problem = normal_form(written, deadline.part(0.2))
    known = [problem.uncertain.point(values, f"scenario {k}") for k, values in enumerate(options.scenarios, 1)]
    start = None if options.start is None else problem.first.point(options.start, "start")
    floor = -math.inf
    if options.recourse_bound is not None:
        floor = (problem.sign * options.recourse_bound - problem.recourse_origin) / problem.cost_unit

    space, ledger, rigid = uncertainty_set(problem.uncertain), Ledger(), bool(problem.rigid.any())
    exact = NestedAdversary(
        problem, space if rigid else vertices_if_known(space), ledger, gap, options.enumerate_up_to * rigid
    )
    custom = None if options.adversary is None else CustomAdversary(options.adversary, exact)
    masters = Masters(exact, floor, branch_and_price(problem, space, ledger))
    report = Report(exact, custom, options.recourse_bound, options.started)
    reporting = None if progress is None else lambda iteration: progress(report.step(iteration))
    loop = OuterLoop(masters, custom or exact, gap, TOLERANCE, deadline, -math.inf, start, reporting, options.started)
    loop.origin = problem.cost_origin / problem.cost_unit
    schedule = Schedule(written, loop, exact)
    try:
        status = _run(schedule, known, floor)
    except KeyboardInterrupt:
        status = "interrupted"
    if status == "stalled" and loop.lower == -math.inf and masters.general.unbounded_rounds:
        raise InputError(UNBOUNDED)
    return report.result(loop.outcome(status), (*formulation.warnings, *stray_warnings(written), *schedule.warnings))


def _run(schedule: Schedule, known: list[Point], recourse_floor: float) -> Status:
    """Without a known scenario, begin with one of large values, which in most models is a bad one."""
    loop, adversary, space = schedule.loop, schedule.adversary, schedule.adversary.space
    corner = known[0] if known else space.farthest(np.ones(len(space.atoms)), adversary.solver, loop.deadline)
    if corner is None:
        return "time_limit"
    loop.lower = adversary.problem.floor_in(np.array(corner), recourse_floor)
    loop.resume(None, known or [corner])
    return schedule.run()
