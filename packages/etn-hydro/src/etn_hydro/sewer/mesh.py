"""Cutting a network into reaches and points, and packing them for the kernels. The first points are its nodes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from etn_contracts import Fault, InputError

from etn_hydro.sewer import initial, layout
from etn_hydro.sewer.control.program import pack_program
from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.elimination import plan_elimination
from etn_hydro.sewer.layout import GRAVITY, INTERVALS, Log, Mesh
from etn_hydro.sewer.leaks import Leaks
from etn_hydro.sewer.network import Conduit, Inflow, Link, Node, Section, SewerNetwork
from etn_hydro.sewer.packing import CurveTable, Fields, pack_records
from etn_hydro.sewer.sections import widths
from etn_hydro.sewer.storage import Share, joint_volumes, node_volumes
from etn_hydro.sewer.structure_fields import structure_fields

LONGEST_REACH_M = 50.0
_MOST_IN_CONDUIT = 200
_MOST_IN_NETWORK = 200_000


def reach_count(conduit: Conduit, longest_reach_m: float | None) -> int:
    """Without a longest reach, a conduit of n times 50 m gets √n reaches."""
    if longest_reach_m is None:
        return min(math.ceil(math.sqrt(conduit.length_m / LONGEST_REACH_M)), _MOST_IN_CONDUIT)
    return min(math.ceil(conduit.length_m / longest_reach_m), _MOST_IN_CONDUIT)


def build_mesh(
    network: SewerNetwork,
    inflows: Sequence[Inflow],
    *,
    longest_reach_m: float | None = LONGEST_REACH_M,
    fine_step_s: float = math.inf,
    overflow_levels_m: Mapping[int, float] | None = None,
    log_times_s: Floats | None = None,
) -> Mesh:
    """`overflow_levels_m` replaces the rim and the pond of the nodes that it lists.

    Steps up to `fine_step_s` count as accurate. Longer ones are taken only while the flows change smoothly.
    """
    size = sum(reach_count(link, longest_reach_m) if isinstance(link, Conduit) else 1 for link in network.links)
    if size > _MOST_IN_NETWORK:
        message = f"makes {size:,} reaches, and the limit is {_MOST_IN_NETWORK:,}; keep only the area studied"
        raise InputError(Fault(message, network.source))
    builder = _Builder(network)
    for link in network.links:
        if isinstance(link, Conduit):
            builder.add_conduit(link, reach_count(link, longest_reach_m))
        else:
            builder.add_structure(link)
    builder.add_storage(overflow_levels_m or {})
    return builder.pack(inflows, fine_step_s, np.zeros(0) if log_times_s is None else log_times_s)


class _Builder:
    def __init__(self, network: SewerNetwork) -> None:
        self.network = network
        self.levels_m = initial.node_levels(network)
        self.points: list[Fields] = [
            {"level": level_m, "invert": node.invert_level_m}
            for node, level_m in zip(network.nodes, self.levels_m, strict=True)
        ]
        self.shares: list[list[Share]] = [[] for _ in network.nodes]
        self.reaches: list[Fields] = []
        self.structures: list[Fields] = []
        self.places: list[int] = []
        """Of each link: its middle reach, or its structure."""
        self.sections: dict[Section, tuple[int, float]] = {}
        """The first row of each section's table, and its greatest width."""
        self.curves = CurveTable()
        self.leaks = Leaks(self.curves, evaporating=bool(network.evaporation and network.evaporation.y.any()))

    def add_conduit(self, conduit: Conduit, count: int) -> None:
        fall_m = conduit.from_level_m - conduit.to_level_m
        beds = [*(conduit.from_level_m - fall_m * i / count for i in range(count)), conduit.to_level_m]
        chain = [conduit.from_node, *range(len(self.points), len(self.points) + count - 1), conduit.to_node]
        if count > 1:
            levels_m = initial.joint_levels(self.network, conduit, self.levels_m, beds)
            self.points += [{"level": level, "invert": bed} for level, bed in zip(levels_m, beds[1:-1], strict=True)]
            self.shares += [[] for _ in range(count - 1)]
        common = self._reach_fields(conduit, count)
        reaches = [
            common | {"a": chain[i], "b": chain[i + 1], "bed_a": beds[i], "bed_b": beds[i + 1]} for i in range(count)
        ]
        gates = self._gates(conduit)
        reaches[0] |= {"end_a": self._end(conduit.from_node, beds[0]), "no_forward": gates["no_forward"]}
        reaches[-1] |= {"end_b": self._end(conduit.to_node, beds[-1]), "no_reverse": gates["no_reverse"]}
        reaches[0]["loss"] += conduit.entry_loss
        reaches[-1]["loss"] += conduit.exit_loss
        if conduit.inlet_rating:
            inlet = self.curves.span(conduit.inlet_rating)
            reaches[0] |= {"inlet_first": inlet["first"], "inlet_last": inlet["last"]}
        for reach in reaches:
            self._share_storage(conduit, reach)
        self.places.append(len(self.reaches) + count // 2)
        self.reaches += reaches

    def _reach_fields(self, conduit: Conduit, count: int) -> Fields:
        section = conduit.section
        if section not in self.sections:
            self.sections[section] = 4 * len(self.sections), float(widths(section).max())
        row, widest_m = self.sections[section]
        return {
            "section": row,
            "length": conduit.length_m / count,
            "barrels": conduit.barrels,
            "per_manning": 1 / conduit.manning,
            "loss": conduit.other_loss / count,
            "max_flow": conduit.max_flow_m3_s,
            "root_slope": math.sqrt(max(abs(conduit.from_level_m - conduit.to_level_m) / conduit.length_m, 1e-6)),
            "widest": conduit.barrels * widest_m,
            "flow": conduit.initial_flow_m3_s,
        }

    def _end(self, index: int, bed_level_m: float) -> int:
        node = self.network.nodes[index]
        if node.normal_depth:
            return layout.NORMAL_BRINK
        can_fall = node.kind != "junction" or bed_level_m > node.invert_level_m + 1e-3
        return layout.CRITICAL_BRINK if can_fall else layout.JOINED

    def _gates(self, link: Link) -> Fields:
        nodes = self.network.nodes
        return {"no_forward": nodes[link.from_node].gated, "no_reverse": link.gated or nodes[link.to_node].gated}

    def _share_storage(self, conduit: Conduit, reach: Fields) -> None:
        """Each end stores half a reach, unless the level of one says nothing of the depth in the pipe."""

        def stores(point: int, bed_m: float, other_bed_m: float) -> bool:
            if point >= len(self.network.nodes):
                return True
            node = self.network.nodes[point]
            is_drop = bed_m < other_bed_m and bed_m - node.invert_level_m > conduit.section.height_m / 4
            return node.kind != "outfall" and not is_drop

        ends = [(reach["a"], reach["bed_a"], reach["bed_b"]), (reach["b"], reach["bed_b"], reach["bed_a"])]
        storing = [end for end in ends if stores(*end)]
        for point, bed_m, _ in storing:
            length_m = conduit.barrels * reach["length"] / len(storing)
            self.shares[point].append(Share(conduit.section, bed_m, length_m))
            self.leaks.add_conduit(point, conduit, bed_m, length_m)

    def add_structure(self, link: Link) -> None:
        self.places.append(len(self.structures))
        ends = {"a": link.from_node, "b": link.to_node}
        self.structures.append(ends | self._gates(link) | structure_fields(link, self.network.nodes, self.curves))

    def add_storage(self, overflow_levels_m: Mapping[int, float]) -> None:
        for index, point in enumerate(self.points):
            node = self.network.nodes[index] if index < len(self.network.nodes) else None
            point["spill_volume"] = np.inf
            if node and node.kind == "outfall":
                tailwater = node.tailwater or Curve.through([0], [node.invert_level_m])
                point |= self.curves.span(tailwater) | {"is_outfall": 1}
                continue
            if node is None:
                volumes = joint_volumes(self.shares[index])
            else:
                volumes = self._node_volumes(index, node, overflow_levels_m.get(index))
                self.leaks.add_tank(index, node)
            point |= self.curves.span(volumes)
            point["segment"] = point["first"]
            point["volume"] = point["held"] = float(volumes.at(point["level"]))

    def _node_volumes(self, index: int, node: Node, overflow_level_m: float | None) -> Curve:
        pond_m2 = node.ponded_area_m2 if overflow_level_m is None else 0.0
        if overflow_level_m is None:
            overflow_level_m = node.invert_level_m + node.rim_depth_m + (0.0 if pond_m2 else node.surcharge_m)
        volumes = node_volumes(node, self.shares[index], self.network.manhole_area_m2, overflow_level_m, pond_m2)
        if not pond_m2:
            point = self.points[index]
            point["spill_volume"], point["level"] = volumes.y[-2], min(point["level"], volumes.x[-2])
        return volumes

    def pack(self, inflows: Sequence[Inflow], fine_step_s: float, log_times_s: Floats) -> Mesh:
        evaporation = self.network.evaporation or Curve.through([0], [0])
        signals = {curve: i for i, curve in enumerate(dict.fromkeys([evaporation, *(i.hydrograph for i in inflows)]))}
        spans = [self.curves.span(curve) for curve in signals]
        sources = [{"point": i.node, "signal": signals[i.hydrograph], "scale": i.scale} for i in inflows]
        links = self.reaches + self.structures
        elimination, slots = plan_elimination(len(self.points), ((link["a"], link["b"]) for link in links))
        for link in links:
            link |= {"slot_ab": slots[link["a"], link["b"]], "slot_ba": slots[link["b"], link["a"]]}
        program = pack_program(self.network, self.places, self.curves, fine_step_s)
        return Mesh(
            points=pack_records(layout.POINT, [point | {"peak_level": point["level"]} for point in self.points]),
            reaches=pack_records(layout.REACH, self.reaches),
            structures=pack_records(layout.STRUCTURE, self.structures),
            signals=pack_records(layout.SIGNAL, [span | {"segment": span["first"]} for span in spans]),
            sources=pack_records(layout.SOURCE, sources),
            leaks=pack_records(layout.LEAK, self.leaks.rows),
            sections=np.array([_table(section) for section in self.sections]).reshape(-1, INTERVALS + 1),
            curves=self.curves.pack(),
            elimination=elimination,
            matrix=np.zeros(len(slots)),
            correction=np.zeros(len(self.points)),
            program=program,
            log=self._log(log_times_s),
            books=pack_records(layout.BOOKS, [{"step": fine_step_s, "fine_step": fine_step_s, "ceiling": math.inf}]),
        )

    def _log(self, times_s: Floats) -> Log:
        starts = [0 if isinstance(link, Conduit) else len(self.reaches) for link in self.network.links]
        levels, flows = np.empty((len(times_s), len(self.network.nodes))), np.empty((len(times_s), len(starts)))
        return Log(times_s, np.add(starts, self.places).astype(np.int64), levels, flows, np.zeros(1, np.int64))


def _table(section: Section) -> Floats:
    critical_flow = np.sqrt(GRAVITY * section.area_m2**3 / widths(section))
    return np.array([section.depth_m, section.area_m2, section.factor, np.maximum.accumulate(critical_flow)])
