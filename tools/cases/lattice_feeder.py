"""A random radial feeder on a square lattice: trunks, laterals, ties and conductors sized for their load."""

import math
from random import Random

from etn_contracts import Bus, Feeder, Generator, Line
from ieee33.feeder import PROFILES

Pole = tuple[int, int]
Tree = dict[Pole, list[Pole]]
"""For each pole, the poles on the way to it: the substation first, and itself last."""

SPAN_M = 300.0
BASE_KV = 12.47
LOWEST_NORMAL_PU = 0.93
CONDUCTORS = ((2.5, 1.1 + 0.42j), (4.0, 0.55 + 0.39j), (7.0, 0.3 + 0.36j), (12.0, 0.16 + 0.33j), (30.0, 0.06 + 0.15j))
"""Rating in MVA and impedance in ohms per km."""
STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))


def lattice_feeder(buses: int, side_m: float, rng: Random) -> Feeder:
    """A feeder that carries its peak load with no generator running, in a square whose corner is the origin."""
    tree = _grow(buses, round(side_m / SPAN_M), rng)
    names = {pole: str(number) for number, pole in enumerate(tree, 1)}
    loads = _loads(tree, rng)
    flows = {pole: sum((load for other, load in loads.items() if pole in tree[other]), 0j) for pole in loads}
    conductors = {pole: _conductor(abs(flow)) for pole, flow in flows.items()}
    scale = _load_scale(tree, flows, conductors)
    ties, sectionalised = _ties(tree, min(8, 4 + math.ceil(buses / 90)), rng)

    def line(one: Pole, other: Pole, conductor: tuple[float, complex], *, closed: bool) -> Line:
        ohms = conductor[1] * math.dist(one, other) * SPAN_M / 1000
        return Line(
            id=f"{names[one]}-{names[other]}",
            from_bus=names[one],
            to_bus=names[other],
            r_ohm=round(ohms.real, 4),
            x_ohm=round(ohms.imag, 4),
            rating_mva=conductor[0],
            closed=closed,
            remote_switch=not closed or other in sectionalised,
            repair_periods=rng.randint(8, 11),
        )

    branches = [line(tree[pole][-2], pole, conductors[pole], closed=True) for pole in loads]
    return Feeder(
        buses=tuple(_bus(names[pole], pole, scale * loads[pole] if pole in loads else None, rng) for pole in tree),
        lines=(*branches, *(line(*tie, CONDUCTORS[0], closed=False) for tie in ties)),
        generators=_generators([names[pole] for pole in loads], rng),
        profiles=PROFILES,
    )


def _grow(buses: int, spans: int, rng: Random) -> Tree:
    """One line leaves the substation. Runs of poles then branch off anywhere, the early ones longest."""
    substation, first = (0, spans // 2), (1, spans // 2)
    tree = {substation: [substation], first: [substation, first]}
    while len(tree) < buses:
        pole, heading = rng.choice(list(tree)[1:]), rng.randrange(4)
        for _ in range(spans if len(tree) < buses / 3 else rng.randint(2, 7)):
            ahead = (pole[0] + STEPS[heading][0], pole[1] + STEPS[heading][1])
            if ahead in tree or not (min(ahead) >= 0 and max(ahead) <= spans) or len(tree) == buses:
                break
            tree[ahead] = [*tree[pole], ahead]
            pole, heading = ahead, (heading + rng.choices((0, 1, -1), (8, 1, 1))[0]) % 4
    return tree


def _loads(tree: Tree, rng: Random) -> dict[Pole, complex]:
    """A few large loads among many small ones. A feeder with more buses is mostly one that is drawn in more detail."""
    sizes = {pole: rng.lognormvariate(0, 0.8) if rng.random() < 0.85 else 0.0 for pole in list(tree)[1:]}
    mw_per_size = 0.45 * math.sqrt(len(tree)) / sum(sizes.values())
    return {pole: size * mw_per_size * complex(1, rng.uniform(0.3, 0.6)) for pole, size in sizes.items()}


def _conductor(flow_mva: float) -> tuple[float, complex]:
    return next((conductor for conductor in CONDUCTORS if conductor[0] >= 1.5 * flow_mva), CONDUCTORS[-1])


def _load_scale(tree: Tree, flows: dict[Pole, complex], conductors: dict[Pole, tuple[float, complex]]) -> float:
    """The share of the loads, all if possible, at which every voltage stays normal."""
    drops = {
        pole: 2 * (conductors[pole][1] * flow.conjugate()).real * SPAN_M / 1000 / BASE_KV**2
        for pole, flow in flows.items()
    }
    return min(1.0, (1 - LOWEST_NORMAL_PU**2) / max(sum(drops[pole] for pole in way[1:]) for way in tree.values()))


def _ties(tree: Tree, count: int, rng: Random) -> tuple[list[tuple[Pole, Pole]], set[Pole]]:
    """Each tie joins near poles so as to back up the most lines not yet on a loop, and gets one sectionaliser."""
    poles = list(tree)[1:]
    loops = {
        (one, other): set(tree[one]) ^ set(tree[other])
        for number, one in enumerate(poles)
        for other in poles[number + 1 :]
        if math.dist(one, other) < 2.5 and one != tree[other][-2]
    }
    ties: list[tuple[Pole, Pole]] = []
    backed_up: set[Pole] = set()
    sectionalised: set[Pole] = set()
    for _ in range(count):
        tie = max(loops, key=lambda pair: len(loops[pair] - backed_up))
        loop = loops.pop(tie)
        ties.append(tie)
        sectionalised.add(rng.choice(sorted(loop - backed_up or loop)))
        backed_up |= loop
    return ties, sectionalised


def _bus(name: str, pole: Pole, load: complex | None, rng: Random) -> Bus:
    x, y = pole[0] * SPAN_M, pole[1] * SPAN_M
    if load is None:
        return Bus(id=name, base_kv=BASE_KV, substation_pu=1.0, x=x, y=y)
    weight = rng.choices((1.0, 3.0, 10.0), (60, 28, 12))[0]
    p_mw, q_mvar = round(load.real, 4), round(load.imag, 4)
    return Bus(id=name, base_kv=BASE_KV, p_mw=p_mw, q_mvar=q_mvar, weight=weight, profile="load", x=x, y=y)


def _generators(buses: list[str], rng: Random) -> tuple[Generator, ...]:
    count = 2 + len(buses) // 80
    sites = rng.sample(buses, 2 * count)
    engines = (
        Generator(id=f"DG{number}", bus=bus, p_max_mw=0.2, s_max_mva=0.25, ramp_mw_per_h=0.4)
        for number, bus in enumerate(sites[:count], 1)
    )
    turbines = (
        Generator(id=f"WT{number}", bus=bus, kind="wind", p_max_mw=0.15, s_max_mva=0.165, profile="wind")
        for number, bus in enumerate(sites[count:], 1)
    )
    return (*engines, *turbines)
