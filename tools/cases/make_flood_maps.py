"""Made-up flood maps over any feeder: ponds that rise for some hours and drain within a day.

Usage: python tools/cases/make_flood_maps.py FEEDER FOLDER --crs EPSG:32617 [--stations 150] [--seed N]
"""

import argparse
from pathlib import Path

import numpy as np
import rasterio
from etn_contracts import Feeder
from etn_grid import read_feeder
from rasterio.transform import Affine

INTERVAL_MIN = 120
# The share of its peak that a pond has in each map.
COURSE = (0.0, 0.5, 0.9, 1.0, 0.85, 0.65, 0.45, 0.3, 0.15, 0.05, 0.0)
CELL_M, MARGIN_M, WET_M = 10.0, 200.0, 0.1


def write_maps(feeder: Feeder, folder: Path, crs: str, stations: int = 150, seed: int = 0) -> None:
    """Ponds of 0.4 to 1.4 m and 100 to 250 m across are added until this many transformers or loads are wet."""
    chance, located = np.random.default_rng(seed), {bus.id: bus for bus in feeder.buses if bus.x is not None}
    stepped = [
        x.to_bus
        for x in feeder.lines
        if {x.from_bus, x.to_bus} <= located.keys() and located[x.to_bus].base_kv < 1 < located[x.from_bus].base_kv
    ]
    places = np.array(
        [(located[bus].x, located[bus].y) for bus in stepped or [x.id for x in located.values() if x.p_mw]]
    )
    (west, south), (east, north) = places.min(axis=0) - MARGIN_M, places.max(axis=0) + MARGIN_M
    x, y = np.meshgrid(np.arange(west, east, CELL_M) + CELL_M / 2, np.arange(north, south, -CELL_M) - CELL_M / 2)
    cells = ((north - places[:, 1]) // CELL_M).astype(int), ((places[:, 0] - west) // CELL_M).astype(int)
    peak_m = np.zeros(x.shape, np.float32)
    while (peak_m[cells] > WET_M).sum() < min(stations, len(places)):
        centre, radius_m = places[chance.integers(len(places))] + chance.normal(0, 50, 2), chance.uniform(100, 250)
        bowl = chance.uniform(0.4, 1.4) * (1 - ((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / radius_m**2)
        np.maximum(peak_m, bowl, out=peak_m, casting="unsafe")
    folder.mkdir(parents=True, exist_ok=True)
    layout = {"height": x.shape[0], "width": x.shape[1], "transform": Affine(CELL_M, 0, west, 0, -CELL_M, north)}
    for step, share in enumerate(COURSE):
        with rasterio.open(
            folder / f"depth_{step:02}.tif", "w", count=1, dtype="float32", crs=crs, compress="deflate", **layout
        ) as file:
            file.write(share * peak_m, 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeder", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--crs", required=True)
    parser.add_argument("--stations", type=int, default=150)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    write_maps(read_feeder(options.feeder), options.folder, options.crs, options.stations, options.seed)
    print(f"Wrote {len(COURSE)} maps, {INTERVAL_MIN} min apart, to {options.folder}")
