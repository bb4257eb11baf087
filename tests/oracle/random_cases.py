"""Seeded cases that are small enough to enumerate. Each seed has its own mix of traits."""

from pathlib import Path
from random import Random

from etn_contracts import (
    Case,
    ConnectionPoint,
    Flooding,
    Rainfall,
    Road,
    RoadNetwork,
    RoadNode,
    Settings,
    SpeedCurve,
    StagingSite,
    Storm,
    Vehicle,
)

from oracle.random_feeders import draw, random_feeder

# A seed has a trait if it leaves one of these remainders, so that any run of seeds has them all in changing company.
TRAITS = {
    "free onset": (4, {1}),
    "battery": (5, {0, 2}),
    "tight voltage": (3, {0}),
    "tight ratings": (7, {1, 3, 4}),
    "ramp": (5, {1, 2}),
    "wind": (7, {0, 4}),
    "capacitors": (8, {2, 3, 7}),
    "leading load": (9, {3, 5}),
    "two substations": (6, {4}),
    "every line out": (10, {6}),
    "one-bus island": (9, {2, 7}),
    "helpful damage": (18, {3}),
    "lower budgets": (11, {0, 8}),
    "pregnolato": (13, {5}),
    "early closure": (4, {2}),
}


def traits_of(seed, table=TRAITS):
    return {trait for trait, (divisor, remainders) in table.items() if seed % divisor in remainders}


def random_case(seed):
    """A feasible case and its flooding."""
    rng, traits = Random(seed), traits_of(seed)
    periods = rng.choice((3, 4, 4))
    settings = Settings(
        periods=periods,
        period_min=rng.choice((15, 15, 20)),
        switch_delay_periods=0 if "helpful damage" in traits else rng.choice((0, 1, 1, 2)),
        repair_periods=rng.randint(1, 2) if "free onset" in traits else rng.randint(periods - 1, periods + 1),
        routes_per_pair=rng.choice((1, 2, 3)),
        polygon_sides=rng.choice((4, 8, 12)),
    )
    feeder, roads = random_feeder(rng, traits, settings), random_roads(rng)
    vehicles = random_vehicles(rng, traits)
    largest_kw = max(vehicle.power_kw for vehicle in vehicles)
    loads = [bus.id for bus in feeder.buses if bus.substation_pu is None]
    points = zip((rng.choice("bdddd"), "e"), rng.sample(loads, 2), strict=True)
    case = Case(
        name=f"random {seed}",
        settings=settings,
        feeder=feeder,
        roads=roads,
        speed_curve=random_curve(rng, traits),
        vehicles=vehicles,
        staging_sites=(
            StagingSite(node="a", capacity=len(vehicles) - rng.randint(0, 1)),
            StagingSite(node="b", capacity=rng.randint(1, 2)),
        ),
        connection_points=tuple(
            ConnectionPoint(node=node, bus=bus, capacity_kw=rng.choice((1, 1, 2)) * largest_kw) for node, bus in points
        ),
        storms={"storm": random_storm(rng, traits, feeder, periods)},
        default_storm="storm",
    )
    return case, random_flooding(rng, roads, periods)


def random_curve(rng, traits):
    """On the default curve a road is as good as closed well before its closure depth; a gentle curve shows the rule."""
    if "early closure" in traits:
        return SpeedCurve(half_speed_depth_m=0.4, spread_m=0.15, closure_depth_m=draw(rng, 0.15, 0.25))
    return SpeedCurve(kind="pregnolato" if "pregnolato" in traits else "tanh")


def random_roads(rng):
    """Staging at a and b, a junction at c, and work at d and e."""
    pairs = ["ac", "bd", "ae", *rng.sample(["bc", "ab"], 1), *rng.sample(["cd", "ce", "de"], rng.randint(1, 2))]
    roads = (
        Road(
            id=one + other,
            from_node=one,
            to_node=other,
            length_m=round(rng.uniform(1500, 7000)),
            speed_kmh=30,
            one_way=one + other not in ("ac", "bc", "ab") and rng.random() < 0.2,
        )
        for one, other in pairs
    )
    return RoadNetwork(nodes=tuple(RoadNode(id=node) for node in "abcde"), roads=tuple(roads))


def random_flooding(rng, roads, periods):
    """Water that slows or closes three roads, and a puddle too shallow to count on a fourth."""
    prone = ["bd", "ae", rng.choice([road.id for road in roads.roads[3:]])]
    depths = {"ac": (0.1,) * periods}
    for road in prone:
        level_m, rise_m = rng.uniform(0.17, 0.42), rng.uniform(-0.1, 0.05)
        depths[road] = tuple(
            round(max(0, level_m + rise_m * t + rng.uniform(-0.015, 0.015)), 4) for t in range(periods)
        )
    return Flooding(road_depth_m=depths)


def random_vehicles(rng, traits):
    def place():
        return {"depot": rng.choice("abc"), "setup_min": rng.choice((0, 0, 3, 5))}

    def power():
        return {"power_kw": rng.choice((200, 300, 500)), "reactive_kvar": rng.choice((0, 100, 200, 300))}

    vehicles = [Vehicle(id="generator 1", kind="generator", **place(), **power())]
    if "battery" in traits:
        store = {"energy_kwh": rng.choice((80, 120, 200)), "reserve_kwh": rng.choice((0, 20))}
        vehicles.append(Vehicle(id="battery 1", kind="battery", efficiency=0.9, **store, **place(), **power()))
        if rng.random() < 0.25:
            vehicles[0] = vehicles[1].model_copy(update={"id": "battery 2"})
    elif rng.random() < 0.3:
        vehicles.append(vehicles[0].model_copy(update={"id": "generator 2"}))
    truck = {"drain_m_per_h": draw(rng, 0.3, 0.8), **place()}
    trucks = rng.choice((0, 1, 1, 1, 2 if len(vehicles) == 1 else 1, 2))
    return (*vehicles, *(Vehicle(id=f"truck {number + 1}", kind="drainage", **truck) for number in range(trucks)))


def random_storm(rng, traits, feeder, periods):
    lines = [line.id for line in feeder.lines]
    damage = {"max_failed_lines": rng.choice((1, 2, 2)), "max_flooded_roads": rng.choice((1, 2, 2, 4))}
    if "free onset" in traits:
        damage |= {"onset_periods": (rng.choice((1, 1, 2)), periods - 1 if periods > 3 else periods)}
    if "free onset" in traits or rng.random() < 0.3:
        damage |= {"lines_at_risk": tuple(sorted(rng.sample(lines, 3)))}
    if "tight voltage" in traits:
        # With the substation cut off there is little flow, and no voltage drop to speak of.
        damage |= {"lines_at_risk": tuple(line for line in lines if not line.startswith("1-"))}
    if "lower budgets" in traits:
        damage |= {"min_failed_lines": damage["max_failed_lines"], "min_flooded_roads": 1}
    if "helpful damage" in traits:
        tie = feeder.lines[-1]
        beside = [line.id for line in feeder.lines[:-1] if line.id.endswith(tie.id[-2:])]
        damage |= {"lines_at_risk": tuple(beside), "min_failed_lines": 1}
    if "every line out" in traits:
        damage |= {
            "lines_at_risk": "all",
            "min_failed_lines": len(lines) - rng.randint(0, 1),
            "max_failed_lines": len(lines) + 1,
        }
    return Storm(rain=Rainfall(depths=Path("depths.csv")), **damage)
