"""Sewers under a surface model, exchanging water with it through their manholes."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.hydrology.rdii import rdii_inflows
from etn_hydro.sewer.mesh import build_mesh
from etn_hydro.sewer.network import SewerNetwork
from etn_hydro.sewer.routing import convergence_remarks
from etn_hydro.sewer.stepping import advance

_LONGEST_STEP_S = 10.0
_MANHOLE_RATE_M2_S = 8.0
"""Flow per metre of head that the levelling cap should allow; an open manhole under 0.15 m of head passes as much."""
_LONGEST_RUN_S = 30 * 86400.0
_NEVER_M = 1000.0
_RIM_MISMATCH_M = 1.0


class CoupledSewers:
    """`cell_of_node` is the flat index of each node's cell, or -1, and `ground_m` is the elevation of that cell.

    A junction or tank on a cell is open at ground level, unless its cover is bolted: then it only overflows onto the
    cell. Water that leaves by an outfall, or overflows from a node on no cell, leaves the model. At any time

        stored_m3 - its first value = volume taken from the surface + inflow_m3 - outfall_m3 - lost_m3

    `rain` is the storm's depth in m over time in s. It takes the place of the file's rain gauges, for the rules and for
    rainfall-dependent inflow.
    """

    def __init__(
        self,
        network: SewerNetwork,
        cell_of_node: ArrayLike,
        ground_m: ArrayLike,
        cell_area_m2: float,
        rain: Curve | None = None,
    ) -> None:
        self._under_storm = rain is not None
        if rain is not None:
            network = replace(network, gauges=tuple(replace(gauge, rain=rain) for gauge in network.gauges))
        self._network = network
        cells = np.asarray(cell_of_node, dtype=np.int64)
        self._ground_m = np.nan_to_num(np.asarray(ground_m, dtype=float))
        outfalls = np.array([node.kind == "outfall" for node in network.nodes])
        self._on_surface, self._unfed = (cells >= 0) & ~outfalls, (cells < 0) & ~outfalls
        self._open = self._on_surface & np.array([node.surcharge_m == 0 for node in network.nodes])
        crest_m = np.maximum(self._ground_m, [node.invert_level_m for node in network.nodes])
        overflow_levels_m = {int(index): crest_m[index] + _NEVER_M for index in np.flatnonzero(self._open)}
        inflows = [*network.inflows, *rdii_inflows(network, math.inf if self._under_storm else _LONGEST_RUN_S)]
        self._mesh = build_mesh(network, inflows, overflow_levels_m=overflow_levels_m)
        self._nodes = self._mesh.points[: len(network.nodes)]
        self._nodes["crest"] = crest_m
        self._nodes["opening"] = self._open * network.manhole_area_m2
        _, cell, sharing = np.unique(np.where(self._open, cells, -1), return_inverse=True, return_counts=True)
        # The margin keeps rounding from taking more than a cell holds.
        self._share, self._cell_area_m2 = (1 - 1e-12) / sharing[cell], cell_area_m2
        self.suggested_step_s = min(max(cell_area_m2 / _MANHOLE_RATE_M2_S, 0.5), _LONGEST_STEP_S)

    def prepare(self) -> None:
        """Compile or load the kernels, so that this does not count as time of the simulation."""
        advance(self._mesh, 0.0, 0.0, _LONGEST_STEP_S)

    def step(self, time_s: float, dt_s: float, depth_m: ArrayLike, area_m2: Floats | None = None) -> Floats:
        """Advance from `time_s` under the given depth on each node's cell, in water of `area_m2` if not the cell's.

        Return the volume in m³ that each node takes from the surface, negative where it surcharges.
        """
        nodes = self._nodes
        if dt_s <= 0:
            return np.zeros(len(nodes))
        nodes["surface_depth"] = np.fmax(depth_m, 0.0)
        nodes["surface_level"] = self._ground_m + nodes["surface_depth"]
        nodes["surface_rate"] = self._share * (self._cell_area_m2 if area_m2 is None else area_m2) / dt_s
        nodes["exchanged"] = 0.0
        advance(self._mesh, float(time_s), float(dt_s), _LONGEST_STEP_S)
        spilled_m3 = nodes["spilled"] * self._on_surface
        nodes["spilled"] -= spilled_m3
        return np.asarray(nodes["exchanged"] - spilled_m3)

    @property
    def stored_m3(self) -> float:
        return float(self._mesh.points["volume"].sum())

    @property
    def outfall_m3(self) -> float:
        return float(self._nodes["discharged"].sum())

    @property
    def inflow_m3(self) -> float:
        """From the file's inflows, and in through outfalls."""
        return float(self._mesh.books[0]["inflow"])

    @property
    def lost_m3(self) -> float:
        """Overflowed from nodes on no cell, seeped or evaporated."""
        return float(self._nodes["spilled"].sum() + self._mesh.books[0]["leaked"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What the coupling assumed or left out so far, besides the network's own notes."""
        network, notes = self._network, []
        if network.subcatchments and self._under_storm:
            notes.append("The sewer file's subcatchments are left out, since the rain falls on the terrain.")
        if network.rain_inflows and self._under_storm:
            notes.append(
                "The sewers' rainfall-dependent inflow follows the storm, and adds to the rain on the terrain."
            )
        if network.controls.reads_clock:
            notes.append("The sewers' rules take the storm to begin at the file's START_DATE and START_TIME.")
        rims_m = np.array([node.invert_level_m + node.rim_depth_m for node in network.nodes])
        doubts = {
            "have a surcharge depth, so they count as bolted and take no surface water": self._on_surface & ~self._open,
            f"open at the terrain, over {_RIM_MISMATCH_M:g} m from their rim; check the datum and units": (
                self._open & (np.abs(rims_m - self._ground_m) > _RIM_MISMATCH_M)
            ),
        }
        for doubt, which in doubts.items():
            if which.any():
                notes.append(f'{which.sum()} sewer nodes (such as "{network.nodes[which.argmax()].id}") {doubt}.')
        unsettled, warned = convergence_remarks(self._mesh)
        return (*notes, *(() if warned else unsettled))

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that is left out and carries or steers water, by the network or by the coupling."""
        network = self._network
        # A gauge that gives no rain does no harm once the storm has taken its place.
        replaced = {gauge.warning for gauge in network.gauges if self._under_storm}
        own = [warning for warning in network.warnings if warning not in replaced]
        left_out = [
            f'{what} ({len(ids)} in the sewer file, such as "{ids[0]}").'
            for what, ids in self._left_out().items()
            if ids
        ]
        return (*own, *left_out, *convergence_remarks(self._mesh)[1])

    def _left_out(self) -> dict[str, list[str]]:
        """What belongs to the subcatchments goes with them. The terrain stands in only for the runoff that is on it."""
        lands, nodes = self._network.subcatchments, self._network.nodes
        left_out = {
            "Groundwater does not feed the sewers under a terrain": [land.id for land in lands if land.aquifer],
            "LID units hold back no rain on a terrain": [land.id for land in lands if land.lids],
            "Outfalls that drain onto a subcatchment discharge out of the model instead": [
                node.id for node in nodes if node.drains_onto is not None
            ],
        }
        if not self._under_storm:
            return left_out | {"Subcatchments shed nothing under a terrain, and it has no rain": [s.id for s in lands]}
        away = [s.id for s in lands if s.outlet_is_node and self._unfed[s.outlet]]
        return left_out | {"Subcatchments that drain to a node off the terrain send the sewers no water": away}
