"""A problem and a plan as the flat arrays that the compiled search reads. Periods count from 0 here."""

import math
from typing import Any, NamedTuple

import numpy as np
from etn_contracts import Plan
from numpy.typing import NDArray

from etn_planner.model.study import Problem

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

OPEN, CLOSED, REMOTE = 0, 1, 2
NOTHING_MW = 1e-12


class Grid(NamedTuple):
    line_ends: Ints
    lines_from: Ints
    """`lines_at[lines_from[b]:lines_from[b + 1]]` are the lines of bus b."""
    lines_at: Ints
    drop_per_mw: Floats
    drop_per_mvar: Floats
    rating_mva: Floats
    control: Ints
    prepared: Ints
    repair_periods: Ints
    held_periods: int
    set_voltage: Floats
    """Squared, and 0 away from substations."""
    lowest_voltage: float
    highest_voltage: float
    load_mw: Floats
    mvar_per_mw: Floats
    price: Floats
    """The cost of one MW not served for one period."""
    by_priority: Ints
    sides: Floats
    """(a, b) of a P + b Q <= radius, for the polygon's sides in the first quadrant."""
    source_bus: Ints
    """Substations, generators, capacitors, and last the connection points."""
    source_mva: Floats
    ramp_mw: Floats
    start_mw: Floats
    battery_mw: Floats
    battery_supply: Floats
    """What a battery can deliver, in MW times periods."""


class Patterns(NamedTuple):
    """Ways to dispatch the fleet, as the limits of each source by [pattern, period, source]."""

    p_max: Floats
    q_out: Floats
    """What a source can give whatever its P. A generator may give more, within its polygon."""
    q_in: Floats
    battery_source: Ints
    battery_from: Ints
    needs_dry: NDArray[np.bool_]
    """[pattern, road]: the pattern holds only if these roads stay dry."""
    all_weather: NDArray[np.bool_]


class Threats(NamedTuple):
    """The uncertainty set. Threat e is line `line[e]` failing in period `onset[e]`; a line's threats are adjacent."""

    line: Ints
    onset: Ints
    min_lines: int
    max_lines: int
    max_roads: int


def floats(values: Any) -> Floats:
    return np.array(list(values), dtype=np.float64)


def ints(values: Any) -> Ints:
    return np.array(list(values), dtype=np.int64)


def build_threats(problem: Problem) -> Threats:
    at_risk = set(problem.lines_at_risk)
    pairs = [(i, t - 1) for i, line in enumerate(problem.feeder.lines) if line.id in at_risk for t in problem.onsets]
    lines, onsets = ints(line for line, _ in pairs), ints(onset for _, onset in pairs)
    return Threats(lines, onsets, problem.min_lines, problem.max_lines, problem.max_roads)


def build_grid(problem: Problem, plan: Plan) -> Grid:
    feeder, settings = problem.feeder, problem.settings
    buses, lines = feeder.buses, feeder.lines
    number = {bus.id: index for index, bus in enumerate(buses)}
    ends = ints((number[line.from_bus], number[line.to_bus]) for line in lines).reshape(-1, 2)
    scale = floats(2 / buses[number[line.to_bus]].base_kv ** 2 for line in lines)
    ratio = floats(bus.q_mvar / bus.p_mw if bus.p_mw else 0.0 for bus in buses)
    loads = sorted((i for i, bus in enumerate(buses) if bus.p_mw), key=lambda i: (-buses[i].weight, abs(ratio[i])))
    sources = [
        *((bus.id, math.inf, math.inf, 0.0) for bus in buses if bus.substation_pu),
        *(
            (
                unit.bus,
                unit.s_max_mva,
                unit.ramp_mw_per_h * settings.period_h
                if unit.kind == "dispatchable" and unit.ramp_mw_per_h
                else math.inf,
                plan.generation_mw.get(unit.id, 0.0),
            )
            for unit in feeder.generators
        ),
        *((bus.id, math.inf, math.inf, 0.0) for bus in buses if bus.capacitor_mvar),
        *((bus, math.inf, math.inf, 0.0) for bus in problem.bus_at.values()),
    ]
    batteries = [vehicle for vehicle in problem.case.vehicles if vehicle.kind == "battery"]
    return Grid(
        line_ends=ends,
        lines_from=ints(np.searchsorted(np.sort(ends.ravel()), np.arange(len(buses) + 1))),
        lines_at=ints(np.argsort(ends.ravel(), kind="stable") // 2),
        drop_per_mw=scale * floats(line.r_ohm for line in lines),
        drop_per_mvar=scale * floats(line.x_ohm for line in lines),
        rating_mva=floats(line.rating_mva or math.inf for line in lines),
        control=ints(REMOTE if line.remote_switch else int(line.closed) for line in lines),
        prepared=ints(plan.switches[line.id] == "closed" if line.remote_switch else line.closed for line in lines),
        repair_periods=ints(problem.repair_periods[line.id] for line in lines),
        held_periods=settings.switch_delay_periods,
        set_voltage=floats((bus.substation_pu or 0.0) ** 2 for bus in buses),
        lowest_voltage=feeder.v_min_pu**2,
        highest_voltage=feeder.v_max_pu**2,
        load_mw=floats([bus.p_mw * feeder.factor(bus.profile, t) for bus in buses] for t in problem.periods),
        mvar_per_mw=ratio,
        price=floats(bus.weight * settings.period_h for bus in buses),
        by_priority=ints(loads),
        sides=_sides(settings.polygon_sides),
        source_bus=ints(number[source[0]] for source in sources),
        source_mva=floats(source[1] for source in sources),
        ramp_mw=floats(source[2] for source in sources),
        start_mw=floats(source[3] for source in sources),
        battery_mw=floats(battery.power_kw / 1000 for battery in batteries),
        battery_supply=floats(
            (b.energy_kwh - b.reserve_kwh) * b.efficiency / 1000 / settings.period_h for b in batteries
        ),
    )


def fixed_limits(problem: Problem) -> Floats:
    """[p_max | q_out | q_in, period, source] with no vehicle connected."""
    feeder, sides = problem.feeder, _sides(problem.settings.polygon_sides)
    rows = []
    for period in problem.periods:
        row = [(math.inf,) * 3 for bus in feeder.buses if bus.substation_pu]
        for unit in feeder.generators:
            p_max = min(unit.p_max_mw * feeder.factor(unit.profile, period), unit.s_max_mva)
            q_max = max(0.0, float(((unit.s_max_mva - sides[:, 0] * p_max) / sides[:, 1]).min()))
            row.append((p_max, q_max, q_max))
        row += [(0.0, bus.capacitor_mvar, 0.0) for bus in feeder.buses if bus.capacitor_mvar]
        rows.append(row + [(0.0, 0.0, 0.0)] * len(problem.bus_at))
    return floats(rows).transpose(2, 0, 1).copy()


def _sides(count: int) -> Floats:
    angles = (2 * np.arange(count // 4) + 1) * math.pi / count
    return floats(zip(np.cos(angles), np.sin(angles), strict=True)) / math.cos(math.pi / count)
