"""The cheapest operation of a feeder, once the outages and the vehicles' arrivals are known."""

from itertools import product
from math import cos, inf, pi, sin

from oracle.program import Program
from oracle.topology import keeps_phases, reached, substations


def forest_size(feeder, conducting):
    """The number of islands, with the substations as one bus; None if the lines hold a loop."""
    island = {bus.id: "substation" if bus.substation_pu else (bus.id,) for bus in feeder.buses}
    for line in feeder.lines:
        if line.id in conducting:
            one, other = island[line.from_bus], island[line.to_bus]
            if one == other:
                return None
            island = {bus: one if label == other else label for bus, label in island.items()}
    return len(set(island.values()))


def switch_settings(feeder):
    remote = [line.id for line in feeder.lines if line.remote_switch]
    return [dict(zip(remote, states, strict=True)) for states in product(("open", "closed"), repeat=len(remote))]


def closed_lines(feeder, switches):
    return frozenset(
        line.id for line in feeder.lines if (switches[line.id] == "closed" if line.remote_switch else line.closed)
    )


def may_be_planned(case, conducting):
    feeder = case.feeder
    return forest_size(feeder, conducting) == 1 and keeps_phases(feeder, conducting) and holds_no_load(case, conducting)


def holds_no_load(case, conducting):
    feeder = case.feeder
    if not case.settings.taps:
        return all(feeder.v_min_pu <= bus.substation_pu <= feeder.v_max_pu for bus in feeder.buses if bus.substation_pu)
    program = Program()
    period = PeriodModel(program, case, 1, [conducting])
    for flow in period.flows:
        program.row([(1, flow)], 0, 0)
    return program.minimise() is not None


def is_ramped(unit):
    return unit.kind == "dispatchable" and unit.ramp_mw_per_h is not None


def pre_storm_output(case, switches):
    """Outputs that carry the whole load, with the ramp-limited unit as high as it goes; None if there are none."""
    ramped = [unit for unit in case.feeder.generators if is_ramped(unit)]
    assert len(ramped) <= 1, "with two ramp-limited units no single pre-storm output is best"
    program = Program()
    period = PeriodModel(program, case, 1, [closed_lines(case.feeder, switches)], may_shed=False)
    period.add_balance()
    for unit in ramped:
        program.row([(1, period.output[unit.id]), (-1, program.variable(cost=-1))], 0, 0)
    result = program.minimise()
    if result is None:
        return None
    units = (unit for unit in case.feeder.generators if unit.kind == "dispatchable")
    return {unit.id: max(0.0, float(result.x[period.output[unit.id]])) for unit in units}


def operating_cost(case, grids, generation_mw, arrivals):
    """`grids` has, by period, the choices of conducting lines and the dead buses.

    `arrivals` holds (vehicle, bus, first period).
    """
    program, periods = Program(), []
    for number, (topologies, dead) in grids.items():
        manned = {bus for _, bus, first in arrivals if first <= number}
        periods.append(PeriodModel(program, case, number, topologies, dead=dead, manned=manned))
    for unit in filter(is_ramped, case.feeder.generators):
        before = program.variable(*[generation_mw.get(unit.id, 0.0)] * 2)
        for period in periods:
            program.row([(1, period.output[unit.id]), (-1, before)], high=unit.ramp_mw_per_h * period.hours)
            before = period.output[unit.id]
    for vehicle, bus, first in arrivals:
        add_vehicle(program, vehicle, bus, [each for each in periods if each.number >= first and bus not in each.dead])
    for period in periods:
        period.add_balance()
    result = program.minimise()
    return inf if result is None else result.fun


def add_vehicle(program, vehicle, bus, periods):
    p_mw, q_mvar = vehicle.power_kw / 1000, vehicle.reactive_kvar / 1000
    spent_mwh = []
    for period in periods:
        giving = program.variable(0, p_mw)
        period.active[bus].append((1, giving))
        period.reactive[bus].append((1, program.variable(-q_mvar, q_mvar)))
        if vehicle.kind == "battery":
            taking, gives = program.variable(0, p_mw), program.binary()
            period.active[bus].append((-1, taking))
            program.row([(1, giving), (-p_mw, gives)], high=0)
            program.row([(1, taking), (p_mw, gives)], high=p_mw)
            hours = period.hours
            spent_mwh = [*spent_mwh, (hours / vehicle.efficiency, giving), (-hours * vehicle.efficiency, taking)]
            program.row(spent_mwh, 0, (vehicle.energy_kwh - vehicle.reserve_kwh) / 1000)


class PeriodModel:
    """One period's network. Vehicles add their terms to `active` and `reactive` before the balance is closed."""

    def __init__(self, program, case, number, topologies, *, dead=(), manned=(), may_shed=True):
        self.program, self.case, self.number, self.may_shed = program, case, number, may_shed
        self.dead, self.hours, self.flows = dead, case.settings.length_min(number) / 60, []
        self.active = {bus.id: [] for bus in case.feeder.buses}
        self.reactive = {bus.id: [] for bus in case.feeder.buses}
        self.voltage = {bus.id: self.add_bus(bus) for bus in case.feeder.buses}
        chosen = {lines: program.variable(0, 1, integer=len(topologies) > 1) for lines in topologies}
        program.row([(1, choice) for choice in chosen.values()], 1, 1)
        self.output = {unit.id: self.add_generator(unit, chosen, manned) for unit in case.feeder.generators}
        for line in case.feeder.lines:
            if any(line.id in lines for lines in topologies):
                self.add_line(line, [choice for lines, choice in chosen.items() if line.id not in lines])

    def add_bus(self, bus):
        if bus.id in self.dead:
            return None
        if bus.capacitor_mvar:
            self.reactive[bus.id].append((1, self.program.variable(0, bus.capacitor_mvar)))
        if bus.substation_pu is None:
            return self.program.variable(self.case.feeder.v_min_pu**2, self.case.feeder.v_max_pu**2)
        self.active[bus.id].append((1, self.program.variable()))
        self.reactive[bus.id].append((1, self.program.variable()))
        return self.program.variable(bus.substation_pu**2, bus.substation_pu**2)

    def available_mw(self, unit):
        return unit.p_max_mw * self.case.feeder.factor(unit.profile, self.number)

    def may_run(self, unit, conducting, manned):
        feeder = self.case.feeder
        if unit.bus in self.dead:
            return False
        if unit.forms_grid or not self.case.settings.grid_forming:
            return True
        forming = {other.bus for other in feeder.generators if other.forms_grid and self.available_mw(other) > 0}
        island = reached({unit.bus}, [line for line in feeder.lines if line.id in conducting])
        return bool(island & {*substations(feeder), *manned, *forming})

    def add_generator(self, unit, chosen, manned):
        p, q = self.program.variable(0, self.available_mw(unit)), self.program.variable()
        self.add_polygon(p, q, unit.s_max_mva)
        if off := [choice for lines, choice in chosen.items() if not self.may_run(unit, lines, manned)]:
            self.add_zero_if(off, (p, q), unit.s_max_mva)
        self.active[unit.bus].append((1, p))
        self.reactive[unit.bus].append((1, q))
        return p

    def add_line(self, line, off):
        """`off` holds the choices in which the line does not conduct."""
        feeder, program = self.case.feeder, self.program
        p, q = program.variable(), program.variable()
        self.flows += [p, q]
        for terms, flow in ((self.active, p), (self.reactive, q)):
            terms[line.from_bus].append((-1, flow))
            terms[line.to_bus].append((1, flow))
        if line.rating_mva:
            self.add_polygon(p, q, line.rating_mva)
        scale = 2 / next(bus.base_kv for bus in feeder.buses if bus.id == line.to_bus) ** 2
        drop = [(-1, self.voltage[line.to_bus]), (-scale * line.r_ohm, p), (-scale * line.x_ohm, q)]
        levels = [feeder.v_min_pu, feeder.v_max_pu, *(bus.substation_pu for bus in feeder.buses if bus.substation_pu)]
        # Some ratio in the range fits just if the lowest gives enough voltage and the highest not too much.
        for sign, ratio in zip((1, -1), self.ratios(line), strict=True):
            span = max(abs(one**2 / ratio**2 - other**2) for one, other in product(levels, levels))
            terms = [(sign * factor, each) for factor, each in [(ratio**-2, self.voltage[line.from_bus]), *drop]]
            program.row(terms + [(span, each) for each in off], 0, inf)
        if off:
            self.add_zero_if(off, (p, q), self.largest_flow())

    def ratios(self, line):
        if not self.case.settings.taps:
            return 1.0, 1.0
        return line.tap_min or line.tap_ratio, line.tap_max or line.tap_ratio

    def add_zero_if(self, choices, variables, most):
        for sign, variable in product((1, -1), variables):
            self.program.row([(sign, variable)] + [(most, each) for each in choices], high=most)

    def largest_flow(self):
        """One side of a line in a forest has no substation, so the line carries no more than all the rest can."""
        feeder = self.case.feeder
        loads = (max(bus.p_mw, abs(bus.q_mvar)) * feeder.factor(bus.profile, self.number) for bus in feeder.buses)
        return (
            sum(loads)
            + sum(bus.capacitor_mvar for bus in feeder.buses)
            + sum(unit.s_max_mva for unit in feeder.generators)
            + sum(max(vehicle.power_kw, vehicle.reactive_kvar) for vehicle in self.case.vehicles) / 1000
        )

    def add_polygon(self, p, q, s_mva):
        sides = self.case.settings.polygon_sides
        reach = s_mva * cos(pi / sides)
        for side in range(sides // 2):
            angle = (2 * side + 1) * pi / sides
            self.program.row([(cos(angle), p), (sin(angle), q)], -reach, reach)

    def add_balance(self):
        for bus in self.case.feeder.buses:
            factor = self.case.feeder.factor(bus.profile, self.number)
            price = bus.weight * bus.p_mw * factor * self.hours
            shed = self.program.variable(0, 1 if self.may_shed else 0, cost=price)
            for terms, load in ((self.active, bus.p_mw * factor), (self.reactive, bus.q_mvar * factor)):
                self.program.row([*terms[bus.id], (load, shed)], load, load)
