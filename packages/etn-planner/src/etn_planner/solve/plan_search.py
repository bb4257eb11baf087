"""A model of all plans, for the master and for the choice among ties."""

from etn_contracts import Deadline, Plan
from pyscipopt import quicksum

from etn_planner.model.preparation import PlanModel
from etn_planner.model.problem import Problem
from etn_planner.model.scip import Solved, Term, minimise, new_model
from etn_planner.solve.before_storm import overloaded_circuit, with_useful_generation

MOST_CIRCUITS = 25


class PlanSearch:
    """A model of all plans. The limits before the storm are added only once some plan has broken them."""

    def __init__(self, problem: Problem, *, limits: bool = False) -> None:
        self.problem, self.model, self.has_limits = problem, new_model(), False
        self.plan = PlanModel(self.model, problem)
        self._held: tuple[object, ...] = ()
        self._circuits = 0
        if limits:
            self.add_limits()

    def best(
        self, objective: Term, deadline: Deadline, *, gap: float = 0.0, nodes: int = -1
    ) -> tuple[Solved, Plan | None]:
        """The bound is for all plans. The plan, if there is one, can be carried out."""
        bound = 0.0
        while True:
            self.model.freeTransform()
            solved = minimise(self.model, objective, deadline, gap=gap, nodes=nodes)
            solved, bound = Solved(solved.value, max(solved.bound, bound)), solved.bound
            if not solved.found or solved.value >= self.model.getObjlimit():
                return solved, None
            plan = with_useful_generation(self.problem, self.plan.read())
            if plan is not None or self.has_limits:
                return solved, plan
            self.rule_out(self.plan.read())

    def rule_out(self, plan: Plan) -> None:
        """Its switches cannot carry the load. Forbid the circuit that is too long, or else add all the limits."""
        circuit = overloaded_circuit(self.problem, plan) if self._circuits < MOST_CIRCUITS else None
        if not circuit:
            self.add_limits()
            return
        self._circuits += 1
        self.model.freeTransform()
        self.model.addCons(quicksum(self.plan.switches.closed[line] for line in circuit) <= len(circuit) - 1, "circuit")

    def hold(self, plan: Plan | None, *, staging: bool = False, switches: bool = False, barriers: bool = False) -> None:
        """Fix these parts as a plan has them, and free all others."""
        self.model.freeTransform()
        for row in self._held:
            self.model.delCons(row)
        terms = []
        if plan is not None:
            terms += [self.plan.switch_changes(plan.switches)] if switches else []
            terms += [self.plan.barrier_changes(plan.barriers)] if barriers else []
            for group in self.plan.staging.groups if staging else ():
                terms.append(group.present - sum(plan.staging[x.id] == group.origin for x in group.vehicles))
        self._held = tuple(self.model.addCons(term <= 0, "held") for term in terms)

    def hold_within(self, plan: Plan, changes: int) -> None:
        """Until the next `hold`, move no more than this many of a plan's switches."""
        self._held += (self.model.addCons(self.plan.switch_changes(plan.switches) <= changes, "nearby"),)

    def add_limits(self) -> None:
        self.model.freeTransform()
        self.plan.add_limits()
        self.has_limits = True
