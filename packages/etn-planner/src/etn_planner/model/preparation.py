"""The first stage: staging, switching and generation before the storm."""

from collections.abc import Mapping
from itertools import pairwise

from etn_contracts import Case, Deadline, Fault, Feeder, Flooding, ImpossibleCaseError, Operation, Plan
from etn_grid import FeederModel, add_preparation
from etn_transport import add_staging, staging_faults
from pyscipopt import Model, quicksum

from etn_planner.model.scip import Term, minimise, new_model
from etn_planner.model.study import Problem, Study, build_of


class PlanModel:
    """The variables of a plan in a SCIP model."""

    def __init__(self, model: Model, problem: Problem) -> None:
        self._model = model
        case, drive_min = problem.case, _drive_min(problem)
        self.staging = add_staging(model, problem.kinds, case.staging_sites, drive_min, problem.storm.warning_min)
        grid = add_preparation(model, case.feeder, polygon_sides=case.settings.polygon_sides)
        self.switches = {line.id: grid.conducting(0)[line.id] for line in case.feeder.lines if line.remote_switch}
        self.generation_mw = grid.generation_mw(0)
        self._order_twin_batteries(problem)
        for variable in (*self.staging.variables(), *self.switches.values()):
            model.chgVarBranchPriority(variable, 1)

    def read(self, values: Mapping[str, float] | None = None) -> Plan:
        """The plan in the model's best solution, or in these values by variable name."""

        def value(variable: Term) -> float:
            return float(self._model.getVal(variable) if values is None else values[variable.name])

        return Plan(
            staging=self.staging.staging(values),
            switches={line: "closed" if value(x) > 0.5 else "open" for line, x in self.switches.items()},
            generation_mw={unit: max(0.0, round(value(p), 9)) for unit, p in self.generation_mw.items()},
        )

    def exclude(self, plan: Plan) -> None:
        """Ask for another staging or switching than this plan's."""
        changes = [1 - x if plan.switches[line] == "closed" else x for line, x in self.switches.items()]
        for group in self.staging.groups:
            # The fleet has a fixed size, so any other staging has more of some kind somewhere.
            has_more = self._model.addVar(vtype="B")
            there = sum(plan.staging[vehicle.id] == group.origin for vehicle in group.vehicles)
            self._model.addCons(group.present >= (there + 1) * has_more)
            changes.append(has_more)
        self._model.addCons(quicksum(changes) >= 1, "another_plan")

    def _order_twin_batteries(self, problem: Problem) -> None:
        """Swapping two identical batteries makes no new plan."""
        rank = {site.node: index for index, site in enumerate(problem.case.staging_sites)}
        batteries = [vehicle for vehicle in problem.case.vehicles if vehicle.kind == "battery"]
        place = {
            battery.id: quicksum(rank[g.origin] * g.present for g in self.staging.groups if g.kind == battery)
            for battery in batteries
        }
        for one, other in pairwise(batteries):
            if build_of(one) == build_of(other) and one.depot == other.depot:
                self._model.addCons(place[one.id] <= place[other.id], "twin_batteries")


def with_useful_generation(problem: Problem, plan: Plan) -> Plan:
    """The same plan with each generator as ready to ramp as the feeder allows, and burning no more fuel than that."""
    model = new_model()
    outputs, shortfalls = _add_switched(model, problem, plan).generation_mw(0), []
    for unit in (unit for unit in problem.feeder.generators if unit.id in outputs and unit.ramp_mw_per_h):
        full_mw = unit.p_max_mw * problem.feeder.factor(unit.profile, 1)
        useful_mw = full_mw - (unit.ramp_mw_per_h or 0.0) * problem.settings.period_h
        shortfalls.append(model.addVar(ub=max(useful_mw - plan.generation_mw.get(unit.id, 0.0), 0.0)))
        model.addCons(outputs[unit.id] + shortfalls[-1] >= useful_mw)
    if not minimise(model, 1000 * quicksum(shortfalls) + quicksum(outputs.values()), Deadline()).found:
        return plan
    return plan.model_copy(
        update={"generation_mw": {x: max(0.0, round(model.getVal(p), 9)) for x, p in outputs.items()}}
    )


def state_before(problem: Problem, plan: Plan) -> Operation | None:
    """How the feeder runs under a plan before the storm, or None if it cannot."""
    model = new_model()
    grid = _add_switched(model, problem, plan)
    for unit, output in grid.generation_mw(0).items():
        model.addCons(output == plan.generation_mw[unit], "planned_output")
    if not minimise(model, grid.add_strain(), Deadline()).found:
        return None
    return grid.operations()[0]


def _add_switched(model: Model, problem: Problem, plan: Plan) -> FeederModel:
    closed = {line: int(state == "closed") for line, state in plan.switches.items()}
    return add_preparation(model, problem.feeder, polygon_sides=problem.settings.polygon_sides, switches=closed)


def check_feasible(case: Case, storm: str | None = None) -> list[Fault]:
    """Why a case has no plan under this storm, or under some of its storms; empty if it has one."""
    faults = _feeder_faults(case)
    for name in case.storms if storm is None else [storm]:
        faults += _staging_faults(Problem(Study(case=case, storm_name=name, flooding=Flooding(road_depth_m={}))))
    return faults


def require_feasible(problem: Problem) -> None:
    if faults := _staging_faults(problem) + _feeder_faults(problem.case):
        raise ImpossibleCaseError(*faults)


def _drive_min(problem: Problem) -> dict[tuple[str, str], float]:
    return {pair: route.free_min for pair, route in problem.staging_routes.items()}


def _staging_faults(problem: Problem) -> list[Fault]:
    case = problem.case
    faults = staging_faults(case.vehicles, case.staging_sites, _drive_min(problem), problem.storm.warning_min)
    all_fit = all(road.admits(*problem.study.largest_vehicle) for road in case.roads.roads)
    hint = "" if all_fit else ". Only roads that admit the greatest height and weight in the fleet are used"
    return [Fault(fault.message + hint, "case.toml", f"storms.{problem.study.storm_name}") for fault in faults]


def _feeder_faults(case: Case) -> list[Fault]:
    """Lift the ratings and the voltage band in turn, to name the limit that is broken."""
    feeder, sides = case.feeder, case.settings.polygon_sides
    if _prepared(feeder, sides) is not None:
        return []
    unrated = {"lines": tuple(line.model_copy(update={"rating_mva": None}) for line in feeder.lines)}
    unbounded = {"v_min_pu": 0.01, "v_max_pu": 3.0}
    for lifted in (unbounded, unrated, unbounded | unrated):
        if (operation := _prepared(feeder.model_copy(update=lifted), sides)) is not None:
            message = "the feeder breaks its limits before the storm, however it is switched. For example, "
            return [Fault(message + _breaches(feeder, operation, lifted), "case.toml", "feeder")]
    message = "no setting of the remote switches gives every bus one path to a substation at any voltage"
    return [Fault(f"{message}; check the lines' states and the units of loads and impedances", "case.toml", "feeder")]


def _prepared(feeder: Feeder, sides: int) -> Operation | None:
    model = new_model()
    grid = add_preparation(model, feeder, polygon_sides=sides)
    return grid.operations()[0] if minimise(model, grid.add_strain(), Deadline(), gap=0.5).found else None


def _breaches(feeder: Feeder, operation: Operation, lifted: Mapping[str, object]) -> str:
    found = []
    if "v_min_pu" in lifted:
        middle = (feeder.v_min_pu + feeder.v_max_pu) / 2
        bus, voltage = max(operation.voltage_pu.items(), key=lambda item: abs(item[1] - middle))
        band = f"{feeder.v_min_pu:g} to {feeder.v_max_pu:g} pu"
        found.append(
            f'the voltage at bus "{bus}" is {voltage:.3f} pu, outside {band}; widen the band or lower the load'
        )
    if "lines" in lifted:
        flow = {x.id: abs(complex(operation.line_p_mw[x.id], operation.line_q_mvar[x.id])) for x in feeder.lines}
        line = max(feeder.lines, key=lambda x: flow[x.id] / x.rating_mva if x.rating_mva else 0.0)
        found.append(
            f'line "{line.id}" carries {flow[line.id]:.3g} MVA against a rating of {line.rating_mva} MVA;'
            " raise the rating or lower the load"
        )
    return ". Also, ".join(found)
