"""A catchment's files, read and checked, and the model made from them."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from etn_contracts import Catchment, Fault, InputError
from numpy.typing import NDArray

from etn_hydro.depths.sampling import Sampler
from etn_hydro.gis.grid import LOCAL, parse_crs
from etn_hydro.inputs.cover import BUILDING_HEIGHT_M, read_buildings, read_cover
from etn_hydro.inputs.faults import Faults
from etn_hydro.inputs.inflows import Hydrograph, read_flows
from etn_hydro.inputs.places import Places
from etn_hydro.inputs.terrain import Terrain, read_terrain
from etn_hydro.rain.intensity import Rain

if TYPE_CHECKING:
    from etn_hydro.sewer import SewerNetwork
    from etn_hydro.simulation.model import FloodModel

_DEEPEST_BORDER_M = 200.0


@dataclass
class Site:
    """A catchment in memory. `options` are the keyword arguments of its FloodModel."""

    terrain: Terrain
    options: dict[str, Any] = field(default_factory=dict)
    buildings: NDArray[np.bool_] | None = None
    manholes: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    notes: list[str] = field(default_factory=list)

    def sampler(self, places: Places) -> Sampler:
        """Find places on the terrain."""
        terrain = self.terrain
        return Sampler(places, terrain.grid, terrain.source_crs, np.isfinite(terrain.elevation_m), self.buildings)

    def model(self, rain: Rain | None, threads: int | None) -> "FloodModel":
        """Buildings stand as blocks, so that the rain on their roofs still reaches the ground."""
        from etn_hydro.simulation.model import FloodModel

        terrain = replace(self.terrain, notes=(*self.terrain.notes, *self.notes))
        if self.buildings is not None:
            terrain = replace(terrain, elevation_m=terrain.elevation_m + BUILDING_HEIGHT_M * self.buildings)
        return FloodModel(terrain, rain=rain, threads=threads, **self.options)


def read_site(catchment: Catchment, faults: Faults, *, crs: str | None = None) -> Site | None:
    """Read every layer, adding to `faults`; None if even the terrain fails.

    `crs` is that of the case, if there is one: "local" also lets the terrain do without one.
    """
    site = network = None
    with faults.collect():
        terrain_crs = catchment.terrain_crs or (LOCAL if crs == LOCAL else None)
        unit, cell_m = catchment.elevation_unit, catchment.cell_m
        site = Site(read_terrain(catchment.terrain, crs=terrain_crs, elevation_unit=unit, cell_m=cell_m))
        site.options["subgrid"] = catchment.subgrid
    if catchment.sewers:
        with faults.collect():
            from etn_hydro.sewer import read_swmm

            network = read_swmm(catchment.sewers)
    if site is None:
        return None
    for name in ("manning", "loss_mm_h"):
        with faults.collect():
            site.options[name], notes = read_cover(name, getattr(catchment, name), site.terrain)
            site.notes += notes
    with faults.collect():
        site.options["boundary"] = _sides(catchment, site.terrain)
    site.options["inflows"] = _hydrographs(catchment, site.terrain, None if crs == LOCAL else crs, faults)
    if network is not None:
        with faults.collect():
            _add_sewers(site, network, parse_crs(catchment.sewers_crs) if catchment.sewers_crs else None)
    if catchment.buildings:
        with faults.collect():
            _add_buildings(site, read_buildings(catchment.buildings, site.terrain))
    return site


def _sides(catchment: Catchment, terrain: Terrain) -> dict[str, str | float]:
    lowest_m = np.nanmin(terrain.elevation_m)
    for side, level_m in catchment.sides.items():
        if not isinstance(level_m, str) and level_m > lowest_m + _DEEPEST_BORDER_M:
            message = f"a level of {level_m:g} m is far above the terrain, whose lowest point is at {lowest_m:g} m"
            raise InputError(Fault(f"{message}; give metres above its datum", place=f"sides.{side}"))
    return {side: catchment.sides.get(side, catchment.boundary) for side in ("west", "east", "north", "south")}


def _hydrographs(catchment: Catchment, terrain: Terrain, crs: str | None, faults: Faults) -> list[Hydrograph]:
    hydrographs = []
    for number, inflow in enumerate(catchment.inflows, 1):
        with faults.collect():
            if (inflow.file is None) == (inflow.flow_m3_s is None):
                raise InputError(Fault("give either flow_m3_s or file", place=f"inflow {number}"))
            times_s, flows = read_flows(inflow.file) if inflow.file else ((0.0,), (inflow.flow_m3_s or 0.0,))
            where = {"x": inflow.x, "y": inflow.y, "radius_m": inflow.radius_m}
            hydrographs.append(Hydrograph(times_s=times_s, flows_m3_s=flows, crs=crs, **where))
            hydrographs[-1].cells(terrain)
    return hydrographs


def _add_sewers(site: Site, network: "SewerNetwork", crs: str | None) -> None:
    from etn_hydro.simulation.manholes import locate_nodes

    cells = locate_nodes(network, site.terrain, crs)
    site.options |= {"sewers": network, "sewers_crs": crs}
    site.manholes = cells[cells >= 0]


def _add_buildings(site: Site, built: NDArray[np.bool_]) -> None:
    """A cell with a manhole or an inflow stays open ground."""
    for cells in (site.manholes, *(inflow.cells(site.terrain) for inflow in site.options["inflows"])):
        built.flat[cells] = False
    site.buildings = built
    site.notes.append(f"Buildings are solid blocks {BUILDING_HEIGHT_M:g} m high, on {built.sum():,} cells.")
