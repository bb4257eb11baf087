"""Cutting a network into reaches and points, and packing them for the kernels. The first points are its nodes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from etn_contracts import Fault, InputError

from etn_hydro.sewer import layout
from etn_hydro.sewer.elimination import plan_elimination
from etn_hydro.sewer.layout import GRAVITY, Mesh, Records
from etn_hydro.sewer.network import (
    Conduit,
    Curve,
    Floats,
    Inflow,
    Link,
    Node,
    Orifice,
    RatedLink,
    Section,
    SewerNetwork,
    Weir,
)
from etn_hydro.sewer.sections import INTERVALS
from etn_hydro.sewer.storage import Share, joint_volumes, node_volumes

LONGEST_REACH_M = 50.0
_MOST_IN_CONDUIT = 200
_MOST_IN_NETWORK = 200_000
_Fields = dict[str, Any]


def reach_count(conduit: Conduit, longest_reach_m: float) -> int:
    return min(math.ceil(conduit.length_m / longest_reach_m), _MOST_IN_CONDUIT)


def build_mesh(
    network: SewerNetwork,
    inflows: Sequence[Inflow],
    *,
    longest_reach_m: float = LONGEST_REACH_M,
    overflow_levels_m: Mapping[int, float] | None = None,
) -> Mesh:
    """`overflow_levels_m` replaces the rim and the pond of the nodes that it lists."""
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
    return builder.pack(inflows)


class _Builder:
    def __init__(self, network: SewerNetwork) -> None:
        self.network = network
        self.points: list[_Fields] = [{"level": _initial_level(node)} for node in network.nodes]
        self.shares: list[list[Share]] = [[] for _ in network.nodes]
        self.reaches: list[_Fields] = []
        self.structures: list[_Fields] = []
        self.section_rows: dict[Section, int] = {}
        self.curve_spans: dict[Curve, _Fields] = {}
        self.curve_length = 0

    def add_conduit(self, conduit: Conduit, count: int) -> None:
        beds = np.linspace(conduit.from_level_m, conduit.to_level_m, count + 1)
        chain = [conduit.from_node, *range(len(self.points), len(self.points) + count - 1), conduit.to_node]
        self.points += [{"level": level} for level in self._initial_profile(conduit, beds)[1:-1]]
        self.shares += [[] for _ in range(count - 1)]
        common = {
            "section": self.section_rows.setdefault(conduit.section, 4 * len(self.section_rows)),
            "length": conduit.length_m / count,
            "barrels": conduit.barrels,
            "per_manning": 1 / conduit.manning,
            "loss": conduit.other_loss / count,
            "max_flow": conduit.max_flow_m3_s,
            "root_slope": math.sqrt(max(abs(beds[0] - beds[-1]) / conduit.length_m, 1e-6)),
            "widest": conduit.barrels * _widths(conduit.section).max(),
            "flow": conduit.initial_flow_m3_s,
        }
        reaches = [
            common | {"a": chain[i], "b": chain[i + 1], "bed_a": beds[i], "bed_b": beds[i + 1]} for i in range(count)
        ]
        no_forward, no_reverse = self._gates(conduit)
        reaches[0] |= {"end_a": self._end(conduit.from_node, beds[0]), "no_forward": no_forward}
        reaches[-1] |= {"end_b": self._end(conduit.to_node, beds[-1]), "no_reverse": no_reverse}
        reaches[0]["loss"] += conduit.entry_loss
        reaches[-1]["loss"] += conduit.exit_loss
        for reach in reaches:
            self._share_storage(conduit, reach)
        self.reaches += reaches

    def _end(self, index: int, bed_level_m: float) -> int:
        node = self.network.nodes[index]
        if node.normal_depth:
            return layout.NORMAL_BRINK
        can_fall = node.kind != "junction" or bed_level_m > node.invert_level_m + 1e-3
        return layout.CRITICAL_BRINK if can_fall else layout.JOINED

    def _gates(self, link: Link) -> tuple[bool, bool]:
        nodes = self.network.nodes
        return nodes[link.from_node].gated, link.gated or nodes[link.to_node].gated

    def _share_storage(self, conduit: Conduit, reach: _Fields) -> None:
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
            self.shares[point].append(Share(conduit.section, bed_m, conduit.barrels * reach["length"] / len(storing)))

    def _initial_profile(self, conduit: Conduit, beds: Floats) -> Floats:
        """A straight water surface between the nodes, level where one is dry, and normal depth for an initial flow."""
        ends = (conduit.from_node, conduit.to_node)
        levels = [-np.inf if self.network.nodes[end].gated else self.points[end]["level"] for end in ends]
        levels = np.maximum(levels, beds[[0, -1]]).tolist()
        for dry, wet in ((0, -1), (-1, 0)):
            if levels[dry] == beds[dry]:
                levels[dry] = min(levels[dry], levels[wet])
        slope = max(abs(beds[0] - beds[-1]) / conduit.length_m, 1e-4)
        factor = abs(conduit.initial_flow_m3_s) / conduit.barrels * conduit.manning / math.sqrt(slope)
        normal_m = np.interp(factor, conduit.section.factor, conduit.section.depth_m)
        return np.asarray(np.maximum(np.linspace(levels[0], levels[1], len(beds)), beds + normal_m))

    def add_structure(self, link: Link) -> None:
        no_forward, no_reverse = self._gates(link)
        fields: _Fields = {"a": link.from_node, "b": link.to_node, "no_forward": no_forward, "no_reverse": no_reverse}
        if isinstance(link, Orifice):
            fields |= _orifice_fields(link)
        elif isinstance(link, Weir):
            fields |= _weir_fields(link)
        elif isinstance(link, RatedLink):
            fields |= _rated_fields(link) | self._span(link.rating)
        if not (isinstance(link, RatedLink) and link.is_pump):
            # A dry node's level is its invert, which must not stand above the sill as if it were water.
            inverts = (self.network.nodes[end].invert_level_m for end in (link.from_node, link.to_node))
            fields["sill"] = max(fields["sill"], *inverts)
        self.structures.append(fields)

    def add_storage(self, overflow_levels_m: Mapping[int, float]) -> None:
        for index, point in enumerate(self.points):
            node = self.network.nodes[index] if index < len(self.network.nodes) else None
            point["spill_volume"] = np.inf
            if node and node.kind == "outfall":
                point |= self._span(node.tailwater or Curve.through([0], [node.invert_level_m])) | {"is_outfall": 1}
                continue
            if node is None:
                volumes = joint_volumes(self.shares[index])
            else:
                pond_m2 = 0.0 if index in overflow_levels_m else node.ponded_area_m2
                own_level_m = node.invert_level_m + node.rim_depth_m + (0.0 if pond_m2 else node.surcharge_m)
                level_m = overflow_levels_m.get(index, own_level_m)
                volumes = node_volumes(node, self.shares[index], self.network.manhole_area_m2, level_m, pond_m2)
                if not pond_m2:
                    point["spill_volume"] = volumes.y[-2]
                    point["level"] = min(point["level"], volumes.x[-2])
            point |= self._span(volumes)
            point["segment"] = point["first"]
            point["volume"] = point["held"] = float(volumes.at(point["level"]))

    def _span(self, curve: Curve) -> _Fields:
        if curve not in self.curve_spans:
            self.curve_spans[curve] = {"first": self.curve_length, "last": self.curve_length + len(curve.x) - 1}
            self.curve_length += len(curve.x)
        return self.curve_spans[curve]

    def pack(self, inflows: Sequence[Inflow]) -> Mesh:
        sources = [{"point": inflow.node, "scale": inflow.scale} | self._span(inflow.hydrograph) for inflow in inflows]
        links = self.reaches + self.structures
        elimination, slots = plan_elimination(len(self.points), ((link["a"], link["b"]) for link in links))
        for link in links:
            link |= {"slot_ab": slots[link["a"], link["b"]], "slot_ba": slots[link["b"], link["a"]]}
        return Mesh(
            points=pack_records(layout.POINT, [point | {"peak_level": point["level"]} for point in self.points]),
            reaches=pack_records(layout.REACH, self.reaches),
            structures=pack_records(layout.STRUCTURE, self.structures),
            sources=pack_records(layout.SOURCE, sources),
            sections=np.array([_table(section) for section in self.section_rows]).reshape(-1, INTERVALS + 1),
            curves=np.hstack([(curve.x, curve.y) for curve in self.curve_spans]),
            elimination=elimination,
            matrix=np.zeros(len(slots)),
            correction=np.zeros(len(self.points)),
            books=pack_records(layout.BOOKS, [{"step": np.inf}]),
        )


def pack_records(dtype: np.dtype[np.void], rows: Sequence[_Fields]) -> Records:
    """A field that a row does not give is zero."""
    records = np.zeros(len(rows), dtype)
    for name in set().union(*rows):
        records[name] = [row.get(name, 0) for row in rows]
    return records


def _initial_level(node: Node) -> float:
    return float(node.tailwater.at(0)) if node.tailwater else node.invert_level_m + node.initial_depth_m


def _widths(section: Section) -> Floats:
    return np.diff(section.area_m2) / np.diff(section.depth_m)


def _table(section: Section) -> Floats:
    between = _widths(section)
    width = np.append((between[:-1] + between[1:]) / 2, between[-1])
    critical_flow = np.append(0, np.sqrt(GRAVITY * section.area_m2[1:] ** 3 / width))
    return np.array([section.depth_m, section.area_m2, section.factor, np.maximum.accumulate(critical_flow)])


def _orifice_fields(orifice: Orifice) -> _Fields:
    """A hole in the floor runs full at the head where its rim, as a sharp weir, would pass the same flow."""
    full_at_m = orifice.coefficient * orifice.area_m2 / (0.414 * orifice.perimeter_m)
    return {
        "kind": layout.ORIFICE,
        "sill": orifice.sill_level_m,
        "height": max(full_at_m, 1e-6) if orifice.in_floor else orifice.height_m,
        "centre": 0.0 if orifice.in_floor else 0.5,
        "coefficient": orifice.coefficient * orifice.area_m2 * math.sqrt(2 * GRAVITY),
    }


def _weir_fields(weir: Weir) -> _Fields:
    same = {
        name: getattr(weir, name) for name in ("coefficient", "notch", "contractions", "side_flow", "can_surcharge")
    }
    return same | {"kind": layout.WEIR, "sill": weir.sill_level_m, "height": weir.height_m, "width": weir.width_m}


def _rated_fields(link: RatedLink) -> _Fields:
    by_depth = layout.PUMP_BY_DEPTH if link.is_pump else layout.OUTLET_BY_DEPTH
    return {
        "kind": {"depth": by_depth, "drop": layout.OUTLET_BY_DROP, "lift": layout.PUMP_BY_LIFT}[link.rated_by],
        "sill": link.sill_level_m,
        "running": link.running,
        "start_depth": link.start_depth_m,
        "stop_depth": link.stop_depth_m,
    }
