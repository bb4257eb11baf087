"""A smaller feeder for the search, in which each plain lateral is one load and one generator.

A lateral hangs on the rest by one line, its head, and holds no remote switch, connection point or source that could run
it alone. Losing the head is then at least as bad as any fault behind it, so those faults need no branch of their own.
Its loads are served in equal shares, which is a restriction: what is feasible on the small feeder is on the whole one.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from etn_contracts import Bus, Feeder, Generator, Line
from etn_grid import lacks_phases_on_a_loop, normal_phases

from etn_planner.model.problem import Problem

# A smaller feeder is searched as it is.
FEWEST_BUSES = 250
_PROTECTION = {"none": 0, "manual": 1, "fuse": 2}


@dataclass(frozen=True)
class Reduction:
    feeder: Feeder
    giving_only: frozenset[str] = frozenset()
    """The generators that stand for those of a lateral. They may give reactive power, but take none."""
    needs: Mapping[str, str] = field(default_factory=dict)
    """The phases that a bus must get even when its laterals have lost their heads, since the fault may lie behind."""


@dataclass
class _Branch:
    """A bus with all that hangs on it. Drops and rises are the worst ones from its head down, at a factor of 1."""

    bus: Bus
    head: Line
    buses: list[Bus]
    units: list[Generator]
    inner: list[Line]
    plain: bool
    load: complex = 0j
    drop: float = 0.0
    rise: complex = 0j
    """The units' rise if each gives its whole rating as P, and as Q."""

    @property
    def above(self) -> str:
        return self.head.from_bus if self.head.to_bus == self.bus.id else self.head.to_bus

    def phases(self, reach: dict[str, str]) -> str:
        loads = [bus for bus in self.buses if bus.p_mw]
        return "".join(x for x in "abc" if any(x in reach[bus.id] and x in (bus.phases or "abc") for bus in loads))


def reduce_laterals(problem: Problem) -> Reduction:
    """The feeder itself where a fault behind a head could matter after all."""
    feeder = problem.feeder
    counted = problem.min_lines or len(problem.onsets) > 1
    if len(feeder.buses) < FEWEST_BUSES or counted:
        return Reduction(feeder)
    laterals, reach = [branch for branch in _Laterals(problem).find() if branch.inner], normal_phases(feeder)
    needs: dict[str, str] = defaultdict(str)
    for branch in laterals if lacks_phases_on_a_loop(feeder) else ():
        needs[branch.above] += branch.phases(reach)
    gone = {bus.id for branch in laterals for bus in branch.buses}
    taken = {bus.id for bus in feeder.buses} | {line.id for line in feeder.lines}
    parts = [part for branch in laterals for part in _stand_ins(branch, reach, taken)]
    buses, lines, units = ([x for x in parts if isinstance(x, kind)] for kind in (Bus, Line, Generator))
    reduced = {
        "buses": (*(bus for bus in feeder.buses if bus.id not in gone), *buses),
        "lines": (*(x for x in feeder.lines if x.from_bus not in gone and x.to_bus not in gone), *lines),
        "generators": (*(unit for unit in feeder.generators if unit.bus not in gone), *units),
    }
    return Reduction(feeder.model_copy(update=reduced), frozenset(unit.id for unit in units), dict(needs))


class _Laterals:
    def __init__(self, problem: Problem) -> None:
        feeder = self._feeder = problem.feeder
        self._settings = problem.settings
        self._buses, self._at_risk = (
            {bus.id: bus for bus in feeder.buses},
            set(problem.lines_at_risk if problem.max_lines else ()),
        )
        self._kept = {*problem.bus_at.values(), *problem.sure_stations, *problem.possible_stations}
        self._kept |= {bus.id for bus in feeder.buses if bus.substation_pu or bus.capacitor_mvar}
        self._units: dict[str, list[Generator]] = defaultdict(list)
        for unit in feeder.generators:
            self._units[unit.bus].append(unit)
            if unit.forms_grid or unit.kind == "dispatchable" or not problem.settings.grid_forming:
                self._kept.add(unit.bus)
        self._peak = {
            x: max(feeder.factor(x, t) for t in problem.periods) for x in {bus.profile for bus in feeder.buses}
        }

    def find(self) -> Iterator[_Branch]:
        """Strip the leaves, and yield each plain branch that hangs on a bus which is not part of one."""
        lines_at, below = defaultdict(list), defaultdict[str, list[_Branch]](list)
        for line in (line for line in self._feeder.lines if line.closed or line.remote_switch):
            lines_at[line.from_bus].append(line)
            lines_at[line.to_bus].append(line)
        leaves = [bus for bus, lines in lines_at.items() if len(lines) == 1]
        for bus in leaves:
            if len(lines_at[bus]) == 1 and not self._buses[bus].substation_pu:
                head = lines_at[bus].pop()
                above = head.from_bus if head.to_bus == bus else head.to_bus
                below[above].append(branch := self._branch(self._buses[bus], head, below[bus]))
                branch.plain &= not self._buses[above].substation_pu  # Its voltage may lie outside the limits.
                below[bus] = [] if branch.plain else below[bus]
                lines_at[above].remove(head)
                leaves += [above] * (len(lines_at[above]) == 1)
        yield from (branch for branches in below.values() for branch in branches if branch.plain)

    def _branch(self, bus: Bus, head: Line, parts: list[_Branch]) -> _Branch:
        tapped = self._settings.taps and (head.tap_ratio != 1 or bool(head.tap_min))
        plain = all(x.plain for x in parts) and bus.id not in self._kept and not head.remote_switch and not tapped
        if not plain or head.x_ohm < 0 or bus.q_mvar < 0 or (bus.q_mvar and not bus.p_mw):
            return _Branch(bus, head, [], [], [], plain=False)
        buses, units = (
            [bus, *(x for part in parts for x in part.buses)],
            [*self._units[bus.id], *(x for part in parts for x in part.units)],
        )
        branch = _Branch(bus, head, buses, units, [x for part in parts for x in (part.head, *part.inner)], plain=True)
        ohm = 2 * complex(head.r_ohm, head.x_ohm) / self._buses[head.to_bus].base_kv ** 2
        branch.load, mva = complex(bus.p_mw, bus.q_mvar) + sum(x.load for x in parts), sum(x.s_max_mva for x in units)
        branch.drop = (ohm * branch.load.conjugate()).real + max((x.drop for x in parts), default=0.0)
        branch.rise = ohm * mva + complex(
            *(max((getattr(x.rise, axis) for x in parts), default=0.0) for axis in ("real", "imag"))
        )
        loads = {(x.weight, x.profile) for x in buses if x.p_mw}
        peak = branch.load * max((self._peak[profile] for _, profile in loads), default=0.0)
        # Loads and units send their power in opposite directions, so the larger of the two decides on each axis.
        size = max(abs(peak), mva, math.hypot(mva, peak.imag), math.hypot(peak.real, mva)) if mva else abs(peak)
        fits = size <= (head.rating_mva or math.inf) * math.cos(math.pi / self._settings.polygon_sides)
        branch.plain = (
            fits and len(loads) <= 1 and len({x.profile for x in units}) <= 1 and self._covers(head, branch.inner)
        )
        return branch

    def _covers(self, head: Line, inner: list[Line]) -> bool:
        """Whether each fault behind the head does to the rest of the feeder just what the head's own does."""
        repair = self._settings.repair_periods
        return all(
            head.id in self._at_risk
            and (line.repair_periods or repair) == (head.repair_periods or repair)
            and (not self._settings.fault_zones or _PROTECTION[line.switch] <= _PROTECTION[head.switch])
            for line in inner
            if line.id in self._at_risk
        )


def _stand_ins(branch: _Branch, reach: dict[str, str], taken: set[str]) -> Iterator[Bus | Line | Generator]:
    """The head leads to the load, or to a junction between load and generator. Each has the worst drop or rise."""
    top, head, loaded = branch.bus, branch.head, [bus for bus in branch.buses if bus.p_mw]
    above, ohm_per_pu, phases = branch.above, top.base_kv**2 / 2, branch.phases(reach)
    load = (loaded or [top])[0].model_copy(
        update={"base_kv": top.base_kv, "p_mw": branch.load.real, "q_mvar": branch.load.imag, "phases": phases or None}
    )
    r_ohm = ohm_per_pu * branch.drop / branch.load.real if loaded else 0.0

    def line(name: str, start: str, end: str, ohm: complex) -> Line:
        return Line(id=name, from_bus=start, to_bus=end, r_ohm=ohm.real, x_ohm=ohm.imag, phases=head.phases)

    if not branch.units:
        yield from (load.model_copy(update={"id": top.id}), line(head.id, above, top.id, r_ohm))
        return
    at_load, at_units = (_unused(f"{top.id} {word}", taken) for word in ("load", "units"))
    mva, share = sum(x.s_max_mva for x in branch.units), min(x.p_max_mw / x.s_max_mva for x in branch.units)
    yield from (
        Bus(id=top.id, base_kv=top.base_kv),
        load.model_copy(update={"id": at_load}),
        Bus(id=at_units, base_kv=top.base_kv),
    )
    yield from (line(head.id, above, top.id, 0j), line(at_load, top.id, at_load, r_ohm))
    yield line(at_units, top.id, at_units, ohm_per_pu * branch.rise / mva)
    yield branch.units[0].model_copy(update={"bus": at_units, "p_max_mw": share * mva, "s_max_mva": mva})


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "'"
    taken.add(name)
    return name
