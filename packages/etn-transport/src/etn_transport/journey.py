"""The fastest drive through given water."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from etn_contracts import Fault, InputError, RoadNetwork, SpeedCurve, did_you_mean

from etn_transport.graph import RoadGraph
from etn_transport.speed import travel_min


@dataclass(frozen=True)
class Journey:
    """The answer to "can we get there, and how long will it take?"."""

    status: Literal["open", "flooded", "unreachable"]
    """`flooded`: water closes every way. `unreachable`: there is no way even when dry."""
    roads: tuple[str, ...] = ()
    travel_min: float | None = None
    dry_min: float | None = None
    """Of the fastest route when all is dry, which may be another one."""
    closed_roads: tuple[str, ...] = ()
    """Those on that dry route."""


def fastest_journey(
    network: RoadNetwork,
    origin: str,
    destination: str,
    *,
    depth_m: Mapping[str, float] | None = None,
    curve: SpeedCurve | None = None,
    height_m: float | None = None,
    weight_t: float | None = None,
) -> Journey:
    """The fastest route under the depths given by road id. A road with no depth, or a depth of 0, is dry.

    It uses no road whose limits are below the vehicle's `height_m` or `weight_t`.
    """
    graph = RoadGraph(network, height_m, weight_t)
    graph.require([origin, destination])
    depth_m, curve = depth_m or {}, curve or SpeedCurve()
    _check_depths(depth_m, {road.id for road in network.roads})
    dry = graph.fastest(origin, [destination], graph.free_min).get(destination)
    if dry is None:
        return Journey("unreachable")
    minutes = np.array([travel_min(road, depth_m.get(road.id) or None, curve) for road in network.roads])
    dry_min = float(graph.free_min[list(dry)].sum())
    closed = tuple(network.roads[road].id for road in dry if np.isinf(minutes[road]))
    wet = graph.fastest(origin, [destination], minutes).get(destination)
    if wet is None:
        return Journey("flooded", dry_min=dry_min, closed_roads=closed)
    return Journey("open", tuple(network.roads[r].id for r in wet), float(minutes[list(wet)].sum()), dry_min, closed)


def _check_depths(depth_m: Mapping[str, float], roads: set[str]) -> None:
    unknown = [road for road in depth_m if road not in roads]
    faults = [Fault(f'there is no road "{road}"{did_you_mean(road, roads)}') for road in unknown[:20]]
    faults += [Fault(f'the depth on road "{r}" must be 0 or more, got {d}') for r, d in depth_m.items() if not d >= 0]
    if faults:
        raise InputError(*faults)
