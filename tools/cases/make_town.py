"""Generate cases/town: an invented town whose stations drown, and the raw files that `etn init` can start it from.

Usage: python tools/cases/make_town.py [FOLDER]. The files that it generates are replaced; the README is left alone.
"""

import argparse
import shutil
import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np
from etn_contracts import (
    Barriers,
    Case,
    Catchment,
    ConnectionPoint,
    Feeder,
    Rainfall,
    Settings,
    StagingSite,
    Storm,
    Vehicle,
    save_case,
    write_table,
    write_text,
)
from town.feeder import bus_id, town_feeder
from town.forecast import START, write_forecast
from town.streets import as_geojson, blocks, node_id, road_network
from town.terrain import ground_levels, write_terrain

SEED = 11
HEAD_START_MIN = 90
"""Vehicles sit out the worst of the rain, so period 1 begins after its peak."""
FIRST_DAY_MIN = (15,) * 4 + (30,) * 4 + (60,) * 3 + (120,) * 3 + (180,) * 4
DEPOT = (9, 0)
SITES = {DEPOT: ("Works yard", 7), (5, 7): ("Fairground", 3), (15, 8): ("Bus depot", 3)}
POINTS = {(7, 8): 1000, (18, 11): 1000, (16, 2): 500, (17, 7): 500, (2, 7): 500}
"""The kW that vehicles may feed in at a station."""
ASSUMPTIONS = (
    "The town is invented: its terrain, streets, network, loads, fleet and forecast.",
    "Loads stay the same day and night, and no cable fails: only the water does damage.",
)


def write_case(folder: Path) -> None:
    """Write every generated file into an empty folder."""
    street_rng, ground_rng, feeder_rng = np.random.default_rng(SEED).spawn(3)
    streets = blocks(street_rng)
    roads, feeder = road_network(streets), town_feeder(streets, feeder_rng)
    write_terrain(ground_levels(roads, ground_rng), folder / "terrain.tif")
    write_forecast(folder / "forecast.nc")
    _write_raw_feeder(feeder, folder / "raw" / "feeder")
    write_text(folder / "raw" / "streets.geojson", as_geojson(roads))
    rain = Rainfall(file=folder / "forecast.nc", member=0, head_start_min=HEAD_START_MIN)
    case = Case(
        name="Withyford",
        settings=Settings(
            periods=24,
            period_min=240,
            period_lengths_min=FIRST_DAY_MIN,
            start=START + timedelta(minutes=HEAD_START_MIN),
            fault_zones=True,
            grid_forming=True,
            taps=True,
        ),
        feeder=feeder,
        roads=roads,
        vehicles=_fleet(node_id(DEPOT)),
        staging_sites=tuple(StagingSite(node=node_id(x), name=name, capacity=n) for x, (name, n) in SITES.items()),
        connection_points=tuple(
            ConnectionPoint(node=node_id(place), bus=bus_id(place), capacity_kw=kw) for place, kw in POINTS.items()
        ),
        barriers=Barriers(count=5, height_m=1.2, crews=2, setup_h=3),
        catchment=Catchment(terrain=folder / "terrain.tif", subgrid=5, manning=0.05, loss_mm_h=12),
        storms={"tonight": Storm(rain=rain, warning_min=600, confidence=0.95, max_failed_lines=0, max_flooded_roads=0)},
        default_storm="tonight",
        assumptions=ASSUMPTIONS,
    )
    save_case(case, folder)


def _fleet(depot: str) -> tuple[Vehicle, ...]:
    builds = (
        ("Generator", 3, {"kind": "generator", "power_kw": 500, "reactive_kvar": 375, "tank_l": 1000}),
        ("Battery", 1, {"kind": "battery", "power_kw": 250, "reactive_kvar": 150, "energy_kwh": 750}),
        ("Pump", 2, {"kind": "drainage", "pump_m3_h": 1000}),
    )
    return tuple(
        Vehicle.model_validate({"id": f"{name} {number}", "depot": depot, "setup_min": 10} | build)
        for name, count, build in builds
        for number in range(1, count + 1)
    )


def _write_raw_feeder(feeder: Feeder, folder: Path) -> None:
    """What a utility's records hold: no priorities, and nothing about floods."""
    folder.mkdir(parents=True)
    of_buses = {"id", "base_kv", "p_mw", "q_mvar", "substation_pu", "customers", "x", "y"}
    of_lines = {"id", "from_bus", "to_bus", "r_ohm", "x_ohm", "rating_mva", "closed"}
    write_table(folder / "buses.csv", [bus.model_dump(include=of_buses) for bus in feeder.buses])
    write_table(folder / "lines.csv", [x.model_dump(include=of_lines) | {"switch": x.switch} for x in feeder.lines])


def main() -> None:
    """Generate the case aside, so that a failure leaves the old one whole."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(__file__).parents[2] / "cases" / "town")
    folder = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as scratch:
        (aside := Path(scratch).resolve() / "town").mkdir()
        write_case(aside)
        shutil.copytree(aside, folder, dirs_exist_ok=True)


if __name__ == "__main__":
    main()
