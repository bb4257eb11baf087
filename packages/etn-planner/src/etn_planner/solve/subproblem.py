"""The subproblem: the best response to one scenario, found by the cheapest means that settle it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from etn_contracts import Deadline, Trip
from etn_grid import Conditions, FeederModel, add_restoration
from pyscipopt import Model

from etn_planner.model.scip import branch_carefully, minimise, new_model
from etn_planner.model.situation import Situation
from etn_planner.proof.kernels.arrays import OPEN, States
from etn_planner.proof.responder import Decisions, Responder
from etn_planner.solve.period_cuts import PeriodCut
from etn_planner.solve.relaxation import CutRounds, Estimate, estimate
from etn_planner.solve.switching import Switchings, switching_of
from etn_planner.solve.trips import with_better_trips

# Costs closer than this share of their size count as equal; SCIP's own tolerance is 1e-6.
TOLERANCE = 1e-6
MOST_CUT_ROUNDS, MOST_IDLE_ROUNDS, DISPATCH_NODES = 40, 4, 100
# The full model is built only with a second left for every so many of its bus-periods.
BUS_PERIODS_PER_S = 600
# Up to this size, SCIP with the switches set is quicker than cuts. It finds what the kernels miss, such as charging.
SMALL_BUS_PERIODS = 600


@dataclass(frozen=True)
class Restoration:
    """Decisions that are known to work, their cost, and a proven lower bound on any other's."""

    decisions: Decisions
    """With the very switches of each period."""
    cost: float
    lower_bound: float = 0.0
    cuts: tuple[PeriodCut, ...] = ()
    by_solver: bool = False
    """Only SCIP gets this cost out of the decisions."""
    needs_full_model: bool = False
    """The cuts alone prove less than `lower_bound`."""


def with_slack(cost: float, gap: float = 0.0) -> float:
    """The largest cost that is still within a relative gap of this one."""
    return cost * (1 + max(gap, TOLERANCE)) + TOLERANCE


def restore(
    situation: Situation,
    deadline: Deadline,
    *,
    gap: float = 0.0,
    good_enough: float = -math.inf,
    bad_enough: float = math.inf,
    estimated: Estimate | None = None,
    cuts: Sequence[PeriodCut] = (),
    hints: Iterable[Decisions] = (),
    nodes: int = -1,
) -> Restoration:
    """Take ever dearer steps, until the cost is within `gap` of the lower bound or is `good_enough`.

    The first step needs no solver, and runs even after the deadline. The last frees everything for up to `nodes`
    branch-and-bound nodes: without limit if negative, and not at all if 0 or if the lower bound is `bad_enough`.
    """
    estimated = estimated or estimate(situation, deadline.part(0.5), cuts)
    search = _Search(situation, estimated.bound, cuts, gap, good_enough)
    plain = Decisions(estimated.trips)
    unmoved = np.tile(search.switchings.prepared, (len(situation.roadway.periods), 1))
    search.offer(plain, *hints, replace(plain, battery_mw=estimated.battery_mw), replace(plain, switching=unmoved))
    search.improve_trips(deadline.part(0.2))
    search.improve_switching(deadline.part(0.3))
    if len(situation.problem.feeder.buses) * len(situation.roadway.periods) <= SMALL_BUS_PERIODS:
        search.solve_full_model(deadline.part(0.3), DISPATCH_NODES, keep_switches=True)
    search.cut(deadline.part(0.4), prove=False)
    search.improve_switching(deadline.part(0.2))
    search.cut(deadline.part(0.7), prove=True)
    if search.best.lower_bound <= bad_enough:
        search.solve_full_model(deadline.part(0.3), DISPATCH_NODES, keep_switches=True)
        search.solve_full_model(deadline, nodes, keep_switches=False)
    return search.best


class _Search:
    def __init__(
        self, situation: Situation, bound: float, cuts: Sequence[PeriodCut], gap: float, good_enough: float
    ) -> None:
        self._situation, self._gap, self._good_enough = situation, gap, good_enough
        self._responder = Responder(situation)
        self.switchings = Switchings(self._responder)
        self.best = Restoration(Decisions(()), math.inf, bound, tuple(cuts))

    @property
    def _enough(self) -> float:
        return max(self._good_enough, with_slack(self.best.lower_bound, self._gap))

    def _goes_on(self, deadline: Deadline) -> bool:
        return self.best.cost > self._enough and not deadline.passed

    def offer(self, *candidates: Decisions) -> None:
        for decisions in candidates:
            if self.best.cost > self._enough and (cost := self._responder.cost(decisions)) < self.best.cost:
                exact = replace(decisions, switching=self._responder.switching())
                self.best = replace(self.best, decisions=exact, cost=cost, by_solver=False)

    def improve_trips(self, deadline: Deadline) -> None:
        if self._goes_on(deadline):
            self.offer(with_better_trips(self._responder, self.best.decisions, self._enough, deadline))

    def improve_switching(self, deadline: Deadline) -> None:
        if self._goes_on(deadline) and len(self.switchings.prepared):
            improved = self.switchings.improved(self.best.decisions, deadline)
            self.offer(improved, replace(improved, battery_mw=None))

    def cut(self, deadline: Deadline, *, prove: bool) -> None:
        periods = range(len(self._situation.roadway.periods))
        if not self._goes_on(deadline) or (prove and all(self.switchings.all_of(t) is not None for t in periods)):
            return
        rounds = CutRounds(self._responder, self.switchings, self.best.cuts, self._gap)
        spreads: list[float] = []
        for _, decisions in zip(range(MOST_CUT_ROUNDS), rounds.run(deadline, prove=prove), strict=False):
            self.best = replace(self.best, lower_bound=max(self.best.lower_bound, rounds.lower_bound))
            self.offer(decisions, replace(decisions, battery_mw=None))
            spreads.append(self.best.cost - rounds.latest_bound)
            is_idle = len(spreads) > MOST_IDLE_ROUNDS and spreads[-1] > 0.95 * spreads[-1 - MOST_IDLE_ROUNDS]
            if is_idle or not self._goes_on(deadline):
                break
        self.best = replace(self.best, cuts=tuple(rounds.cuts))

    def solve_full_model(self, deadline: Deadline, nodes: int, *, keep_switches: bool) -> None:
        """Look for a cheaper response. With the switches free, the search also proves a bound."""
        situation, known, model = self._situation, self.best, new_model()
        if not nodes or not self._goes_on(deadline) or not fits_full_model(situation, deadline):
            return
        dispatch, conditions = situation.add_dispatch(model)
        if keep_switches and known.decisions.switching is not None:
            conditions = _switched(conditions, situation, known.decisions.switching)
        grid = add_restoration(model, situation.problem.feeder, conditions)
        for cut in () if keep_switches else known.cuts:
            for period in cut.periods:
                model.addCons(grid.costs[period] >= situation.problem.hours[period] * cut.least_cost(grid, period))
        to_beat = known.cost / (1 + max(self._gap, TOLERANCE / 10))
        model.setObjlimit(min(to_beat, model.infinity()))
        if not keep_switches:
            branch_carefully(model)
        # With a primal limit at or above the objective limit, SCIP stops at once and gives no bound.
        good_enough = self._enough if self._enough < to_beat * (1 - TOLERANCE) - TOLERANCE else -math.inf
        solved = minimise(model, grid.cost, deadline, gap=self._gap, good_enough=good_enough, nodes=nodes)
        if not keep_switches and (bound := min(solved.bound, to_beat)) > known.lower_bound:
            self.best = replace(known, lower_bound=bound, needs_full_model=bound > with_slack(known.lower_bound))
        if solved.value < to_beat:
            found = Decisions(dispatch.trips(), switching_of(self._responder.layout.switches, grid.operations()))
            self.best = replace(self.best, decisions=found, cost=solved.value, by_solver=True)


def fits_full_model(situation: Situation, deadline: Deadline) -> bool:
    return len(situation.problem.feeder.buses) * len(situation.roadway.periods) <= BUS_PERIODS_PER_S * (
        deadline.seconds + 1
    )


def add_operation(model: Model, situation: Situation, trips: Sequence[Trip], switching: States) -> FeederModel:
    """Add the grid with these trips made and these switches set."""
    return add_restoration(model, situation.problem.feeder, _switched(situation.after(trips), situation, switching))


def _switched(conditions: Conditions, situation: Situation, switching: States) -> Conditions:
    lines = [line.id for line in situation.problem.feeder.lines if line.remote_switch]
    rows = zip(conditions.periods, switching.tolist(), strict=True)
    given = {(line, period): int(state != OPEN) for period, row in rows for line, state in zip(lines, row, strict=True)}
    return replace(conditions, switches=given | dict(conditions.switches))
