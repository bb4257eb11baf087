"""The water on each flooded road, replayed from the forecast and the trucks at work."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from etn_contracts import Case, Flooding, Response, Scenario

from etn_planner.audit.start import Start
from etn_planner.audit.tolerance import differs


@dataclass(frozen=True)
class Water:
    """The true outcome of the drainage."""

    depth_m: dict[str, dict[int, float]]
    """By flooded road and period."""
    drained_m: float


def replay_water(
    case: Case, flooding: Flooding, scenario: Scenario, start: Start, workplaces: Mapping[int, Mapping[str, str]]
) -> Water:
    """Step the depth rule through the periods of `workplaces`."""
    depth_m: dict[str, dict[int, float]] = {}
    drained_m = 0.0
    trucks = [vehicle for vehicle in case.vehicles if vehicle.kind == "drainage"]
    for road in (road for road in case.roads.roads if road.id in scenario.flooded_roads):
        forecast_m = (0.0, *flooding.road_depth_m.get(road.id, (0.0,) * case.settings.periods))
        now_m = start.road_depth_m.get(road.id, forecast_m[start.period - 1])
        depth_m[road.id] = {}
        for period, nodes in workplaces.items():
            rate = sum(truck.drain_m_per_h for truck in trucks if nodes.get(truck.id) in (road.from_node, road.to_node))
            undrained_m = max(0.0, now_m + forecast_m[period] - forecast_m[period - 1])
            now_m = depth_m[road.id][period] = max(0.0, undrained_m - rate * case.settings.period_h)
            drained_m += undrained_m - now_m
    return Water(depth_m, drained_m)


def check_depths(water: Water, response: Response) -> Iterator[str]:
    """The response reports the true depths."""
    for road, depths_m in water.depth_m.items():
        for (period, true_m), given_m in zip(depths_m.items(), response.road_depth_m[road], strict=True):
            if differs(given_m, true_m):
                yield f"period {period}: the water on road {road} is {true_m:.6g} m deep, not {given_m:.6g} m"
