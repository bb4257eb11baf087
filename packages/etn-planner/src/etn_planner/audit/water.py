"""The water on each flooded road, replayed from the forecast and the trucks at work."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from etn_contracts import Case, Flooding, Response, Road, Vehicle

from etn_planner.audit.start import Start
from etn_planner.audit.tolerance import differs

_USUAL_WIDTH_M = 7.0


@dataclass(frozen=True)
class Water:
    """The true outcome of the drainage."""

    depth_m: dict[str, dict[int, float]]
    """By flooded road and period."""
    undrained_m: dict[str, dict[int, float]]
    """The same with no truck at work."""
    drained_m: dict[str, float]
    """What the trucks took off each road."""


def replay_water(
    case: Case, flooding: Flooding, flooded: Collection[str], start: Start, workplaces: Mapping[int, Mapping[str, str]]
) -> Water:
    """Step the depth rule through the periods of `workplaces`."""
    water, hours = Water({}, {}, {}), case.settings.lengths_h
    trucks = [vehicle for vehicle in case.vehicles if vehicle.kind == "drainage"]
    for road in (road for road in case.roads.roads if road.id in flooded):
        forecast_m = (0.0, *flooding.road_depth_m.get(road.id, (0.0,) * case.settings.periods))
        now_m = undrained_m = start.road_depth_m.get(road.id, forecast_m[start.period - 1])
        water.depth_m[road.id], water.undrained_m[road.id], water.drained_m[road.id] = {}, {}, 0.0
        for period, nodes in workplaces.items():
            there = (truck for truck in trucks if nodes.get(truck.id) in (road.from_node, road.to_node))
            pumped_m = hours[period] * sum(_rate_m_per_h(truck, road, flooding) for truck in there)
            rise_m = forecast_m[period] - forecast_m[period - 1]
            risen_m = max(0.0, now_m + rise_m)
            now_m = water.depth_m[road.id][period] = max(0.0, risen_m - pumped_m)
            undrained_m = water.undrained_m[road.id][period] = max(0.0, undrained_m + rise_m)
            water.drained_m[road.id] += risen_m - now_m
    return water


def _rate_m_per_h(truck: Vehicle, road: Road, flooding: Flooding) -> float:
    area_m2 = flooding.pond_area_m2.get(road.id) or road.length_m * (road.width_m or _USUAL_WIDTH_M)
    return truck.pump_m3_h / area_m2 if truck.pump_m3_h else truck.drain_m_per_h


def check_depths(water: Water, response: Response) -> Iterator[str]:
    """The response reports the true depths."""
    for road, depths_m in response.road_depth_m.items():
        for (period, true_m), given_m in zip(water.depth_m[road].items(), depths_m, strict=True):
            if differs(given_m, true_m):
                yield f"period {period}: the water on road {road} is {true_m:.6g} m deep, not {given_m:.6g} m"
