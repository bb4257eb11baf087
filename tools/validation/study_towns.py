"""A family of small towns, to learn where coordinating pumps with power pays.

Each has a grid of 4 by 4 junctions, cut by a brook that four streets cross. The yards lie west of it, and two of the
three connection points east. A seed fixes the streets, the feeder and the hollows; bridges, depth and pumps then vary
over that same town. The water follows a stated curve, and every flood-prone road floods.
"""

from itertools import product
from pathlib import Path
from random import Random
from typing import NamedTuple

from etn_contracts import (
    Bus,
    Case,
    ConnectionPoint,
    Feeder,
    Flooding,
    Line,
    Rainfall,
    Road,
    RoadNetwork,
    RoadNode,
    Settings,
    StagingSite,
    Storm,
    Vehicle,
)
from etn_planner import Study

SEEDS = range(6)
BRIDGES = 3, 1, 0
"""How many of the four crossings stay dry."""
DEPTHS_M = 0.15, 0.3, 0.5, 1.0
"""The peak on a wet road, give or take a fifth. Roads close at 0.3 m."""
PUMPS_M_PER_H = 0.06, 0.24, 0.96
"""Of one truck. The middle one is the article's."""

SIDE, HOLLOWS, BUSES = 4, 4, 7
SHARE_OF_PEAK = 0.9, 1.0, 1.0, 0.95, 0.9, 0.8, 0.7, 0.6
SPEED_KMH = 15.0


class Town(NamedTuple):
    bridges: int
    depth_m: float
    pump_m_per_h: float
    seed: int


FAMILY = [Town(*values) for values in product(BRIDGES, DEPTHS_M, PUMPS_M_PER_H, SEEDS)]


def study_of(town: Town) -> Study:
    rng = Random(f"town {town.seed}")
    roads = _streets(rng)
    crossings = [f"{_node(1, row)}-{_node(2, row)}" for row in rng.sample(range(SIDE), SIDE)]
    hollows = rng.sample([road.id for road in roads.roads if road.id not in crossings], HOLLOWS)
    peak_m = {road: town.depth_m * rng.uniform(0.8, 1.2) for road in crossings + hollows}
    wet = crossings[town.bridges :] + hollows
    west, east = ([_node(column, row) for column in half for row in range(SIDE)] for half in ((0, 1), (2, 3)))
    *yards, near = rng.sample(west, 3)
    points = zip([near, *rng.sample(east, 2)], rng.sample(range(1, BUSES), 3), strict=True)
    rain = Rainfall(depths=Path("unused.csv"))
    case = Case(
        name=str(town),
        settings=Settings(periods=len(SHARE_OF_PEAK), period_min=15),
        feeder=_feeder(rng),
        roads=roads,
        vehicles=_fleet(yards[0], town.pump_m_per_h),
        staging_sites=tuple(StagingSite(node=node, capacity=5) for node in yards),
        connection_points=tuple(ConnectionPoint(node=node, bus=str(bus), capacity_kw=600) for node, bus in points),
        storms={"storm": Storm(rain=rain, max_failed_lines=2, min_flooded_roads=len(wet), max_flooded_roads=len(wet))},
        default_storm="storm",
    )
    depth_m = {road: tuple(round(share * peak_m[road], 3) for share in SHARE_OF_PEAK) for road in wet}
    return Study(case=case, storm_name="storm", flooding=Flooding(road_depth_m=depth_m))


def _node(column: int, row: int) -> str:
    return f"{'ABCD'[column]}{row + 1}"


def _streets(rng: Random) -> RoadNetwork:
    """Each takes 3 to 6 minutes when dry."""
    places = list(product(range(SIDE), repeat=2))
    pairs = [(_node(x, y), _node(*end)) for x, y in places for end in ((x + 1, y), (x, y + 1)) if max(end) < SIDE]
    return RoadNetwork(
        nodes=tuple(RoadNode(id=_node(x, y), x=750 * x, y=750 * y) for x, y in places),
        roads=tuple(
            Road(id=f"{a}-{b}", from_node=a, to_node=b, length_m=rng.randint(750, 1500), speed_kmh=SPEED_KMH)
            for a, b in pairs
        ),
    )


def _feeder(rng: Random) -> Feeder:
    """A random tree, in which no voltage or rating binds."""
    loads = (
        Bus(id=str(n), base_kv=11, p_mw=rng.randint(5, 20) / 100, weight=rng.choice((1, 1, 3, 10)))
        for n in range(1, BUSES)
    )
    buses = Bus(id="0", base_kv=11, substation_pu=1.0), *loads
    lines = tuple(
        Line(id=f"L{n}", from_bus=str(rng.randrange(max(n - 3, 0), n)), to_bus=str(n), r_ohm=0.1, x_ohm=0.1)
        for n in range(1, BUSES)
    )
    return Feeder(buses=buses, lines=lines)


def _fleet(depot: str, pump_m_per_h: float) -> tuple[Vehicle, ...]:
    return (
        *(Vehicle(id=f"G{n}", kind="generator", depot=depot, setup_min=5, power_kw=300) for n in (1, 2)),
        *(
            Vehicle(id=f"T{n}", kind="drainage", depot=depot, setup_min=5, drain_m_per_h=pump_m_per_h)
            for n in (1, 2, 3)
        ),
    )
