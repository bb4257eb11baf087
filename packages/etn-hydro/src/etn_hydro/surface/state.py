"""The arrays that the kernels work on: flat, with a ring of wall cells around the raster."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]
Singles = NDArray[np.float32]

WALL_M = 1e6
"""The bed level of a cell outside the terrain."""
EAST, SOUTH = 0, 1
"""The two axes. A face is numbered like the cell to its west or north."""
OPEN = -1.0
"""The `outside_m` of an edge where water leaves freely."""
_LANES = 8


class Cells(NamedTuple):
    """The water and the ground. Arrays with two rows have one per axis."""

    depth_m: Doubles
    velocity_m_s: Singles
    peak_m: Singles
    bed_m: Doubles
    ramp_m: Singles
    drag: Singles
    """g n²"""
    source_m_s: Doubles
    loss_m_s: Singles


class Edges(NamedTuple):
    """The faces on the border of the terrain that are not walls, in order of axis and row."""

    first: NDArray[np.int64]
    """By axis and row, the index of the first edge."""
    face: NDArray[np.int64]
    outward: Singles
    """1 if the terrain is on the left of the face, else -1."""
    fall_m: Singles
    """How far the ground falls over one cell beyond an open edge."""
    outside_m: Singles
    """The fixed depth beyond the edge, or OPEN."""
    outflow_m: Doubles
    """The running total that has left, as a depth over one cell."""


class Bands(NamedTuple):
    """The strips of rows that threads advance side by side, each with its own scratch."""

    first_row: NDArray[np.int64]
    seam: Singles
    """The fluxes through the northern border of each band, and the southern border of the last."""
    flux: Singles
    """Of one row: through its eastern faces, and through its northern and southern faces in turn."""
    work: Singles
    """Three rows that one loop hands to the next."""
    speed_m_s: Singles
    """The fastest wave along each axis in each column."""
    lost_m: Doubles
    """The running total of losses in each column."""


def padded_shape(shape: tuple[int, int]) -> tuple[int, int]:
    """Room for the walls, and for a whole number of vector registers in each row."""
    rows, columns = shape
    return rows + 2, (columns // _LANES + 1) * _LANES + 2


def interior(flat: NDArray[np.floating], shape: tuple[int, int]) -> NDArray[np.floating]:
    """A view of the raster's own cells."""
    return flat.reshape(padded_shape(shape))[1:-1, 1 : shape[1] + 1]


def padded_bed(elevation_m: NDArray[np.floating], outside_m: float) -> Doubles:
    """The ground in rows, with `outside_m` around it and wherever it has no level."""
    bed = np.full(padded_shape(elevation_m.shape), outside_m)
    np.copyto(interior(bed, elevation_m.shape), elevation_m, where=np.isfinite(elevation_m))
    return bed


def dry_cells(elevation_m: NDArray[np.floating]) -> Cells:
    """Dry, smooth ground; NaN becomes wall."""
    bed = padded_bed(elevation_m, np.nan)
    ramp = np.zeros((2, *bed.shape), np.float32)
    _fill_ramps(bed.T, ramp[EAST].T)
    _fill_ramps(bed, ramp[SOUTH])
    bed[np.isnan(bed)] = WALL_M
    return Cells(
        depth_m=np.zeros(bed.size),
        velocity_m_s=np.zeros((2, bed.size), np.float32),
        peak_m=np.zeros(bed.size, np.float32),
        bed_m=bed.ravel(),
        ramp_m=ramp.reshape(2, -1),
        drag=np.zeros(bed.size, np.float32),
        source_m_s=np.zeros(bed.size),
        loss_m_s=np.zeros(bed.size, np.float32),
    )


def _fill_ramps(bed: Doubles, ramp: Singles) -> None:
    """A rise is a slope as far as the rises before and after it bear it out. The rest is a step, like a kerb."""
    rise = np.nan_to_num(np.diff(bed, axis=0).astype(np.float32), copy=False)
    sign = np.sign(rise[1:-1])
    borne_out = np.maximum(sign * rise[:-2], 0) + np.maximum(sign * rise[2:], 0)
    ramp[1:-2] = sign * np.minimum(np.abs(rise[1:-1]), borne_out)


def split_into_bands(shape: tuple[int, int], count: int) -> Bands:
    """Share the rows among at most `count` bands."""
    rows, width = shape[0], padded_shape(shape)[1]
    count = min(count, rows)
    # The spare room keeps the scratch of two threads off one cache line.
    room = (width // 16 + 2) * 16
    return Bands(
        first_row=1 + np.arange(count + 1, dtype=np.int64) * rows // count,
        seam=np.zeros((count + 1, 4, room), np.float32),
        flux=np.zeros((count, 3, 4, room), np.float32),
        work=np.zeros((count, 3, room), np.float32),
        speed_m_s=np.zeros((count, 2, room), np.float32),
        lost_m=np.zeros((count, room)),
    )
