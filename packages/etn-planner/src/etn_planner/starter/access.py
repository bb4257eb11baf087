"""How a vehicle reaches each bus."""

import statistics

import networkx as nx
import shapely
from etn_contracts import Feeder, Record, RoadNetwork

from etn_planner.starter.alignment import positions

NEAR_M = 300


class BusAccess(Record):
    """The nearest road and the nearest road node, among the streets that all lead to one another."""

    bus: str
    road: str
    road_distance_m: float
    node: str
    node_distance_m: float


def snap_buses(feeder: Feeder, streets: RoadNetwork) -> tuple[BusAccess, ...]:
    """For every bus that has a position."""
    place = {node.id: (node.x, node.y) for node in streets.nodes if node.x is not None}
    roads = [road for road in streets.roads if road.from_node in place and road.to_node in place]
    buses = [bus for bus in feeder.buses if bus.x is not None]
    if not buses or not roads:
        return ()
    lines = [shapely.LineString(road.geometry or (place[road.from_node], place[road.to_node])) for road in roads]
    points, nodes = shapely.points(positions(buses)), list(place)
    (_, on_road), road_m = shapely.STRtree(lines).query_nearest(points, return_distance=True, all_matches=False)
    junctions = shapely.STRtree(shapely.points(positions(streets.nodes)))
    (_, at_node), node_m = junctions.query_nearest(points, return_distance=True, all_matches=False)
    return tuple(
        BusAccess(
            bus=bus.id,
            road=roads[on_road[k]].id,
            road_distance_m=round(road_m[k], 1),
            node=nodes[at_node[k]],
            node_distance_m=round(node_m[k], 1),
        )
        for k, bus in enumerate(buses)
    )


def buses_at_nodes(streets: RoadNetwork) -> tuple[BusAccess, ...]:
    """For streets whose nodes are named after the buses at which they lie."""
    road_at = {end: road.id for road in streets.roads for end in (road.from_node, road.to_node)}
    return tuple(
        BusAccess(bus=node, road=road, road_distance_m=0, node=node, node_distance_m=0)
        for node, road in road_at.items()
    )


def street_graph(streets: RoadNetwork) -> nx.MultiGraph:
    """With the minutes of each dry road, either way."""
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from((road.from_node, road.to_node, road.free_min) for road in streets.roads)
    return graph


def access_assumption(access: tuple[BusAccess, ...]) -> str:
    """The distances in a sentence."""
    distances_m = [snap.road_distance_m for snap in access]
    far = sum(distance_m > NEAR_M for distance_m in distances_m)
    return (
        f"Access: buses were snapped to the largest connected part of the streets. The median distance to a road is "
        f"{statistics.median(distances_m):,.0f} m and the largest {max(distances_m):,.0f} m; {far} of {len(access)} "
        f"buses are over {NEAR_M} m away."
    )
