"""What a plan needs of each period's map: the depths on roads, at stations and at junctions, and the ponds."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from etn_contracts import Case, Flooding
from numpy.typing import NDArray

from etn_hydro.depths.depth_series import DepthSeries, Recorder
from etn_hydro.depths.ponds import POND_DEPTH_M, Ponds
from etn_hydro.depths.sampling import Sampler
from etn_hydro.inputs.places import Places, case_nodes, case_places

# A station is a small building, whose own cells a flood map often leaves dry.
_STATION_REACH_M = 5


class CaseRecorder(Recorder):
    """Stations and junctions are recorded for a storm with a `confidence`, and ponds for a fleet with pumps."""

    def __init__(self, case: Case, storm: str, sampler: Callable[[Places], Sampler]) -> None:
        roads, buses = case_places(case)
        super().__init__(sampler(roads), sampler(buses))
        self._case = case
        self._stations = [bus.id for bus in case.feeder.buses if bus.is_station]
        self._assets: Recorder | None = None
        if case.storms[storm].confidence:
            stations = sampler(replace(buses, by_id={x: buses.by_id[x] for x in self._stations if x in buses.by_id}))
            stations.widen(_STATION_REACH_M)
            self._assets = Recorder(sampler(case_nodes(case)), stations)
        self._ponds = Ponds(self.roads) if any(vehicle.pump_m3_h for vehicle in case.vehicles) else None

    def add(self, end_s: float | None, depth_m: NDArray[np.floating]) -> None:
        super().add(end_s, depth_m)
        if self._assets:
            self._assets.add(end_s, depth_m)
        if self._ponds:
            self._ponds.add(depth_m, self._periods[-1][0])

    def flooding(self, series: DepthSeries) -> Flooding:
        """From the series that it recorded."""
        lines, at_bus = self._case.feeder.lines, {bus: max(depths) for bus, depths in series.point_depth_m.items()}
        at_line = {line.id: max(at_bus.get(line.from_bus, 0), at_bus.get(line.to_bus, 0)) for line in lines}
        pumping = f"A pump must lower all water over {POND_DEPTH_M:g} m deep that joins its road at the road's peak."
        flooding = Flooding(
            road_depth_m=_wet(series.road_depth_m),
            line_depth_m={line: depth_m for line, depth_m in at_line.items() if depth_m},
            pond_area_m2=self._ponds.area_m2 if self._ponds else {},
            notes=(*series.notes, pumping) if self._ponds else series.notes,
            warnings=series.warnings,
        )
        return self._with_assets(flooding, self._assets) if self._assets else flooding

    def _with_assets(self, flooding: Flooding, assets: Recorder) -> Flooding:
        series, on_roads = assets.series(()), flooding.road_depth_m
        roads_at = defaultdict(list)
        for road in (road for road in self._case.roads.roads if road.id in on_roads):
            roads_at[road.from_node].append(on_roads[road.id])
            roads_at[road.to_node].append(on_roads[road.id])
        # No node is deeper than all its roads, so one on a bridge stays dry.
        at_nodes = {
            node: tuple(np.minimum(depths, np.max(roads_at[node], axis=0)).tolist())
            for node, depths in series.road_depth_m.items()
            if node in roads_at
        }
        changes = {
            "bus_depth_m": _wet(series.point_depth_m),
            "node_depth_m": _wet(at_nodes),
            "notes": (
                *flooding.notes,
                f"A station has the deepest water within about {_STATION_REACH_M} m of its bus.",
            ),
            "warnings": (*flooding.warnings, *self._unseen(assets.points)),
        }
        return flooding.model_copy(update=changes)

    def _unseen(self, stations: Sampler) -> list[str]:
        buses = list(stations.places.by_id)
        seen = {buses[number] for number in np.unique(stations.cells[0])}
        if not (unseen := [bus for bus in self._stations if bus not in seen]):
            return []
        return [
            f'{len(unseen):,} of {len(self._stations):,} stations (such as "{unseen[0]}") have no position on the map '
            "of the water, so they never fail. Give their x and y, or a map that covers them."
        ]


def _wet(depths_m: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
    return {place: depths for place, depths in depths_m.items() if any(depths)}
