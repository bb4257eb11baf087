"""Generate a case around a random feeder of any size, for measuring how planning scales.

Usage: python tools/cases/make_feeder_case.py BUSES FOLDER [--seed N]. The road depths are made up, not simulated.
"""

import argparse
import math
import sys
from itertools import product
from pathlib import Path
from random import Random

from etn_contracts import (
    Case,
    ConnectionPoint,
    Feeder,
    Flooding,
    Rainfall,
    Road,
    RoadNetwork,
    RoadNode,
    StagingSite,
    Storm,
    save_case,
    write_table,
)
from ieee33.fleet import fleet
from lattice_feeder import SPAN_M, lattice_feeder

BUS_RANGE = (30, 2000)
BLOCK_M = 3 * SPAN_M
FLOOD_PRONE_ROADS = 12
CONNECTION_POINTS = 6
FLOOD_SHAPE = (0.85, 0.95, 1.0, 1.0, 0.95, 0.88, 0.8, 0.7, 0.6, 0.5, 0.42, 0.35)
DEPTHS_FILE = Path("depths.csv")


def generated_case(buses: int, seed: int = 0) -> tuple[Case, Flooding]:
    """A feeder under a grid of streets, with the fleet of cases/ieee33 and a storm of 3 lines and 3 roads."""
    if not BUS_RANGE[0] <= buses <= BUS_RANGE[1]:
        raise ValueError(f"the number of buses must be from {BUS_RANGE[0]} to {BUS_RANGE[1]}, got {buses}")
    rng = Random(f"{buses} {seed}")
    blocks = math.ceil(math.sqrt(1.6 * buses) * SPAN_M / BLOCK_M)
    side_m = blocks * BLOCK_M
    feeder, roads = lattice_feeder(buses, side_m, rng), _street_grid(blocks, rng)
    depot = _nearest_node(roads, 0, 0)
    case = Case(
        name=f"Generated feeder of {buses} buses, seed {seed}",
        feeder=feeder,
        roads=roads,
        vehicles=fleet(power_depot=depot, drainage_depot=depot),
        staging_sites=tuple(
            StagingSite(node=_nearest_node(roads, share * side_m, share * side_m), capacity=10)
            for share in (0.25, 0.75)
        ),
        connection_points=_connection_points(feeder, roads, rng),
        storms={"storm": Storm(rain=Rainfall(depths=DEPTHS_FILE), max_failed_lines=3, max_flooded_roads=3)},
        default_storm="storm",
        assumptions=("Everything is generated at random, the depths of water included.",),
    )
    return case, _flooding(roads, side_m, rng)


def _street_grid(blocks: int, rng: Random) -> RoadNetwork:
    corners = {corner: str(number) for number, corner in enumerate(product(range(blocks + 1), repeat=2), 1)}
    roads = tuple(
        Road(
            id=f"{node}-{corners[beyond]}",
            from_node=node,
            to_node=corners[beyond],
            length_m=round(BLOCK_M * rng.uniform(1.0, 1.25)),
            speed_kmh=20 if street % 3 == 1 else 12,
        )
        for (column, row), node in corners.items()
        for beyond, street in (((column + 1, row), row), ((column, row + 1), column))
        if beyond in corners
    )
    nodes = tuple(RoadNode(id=node, x=column * BLOCK_M, y=row * BLOCK_M) for (column, row), node in corners.items())
    return RoadNetwork(nodes=nodes, roads=roads)


def _nearest_node(roads: RoadNetwork, x: float, y: float) -> str:
    return min(roads.nodes, key=lambda node: math.hypot((node.x or 0) - x, (node.y or 0) - y)).id


def _connection_points(feeder: Feeder, roads: RoadNetwork, rng: Random) -> tuple[ConnectionPoint, ...]:
    """At the loads that cost most to lose, one to a junction."""
    points: dict[str, ConnectionPoint] = {}
    for bus in sorted(feeder.buses, key=lambda bus: -bus.weight * bus.p_mw):
        node = _nearest_node(roads, bus.x or 0, bus.y or 0)
        points.setdefault(node, ConnectionPoint(node=node, bus=bus.id, capacity_kw=rng.choice((600, 800, 1200))))
    return tuple(points.values())[:CONNECTION_POINTS]


def _flooding(roads: RoadNetwork, side_m: float, rng: Random) -> Flooding:
    """The roads nearest to a winding valley that runs between the two staging sites."""
    places = {node.id: complex(node.x or 0, node.y or 0) / side_m for node in roads.nodes}
    phase = rng.uniform(0, math.tau)

    def distance(road: Road) -> float:
        middle = (places[road.from_node] + places[road.to_node]) / 2
        return abs(middle.imag - 0.5 - 0.15 * math.sin(math.tau * middle.real + phase))

    peaks_m = {road.id: rng.uniform(0.2, 0.5) for road in sorted(roads.roads, key=distance)[:FLOOD_PRONE_ROADS]}
    depths_m = {road: tuple(round(peak_m * share, 3) for share in FLOOD_SHAPE) for road, peak_m in peaks_m.items()}
    return Flooding(road_depth_m=depths_m, notes=("The depths are made up.",))


def save_generated_case(case: Case, flooding: Flooding, folder: Path) -> None:
    """Write a generated case with its table of depths. Nothing is overwritten."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ValueError(f"{folder} already exists; choose a new folder")
    rows = [
        {"road": road, "period": period, "depth_m": depth_m}
        for road, depths_m in flooding.road_depth_m.items()
        for period, depth_m in enumerate(depths_m, 1)
    ]
    write_table(folder / DEPTHS_FILE, rows)
    save_case(case, folder)


def main() -> None:
    """Save one generated case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("buses", type=int)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    try:
        save_generated_case(*generated_case(arguments.buses, arguments.seed), arguments.folder)
    except ValueError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
