"""The first stage: staging, switching, generation and barriers before the storm."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Literal

from etn_contracts import Feeder, Plan
from etn_grid import RadialSwitches
from etn_transport import add_staging
from pyscipopt import Model, quicksum

from etn_planner.model.loops import loop_closers
from etn_planner.model.problem import Problem, build_of
from etn_planner.model.scip import Term


class PlanModel:
    """The variables of a plan in a SCIP model. Until `add_limits` is called, no power has to flow before the storm."""

    def __init__(self, model: Model, problem: Problem) -> None:
        self._model, self._problem = model, problem
        feeder, warning_min = problem.feeder, problem.storm.warning_min
        self.staging = add_staging(model, problem.kinds, problem.staging_sites, drive_min(problem), warning_min)
        self.switches = RadialSwitches(model, feeder)
        self.generation_mw = {
            unit.id: model.addVar(
                f"generation[{index}]", ub=min(unit.p_max_mw * feeder.factor(unit.profile, 0), unit.s_max_mva)
            )
            for index, unit in enumerate(feeder.generators)
            if unit.kind == "dispatchable"
        }
        self.barriers = {bus: model.addVar(f"barrier[{i}]", vtype="B") for i, bus in enumerate(problem.shieldable)}
        if self.barriers and problem.case.barriers:
            used = quicksum(
                bus.barriers_needed * self.barriers[bus.id] for bus in feeder.buses if bus.id in self.barriers
            )
            model.addCons(used <= problem.case.barriers.most(warning_min), "barriers")
        self._order_twin_batteries(problem)
        # Part of a barrier lets much power through, so barriers decide the bound, and switches then matter little.
        for variable in (*self.staging.variables(), *(() if self.barriers else self.switches.closed.values())):
            model.chgVarBranchPriority(variable, 1)
        for variable in self.barriers.values():
            model.chgVarBranchPriority(variable, 2)

    def add_limits(self) -> None:
        """The rules `generation` and `no_load`."""
        settings = self._problem.settings
        grid = self.switches.add_power_flow(polygon_sides=settings.polygon_sides, taps=settings.taps)
        for unit, output in grid.generation_mw(0).items():
            self._model.addCons(output == self.generation_mw[unit], "generation")

    def read(self, values: Mapping[str, float] | None = None) -> Plan:
        """The plan in the model's best solution, or in these values by variable name."""

        def value(variable: Term) -> float:
            return float(self._model.getVal(variable) if values is None else values[variable.name])

        return Plan(
            staging=self.staging.staging(values),
            switches={line: "closed" if value(x) > 0.5 else "open" for line, x in self.switches.closed.items()},
            generation_mw={unit: max(0.0, round(value(p), 9)) for unit, p in self.generation_mw.items()},
            barriers=tuple(bus for bus, x in self.barriers.items() if value(x) > 0.5),
        )

    def switch_changes(self, switches: Mapping[str, str]) -> Term:
        """How many switches differ from these states."""
        return quicksum(1 - x if switches[line] == "closed" else x for line, x in self.switches.closed.items())

    def barrier_changes(self, barriers: tuple[str, ...]) -> Term:
        return quicksum(1 - x if bus in barriers else x for bus, x in self.barriers.items())

    def drive_min(self) -> Term:
        """About how long the drives to the staging sites take: a kind with several depots comes from the nearest."""
        minutes = drive_min(self._problem)
        return quicksum(
            min(minutes[x.depot, group.origin] for x in group.vehicles if (x.depot, group.origin) in minutes)
            * group.present
            for group in self.staging.groups
        )

    def exclude(self, plan: Plan) -> None:
        """Ask for another staging, switching or shielding than this plan's."""
        changes = [self.switch_changes(plan.switches), self.barrier_changes(plan.barriers)]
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


def drive_min(problem: Problem) -> dict[tuple[str, str], float]:
    return {pair: route.free_min for pair, route in problem.staging_routes.items()}


def normal_switches(feeder: Feeder) -> dict[str, Literal["open", "closed"]]:
    """The remote switches as on a normal day, with any loop opened."""
    opened = set(loop_closers(feeder, (line for line in feeder.lines if line.closed)))
    return {x.id: "closed" if x.closed and x.id not in opened else "open" for x in feeder.lines if x.remote_switch}
