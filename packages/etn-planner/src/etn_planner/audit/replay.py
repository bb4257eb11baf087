"""The state that the steps have reached, and how far it is beyond the limits."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from etn_contracts import Case

from etn_planner.audit.between import Array, Layout, Wires
from etn_planner.steps import Output, Outset, Unit

Excess = dict[str, Array]
"""By kind of limit, for each bus or line."""
VOLTAGE, SOURCES, PHASES, RATING = (
    "bus {} is {:.2g} pu outside the voltage band",
    "the sources of the island of bus {} are {:.3g} MVA short of balancing it",
    "bus {} draws {:.3g} MVA without all its phases",
    "line {} carries {:.1%} more than its rating",
)


@dataclass(frozen=True)
class Source:
    forms_grid: bool
    p_mw: tuple[float, float]
    q_mvar: float = math.inf
    s_mva: float = math.inf


class Replay:
    """It does as it is told, and judges nothing."""

    def __init__(self, case: Case, outset: Outset) -> None:
        self.case, self.wires, feeder = case, Wires(case), case.feeder
        self.closed = np.array(
            [outset.switches[x.id] == "closed" if x.remote_switch else x.closed for x in feeder.lines], bool
        )
        self.closed[[self.wires.line[line] for line in outset.tripped_lines]] = False
        self.failed = np.array([x.id in outset.lines_out for x in feeder.lines], bool)
        self.stations = self.wires.held_pu > 0
        self.at: dict[Unit, str] = {(x.kind, x.id): x.bus for x in feeder.generators}
        self.at |= {("capacitor", x.id): x.id for x in feeder.buses if x.capacitor_mvar} | dict(outset.connected)
        self.running, self.limit = set(outset.running), np.ones(len(feeder.buses))
        self.outputs: dict[Unit, Output] = dict(outset.outputs)
        self.tap = np.array([x.tap_ratio for x in feeder.lines])
        self._layout = lru_cache(maxsize=4)(
            lambda lines, stations: Layout(self.wires, np.frombuffer(lines, bool), np.frombuffer(stations, bool))
        )
        self.enter(0)
        self.settle()

    def enter(self, period: int) -> None:
        """Take up the loads and the weather of a period."""
        feeder = self.case.feeder
        self.load_mva = np.array([complex(x.p_mw, x.q_mvar) * feeder.factor(x.profile, period) for x in feeder.buses])
        self.sources: dict[Unit, Source] = {
            ("capacitor", x): Source(False, (0, 0)) for kind, x in self.at if kind == "capacitor"
        }
        for unit in feeder.generators:
            most_mw = min(unit.p_max_mw * feeder.factor(unit.profile, period), unit.s_max_mva)
            self.sources[unit.kind, unit.id] = Source(unit.forms_grid, (0, most_mw), s_mva=unit.s_max_mva)
        for x in (x for x in self.case.vehicles if x.kind != "drainage"):
            p_mw = (-x.power_kw / 1000 if x.kind == "battery" else 0, x.power_kw / 1000)
            self.sources[x.kind, x.id] = Source(True, p_mw, x.reactive_kvar / 1000)

    def settle(self) -> None:
        """Work out what is live. Whatever no longer feeds in loses its set point, but for a capacitor."""
        self.layout: Layout = self._layout((self.closed & ~self.failed).tobytes(), self.stations.tobytes())
        group, bus = self.layout.group, self.wires.bus
        self.live = self.layout.fed | np.isin(group, [group[bus[self.at[unit]]] for unit in self.running])
        self.outputs = {x: output for x, output in self.outputs.items() if x[0] == "capacitor" or self.feeds(x)}

    def feeds(self, unit: Unit) -> bool:
        follows = unit in self.at and not self.sources[unit].forms_grid and self.live[self.wires.bus[self.at[unit]]]
        return bool(follows or unit in self.running)

    def given_mva(self) -> dict[Unit, complex]:
        return {x: complex(min(p, self.sources[x].p_mw[1]), q) for x, (p, q) in self.outputs.items() if self.feeds(x)}

    def excess(self) -> Excess | None:
        """In the linear model, which says nothing of a loop."""
        layout, given = self.layout, self.given_mva()
        if layout.loops:
            return None
        demand, short = self._net_demand(given), np.zeros(len(self.limit))
        islands = defaultdict(list)
        for unit in sorted(self.running):
            if not layout.fed[bus := self.wires.bus[self.at[unit]]]:
                islands[layout.group[bus]].append(unit)
        for group, units in islands.items():
            island = layout.group == group
            more, short[island] = _share(
                demand[island].sum(), [self.sources[x] for x in units], [given.get(x, 0j) for x in units]
            )
            np.subtract.at(demand, [self.wires.bus[self.at[unit]] for unit in units], more)
        flows = layout.flows_mva(np.where(short > 2e-4, 0, demand))
        lacking = np.abs(self.load_mva) * self.limit * layout.lacks_phase
        return {SOURCES: short, PHASES: lacking} | self._beyond(layout.voltages_pu(flows), np.abs(flows), self.live)

    def ac_excess(self) -> Excess | None:
        """Of all that substations feed. None without a solution."""
        given, admittance = self.given_mva(), np.zeros(len(self.limit), complex)
        for unit in [unit for unit in given if unit[0] == "capacitor"]:
            admittance[self.wires.bus[unit[1]]] = given.pop(unit)
        solved = self.layout.ac_flow(self._net_demand(given), admittance, self.tap)
        return None if solved is None else self._beyond(*solved, self.layout.fed)

    def _net_demand(self, given: dict[Unit, complex]) -> Array:
        demand = self.load_mva * self.limit * self.live
        for unit, mva in given.items():
            demand[self.wires.bus[self.at[unit]]] -= mva
        return np.asarray(demand)

    def _beyond(self, voltage_pu: Array, carried_mva: Array, live: Array) -> Excess:
        outside = np.abs(voltage_pu - voltage_pu.clip(self.case.feeder.v_min_pu, self.case.feeder.v_max_pu))
        overload = np.maximum(carried_mva / self.wires.rating_mva - 1, 0)
        return {VOLTAGE: outside * (live & (self.wires.held_pu == 0)), RATING: overload}


def _share(need: complex, sources: list[Source], given: list[complex]) -> tuple[Array, float]:
    """The running units of an island each take on a part in proportion to their room. Returns those, and the rest."""
    p_mw, q_mvar = np.array(given).real, np.array(given).imag
    new_mw = _towards(need.real, p_mw, *np.array([source.p_mw for source in sources]).T)
    most = np.array([min(x.q_mvar, math.sqrt(max(x.s_mva**2 - p**2, 0))) for x, p in zip(sources, new_mw, strict=True)])
    within = q_mvar.clip(-most, most)
    more = new_mw - p_mw + 1j * (_towards(need.imag + (q_mvar - within).sum(), within, -most, most) - q_mvar)
    return more, abs(need - more.sum())


def _towards(need: float, now: Array, least: Array, most: Array) -> Array:
    room = (most if need > 0 else least) - now
    return np.asarray(now + room * (min(1.0, need / room.sum()) if need * room.sum() > 0 else 0.0))
