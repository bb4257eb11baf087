"""Where the cells of a NetCDF variable lie."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from etn_hydro.gis.netcdf import attribute
from etn_hydro.rain.formats.cf_axes import fault, floats, in_scope
from etn_hydro.rain.placement import DEGREES, Placement, Town

_PROJECTED = (
    {"x", "easting", "projection_x_coordinate", "rlon", "grid_longitude"},
    {"y", "northing", "projection_y_coordinate", "rlat", "grid_latitude"},
)
_GEOGRAPHIC = {"lon", "longitude", "degrees_east"}, {"lat", "latitude", "degrees_north"}
_ROTATED = {"rlon", "rlat", "grid_longitude", "grid_latitude"}
_AXIS_M = {"m|met(er|re)s?": 1.0, "km|kilomet(er|re)s?": 1000.0, "ft|foot|feet": 0.3048, "us.survey.f..t": 1200 / 3937}
_WHOLE_DEFINITIONS = ("crs_wkt", "spatial_ref", "proj4", "proj4_params", "proj4string", "epsg_code")
_LARGEST_FALSE_ORIGIN_M = 4e7


@dataclass(frozen=True)
class Plane:
    """The coordinates of a variable's maps. Without a `mapping`, they are degrees or else those of the terrain."""

    x: Any
    y: Any
    mapping: Any
    in_degrees: bool

    def __contains__(self, dimension: str) -> bool:
        return dimension in self.dimensions

    @property
    def dimensions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.y.dimensions, *self.x.dimensions)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.y.shape if self.x.dimensions == self.y.dimensions else self.y.shape + self.x.shape)

    @property
    def note(self) -> str:
        unstated = self.mapping is None and not self.in_degrees
        return "The forecast states no coordinate system, and was taken to have the terrain's." if unstated else ""

    def place(self, town: Town) -> Placement:
        xs, ys = floats(self.x[...]).ravel(), floats(self.y[...]).ravel()
        definition = None if self.mapping is None else self.mapping.__dict__
        grid = xs.tobytes(), ys.tobytes(), self.shape, attribute(self.x, "units"), str(definition)
        if grid not in town.placements:
            axis_m = _axis_m(self.x)
            crs = DEGREES if self.in_degrees else town.file_crs if self.mapping is None else _crs(self.mapping, axis_m)
            if axis_m and not (crs and CRS(crs).is_geographic):
                scale = axis_m / (CRS(crs).axis_info[0].unit_conversion_factor if crs else 1.0)
                xs, ys = xs * scale, ys * scale
            place = town.place_among if self.x.dimensions == self.y.dimensions else town.place_on_axes
            town.placements[grid] = place(xs, ys, crs)
        return town.placements[grid]


def find_plane(variable: Any) -> Plane:
    """Projected axes if the file says which projection; else longitude and latitude; else plain x and y."""
    projected, geographic = (_pair(variable, names) for names in (_PROJECTED, _GEOGRAPHIC))
    mapping = projected and _mapping(variable, projected[0])
    if projected and mapping is not None:
        return Plane(*projected, mapping, in_degrees=False)
    if geographic:
        return Plane(*geographic, None, in_degrees=True)
    if projected and "lon" not in projected[0].name + attribute(projected[0], "standard_name"):
        return Plane(*projected, None, in_degrees=False)
    raise fault(variable, "it has no coordinates lon and lat, or x and y, or rotated ones with a grid_mapping")


def _pair(variable: Any, names: tuple[set[str], set[str]]) -> tuple[Any, Any] | None:
    """Two axes, or two arrays over the same dimensions."""
    x, y = (_named(variable, each) for each in names)
    if x is None or y is None or not (x.dimensions == y.dimensions or x.ndim == y.ndim == 1):
        return None
    return x, y


def _named(variable: Any, names: set[str]) -> Any:
    for other in in_scope(variable).values():
        labels = {other.name.casefold(), attribute(other, "standard_name"), attribute(other, "units")}
        rotated = names in _GEOGRAPHIC and labels & _ROTATED
        if labels & names and not rotated and other.ndim and set(other.dimensions) <= set(variable.dimensions):
            return other
    return None


def _mapping(variable: Any, x: Any) -> Any:
    """The variable that defines the projection. It may be named as `crs`, as `crs: x y`, or not at all."""
    others, named = in_scope(variable), attribute(variable, "grid_mapping")
    if ":" in named:
        words = re.split(r"(\S+):", named)[1:]
        named = next((name for name, axes in zip(words[::2], words[1::2], strict=True) if x.name in axes.split()), "")
    if named in others:
        return others[named]
    defining = [each for each in others.values() if {"grid_mapping_name", *_WHOLE_DEFINITIONS} & set(each.ncattrs())]
    return defining[0] if len(defining) == 1 else None


def _axis_m(axis: Any) -> float | None:
    """The length of its unit, which may have a factor, as in "0.3048 m"."""
    factor, unit = re.findall(r"^(\d+\.?\d*)?\s*(.*)", attribute(axis, "units").casefold())[0]
    return next((float(factor or 1) * length for name, length in _AXIS_M.items() if re.fullmatch(name, unit)), None)


def _crs(mapping: Any, axis_m: float | None) -> str:
    definition = dict(mapping.__dict__)
    try:
        if "grid_mapping_name" not in definition or {"crs_wkt", "spatial_ref"} & definition.keys():
            return CRS(next(str(definition[key]) for key in _WHOLE_DEFINITIONS if key in definition)).to_wkt()
        # CF gives the false origin in the unit of the axes. Some files give metres anyway, which shows in the size.
        origin = {key: float(np.ravel(definition.get(key, 0))[0]) for key in ("false_easting", "false_northing")}
        if axis_m and max(map(abs, origin.values())) * axis_m <= _LARGEST_FALSE_ORIGIN_M:
            definition |= {key: value * axis_m for key, value in origin.items()}
        return CRS.from_cf(definition).to_wkt()
    except (CRSError, KeyError, StopIteration, ValueError):
        raise fault(mapping, "is no CF grid mapping; give it the attribute crs_wkt") from None
