"""Why a case has no plan, or breaks a premise of the proofs."""

import math
from collections.abc import Mapping

from etn_contracts import Case, Deadline, Fault, Feeder, Flooding, ImpossibleCaseError, Operation, Settings
from etn_grid import RadialSwitches, linear_flow
from etn_transport import staging_faults

from etn_planner.model.preparation import drive_min, normal_switches
from etn_planner.model.problem import Problem
from etn_planner.model.scip import minimise, new_model
from etn_planner.model.study import Study

# For each search for a state before the storm. One that finds nothing in this time decides nothing.
SEARCH_S = 4.0


def check_feasible(case: Case, storm: str | None = None) -> list[Fault]:
    """Why a case has no plan under this storm, or under some of its storms; empty if it has one."""
    faults = feeder_faults(case)
    for name in case.storms if storm is None else [storm]:
        faults += _staging_faults(Problem(Study(case=case, storm_name=name, flooding=Flooding(road_depth_m={}))))
    return faults


def require_feasible(problem: Problem) -> None:
    if faults := _staging_faults(problem) + feeder_faults(problem.case):
        raise ImpossibleCaseError(*faults)


def _staging_faults(problem: Problem) -> list[Fault]:
    case = problem.case
    faults = staging_faults(case.vehicles, problem.staging_sites, drive_min(problem), problem.storm.warning_min)
    all_fit = all(road.admits(*problem.study.largest_vehicle) for road in case.roads.roads)
    hint = "" if all_fit else ". Only roads that admit the greatest height and weight in the fleet are used"
    if wet := [f'"{site.node}"' for site in case.staging_sites if site not in problem.staging_sites]:
        hint += f". The forecast puts the staging sites at {', '.join(wet)} under deep water; add sites on high ground"
    return [Fault(fault.message + hint, "case.toml", f"storms.{problem.study.storm_name}") for fault in faults]


def feeder_faults(case: Case) -> list[Fault]:
    """Lift the ratings and the voltage band in turn, to name the limit that is broken."""
    feeder, settings = case.feeder, case.settings
    if faults := _substations_out_of_band(feeder, settings):
        return faults
    if _normal_day_holds(feeder, settings) or _prepared(feeder, settings)[0]:
        return []
    unrated = {"lines": tuple(line.model_copy(update={"rating_mva": None}) for line in feeder.lines)}
    unbounded = {"v_min_pu": 0.01, "v_max_pu": 3.0}
    for lifted in (unbounded, unrated, unbounded | unrated):
        if operation := _prepared(feeder.model_copy(update=lifted), settings)[1]:
            message = "the feeder breaks its limits before the storm, however it is switched. For example, "
            return [Fault(message + _breaches(feeder, operation, lifted), "case.toml", "feeder")]
    message = "no setting of the remote switches gives every bus one path to a substation, on its own phases"
    return [Fault(f"{message}; check the lines' states and the units of loads and impedances", "case.toml", "feeder")]


def _substations_out_of_band(feeder: Feeder, settings: Settings) -> list[Fault]:
    """With no tap to step it down, such a substation takes its buses out of their limits once they shed their load."""
    band = f"{feeder.v_min_pu:g} to {feeder.v_max_pu:g} pu"
    return [
        Fault(
            f'substation "{bus.id}" is set to {bus.substation_pu:g} pu, outside the voltage limits of {band}, so some '
            "damage may leave no response at all; widen the limits or change its substation_pu",
            "case.toml",
            "feeder",
        )
        for bus in feeder.buses
        if bus.substation_pu and not settings.taps and not feeder.v_min_pu <= bus.substation_pu <= feeder.v_max_pu
    ]


def holds_at_no_load(feeder: Feeder, switches: Mapping[str, str]) -> bool:
    """The `no_load` rule, with taps acting."""
    return _is_within_band(feeder, linear_flow(feeder, _closed(feeder, switches), {}, taps=True).voltage_pu)


def _normal_day_holds(feeder: Feeder, settings: Settings) -> bool:
    """The usual reason why a plan exists, found without a solver: with local sources as on a normal day, or off."""
    switches, inside = normal_switches(feeder), math.cos(math.pi / settings.polygon_sides)
    load = {bus.id: complex(bus.p_mw, bus.q_mvar) * feeder.factor(bus.profile, 0) for bus in feeder.buses}
    net = {bus.id: load[bus.id] - 1j * bus.capacitor_mvar for bus in feeder.buses}
    for unit in feeder.generators:
        output = complex(min(unit.p_normal_mw, unit.p_max_mw * feeder.factor(unit.profile, 0)), unit.q_normal_mvar)
        net[unit.bus] -= output / max(1.0, abs(output) / (inside * unit.s_max_mva))
    closed, substations = _closed(feeder, switches), sum(bool(bus.substation_pu) for bus in feeder.buses)
    if len(closed) != len(feeder.buses) - substations or (settings.taps and not holds_at_no_load(feeder, switches)):
        return False
    for draw in (net, load):
        flow = linear_flow(feeder, closed, draw, taps=settings.taps)
        rated = all(abs(flow.flow_mva.get(x.id, 0)) <= inside * x.rating_mva for x in feeder.lines if x.rating_mva)
        if rated and len(flow.root_mva) == substations and _is_within_band(feeder, flow.voltage_pu):
            return True
    return False


def _closed(feeder: Feeder, switches: Mapping[str, str]) -> set[str]:
    return {x.id for x in feeder.lines if (switches[x.id] == "closed" if x.remote_switch else x.closed)}


def _is_within_band(feeder: Feeder, voltage_pu: Mapping[str, float]) -> bool:
    judged = (voltage_pu[bus.id] for bus in feeder.buses if not bus.substation_pu)
    return all(feeder.v_min_pu - 1e-9 <= pu <= feeder.v_max_pu + 1e-9 for pu in judged)


def _prepared(feeder: Feeder, settings: Settings) -> tuple[bool, Operation | None]:
    """Whether a state before the storm may exist, and one if it was found."""
    model = new_model()
    grid = RadialSwitches(model, feeder).add_power_flow(polygon_sides=settings.polygon_sides, taps=settings.taps)
    solved = minimise(model, grid.add_strain(), Deadline(SEARCH_S), gap=0.5)
    return not solved.infeasible, grid.operations()[0] if solved.found else None


def _breaches(feeder: Feeder, operation: Operation, lifted: Mapping[str, object]) -> str:
    found = []
    if "v_min_pu" in lifted:
        middle = (feeder.v_min_pu + feeder.v_max_pu) / 2
        bus, voltage = max(operation.voltage_pu.items(), key=lambda item: abs(item[1] - middle))
        band = f"{feeder.v_min_pu:g} to {feeder.v_max_pu:g} pu"
        if _is_within_band(feeder, operation.voltage_pu):
            found.append(f"the taps take the voltage outside {band} at no load; give them a tap_min and a tap_max")
        else:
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
