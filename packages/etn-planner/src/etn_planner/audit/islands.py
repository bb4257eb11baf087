"""The rules that depend only on which lines conduct: radiality, phases and the voltages without load."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from etn_contracts import Case, Feeder, Line, Operation

from etn_planner.audit.coverage import listed
from etn_planner.audit.damage import Damage
from etn_planner.audit.tolerance import exceeds, outside

_GRID = ""


def conducting_lines(feeder: Feeder, operation: Operation, damage: Damage) -> list[Line]:
    """Those that are closed, have not failed and end at no dead bus."""
    return [
        line
        for line in feeder.lines
        if (operation.switches[line.id] == "closed" if line.remote_switch else line.closed) and not damage.cuts(line)
    ]


class Islands:
    """The groups of buses that some lines join, with all substations counted as one bus."""

    def __init__(self, feeder: Feeder, lines: Iterable[Line]) -> None:
        self.lines = list(lines)
        self._parent = {bus.id: bus.id if bus.substation_pu is None else _GRID for bus in feeder.buses} | {_GRID: _GRID}
        self.loop_closers: list[str] = []
        for line in self.lines:
            one, other = self.of(line.from_bus), self.of(line.to_bus)
            if one == other:
                self.loop_closers.append(line.id)
            self._parent[other] = one

    def reaches_substation(self, bus: str) -> bool:
        """Whether a path leads from a bus to a substation."""
        return self.of(bus) == self.of(_GRID)

    def of(self, bus: str) -> str:
        """A name that all buses of an island share."""
        parent = self._parent
        while parent[bus] != bus:
            parent[bus] = parent[parent[bus]]
            bus = parent[bus]
        return bus


class Phases:
    """The loads on each phase, as a normal day has them."""

    def __init__(self, feeder: Feeder) -> None:
        self._feeder, self._loads = feeder, {}
        for phase in "abc":
            if any(phase not in line.phases for line in feeder.lines):
                normal = Islands(feeder, (line for line in feeder.lines if line.closed and phase in line.phases))
                drawing = (
                    bus.id for bus in feeder.buses if (bus.p_mw or bus.q_mvar) and phase in (bus.phases or "abc")
                )
                self._loads[phase] = [bus for bus in drawing if normal.reaches_substation(bus)]

    def check(self, islands: Islands) -> Iterator[str]:
        """The lines that have a phase join all of an island's loads on it, and its substation."""
        for phase, loads in self._loads.items():
            carrying = Islands(self._feeder, (line for line in islands.lines if phase in line.phases))
            first = {islands.of(_GRID): _GRID}
            cut_off = defaultdict(list)
            for bus in loads:
                anchor = first.setdefault(islands.of(bus), bus)
                if carrying.of(bus) != carrying.of(anchor):
                    cut_off[anchor].append(bus)
            for anchor, buses in cut_off.items():
                other = "the substation" if anchor == _GRID else f"the load at bus {anchor}"
                yield f"a line without phase {phase} lies between {other} and the load on that phase at {listed(buses)}"


def check_no_load(case: Case, islands: Islands) -> Iterator[str]:
    """The voltages can be held while nothing flows."""
    feeder = case.feeder
    held_pu = {bus.id: bus.substation_pu for bus in feeder.buses if bus.substation_pu is not None}
    limits = f"{feeder.v_min_pu:g} to {feeder.v_max_pu:g} pu"
    if not case.settings.taps:
        for bus, voltage_pu in held_pu.items():
            if outside(voltage_pu, feeder.v_min_pu, feeder.v_max_pu):
                yield f"substation {bus} holds {voltage_pu:g} pu, outside {limits}"
        return
    # From the leaves up: the voltages of a bus at which all that lies beyond it can stay within the limits.
    low = {bus.id: held_pu.get(bus.id, feeder.v_min_pu) for bus in feeder.buses}
    high = {bus.id: held_pu.get(bus.id, feeder.v_max_pu) for bus in feeder.buses}
    for above, line, bus in reversed(_outwards(held_pu, islands.lines)):
        least, most = line.tap_min or line.tap_ratio, line.tap_max or line.tap_ratio
        if line.from_bus != above:
            least, most = 1 / most, 1 / least
        low[above], high[above] = max(low[above], least * low[bus]), min(high[above], most * high[bus])
        if exceeds(low[above], high[above]):
            yield f"with no load, the taps beyond bus {above} cannot keep every bus within {limits}"
            low[above], high[above] = 0.0, math.inf


def _outwards(substations: Iterable[str], lines: Sequence[Line]) -> list[tuple[str, Line, str]]:
    """Each bus, after the bus and the line that feed it."""
    links = defaultdict(list)
    for line in lines:
        links[line.from_bus].append((line, line.to_bus))
        links[line.to_bus].append((line, line.from_bus))
    order, steps = list(substations), []
    seen = set(order)
    for above in order:
        for line, bus in links[above]:
            if bus not in seen:
                seen.add(bus)
                order.append(bus)
                steps.append((above, line, bus))
    return steps
