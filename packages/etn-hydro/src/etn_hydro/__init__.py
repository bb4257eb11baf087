"""Urban flood simulation: 2D shallow water coupled to 1D sewers, and the depth on every road."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from etn_hydro.depths.depth_rasters import count_depth_maps, sample_depths
    from etn_hydro.depths.depth_series import DepthSeries
    from etn_hydro.gis.grid import Grid
    from etn_hydro.inputs.inflows import Hydrograph
    from etn_hydro.inputs.terrain import Terrain, read_terrain
    from etn_hydro.rain.intensity import Rain, design_storm
    from etn_hydro.rain.reading import rain_members, read_rain
    from etn_hydro.results.depth_maps import DepthMaps, period_depth_maps
    from etn_hydro.results.run import run_flood
    from etn_hydro.sewer import SewerNetwork, SewerResult, read_swmm, route_sewers
    from etn_hydro.simulation.model import FloodModel
    from etn_hydro.simulation.summary import RunSummary, VolumeBalance
    from etn_hydro.storm import check_catchment, storm_flooding

# Each name is imported on first use, so that a table of depths costs neither numba nor GDAL.
_NAMES = {
    "results.depth_maps": ("DepthMaps", "period_depth_maps"),
    "depths.depth_rasters": ("count_depth_maps", "sample_depths"),
    "depths.depth_series": ("DepthSeries",),
    "gis.grid": ("Grid",),
    "inputs.inflows": ("Hydrograph",),
    "simulation.model": ("FloodModel",),
    "rain.intensity": ("Rain", "design_storm"),
    "rain.reading": ("rain_members", "read_rain"),
    "results.run": ("run_flood",),
    "sewer": ("SewerNetwork", "SewerResult", "read_swmm", "route_sewers"),
    "storm": ("check_catchment", "storm_flooding"),
    "simulation.summary": ("RunSummary", "VolumeBalance"),
    "inputs.terrain": ("Terrain", "read_terrain"),
}

__all__ = [
    "DepthMaps",
    "DepthSeries",
    "FloodModel",
    "Grid",
    "Hydrograph",
    "Rain",
    "RunSummary",
    "SewerNetwork",
    "SewerResult",
    "Terrain",
    "VolumeBalance",
    "check_catchment",
    "count_depth_maps",
    "design_storm",
    "period_depth_maps",
    "rain_members",
    "read_rain",
    "read_swmm",
    "read_terrain",
    "route_sewers",
    "run_flood",
    "sample_depths",
    "storm_flooding",
]


def __getattr__(name: str) -> Any:
    for module, names in _NAMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
