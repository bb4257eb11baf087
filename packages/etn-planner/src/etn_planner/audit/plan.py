"""The audit of what is decided before the storm."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from etn_contracts import Case, Flooding, Operation, Plan, RoadNetwork, Storm, Vehicle

from etn_planner.audit.barriers import check_barriers
from etn_planner.audit.coverage import check_covered, check_known, check_operation_complete, remote_switches
from etn_planner.audit.damage import Damage
from etn_planner.audit.deep_water import check_dry_sites
from etn_planner.audit.islands import Islands, Phases, check_no_load, conducting_lines
from etn_planner.audit.network import check_network
from etn_planner.audit.sources import check_sources, output_mw
from etn_planner.audit.tolerance import differs, exceeds
from etn_planner.audit.trips import broken_limits


def audit_plan(case: Case, storm: Storm, plan: Plan, before: Operation, flooding: Flooding | None = None) -> list[str]:
    """Every rule that a plan breaks, in plain words; nothing if it is sound.

    `before` is the feeder's state in period 0, which shows that the plan carries the whole load. Without the
    `flooding`, the water at staging sites and barriers is not checked.
    """
    if gaps := list(_check_complete(case, plan, before)):
        return gaps
    islands = Islands(case.feeder, conducting_lines(case.feeder, before, Damage()))
    found = [
        *_check_follows_plan(case, plan, before, islands),
        *check_network(case, before, Damage(), islands),
        *Phases(case.feeder).check(islands),
        *check_sources(case, before, {}, Damage(), islands),
    ]
    return [
        *_check_staging(case, storm, plan),
        *(check_dry_sites(case, flooding, plan) if flooding is not None and storm.confidence is not None else ()),
        *check_barriers(case, storm, plan, flooding),
        *check_no_load(case, islands),
        *(f"before the storm: {violation}" for violation in found),
    ]


def _check_complete(case: Case, plan: Plan, before: Operation) -> Iterator[str]:
    dispatchable = (unit.id for unit in case.feeder.generators if unit.kind == "dispatchable")
    yield from check_covered("a staging site", plan.staging, (vehicle.id for vehicle in case.vehicles))
    yield from check_covered("a planned switch state", plan.switches, remote_switches(case.feeder))
    yield from check_covered("a planned output", plan.generation_mw, dispatchable)
    yield from check_known("a barrier", plan.barriers, (bus.id for bus in case.feeder.buses))
    yield from (f"before the storm: {gap}" for gap in check_operation_complete(case, before))
    if before.period != 0:
        yield f"the state before the storm is numbered period {before.period}, not 0"


def _check_staging(case: Case, storm: Storm, plan: Plan) -> Iterator[str]:
    capacity = {site.node: site.capacity for site in case.staging_sites}
    for node, count in Counter(plan.staging.values()).items():
        if node not in capacity:
            yield f"vehicles wait at node {node}, which is no staging site"
        elif count > capacity[node]:
            yield f"{count} vehicles wait at node {node}, which has room for {capacity[node]}"
    dry_min: dict[object, dict[str, float]] = {}
    for vehicle in case.vehicles:
        node, alike = plan.staging[vehicle.id], (vehicle.depot, vehicle.height_m, vehicle.weight_t)
        if alike not in dry_min:
            dry_min[alike] = _dry_minutes(case.roads, vehicle)
        if exceeds(dry_min[alike].get(node, math.inf), storm.warning_min):
            yield f"{vehicle.id} cannot reach node {node} from its depot in {storm.warning_min:g} min of warning"


def _dry_minutes(network: RoadNetwork, vehicle: Vehicle) -> dict[str, float]:
    """Dijkstra's shortest times from a vehicle's depot, on the roads that it fits."""
    exits = defaultdict(list)
    for road in network.roads:
        if broken_limits(vehicle, road):
            continue
        exits[road.from_node].append((road.to_node, road.free_min))
        if not road.one_way:
            exits[road.to_node].append((road.from_node, road.free_min))
    settled: dict[str, float] = {}
    frontier = [(0.0, vehicle.depot)]
    while frontier:
        minutes, node = heapq.heappop(frontier)
        if node not in settled:
            settled[node] = minutes
            for neighbour, step_min in exits[node]:
                heapq.heappush(frontier, (minutes + step_min, neighbour))
    return settled


def _check_follows_plan(case: Case, plan: Plan, before: Operation, islands: Islands) -> Iterator[str]:
    for line, state in plan.switches.items():
        if before.switches[line] != state:
            yield f"switch {line} is {before.switches[line]}, but the plan has it {state}"
    for unit, planned_mw in plan.generation_mw.items():
        if differs(given_mw := output_mw(before, "dispatchable", unit), planned_mw):
            yield f"generator {unit} gives {given_mw:.6g} MW, but the plan has {planned_mw:.6g} MW"
    for bus in case.feeder.buses:
        if not islands.reaches_substation(bus.id):
            yield f"bus {bus.id} has no path to a substation"
        if differs(before.shed_fraction.get(bus.id, 0.0), 0.0):
            yield f"bus {bus.id} sheds load"
