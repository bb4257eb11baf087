"""Seeded cases in which the forecast decides the damage: stations, barriers, deep water, pumps and unequal periods."""

from pathlib import Path
from random import Random

from etn_contracts import (
    Barriers,
    Case,
    ConnectionPoint,
    Flooding,
    Fragility,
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

from oracle.ablations import changed
from oracle.odd_feeders import odd_feeder
from oracle.random_cases import traits_of
from oracle.random_feeders import draw

TRAITS = {
    "barriers": (4, {0, 1, 3}),
    "few crews": (8, {1, 4}),
    "sure station": (3, {0, 1}),
    "flooded substation": (5, {0, 3}),
    "load at a substation": (10, {0, 8}),
    "second substation": (7, {3, 6}),
    "equal periods": (11, {5}),
    "truck": (8, {0, 1, 5, 7}),
    "wet site": (6, {1, 2}),
    "wet point": (7, {0, 2, 4}),
    "no node map": (9, {0, 4, 7}),
    "rising water": (4, {2, 3}),
    "deep short cut": (4, {0}),
    "line budget": (6, {3, 5}),
    "zones": (12, {3, 5, 11}),
    "battery": (8, {2, 5}),
    "ramped follower": (13, {4, 9}),
    "solar": (9, {0, 5}),
    "tight voltage": (10, {6}),
    "tight ratings": (11, {1, 7}),
}


def random_flood_case(seed):
    """A case that has a plan, and its flooding."""
    rng, traits = Random(f"flood {seed}"), traits_of(seed, TRAITS)
    settings = random_settings(rng, traits)
    feeder = with_stations(rng, odd_feeder(rng, traits, settings))
    loads = [bus.id for bus in feeder.buses if bus.substation_pu is None]
    vehicles, roads = random_vehicles(rng, traits), random_roads(rng, traits)
    case = Case(
        name=f"flood {seed}",
        settings=settings,
        feeder=feeder,
        roads=roads,
        speed_curve=SpeedCurve(half_speed_depth_m=rng.choice((0.22, 0.4)), spread_m=0.1),
        vehicles=vehicles,
        staging_sites=(StagingSite(node="a", capacity=len(vehicles)), StagingSite(node="b", capacity=2)),
        connection_points=tuple(
            ConnectionPoint(node=node, bus=bus, capacity_kw=rng.choice((500, 1000)))
            for node, bus in zip("de", rng.sample(loads[1:], 2), strict=True)
        ),
        fragility=Fragility(slope_per_m=rng.choice((7.5, 10)), repair_h=((0.5, draw(rng, 0, 0.4)), (1.5, 0.75))),
        barriers=random_barriers(rng, traits) if "barriers" in traits else None,
        storms={"storm": random_storm(rng, traits, feeder)},
        default_storm="storm",
    )
    road_depth_m = road_depths(rng, traits, settings.periods)
    return case, Flooding(
        road_depth_m=road_depth_m,
        bus_depth_m=bus_depths(rng, traits, case),
        node_depth_m=None if "no node map" in traits else node_depths(rng, traits, settings.periods),
        pond_area_m2={road: round(rng.uniform(1000, 5000)) for road in road_depth_m if rng.random() < 0.7},
    )


def random_settings(rng, traits):
    lengths_min = () if "equal periods" in traits else rng.choice(((6, 10, 20), (5, 15, 30), (10, 10, 15), (8, 20)))
    return Settings(
        periods=rng.choice((4, 4, 5)),
        period_min=rng.choice((30, 45, 60)) if lengths_min else 15,
        period_lengths_min=lengths_min,
        switch_delay_periods=rng.choice((0, 1, 2, 2)),
        repair_periods=rng.randint(2, 5),
        routes_per_pair=1 if traits & {"deep short cut", "rising water"} else 2,
        polygon_sides=rng.choice((4, 8)),
        fault_zones="zones" in traits,
        manual_switch_min=rng.choice((10, 20, 40)),
        grid_forming=rng.random() < 0.7,
    )


def with_stations(rng, feeder):
    """Some buses differ from the usual station, and the tie is often too weak to make up for a lost one."""
    oddities = (
        {"fragility_median_m": draw(rng, 0.3, 0.9)},
        {"fragility_slope_per_m": rng.choice((4, 20))},
        {"barriers_needed": 2},
        {"barriers_needed": 0},
        {"station": False},
    )
    buses = tuple(changed(bus, **rng.choice(oddities)) if rng.random() < 0.35 else bus for bus in feeder.buses)
    weak = {"rating_mva": draw(rng, 0.1, 0.3)}
    return changed(feeder, buses=buses, lines=tuple(x if x.closed else changed(x, **weak) for x in feeder.lines))


def random_roads(rng, traits):
    """Staging at a and b, and work at d and e. Each site has a short cut to one of them, and a way round by c."""
    lengths_m = {"bd": (2500, 5000), "ae": (2500, 6000)} | dict.fromkeys(("ac", "bc", "cd", "ce"), (2600, 5000))
    if "wet site" in traits:
        lengths_m |= {"ae": (9000, 14000), "ac": (9000, 14000)}
    if "rising water" in traits:
        lengths_m |= {"bd": (4500, 6000), "cd": (9000, 16000), "ce": (9000, 16000)}
    roads = (
        Road(
            id=name,
            from_node=name[0],
            to_node=name[1],
            length_m=round(rng.uniform(*span)) / 2,
            speed_kmh=15,
            width_m=rng.choice((None, 2.5)),
            one_way=name in ("cd", "ce") and rng.random() < 0.2,
        )
        for name, span in lengths_m.items()
    )
    return RoadNetwork(nodes=tuple(RoadNode(id=node) for node in "abcde"), roads=tuple(roads))


def random_vehicles(rng, traits):
    power = {"power_kw": rng.choice((300, 500)), "reactive_kvar": 250, "setup_min": rng.choice((0, 0, 3))}
    store = {"kind": "battery", "energy_kwh": rng.choice((150, 400))} if "battery" in traits else {"kind": "generator"}
    vehicles = [Vehicle(id="unit", depot="c", **power, **store)]
    if "truck" in traits:
        pump = {"pump_m3_h": rng.choice((2000, 4000, 8000))} if rng.random() < 0.8 else {"drain_m_per_h": 0.8}
        vehicles.append(Vehicle(id="truck", kind="drainage", depot="c", **pump))
    elif "battery" not in traits and rng.random() < 0.3:
        vehicles.append(changed(vehicles[0], id="twin"))
    return tuple(vehicles)


def random_barriers(rng, traits):
    stock = {"count": 3, "crews": 1, "setup_h": 1.5} if "few crews" in traits else {"count": rng.choice((1, 1, 2))}
    return Barriers(**{"crews": 2, "setup_h": 1.0} | stock, height_m=rng.choice((0.5, 0.8, 1.5)))


def random_storm(rng, traits, feeder):
    lines = {"max_failed_lines": 0}
    if "line budget" in traits:
        at_risk = tuple(rng.sample([line.id for line in feeder.lines], 2))
        lines = {"max_failed_lines": 1, "lines_at_risk": at_risk, "onset_periods": (1, rng.choice((1, 1, 2)))}
    return Storm(
        rain=Rainfall(depths=Path("depths.csv")),
        confidence=rng.choice((0.7, 0.8, 0.9, 0.95)),
        depth_error_m=rng.choice((0.03, 0.05)),
        max_flooded_roads=rng.choice((0, 0, 0, 2)),
        **lines,
    )


def wave(rng, periods, peak_m, first, last):
    """Water that peaks in one of the periods from `first` to `last`, and is gone outside them."""
    crest = rng.randint(first, last)
    shares = (1 if t == crest else rng.uniform(0.85, 1) if first <= t <= last else 0 for t in range(1, periods + 1))
    return tuple(round(peak_m * share, 4) for share in shares)


def bus_depths(rng, traits, case):
    """The bus nearest the substation is always wet, so that vehicles have something to supply."""
    periods = case.settings.periods
    others = [bus.id for bus in case.feeder.buses[2:]]
    peaks_m = {bus: rng.choice((0.08, draw(rng, 0.11, 0.3), draw(rng, 0.3, 0.6))) for bus in rng.sample(others, 3)}
    peaks_m["2"] = draw(rng, 1.2, 1.6) if "sure station" in traits else draw(rng, 0.5, 0.9)
    if "flooded substation" in traits:
        peaks_m["1"] = draw(rng, 0.5, 1.4)
    return {
        bus: wave(rng, periods, peak_m, rng.choice((1, 1, 2)), rng.randint(2, periods))
        for bus, peak_m in peaks_m.items()
    }


def road_depths(rng, traits, periods):
    def water(low_m, high_m, last=periods):
        return wave(rng, periods, draw(rng, low_m, high_m), 1, last)

    depths = {"cd": water(0.1, 0.22), "ce": water(0.05, 0.22)}
    for road in ("bd", "ae"):
        if "deep short cut" in traits:
            depths[road] = water(0.5, 0.9)
        elif "rising water" in traits:
            depths[road] = (draw(rng, 0, 0.15), *water(0.37, 0.5, rng.randint(2, periods))[1:])
        else:
            depths[road] = water(0.25, 0.5)
    if "deep short cut" in traits:
        depths |= {"cd": water(0.16, 0.22), "ce": water(0.16, 0.22)}
    elif "truck" in traits and "rising water" not in traits:
        depths |= {"cd": water(0.4, 0.7), "ce": water(0.4, 0.7)}
    if "no node map" in traits:
        depths[rng.choice(("bc", "cd"))] = water(0.36, 0.5, rng.randint(2, 3))
    return depths


def node_depths(rng, traits, periods):
    """Site a stays dry, so that there is a plan."""
    depths = {"c": (0.1,) * periods}
    if "wet site" in traits:
        late = rng.randint(1, periods)
        depths["b"] = wave(rng, periods, draw(rng, 0.32, 0.6), late, late)
    if "wet point" in traits:
        last = rng.choice((1, 2, 2, periods))
        depths[rng.choice("de")] = wave(rng, periods, draw(rng, 0.36, 0.6), rng.randint(1, last), last)
    return depths
