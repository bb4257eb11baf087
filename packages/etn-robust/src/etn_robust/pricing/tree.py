"""Branch and price on the first stage, after Kämmerling and Kurtz, and Arslan and Detienne.

Letting the plan react to the scenario as well gives a lower bound: the best that the adversary can do against the
oracle. By the minimax theorem that is also the worst cost of the best mixture of solutions. So once all solutions of
that mixture share one plan, it is that plan's worst case. Where they differ, the search branches.
"""

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np
from etn_contracts import Deadline

from etn_robust.inner.ledger import Ledger
from etn_robust.pricing.game import Game, Mixture
from etn_robust.pricing.oracle import NoAnswerError, Oracle
from etn_robust.pricing.structure import UncertainCosts, keeps_bounds, uncertain_costs
from etn_robust.problem.algebra import TOLERANCE, Vector
from etn_robust.problem.two_stage import Point, Problem
from etn_robust.problem.uncertainty import UncertaintySet
from etn_robust.protocol import Proposal

# The oracle is asked this far from the adversary's latest reply towards its best one so far, which steadies them.
SMOOTHING = 0.5
# A node that cannot be pruned branches once its bound is within this many times its distance from the cutoff.
EARLY_BRANCHING = 1.0
# The search reports to the outer loop after this many nodes, and then each time that their number has doubled.
FIRST_REPORT = 500
NOISE = TOLERANCE / 100


@dataclass(order=True)
class Node:
    rank: tuple[float, int]
    """The bound to four digits, and then minus the depth: on a plateau only going deep finds plans."""
    bound: float = field(compare=False)
    lower: Vector = field(compare=False)
    upper: Vector = field(compare=False)
    atoms: Vector = field(compare=False)
    """The adversary's best scenario here so far."""


def branch_and_price(problem: Problem, space: UncertaintySet, ledger: Ledger) -> "BranchAndPrice | None":
    costs = uncertain_costs(problem, space)
    if costs is None or not math.isfinite(space.relaxation.minimum(np.zeros(len(space.atoms)))):
        return None
    return BranchAndPrice(problem, space, costs, ledger)


class BranchAndPrice:
    def __init__(self, problem: Problem, space: UncertaintySet, costs: UncertainCosts, ledger: Ledger) -> None:
        self.problem, self.space, self.costs, self.ledger = problem, space, costs, ledger
        self.oracle, self.game = Oracle(costs.columns, costs.rows), Game(costs, space)
        self.integers = np.flatnonzero(problem.first.columns.integer)
        self.open = [
            Node((-math.inf, 0), -math.inf, costs.columns.lower, costs.columns.upper, space.relaxation.values())
        ]
        self.pruned = math.inf
        """The lowest bound of a pruned node."""
        self.incumbent: Mixture | None = None
        self.cutoff, self.gap, self.nodes = math.inf, 0.0, 0
        sizes = np.abs(costs.prices[:, self.integers]).sum(axis=0)
        self.importance = (sizes + (sizes.sum() or 1.0) / (10 * len(sizes) + 1)) ** 2

    def solve(self, deadline: Deadline, gap: float) -> Proposal[Point] | None:
        """None once the search has nothing more to give, and another master must go on."""
        if not self.open or self._refuted():
            return None
        # The outer loop keeps half of the gap for the adversary, which here needs none.
        self.gap, report_at = self.gap or 1.9 * gap, max(FIRST_REPORT, 2 * self.nodes)
        try:
            while self.open and not deadline.passed and self.nodes < report_at:
                self._dive(heapq.heappop(self.open), deadline)
        except NoAnswerError:
            if not deadline.passed:
                return None
        except KeyboardInterrupt:
            return replace(self._proposal(), interrupted=True)
        return self._proposal() if self.open or self.incumbent else None

    def _dive(self, start: Node, deadline: Deadline) -> None:
        node: Node | None = start
        try:
            while node is not None:
                mixture = self._price(node, deadline)
                if mixture is None:
                    self.pruned, node = min(self.pruned, node.bound), None
                else:
                    other, node = self._children(node, mixture)
                    heapq.heappush(self.open, other)
        finally:
            if node is not None:
                heapq.heappush(self.open, node)

    def _price(self, node: Node, deadline: Deadline) -> Mixture | None:
        """Raise the node's bound until it can be pruned, or return a mixture to branch on."""
        if node.bound >= self.cutoff:
            return None
        self.nodes += 1
        self.game.restrict(node.lower, node.upper)
        self.oracle.restrict(node.lower, node.upper)
        if not len(self.game.allowed):
            self._ask(node, node.atoms, deadline)
        settled = False
        while node.bound < self.cutoff:
            mixture = self.game.solve(node.atoms)
            if not np.ptp(mixture.solutions[:, self.integers], axis=0).any():
                self._offer(mixture)
                if settled:
                    break
            elif settled or self._ripe(node, mixture.value):
                return mixture
            self._ask(node, SMOOTHING * node.atoms + (1 - SMOOTHING) * mixture.atoms, deadline)
            if node.bound < self.cutoff and not self._beaten(mixture):
                self._ask(node, mixture.atoms, deadline)
                settled = not self._beaten(mixture)
        return None

    def _ask(self, node: Node, atoms: Vector, deadline: Deadline) -> None:
        """Look for a solution that is clearly cheaper at `atoms` than those known, since near ties are slow."""
        if deadline.passed:
            raise NoAnswerError
        weights, known = np.append(1.0, atoms), self.game.least(atoms)
        tolerance = 0.0 if known == math.inf else max(self.gap / 5 * abs(known), 2 * NOISE * max(1.0, abs(known)))
        cost, constant = weights @ self.costs.prices, float(weights @ self.costs.constants)
        limit = min(known - tolerance, self.cutoff)
        solution, floor = self.oracle.cheapest(cost, limit - constant, tolerance, deadline)
        floor = limit if floor == limit - constant else floor + constant
        if solution is not None:
            self.game.add(solution)
        if floor > node.bound:
            node.bound, node.atoms = floor, atoms

    def _beaten(self, mixture: Mixture) -> bool:
        return self.game.least(mixture.atoms) < mixture.value - NOISE * max(1.0, abs(mixture.value))

    def _ripe(self, node: Node, value: float) -> bool:
        margin = self.cutoff - value if self.cutoff < math.inf else 1e-3 * abs(value)
        return value - node.bound <= EARLY_BRANCHING * margin and margin > 0

    def _offer(self, mixture: Mixture) -> None:
        if self.incumbent is None or mixture.value < self.incumbent.value:
            self.incumbent = mixture
            self.cutoff = mixture.value - self.gap * abs(mixture.value)

    def _children(self, node: Node, mixture: Mixture) -> tuple[Node, Node]:
        """Branch where the mixture is split on a variable of great cost. The second child holds more of the mixture."""
        values = mixture.solutions[:, self.integers]
        least, greatest = values.min(axis=0), values.max(axis=0)
        limits = np.clip(np.floor(mixture.shares @ values), least, np.maximum(least, greatest - 1))
        above = mixture.shares @ (values > limits)
        k = int(np.where(least < greatest, above * (1 - above) * self.importance, -1.0).argmax())
        column, lower, upper = int(self.integers[k]), node.lower.copy(), node.upper.copy()
        upper[column], lower[column] = limits[k], limits[k] + 1
        rank = float(f"{node.bound:.3e}"), node.rank[1] - 1
        down = Node(rank, node.bound, node.lower, upper, node.atoms)
        up = Node(rank, node.bound, lower, node.upper, node.atoms)
        return (down, up) if above[k] > 0.5 else (up, down)

    def _plan(self, mixture: Mixture) -> Point:
        mean = mixture.shares @ mixture.solutions[:, : len(self.problem.plan_cost)] / mixture.shares.sum()
        return tuple(self.problem.first.columns.snap(mean).tolist())

    def _refuted(self) -> bool:
        """Whether the best plan costs more than it does here, because a dropped bound binds."""
        best = self.incumbent
        margin = 0.0 if best is None else 10 * TOLERANCE * max(1.0, abs(best.value))
        return best is not None and self.ledger.costs.get(self._plan(best), -math.inf) > best.value + margin

    def _proposal(self) -> Proposal[Point]:
        best, bound = self.incumbent, min([self.pruned, *(node.bound for node in self.open)])
        if best is None:  # Every solution holds a plan that has a response in all scenarios.
            latest = self.game.solutions[self.game.size - 1, : len(self.problem.plan_cost)]
            return Proposal(tuple(latest.tolist()) if self.game.size else None, bound)
        plan = self._plan(best)
        self.ledger.suspects[plan] = self.space.scenario(best.atoms)
        if all(keeps_bounds(self.problem, self.space, self.costs, solution) for solution in best.solutions):
            self.ledger.note_bound(plan, best.value)
        return Proposal(plan, bound)
