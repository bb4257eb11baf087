"""Time reading a street layer of 50,000 roads, and finding routes from 5 staging sites to 30 destinations."""

import json
import random
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from etn_transport import candidate_routes, connected_parts, read_roads, reduce_network

Result = TypeVar("Result")

JUNCTIONS_PER_SIDE = 159
BLOCK_M = 100


def write_streets(path: Path, rng: random.Random) -> None:
    """A crooked grid whose streets meet at interior vertices. Every fifth is one-way, and every tenth is fast."""
    side = range(JUNCTIONS_PER_SIDE)
    grid = [[(BLOCK_M * x + rng.uniform(-30, 30), BLOCK_M * y + rng.uniform(-30, 30)) for x in side] for y in side]
    features = [
        {
            "type": "Feature",
            "properties": {"maxspeed": 30 if k % 10 else 50, "oneway": {3: "yes", 8: "-1"}.get(k % 10, "no")},
            "geometry": {"type": "LineString", "coordinates": line},
        }
        for k, line in enumerate([*grid, *zip(*grid, strict=True)])
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def timed(step: str, work: Callable[[], Result], describe: Callable[[Result], str]) -> Result:
    """Do one step, and print its row of the table."""
    start = time.perf_counter()
    result = work()
    print(f"| {step} | {time.perf_counter() - start:.1f} | {describe(result)} |")
    return result


def main() -> None:
    rng = random.Random(1)
    print("| Step | Seconds | Result |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "streets.geojson")
        write_streets(path, rng)
        network = timed("Read GeoJSON", lambda: read_roads(path), lambda read: f"{len(read.roads):,} roads")
    places = [node.id for node in rng.sample(connected_parts(network, both_ways=True)[0].nodes, 35)]
    prone = {road.id for road in network.roads if rng.random() < 0.1}
    routes = timed(
        "Routes, 5 sites by 30 destinations, 10 % of roads flood-prone",
        lambda: candidate_routes(network, places[:5], places[5:], flood_prone=prone),
        lambda found: f"{sum(map(len, found.values()))} routes",
    )
    timed(
        "Reduce to those routes",
        lambda: reduce_network(network, (route for pair in routes.values() for route in pair)),
        lambda reduced: f"{len(reduced.roads):,} roads",
    )
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
