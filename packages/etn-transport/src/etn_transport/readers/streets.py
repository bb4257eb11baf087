"""A file's streets, and tables of the water on them."""

import os
from dataclasses import dataclass

from etn_contracts import Fault, InputError, Record, RoadNetwork, did_you_mean, read_road_depths, read_rows, read_table
from pydantic import Field


class _SteadyDepth(Record):
    road: str
    depth_m: float = Field(ge=0, le=30)


@dataclass(frozen=True)
class Streets:
    """A network, and the roads that each street of its file became: none if it was left out, or several."""

    network: RoadNetwork
    roads_of: dict[str, tuple[str, ...]]
    closed_nodes: frozenset[str] = frozenset()
    """The nodes of the file that lie only on ways that were left out."""

    def read_depths(self, path: str | os.PathLike[str], *, periods: int | None = None) -> dict[str, tuple[float, ...]]:
        """Read a table `road, period, depth_m` as one depth for each period, by road. Without `period` they are steady.

        A street's id stands for each of its roads that has no row of its own.
        """
        file, roads = os.fspath(path), [road.id for road in self.network.roads]
        known = {*roads, *self.roads_of}
        if "period" in read_rows(file, ["road", "period", "depth_m"], text_columns=["road"]).columns:
            given = read_road_depths(file, periods=periods, roads=known)
        else:
            given = {road: (depth_m,) * (periods or 1) for road, depth_m in _steady_depths(file, known).items()}
        inherited: dict[str, tuple[float, ...]] = {}
        for street, depths in given.items():
            for road in self.roads_of.get(street, ()):
                inherited[road] = tuple(map(max, depths, inherited.get(road, depths)))
        return {road: given.get(road) or inherited[road] for road in roads if road in given or road in inherited}


def _steady_depths(file: str, known: set[str]) -> dict[str, float]:
    depths: dict[str, float] = {}
    faults: list[Fault] = []
    for row in read_table(file, _SteadyDepth):
        if row.road not in known:
            hint = did_you_mean(row.road, known if len(faults) < 5 else ())
            faults.append(Fault(f'there is no road "{row.road}"{hint}', file))
        elif row.road in depths:
            faults.append(Fault(f'road "{row.road}" is in several rows; keep one, or add a column "period"', file))
        depths[row.road] = row.depth_m
    if faults:
        raise InputError(*faults)
    return depths
