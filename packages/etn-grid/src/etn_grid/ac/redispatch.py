"""Re-dispatch by IPOPT: with the switches fixed, meet every limit with the least extra weighted shedding."""

from collections.abc import Sequence

import casadi
import numpy as np
from etn_contracts import Deadline

from etn_grid.ac.equations import Network, Solution
from etn_grid.ac.islands import Island
from etn_grid.ac.limits import Limits
from etn_grid.ac.program import Expression, Program, add_up, pick, require_time

_ITERATIONS = 300
_BREACH_COST = 1e3
"""Of breaking a limit by 1 pu, against losing the island's load at its highest weight. Limits are soft so that one
impossible island is named, instead of making the whole problem infeasible."""
_CHANGE_COST = 1e-3
"""Of moving an output, against shedding at the lowest weight. It picks the re-dispatch that is nearest to the plan."""
_NEGLIGIBLE = 1e-6


def redispatch(islands: Sequence[Island], limits: Limits, deadline: Deadline) -> list[Solution]:
    """Solve all the islands together. One that its own sources cannot energise within the limits is left out."""
    while islands:
        require_time(deadline, sum(len(island.buses) for island in islands))
        solutions, breaches = _solve(islands, limits, deadline)
        pairs = zip(islands, breaches, strict=True)
        dark = [island for island, breach in pairs if breach > _NEGLIGIBLE and not island.substations]
        if not dark:
            return solutions
        # A battery may have run short in several periods although it can carry the earlier ones.
        last = max(island.period for island in dark)
        islands = [i for i in islands if i not in dark or (i.period < last and _short_of_charge(i, solutions, limits))]
    return []


def _short_of_charge(island: Island, solutions: Sequence[Solution], limits: Limits) -> bool:
    """Whether the island has a battery and lacks active power, which darkening another period may free."""
    solution = next(solution for solution in solutions if solution.island is island)
    used_mw = np.dot(np.real(island.load_mva), 1 - solution.shed_fraction) + solution.loss_kw.sum() / 1000
    return any(map(limits.links_periods, island.sources)) and bool(
        used_mw - solution.output_mva.real.sum() > _NEGLIGIBLE * island.throughput_mva
    )


def _solve(islands: Sequence[Island], limits: Limits, deadline: Deadline) -> tuple[list[Solution], list[float]]:
    program = Program()
    network = Network(program, islands, free_taps=True)
    p, q = _add_outputs(network)
    shed = program.variable(np.zeros(len(network.buses)), 0, network.load_mva != 0)
    _add_ramps(network, limits, p)
    _add_charge(network, limits, p)
    shortfall, extra = _add_shortfall(network)
    breach = shortfall + _add_voltage_band(network, limits) + _add_ratings(network)
    wanted = network.balance(p, q, shed, extra)
    cost = _cost(network, limits, p, q, shed, breach)
    *values, breaches = program.solve(cost, [*wanted, breach], iterations=_ITERATIONS, deadline=deadline)
    return network.solutions(values), breaches.tolist()


def _cost(
    network: Network, limits: Limits, p: Expression, q: Expression, shed: Expression, breach: Expression
) -> Expression:
    """In units of the mean island's load at the lowest weight, in the shortest period."""
    weight = np.concatenate([island.wiring.weight * limits.hours[island.period] for island in network.islands])
    weight, size = weight / weight.min(), network.base_mva / network.base_mva.mean()
    # The second term keeps a purely reactive load from being dropped for nothing.
    load = np.maximum(network.load_mva.real, 1e-3 * np.abs(network.load_mva)) / network.base_mva.mean()
    planned = network.planned_mva / network.source_base_mva
    local = np.array([source.planned.kind != "substation" for source in network.sources]) * size[network.source_island]
    change = casadi.dot((p - planned.real) ** 2 + (q - planned.imag) ** 2, local) + casadi.sumsqr(network.tap_moves)
    level = casadi.dot((pick(network.voltage_squared, network.leader_bus) - 1) ** 2, size)
    breaches = _BREACH_COST * weight.max() * casadi.dot(breach, size)
    return casadi.dot(shed, weight * load) + _CHANGE_COST * (change + level / 100) + breaches


def _add_outputs(network: Network) -> tuple[Expression, Expression]:
    rows = [(s.p_min_mw, s.p_max_mw, s.q_min_mvar, s.q_max_mvar, s.s_max_mva) for s in network.sources]
    p_min, p_max, q_min, q_max, s_max = np.array(rows).T / network.source_base_mva
    planned = network.planned_mva / network.source_base_mva
    p = network.program.variable(planned.real, p_min, p_max)
    q = network.program.variable(planned.imag, q_min, q_max)
    rated = np.flatnonzero(np.isfinite(s_max))
    # The margin leaves an interior when a fixed output sits on a corner of the linear model's polygon.
    network.program.require(pick(p**2 + q**2, rated) / s_max[rated] ** 2, upper=1 + 1e-6)
    return p, q


def _add_ramps(network: Network, limits: Limits, p: Expression) -> None:
    periods = network.source_period
    row = {(period, source.key): i for i, (period, source) in enumerate(zip(periods, network.sources, strict=True))}
    now = [i for i, source in enumerate(network.sources) if limits.ramps(source, periods[i])]
    idle = len(network.sources)
    before = [row.get((periods[i] - 1, network.sources[i].key), idle) for i in now]
    output_mw = casadi.vertcat(p * network.source_base_mva, 0)
    ramp_mw = np.array([limits.ramp_mw(network.sources[i].planned.id, periods[i]) for i in now])
    network.program.require((pick(output_mw, now) - pick(output_mw, before)) / ramp_mw, upper=1)


def _add_charge(network: Network, limits: Limits, p: Expression) -> None:
    """The charge drawn is the larger of `P / efficiency` and `P * efficiency`, so two inequalities bound it."""
    for name, battery in limits.batteries.items():
        rows = [i for i, source in enumerate(network.sources) if source.key == ("battery", name)]
        rows.sort(key=network.source_period.__getitem__)
        if not rows:
            continue
        scale = max(battery.energy_kwh, 1.0)
        first = limits.first_charge_kwh[name] / scale
        lowest, highest = battery.reserve_kwh / scale - 1e-9, battery.energy_kwh / scale
        charge = network.program.variable(np.full(len(rows), first), lowest, highest)
        before = pick(casadi.vertcat(first, charge), range(len(rows)))
        hours = np.array([limits.hours[network.source_period[row]] for row in rows])
        delivered = pick(p * network.source_base_mva, rows) * (1000 * hours / scale)
        for factor in (battery.efficiency, 1 / battery.efficiency):
            network.program.require(charge - before + factor * delivered, upper=0)


def _add_shortfall(network: Network) -> tuple[Expression, tuple[Expression, Expression]]:
    """Power from nowhere at the leader of each island without a substation: its total, and its P and Q by bus."""
    room = np.array([0.0 if island.substations else np.inf for island in network.islands])
    p, q_in, q_out = (network.program.variable(np.zeros(len(room)), 0, room) for _ in range(3))
    size = len(network.buses)
    return p + q_in + q_out, (add_up(p, network.leader_bus, size), add_up(q_in - q_out, network.leader_bus, size))


def _add_voltage_band(network: Network, limits: Limits) -> Expression:
    # An island without a substation could escape every limit by letting its voltage collapse.
    room = np.array([np.inf if island.substations else 0.1 for island in network.islands])
    under, over = (network.program.variable(np.zeros(len(room)), 0, room) for _ in range(2))
    judged = np.flatnonzero([not bus.substation_pu for bus in network.buses])
    squared, island = pick(network.voltage_squared, judged), network.bus_island[judged]
    network.program.require(squared + pick(under, island), lower=limits.v_min_pu**2)
    network.program.require(squared - pick(over, island), upper=limits.v_max_pu**2)
    return under + over


def _add_ratings(network: Network) -> Expression:
    overload = network.program.variable(np.zeros(len(network.islands)), 0)
    rated = np.flatnonzero([line.rating_mva is not None for line in network.lines])
    island = network.line_island[rated]
    rating = np.array([network.lines[i].rating_mva for i in rated], dtype=float) / network.base_mva[island]
    for p, q in (network.from_power, network.to_power):
        network.program.require(pick(p**2 + q**2, rated) / rating**2 - pick(overload, island), upper=1)
    return overload
