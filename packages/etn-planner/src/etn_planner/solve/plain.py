"""Textbook NC&CG: the whole tri-level model is written once, and etn-robust derives the rest."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from etn_contracts import Deadline, Outage, Scenario
from etn_grid import add_restoration
from etn_robust import Result, Step, solve
from pyscipopt import Model, quicksum

from etn_planner.model.preparation import PlanModel, with_useful_generation
from etn_planner.model.scip import Term
from etn_planner.model.situation import open_situation
from etn_planner.model.study import Problem
from etn_planner.results import Bounds
from etn_planner.solve.master import Master
from etn_planner.solve.outer_loop import Found


def solve_plainly(problem: Problem, gap: float, deadline: Deadline, report: Callable[[Bounds], object]) -> Found:
    model = Model()
    plan = PlanModel(model, problem)
    first_stage = model.getVars()
    onsets, failed = add_outages(model, problem)
    flooded = add_floods(model, problem)
    _, conditions = replace(open_situation(problem, plan, failed, flooded), flooded=flooded).add_dispatch(model)
    model.setObjective(add_restoration(model, problem.feeder, conditions).cost)
    result = solve(
        model,
        first_stage=first_stage,
        uncertain=[*onsets.values(), *flooded.values()],
        gap=gap,
        time_limit_s=deadline.seconds,
        progress=lambda step: report(_bounds(step)),
    )
    chosen = plan.read(result.first_stage) if result.first_stage else Master(problem).any_plan()
    worst = result.worst_case or {}
    lines = [key for key, x in onsets.items() if worst.get(x.name, 0) > 0.5]
    roads = [road for road, x in flooded.items() if worst.get(x.name, 0) > 0.5]
    if result.worst_case is None:  # No scenario was costed in time, so show one from the set.
        lines = [(line, problem.onsets[0]) for line in problem.lines_at_risk[: problem.max_lines]]
        roads = list(problem.flood_prone[: problem.max_roads])
    outages = tuple(Outage(line=line, onset_period=onset) for line, onset in lines)
    return Found(
        "stalled" if result.status == "infeasible" else result.status,
        with_useful_generation(problem, chosen),
        Scenario(outages=outages, flooded_roads=tuple(roads)),
        _bounds(result),
        tuple(_bounds(step) for step in result.history),
    )


def add_outages(model: Model, problem: Problem) -> tuple[dict[tuple[str, int], Term], dict[tuple[str, int], Term]]:
    """A binary for each (line, onset), and from those whether each (line, period) is out."""
    onsets, failed = {}, defaultdict[tuple[str, int], Term](int)
    for index, line in enumerate(problem.lines_at_risk if problem.max_lines else ()):
        for onset in problem.onsets:
            starts = onsets[line, onset] = model.addVar(f"outage[{index},{onset}]", vtype="B")
            for key in problem.failed(Scenario(outages=(Outage(line=line, onset_period=onset),))):
                failed[key] = failed[key] + starts
        model.addCons(quicksum(onsets[line, onset] for onset in problem.onsets) <= 1, f"one_window[{index}]")
    if onsets:
        model.addCons(problem.min_lines <= (quicksum(onsets.values()) <= problem.max_lines), "line_budget")
    return onsets, dict(failed)


def add_floods(model: Model, problem: Problem) -> dict[str, Term]:
    """A binary for each flood-prone road."""
    roads = problem.flood_prone if problem.max_roads else ()
    flooded = {road: model.addVar(f"flooded[{index}]", vtype="B") for index, road in enumerate(roads)}
    if flooded:
        fewest = min(problem.storm.min_flooded_roads, problem.max_roads)
        model.addCons(fewest <= (quicksum(flooded.values()) <= problem.max_roads), "road_budget")
    return flooded


def _bounds(step: Step | Result) -> Bounds:
    return Bounds(
        seconds=step.seconds,
        lower_bound=max(step.lower_bound or 0.0, 0.0),
        worst_case_cost=step.worst_case_cost,
        upper_bound=step.upper_bound,
    )
