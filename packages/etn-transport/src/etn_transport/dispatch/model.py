"""Who drives where, as rows of a SCIP model. Identical vehicles are counted, not named."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from etn_contracts import Trip, Vehicle
from pyscipopt import Model, quicksum

from etn_transport.dispatch.options import Option, Options, Start, useful_drainage
from etn_transport.dispatch.roadway import Roadway, drained_m, ends, period_after
from etn_transport.dispatch.schedule import drained_depths, timed_trip
from etn_transport.dispatch.water import Term, Water


@dataclass(frozen=True, kw_only=True)
class Group:
    """Identical vehicles at one node."""

    kind: Vehicle
    """Stands for them all. Groups of the same kind are counted together."""
    vehicles: Sequence[Vehicle]
    """All that may be there."""
    origin: str
    count: Term | None = None
    """How many are there, if that is a variable."""
    ready_min: float = 0.0
    """How long until they can leave."""
    working: bool = False
    """They work at `origin` until they leave."""

    @property
    def present(self) -> Term:
        """How many are there."""
        return len(self.vehicles) if self.count is None else self.count


@dataclass(frozen=True)
class _Move:
    group: Group
    options: Sequence[Option]
    """All have the same destination and work period."""
    count: Term


class DispatchModel:
    """The dispatch variables in a SCIP model."""

    def __init__(self, model: Model, roadway: Roadway, groups: Sequence[Group], moves: Sequence[_Move], water: Water):
        self._model, self._roadway, self._groups, self._moves, self._water = model, roadway, groups, moves, water
        parts: dict[str, dict[tuple[str, int], list[Term]]] = defaultdict(lambda: defaultdict(list))
        for group in groups:
            for period in roadway.periods if group.working else ():
                parts[group.kind.id][group.origin, period].append(group.present)
        for move in moves:
            option, mine = move.options[0], parts[move.group.kind.id]
            for period in range(option.work_period, roadway.periods.stop):
                mine[option.route.destination, period].append(move.count)
            for period in range(option.depart_period, roadway.periods.stop) if move.group.working else ():
                mine[move.group.origin, period].append(-move.count)
        self._working = {kind: {key: quicksum(terms) for key, terms in mine.items()} for kind, mine in parts.items()}

    def working(self, vehicle: Vehicle) -> Mapping[tuple[str, int], Term]:
        """How many of this kind work at each (node, period)."""
        return self._working.get(vehicle.id, {})

    def total_depth_m(self) -> Term:
        """The depths of all flooded roads in all periods, added up. Needs `drain_all`."""
        return quicksum(self._water.depth(road, t) for road in self._roadway.rise_m for t in self._roadway.periods)

    def total_drive_min(self) -> Term:
        """The time that all trips would take on dry roads."""
        return quicksum(move.options[0].route.free_min * move.count for move in self._moves)

    def trips(self) -> tuple[Trip, ...]:
        """Read the best solution of a solved model whose groups have no variable count."""
        model, chosen = self._model, []
        waiting = {id(group): list(group.vehicles) for group in self._groups}
        for move in self._moves:
            for _ in range(round(model.getVal(move.count))):
                option = next(x for x in move.options if not x.wet or model.getVal(self._water.passable(x)) > 0.5)
                chosen.append((waiting[id(move.group)].pop(0), option))
        untimed = [timed_trip(self._roadway, v, x.route, x.depart_period, x.work_period, {}) for v, x in chosen]
        at_work = {vehicle.id: group.origin for group in self._groups if group.working for vehicle in group.vehicles}
        fleet = [vehicle for group in self._groups for vehicle in group.vehicles]
        depths = drained_depths(self._roadway, fleet, untimed, working=at_work)
        trips = []
        for vehicle, x in chosen:
            met = {road: course[x.depart_period - self._roadway.periods.start] for road, course in depths.items()}
            trips.append(timed_trip(self._roadway, vehicle, x.route, x.depart_period, x.work_period, met))
        return tuple(trips)


def add_dispatch(
    model: Model,
    roadway: Roadway,
    groups: Sequence[Group],
    *,
    flooded: Mapping[str, Term] | None = None,
    drain_all: bool = False,
    optimistic: bool = False,
) -> DispatchModel:
    """Add at most one trip for each vehicle, and the drainage that opens roads for the others.

    `flooded` gives a binary for each road of `roadway.rise_m` that may stay dry. Drainage that cannot bring a power
    source sooner is left out, unless `drain_all` is set. `optimistic` gives a far smaller relaxation, for
    bounds only: each trip arrives as if all trucks worked for it alone.
    """
    starts = tuple(_start(roadway, group, groups) for group in groups)
    if (key := (starts, not flooded, drain_all)) not in roadway._worked_out:
        options = Options(roadway, starts, certain=not flooded)
        roadway._worked_out[key] = options, _choices(options, starts, drain_all)
    options, all_choices = roadway._worked_out[key]
    water = Water(model, options, flooded or {})
    moves = []
    for index, (group, choices) in enumerate(zip(groups, all_choices, strict=True)):
        mine = _add_moves(model, water, group, _soonest(group, choices) if optimistic else choices, f"trips[{index}")
        if mine:
            model.addCons(quicksum(move.count for move in mine) <= group.present, f"one_trip[{index}]")
        moves += mine
    dispatch = DispatchModel(model, roadway, groups, moves, water)
    kinds = list({group.kind.id: group.kind for group in groups}.values())
    if drain_all:
        dispatch.total_depth_m()
    water.add_depth_rows(partial(_pumped_m, dispatch, roadway, [kind for kind in kinds if kind.kind == "drainage"]))
    leaving = any(group.working for group in groups)
    for index, ((node, period), power_kw) in enumerate(_power_kw(dispatch, kinds).items()):
        if leaving or period == roadway.periods[-1]:
            model.addCons(power_kw <= roadway.point_capacity_kw[node], f"point_capacity[{index}]")
    return dispatch


def _soonest(group: Group, choices: Sequence[Option]) -> list[Option]:
    """The first arrival at each place, whatever the water does."""
    soonest: dict[tuple[str, int], Option] = {}
    for x in sorted(choices if group.kind.kind != "drainage" else (), key=lambda x: x.work_period):
        soonest.setdefault((x.route.destination, x.depart_period if group.working else 0), replace(x, wet=()))
    return list(soonest.values())


def _start(roadway: Roadway, group: Group, groups: Sequence[Group]) -> Start:
    fleet = {vehicle.id for other in groups if other.kind.id == group.kind.id for vehicle in other.vehicles}
    first_period = period_after(roadway, roadway.periods.start, group.ready_min)
    return Start(group.kind, group.origin, len(group.vehicles), first_period, group.working, len(fleet))


def _choices(options: Options, starts: Sequence[Start], drain_all: bool) -> list[list[Option]]:
    """The options of each start."""
    roadway, choices = options.roadway, []
    power: list[Option] = []
    drainage: dict[str, list[Option]] = defaultdict(list)
    for start in starts:
        drains = start.vehicle.kind == "drainage"
        sites = roadway.drainage_sites if drains else roadway.point_capacity_kw
        mine = [
            x for node in sites if not (start.working and node == start.origin) for x in options.between(start, node)
        ]
        choices.append(mine)
        for option in mine:
            (drainage[option.route.destination] if drains else power).append(option)
    if drain_all:
        until = {node: roadway.periods.stop for road in roadway.rise_m for node in ends(roadway.roads[road])}
    else:
        until = useful_drainage(roadway, power, drainage)
    return [
        [x for x in mine if start.vehicle.kind != "drainage" or x.work_period <= until.get(x.route.destination, 0)]
        for start, mine in zip(starts, choices, strict=True)
    ]


def _add_moves(model: Model, water: Water, group: Group, choices: Sequence[Option], name: str) -> list[_Move]:
    alike = defaultdict(list)
    for x in choices:
        alike[x.route.destination, x.work_period, x.depart_period if group.working else 0].append(x)
    moves, most = [], len(group.vehicles)
    for index, options in enumerate(alike.values()):
        count = model.addVar(f"{name},{index}]", vtype="I", ub=most)
        if all(option.wet for option in options):
            model.addCons(count <= most * quicksum(water.passable(option) for option in options), f"{name},{index}]")
        moves.append(_Move(group, options, count))
    return moves


def _pumped_m(dispatch: DispatchModel, roadway: Roadway, trucks: Sequence[Vehicle], road: str, period: int) -> Term:
    return quicksum(
        drained_m(roadway, truck, road, period) * dispatch.working(truck).get((node, period), 0)
        for truck in trucks
        for node in sorted(ends(roadway.roads[road]))
    )


def _power_kw(dispatch: DispatchModel, kinds: Sequence[Vehicle]) -> dict[tuple[str, int], Term]:
    totals: dict[tuple[str, int], Term] = defaultdict(float)
    for vehicle in (vehicle for vehicle in kinds if vehicle.kind != "drainage"):
        for key, count in dispatch.working(vehicle).items():
            totals[key] = totals[key] + vehicle.power_kw * count
    return totals
