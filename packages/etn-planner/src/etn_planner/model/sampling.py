"""Random scenarios."""

import math
import random
from collections.abc import Sequence

from etn_contracts import Outage, Scenario, StationOutage

from etn_planner.model.problem import Problem


def sample_scenario(problem: Problem, chance: random.Random, *, extra_lines: int = 0, extra_roads: int = 0) -> Scenario:
    """Every set within a plain budget is equally likely, and extras go on top of a full one.

    With a `confidence`, stations and roads follow their chances instead, so the storm may lie outside the set.
    """
    lines = _subset(chance, problem.lines_at_risk, problem.min_lines, problem.max_lines, extra_lines)
    if damage := problem.damage:
        roads = [road for road, odds in damage.road_chance.items() if chance.random() < odds]
    else:
        roads = _subset(chance, problem.flood_prone, problem.storm.min_flooded_roads, problem.max_roads, extra_roads)
    outages = tuple(Outage(line=line, onset_period=chance.choice(problem.onsets)) for line in lines)
    # One draw for each station, so that a barrier never makes a storm worse.
    draws = [(station, chance.random()) for station in (damage.stations if damage else ())]
    stations = tuple(
        StationOutage(bus=x.bus, despite_barrier=draw < x.chance_behind_barrier) for x, draw in draws if draw < x.chance
    )
    return Scenario(outages=outages, flooded_roads=tuple(roads), stations=stations)


def _subset(chance: random.Random, candidates: Sequence[str], fewest: int, most: int, extra: int) -> list[str]:
    sizes = [min(most + extra, len(candidates))] if extra else list(range(min(fewest, most), most + 1))
    counts = [math.comb(len(candidates), size) for size in sizes]
    (size,) = chance.choices(sizes, [count / max(counts) for count in counts])
    chosen = set(chance.sample(candidates, size))
    return [candidate for candidate in candidates if candidate in chosen]
