"""What a plan needs of each period's map: the depths on roads, at stations and at junctions, and the ponds."""

from collections.abc import Callable

import numpy as np
from etn_contracts import Case, Flooding
from numpy.typing import NDArray

from etn_hydro.depths.depth_series import DepthSeries, Recorder
from etn_hydro.depths.ponds import POND_DEPTH_M, Ponds
from etn_hydro.depths.sampling import Sampler
from etn_hydro.inputs.places import Places, case_nodes, case_places


class CaseRecorder(Recorder):
    """Stations and junctions are recorded for a storm with a `confidence`, and ponds for a fleet with pumps."""

    def __init__(self, case: Case, storm: str, sampler: Callable[[Places], Sampler]) -> None:
        super().__init__(*map(sampler, case_places(case)))
        self._case = case
        self._nodes = sampler(case_nodes(case)) if case.storms[storm].confidence else None
        self._at_nodes_m: list[NDArray[np.float64]] = []
        self._ponds = Ponds(self.roads) if any(vehicle.pump_m3_h for vehicle in case.vehicles) else None

    def add(self, end_s: float | None, depth_m: NDArray[np.floating]) -> None:
        super().add(end_s, depth_m)
        if self._nodes:
            self._at_nodes_m.append(self._nodes.deepest(depth_m).round(4))
        if self._ponds:
            self._ponds.add(depth_m, self._periods[-1][0])

    def flooding(self, series: DepthSeries) -> Flooding:
        """From the series that it recorded."""
        feeder, at_bus = self._case.feeder, {bus: max(depths) for bus, depths in series.point_depth_m.items()}
        at_line = {line.id: max(at_bus.get(line.from_bus, 0), at_bus.get(line.to_bus, 0)) for line in feeder.lines}
        stations = [bus.id for bus in feeder.buses if bus.is_station] if self._nodes else []
        on_roads = {road: depths for road, depths in series.road_depth_m.items() if any(depths)}
        pumping = (
            f"A pump must lower all the water over {POND_DEPTH_M:g} m deep that joins its road at the road's peak."
        )
        return Flooding(
            road_depth_m=on_roads,
            line_depth_m={line: depth_m for line, depth_m in at_line.items() if depth_m},
            bus_depth_m={bus: series.point_depth_m[bus] for bus in stations if at_bus.get(bus)},
            node_depth_m=self._node_depth_m(self._nodes, on_roads) if self._nodes else None,
            pond_area_m2=self._ponds.area_m2 if self._ponds else {},
            notes=(*series.notes, pumping) if self._ponds else series.notes,
            warnings=(*series.warnings, *self._unseen(stations)),
        )

    def _node_depth_m(self, nodes: Sampler, on_roads: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        """No node is deeper than all its roads, so one on a bridge stays dry."""
        number = {node: index for index, node in enumerate(nodes.places.by_id)}
        mapped_m = np.transpose(self._at_nodes_m)
        most_m = np.zeros_like(mapped_m)
        for road in (road for road in self._case.roads.roads if road.id in on_roads):
            ends = [number[road.from_node], number[road.to_node]]
            most_m[ends] = np.maximum(most_m[ends], on_roads[road.id])
        depths_m = zip(number, np.minimum(mapped_m, most_m).tolist(), strict=True)
        return {node: tuple(depths) for node, depths in depths_m if any(depths)}

    def _unseen(self, stations: list[str]) -> list[str]:
        buses = list(self.points.places.by_id)
        seen = {buses[number] for number in self.points.cells[0]}
        if not (unseen := [bus for bus in stations if bus not in seen]):
            return []
        return [
            f'{len(unseen):,} of {len(stations):,} stations (such as "{unseen[0]}") have no position on the map of the '
            "water, so they never fail. Give their x and y, or a map that covers them."
        ]
