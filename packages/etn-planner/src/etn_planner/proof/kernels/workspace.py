"""All that the kernels write: one thread's scratch space.

A forest numbers the buses by *place*, depth first, so that each subtree and each island is a range of places.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from etn_planner.proof.kernels.arrays import TIERS, Flags, Floats, Grid, Ints, Patterns, States, Threats

T = TypeVar("T")

MAX_PATTERNS = 20_000
MAX_ROWS = 32
COLUMNS_PER_SOURCE = 5
MAX_BRANCHES = 32


class Forests(NamedTuple):
    """Indexed by the period in which a forest begins, and then by place."""

    of_period: Ints
    struck: Ints
    """The number of struck threats, and then these."""
    grown_for: Ints
    """The areas that were out, so that an unchanged forest is not grown again."""
    asked: States
    bus: Ints
    place: Ints
    """By bus."""
    parent: Ints
    edge: Ints
    end: Ints
    root: Ints
    jump: Ints
    """An ancestor, spaced so that any other is a few steps away."""
    dead: Flags
    hangs_by: Ints
    """At a root, the idle edge that may join it to an earlier island; else -1."""
    has_idle: Flags


class Growth(NamedTuple):
    """By line or by bus, while one forest grows."""

    state: States
    idle: Flags
    """By line: it may be whole or out, so it counts as closed and carries nothing."""
    dead: Flags
    doubtful: Flags
    queue: Ints
    edge: Ints
    """From the parent; -1 at a root, and -2 if not yet reached."""
    phases: Ints
    distance: Floats
    switches: Ints
    size: Ints
    depth: Ints
    counts: Ints


class Supply(NamedTuple):
    """By source, in the period in hand. A source that is not connected has bus -1."""

    bus: Ints
    p_mw: Floats
    """The least, the most, and what it should give if that costs nothing; NaN for as much as is used below it."""
    q_mvar: Floats
    price: Floats
    """Of its P and Q."""
    worth: Floats
    """What one more MW or Mvar would save."""
    first_at: Ints
    """By place: its first source, or -1."""
    following: Ints
    column: Ints


class Programme(NamedTuple):
    """The linear programme of one island. The slacks come after the columns."""

    size: Ints
    """Columns and rows."""
    place: Ints
    p: Floats
    q: Floats
    side: Ints
    cost: Floats
    low: Floats
    high: Floats
    x: Floats
    reduced: Floats
    is_basic: Flags
    head: Ints
    rows: Floats
    limit: Floats
    tableau: Floats
    candidate: Ints
    ratio: Floats
    reach: Floats


class Loading(NamedTuple):
    """By place. Flows are those from the parent: P, and Q on either side."""

    flow: Floats
    voltage: Floats
    """The lowest and the highest that suit all below."""
    cause: Ints
    """The child that sets each of them, or -1."""
    slope: Floats
    nearest: Ints
    """The place of the nearest source that forms a grid."""
    distance: Floats


class Operations(NamedTuple):
    """By period. What is by place is filled in only where `same_as` is the period itself."""

    same_as: Ints
    served: Floats
    island_cost: Floats
    cost: Floats
    """For one hour."""
    output: Floats
    """[period, source]: P, the Q given and the Q taken."""
    asked: Floats
    battery_mw: Floats
    wanted_mw: Floats
    """[period, battery, tier]: the load not served in its island."""
    leader: Ints
    """[period, battery]: the first battery of its island, or -1."""
    left_mwh: Floats
    """[battery]: what is left, and what was allotted but not used."""


class Deliveries(NamedTuple):
    """By period and slot. Source -1 is the substation."""

    size: Ints
    place: Ints
    source: Ints
    """Of the P and of the Q."""
    anchor: Ints
    """The places that must stay joined: the load, those two sources, and the sources that form their grid."""
    mw: Floats
    worth: Floats
    piece_source: Ints
    piece_share: Floats
    piece_next: Ints
    pieces: Ints
    """[place, P or Q]: the first and the last."""
    open_item: Ints
    open_mw: Floats


class Losses(NamedTuple):
    of_threat: Floats
    of_area: Floats
    area_stamp: Ints
    bus_stamp: Ints
    crossing: Floats
    """By place: of the deliveries on the line to its parent."""
    topping: Floats
    """By place: of the deliveries that go no higher."""
    shortfall_price: Floats
    """[source]: the cost of one MW less in the next period, with all that follows from it."""
    passed_on: Floats
    """[source]: the share of a loss now that is still missing in the next period."""
    dearest: Floats
    next_slot: Ints


class Branching(NamedTuple):
    cost: Floats
    """[pattern]: its cost in the scenario in hand, or -1 if not yet worked out."""
    recent: Ints
    """The patterns, those that helped last first."""
    tries: Ints
    """How many more patterns may be tried on this scenario, and how many on any."""
    road_state: Ints
    road_trail: Ints
    worst_flood: Flags
    ranked: Ints
    """[0] the threats in the order being tried, [1] in the best order so far."""
    bound: Floats
    """As `ranked`: a bound on all that is left once the earlier threats are spared."""
    room: Ints
    """[0] what each group has left at the node, [1] while a sum is taken. The same for `budget`."""
    budget: Ints
    listed: Ints
    """How many threats are in the order being tried."""
    noted: Floats
    """The cost of the response behind the best order, and a bound on all that was spared on the way."""


class Workspace(NamedTuple):
    forests: Forests
    growth: Growth
    supply: Supply
    programme: Programme
    loading: Loading
    operations: Operations
    deliveries: Deliveries
    losses: Losses
    branching: Branching


class Tables(NamedTuple):
    grid: Grid
    threats: Threats
    patterns: Patterns
    workspace: Workspace


def _zeros(table: type[T], shapes: dict[str, tuple[int, ...]]) -> T:
    """A table of empty arrays. Each key of `shapes` lists fields, whose types the table declares."""
    shape_of = {name: shape for names, shape in shapes.items() for name in names.split()}
    dtype = {Floats: np.float64, Ints: np.int64, Flags: np.bool_, States: np.int8}
    return table(**{name: np.zeros(shape_of[name], dtype[kind]) for name, kind in table.__annotations__.items()})


def new_workspace(grid: Grid, threats: Threats, roads: int = 0, tries: int = MAX_PATTERNS) -> Workspace:
    (periods, buses), lines, sources = grid.load_mw.shape, len(grid.normal), len(grid.source_bus)
    struck, areas, batteries = int(threats.budget.sum()), len(threats.buses_from), len(grid.batteries)
    columns, slots = buses + COLUMNS_PER_SOURCE * sources + MAX_ROWS, buses + 5 * sources + 1
    ranked = MAX_BRANCHES + 1 + struck * int(np.bincount(threats.group).max(initial=1))
    shapes: dict[type, dict[str, tuple[int, ...]]] = {
        Forests: {
            "of_period has_idle": (periods,),
            "struck": (struck + 1,),
            "grown_for": (periods, struck + 2),
            "asked": (periods, len(grid.switches)),
            "bus place parent edge end root jump dead hangs_by": (periods, buses),
        },
        Growth: {
            "state idle": (lines,),
            "dead doubtful queue edge phases distance size depth": (buses,),
            "switches": (2 * lines + 1,),
            "counts": (2,),
        },
        Supply: {
            "bus following column": (sources,),
            "p_mw": (sources, 3),
            "q_mvar price worth": (sources, 2),
            "first_at": (buses,),
        },
        Programme: {
            "size": (2,),
            "place p q side cost low high x reduced is_basic candidate ratio reach": (columns,),
            "head limit": (MAX_ROWS,),
            "rows tableau": (MAX_ROWS, columns),
        },
        Loading: {"flow slope": (buses, 3), "voltage cause": (buses, 2), "nearest distance": (buses,)},
        Operations: {
            "same_as cost": (periods,),
            "served island_cost": (periods, buses),
            "output asked": (periods, sources, 3),
            "battery_mw leader": (periods, batteries),
            "wanted_mw": (periods, batteries, TIERS),
            "left_mwh": (batteries, 2),
        },
        Deliveries: {
            "size": (periods,),
            "place mw worth": (periods, slots),
            "source": (periods, slots, 2),
            "anchor": (periods, slots, 5),
            "piece_source piece_share piece_next": (2 * slots,),
            "pieces": (buses, 2, 2),
            "open_item open_mw": (2, slots),
        },
        Losses: {
            "of_threat": (len(threats.kind),),
            "of_area": (areas, 2),
            "area_stamp": (areas,),
            "bus_stamp next_slot": (buses,),
            "crossing topping": (buses, 2),
            "shortfall_price passed_on dearest": (sources,),
        },
        Branching: {
            "cost recent": (MAX_PATTERNS,),
            "tries": (2,),
            "road_state road_trail worst_flood": (roads,),
            "ranked": (2, ranked),
            "bound": (2, MAX_BRANCHES + 1),
            "room": (2, len(threats.room)),
            "budget": (2, 2),
            "listed": (1,),
            "noted": (2,),
        },
    }
    space = Workspace._make(_zeros(table, own) for table, own in shapes.items())
    space.forests.grown_for[:], space.branching.recent[:], space.branching.tries[:] = -1, range(MAX_PATTERNS), tries
    return space
