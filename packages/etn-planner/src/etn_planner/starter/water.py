"""Where a first case's water comes from: given depths, a design storm on the terrain, or nowhere."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from etn_contracts import Catchment, Rainfall, Settings, write_table
from etn_hydro import Terrain, count_depth_maps, sample_depths

from etn_planner.starter.layers import LARGEST_SUBGRID, LOCAL, TABLES, Layers, Sources

_DEPTHS_FILE = "road_depths.csv"
MOST_PERIODS = 96
_RAIN_MM, _RAIN_MIN = 50, 60
_LOSS_MM_H, _LOSS_BESIDE_SEWERS_MM_H = 10, 3
# A simulation's work grows as its cells or blocks over their width. This much takes about a minute.
_MOST_PER_METRE = 30_000
_WIDTH_OF_LONGEST_STEP_M = 20


@dataclass(frozen=True)
class Water:
    """The storm's rain, the ground that it falls on, and the number of periods that the inputs cover."""

    rain: Rainfall
    catchment: Catchment | None
    periods: int
    present: bool = True
    mapped: bool = False
    """Whether the depth is known off the roads too."""
    by_period: bool = False
    """Whether the depths are given for periods, whose length is then fixed."""
    span_min: float = 0.0
    """Of maps that have times."""


def propose_water(layers: Layers, sources: Sources, folder: Path, assumptions: list[str]) -> Water:
    """Given depths come before a simulation. A table of them is written into `folder`, with the case's road ids."""
    profiled = min(map(len, layers.feeder.profiles.values()), default=MOST_PERIODS)
    periods = min(Settings().periods, profiled)
    catchment = _catchment(layers, sources, assumptions)
    table = folder / _DEPTHS_FILE
    if sources.depths:
        unused = " The terrain is unused until a storm has rain instead." if catchment else ""
        if sources.depths.suffix.lower() not in TABLES:
            assumptions.append(f"Water: the depth maps of {sources.depths.name}, with no simulation.{unused}")
            rain = Rainfall(depths=sources.depths, map_interval_min=sources.map_interval_min)
            return _with_timing(Water(rain, catchment, periods, mapped=True), sources.depths, sources, assumptions)
        last = max(map(len, layers.streets.read_depths(sources.depths).values()), default=0)
        periods = min(max(periods, last), profiled, MOST_PERIODS)
        _write_depths(table, layers.streets.read_depths(sources.depths, periods=periods))
        assumptions.append(
            f"Water ({_DEPTHS_FILE}): from {sources.depths.name}, whose periods were taken to last "
            f"{Settings().period_min:g} min. What has no row is dry.{unused}"
        )
        return Water(Rainfall(depths=table), catchment, periods, by_period=True)
    if catchment:
        assumptions.append(
            f"Rain ([storms.design.rain]): {_RAIN_MM} mm in {_RAIN_MIN} min, which is neither a forecast nor a local "
            "return period. Enter your own."
        )
        return Water(Rainfall(depth_mm=_RAIN_MM, duration_min=_RAIN_MIN), catchment, periods, mapped=True)
    _write_depths(table, {})
    assumptions.append(f"Water: NO ROAD FLOODS, since neither terrain nor depths were given. Fill in {_DEPTHS_FILE}.")
    return Water(Rainfall(depths=table), None, periods, present=False)


def _with_timing(water: Water, depths: Path, sources: Sources, assumptions: list[str]) -> Water:
    """Maps that state no times, and have no interval, are one for each period."""
    crs = sources.crs or LOCAL
    count = count_depth_maps(depths, crs=crs)
    if count == 1:
        assumptions.append("Water: one map has no timing, so its water stands from the first period to the last.")
        return water
    times_s = sample_depths(depths, crs=crs, map_interval_min=sources.map_interval_min).ends_s
    if times_s is None:
        return replace(water, by_period=True)
    apart = f", {sources.map_interval_min:g} min apart," if sources.map_interval_min else ""
    assumptions.append(f"Water: {count} maps{apart} span {times_s[-1] / 3600:g} h from the start of the rain.")
    return replace(water, span_min=times_s[-1] / 60)


def _write_depths(file: Path, depths: dict[str, tuple[float, ...]]) -> None:
    rows = (
        {"road": road, "period": period, "depth_m": depth_m}
        for road, series in depths.items()
        for period, depth_m in enumerate(series, 1)
        if depth_m
    )
    write_table(file, rows, columns=("road", "period", "depth_m"))


def _catchment(layers: Layers, sources: Sources, assumptions: list[str]) -> Catchment | None:
    if sources.terrain is None or layers.terrain is None:
        return None
    width_m = max(layers.terrain.grid.cell_m)
    catchment = Catchment(
        terrain=sources.terrain,
        terrain_crs=layers.terrain_crs,
        cell_m=sources.cell_m,
        subgrid=sources.subgrid or _affordable_subgrid(layers.terrain),
        sewers=sources.sewers,
        loss_mm_h=_LOSS_BESIDE_SEWERS_MM_H if sources.sewers else _LOSS_MM_H,
    )
    sinks = "the soil takes" if sources.sewers else "soil and drains together take"
    assumptions.append(
        f"Ground ([catchment]): Manning's n is {catchment.manning} everywhere, {sinks} {catchment.loss_mm_h:g} mm/h, "
        "and water leaves freely at the edges."
    )
    if catchment.subgrid > 1 and not sources.subgrid:
        assumptions.append(
            f"Ground: for speed, the flow is computed on blocks of {catchment.subgrid * width_m:.3g} m, with depths on "
            f"the terrain's own cells (subgrid = {catchment.subgrid}). A smaller number is more exact, and slower."
        )
    if width_m > 10:
        assumptions.append(f"Ground: cells of {width_m:.0f} m are wider than a street, so road depths are rough.")
    assumptions += layers.terrain.notes
    return catchment


def _affordable_subgrid(terrain: Terrain) -> int:
    """The smallest blocks on which the first simulation is quick; 1 if it is on the terrain's own cells."""
    cells, cell_m = np.isfinite(terrain.elevation_m).sum(), min(terrain.grid.cell_m)
    for size in range(1, LARGEST_SUBGRID):
        if cells / size**2 / min(size * cell_m, _WIDTH_OF_LONGEST_STEP_M) <= _MOST_PER_METRE:
            return size
    return LARGEST_SUBGRID
