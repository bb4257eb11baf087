"""Better places for the power vehicles, by moving or swapping them one at a time. It proves nothing."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations

from etn_contracts import Deadline, Vehicle
from etn_transport import earliest_trips

from etn_planner.model.problem import build_of
from etn_planner.model.situation import Situation
from etn_planner.proof.responder import Decisions, Responder


def with_better_trips(responder: Responder, decisions: Decisions, enough: float, deadline: Deadline) -> Decisions:
    """The trucks keep their places. In mid-storm, where vehicles may be busy or at work, nothing is moved."""
    situation = responder.situation
    if any(group.working or group.ready_min for group in situation.groups):
        return decisions
    origin = {vehicle: group.origin for group in situation.groups for vehicle in group.vehicles}
    sent = {trip.vehicle: trip.destination for trip in decisions.trips}
    places = {vehicle: sent[vehicle.id] for vehicle in origin if vehicle.id in sent}
    best, improved = replace(decisions, battery_mw=None), True
    least = responder.cost(best)
    while improved:
        improved, chosen = False, places
        for other in _neighbours(situation, origin, places):
            if deadline.passed or least <= enough:
                return best
            trial = replace(
                best, trips=earliest_trips(situation.roadway, [(x, origin[x], to) for x, to in other.items()])
            )
            if (cost := responder.cost(trial)) < least * (1 - 1e-6):
                best, least, chosen, improved = trial, cost, other, True
        places = chosen
    return best


def _neighbours(
    situation: Situation, origin: Mapping[Vehicle, str], places: Mapping[Vehicle, str]
) -> Iterator[dict[Vehicle, str]]:
    capacity_kw, power = situation.roadway.point_capacity_kw, [x for x in origin if x.kind != "drainage"]
    distinct = {(build_of(x), origin[x], places.get(x)): x for x in power}.values()
    moves = [{vehicle: node} for vehicle in distinct for node in capacity_kw if node != places.get(vehicle)]
    pairs = (pair for pair in combinations(distinct, 2) if all(x in places for x in pair))
    swaps = [{a: places[b], b: places[a]} for a, b in pairs if places[a] != places[b] and build_of(a) != build_of(b)]
    for change in moves + swaps:
        other, used_kw = {**places, **change}, defaultdict[str, float](float)
        for vehicle in (vehicle for vehicle in power if vehicle in other):
            used_kw[other[vehicle]] += vehicle.power_kw
        if all(kw <= capacity_kw[node] for node, kw in used_kw.items()):
            yield other
