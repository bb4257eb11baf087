"""Rain from NetCDF, and from the HDF5 that reads as such."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from etn_hydro.gis.netcdf import attribute, open_netcdf
from etn_hydro.rain.formats.cf_axes import fault, floats, member_numbers, read_times
from etn_hydro.rain.formats.cf_grids import find_plane
from etn_hydro.rain.formats.compression import unpacked
from etn_hydro.rain.maps import RainMap, Variable, Window
from etn_hydro.rain.placement import Town

_MOST_VALUES = 200_000_000
_MOST_MAPS = 500_000
_CELLS_OF_A_SMALL_READ = 10_000
_MARKS = ("long_name", "GRIB_stepType", "description")


class NetcdfFile:
    """A variable in a group is named with its path, such as `Grid/precipitation`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as dataset:
            self.variables = [_describe(variable) for variable in _fields(dataset)]

    def maps(self, name: str) -> list[RainMap]:
        with self._open() as dataset:
            variable = dataset[name]
            described, plane = _describe(variable), find_plane(variable)
            outer = {x: size for x, size in zip(variable.dimensions, variable.shape, strict=True) if x not in plane}
            if math.prod(outer.values()) > _MOST_MAPS:
                raise fault(variable, f"it has over {_MOST_MAPS:,} maps; cut it to the time of the storm")
            times = read_times(variable, outer)
            members = member_numbers(variable, outer, times.dimensions)
            chunk = variable.chunking()
            cells = math.prod(chunk) // chunk[0] if isinstance(chunk, list) else 0
        return [
            RainMap(
                variable=described,
                address=at,
                time_s=float(times.valid_s[at]),
                span_s=None if times.span_s is None else (float(times.span_s[0][at]), float(times.span_s[1][at])),
                issued_s=None if times.issued_s is None else float(times.issued_s[at]),
                member=int(members[at]),
                dated=times.dated,
                cells_decoded=max(cells, _CELLS_OF_A_SMALL_READ),
            )
            for at in np.ndindex(*outer.values())
        ]

    def read(self, maps: Sequence[RainMap], town: Town) -> Iterator[Window]:
        """In one piece, since a file may be chunked along time."""
        with self._open() as dataset:
            variable = dataset[maps[0].variable.name]
            plane = find_plane(variable)
            placement = plane.place(town)
            outer = [name for name in variable.dimensions if name not in plane]
            cells = np.unravel_index(placement.cells, plane.shape)
            wanted = [*np.array([each.address for each in maps], dtype=int).T, *cells]
            box = {x: slice(at.min(), at.max() + 1) for x, at in zip((*outer, *plane.dimensions), wanted, strict=True)}
            if math.prod(float(side.stop - side.start) for side in box.values()) > _MOST_VALUES:
                raise fault(variable, f"it has over {_MOST_VALUES:,} values on the terrain; cut it to the storm")
            block = floats(variable[tuple(box[name] for name in variable.dimensions)])
            block = block.transpose([variable.dimensions.index(name) for name in box])
            precision = abs(float(getattr(variable, "scale_factor", 0))) if variable.dtype.kind in "iu" else 0.0
            note = plane.note
        within = tuple(at - at.min() for at in cells)
        for each in maps:
            at = tuple(index - box[name].start for name, index in zip(outer, each.address, strict=True))
            yield Window(placement, block[at][within], precision, note)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with unpacked(self.path) as plain, open_netcdf(plain) as dataset:
            yield dataset


def _fields(group: Any) -> Iterator[Any]:
    """The variables that may be maps: no coordinates, and no bounds of those."""
    variables = group.variables.values()
    serving = {name for x in variables for key in ("coordinates", "bounds") for name in attribute(x, key).split()}
    for variable in variables:
        numeric = getattr(variable.dtype, "kind", "") in ("f", "i", "u")
        coordinate = variable.name in serving or re.search(
            r"^(lat|lon)(itude|gitude)?$|_b(ou)?nds$", variable.name, re.I
        )
        if variable.ndim >= 2 and numeric and not coordinate:
            yield variable
    for inner in group.groups.values():
        yield from _fields(inner)


def _describe(variable: Any) -> Variable:
    return Variable(
        name=f"{variable.group().path}/{variable.name}".lstrip("/"),
        description=attribute(variable, "standard_name").replace("_", " ").replace("unknown", "")
        or attribute(variable, "long_name"),
        unit=attribute(variable, "units") or attribute(variable, "Units"),
        accumulated=any("cum" in attribute(variable, key).casefold() for key in _MARKS),
        flat=variable.ndim == 2,
    )
