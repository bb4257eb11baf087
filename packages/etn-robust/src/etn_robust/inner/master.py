"""The inner master: a scenario that no stored response covers, or the proof that there is none."""

import math
from typing import Literal

from etn_contracts import Deadline
from pyscipopt import SCIP_PARAMSETTING, Variable, quicksum

from etn_robust.inner.coverage import Coverage, coverage_of
from etn_robust.inner.inequalities import inequalities
from etn_robust.inner.subproblem import Response
from etn_robust.inner.violation import add_violation
from etn_robust.problem.algebra import TOLERANCE, Vector
from etn_robust.problem.scip import Solver, add_columns, add_rows
from etn_robust.problem.two_stage import Point, Problem
from etn_robust.problem.uncertainty import UncertaintySet

Finding = Point | Literal["covered", "unfinished"]

# When rounding errors pass for violations, the tolerance grows tenfold at a time, and the proof is given up here.
LOOSEST_TOLERANCE = 1.5e-4
# Keeps a violation at the tolerance well above SCIP's own tolerance on objective values.
OBJECTIVE_SCALE = 1e3
# Once a scenario is found, the search for a worse one gets this many more nodes.
EXTRA_NODES = 100


class InnerMaster:
    """Holds the responses of one plan."""

    def __init__(self, problem: Problem, space: UncertaintySet, plan: Vector, solver: Solver) -> None:
        self.problem = problem
        self.space = space
        self.plan = plan
        self.solver = solver
        self.coverages: dict[bytes, Coverage] = {}
        self.answered: list[Vector] = []
        """The atoms of the scenarios that found a response."""
        self.last_atoms: Vector | None = None
        self.last_state: tuple[int, float] | None = None
        self.tolerance = TOLERANCE
        self.bound = math.inf
        """On the plan's worst case, from searches that did not finish."""
        self.out_of_nodes = False

    def store(self, response: Response) -> None:
        """The response must cost no more than any level that is asked about later."""
        assert response.values is not None
        proposed = self.last_atoms is not None and response.scenario == self.space.scenario(self.last_atoms)
        if proposed and self.last_atoms is not None:
            self.answered.append(self.last_atoms)
        # Without integers all responses are one. Other scenarios' responses are stored only once they are needed.
        if not self.coverages or (proposed and self.problem.rigid.any()):
            coverage = coverage_of(self.problem, self.space, self.plan, response.scenario, response.values)
            self.coverages.setdefault(coverage.signature(), coverage)

    def uncovered(self, level: float, deadline: Deadline, nodes: int) -> Finding:
        """Look for a scenario in which no stored response costs `level` or less. -1 nodes means no limit."""
        state = (len(self.coverages), level)
        if state == self.last_state and not self.space.finite:
            self.tolerance *= 10  # The last scenario was covered after all.
        if self.tolerance > LOOSEST_TOLERANCE:
            return "unfinished"
        model = self.solver.start()
        atoms = add_columns(model, self.space.atoms)
        add_rows(model, self.space.rows, atoms)
        violation = model.addVar(lb=0.0, obj=-OBJECTIVE_SCALE)
        priced = False
        for coverage in self.coverages.values():
            if deadline.passed:
                return "unfinished"
            system = inequalities(coverage, level)
            amount, priced = add_violation(model, system, self.space, atoms, alone=len(self.coverages) == 1)
            model.addCons(violation <= amount)
        # With these rows a finite set is exhausted in finitely many rounds, whatever the rounding errors.
        for bits in self.answered if self.space.finite else ():
            model.addCons(quicksum(1 - atom if bit else atom for atom, bit in zip(atoms, bits, strict=True)) >= 1)
        finding, most = self._search(atoms, deadline, nodes)
        self.last_state = None if isinstance(finding, str) else state
        if priced:
            self.bound = min(self.bound, level + max(most, self.tolerance) * max(1.0, abs(level)))
        return finding

    def _search(self, atoms: list[Variable], deadline: Deadline, nodes: int) -> tuple[Finding, float]:
        """Also return a bound on the violation."""
        model, threshold = self.solver.model, -OBJECTIVE_SCALE * self.tolerance
        self.solver.tune_for_size()
        # The relaxation says little until the scenario is nearly fixed, so cheap branching on it beats everything else.
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setParams({"branching/pscost/priority": 100_000, "conflict/enable": False})
        for atom in atoms:
            model.chgVarBranchPriority(atom, 1)
        model.setObjlimit(threshold)
        # The first scenario that is clearly uncovered will do; one at the edge of the tolerance may be noise.
        solution = self.solver.solve(atoms, deadline, {"primal": 100 * threshold, "totalnodes": nodes})
        self.out_of_nodes = model.getStatus() == "totalnodelimit"
        if model.getStatus() == "primallimit":
            limits = {"primal": -1e20, "totalnodes": model.getNTotalNodes() + EXTRA_NODES}
            better = self.solver.solve(atoms, deadline, limits)
            solution = better if better.values is not None else solution
        most = -solution.bound / OBJECTIVE_SCALE
        if solution.values is not None and solution.cost < threshold:
            self.last_atoms = self.space.atoms.snap(solution.values)
            return self.space.scenario(self.last_atoms), most
        return "covered" if solution.verdict in ("solved", "infeasible") else "unfinished", most
