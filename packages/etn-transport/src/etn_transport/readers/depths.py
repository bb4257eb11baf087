"""Tables of water on the roads."""

import os
from collections import defaultdict

from etn_contracts import Fault, InputError, Record, RoadNetwork, did_you_mean, read_road_depths, read_rows, read_table
from pydantic import Field


class _SteadyDepth(Record):
    road: str
    depth_m: float = Field(ge=0, le=30)


def read_depths(
    path: str | os.PathLike[str], network: RoadNetwork, *, periods: int | None = None
) -> dict[str, tuple[float, ...]]:
    """Read a table `road, period, depth_m` as one depth for each period, by road. Without `period`, depths are steady.

    The id of a street that `read_roads` cut at junctions stands for all its pieces, unless a piece has its own row.
    """
    file = os.fspath(path)
    pieces = defaultdict(list)
    for road in network.roads:
        pieces[road.id.rpartition("#")[0]].append(road.id)
    known = {road.id for road in network.roads} | (pieces.keys() - {""})
    if "period" in read_rows(file, ["road", "period", "depth_m"], text_columns=["road"]).columns:
        given = read_road_depths(file, periods=periods, roads=known)
    else:
        given = {road: (depth_m,) * (periods or 1) for road, depth_m in _steady_depths(file, known).items()}
    inherited = {piece: depths for street, depths in given.items() for piece in pieces.get(street, ())}
    depths = inherited | given
    return {road.id: depths[road.id] for road in network.roads if road.id in depths}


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
