"""The records that the kernels work on.

Volume against level, and flow area against level, are exactly linear between one cell's bed and the next. Each basin
and link keeps a copy of the piece of its table that it is on, so a step reads memory in order and seldom looks up.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from etn_hydro.surface.state import Doubles, Singles

Records = NDArray[Any]
Record = Any

LANES = 256
"""Links are kept in tiles of this many, field by field, which lets a loop over a tile vectorise."""
BOUNDLESS = 1e12


def _record(lanes: tuple[int, ...] = (), **fields: str) -> np.dtype[Any]:
    return np.dtype([(name, kind, lanes) for kind, names in fields.items() for name in names.split()], align=True)


BASIN = _record(
    f8="level_m volume_m3 peak_m3 lost_m3 piece_level_m piece_from_m3 piece_to_m3 rise_m_m3",
    f4="outflow_m3_s stiffness_m2 soaking_m3_s wet_loss_m3_s",
    u4="piece",
)
"""`stiffness_m2` is its links over its wet area. `soaking_m3_s` is the rain that is lost where it falls; the wet cells
lose `wet_loss_m3_s` beside that."""

SECTION = _record(f4="crest_m width_m from_m2 to_m2 bore bore_per_m2")
"""A piece of a link's table, from a crest above the sill. `bore` is the conveyance to the power 3/5, which is all but
linear in the area."""

TILE = _record(
    (LANES,),
    f8="sill_m",
    u4="left right piece",
    f4="speed_m_s head_m pull dead_l_m3 dead_r_m3 per_reach_l per_reach_r links_l links_r "
    + " ".join(SECTION.names or ()),
)
"""`pull` is g over the length. A dead volume is what the basin on that side holds below the sill."""

SCRATCH = _record(
    (LANES,), f4="head_m over_l_m over_r_m volume_l_m3 volume_r_m3 out_l_m3_s out_r_m3_s stiffness_m2 area_m2"
)
"""What a tile needs of its basins, gathered side by side."""

OUTLET = _record(f8="drop_m outflow_m3", u4="link basin open")
"""A link over the border. Beyond an open one, the water is always `drop_m` lower than in the basin."""

JOINT = _record(f4="sill_over_m east_per_m south_per_m", u4="other")
"""A link as one basin sees it: the sill above the basin's lowest cell, and the outward normal over the length."""


class Storage(NamedTuple):
    """The table of each basin, with a row for each of its cells from the lowest up."""

    first: NDArray[np.int64]
    bed_m: Doubles
    volume_m3: Doubles
    """What the basin holds when the water reaches this cell."""
    loss_m_s: Singles
    wet_loss_m3_s: Singles
    """What this cell and the lower ones can lose beyond their own rain."""
    first_joint: NDArray[np.uint32]
    cell_area_m2: float


class Network(NamedTuple):
    """All that a step changes or reads. `basins` ends with the outside of each outlet."""

    basins: Records
    source_m_s: Doubles
    """As if it all fell on one cell."""
    tiles: Records
    sections: Records
    flow_m3_s: Singles
    joint_link: NDArray[np.uint32]
    joint_sign: Singles
    """1 where the link's flow leaves the basin, else -1."""
    outlets: Records
    pace: Doubles
    """For each group of `LANES` basins, what sets the next step."""
    scratch: Records
    """One for each band."""
