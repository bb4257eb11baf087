"""Seeded cases for the rules of the grid: zones, phases, taps and grid-forming sources. Their roads hardly flood."""

from pathlib import Path
from random import Random

from etn_contracts import Case, ConnectionPoint, Flooding, Rainfall, Settings, StagingSite, Storm, Vehicle

from oracle.odd_feeders import odd_feeder
from oracle.random_cases import random_roads, traits_of

TRAITS = {
    "zones": (3, {0, 1}),
    "one big zone": (6, {1}),
    "phases": (5, {1, 3}),
    "fixed taps": (7, {0, 3}),
    "regulator": (4, {2}),
    "boosting tie": (8, {5, 7}),
    "source beyond the band": (15, {9}),
    "idle taps": (14, {7}),
    "tight voltage": (2, {0}),
    "edge of the band": (3, {0, 2}),
    "tight ratings": (7, {1, 4}),
    "second substation": (5, {0, 4}),
    "negative reactance": (6, {2, 3}),
    "zero impedance": (10, {4, 7}),
    "leading load": (9, {0, 4}),
    "reactive load": (11, {2, 6, 8}),
    "load at a substation": (7, {2, 5}),
    "capacitor": (13, {3, 8, 12}),
    "wide weights": (9, {1, 6}),
    "parallel lines": (11, {0, 5}),
    "solar": (4, {0, 3}),
    "ramped follower": (7, {2, 6}),
    "forming unit": (8, {0, 3, 6}),
    "any unit forms": (13, {7}),
    "battery": (9, {3, 5}),
    "free onset": (8, {4}),
}
TAPS = {"fixed taps", "regulator", "boosting tie", "source beyond the band"}


def random_grid_case(seed):
    """A case that has a plan, and its flooding."""
    rng, traits = Random(f"grid {seed}"), traits_of(seed, TRAITS)
    if traits & {*TAPS, "zero impedance"}:
        traits.add("tight voltage")
    if "idle taps" in traits:
        traits -= {"boosting tie", "source beyond the band"}
    settings = random_settings(rng, traits)
    feeder, vehicles = odd_feeder(rng, traits, settings), random_vehicles(rng, traits)
    loads = [bus.id for bus in feeder.buses if bus.substation_pu is None]
    case = Case(
        name=f"grid {seed}",
        settings=settings,
        feeder=feeder,
        roads=random_roads(rng),
        vehicles=vehicles,
        staging_sites=(StagingSite(node="a", capacity=2), StagingSite(node="b", capacity=1)),
        connection_points=tuple(
            ConnectionPoint(node=node, bus=bus, capacity_kw=rng.choice((400, 800)))
            for node, bus in zip("de", rng.sample(loads, 2), strict=True)
        ),
        storms={"storm": random_storm(rng, traits, feeder)},
        default_storm="storm",
    )
    return case, Flooding(road_depth_m={"bd": (0.2,) * settings.periods})


def random_settings(rng, traits):
    periods = rng.choice((3, 3, 4))
    short_repairs = traits & {"one big zone", "free onset"}
    return Settings(
        periods=periods,
        switch_delay_periods=rng.choice((1, 2) if "boosting tie" in traits else (0, 1, 1, 2)),
        repair_periods=rng.randint(1, 2) if short_repairs else rng.randint(periods - 1, periods + 1),
        routes_per_pair=2,
        polygon_sides=rng.choice((4, 8, 12)),
        fault_zones="zones" in traits,
        manual_switch_min=rng.choice((0, 15, 15, 15, 20, 30, 60)),
        grid_forming="any unit forms" not in traits,
        taps=bool(traits & TAPS) and "idle taps" not in traits,
    )


def random_vehicles(rng, traits):
    power = {"depot": "c", "power_kw": rng.choice((150, 250, 400)), "reactive_kvar": rng.choice((0, 100, 200))}
    if "battery" in traits:
        return (Vehicle(id="battery", kind="battery", energy_kwh=rng.choice((60, 120)), efficiency=0.9, **power),)
    return tuple(Vehicle(id=f"generator {n + 1}", kind="generator", **power) for n in range(rng.choice((1, 1, 1, 2))))


def random_storm(rng, traits, feeder):
    lines = [line.id for line in feeder.lines]
    normal = [line.id for line in feeder.lines if line.closed]
    damage = {"max_failed_lines": rng.choice((1, 2, 2)), "lines_at_risk": tuple(rng.sample(lines, 4))}
    if traits & {"tight voltage", "phases"} and rng.random() < 0.7:
        # While the first tie is whole, it is its phases and the voltage that limit what is restored.
        damage |= {"max_failed_lines": rng.choice((1, 1, 2)), "lines_at_risk": (normal[0], *rng.sample(normal[1:], 2))}
    if traits & {"regulator", "zero impedance"}:
        damage |= {"max_failed_lines": 1, "lines_at_risk": (normal[0], rng.choice(lines[1:]))[: rng.choice((1, 1, 2))]}
    if "free onset" in traits:
        damage |= {"onset_periods": (1, 2), "lines_at_risk": damage["lines_at_risk"][:3]}
    if "one big zone" in traits:
        inside = [line.id for line in feeder.lines if line.closed and not line.remote_switch][:3]
        damage = {"lines_at_risk": tuple(inside), "onset_periods": (1, rng.randint(2, 3))}
        damage |= {"min_failed_lines": rng.choice((0, 1, 2, 2)), "max_failed_lines": 2}
    return Storm(rain=Rainfall(depths=Path("depths.csv")), max_flooded_roads=int(rng.random() < 0.2), **damage)
