"""The cheapest operation of a feeder, once the outages and the vehicles' arrivals are known."""

from itertools import product
from math import cos, pi, sin

from oracle.program import Program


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


def operating_cost(case, topologies, generation_mw, arrivals):
    """`topologies` lists each period's choices of conducting lines; `arrivals` holds (vehicle, bus, first period)."""
    program = Program()
    periods = [PeriodModel(program, case, number, choices) for number, choices in enumerate(topologies, 1)]
    for unit in filter(is_ramped, case.feeder.generators):
        before_mw = generation_mw.get(unit.id, 0.0)
        outputs = [program.variable(before_mw, before_mw), *(period.output[unit.id] for period in periods)]
        for number in range(len(periods)):
            program.row(
                [(1, outputs[number + 1]), (-1, outputs[number])], high=unit.ramp_mw_per_h * case.settings.period_h
            )
    for vehicle, bus, first_period in arrivals:
        add_vehicle(program, vehicle, bus, periods[first_period - 1 :], case.settings.period_h)
    for period in periods:
        period.add_balance()
    return program.minimise().fun


def add_vehicle(program, vehicle, bus, periods, period_h):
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
            spent_mwh = [*spent_mwh, (period_h / vehicle.efficiency, giving), (-period_h * vehicle.efficiency, taking)]
            program.row(spent_mwh, 0, (vehicle.energy_kwh - vehicle.reserve_kwh) / 1000)


class PeriodModel:
    """One period's network. Vehicles add their terms to `active` and `reactive` before the balance is closed."""

    def __init__(self, program, case, number, topologies, *, may_shed=True):
        self.program, self.case, self.number, self.may_shed = program, case, number, may_shed
        self.active = {bus.id: [] for bus in case.feeder.buses}
        self.reactive = {bus.id: [] for bus in case.feeder.buses}
        self.voltage = {bus.id: self.add_bus(bus) for bus in case.feeder.buses}
        self.output = {unit.id: self.add_generator(unit) for unit in case.feeder.generators}
        chosen = {lines: program.variable(0, 1, integer=len(topologies) > 1) for lines in topologies}
        program.row([(1, choice) for choice in chosen.values()], 1, 1)
        for line in case.feeder.lines:
            if any(line.id in lines for lines in topologies):
                self.add_line(line, [choice for lines, choice in chosen.items() if line.id not in lines])

    def add_bus(self, bus):
        if bus.capacitor_mvar:
            self.reactive[bus.id].append((1, self.program.variable(0, bus.capacitor_mvar)))
        if bus.substation_pu is None:
            return self.program.variable(self.case.feeder.v_min_pu**2, self.case.feeder.v_max_pu**2)
        self.active[bus.id].append((1, self.program.variable()))
        self.reactive[bus.id].append((1, self.program.variable()))
        return self.program.variable(bus.substation_pu**2, bus.substation_pu**2)

    def add_generator(self, unit):
        p = self.program.variable(0, unit.p_max_mw * self.case.feeder.factor(unit.profile, self.number))
        q = self.program.variable()
        self.add_polygon(p, q, unit.s_max_mva)
        self.active[unit.bus].append((1, p))
        self.reactive[unit.bus].append((1, q))
        return p

    def add_line(self, line, off):
        """`off` holds the choices in which the line does not conduct."""
        feeder, program = self.case.feeder, self.program
        p, q = program.variable(), program.variable()
        for terms, flow in ((self.active, p), (self.reactive, q)):
            terms[line.from_bus].append((-1, flow))
            terms[line.to_bus].append((1, flow))
        if line.rating_mva:
            self.add_polygon(p, q, line.rating_mva)
        scale = 2 / next(bus.base_kv for bus in feeder.buses if bus.id == line.to_bus) ** 2
        drop = [(1, self.voltage[line.from_bus]), (-1, self.voltage[line.to_bus])]
        drop += [(-scale * line.r_ohm, p), (-scale * line.x_ohm, q)]
        if not off:
            program.row(drop, 0, 0)
            return
        levels = [feeder.v_min_pu, feeder.v_max_pu, *(bus.substation_pu for bus in feeder.buses if bus.substation_pu)]
        span, most = max(levels) ** 2 - min(levels) ** 2, self.largest_flow()
        for sign in (1, -1):
            program.row([(sign * factor, each) for factor, each in drop] + [(-span, each) for each in off], high=0)
            for flow in (p, q):
                program.row([(sign, flow)] + [(most, each) for each in off], high=most)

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
            price = bus.weight * bus.p_mw * factor * self.case.settings.period_h
            shed = self.program.variable(0, 1 if self.may_shed else 0, cost=price)
            for terms, load in ((self.active, bus.p_mw * factor), (self.reactive, bus.q_mvar * factor)):
                self.program.row([*terms[bus.id], (load, shed)], load, load)
