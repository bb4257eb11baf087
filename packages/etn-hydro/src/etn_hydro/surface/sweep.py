"""One time step: a single pass over the rows, in place, with the fluxes of one row in cache at a time.

The shape of the loops is what lets them vectorise. Indices are unsigned, so numba adds no wrap-around. Maxima and sums
are kept per column, not in a scalar. Double and single precision have separate loops, as a double halves the lanes.
"""

import numpy as np
from numba import prange
from numpy import float32 as f32
from numpy import uint64 as u64

from etn_hydro.surface.jit import inlined, kernel, loop
from etn_hydro.surface.physics import HALF, ZERO, Flux, G, face_flux, larger, velocity_per_discharge
from etn_hydro.surface.state import EAST, SOUTH, WALL_M, Bands, Cells, Doubles, Edges, Singles

Step = tuple[float, float, float, int]
"""dt, dt / dx, dt / dy, and the length of a padded row."""
Around = tuple[Singles, Singles, Singles]
"""The fluxes through the eastern, northern and southern faces of a row."""


@inlined
def _edge_flux(outward: f32, fall: f32, outside: f32, h: f32, u: f32, v: f32) -> Flux:
    """The flux through the border, worked out as if the terrain were on the left."""
    u *= outward
    if outside < ZERO:
        water = h * larger(u, ZERO)
        momentum, along = water * u - HALF * G * h * fall, water * v
    else:
        water, momentum, _, along = face_flux(outside - h, ZERO, h, u, v, outside, u, ZERO)
    return outward * water, momentum, momentum, outward * along


@loop
def _row_fluxes(cells: Cells, edges: Edges, step: Step, axis: np.int64, row: int, out: Singles, work: Singles) -> None:
    """Fill `out` with the fluxes through the eastern or southern faces of a row."""
    width = step[3]
    h, z, ramp = cells.depth_m, cells.bed_m, cells.ramp_m[axis]
    u, v = cells.velocity_m_s[axis], cells.velocity_m_s[1 - axis]
    across = 1 if axis == EAST else width
    start = row * width + axis  # the wall in column 0 has an eastern face that matters, but no southern one
    for k in range(width - 2):
        left, right = u64(start + k), u64(start + k + across)
        work[0, k], work[1, k], work[2, k] = (z[right] - z[left]) + (h[right] - h[left]), h[left], h[right]
    for k in range(width - 2):
        left, right = u64(start + k), u64(start + k + across)
        out[0, k], out[1, k], out[2, k], out[3, k] = face_flux(
            work[0, k], ramp[left], work[1, k], u[left], v[left], work[2, k], u[right], v[right]
        )
    for edge in range(edges.first[axis, row], edges.first[axis, row + 1]):
        face, outward = edges.face[edge], edges.outward[edge]
        cell, k = face if outward > 0 else face + across, face - start
        out[0, k], out[1, k], out[2, k], out[3, k] = _edge_flux(
            outward, edges.fall_m[edge], edges.outside_m[edge], f32(h[cell]), u[cell], v[cell]
        )
        edges.outflow_m[edge] += outward * out[0, k] * (step[1] if axis == EAST else step[2])


@loop
def _update_depth(cells: Cells, step: Step, row: int, around: Around, work: Singles, lost_m: Doubles) -> None:
    """Apply fluxes, sources and losses to a row. `work` gets the depth before, and that after but for losses."""
    dt, per_dx, per_dy, width = step
    east, north, south = around
    h = cells.depth_m
    for k in range(width - 2):
        i, e = u64(row * width + 1 + k), u64(k + 1)
        before = h[i]
        depth = before + dt * cells.source_m_s[i]
        depth += per_dx * (np.float64(east[0, k]) - east[0, e]) + per_dy * (np.float64(north[0, k]) - south[0, k])
        depth = depth if cells.bed_m[i] < WALL_M else 0.0  # what crosses the border is gone
        capacity = dt * cells.loss_m_s[i]
        loss = capacity if capacity < depth else depth
        loss = loss if loss > 0 else 0.0
        lost_m[k] += loss
        h[i], work[0, k], work[1, k] = depth - loss, before, depth
        cells.peak_m[i] = larger(cells.peak_m[i], f32(depth - loss))


@loop
def _update_velocity(cells: Cells, step: Step, row: int, around: Around, work: Singles, speed_m_s: Singles) -> None:
    """Apply fluxes and friction to a row, and keep the fastest waves. Rain brings no momentum; losses take theirs."""
    dt, per_dx, per_dy, width = f32(step[0]), f32(step[1]), f32(step[2]), step[3]
    east, north, south = around
    u, v = cells.velocity_m_s[EAST], cells.velocity_m_s[SOUTH]
    for k in range(width - 2):
        i, e = u64(row * width + 1 + k), u64(k + 1)
        before, depth = work[0, k], larger(work[1, k], ZERO)
        qx = before * u[i] + per_dx * (east[2, k] - east[1, e]) + per_dy * (north[3, k] - south[3, k])
        qy = before * v[i] + per_dx * (east[3, k] - east[3, e]) + per_dy * (north[2, k] - south[1, k])
        factor = velocity_per_discharge(depth, np.sqrt(qx * qx + qy * qy), dt * cells.drag[i])
        new_u, new_v, celerity = qx * factor, qy * factor, np.sqrt(G * depth)
        u[i], v[i] = new_u, new_v
        speed_m_s[EAST, k] = larger(speed_m_s[EAST, k], abs(new_u) + celerity)
        speed_m_s[SOUTH, k] = larger(speed_m_s[SOUTH, k], abs(new_v) + celerity)


@loop
def _sweep_band(cells: Cells, edges: Edges, bands: Bands, step: Step, band: np.int64) -> None:
    end = bands.first_row[band + 1]
    east, north, work = bands.flux[band, 2], bands.seam[band], bands.work[band]
    for row in range(bands.first_row[band], end):
        _row_fluxes(cells, edges, step, np.int64(EAST), row, east, work)
        south = bands.seam[band + 1]
        if row + 1 < end:
            south = bands.flux[band, row % 2]
            _row_fluxes(cells, edges, step, np.int64(SOUTH), row, south, work)
        _update_depth(cells, step, row, (east, north, south), work, bands.lost_m[band])
        _update_velocity(cells, step, row, (east, north, south), work, bands.speed_m_s[band])
        north = south


@loop
def _seam_fluxes(cells: Cells, edges: Edges, bands: Bands, step: Step) -> None:
    """The fluxes between bands, taken before any band overwrites its rows."""
    for seam in range(len(bands.first_row)):
        _row_fluxes(cells, edges, step, np.int64(SOUTH), bands.first_row[seam] - 1, bands.seam[seam], bands.work[0])


@loop
def _collect_speeds(speed_m_s: Singles) -> tuple[f32, f32]:
    """The fastest wave along each axis; the record is cleared for the next step."""
    fastest_x = fastest_y = ZERO
    for band in range(speed_m_s.shape[0]):
        for k in range(speed_m_s.shape[2]):
            fastest_x = larger(fastest_x, speed_m_s[band, EAST, k])
            fastest_y = larger(fastest_y, speed_m_s[band, SOUTH, k])
            speed_m_s[band, EAST, k] = speed_m_s[band, SOUTH, k] = ZERO
    return fastest_x, fastest_y


@kernel(parallel=False)
def sweep(cells: Cells, edges: Edges, bands: Bands, step: Step) -> tuple[f32, f32]:
    """Advance by one step, and return the fastest wave along each axis."""
    _seam_fluxes(cells, edges, bands, step)
    for band in range(len(bands.speed_m_s)):
        _sweep_band(cells, edges, bands, step, np.int64(band))
    return _collect_speeds(bands.speed_m_s)


@kernel(parallel=True)
def sweep_in_parallel(cells: Cells, edges: Edges, bands: Bands, step: Step) -> tuple[f32, f32]:
    """The same, with the bands shared among threads."""
    _seam_fluxes(cells, edges, bands, step)
    for band in prange(len(bands.speed_m_s)):
        _sweep_band(cells, edges, bands, step, np.int64(band))
    return _collect_speeds(bands.speed_m_s)
