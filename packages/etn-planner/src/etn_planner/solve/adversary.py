"""The inner problem for one plan: find its worst scenario, and prove that there is none much worse."""

import math
import random
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from etn_contracts import Deadline, Plan, Scenario, Trip

from etn_planner.model.situation import situation_of
from etn_planner.model.study import Problem
from etn_planner.model.subproblem import estimate, restore, with_slack
from etn_planner.proof.patterns import PatternPool
from etn_planner.proof.scenario import FREE, SPARED, STRUCK, States
from etn_planner.proof.sweep import Frontier, Sweep, whole_set
from etn_planner.solve.master import Cut

RANDOM_STARTS = 3


class Adversary:
    """All that is known about one plan. `worst_cost` is a proven lower bound on the cost of `worst`."""

    def __init__(self, problem: Problem, plan: Plan, margin: float, report: Callable[[], object]) -> None:
        self.problem, self.plan, self.pool = problem, plan, PatternPool(problem, plan)
        self.worst: Cut | None = None
        self.worst_cost, self.upper_bound = -math.inf, math.inf
        self.nodes = 0
        self._margin, self._report = margin, report
        self._sweep, self.frontier = Sweep(self.pool), whole_set(self.pool)
        self._estimates: dict[Scenario, tuple[tuple[Trip, ...], float]] = {}
        self._solved: dict[bytes, dict[int, float]] = {}

    def recall(self, cuts: Iterable[Cut], deadline: Deadline) -> None:
        """Cost the scenarios that hurt other plans."""
        for cut in cuts:
            state = self.pool.state_of(cut.scenario)
            if self.worst is None or not deadline.passed:
                self._estimate(cut.scenario, state, 0.0, deadline)
            if cut.exact and not deadline.passed and self.pool.bound(state, 0.0)[0] > self._limit(0.0):
                self._restore(cut.scenario, state, self._limit(0.0), deadline)

    def search_locally(self, deadline: Deadline) -> None:
        """Climb from the worst and from random scenarios to ones that no single swap makes worse. No proof."""
        chance = random.Random(len(self._estimates))
        states = [self.pool.state_of(self.worst.scenario)] if self.worst else []
        for state in states + [self._random_state(chance) for _ in range(RANDOM_STARTS)]:
            settled = None
            while self.worst is None or not deadline.passed:
                state = self._climb(state, deadline)
                if settled is not None and np.array_equal(state, settled):
                    break
                self._settle(state, 0.0, deadline, exact=False)
                settled = state

    def search_first_onset(self, deadline: Deadline, rounds: int) -> None:
        """With a range of onsets, search the far smaller set where all lines fail at once. It often holds the worst."""
        start = whole_set(self.pool)
        start.open.state[0, self.pool.threats.onset != self.problem.onsets[0] - 1] = SPARED
        deque(islice(self._search(start, 0.0, deadline, -math.inf), rounds), maxlen=0)

    def prove(self, target: float, deadline: Deadline, *, patience: float = math.inf, rounds: float = math.inf) -> None:
        """Go on bounding every scenario by `target`, or by just above the worst one if that is more.

        It pauses after `rounds` rounds, or after `patience` rounds in which the plan is known to miss the target.
        """
        if self.frontier.closed_bound > self._limit(target):
            self.frontier = whole_set(self.pool)  # What was closed is only known to be below an older, higher limit.
        for frontier in self._search(self.frontier, target, deadline, target if patience < math.inf else math.inf):
            self.frontier = frontier
            self._take_bound(frontier)
            rounds, patience = rounds - 1, patience - (self.worst_cost > target)
            if min(rounds, patience) <= 0:
                return

    def prove_roughly(self, target: float, deadline: Deadline) -> None:
        """Finish the search under ever lower limits, for a bound that is there in time. High limits are quick."""
        while not deadline.passed and self.upper_bound > 1.01 * (goal := self._limit(target)):
            limit = (goal + self.upper_bound) / 2 if self.upper_bound < math.inf else self._total_cost()
            for frontier in self._search(self.frontier, limit, deadline):
                self._take_bound(frontier)
            if self.upper_bound > limit:
                return

    def tighten(self, deadline: Deadline) -> None:
        """Look for the very worst scenario, with no margin."""
        self._margin = 0.0
        for frontier in self._search(whole_set(self.pool), 0.0, deadline):
            self._take_bound(frontier)

    def _search(
        self, frontier: Frontier, limit: float, deadline: Deadline, hopeless_above: float = math.inf
    ) -> Iterator[Frontier]:
        """Yield the frontier after each round, once the solver has dealt with what the round left.

        A plan whose worst case is beyond `hopeless_above` will be replaced, and is not worth the full model.
        """
        while not frontier.done and not deadline.passed:
            before, frontier = frontier.nodes, self._sweep.advance(frontier, self._limit(limit))
            self.nodes += frontier.nodes - before
            while frontier.suspects and not deadline.passed:
                bound = self._settle(frontier.suspects[0], limit, deadline, exact=self.worst_cost <= hopeless_above)
                if not deadline.passed:
                    closed = max(frontier.closed_bound, bound)
                    frontier = replace(frontier, closed_bound=closed, suspects=frontier.suspects[1:])
            yield frontier

    def _take_bound(self, frontier: Frontier) -> None:
        """Only for a frontier that began as the whole set."""
        bounds = [self.pool.bound(state, frontier.closed_bound)[0] for state in frontier.suspects]
        highest = max(frontier.closed_bound, float(frontier.open.bound.max(initial=0.0)), *bounds)
        self.upper_bound = min(self.upper_bound, max(highest, self.worst_cost), self._total_cost())
        self._report()

    def _total_cost(self) -> float:
        """Shedding everything is always possible."""
        return float((self.pool.grid.load_mw @ self.pool.grid.price).sum())

    def _limit(self, target: float) -> float:
        return max(target, with_slack(max(self.worst_cost, 0.0), self._margin))

    def _settle(self, state: States, target: float, deadline: Deadline, *, exact: bool) -> float:
        """Bring the bound on these outages down to the limit, or raise the limit by finding that they cost more."""
        pool, restored = self.pool, set()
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
            elif exact and scenario not in restored:
                restored.add(scenario)
                self._restore(scenario, state, limit, deadline)
            else:
                return bound

    def _estimate(self, scenario: Scenario, state: States, limit: float, deadline: Deadline) -> None:
        if scenario not in self._estimates:
            trips, cost = estimate(situation_of(self.problem, self.plan, scenario), deadline)
            if not deadline.passed:
                self._estimates[scenario] = trips, cost
            elif self.worst is None:
                self._record(Cut(scenario=self.pool.scenario_of(state, ())), 0.0)
            self._record(Cut(scenario=scenario), cost)
            self.pool.learn(trips, state, scenario.flooded_roads, min(limit, self._limit(0.0)))

    def _restore(self, scenario: Scenario, state: States, limit: float, deadline: Deadline) -> None:
        situation, estimated = situation_of(self.problem, self.plan, scenario), self._estimates[scenario]
        found = restore(situation, deadline, gap=self._margin / 2, good_enough=limit, estimated=estimated)
        self._record(Cut(scenario=scenario, exact=found.lower_bound > with_slack(estimated[1])), found.lower_bound)
        if (pattern := self.pool.add_exactly(found.trips, scenario.flooded_roads)) is not None:
            costs = self._solved.setdefault(state.tobytes(), {})
            costs[pattern] = min(found.cost, costs.get(pattern, math.inf))

    def _record(self, cut: Cut, cost: float) -> None:
        if cost > self.worst_cost and len(cut.scenario.flooded_roads) <= self.problem.max_roads:
            self.worst, self.worst_cost = cut, cost
            self._report()

    def _random_state(self, chance: random.Random) -> States:
        state, lines = np.zeros(len(self.pool.threats.line), np.int8), self.pool.threats.line
        for line in chance.sample(sorted(set(lines)), self.problem.max_lines):
            state[np.flatnonzero(lines == line)[0]] = STRUCK
        return state

    def _climb(self, state: States, deadline: Deadline) -> States:
        """Replace one outage at a time by the one that raises the pool's bound most."""
        lines, value, moved = self.pool.threats.line, self.pool.bound(state, 0.0)[0], True
        while moved and not deadline.passed:
            moved = False
            for old in np.flatnonzero(state == STRUCK):
                rest = state.copy()
                rest[old] = FREE
                for new in np.flatnonzero(~np.isin(lines, lines[rest == STRUCK])):
                    trial = rest.copy()
                    trial[new] = STRUCK
                    if (bound := self.pool.bound(trial, value + 1e-9)[0]) > value + 1e-9:
                        state, value, moved = trial, bound, True
        return state
