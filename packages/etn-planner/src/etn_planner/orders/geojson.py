"""A plan as one GeoJSON layer, whose `layer` property tells the kinds of feature apart."""

import json
import math
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from etn_contracts import FORMAT_VERSION, write_text

from etn_planner.orders.account import Account
from etn_planner.orders.drives import drives
from etn_planner.orders.geography import Geography, Point, between
from etn_planner.orders.tables import standing

Feature = tuple[str, str, Sequence[Point], dict[str, object]]
"""Layer, name, place and further properties."""


def write_geojson(path: Path, account: Account) -> None:
    geography = account.geography
    found = [feature for source in (_vehicles, _routes, _feeder, _roads) for feature in source(account, geography)]
    points = iter(geography.exported([point for _, _, place, _ in found for point in place]))
    features = [
        {
            "type": "Feature",
            "geometry": _geometry(list(islice(points, len(place)))),
            "properties": {"layer": layer, "name": name} | more,
        }
        for layer, name, place, more in found
    ]
    collection = {
        "type": "FeatureCollection",
        "format_version": FORMAT_VERSION,
        "name": account.case.name,
        "features": features,
    }
    write_text(path, json.dumps(collection, ensure_ascii=False) + "\n")


def _geometry(points: Sequence[Point]) -> dict[str, object] | None:
    if not points or not all(math.isfinite(x) and math.isfinite(y) for x, y in points):
        return None
    return {"type": "LineString", "coordinates": points} if points[1:] else {"type": "Point", "coordinates": points[0]}


def _at(point: Point | None) -> list[Point]:
    return [point] if point else []


def _vehicles(account: Account, geography: Geography) -> Iterator[Feature]:
    staging = account.plan.staging
    for node in dict.fromkeys(staging.values()):
        vehicles = "; ".join(vehicle for vehicle, site in staging.items() if site == node)
        yield "staging_site", account.places[node], _at(geography.nodes.get(node)), {"node": node, "vehicles": vehicles}
    for point in account.case.connection_points:
        more: dict[str, object] = {"node": point.node, "bus": point.bus, "capacity_kw": point.capacity_kw}
        yield "connection_point", account.places[point.node], _at(geography.nodes.get(point.node)), more


def _routes(account: Account, geography: Geography) -> Iterator[Feature]:
    for x in (*drives(account, before=True), *drives(account, before=False)):
        more = {"node": x.destination, "leave": account.clock.stamp(x.leave_min), "travel_min": round(x.travel_min, 1)}
        if x.before:
            yield "staging_route", x.vehicle, geography.route(x.origin, x.roads), standing(account, before=True) | more
        else:
            course = geography.route(x.origin, x.roads) if x.roads else _at(geography.nodes.get(x.destination))
            yield "trip", x.vehicle, course, standing(account, before=False) | more | {"task": x.task}


def _feeder(account: Account, geography: Geography) -> Iterator[Feature]:
    failed, lost = {x.line for x in account.scenario.outages}, {loss.bus: loss.mwh for loss in account.losses}
    for line in account.feeder.lines:
        normal = "closed" if line.closed else "open"
        planned = account.plan.switches.get(line.id, normal)
        yield (
            "switch" if line.remote_switch else "line",
            line.id,
            between(geography.buses.get(line.from_bus), geography.buses.get(line.to_bus)),
            {"normal": normal, "planned": planned, "changed": planned != normal, "fails": line.id in failed},
        )
    for bus in account.feeder.buses:
        more: dict[str, object] = {"p_mw": bus.p_mw, "weight": bus.weight, "shielded": bus.id in account.plan.barriers}
        more["not_served_mwh"] = round(lost.get(bus.id, 0.0), 6)
        yield "substation" if bus.substation_pu else "bus", bus.id, _at(geography.buses.get(bus.id)), more


def _roads(account: Account, geography: Geography) -> Iterator[Feature]:
    flooded = dict.fromkeys(account.scenario.flooded_roads)
    for road in dict.fromkeys([*account.study.flood_prone, *flooded]):
        peak_m = max(account.study.flooding.road_depth_m.get(road, (0.0,)))
        more: dict[str, object] = {"street": account.roads[road].name, "forecast_depth_m": round(peak_m, 3)}
        yield "flood_prone_road", road, geography.course(account.roads[road]), more | {"floods": road in flooded}
