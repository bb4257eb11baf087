"""The choice among the masters, by the structure of the problem and by which one answers sooner."""

import contextlib
import time
from dataclasses import replace

import numpy as np
from etn_contracts import Deadline, InputError

from etn_robust.inner.adversary import NestedAdversary
from etn_robust.outer.master import OuterMaster
from etn_robust.outer.plan_list import PlanList
from etn_robust.pricing.tree import BranchAndPrice
from etn_robust.problem.two_stage import Point
from etn_robust.protocol import Proposal

# The master that answered last goes first, for this long or for twice its last time. Then its rival gets a share of
# that, and the turns double. The share shrinks with each turn that the rival loses.
FIRST_TURN_S = 0.3
RIVAL_SHARES = (1.0, 0.5, 0.25, 0.1)


class Masters:
    def __init__(self, adversary: NestedAdversary, recourse_floor: float, tree: BranchAndPrice | None) -> None:
        self.adversary, self.ledger, self.tree = adversary, adversary.ledger, tree
        self.general = OuterMaster(adversary.problem, recourse_floor, self.ledger)
        columns = adversary.problem.first.columns
        self.listable = bool(len(columns) and (columns.integer & np.isfinite(columns.upper - columns.lower)).all())
        self.plan_list: PlanList | None = None
        self.last_s, self.losses = 0.0, 0

    def add(self, scenario: Point) -> None:
        self.ledger.scenarios.append(scenario)

    def solve(self, seconds: float, gap: float) -> Proposal[Point]:
        deadline = Deadline(seconds)
        proposal = None if self.tree is None else self.tree.solve(deadline, gap)
        if proposal is None:
            self.tree, proposal = None, self._in_turns(deadline, gap)
        self.ledger.lower = max(self.ledger.lower, proposal.lower_bound)
        return proposal

    def _in_turns(self, deadline: Deadline, gap: float) -> Proposal[Point]:
        turn_s, best = max(FIRST_TURN_S, 2 * self.last_s), Proposal[Point](None)
        while self.listable and not deadline.passed:
            for leads in (True, False):
                listing, started = self.ledger.cheap_master == leads, time.monotonic()
                turn = deadline.part(1.0, turn_s * (1.0 if leads else RIVAL_SHARES[min(self.losses, 3)]))
                proposal = self._from_list(turn, deadline, gap) if listing else self.general.solve(turn, gap)
                best = replace(
                    proposal, lower_bound=max(best.lower_bound, proposal.lower_bound), plan=proposal.plan or best.plan
                )
                finished = proposal.plan is not None and (listing or not turn.passed)
                if finished or proposal.infeasible or proposal.interrupted:
                    self.last_s, self.losses = time.monotonic() - started, self.losses if leads else 1
                    self.ledger.cheap_master = listing
                    return best
            turn_s, self.losses = 2 * turn_s, self.losses + 1
        return best if self.listable else self.general.solve(deadline, gap)

    def _from_list(self, turn: Deadline, deadline: Deadline, gap: float) -> Proposal[Point]:
        if deadline.passed:
            return Proposal(None)
        if self.plan_list is None:
            seconds = turn.seconds
            with contextlib.suppress(InputError):  # There is no plan, which the general master reports.
                self.plan_list = PlanList(self.adversary, self.general.recourse_floor)
            self.listable, turn = (
                self.plan_list is not None and len(self.plan_list.bits) > 0,
                deadline.part(1.0, seconds),
            )
        return self.plan_list.solve(turn, deadline, gap) if self.plan_list and self.listable else Proposal(None)
