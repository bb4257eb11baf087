"""The adversary of one plan: find its worst scenario, and prove that there is none much worse."""

import math
import random
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np
from etn_contracts import Deadline, Plan, Scenario

from etn_planner.model.problem import Problem
from etn_planner.model.situation import situation_of
from etn_planner.proof.kernels.arrays import FREE, SPARED, STRUCK, States
from etn_planner.proof.patterns import PatternPool
from etn_planner.proof.sweep import Frontier, advance, start_from
from etn_planner.proof.zone_threats import StruckZones
from etn_planner.solve.consistency import at_most
from etn_planner.solve.cuts import Cut, merged
from etn_planner.solve.ladder import Rung, next_limit
from etn_planner.solve.local_search import climb, strike_greedily
from etn_planner.solve.period_cuts import PeriodCut
from etn_planner.solve.relaxation import Estimate, estimate
from etn_planner.solve.subproblem import Restoration, restore, with_slack

STARTS = 3
# A margin saves calls of the solver. A proof too long to repeat makes do with this share, if that closes the gap.
LEAST_MARGIN_SHARE = 0.2
# A neighbourhood frees this many lines of the worst scenario. The search ends after so many that hold no worse one.
FREED_LINES, FRUITLESS = 4, 25


class Adversary:
    """All that is known about one plan. `worst_cost` is a proven lower bound on the cost of `worst`."""

    def __init__(self, problem: Problem, plan: Plan, margin: float, report: Callable[[], object]) -> None:
        self.problem, self.plan, self.pool = problem, plan, PatternPool(problem, plan)
        self.worst: Cut | None = None
        self.worst_cost, self.upper_bound = -math.inf, math.inf
        self.nodes = 0
        self.frontier = start_from(self.pool.whole_set())
        self.costs: dict[Scenario, float] = {}
        """A lower bound on each scenario that was looked at."""
        self._margin, self._report, self._proof_is_long = margin, report, problem.max_lines > FREED_LINES
        self._estimates: dict[Scenario, Estimate] = {}
        self._restorations: dict[Scenario, Restoration] = {}
        self._rows: dict[Scenario, tuple[PeriodCut, ...]] = {}
        self._solved: dict[bytes, dict[int, float]] = {}
        self._rungs: list[Rung] = []

    def recall(self, cuts: Iterable[Cut], deadline: Deadline) -> None:
        """Cost the scenarios that hurt other plans, the latest first. One that is plainly no worse is passed over."""
        for cut in reversed(merged(cuts)):
            state, shielded = self.pool.state_of(cut.scenario), self._shielded(cut.scenario)
            rows = (x for x in cut.rows if not x.held and x.shielded == shielded)
            self._rows[cut.scenario] = max(self._rows.get(cut.scenario, ()), tuple(rows), key=len)
            if self.worst is None or not (deadline.passed or self._is_no_worse(state)):
                self._estimate(cut.scenario, state, 0.0, deadline)
            if (cut.exact or cut.rows) and not (deadline.passed or self._is_no_worse(state)):
                self._restore(cut.scenario, state, self._limit(0.0), math.inf if cut.exact else 0.0, deadline)

    def search_locally(self, deadline: Deadline, starts: int = STARTS) -> None:
        """Climb from the worst and from greedy scenarios to ones that no single swap makes worse. No proof."""
        chance, pool = random.Random(len(self._estimates)), self.pool
        for start in range(-1 if self.worst else 0, starts):
            if self.worst is not None and deadline.passed:
                return
            known = pool.state_of(self.worst.scenario) if self.worst and start < 0 else np.zeros_like(pool.whole_set())
            state, settled = (
                strike_greedily(pool, np.maximum(known, pool.whole_set(singly=True)), chance if start > 0 else None),
                None,
            )
            while self.worst is None or not deadline.passed:
                state = climb(pool, state, deadline)
                if settled is not None and np.array_equal(state, settled):
                    break
                self._settle(state, 0.0, deadline, hopeless_above=-math.inf)
                settled = state

    def search_neighbourhoods(self, deadline: Deadline) -> None:
        """Branch on a few lines of the worst scenario, and keep the rest. Cutting a ring takes two swaps."""
        chance, fruitless = random.Random(self.nodes), 0
        while self.worst and fruitless < FRUITLESS and not deadline.passed:
            before, lines = self.worst_cost, self.pool.catalogue.of_lines(self.worst.scenario.outages)
            if len(lines) <= FREED_LINES:
                return
            state = self.pool.state_of(self.worst.scenario)
            state[chance.sample(lines, FREED_LINES)] = FREE
            start = start_from(np.maximum(state, self.pool.whole_set()))
            next(self._search(start, 0.0, deadline, -math.inf), None)
            fruitless = 0 if self.worst_cost > before else fruitless + 1

    def search_first_onset(self, deadline: Deadline, rounds: int) -> None:
        """With a range of onsets, search the far smaller set where all lines fail at once. It often holds the worst."""
        state, lines = self.pool.whole_set(singly=True), np.arange(self.pool.catalogue.first_station)
        state[lines[lines % len(self.problem.onsets) > 0]] = SPARED
        deque(islice(self._search(start_from(state), 0.0, deadline, -math.inf), rounds), maxlen=0)

    def prove(self, target: float, deadline: Deadline, *, patience: float = math.inf, rounds: float = math.inf) -> None:
        """Go on bounding every scenario by `target`, or by just above the worst one if that is more.

        It pauses after `rounds` rounds, or after `patience` rounds in which the plan is known to miss the target.
        """
        if self.frontier.closed_bound > self._limit(target):
            # What was closed is only known to be below an older, higher limit.
            self.frontier = start_from(self.pool.whole_set())
        for frontier in self._search(self.frontier, target, deadline, target if patience < math.inf else math.inf):
            self.frontier = frontier
            self.take_bound(frontier.bound)
            rounds, patience = rounds - 1, patience - (self.worst_cost > target)
            if min(rounds, patience) <= 0:
                return

    def prove_roughly(self, target: float, deadline: Deadline, *, hopeless_above: float = math.inf) -> None:
        """Finish the search under ever lower limits, for a bound that is there in time. High limits are quick."""
        self.take_bound(math.inf)
        while self.upper_bound > 1.01 * (goal := self._limit(target)) and self.worst_cost <= hopeless_above:
            if deadline.passed or (limit := next_limit(self._rungs, goal, self.upper_bound, deadline.seconds)) is None:
                return
            nodes, started = self.nodes, time.monotonic()
            start = self.frontier if self.frontier.closed_bound <= limit else start_from(self.pool.whole_set())
            for frontier in self._search(start, limit, deadline):
                self.take_bound(frontier.bound)
            if self.upper_bound > limit:
                return
            self._rungs.append(Rung(limit, self.nodes - nodes, time.monotonic() - started))

    def tighten(self, deadline: Deadline) -> None:
        """Look for the very worst scenario, with no margin."""
        self._margin = 0.0
        for frontier in self._search(start_from(self.pool.whole_set()), 0.0, deadline):
            self.take_bound(frontier.bound)

    def may_meet(self, target: float) -> bool:
        """Whether the worst scenario so far leaves a proof some room below the target."""
        share = LEAST_MARGIN_SHARE if self._proof_is_long else 0.5
        return with_slack(max(self.worst_cost, 0.0), share * self._margin) <= target

    def cut_for_master(self) -> Cut | None:
        """The worst scenario, with the rest of the stations' budget spent on shielded ones.

        They do nothing to this plan, but tell the master what it risks by moving their barriers.
        """
        problem, worst = self.problem, self.worst
        failed = [station.bus for station in worst.scenario.stations] if worst else []
        shielded = [bus for bus in problem.possible_stations if bus in self.plan.barriers and bus not in failed]
        room = problem.max_stations - len(set(failed).difference(problem.sure_stations))
        if worst is None or not shielded or room <= 0:
            return worst
        loss = self.pool.losses(self.pool.state_of(worst.scenario))[self.pool.catalogue.of_stations(shielded)]
        more = [shielded[index] for index in np.argsort(-loss, kind="stable")[:room]]
        scenario = problem.scenario(worst.scenario.outages, failed + more, worst.scenario.flooded_roads)
        rows = tuple(row.model_copy(update={"shielded": self._shielded(scenario)}) for row in worst.rows)
        return Cut(scenario=scenario, exact=worst.exact, rows=rows)

    def take_bound(self, bound: float) -> None:
        """One that holds for the whole set. Shedding everything always gives another."""
        bound = min(bound, self.upper_bound, self.problem.total_cost)
        at_most(self.problem, "the cost of a scenario", self.worst_cost, "the upper bound of its plan", bound)
        self.upper_bound = max(bound, self.worst_cost)
        self._report()

    def worst_restoration(self, gap: float, deadline: Deadline) -> Restoration:
        """The best response to the worst scenario. It starts from those behind the upper bound."""
        assert self.worst is not None
        scenario, known = self.worst.scenario, self._restorations.get(self.worst.scenario)
        if known and known.cost <= with_slack(known.lower_bound, gap):
            return known
        found = restore(
            situation_of(self.problem, self.plan, scenario),
            deadline,
            gap=gap,
            estimated=self._estimates.get(scenario),
            cuts=self._rows.get(scenario, ()),
            hints=[*([known.decisions] if known else []), *self.pool.cheapest(scenario, 2)],
        )
        return known if known and known.cost < found.cost else found

    def _search(
        self, frontier: Frontier, limit: float, deadline: Deadline, hopeless_above: float = math.inf
    ) -> Iterator[Frontier]:
        """Yield the frontier after each round, once the solver has dealt with what the round left.

        A plan whose worst case is beyond `hopeless_above` will be replaced, and is not worth the full model.
        """
        while not frontier.done and not deadline.passed:
            before, frontier = frontier.nodes, advance(self.pool, frontier, self._limit(limit))
            self.nodes += frontier.nodes - before
            while len(frontier.suspects.bound) and not deadline.passed:
                frontier = self._deal_with_suspect(frontier, limit, deadline, hopeless_above)
            yield frontier

    def _deal_with_suspect(
        self, frontier: Frontier, target: float, deadline: Deadline, hopeless_above: float
    ) -> Frontier:
        state, inherited = frontier.suspects.state[0], float(frontier.suspects.bound[0])
        if not any(state[zone] == STRUCK for zone in self.pool.catalogue.members):
            bound = self._settle(state, target, deadline, hopeless_above)
            return frontier if deadline.passed else frontier.after_settling(min(bound, inherited))
        zones = StruckZones(self.pool, state)
        self._settle(zones.example(), target, deadline, hopeless_above)
        if (bound := min(self.pool.bound(state, self._limit(target))[0], inherited)) <= self._limit(target):
            return frontier.after_settling(bound)
        return frontier.after_splitting(zones.split(self._limit(target)))

    def _limit(self, target: float) -> float:
        if self._proof_is_long and self.may_meet(target):
            return target
        return max(target, with_slack(max(self.worst_cost, 0.0), self._margin))

    def _is_no_worse(self, state: States) -> bool:
        return self.pool.bound(state, with_slack(self.worst_cost))[0] <= with_slack(self.worst_cost)

    def _shielded(self, scenario: Scenario) -> tuple[str, ...]:
        return tuple(station.bus for station in scenario.stations if station.bus in self.plan.barriers)

    def _settle(self, state: States, target: float, deadline: Deadline, hopeless_above: float) -> float:
        """Bring the bound on these threats down to the limit, or raise the limit by finding that they cost more."""
        pool, restored, state = self.pool, set(), np.where(state == STRUCK, STRUCK, FREE).astype(np.int8)
        while True:
            limit = self._limit(target)
            bound, flooded = pool.bound(state, limit, self._solved.get(state.tobytes()))
            if self.worst is not None and (bound <= limit or deadline.passed):
                return bound
            scenario, deluge = pool.scenario_of(state, flooded), pool.scenario_of(state, pool.roads)
            if deluge not in self._estimates:  # A response that works with every road flooded serves the most cases.
                self._estimate(deluge, state, limit, deadline)
            elif scenario not in self._estimates:
                self._estimate(scenario, state, limit, deadline)
            elif self.worst_cost <= hopeless_above and scenario not in restored:
                if deluge != scenario and deluge not in self._restorations and self._estimates[deluge].bound <= limit:
                    self._restore(deluge, state, limit, -math.inf, deadline.part(0.2))
                else:
                    restored.add(scenario)
                    self._restore(scenario, state, limit, hopeless_above, deadline.part(0.6))
            else:
                return bound

    def _estimate(self, scenario: Scenario, state: States, limit: float, deadline: Deadline) -> None:
        if scenario not in self._estimates:
            rows = self._rows.get(scenario, ())
            found = estimate(situation_of(self.problem, self.plan, scenario), deadline, rows)
            if not deadline.passed:
                self._estimates[scenario] = found
            elif self.worst is None:
                self._record(Cut(scenario=self.pool.scenario_of(state, ())), 0.0)
            self._record(Cut(scenario=scenario, rows=rows), found.bound)
            self.pool.learn(found.trips, state, scenario.flooded_roads, min(limit, self._limit(0.0)))

    def _restore(self, scenario: Scenario, state: States, limit: float, bad_enough: float, deadline: Deadline) -> None:
        known = self._restorations.get(scenario)
        found = restore(
            situation_of(self.problem, self.plan, scenario),
            deadline,
            gap=self._margin,
            good_enough=limit,
            bad_enough=bad_enough,
            estimated=self._estimates.get(scenario),
            cuts=self._rows.get(scenario, ()),
            hints=[*([known.decisions] if known else []), *self.pool.cheapest(scenario, 1)],
        )
        self._restorations[scenario] = known if known and known.cost < found.cost else found
        rows = self._rows[scenario] = tuple(
            x.model_copy(update={"shielded": self._shielded(scenario)}) for x in found.cuts
        )
        self._record(Cut(scenario=scenario, exact=found.needs_full_model, rows=rows), found.lower_bound)
        pattern = self.pool.add_exactly(found.decisions, scenario.flooded_roads)
        holds = self.pool.stands_for(state, scenario) and self.pool.allows(state, found.decisions.switching)
        if pattern is not None and holds:
            costs = self._solved.setdefault(state.tobytes(), {})
            costs[pattern] = min(found.cost, costs.get(pattern, math.inf))

    def _record(self, cut: Cut, cost: float) -> None:
        if len(cut.scenario.flooded_roads) <= len(self.problem.sure_roads) + self.problem.max_roads:
            self.costs[cut.scenario] = max(cost, self.costs.get(cut.scenario, 0.0))
            if cost > self.worst_cost:
                self.worst, self.worst_cost = cut, cost
                if self.upper_bound < math.inf:
                    self.take_bound(self.upper_bound)
                self._report()
