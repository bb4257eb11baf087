"""Random scenarios."""

import math
import random
from collections.abc import Sequence

from etn_contracts import Outage, Scenario

from etn_planner.model.study import Problem


def sample_scenario(problem: Problem, chance: random.Random, *, extra_lines: int = 0, extra_roads: int = 0) -> Scenario:
    """Every set of lines and of roads within the budgets is equally likely. Extras go on top of a full budget."""
    lines = _subset(chance, problem.lines_at_risk, problem.min_lines, problem.max_lines, extra_lines)
    roads = _subset(chance, problem.flood_prone, problem.storm.min_flooded_roads, problem.max_roads, extra_roads)
    outages = tuple(Outage(line=line, onset_period=chance.choice(problem.onsets)) for line in lines)
    return Scenario(outages=outages, flooded_roads=tuple(roads))


def _subset(chance: random.Random, candidates: Sequence[str], fewest: int, most: int, extra: int) -> list[str]:
    sizes = [min(most + extra, len(candidates))] if extra else list(range(min(fewest, most), most + 1))
    counts = [math.comb(len(candidates), size) for size in sizes]
    (size,) = chance.choices(sizes, [count / max(counts) for count in counts])
    chosen = set(chance.sample(candidates, size))
    return [candidate for candidate in candidates if candidate in chosen]
