"""One time step: the flow of every link from the levels, then the volume and level of every basin from the flows.

No two threads write to one place and all sums keep their order, so the result does not depend on the threads.
"""

import numpy as np
from numba import prange
from numpy import float32 as f32
from numpy import uint64 as u64
from numpy.typing import NDArray

from etn_hydro.subgrid.physics import FORESIGHT, after_friction, claim, critical_speed, felt_step, flow_area
from etn_hydro.subgrid.state import BOUNDLESS, LANES, Network, Record, Records, Storage
from etn_hydro.surface.jit import inlined, kernel, loop
from etn_hydro.surface.physics import ONE, ZERO, larger, smaller
from etn_hydro.surface.state import Doubles, Singles

Step = tuple[float, float, float]
"""dt, the volume below which a basin has no say in the next step, and the rate of emptying that counts as standing."""
Pace = tuple[float, float, float]
"""The fastest rate at which a basin empties; the sum of the outflows, and of each times its basin's depth."""


@loop
def _gather(tile: Record, basins: Records, near: Record) -> None:
    for k in range(LANES):
        left, right = basins[tile.left[k]], basins[tile.right[k]]
        near.head_m[k] = left.level_m - right.level_m
        near.over_l_m[k], near.over_r_m[k] = left.level_m - tile.sill_m[k], right.level_m - tile.sill_m[k]
        near.volume_l_m3[k], near.volume_r_m3[k] = left.volume_m3, right.volume_m3
        near.out_l_m3_s[k], near.out_r_m3_s[k] = left.outflow_m3_s, right.outflow_m3_s
        near.stiffness_m2[k] = larger(left.stiffness_m2, right.stiffness_m2)


@loop
def _update_flows(tile: Record, near: Record, flow_m3_s: Singles, dt: f32) -> None:
    """du/dt = g head / length - friction. Water passes with the section of the basin that it leaves."""
    for k in range(LANES):
        crest, width, base = tile.crest_m[k], tile.width_m[k], tile.from_m2[k]
        over_l, over_r = near.over_l_m[k], near.over_r_m[k]
        volume_l, volume_r = near.volume_l_m3[k], near.volume_r_m3[k]
        per_l, per_r = tile.per_reach_l[k], tile.per_reach_r[k]
        area_l = flow_area(over_l, base + width * (over_l - crest), volume_l - tile.dead_l_m3[k], per_l)
        area_r = flow_area(over_r, base + width * (over_r - crest), volume_r - tile.dead_r_m3[k], per_r)

        head, felt = near.head_m[k], felt_step(dt, tile.pull[k], larger(area_l, area_r), near.stiffness_m2[k])
        pushed = tile.speed_m_s[k] + felt * tile.pull[k] * (head + FORESIGHT * (head - tile.head_m[k]))
        from_l = area_l, over_l, volume_l, per_l, claim(dt * near.out_l_m3_s[k], volume_l, tile.links_l[k]), ONE
        from_r = area_r, over_r, volume_r, per_r, claim(dt * near.out_r_m3_s[k], volume_r, tile.links_r[k]), -ONE
        area, over, volume, per_reach, claims, way = from_l if pushed > ZERO else from_r

        speed = after_friction(abs(pushed), felt, area, tile.bore[k] + tile.bore_per_m2[k] * (area - base))
        approach = area / larger(volume * per_reach, f32(1e-20))
        speed = smaller(speed, critical_speed(larger(over, ZERO), crest + (area - base) / width, approach))
        share = f32(0.9999) * volume * claim(dt * larger(way * flow_m3_s[k], ZERO), volume, ONE)
        speed = smaller(speed, share / larger(claims * area * dt, f32(1e-30)))
        speed = way * speed if (area > ZERO) & (speed > f32(1e-15)) else ZERO
        tile.speed_m_s[k], tile.head_m[k], near.area_m2[k], flow_m3_s[k] = speed, head, area, speed * area


@loop
def _follow_sections(tile: Record, near: Record, sections: Records) -> None:
    """Move to the piece that holds the flow area. For the one step on another piece, the area was too small."""
    for k in range(LANES):
        area = near.area_m2[k]
        if (area >= tile.to_m2[k]) | (area < tile.from_m2[k]):
            piece = np.int64(tile.piece[k])
            while sections[piece].to_m2 <= area and sections[piece].to_m2 < f32(BOUNDLESS):
                piece += 1
            while sections[piece].from_m2 > area and sections[piece].from_m2 > ZERO:
                piece -= 1
            found = sections[piece]
            tile.piece[k], tile.crest_m[k], tile.width_m[k] = piece, found.crest_m, found.width_m
            tile.from_m2[k], tile.to_m2[k] = found.from_m2, found.to_m2
            tile.bore[k], tile.bore_per_m2[k] = found.bore, found.bore_per_m2


@loop
def _follow_storage(basin: Record, storage: Storage, number: np.int64) -> None:
    """Move to the piece that holds the volume."""
    first, last, piece = storage.first[number], storage.first[number + 1] - 1, np.int64(basin.piece)
    while piece < last and storage.volume_m3[piece + 1] <= basin.volume_m3:
        piece += 1
    while piece > first and storage.volume_m3[piece] > basin.volume_m3:
        piece -= 1
    basin.piece, basin.piece_level_m, basin.wet_loss_m3_s = piece, storage.bed_m[piece], storage.wet_loss_m3_s[piece]
    basin.piece_from_m3 = storage.volume_m3[piece]
    basin.piece_to_m3 = storage.volume_m3[piece + 1] if piece < last else BOUNDLESS
    basin.rise_m_m3 = 1 / ((piece - first + 1) * storage.cell_area_m2)
    basin.stiffness_m2 = (storage.first_joint[number + 1] - storage.first_joint[number]) * basin.rise_m_m3


@inlined
def _hold(basin: Record, storage: Storage, number: np.int64, volume_m3: float) -> None:
    basin.volume_m3 = volume_m3
    basin.peak_m3 = basin.peak_m3 if basin.peak_m3 > volume_m3 else volume_m3
    if (volume_m3 >= basin.piece_to_m3) | (volume_m3 < basin.piece_from_m3):
        _follow_storage(basin, storage, number)
    basin.level_m = basin.piece_level_m + (volume_m3 - basin.piece_from_m3) * basin.rise_m_m3


@loop
def _update_basins(network: Network, storage: Storage, step: Step, group: np.int64) -> None:
    dt, least_m3, standing = step
    fastest = moving = moving_depth = 0.0
    end = (group + 1) * LANES
    for number in range(group * LANES, end if end < len(network.source_m_s) else len(network.source_m_s)):
        basin, net, outflow = network.basins[u64(number)], 0.0, ZERO
        for joint in range(storage.first_joint[u64(number)], storage.first_joint[u64(number + 1)]):
            leaving = network.joint_sign[joint] * network.flow_m3_s[network.joint_link[joint]]
            net, outflow = net + leaving, outflow + larger(leaving, ZERO)
        before = basin.volume_m3
        rate, brisk = float(outflow / (before if before > least_m3 else least_m3)), float(outflow - standing * before)
        fastest, brisk = fastest if fastest > rate else rate, brisk if brisk > 0 else 0.0
        moving, moving_depth = moving + brisk, moving_depth + brisk * before * basin.rise_m_m3

        volume = before + dt * (network.source_m_s[u64(number)] * storage.cell_area_m2 - net)
        loss = dt * (basin.soaking_m3_s + basin.wet_loss_m3_s)
        loss = loss if loss < volume else volume if volume > 0 else 0.0
        basin.lost_m3, basin.outflow_m3_s = basin.lost_m3 + loss, outflow
        _hold(basin, storage, np.int64(number), volume - loss)
    network.pace[group, 0], network.pace[group, 1], network.pace[group, 2] = fastest, moving, moving_depth


@loop
def _band_flows(network: Network, dt: float, band: np.int64) -> None:
    tiles, bands, near = len(network.tiles), len(network.scratch), network.scratch[band]
    for number in range(band * tiles // bands, (band + 1) * tiles // bands):
        tile = network.tiles[number]
        _gather(tile, network.basins, near)
        _update_flows(tile, near, network.flow_m3_s[number * LANES :], f32(dt))
        _follow_sections(tile, near, network.sections)


@loop
def _band_basins(network: Network, storage: Storage, step: Step, band: np.int64) -> None:
    groups, bands = len(network.pace), len(network.scratch)
    for group in range(band * groups // bands, (band + 1) * groups // bands):
        _update_basins(network, storage, step, np.int64(group))


@loop
def _lower_outsides(basins: Records, outlets: Records) -> None:
    for number in range(len(outlets)):
        outlet = outlets[number]
        if outlet.open:
            basins[len(basins) - len(outlets) + number].level_m = basins[outlet.basin].level_m - outlet.drop_m


@loop
def _finish(network: Network, dt: float) -> Pace:
    _lower_outsides(network.basins, network.outlets)
    for outlet in network.outlets:
        outlet.outflow_m3 += dt * network.flow_m3_s[outlet.link]
    fastest = moving = moving_depth = 0.0
    for group in range(len(network.pace)):
        fastest = fastest if fastest > network.pace[group, 0] else network.pace[group, 0]
        moving, moving_depth = moving + network.pace[group, 1], moving_depth + network.pace[group, 2]
    return fastest, moving, moving_depth


@kernel(parallel=False)
def advance(network: Network, storage: Storage, step: Step) -> Pace:
    """Advance by one step."""
    for band in range(len(network.scratch)):
        _band_flows(network, step[0], np.int64(band))
    for band in range(len(network.scratch)):
        _band_basins(network, storage, step, np.int64(band))
    return _finish(network, step[0])


@kernel(parallel=True)
def advance_in_parallel(network: Network, storage: Storage, step: Step) -> Pace:
    """The same, with the bands shared among threads."""
    for band in prange(len(network.scratch)):
        _band_flows(network, step[0], np.int64(band))
    for band in prange(len(network.scratch)):
        _band_basins(network, storage, step, np.int64(band))
    return _finish(network, step[0])


@kernel(parallel=False)
def settle(basins: Records, outlets: Records, storage: Storage, changed: NDArray[np.int64]) -> None:
    """Bring the levels up to date after a change of volumes between steps."""
    for number in changed:
        _hold(basins[number], storage, np.int64(number), basins[number].volume_m3)
    _lower_outsides(basins, outlets)


@kernel(parallel=False)
def soak(basins: Records, storage: Storage, source_m_s: Doubles) -> None:
    """After a change of the rain, split each cell's loss into what its own rain feeds and what needs standing water."""
    for number in range(len(source_m_s)):
        first, end = storage.first[number], storage.first[number + 1]
        rain_m_s, soaking_m_s, spare_m_s = source_m_s[number] / (end - first), 0.0, 0.0
        for row in range(first, end):
            fed_m_s = storage.loss_m_s[row] if storage.loss_m_s[row] < rain_m_s else rain_m_s
            soaking_m_s, spare_m_s = soaking_m_s + fed_m_s, spare_m_s + (storage.loss_m_s[row] - fed_m_s)
            storage.wet_loss_m3_s[row] = spare_m_s * storage.cell_area_m2
        basin = basins[number]
        basin.soaking_m3_s, basin.wet_loss_m3_s = soaking_m_s * storage.cell_area_m2, storage.wet_loss_m3_s[basin.piece]
