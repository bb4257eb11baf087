"""Time the subgrid model on Newcastle against the full solver, and on a town of 25 km², and print Markdown tables.

Needs ETN_REFERENCE_DATA. Run it on an idle machine; it takes about two minutes.
"""

import argparse
import json
import os
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
from etn_hydro import FloodModel, Rain, Terrain, read_terrain
from flood import timed_command
from rasterio.transform import from_origin

SIZES = (2, 3, 5, 10)
TOWN_CELLS, STREET_M = 2500, 100


def newcastle_s(terrain: Terrain, subgrid: int, duration_s: float = 7200) -> tuple[float, int]:
    """The CPU seconds from the terrain in memory to the map of the deepest water, and the steps."""
    began = time.process_time()
    rain = Rain(np.array([0.0, 3600]), np.array([70.0, 0]))
    model = FloodModel(terrain, rain=rain, loss_mm_h=12, boundary="closed", threads=1, subgrid=subgrid)
    model.advance(duration_s)
    assert model.max_depth_m.max() > 0
    return time.process_time() - began, model.steps


def print_newcastle(terrain: Terrain) -> None:
    for subgrid in (1, 5):
        newcastle_s(terrain, subgrid, 1)  # loads the kernels
    # The short runs lie on both sides of the long one, since a machine's speed drifts.
    rounds = [[newcastle_s(terrain, size) for size in SIZES]]
    full_s, full_steps = newcastle_s(terrain, 1)
    rounds += [[newcastle_s(terrain, size) for size in SIZES] for _ in range(2)]
    print("| `--subgrid` | Steps | CPU time | Times as fast |\n|---|---|---|---|")
    print(f"| 1 | {full_steps:,} | {full_s:.3g} s | 1 |")
    for size, runs in zip(SIZES, zip(*rounds, strict=True), strict=True):
        seconds, steps = statistics.median_low(runs)
        print(f"| {size} | {steps:,} | {seconds:.2g} s | {full_s / seconds:.0f} |")


def write_town(terrain: Terrain, folder: Path) -> None:
    """Newcastle, mirrored until it fills 5 x 5 km, under a lattice of streets."""
    grid = terrain.grid
    ground_m = np.pad(terrain.elevation_m, [(0, TOWN_CELLS - cells) for cells in grid.shape], mode="symmetric")
    place = {"crs": "EPSG:27700", "transform": from_origin(grid.west, grid.north, *grid.cell), "compress": "deflate"}
    with rasterio.open(folder / "town.tif", "w", "GTiff", *ground_m.shape, 1, dtype="float32", **place) as raster:
        raster.write(ground_m, 1)
    marks_m = range(STREET_M // 2, 2 * TOWN_CELLS - STREET_M, STREET_M)
    lines = [
        [[grid.west + x, grid.north - y], [grid.west + x + east, grid.north - y - south]]
        for x in marks_m
        for y in marks_m
        for east, south in ((STREET_M, 0), (0, STREET_M))
    ]
    features = [{"type": "Feature", "geometry": {"type": "LineString", "coordinates": line}} for line in lines]
    crs = {"type": "name", "properties": {"name": "EPSG:27700"}}
    (folder / "roads.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))


def print_town(terrain: Terrain, threads: list[int]) -> None:
    print("\n| Threads | Whole command | Time loop | CPU time | Steps | Peak memory | Volume error |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_town(terrain, folder)
        storm = "--rain-mm 100 --rain-min 180 --duration-s 10800 --loss-mm-h 12"
        for count in threads:
            options = f"--terrain town.tif --roads roads.geojson {storm} --subgrid 5 --threads {count} --out out"
            before_s = sum(os.times()[2:4])
            seconds, peak_bytes = timed_command(folder, options)
            cpu_s = sum(os.times()[2:4]) - before_s
            run = json.loads((folder / "out/summary.json").read_text())
            times = f"{seconds:.0f} s | {run['solve_s']:.0f} s | {cpu_s:.0f} s | {run['steps']:,}"
            print(f"| {count} | {times} | {peak_bytes / 1e9:.2f} GB | {run['volume_error']:.0e} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("newcastle", "town"))
    parser.add_argument("--threads", type=int, nargs="+", default=[2], help="for the town")
    arguments = parser.parse_args()
    if "ETN_REFERENCE_DATA" not in os.environ:
        parser.error("set ETN_REFERENCE_DATA to the folder that holds newcastle/")
    terrain = read_terrain(Path(os.environ["ETN_REFERENCE_DATA"], "newcastle/terrain.img"))
    if arguments.only != "town":
        print_newcastle(terrain)
    if arguments.only != "newcastle":
        print_town(terrain, arguments.threads)


if __name__ == "__main__":
    main()
