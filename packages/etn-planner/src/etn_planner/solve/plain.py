"""Textbook NC&CG: the whole tri-level model is written once, and etn-robust derives the rest."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from etn_contracts import Deadline, Outage, Scenario, StationOutage
from etn_grid import add_restoration
from etn_robust import Result, Step, solve
from pyscipopt import Model, quicksum

from etn_planner.model.outages import Dead
from etn_planner.model.preparation import PlanModel
from etn_planner.model.problem import Problem
from etn_planner.model.scip import Term
from etn_planner.model.situation import open_situation, situation_of
from etn_planner.results import Bounds
from etn_planner.solve.before_storm import with_useful_generation
from etn_planner.solve.outer_loop import Found, first_plan
from etn_planner.solve.subproblem import restore


def solve_plainly(problem: Problem, gap: float, deadline: Deadline, report: Callable[[Bounds], object]) -> Found:
    model = Model()
    plan = PlanModel(model, problem)
    plan.add_limits()
    first_stage = model.getVars()
    outages, stations, flooded = add_outages(model, problem), add_stations(model, problem), add_floods(model, problem)
    situation = open_situation(problem, plan, problem.scenario((), (), flooded))
    failed, dead = add_damage(model, problem, plan, outages, stations)
    _, conditions = replace(situation, failed=failed, dead=dead, flooded=flooded).add_dispatch(model)
    model.setObjective(add_restoration(model, problem.feeder, conditions).cost)
    result = solve(
        model,
        first_stage=first_stage,
        uncertain=[*outages.values(), *stations.values(), *flooded.values()],
        gap=gap,
        time_limit_s=deadline.seconds,
        progress=lambda step: report(_bounds(step)),
    )
    found = with_useful_generation(problem, plan.read(result.first_stage)) if result.first_stage else None
    chosen = found or first_plan(problem, deadline)
    if (
        worst := result.worst_case
    ) is None or found is None:  # No scenario was costed in time, so show one from the set.
        lines = [
            Outage(line=line, onset_period=problem.onsets[0]) for line in problem.lines_at_risk[: problem.max_lines]
        ]
        scenario = problem.scenario(lines, (), problem.possible_roads[: problem.max_roads])
    else:
        scenario = problem.scenario(
            [outage for outage, x in outages.items() if worst[x.name] > 0.5],
            [bus for bus, x in stations.items() if worst[x.name] > 0.5],
            [road for road, x in flooded.items() if worst[x.name] > 0.5],
        )
    return Found(
        "stalled" if result.status == "infeasible" else result.status,
        chosen,
        scenario,
        _bounds(result) if found else _bounds(result).model_copy(update={"upper_bound": None}),
        tuple(_bounds(step) for step in result.history),
        lambda gap, deadline: restore(situation_of(problem, chosen, scenario), deadline, gap=gap),
        warnings=tuple(result.warnings),
    )


def add_outages(model: Model, problem: Problem) -> dict[Outage, Term]:
    """A binary for each line and onset."""
    outages: dict[Outage, Term] = {}
    for index, line in enumerate(problem.lines_at_risk if problem.max_lines else ()):
        own = {
            Outage(line=line, onset_period=t): model.addVar(f"outage[{index},{t}]", vtype="B") for t in problem.onsets
        }
        model.addCons(quicksum(own.values()) <= 1, f"one_window[{index}]")
        outages |= own
    if outages:
        model.addCons(problem.min_lines <= (quicksum(outages.values()) <= problem.max_lines), "line_budget")
    return outages


def add_stations(model: Model, problem: Problem) -> dict[str, Term]:
    """A binary for each station that may fail."""
    buses = problem.possible_stations if problem.max_stations else ()
    stations = {bus: model.addVar(f"station[{index}]", vtype="B") for index, bus in enumerate(buses)}
    if stations:
        model.addCons(quicksum(stations.values()) <= problem.max_stations, "station_budget")
    return stations


def add_floods(model: Model, problem: Problem) -> dict[str, Term]:
    """A binary for each road that may flood."""
    roads = problem.possible_roads if problem.max_roads else ()
    flooded = {road: model.addVar(f"flooded[{index}]", vtype="B") for index, road in enumerate(roads)}
    if flooded:
        fewest = 0 if problem.damage else min(problem.storm.min_flooded_roads, problem.max_roads)
        model.addCons(fewest <= (quicksum(flooded.values()) <= problem.max_roads), "road_budget")
    return flooded


def add_damage(
    model: Model, problem: Problem, plan: PlanModel, outages: Mapping[Outage, Term], stations: Mapping[str, Term]
) -> tuple[dict[tuple[str, int], Term], Dead]:
    """From those binaries, whether each line has failed and whether each bus is dead in each period."""
    failed, causes = defaultdict[tuple[str, int], Term](int), defaultdict[tuple[int, str], list[Term]](list)
    for outage, happens in outages.items():
        for period, buses in problem.outages.dead(Scenario(outages=(outage,)), {}).items():
            for bus in buses:
                causes[period, bus].append(happens)
        for period in problem.outages.line_periods(outage):
            failed[outage.line, period] = failed[outage.line, period] + happens
    for bus, fails in (dict.fromkeys(problem.sure_stations, 1) | dict(stations)).items():
        out = 1 - _add_any(model, [1 - fails, plan.barriers[bus]]) if bus in plan.barriers else fails
        for period in problem.outages.station_periods(StationOutage(bus=bus)):
            causes[period, bus].append(out)
    dead: Dead = {period: {} for period in problem.periods}
    for (period, bus), terms in causes.items():
        dead[period][bus] = _add_any(model, terms)
    return dict(failed), dead


def _add_any(model: Model, terms: Sequence[Term]) -> Term:
    """1 if any of these is."""
    if any(isinstance(term, int) and term for term in terms):
        return 1
    if len(unsure := [term for term in terms if not isinstance(term, int)]) == 1:
        return unsure[0]
    result = model.addVar(f"any[{model.getNVars()}]", ub=1)
    for row in (result <= quicksum(unsure), *(result >= term for term in unsure)):
        model.addCons(row, "dead")
    return result


def _bounds(step: Step | Result) -> Bounds:
    return Bounds(
        seconds=step.seconds,
        lower_bound=max(step.lower_bound or 0.0, 0.0),
        worst_case_cost=step.worst_case_cost,
        upper_bound=step.upper_bound,
    )
