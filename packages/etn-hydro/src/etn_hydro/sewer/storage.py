"""The volume that each point holds under each level: its own shaft or tank, and its share of the reaches that meet it.

Areas are steps over depth. Every part lists where its area jumps, so one sort and one sum serve the whole network.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.layout import GRAVITY, INTERVALS, Indices
from etn_hydro.sewer.network import Node, Scheme, Section

_PRESSURE_WAVE_M_S = 100.0
"""Sets the width of Preissmann's slot, which lets a full pipe follow the equations of a free surface."""
_SPILL_AREA_M2 = 1e6
"""Above its overflow level a node is this wide, so the level stays put. What rises into this part is taken out."""
_LEAST_DEPTH_M, _GREATEST_DEPTH_M = 0.02, 1e6
"""Pumps need a little depth, even in a node that the file gives none."""
_LEAST_AREA_M2 = 1e-7
_DEEPEST_MANHOLE_M = 10.0
"""A deeper junction is how modellers draw a point on a pressure main, and SWMM stores nothing above its pipes."""
_SEALED_SHARE = 0.01
"""Under a bolted cover or a roof, the pressure rises with next to no more water: this share of a shaft's."""
_TANK_DEPTHS = np.linspace(0, 1, 200) ** 2
_SLOT_DEPTHS = np.array([1.0, 1.15, 1.3, 1.5, 1.78])
_DEPTH_BITS, _GRAIN_M = 40, 1e-6
_LAST_STEP_M = 100.0


class Share(NamedTuple):
    """A length of conduit whose depth is that of one point."""

    point: int
    section: int
    offset_m: float
    length_m: float


class Chamber(NamedTuple):
    """A point without its conduits and its tank. Depths are from its invert, and the defaults make a joint."""

    invert_level_m: float
    top_m: float
    above_m2: float = 0.0
    """Its area above the top, if it is not sealed there."""
    shaft_m2: float = 0.0
    least_m2: float = _LEAST_AREA_M2
    sealed_from_m: float = math.inf
    sealed_to_m: float = math.inf
    sealed_m2: float = 0.0


class Volumes(NamedTuple):
    """The curves of all points, end to end. The last knot but one of each is at its top."""

    curves: Curve
    first: Indices
    last: Indices

    def at(self, levels_m: Floats) -> Floats:
        x, y = self.curves.x, self.curves.y
        below = np.add.reduceat(x <= np.repeat(levels_m, self.last - self.first + 1), self.first, dtype=np.int64)
        i = np.clip(self.first + below - 1, self.first, self.last - 1)
        return np.asarray(y[i] + (y[i + 1] - y[i]) / (x[i + 1] - x[i]) * (levels_m - x[i]).clip(min=0))


def node_chamber(
    node: Node, crown_m: float, shaft_m2: float, overflow_level_m: float | None, scheme: Scheme | None
) -> Chamber:
    """`crown_m` is the depth at the top of its highest link. An overflow level replaces its rim and its pond."""
    pond_m2 = node.ponded_area_m2 if overflow_level_m is None else 0.0
    sealed_m, open_m = node.rim_depth_m, node.rim_depth_m + (0.0 if pond_m2 else node.surcharge_m)
    top_m = open_m if overflow_level_m is None else overflow_level_m - node.invert_level_m
    is_manhole = node.plan_area is None
    own_m2, least_m2 = shaft_m2 * is_manhole, 0.1 * shaft_m2
    if scheme:
        own_m2, least_m2 = 0.0, shaft_m2 * (1 if scheme.routing == "dynamic" else _SEALED_SHARE)
        sealed_m = open_m if scheme.slot else crown_m if is_manhole and crown_m else sealed_m
    elif is_manhole and crown_m and node.rim_depth_m > _DEEPEST_MANHOLE_M:
        sealed_m, open_m = crown_m, node.rim_depth_m + node.surcharge_m
    top_m = min(max(top_m, _LEAST_DEPTH_M), _GREATEST_DEPTH_M)
    above_m2 = pond_m2 or _SPILL_AREA_M2
    return Chamber(node.invert_level_m, top_m, above_m2, own_m2, least_m2, sealed_m, open_m, _SEALED_SHARE * shaft_m2)


def point_volumes(
    chambers: Sequence[Chamber],
    nodes: Sequence[Node],
    shares: Sequence[Share],
    sections: Sequence[Section],
    scheme: Scheme | None,
) -> Volumes:
    """The first chambers are those of the nodes."""
    invert, top, above, shaft, least, sealed_from, sealed_to, sealed = np.array(chambers).T
    owner, section, offset, length = np.array(shares).reshape(-1, 4).T
    owner, section = owner.astype(np.int64), section.astype(np.int64)
    steps = np.array([_width_steps(one, scheme) for one in sections]).reshape(-1, 2, INTERVALS + len(_SLOT_DEPTHS))
    sealed = sealed + np.bincount(owner, length * np.array([_slot_m(one) for one in sections])[section], len(top))
    own_depths = np.column_stack((0 * top, sealed_from, sealed_to, top))
    parts = [
        (owner, offset[:, None] + steps[section, 0], length[:, None] * steps[section, 1]),
        (np.arange(len(top)), own_depths, shaft[:, None] * [1, 0, 0, 0]),
        *((np.array([i]), *_tank_steps(node, node.plan_area)) for i, node in enumerate(nodes) if node.plan_area),
    ]
    point, depth, area = _summed(parts, top)
    is_sealed = (depth > sealed_from[point] - _GRAIN_M) & (depth < sealed_to[point] - _GRAIN_M)
    area = np.where(is_sealed, sealed[point], np.maximum(area, least[point]))
    ends = np.cumsum(np.bincount(point))
    area[ends - 1] = np.where(above > 0, above, np.maximum(sealed, _LEAST_AREA_M2))
    levels = depth + invert[point]
    levels, area = np.insert(levels, ends, levels[ends - 1] + _LAST_STEP_M), np.insert(area, ends, 0.0)
    bounds = np.append(0, ends + np.arange(1, len(ends) + 1))
    volumes = np.append(0, area[:-1] * np.diff(levels))
    volumes[bounds[:-1]] = 0.0
    for start, end in pairwise(bounds.tolist()):  # one running sum would lose a manhole beside a lake
        np.add.accumulate(volumes[start:end], out=volumes[start:end])
    return Volumes(Curve(levels, volumes), bounds[:-1], bounds[1:] - 1)


def _summed(parts: Sequence[tuple[Indices, Floats, Floats]], top_m: Floats) -> tuple[Indices, Floats, Floats]:
    """Each part has points, and for each a row of depths and of jumps. Return every knot, with the area above it."""
    keys = np.concatenate(
        [
            ((point[:, None] << _DEPTH_BITS) + (depth.clip(0, top_m[point, None]) / _GRAIN_M + 0.5).astype(np.int64))
            for point, depth, _ in parts
        ],
        axis=None,
    )
    order = np.argsort(keys, kind="stable")
    keys, area = keys[order], np.cumsum(np.concatenate([jumps for *_, jumps in parts], axis=None)[order])
    distinct = np.append(keys[1:] != keys[:-1], True)
    keys, area = keys[distinct], area[distinct]
    point = keys >> _DEPTH_BITS
    before = np.append(0, area[np.cumsum(np.bincount(point)) - 1])
    return point, (keys & ((1 << _DEPTH_BITS) - 1)) * _GRAIN_M, area - before[point]


def _tank_steps(node: Node, plan_area: Curve) -> tuple[Floats, Floats]:
    depth = np.unique(np.concatenate((plan_area.x, node.rim_depth_m * _TANK_DEPTHS)))
    area = plan_area.at(np.append((depth[1:] + depth[:-1]) / 2, depth[-1]))
    return depth[None], np.diff(area, prepend=0)[None]


def _slot_m(section: Section) -> float:
    return float(GRAVITY * section.area_m2[-1] / _PRESSURE_WAVE_M_S**2)


def _width_steps(section: Section, scheme: Scheme | None) -> tuple[Floats, Floats]:
    """The depths at which the width of the water's surface changes, and by how much.

    SWMM's dynamic wave keeps a full pipe open: by Sjöberg's slot, or else as wide as it is at 96 % of its height.
    """
    width = np.diff(section.area_m2) / np.diff(section.depth_m)
    above = np.full(len(_SLOT_DEPTHS), _slot_m(section))
    if scheme and scheme.routing == "dynamic":
        if not section.closed:
            above[:] = width[-1]
        elif scheme.slot:
            middles = (_SLOT_DEPTHS[1:] + _SLOT_DEPTHS[:-1]) / 2
            above = width.max() * np.append(0.5423 * np.exp(-(middles**2.4)), 0.01)
        else:
            middles = (section.depth_m[1:] + section.depth_m[:-1]) / 2
            above[:] = width[-1] = np.interp(0.96 * section.height_m, middles, width)
    depth = np.append(section.depth_m[:-1], section.height_m * _SLOT_DEPTHS)
    return depth, np.diff(np.append(width, above), prepend=0)
