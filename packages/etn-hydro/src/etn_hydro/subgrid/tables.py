"""Building the tables of storage and flow from the terrain's cells."""

import math

import numpy as np

from etn_hydro.subgrid.basins import Basins, Indices
from etn_hydro.subgrid.links import Links
from etn_hydro.subgrid.state import (
    BASIN,
    BOUNDLESS,
    JOINT,
    LANES,
    OUTLET,
    SCRATCH,
    SECTION,
    TILE,
    Network,
    Records,
    Storage,
)
from etn_hydro.surface.ground import Ground
from etn_hydro.surface.jit import kernel
from etn_hydro.surface.physics import GRAVITY
from etn_hydro.surface.state import Doubles

_LAST_PIECE_M = 0.5


def storage_tables(ground: Ground, basins: Basins, links: Links) -> Storage:
    """The volume and the loss of each basin, by level."""
    area_m2 = math.prod(ground.cell_m)
    lower_cells = _ranks(basins.first)
    volume_m3 = _running_sums(np.diff(basins.bed_m, prepend=0) * lower_cells * area_m2, basins.first)
    loss_m_s = on_cells(ground.loss_m_s, basins).astype(np.float32)
    joints = np.bincount(np.append(links.left, links.right), minlength=len(basins))[: len(basins)]
    first_joint = np.append(0, np.cumsum(joints)).astype(np.uint32)
    return Storage(basins.first, basins.bed_m, volume_m3, loss_m_s, np.zeros_like(loss_m_s), first_joint, area_m2)


def on_cells(values: Doubles, basins: Basins) -> Doubles:
    """A value or a raster, for each of the basins' cells."""
    if not values.ndim:
        return np.broadcast_to(values, basins.cells.shape)
    return np.broadcast_to(values, basins.of_cell.shape).take(basins.cells)


def dry_network(basins: Basins, links: Links, storage: Storage, bands: int) -> tuple[Network, Records]:
    """A network whose basins have yet to be settled, and its joints."""
    ends = np.append(links.left, links.right)
    order = np.argsort(ends, kind="stable")[: storage.first_joint[-1]]
    link, sign = order % max(len(links), 1), np.where(order < len(links), 1, -1)
    joints = np.zeros(len(order), JOINT)
    joints["other"] = np.append(links.right, links.left)[order]
    joints["sill_over_m"] = links.sill_m[link] - basins.bed_m[basins.first[ends[order]]]
    joints["east_per_m"], joints["south_per_m"] = sign * (links.normal / links.length_m)[:, link]
    sections, outlets = _sections(links), np.zeros(len(links.outlets), OUTLET)
    outlets["link"], outlets["basin"] = links.outlets, links.left[links.outlets]
    outlets["open"] = np.isnan(links.outlet_level_m)
    outlets["drop_m"] = links.outlet_slope * links.length_m[links.outlets]
    tiles = _tiles(links, sections, storage)
    network = Network(
        basins=_basin_records(basins, links),
        source_m_s=np.zeros(len(basins)),
        tiles=tiles,
        sections=sections,
        flow_m3_s=np.zeros(len(tiles) * LANES, np.float32),
        joint_link=link.astype(np.uint32),
        joint_sign=sign.astype(np.float32),
        outlets=outlets,
        pace=np.zeros((math.ceil(len(basins) / LANES), 8)),
        scratch=np.zeros(bands, SCRATCH),
    )
    return network, joints


def _basin_records(basins: Basins, links: Links) -> Records:
    records = np.zeros(len(basins) + len(links.outlets), BASIN)
    records["piece"][: len(basins)] = basins.first[:-1]
    outside = records[len(basins) :]
    outside["level_m"] = np.nan_to_num(links.outlet_level_m)
    outside["volume_m3"] = BOUNDLESS * np.isfinite(links.outlet_level_m)
    return records


def _sections(links: Links) -> Records:
    """Exact at both ends of each piece. The last piece has no end, and is exact `_LAST_PIECE_M` above its crest."""
    last, later = links.first[1:] - 1, _ranks(links.first) > 0
    width_m, height_m = _running_sums(links.width_m, links.first), np.diff(links.crest_m, append=0)
    height_m[last] = _LAST_PIECE_M
    to_m2 = _running_sums(width_m * height_m, links.first)
    whole, sheet = np.repeat(last, np.diff(links.first)), np.repeat(links.sheet, np.diff(links.first))
    as_sheet = _running_sums(links.width_m / links.manning, links.first)[whole] ** 0.6 * to_m2 / width_m[whole]
    top_bore = _conveyance(links, height_m) ** (0.6 * (1 - sheet)) * as_sheet**sheet
    sections = np.zeros(len(height_m), SECTION)
    sections["crest_m"] = links.crest_m - np.repeat(links.sill_m, np.diff(links.first))
    sections["width_m"], sections["to_m2"] = width_m, to_m2
    sections["from_m2"], sections["bore"] = np.roll(to_m2, 1) * later, np.roll(top_bore, 1) * later
    sections["bore_per_m2"] = (top_bore - np.roll(top_bore, 1) * later) / (width_m * height_m).clip(1e-9)
    sections["to_m2"][last] = BOUNDLESS
    return sections


def _conveyance(links: Links, above_m: Doubles) -> Doubles:
    """With water `above_m` each crest. Every face follows Manning's law at its own depth and roughness."""
    conveyance, ranks, smoothness = np.zeros(len(above_m)), _ranks(links.first), links.width_m / links.manning
    piece = np.arange(len(above_m))
    for lower in range(ranks.max(initial=0) + 1):
        piece = piece[ranks[piece] >= lower]
        depth_m = (links.crest_m[piece] - links.crest_m[piece - lower]) + above_m[piece]
        conveyance[piece] += depth_m ** (5 / 3) * smoothness[piece - lower]
    return conveyance


def _tiles(links: Links, sections: Records, storage: Storage) -> Records:
    """The lanes beyond the last link have no reach, so they never carry water."""
    joints = np.append(np.diff(storage.first_joint), np.ones(len(links.outlets)))
    fields = {name: sections[name][links.first[:-1]] for name in SECTION.names or ()}
    fields |= {"left": links.left, "right": links.right, "piece": links.first[:-1], "sill_m": links.sill_m}
    fields["pull"] = GRAVITY / links.length_m
    for side, basin, reach_m in zip("lr", (links.left, links.right), links.reach_m, strict=True):
        dead_m3 = np.zeros(len(links))
        _volumes_below(storage, basin, links.sill_m, dead_m3)
        fields |= {f"dead_{side}_m3": dead_m3, f"per_reach_{side}": 1 / reach_m, f"links_{side}": joints[basin]}
    tiles = np.zeros(math.ceil(len(links) / LANES), TILE)
    for name, values in fields.items():
        spare = 1 if name in ("width_m", "to_m2") else 0
        tiles[name] = np.append(values, np.full(-len(links) % LANES, spare)).reshape(-1, LANES)
    return tiles


def _ranks(first: Indices) -> Indices:
    return np.arange(first[-1]) - np.repeat(first[:-1], np.diff(first))


def _running_sums(values: Doubles, first: Indices) -> Doubles:
    """Within each group. Differences of one sum over all would lose the digits that keep a lake still."""
    sums = np.array(values, dtype=float)
    _accumulate(sums, first)
    return sums


@kernel(parallel=False)
def _accumulate(values: Doubles, first: Indices) -> None:
    for group in range(len(first) - 1):
        for row in range(first[group] + 1, first[group + 1]):
            values[row] += values[row - 1]


@kernel(parallel=False)
def _volumes_below(storage: Storage, basin: Indices, level_m: Doubles, volume_m3: Doubles) -> None:
    for k in range(len(basin)):
        if basin[k] < len(storage.first) - 1:
            for row in range(storage.first[basin[k]], storage.first[basin[k] + 1]):
                if storage.bed_m[row] < level_m[k]:
                    volume_m3[k] += (level_m[k] - storage.bed_m[row]) * storage.cell_area_m2
