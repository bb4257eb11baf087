"""Generate cases/ieee33: the article's system in an invented town.

Usage: python tools/cases/make_ieee33.py [--town detours] [FOLDER]. The files that it generates are replaced; the README
is left alone. The town "detours" is a benchmark case, which is not bundled and so needs a FOLDER.
"""

import argparse
import shutil
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np
from etn_contracts import (
    Case,
    Catchment,
    ConnectionPoint,
    Outage,
    Rainfall,
    Scenario,
    Settings,
    StagingSite,
    Storm,
    save_case,
    write_json,
    write_table,
    write_text,
)
from ieee33.feeder import baran_wu_feeder
from ieee33.fleet import fleet
from ieee33.sewers import town_sewers
from ieee33.streets import road_network
from ieee33.terrain import town_terrain
from ieee33.towns import TOWNS

SEED = 33
HEAD_START_MIN = 105
RAIN_STEP_MIN = 15
RAIN_SHAPE = (3, 5, 7, 9, 10, 11, 11, 10, 8, 7, 6, 4, 3, 3, 2, 1)
"""Per cent of a storm's rain in each step."""
STORMS = {"moderate": (60, 3, 3), "heavy": (85, 5, 5), "extreme": (130, 8, 7)}
"""Rain in mm, and the most lines that fail and roads that flood."""
CONNECTIONS = (
    ("3", "3", 1200),
    ("6", "20", 800),
    ("23", "30", 800),
    ("30", "16", 600),
    ("14", "24", 800),
    ("11", "11", 600),
)
TABLE_IV = Scenario(
    outages=tuple(Outage(line=line) for line in ("1-2", "3-4", "11-12", "13-14", "15-16", "19-20", "26-27", "29-30")),
    flooded_roads=("6-7", "9-14", "10-17", "10-11", "12-13", "20-21", "29-30"),
)
ASSUMPTIONS = (
    "The town is invented: its terrain, streets, sewers and rain, and the place of every bus.",
    "Line ratings, load priorities, profiles, fixed generators and each line's repair time are assumed.",
    "The sizes of vehicles, staging sites and connection points are assumed, as are the points at nodes 11 and 14.",
)


def write_case(folder: Path, town_name: str = "article") -> None:
    """Write every generated file into an empty folder."""
    town = TOWNS[town_name]
    street_rng, ground_rng, repair_rng = np.random.default_rng(SEED).spawn(3)
    roads = road_network(street_rng, town.missing_streets)
    terrain = town_terrain(roads, town.valleys, ground_rng)
    terrain.write(folder / "terrain.tif")
    write_text(folder / "sewers.inp", town_sewers(terrain, roads))
    write_json(folder / "table-iv.json", TABLE_IV)
    case = Case(
        name="IEEE 33-bus feeder in an invented town",
        settings=Settings(periods=12, period_min=15, start=datetime(2026, 6, 1, 16)),
        feeder=baran_wu_feeder(roads, repair_rng),
        roads=roads,
        vehicles=fleet(power_depot="27", drainage_depot="26", drain_m_per_h=town.drain_m_per_h),
        staging_sites=(
            StagingSite(node="8", capacity=10, name="North yard"),
            StagingSite(node="19", capacity=10, name="South yard"),
        ),
        connection_points=tuple(ConnectionPoint(node=node, bus=bus, capacity_kw=kw) for node, bus, kw in CONNECTIONS),
        catchment=Catchment(terrain=folder / "terrain.tif", sewers=folder / "sewers.inp", manning=0.05, loss_mm_h=8),
        storms={name: _storm(folder / f"rain-{name}.csv", *size) for name, size in STORMS.items()},
        default_storm="moderate",
        assumptions=ASSUMPTIONS,
    )
    save_case(case, folder)


def _storm(rain_file: Path, rain_mm: float, lines: int, roads: int) -> Storm:
    rows = [
        {"time_min": step * RAIN_STEP_MIN, "intensity_mm_h": round(rain_mm * percent / 100 * 60 / RAIN_STEP_MIN, 1)}
        for step, percent in enumerate((*RAIN_SHAPE, 0))
    ]
    write_table(rain_file, rows)
    rain = Rainfall(file=rain_file, head_start_min=HEAD_START_MIN)
    return Storm(rain=rain, max_failed_lines=lines, max_flooded_roads=roads)


def main() -> None:
    """Generate the case aside, so that a failure leaves the old one whole."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--town", choices=TOWNS, default="article")
    options = parser.parse_args()
    if options.folder is None and options.town != "article":
        parser.error(f'the town "{options.town}" needs a folder of its own')
    folder = options.folder or Path(__file__).parents[2] / "cases" / "ieee33"
    with tempfile.TemporaryDirectory() as scratch:
        write_case(Path(scratch).resolve(), options.town)
        folder.mkdir(parents=True, exist_ok=True)
        for file in Path(scratch).iterdir():
            shutil.copyfile(file, folder / file.name)


if __name__ == "__main__":
    main()
