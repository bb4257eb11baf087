"""AC power flow: given loads and outputs, find the voltages."""

from collections.abc import Mapping, Sequence

import numpy as np
from etn_contracts import Deadline, Fault, Feeder, Injection, InputError

from etn_grid.ac.equations import Network, Solution
from etn_grid.ac.islands import Island, Source, capacitor, split_into_islands
from etn_grid.ac.particulars import Particulars
from etn_grid.ac.program import Expression, NoSolutionError, Program, pick
from etn_grid.ac.results import PowerFlow
from etn_grid.topology import lines_on_loops

_ITERATIONS = 60
_NO_PARTICULARS = Particulars()


def power_flow(feeder: Feeder, *, held_pu: Mapping[str, float] | None = None) -> PowerFlow:
    """Solve a normal day: switches in their normal state, full loads, normal outputs and all capacitors in.

    The network may be meshed. Profiles are not applied, and buses without a path to a substation are not served.
    A generator whose id is in `held_pu` holds that voltage, whatever reactive power it takes.
    """
    return flow_with(feeder, Particulars(held_pu or {}))


def flow_with(feeder: Feeder, particulars: Particulars) -> PowerFlow:
    """The normal day of a feeder as its file describes it."""
    solutions = solve_normal_day(feeder, particulars)
    kv = {bus.id: bus.base_kv for bus in feeder.buses}
    voltage: dict[str, float] = {}
    loading: dict[str, float] = {}
    line_loss = transformer_loss = load_kw = generation_kw = substation_kw = 0.0
    for solution in solutions:
        island = solution.island
        voltage |= {bus.id: pu for bus, pu in zip(island.buses, solution.voltage_pu.tolist(), strict=True)}
        loading |= solution.loading_percent
        transforms = np.array([kv[li.from_bus] != kv[li.to_bus] or li.tap_ratio != 1 for li in island.lines], bool)
        line_loss += solution.loss_kw[~transforms].sum()
        transformer_loss += solution.loss_kw[transforms].sum()
        imports = np.array([source.planned.kind == "substation" for source in island.sources])
        substation_kw += 1000 * solution.output_mva[imports].real.sum()
        generation_kw += 1000 * solution.output_mva[~imports].real.sum()
        load_kw += 1000 * float(island.load_mva.real.sum())
    lowest, highest = min(voltage, key=voltage.__getitem__), max(voltage, key=voltage.__getitem__)
    return PowerFlow(
        load_kw=load_kw,
        unserved_kw=1000 * sum(bus.p_mw for bus in feeder.buses if bus.id not in voltage),
        generation_kw=generation_kw,
        substation_kw=substation_kw,
        loss_kw=line_loss,
        transformer_loss_kw=transformer_loss,
        total_loss_kw=line_loss + transformer_loss,
        min_voltage_pu=voltage[lowest],
        min_voltage_bus=lowest,
        max_voltage_pu=voltage[highest],
        max_voltage_bus=highest,
        radial=not lines_on_loops(feeder, [line for line in feeder.lines if line.closed]),
        voltage_pu={bus.id: voltage[bus.id] for bus in feeder.buses if bus.id in voltage},
        loading_percent=loading,
    )


def solve_flows(
    islands: Sequence[Island],
    held_pu: Sequence[Mapping[tuple[str, str], float]],
    particulars: Particulars = _NO_PARTICULARS,
    deadline: Deadline | None = None,
) -> list[Solution]:
    """Solve islands in which the sources in `held_pu` hold a voltage by their reactive power.

    Substations cover the losses. An island without one leaves them to its leader, which must hold a voltage.
    """
    program = Program()
    network = Network(program, islands, particulars.shift_deg)
    owned = [(island, held, s) for island, held in zip(islands, held_pu, strict=True) for s in island.sources]
    free_p = np.array([s.planned.kind == "substation" or s is island.leader for island, _, s in owned])
    held = np.array([voltages.get(source.key, np.nan) for _, voltages, source in owned])
    holding = np.flatnonzero(np.isfinite(held))
    planned = network.planned_mva / network.source_base_mva
    p_room, q_room = np.where(free_p, np.inf, 0), np.where(free_p | np.isfinite(held), np.inf, 0)
    p = program.variable(planned.real, planned.real - p_room, planned.real + p_room)
    q = program.variable(planned.imag, planned.imag - q_room, planned.imag + q_room)
    program.require(pick(network.voltage_squared, network.source_bus[holding]), held[holding] ** 2, held[holding] ** 2)
    no_shedding = program.variable(np.zeros(len(network.buses)), 0, 0)
    wanted = network.balance(p, q, no_shedding, _relief(network, particulars.voltage_terms_mva))
    return network.solutions(program.solve(0, wanted, iterations=_ITERATIONS, deadline=deadline))


def _relief(network: Network, terms_mva: Mapping[str, tuple[complex, complex]]) -> tuple[Expression, Expression]:
    """How much less than at 1 pu the loads draw."""
    if not terms_mva:
        return 0, 0
    terms = np.array([terms_mva.get(bus.id, (0j, 0j)) for bus in network.buses])
    current, impedance = terms.T / network.base_mva[network.bus_island]
    sag, squared_sag = 1 - network.voltage_squared**0.5, 1 - network.voltage_squared
    return sag * current.real + squared_sag * impedance.real, sag * current.imag + squared_sag * impedance.imag


def solve_normal_day(feeder: Feeder, particulars: Particulars) -> list[Solution]:
    """The state of each island that has a substation."""
    units = [capacitor(bus, bus.capacitor_mvar) for bus in feeder.buses if bus.capacitor_mvar]
    for unit in feeder.generators:
        planned = Injection(id=unit.id, kind=unit.kind, bus=unit.bus, p_mw=unit.p_normal_mw, q_mvar=unit.q_normal_mvar)
        units.append(Source(planned, unit.p_normal_mw, unit.p_normal_mw))
    loads = {bus.id: complex(bus.p_mw, bus.q_mvar) for bus in feeder.buses}
    closed = [line for line in feeder.lines if line.closed]
    islands = [island for island in split_into_islands(feeder, 0, closed, loads, units) if island.substations]
    if not islands:
        raise InputError(Fault("the feeder has no substation; give one bus a substation_pu"))
    held = {(kind, name): pu for name, pu in particulars.held_pu.items() for kind in ("dispatchable", "wind")}
    try:
        return solve_flows(islands, [held] * len(islands), particulars)
    except NoSolutionError as error:
        message = (
            f"the AC power flow found no solution (IPOPT: {error}). The load of {sum(loads.values()).real:,.4g} MW "
            "may be more than the lines can carry: check the units of loads and impedances"
        )
        raise InputError(Fault(message)) from error
