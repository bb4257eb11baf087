"""The depth on roads and at points, from any depth raster."""

from collections import Counter
from itertools import product

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import NDArray

from etn_hydro.gis.features import Vertices
from etn_hydro.gis.grid import Grid, convert
from etn_hydro.inputs.places import Place, Places

STREET_WIDTH_M = 10.0
"""For roads that give no width."""
Cells = NDArray[np.int64]


class Sampler:
    """Finds the cells under each place once, and then the deepest water there in one map after another.

    `covered` marks the cells that have data. A point on one of `roofs` is moved to the nearest open ground.
    """

    def __init__(
        self,
        places: Places,
        grid: Grid,
        source_crs: str | None = None,
        covered: NDArray[np.bool_] | None = None,
        roofs: NDArray[np.bool_] | None = None,
    ) -> None:
        self.places, self.grid = places, grid
        self._owner, self._cells = _cells_under(places, grid, places.crs or source_crs)
        inside = self._cells >= 0
        if covered is not None:
            inside &= covered.flat[self._cells]
        self._off = np.setdiff1d(self._owner[~inside], self._owner[inside])
        self._partly_off = np.intersect1d(self._owner[~inside], self._owner[inside])
        self._owner, self._cells = self._owner[inside], self._cells[inside]
        if roofs is not None and places.kind == "point":
            self._cells = _nearest_open_ground(self._cells, roofs)

    @property
    def cells(self) -> tuple[Cells, Cells]:
        """Pairs of a place's number and a cell under it."""
        return self._owner, self._cells

    def widen(self, reach_m: float) -> None:
        """Let each place also have the cells within about this distance, to each side."""
        rows, columns = self.grid.shape
        across, along = (int(reach_m / cell_m + 0.25) for cell_m in self.grid.cell_m)
        down, right = np.mgrid[-along : along + 1, -across : across + 1].reshape(2, -1)
        row, column = np.divmod(self._cells[:, None], columns)
        self._cells = ((row + down).clip(0, rows - 1) * columns + (column + right).clip(0, columns - 1)).ravel()
        self._owner = self._owner.repeat(len(down))

    def require_overlap(self) -> None:
        """Raise if nothing that could flood is on the raster."""
        if len(self._off) and not len(self._cells):
            x, y = next(iter(self.places.by_id.values())).parts[0][0]
            message = (
                f"no {self.places.kind} lies on the raster: the first is at x {x:.7g}, y {y:.7g}, and the raster spans "
                f"{self.grid.describe_extent()}; check the coordinate system of each"
            )
            raise InputError(Fault(message, self.places.file))

    def deepest(self, depth_m: NDArray[np.floating]) -> NDArray[np.float64]:
        """The depth at each place. No cell counts as deeper than all eight around it: that is a pit in the data."""
        deepest = np.zeros(len(self.places.by_id))
        if not len(self._cells):
            return deepest
        rows, columns = depth_m.shape
        row, column = np.divmod(self._cells, columns)
        around = np.zeros(len(row))
        for down, right in set(product((-1, 0, 1), repeat=2)) - {(0, 0)}:
            r, c = row + down, column + right
            exists = (r >= 0) & (r < rows) & (c >= 0) & (c < columns)
            around[exists] = np.fmax(around[exists], depth_m[r[exists], c[exists]])
        np.maximum.at(deepest, self._owner, np.minimum(np.nan_to_num(depth_m[row, column]), around))
        return deepest

    @property
    def notes(self) -> tuple[str, ...]:
        """What the depths leave out."""
        kind, ids, places = self.places.kind, list(self.places.by_id), self.places.by_id.values()
        notes = list(self.places.notes)
        for which, where in (
            (self._off, "off the raster, and count as dry"),
            (self._partly_off, "partly off the raster"),
        ):
            if len(which):
                notes.append(f'{len(which)} of {len(ids)} {kind}s (such as "{ids[which[0]]}") are {where}.')
        structures = Counter(place.structure for place in places)
        if structures["bridge"]:
            notes.append(f"Bridges ({structures['bridge']}) count as dry; the roads that lead to them can flood.")
        if structures["tunnel"]:
            notes.append(f"Tunnels ({structures['tunnel']}) have the depth at their mouths; inside it may be deeper.")
        if kind == "road" and ids:
            cell_m, street_m = max(self.grid.cell_m), np.median([place.width_m or STREET_WIDTH_M for place in places])
            if cell_m > 1.01 * street_m:
                notes.append(
                    f"Cells of {cell_m:.3g} m are wider than a street ({street_m:.3g} m): depths are those of the land "
                    "around a road, and miss its kerbs, embankments and underpasses."
                )
        return tuple(notes)


def _cells_under(places: Places, grid: Grid, crs: str | None) -> tuple[Cells, Cells]:
    """Pairs of a place's number and a cell that can flood it; the cell is -1 off the raster."""
    runs = _exposed_runs(list(places.by_id.values()))
    if not runs:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    sizes = [len(run) for _, run in runs]
    owner = np.repeat([number for number, _ in runs], sizes)
    x, y = np.concatenate([run for _, run in runs]).T
    vertices = np.column_stack(convert(x, y, crs, grid.crs))
    vertices[~np.isfinite(vertices)] = 1e30
    spans = np.diff(vertices, axis=0, append=0)
    spans[np.cumsum(sizes) - 1] = 0
    segment, points = _walk(vertices, spans, grid)
    cells = grid.locate(points[:, 0], points[:, 1])
    new = np.append(True, (np.diff(cells) != 0) | (np.diff(owner[segment]) != 0))
    return owner[segment][new], cells[new]


def _walk(starts: Vertices, spans: Vertices, grid: Grid) -> tuple[Cells, Vertices]:
    """Each segment's start, and points half a cell apart along the part of it that is on the raster."""
    corners = np.reshape(grid.bounds, (2, 1, 2))
    crossings = (corners - starts) / np.where(spans == 0, 1e-30, spans)
    enter, leave = crossings.min(axis=0).max(axis=1).clip(0, 1), crossings.max(axis=0).min(axis=1).clip(0, 1)
    share = (leave - enter).clip(0)
    counts = np.ceil((2 * np.abs(spans / grid.cell).max(axis=1) * share).clip(0, 2 * max(grid.shape))).astype(int)
    segment = np.repeat(np.arange(len(starts)), counts + 1)
    step = np.arange(len(segment)) - np.repeat(np.cumsum(counts + 1) - counts - 1, counts + 1)
    along = np.where(step > 0, enter[segment] + share[segment] * (step - 0.5) / counts[segment].clip(1), 0)
    return segment, starts[segment] + along[:, None] * spans[segment]


def _exposed_runs(places: list[Place]) -> list[tuple[int, Vertices]]:
    """All of a road on the ground, nothing of a bridge, and of a tunnel the ends where it meets no other tunnel."""
    tunnel_ends = Counter(
        tuple(end) for place in places if place.structure == "tunnel" for part in place.parts for end in part[[0, -1]]
    )
    open_air = set()
    if tunnel_ends:
        open_air = {tuple(v) for place in places if place.structure != "tunnel" for part in place.parts for v in part}
    runs = []
    for number, place in enumerate(places):
        if place.structure == "ground":
            runs += [(number, part) for part in place.parts]
        elif place.structure == "tunnel":
            ends = [tuple(end) for part in place.parts for end in part[[0, -1]]]
            mouths = [end for end in ends if tunnel_ends[end] == 1 or end in open_air]
            runs += [(number, np.array([mouth])) for mouth in mouths]
    return runs


def _nearest_open_ground(cells: Cells, roofs: NDArray[np.bool_]) -> Cells:
    if not roofs.flat[cells].any():
        return cells
    from scipy import ndimage

    row, column = ndimage.distance_transform_edt(roofs, return_distances=False, return_indices=True)
    return np.asarray(row.flat[cells].astype(np.int64) * roofs.shape[1] + column.flat[cells])
