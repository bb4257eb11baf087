"""A feeder, a fleet and a plan as the arrays that the kernels read."""

import math
from collections.abc import Iterable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from etn_contracts import Line, Vehicle
from etn_grid import MobileUnit, normal_phases

from etn_planner.model.problem import Problem
from etn_planner.proof.kernels.arrays import (
    BY_RULE,
    CLOSED,
    FOLLOWS,
    FORMS,
    OPEN,
    PASSIVE,
    TIERS,
    Floats,
    Grid,
    Ints,
    Patterns,
    States,
)
from etn_planner.proof.laterals import Reduction, reduce_laterals

_LAYOUTS: WeakKeyDictionary[Problem, dict[int, "Layout"]] = WeakKeyDictionary()


def floats(values: Any) -> Floats:
    return np.array(list(values), dtype=np.float64)


def ints(values: Any) -> Ints:
    return np.array(list(values), dtype=np.int64)


class Layout:
    """How a problem's buses, lines and sources are numbered, from some period on."""

    def __init__(self, problem: Problem, first_period: int, reduction: Reduction) -> None:
        feeder = self.feeder = reduction.feeder
        self._settings, self._giving_only = problem.settings, reduction.giving_only
        self.needs = reduction.needs
        self.periods = range(first_period, problem.periods.stop)
        self.bus_number = {bus.id: index for index, bus in enumerate(feeder.buses)}
        self.line_number = {line.id: index for index, line in enumerate(feeder.lines)}
        self.switches = [line.id for line in feeder.lines if line.remote_switch]
        self.capacitors = [bus for bus in feeder.buses if bus.capacitor_mvar]
        self.vehicles = [vehicle for vehicle in problem.case.vehicles if vehicle.kind != "drainage"]
        self.batteries = [vehicle for vehicle in self.vehicles if vehicle.kind == "battery"]
        self.points = problem.case.connection_points
        self.first_point = len(feeder.generators) + len(self.capacitors) + len(self.vehicles)
        self._grid = self._tabulate()
        self.has_taps = self._grid.has_taps

    @staticmethod
    def of(problem: Problem, first_period: int = 1) -> "Layout":
        known = _LAYOUTS.setdefault(problem, {})
        if first_period not in known:
            known[first_period] = Layout(problem, first_period, Reduction(problem.feeder))
        return known[first_period]

    @staticmethod
    def reduced(problem: Problem) -> "Layout":
        """With each plain lateral as one load."""
        reduction = reduce_laterals(problem)
        return Layout.of(problem) if reduction.feeder is problem.feeder else Layout(problem, 1, reduction)

    def grid(
        self, closed: Mapping[str, int], generation_mw: Mapping[str, float], charge_kwh: Mapping[str, float]
    ) -> Grid:
        """With these prepared switches, outputs and charges."""
        normal, start_mw = self._grid.normal.copy(), self._grid.start_mw.copy()
        normal[self._grid.switches] = [CLOSED if closed[line] else OPEN for line in self.switches]
        start_mw[: len(self.feeder.generators)] = [generation_mw.get(unit.id, 0.0) for unit in self.feeder.generators]
        energy = (max(charge_kwh.get(x.id, x.energy_kwh) - x.reserve_kwh, 0) * x.efficiency for x in self.batteries)
        return self._grid._replace(normal=normal, start_mw=start_mw, energy_mwh=floats(energy) / 1000)

    def vehicle_buses(self, units: Iterable[MobileUnit]) -> Ints:
        """[period, vehicle]: where each works, or -1."""
        buses = np.full((len(self.periods), len(self.vehicles)), -1, np.int64)
        for unit in units:
            for bus, period in unit.working:
                buses[period - self.periods.start, self.vehicles.index(unit.vehicle)] = self.bus_number[bus]
        return buses

    def pattern(
        self, buses: Ints, switching: States | None = None, battery_mw: Floats | None = None, dry: Iterable[bool] = ()
    ) -> Patterns:
        """A table of one pattern. By default the kernels choose the switches, and share out the charge."""
        if switching is None:
            switching = np.full((len(self.periods), len(self.switches)), BY_RULE, np.int8)
        if battery_mw is None:
            battery_mw = np.full((len(self.periods), len(self.batteries)), -1.0)
        needs_dry = np.array(list(dry), dtype=np.bool_)
        return Patterns(*(np.array([x]) for x in (buses, battery_mw, switching, needs_dry, not needs_dry.any())))

    def _tabulate(self) -> Grid:
        feeder, settings, buses, lines = self.feeder, self._settings, self.feeder.buses, self.feeder.lines
        ends = ints((self.bus_number[x.from_bus], self.bus_number[x.to_bus]) for x in lines).reshape(-1, 2)
        reach = normal_phases(feeder)
        factors = floats([feeder.factor(bus.profile, t) for bus in buses] for t in self.periods)
        weight, is_substation = floats(bus.weight for bus in buses), np.array([bool(x.substation_pu) for x in buses])
        band = feeder.v_min_pu, feeder.v_max_pu
        p_mw = floats(bus.p_mw for bus in buses)
        levels = np.unique(-weight[p_mw > 0])
        edge = floats(row for line in lines for row in self._edges(line)).reshape(-1, 7)
        voltage = floats((bus.substation_pu,) * 2 if bus.substation_pu else band for bus in buses) ** 2
        sources = self._tabulate_sources()
        steady = np.concatenate([factors, sources["role"]], axis=1)
        angles = (2 * np.arange(settings.polygon_sides // 4) + 1) * math.pi / settings.polygon_sides
        return Grid(
            line_ends=ends,
            edges_from=ints(np.searchsorted(np.sort(ends.ravel()), np.arange(len(buses) + 1))),
            edges_at=ints(np.argsort(ends.ravel(), kind="stable")),
            edge=edge,
            line_phases=ints(_mask(line.phases) for line in lines),
            load_phases=ints(
                _mask(reach[x.id]) & _mask(x.phases or "abc") * bool(x.p_mw or x.q_mvar)
                | _mask(self.needs.get(x.id, ""))
                for x in buses
            ),
            seeds=ints(sorted(range(len(buses)), key=lambda i: (not is_substation[i], -len(reach[buses[i].id])))),
            normal=np.array([CLOSED if line.closed else OPEN for line in lines], dtype=np.int8),
            switches=ints(self.line_number[line] for line in self.switches),
            held=np.array([t <= settings.switch_delay_periods for t in self.periods]),
            has_taps=bool((edge[:, 3:] != 1).any() or (voltage < band[0] ** 2).any() or (voltage > band[1] ** 2).any()),
            is_substation=is_substation,
            voltage=voltage,
            load_mw=factors * p_mw,
            load_mvar=factors * floats(bus.q_mvar for bus in buses),
            weight=weight,
            tier=ints(np.minimum(np.searchsorted(levels, -weight) * TIERS // max(len(levels), TIERS), TIERS - 1)),
            nudge=1e-8 * float(weight.min()),
            hours=floats(settings.length_min(t) / 60 for t in self.periods),
            alike=np.append(False, (steady[1:] == steady[:-1]).all(axis=1)),
            sides=floats(zip(np.cos(angles), np.sin(angles), strict=True)) / math.cos(math.pi / settings.polygon_sides),
            **sources,
        )

    def _edges(self, line: Line) -> list[tuple[float, ...]]:
        """Along the line, and back."""
        scale = 2 / self.feeder.buses[self.bus_number[line.to_bus]].base_kv ** 2
        own = scale * line.r_ohm, scale * line.x_ohm, line.rating_mva or math.inf
        low, high = ((x or line.tap_ratio) ** 2 if self._settings.taps else 1.0 for x in (line.tap_min, line.tap_max))
        return [(*own, low, low, high, high), (*own, 1 / high, 1.0, 1 / low, 1.0)]

    def _tabulate_sources(self) -> dict[str, Any]:
        feeder, settings, units = self.feeder, self._settings, self.feeder.generators
        others = [(0.0, bus.capacitor_mvar, 0.0) for bus in self.capacitors]
        others += [(x.power_kw / 1000, x.reactive_kvar / 1000, x.reactive_kvar / 1000) for x in self.vehicles]
        others += [_point_limits(point.capacity_kw, self.vehicles) for point in self.points]
        first_vehicle = len(units) + len(self.capacitors)
        available = floats([x.p_max_mw * feeder.factor(x.profile, t) for x in units] for t in self.periods)
        forms = (available > 0) & np.array([x.forms_grid for x in units], dtype=bool)
        # A forming unit with nothing available forms no grid, but the rule does not stop it either.
        idle_role = ints(PASSIVE if x.forms_grid else FOLLOWS for x in units) if settings.grid_forming else FORMS
        mva = floats([*(x.s_max_mva for x in units), *[math.inf] * len(others)])
        ramps = floats(
            [*((x.kind == "dispatchable" and x.ramp_mw_per_h) or math.inf for x in units), *[math.inf] * len(others)]
        )
        roles = [PASSIVE] * len(self.capacitors) + [FORMS] * (len(others) - len(self.capacitors))
        fixed = [*(x.bus for x in units), *(bus.id for bus in self.capacitors)]
        return {
            "source_bus": ints(
                [
                    *map(self.bus_number.get, fixed),
                    *[-1] * len(self.vehicles),
                    *(self.bus_number[x.bus] for x in self.points),
                ]
            ),
            "role": ints([*row, *roles] for row in np.where(forms, FORMS, idle_role)),
            "p_max": np.minimum(floats([*row, *(x[0] for x in others)] for row in available), mva),
            "q_max": floats(
                [
                    *((x.s_max_mva, x.s_max_mva * (x.id not in self._giving_only)) for x in units),
                    *(x[1:] for x in others),
                ]
            ).reshape(-1, 2),
            "source_mva": mva,
            "ramp_mw": np.outer([settings.length_min(t) / 60 for t in self.periods], ramps),
            "start_mw": np.zeros(len(mva)),
            "ramped": ints(np.flatnonzero(np.isfinite(ramps))),
            "first_vehicle": first_vehicle,
            "batteries": ints(first_vehicle + self.vehicles.index(battery) for battery in self.batteries),
            "energy_mwh": np.zeros(len(self.batteries)),
        }


def _point_limits(capacity_kw: float, vehicles: list[Vehicle]) -> tuple[float, float, float]:
    """The most P and Q that any vehicles can give at a connection point."""
    fitting = [vehicle for vehicle in vehicles if vehicle.power_kw <= capacity_kw]
    power_kw = min(capacity_kw, sum(x.power_kw for x in fitting))
    ratio = max((x.reactive_kvar / x.power_kw for x in fitting if x.power_kw), default=0.0)
    kvar = min(ratio * power_kw, sum(x.reactive_kvar for x in fitting))
    return power_kw / 1000, kvar / 1000, kvar / 1000


def _mask(phases: str) -> int:
    return sum(1 << "abc".index(phase) for phase in set(phases))
