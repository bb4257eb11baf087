"""The rules that keep vehicles out of deep water, for a storm with a `confidence`."""

from collections.abc import Iterator, Sequence

from etn_contracts import Case, Flooding, Plan, Trip

from etn_planner.audit.start import Start
from etn_planner.audit.tolerance import exceeds
from etn_planner.audit.water import Water


def deep_roads(case: Case, flooding: Flooding) -> set[str]:
    """The roads that the forecast ever puts in deep water."""
    limit_m = case.speed_curve.closure_depth_m
    return {road for road, depths_m in flooding.road_depth_m.items() if max(depths_m, default=0.0) > limit_m}


def check_dry_sites(case: Case, flooding: Flooding, plan: Plan) -> Iterator[str]:
    """No vehicle waits where the water will be deep."""
    for node in dict.fromkeys(plan.staging.values()):
        if water := _deep_water_at(case, flooding, node, 1):
            yield f"vehicles wait at node {node}, which has {water}"


def check_dry_trips(case: Case, flooding: Flooding, start: Start, trips: Sequence[Trip], water: Water) -> Iterator[str]:
    """No vehicle leaves for deep water, or is overtaken by it on the way."""
    for trip in trips:
        stays_at_work = start.vehicles[trip.vehicle].working and not trip.roads
        if not stays_at_work and (deep := _deep_water_at(case, flooding, trip.destination, trip.depart_period)):
            yield f"{trip.vehicle} leaves in period {trip.depart_period} for node {trip.destination}, which has {deep}"
        for road in (road for road in trip.roads if road in water.undrained_m):
            depths_m = water.undrained_m[road]
            limit_m = max(case.speed_curve.closure_depth_m, depths_m[trip.depart_period])
            for period, depth_m in depths_m.items():
                if trip.depart_period < period < trip.work_period and exceeds(depth_m, limit_m):
                    yield f"{trip.vehicle} is under way in period {period}, when road {road} rises to {depth_m:.6g} m"
                    break


def _deep_water_at(case: Case, flooding: Flooding, node: str, first_period: int) -> str:
    """The first deep water at a node from a period on, in words; empty if there is none."""
    if flooding.node_depth_m is not None:
        depths_m = flooding.node_depth_m.get(node, ())
    else:
        roads = (road.id for road in case.roads.roads if node in (road.from_node, road.to_node))
        # A road that is not listed is dry, and leaves no period in which all are wet.
        depths_m = tuple(map(min, zip(*(flooding.road_depth_m.get(road, ()) for road in roads), strict=False)))
    for period, depth_m in enumerate(depths_m, 1):
        if period >= first_period and exceeds(depth_m, case.speed_curve.closure_depth_m):
            return f"{depth_m:.6g} m of water in period {period}"
    return ""
