"""The Baran-Wu feeder, with our ratings, priorities, generators and repair times, laid along the town's streets."""

import numpy as np
import shapely
from etn_contracts import Bus, Feeder, Generator, Line, RoadNetwork

from ieee33.streets import to_metres

BASE_KV = 12.66

# fmt: off
# Published: kW and kvar by bus, and ohms of resistance and reactance by line.
LOADS = {
    1: (0, 0), 2: (100, 60), 3: (90, 40), 4: (120, 80), 5: (60, 30), 6: (60, 20), 7: (200, 100), 8: (200, 100),
    9: (60, 20), 10: (60, 20), 11: (45, 30), 12: (60, 35), 13: (60, 35), 14: (120, 80), 15: (60, 10), 16: (60, 20),
    17: (60, 20), 18: (90, 40), 19: (90, 40), 20: (90, 40), 21: (90, 40), 22: (90, 40), 23: (90, 50),
    24: (420, 200), 25: (420, 200), 26: (60, 25), 27: (60, 25), 28: (60, 20), 29: (120, 70), 30: (200, 600),
    31: (150, 70), 32: (210, 100), 33: (60, 40),
}
IMPEDANCES = {
    "1-2": (0.0922, 0.0470), "2-3": (0.4930, 0.2511), "3-4": (0.3660, 0.1864), "4-5": (0.3811, 0.1941),
    "5-6": (0.8190, 0.7070), "6-7": (0.1872, 0.6188), "7-8": (0.7114, 0.2351), "8-9": (1.0300, 0.7400),
    "9-10": (1.0440, 0.7400), "10-11": (0.1966, 0.0650), "11-12": (0.3744, 0.1238), "12-13": (1.4680, 1.1550),
    "13-14": (0.5416, 0.7129), "14-15": (0.5910, 0.5260), "15-16": (0.7463, 0.5450), "16-17": (1.2890, 1.7210),
    "17-18": (0.7320, 0.5740), "2-19": (0.1640, 0.1565), "19-20": (1.5042, 1.3554), "20-21": (0.4095, 0.4784),
    "21-22": (0.7089, 0.9373), "3-23": (0.4512, 0.3083), "23-24": (0.8980, 0.7091), "24-25": (0.8960, 0.7011),
    "6-26": (0.2030, 0.1034), "26-27": (0.2842, 0.1447), "27-28": (1.0590, 0.9337), "28-29": (0.8042, 0.7006),
    "29-30": (0.5075, 0.2585), "30-31": (0.9744, 0.9630), "31-32": (0.3105, 0.3619), "32-33": (0.3410, 0.5302),
    "9-15": (2.0, 2.0), "12-22": (2.0, 2.0), "18-33": (0.5, 0.5), "25-29": (0.5, 0.5),
}
TIES = ("9-15", "12-22", "18-33", "25-29")
SECTIONALISERS = ("9-10", "14-15", "28-29", "30-31")

# Assumed from here on. Each bus moves from its sketched place to the nearest street.
PLACES_KM = {
    1: (4.6, 5.5), 2: (4.0, 5.5), 3: (3.2, 5.5), 4: (3.5, 5.1), 5: (3.8, 4.7), 6: (4.0, 4.3), 7: (4.2, 3.7),
    8: (4.4, 3.1), 9: (4.7, 3.05), 10: (5.3, 3.0), 11: (5.7, 3.0), 12: (6.7, 3.1), 13: (6.7, 2.1), 14: (6.7, 1.7),
    15: (6.65, 1.1), 16: (6.6, 0.5), 17: (5.6, 0.6), 18: (5.3, 0.6), 19: (5.4, 5.5), 20: (6.7, 4.5),
    21: (6.7, 4.0), 22: (6.7, 3.55), 23: (1.9, 5.5), 24: (1.6, 4.3), 25: (1.8, 3.2), 26: (3.4, 4.2),
    27: (2.8, 4.1), 28: (3.2, 3.0), 29: (2.2, 2.1), 30: (3.1, 0.5), 31: (3.5, 0.5), 32: (4.4, 0.6), 33: (4.85, 0.6),
}
PROFILES: dict[str, tuple[float, ...]] = {
    "load": (0.92, 0.93, 0.95, 0.96, 0.98, 0.99, 1.0, 1.0, 0.99, 0.98, 0.96, 0.94),
    "wind": (0.55, 0.6, 0.7, 0.75, 0.8, 0.75, 0.7, 0.6, 0.55, 0.5, 0.45, 0.4),
}
# fmt: on
WEIGHTS = dict.fromkeys((4, 8, 14, 20, 29, 31), 10.0) | dict.fromkeys((2, 7, 11, 12, 17, 22, 24, 27, 32), 3.0)
RATINGS_MVA = dict.fromkeys(("1-2", "2-3"), 6.0) | dict.fromkeys(("3-4", "4-5", "5-6"), 4.0) | dict.fromkeys(TIES, 2.0)
BRANCH_RATING_MVA = 3.0
DISPATCHABLE_MW = {7: 0.25, 13: 0.15, 25: 0.2}
WIND_MW = {18: 0.15, 22: 0.1, 33: 0.15}


def baran_wu_feeder(roads: RoadNetwork, rng: np.random.Generator) -> Feeder:
    """The feeder without tie 8-21, which the article's system does not have."""
    streets = shapely.MultiLineString([road.geometry for road in roads.roads])
    return Feeder(
        buses=tuple(_bus(number, streets) for number in LOADS),
        lines=tuple(_line(line_id, int(rng.integers(8, 12))) for line_id in IMPEDANCES),
        generators=_generators(),
        profiles=PROFILES,
        v_min_pu=0.9,
        v_max_pu=1.1,
        crs=roads.crs,
    )


def _bus(number: int, streets: shapely.MultiLineString) -> Bus:
    p_kw, q_kvar = LOADS[number]
    x, y = shapely.shortest_line(streets, shapely.Point(to_metres(PLACES_KM[number]))).coords[0]
    return Bus(
        id=str(number),
        base_kv=BASE_KV,
        p_mw=p_kw / 1000,
        q_mvar=q_kvar / 1000,
        weight=WEIGHTS.get(number, 1.0),
        profile="load" if p_kw else None,
        substation_pu=1.0 if number == 1 else None,
        x=round(x),
        y=round(y),
    )


def _line(line_id: str, repair_periods: int) -> Line:
    from_bus, to_bus = line_id.split("-")
    r_ohm, x_ohm = IMPEDANCES[line_id]
    return Line(
        id=line_id,
        from_bus=from_bus,
        to_bus=to_bus,
        r_ohm=r_ohm,
        x_ohm=x_ohm,
        rating_mva=RATINGS_MVA.get(line_id, BRANCH_RATING_MVA),
        closed=line_id not in TIES,
        remote_switch=line_id in TIES + SECTIONALISERS,
        repair_periods=repair_periods,
    )


def _generators() -> tuple[Generator, ...]:
    engines = (
        Generator(id=f"DG{n}", bus=str(bus), p_max_mw=mw, s_max_mva=1.25 * mw, ramp_mw_per_h=2 * mw)
        for n, (bus, mw) in enumerate(DISPATCHABLE_MW.items(), 1)
    )
    turbines = (
        Generator(id=f"WT{n}", bus=str(bus), kind="wind", p_max_mw=mw, s_max_mva=round(1.1 * mw, 3), profile="wind")
        for n, (bus, mw) in enumerate(WIND_MW.items(), 1)
    )
    return (*engines, *turbines)
