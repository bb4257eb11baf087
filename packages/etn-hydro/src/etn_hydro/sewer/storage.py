"""The volume that a point holds under each level: its own shaft or tank, and its share of the reaches that meet it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.layout import GRAVITY
from etn_hydro.sewer.network import Node, Section

_PRESSURE_WAVE_M_S = 100.0
"""Sets the width of Preissmann's slot, which lets a full pipe follow the equations of a free surface."""
_SPILL_AREA_M2 = 1e6
"""Above its overflow level a node is this wide, so the level stays put. What rises into this part is taken out."""
_LEAST_DEPTH_M = 0.02
"""Pumps need a little depth, even in a node that the file gives none."""
_DEEPEST_MANHOLE_M = 10.0
"""A deeper junction is how modellers draw a point on a pressure main, and SWMM stores nothing above its pipes."""
_SEALED_SHARE = 0.01
"""Under a bolted cover or a roof, the pressure rises with next to no more water: this share of a shaft's."""
_TANK_DEPTHS = np.linspace(0, 1, 200) ** 2


class Share(NamedTuple):
    """A length of conduit whose depth is that of one point."""

    section: Section
    bed_level_m: float
    length_m: float


def joint_volumes(shares: Sequence[Share]) -> Curve:
    """Between two reaches of one conduit."""
    levels = shares[0].bed_level_m + np.append(shares[0].section.depth_m, shares[0].section.height_m + 100)
    return Curve(levels, _in_conduits(shares, levels))


def node_volumes(
    node: Node, shares: Sequence[Share], shaft_m2: float, overflow_level_m: float, pond_m2: float
) -> Curve:
    """At a junction or a tank. The last point but one is at the overflow level."""
    sealed_m, open_m = _sealed_depths_m(node, shares, pond_m2)
    depths = [np.array([0.0, node.rim_depth_m])] + [
        share.bed_level_m - node.invert_level_m + share.section.depth_m for share in shares
    ]
    if node.plan_area is not None:
        depths += [node.plan_area.x, node.rim_depth_m * _TANK_DEPTHS]
    top = max(overflow_level_m - node.invert_level_m, _LEAST_DEPTH_M)
    depth = np.unique(np.concatenate(depths).round(6))
    depth = np.append(depth[(depth >= 0) & (depth < top - 1e-6)], top)
    middle = (depth[1:] + depth[:-1]) / 2
    area = shaft_m2 if node.plan_area is None else np.maximum(node.plan_area.at(middle), 0.1 * shaft_m2)
    area = np.where((middle > sealed_m) & (middle < open_m), _SEALED_SHARE * shaft_m2, area)
    levels = node.invert_level_m + depth
    volumes = np.append(0, np.cumsum(area * np.diff(depth))) + _in_conduits(shares, levels)
    return Curve(np.append(levels, levels[-1] + 10), np.append(volumes, volumes[-1] + 10 * (pond_m2 or _SPILL_AREA_M2)))


def _sealed_depths_m(node: Node, shares: Sequence[Share], pond_m2: float) -> tuple[float, float]:
    """Between these depths a node is part of a pipe under pressure."""
    if node.plan_area is None and node.rim_depth_m > _DEEPEST_MANHOLE_M and shares:
        crown_m = max(share.bed_level_m + share.section.height_m for share in shares) - node.invert_level_m
        return crown_m, node.rim_depth_m + node.surcharge_m
    return node.rim_depth_m, node.rim_depth_m + (0.0 if pond_m2 else node.surcharge_m)


def _in_conduits(shares: Sequence[Share], levels: Floats) -> Floats:
    volumes = np.zeros_like(levels)
    for section, bed_level_m, length_m in shares:
        depth = levels - bed_level_m
        slot_m = GRAVITY * section.area_m2[-1] / _PRESSURE_WAVE_M_S**2
        volumes += length_m * np.interp(depth, section.depth_m, section.area_m2)
        volumes += length_m * slot_m * np.maximum(depth - section.height_m, 0)
    return volumes
