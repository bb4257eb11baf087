"""Cutting a network into reaches and points, and packing them for the kernels. The first points are its nodes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from etn_contracts import Fault, InputError

from etn_hydro.sewer import initial, layout
from etn_hydro.sewer.control.program import pack_program
from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.elimination import plan_elimination
from etn_hydro.sewer.garbage import collector_paused
from etn_hydro.sewer.layout import INTERVALS, RADIUS, Log, Mesh, Records
from etn_hydro.sewer.leaks import Leaks
from etn_hydro.sewer.network import Conduit, Inflow, Link, Orifice, Scheme, Section, SewerNetwork, Weir
from etn_hydro.sewer.packing import CurveTable, Fields, pack_records
from etn_hydro.sewer.reach_fields import LONGEST_REACH_M, end_kind, reach_count, reach_fields, section_table
from etn_hydro.sewer.sections import widths
from etn_hydro.sewer.storage import Chamber, Share, node_chamber, point_volumes
from etn_hydro.sewer.structure_fields import structure_fields

_MOST_IN_NETWORK = 200_000


@collector_paused()
def build_mesh(
    network: SewerNetwork,
    inflows: Sequence[Inflow],
    *,
    scheme: Scheme | None = None,
    longest_reach_m: float = LONGEST_REACH_M,
    fine_step_s: float = math.inf,
    overflow_levels_m: Mapping[int, float] | None = None,
    log_times_s: Floats | None = None,
) -> Mesh:
    """`overflow_levels_m` replaces the rim and the pond of the nodes that it lists.

    Steps up to `fine_step_s` count as accurate. Longer ones are taken only while the flows change smoothly.
    """
    counts = [reach_count(link, longest_reach_m, scheme) if isinstance(link, Conduit) else 1 for link in network.links]
    if (size := sum(counts)) > _MOST_IN_NETWORK:
        message = f"makes {size:,} reaches, and the limit is {_MOST_IN_NETWORK:,}; keep only the area studied"
        raise InputError(Fault(message, network.source))
    builder = _Builder(network, scheme)
    for link, count in zip(network.links, counts, strict=True):
        if isinstance(link, Conduit):
            builder.add_conduit(link, count)
        else:
            builder.add_structure(link)
    points = builder.pack_points(overflow_levels_m or {})
    return builder.pack(points, inflows, fine_step_s, np.zeros(0) if log_times_s is None else log_times_s)


class _Builder:
    def __init__(self, network: SewerNetwork, scheme: Scheme | None) -> None:
        self.network, self.scheme = network, scheme
        self.kinematic = scheme is not None and scheme.routing != "dynamic"
        self.levels_m = initial.node_levels(network)
        """Of all points, at the start."""
        self.crowns_m = [0.0] * len(network.nodes)
        self.joints: list[Chamber] = []
        self.shares: list[Share] = []
        self.reaches: list[Fields] = []
        self.structures: list[Fields] = []
        self.places: list[int] = []
        """Of each link: its middle reach, or its structure."""
        self.sections: dict[Section, tuple[int, float]] = {}
        """The number of each section, and its greatest width."""
        self.curves = CurveTable()
        self.leaks = Leaks(self.curves, evaporating=bool(network.evaporation and network.evaporation.y.any()))

    def add_conduit(self, conduit: Conduit, count: int) -> None:
        ends = self.network.nodes[conduit.from_node], self.network.nodes[conduit.to_node]
        if conduit.section not in self.sections:
            self.sections[conduit.section] = len(self.sections), float(widths(conduit.section).max())
        number, widest_m = self.sections[conduit.section]
        common = reach_fields(conduit, count, ends, self.scheme)
        common["section"], common["widest"] = (RADIUS + 1) * number, conduit.barrels * widest_m
        chain, beds = self._cut(conduit, count)
        reaches = [
            common | {"a": chain[i], "b": chain[i + 1], "bed_a": beds[i], "bed_b": beds[i + 1]} for i in range(count)
        ]
        first, last, height_m = reaches[0], reaches[-1], conduit.section.height_m
        first["end_a"], last["end_b"] = (
            end_kind(ends[0], beds[0], self.scheme),
            end_kind(ends[1], beds[-1], self.scheme),
        )
        first["no_forward"], last["no_reverse"] = ends[0].gated, conduit.gated or ends[1].gated
        if self.scheme is None:
            first["loss"] += conduit.entry_loss
            last["loss"] += conduit.exit_loss
        if conduit.inlet_rating:
            inlet = self.curves.span(conduit.inlet_rating)
            first |= {"inlet_first": inlet["first"], "inlet_last": inlet["last"]}
        self._raise_crown(conduit.from_node, beds[0] + height_m)
        self._raise_crown(conduit.to_node, beds[-1] + height_m)
        for reach in reaches:
            self._share_storage(conduit, number, reach, conduit.length_m / count)
        self.places.append(len(self.reaches) + count // 2)
        self.reaches += reaches

    def _cut(self, conduit: Conduit, count: int) -> tuple[list[int], list[float]]:
        """Add the joints. Return the points along the conduit, and its bed at each."""
        start, source = conduit.from_level_m, self.network.nodes[conduit.from_node]
        if self.kinematic and source.kind == "junction":
            start = source.invert_level_m  # it passes on all that arrives, whatever the offset
        if count == 1:
            return [conduit.from_node, conduit.to_node], [start, conduit.to_level_m]
        beds = [*(start + (conduit.to_level_m - start) * i / count for i in range(count)), conduit.to_level_m]
        joints = range(len(self.levels_m), len(self.levels_m) + count - 1)
        if self.kinematic:
            self.levels_m += [bed + initial.normal_depth_m(conduit) for bed in beds[1:-1]]
        else:
            self.levels_m += initial.joint_levels(self.network, conduit, self.levels_m, beds).tolist()
        self.joints += [Chamber(bed, conduit.section.height_m) for bed in beds[1:-1]]
        return [conduit.from_node, *joints, conduit.to_node], beds

    def _raise_crown(self, node: int, level_m: float) -> None:
        self.crowns_m[node] = max(self.crowns_m[node], level_m - self.network.nodes[node].invert_level_m)

    def _share_storage(self, conduit: Conduit, section: int, reach: Fields, true_length_m: float) -> None:
        """Each end stores half a reach, unless the level of one says nothing of the depth in the pipe."""
        storing, parts = [], 0
        ends = (reach["a"], reach["bed_a"], reach["bed_b"]), (reach["b"], reach["bed_b"], reach["bed_a"])
        for point, bed_m, other_bed_m in ends[:1] if self.kinematic else ends:
            node = self.network.nodes[point] if point < len(self.crowns_m) else None
            offset_m = bed_m - node.invert_level_m if node else 0.0
            if not self.kinematic and bed_m < other_bed_m and offset_m > conduit.section.height_m / 4:
                continue
            is_outfall = node is not None and node.kind == "outfall"
            parts += not is_outfall or self.scheme is not None  # in SWMM an outfall keeps its half
            if not is_outfall:
                storing.append((point, bed_m, offset_m))
        for point, bed_m, offset_m in storing:
            self.shares.append(Share(point, section, offset_m, conduit.barrels * reach["length"] / parts))
            self.leaks.add_conduit(point, conduit, bed_m, conduit.barrels * true_length_m / len(storing))

    def add_structure(self, link: Link) -> None:
        self.places.append(len(self.structures))
        nodes, a, b = self.network.nodes, link.from_node, link.to_node
        ends = {"a": a, "b": b, "no_forward": nodes[a].gated, "no_reverse": link.gated or nodes[b].gated}
        self.structures.append(ends | structure_fields(link, nodes, self.curves) | {"falls_freely": self.kinematic})
        if self.scheme and isinstance(link, Orifice | Weir):
            self._raise_crown(a, link.sill_level_m + link.height_m)
            self._raise_crown(b, link.sill_level_m - nodes[a].invert_level_m + nodes[b].invert_level_m + link.height_m)

    def pack_points(self, overflow_levels_m: Mapping[int, float]) -> Records:
        nodes, shaft_m2 = self.network.nodes, self.network.manhole_area_m2
        chambers = [
            node_chamber(node, self.crowns_m[index], shaft_m2, overflow_levels_m.get(index), self.scheme)
            for index, node in enumerate(nodes)
        ] + self.joints
        volumes = point_volumes(chambers, nodes, self.shares, list(self.sections), self.scheme)
        points, start = np.zeros(len(chambers), layout.POINT), self.curves.span(volumes.curves)["first"]
        points["first"] = points["segment"] = start + volumes.first
        points["last"], points["invert"] = start + volumes.last, [chamber.invert_level_m for chamber in chambers]
        spills = np.zeros(len(points), bool)
        spills[: len(nodes)] = [
            node.kind != "outfall" and (index in overflow_levels_m or not node.ponded_area_m2)
            for index, node in enumerate(nodes)
        ]
        points["spill_volume"] = np.where(spills, volumes.curves.y[volumes.last - 1], np.inf)
        levels_m = np.minimum(self.levels_m, np.where(spills, volumes.curves.x[volumes.last - 1], np.inf))
        points["level"] = points["peak_level"] = levels_m
        points["volume"] = points["held"] = volumes.at(levels_m)
        for index, node in enumerate(nodes):
            self.leaks.add_tank(index, node)
            if node.kind == "outfall":
                tailwater = self.curves.span(node.tailwater or Curve.through([0], [node.invert_level_m]))
                for name, value in (tailwater | {"is_outfall": 1, "volume": 0.0, "held": 0.0}).items():
                    points[name][index] = value
        return points

    def pack(self, points: Records, inflows: Sequence[Inflow], fine_step_s: float, log_times_s: Floats) -> Mesh:
        evaporation = self.network.evaporation or Curve.through([0], [0])
        signals = {curve: i for i, curve in enumerate(dict.fromkeys([evaporation, *(i.hydrograph for i in inflows)]))}
        spans = [self.curves.span(curve) for curve in signals]
        sources = [{"point": i.node, "signal": signals[i.hydrograph], "scale": i.scale} for i in inflows]
        links = self.reaches + self.structures
        elimination, slots = plan_elimination(len(points), ((link["a"], link["b"]) for link in links))
        for link in links:
            link["slot_ab"], link["slot_ba"] = slots[link["a"], link["b"]], slots[link["b"], link["a"]]
        program = pack_program(self.network, self.places, self.curves, fine_step_s)
        tables = [section_table(section, self.scheme) for section in self.sections]
        return Mesh(
            points=points,
            reaches=pack_records(layout.REACH, self.reaches),
            structures=pack_records(layout.STRUCTURE, self.structures),
            signals=pack_records(layout.SIGNAL, [span | {"segment": span["first"]} for span in spans]),
            sources=pack_records(layout.SOURCE, sources),
            leaks=pack_records(layout.LEAK, self.leaks.rows),
            sections=np.array(tables).reshape(-1, INTERVALS + 1),
            curves=self.curves.pack(),
            elimination=elimination,
            matrix=np.zeros(len(slots)),
            correction=np.zeros(len(points)),
            program=program,
            log=self._log(log_times_s),
            books=pack_records(layout.BOOKS, [{"step": fine_step_s, "fine_step": fine_step_s, "ceiling": math.inf}]),
        )

    def _log(self, times_s: Floats) -> Log:
        starts = [0 if isinstance(link, Conduit) else len(self.reaches) for link in self.network.links]
        levels, flows = np.empty((len(times_s), len(self.network.nodes))), np.empty((len(times_s), len(starts)))
        return Log(times_s, np.add(starts, self.places).astype(np.int64), levels, flows, np.zeros(1, np.int64))
