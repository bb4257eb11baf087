"""An 11 kV network of cables under the streets, with a station at each junction."""

import itertools
from collections import Counter
from dataclasses import dataclass

import numpy as np
from etn_contracts import Bus, Feeder, Line
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from town.streets import BLOCK_M, COLUMNS, CRS, RIVER_ROW, ROWS, Place, to_metres

KV = 11.0
SUBSTATIONS = {"Heath substation": (6, 1), "Wharf substation": (13, 5)}
HEADS = {
    "A": ("Heath substation", (5, 1)),
    "B": ("Heath substation", (8, 1)),
    "C": ("Heath substation", (8, 4)),
    "D": ("Wharf substation", (14, 4)),
    "E": ("Wharf substation", (14, 5)),
    "F": ("Wharf substation", (11, 5)),
}
"""Each feeder's substation and first station."""
IMPORTANT = {
    (7, 8): ("Hospital", 0.45, 20),
    (18, 11): ("Waterworks", 0.3, 10),
    (16, 2): ("Care home", 0.08, 10),
    (17, 7): ("Telephone exchange", 0.12, 5),
    (11, 4): ("Sewage pumps", 0.15, 5),
    (2, 7): ("School shelter", 0.06, 5),
}
"""Name, load in MW, and weight."""
_OWN_CABLE = (17, 5), (18, 11)
"""The waterworks hang on the station of their river intake."""
_IN_CELLARS = {(column, 4) for column in range(15, 19)}
_R_OHM_KM, _X_OHM_KM, _RATING_MVA, _KW_PER_CUSTOMER, _MVAR_PER_MW = 0.16, 0.1, 6.0, 1.1, 0.3
_OFF_THE_STREET = 0.09
_STATIONS_PER_SECTION = 18


@dataclass(frozen=True)
class _Trees:
    feeder: dict[Place, str]
    parent: dict[Place, Place]
    reach: dict[Place, float]

    def path(self, place: Place) -> list[Place]:
        """Back to the feeder's first station."""
        return [place, *(self.path(self.parent[place]) if place in self.parent else ())]


def bus_id(place: Place) -> str:
    """A station is named for what it supplies, or else for its street."""
    return IMPORTANT[place][0] if place in IMPORTANT else f"{ROWS[place[1]]} {place[0] + 1}"


def town_feeder(streets: list[tuple[Place, Place]], rng: np.random.Generator) -> Feeder:
    """Six radial feeders, and an open tie between each two that meet."""
    trees = _grow([*(pair for pair in streets if _OWN_CABLE[1] not in pair), _OWN_CABLE], rng)
    sources = (
        Bus(id=name, base_kv=KV, substation_pu=1.03, barriers_needed=3, **_position(place, -3 * _OFF_THE_STREET))
        for name, place in SUBSTATIONS.items()
    )
    buses = (*sources, *(_station(place, rng) for place in sorted(trees.feeder, key=lambda place: place[::-1])))
    lines = (*_cables(trees), *_ties(trees, streets))
    return Feeder(buses=buses, lines=lines, v_min_pu=0.94, v_max_pu=1.06, crs=CRS)


def _grow(streets: list[tuple[Place, Place]], rng: np.random.Generator) -> _Trees:
    """Each station joins the nearest feeder, by streets of uneven cost."""
    places = list(itertools.product(range(len(COLUMNS)), range(len(ROWS))))
    index = {place: k for k, place in enumerate(places)}
    ends = np.array([[index[a], index[b]] for a, b in streets], dtype=np.int32).T
    graph = coo_array((rng.uniform(0.6, 1.4, len(streets)), tuple(ends)), shape=(len(places),) * 2)
    heads = {index[place]: name for name, (_, place) in HEADS.items()}
    reach, before, head = dijkstra(graph, False, list(heads), return_predecessors=True, min_only=True)
    return _Trees(
        feeder={place: heads[head[k]] for place, k in index.items()},
        parent={place: places[before[k]] for place, k in index.items() if before[k] >= 0},
        reach={place: reach[k] for place, k in index.items()},
    )


def _position(place: Place, offset: float) -> dict[str, float]:
    x, y = to_metres(place[0] + offset, place[1] + _OFF_THE_STREET)
    return {"x": round(float(x)), "y": round(float(y))}


def _station(place: Place, rng: np.random.Generator) -> Bus:
    from_centre = np.hypot(place[0] - 10, 1.4 * (place[1] - 6))
    customers = round(rng.uniform(0.6, 1.4) * (55 - 3 * from_centre))
    _, p_mw, weight = IMPORTANT.get(place, ("", round(customers * _KW_PER_CUSTOMER / 1000, 3), 1))
    return Bus(
        id=bus_id(place),
        base_kv=KV,
        p_mw=p_mw,
        q_mvar=round(_MVAR_PER_MW * p_mw, 3),
        weight=weight,
        customers=1 if place in IMPORTANT else customers,
        fragility_median_m=0.3 if place in _IN_CELLARS else None,
        fragility_slope_per_m=15 if place in _IN_CELLARS else None,
        **_position(place, _OFF_THE_STREET),
    )


def _cables(trees: _Trees) -> list[Line]:
    """A breaker heads each feeder, and a remote switch each large section. The other switches are manual."""
    outwards = sorted(trees.parent, key=trees.reach.__getitem__)
    unswitched, remote = Counter(trees.feeder.keys()), set()
    for place in reversed(outwards):
        if unswitched[place] >= _STATIONS_PER_SECTION:
            remote.add(place)
        else:
            unswitched[trees.parent[place]] += unswitched[place]
    lines = []
    for name, (substation, head) in HEADS.items():
        blocks = 1 + _blocks_between(SUBSTATIONS[substation], head)
        lines.append(_line(f"Breaker {name}", substation, bus_id(head), blocks, "remote"))
        for number, place in enumerate((x for x in outwards if trees.feeder[x] == name), 1):
            above, switch = trees.parent[place], "remote" if place in remote else "manual"
            blocks = _blocks_between(above, place)
            lines.append(_line(f"Cable {name}{number}", bus_id(above), bus_id(place), blocks, switch))
    return lines


def _blocks_between(start: Place, end: Place) -> int:
    return abs(end[0] - start[0]) + abs(end[1] - start[1])


def _ties(trees: _Trees, streets: list[tuple[Place, Place]]) -> list[Line]:
    """Where the two feeders are farthest from their heads. Only those south of the river have remote control."""
    farthest = {}
    for a, b in sorted(streets, key=lambda pair: trees.reach[pair[0]] + trees.reach[pair[1]]):
        if trees.feeder[a] != trees.feeder[b]:
            farthest["".join(sorted(trees.feeder[a] + trees.feeder[b]))] = a, b
    ties = (
        _line(f"Tie {name}", bus_id(a), bus_id(b), 1, "remote" if b[1] < RIVER_ROW else "manual")
        for name, (a, b) in sorted(farthest.items())
    )
    return [tie.model_copy(update={"closed": False}) for tie in ties]


def _line(name: str, start: str, end: str, blocks: int, switch: str) -> Line:
    km = blocks * BLOCK_M / 1000
    ohms = {"r_ohm": round(_R_OHM_KM * km, 4), "x_ohm": round(_X_OHM_KM * km, 4)}
    return Line.model_validate(
        {"id": name, "from_bus": start, "to_bus": end, "rating_mva": _RATING_MVA, "switch": switch} | ohms
    )
