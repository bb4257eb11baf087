"""The operation of a feeder before and after a storm."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import pairwise

from etn_contracts import Feeder, Injection, Line, Operation
from pyscipopt import Model, Variable, quicksum

from etn_grid.linear.conditions import Conditions, Term, is_number, is_zero
from etn_grid.linear.islands import Islands
from etn_grid.linear.network import Network
from etn_grid.linear.power_flow import (
    PowerFlow,
    add_balance,
    add_flows,
    add_shedding,
    add_substations,
    add_voltages,
    shedding_cost,
)
from etn_grid.linear.radiality import Topology
from etn_grid.linear.ranges import FlowRanges
from etn_grid.linear.sources import Source, Sources
from etn_grid.linear.switching import add_conducting, add_forming
from etn_grid.zones import isolated_lines


class FeederModel:
    """A feeder's variables in a SCIP model."""

    def __init__(self, model: Model, feeder: Feeder, conditions: Conditions) -> None:
        self._model, self._feeder, self._conditions = model, feeder, conditions
        self._states: dict[int, PowerFlow] = {}
        self._charge_mwh: dict[int, Mapping[str, Term]] = {}
        self._sources: dict[int, Sequence[Source]] = {}
        self.costs: dict[int, Term] = {}
        """The weighted energy not served in each period."""

    @property
    def cost(self) -> Term:
        """The weighted energy not served."""
        return quicksum(self.costs.values())

    def infeed(self, period: int) -> list[tuple[str, str, str, Term, Term]]:
        """The kind, id, bus, P and Q of each source."""
        return [(x.kind, x.id, x.bus, x.p, x.q) for x in self._sources[period]]

    def _add_period(
        self,
        period: int,
        ranges: FlowRanges,
        conducting: Mapping[str, Term],
        shed: Mapping[str, Term],
        sources: list[Source],
        charge_mwh: Mapping[str, Term],
    ) -> None:
        model, feeder, conditions = self._model, self._feeder, self._conditions
        flows = add_flows(model, feeder, ranges, period, conducting, conditions.polygon_sides)
        voltages = add_voltages(model, feeder, conditions.taps, conducting, flows)
        self._sources[period] = add_substations(model, feeder, conditions, period) + sources
        self._states[period] = PowerFlow(conducting, flows, voltages, shed, self._sources[period])
        self._charge_mwh[period] = dict(charge_mwh)
        add_balance(model, feeder, period, self._states[period])
        self.costs[period] = shedding_cost(feeder, period, conditions.hours(period), shed)

    def conducting(self, period: int) -> Mapping[str, Term]:
        """For each line, 1 if it is closed and has not failed."""
        return self._states[period].conducting

    def generation_mw(self, period: int) -> dict[str, Term]:
        """The output of each dispatchable generator."""
        return {source.id: source.p for source in self._states[period].sources if source.kind == "dispatchable"}

    def add_switch_moves(self, closed_before: Mapping[str, bool]) -> Term:
        """An expression that counts switching actions when it is minimised."""
        moves = []
        for line, closed in closed_before.items():
            course = [int(closed)] + [
                state.conducting[line] for period, state in self._states.items() if not is_zero(state.conducting[line])
            ]
            moves += [self._add_size(after - before) for before, after in pairwise(course)]
        return quicksum(moves)

    def add_strain(self) -> Term:
        """An expression to minimise among equally good operations: short flows and voltages near 1 pu."""
        base_kv = {bus.id: bus.base_kv for bus in self._feeder.buses}
        length = {x.id: math.hypot(x.r_ohm, x.x_ohm) / base_kv[x.to_bus] ** 2 + 1e-4 for x in self._feeder.lines}
        terms = []
        for state in self._states.values():
            terms += [length[line] * self._add_size(flow) for line, pair in state.flows.items() for flow in pair]
            terms += [1e-3 * self._add_size(state.voltage_squared[s.bus] - 1) for s in state.sources]
            # A vehicle's fuel or charge is dearer than a long flow.
            mobile = [source for source in state.sources if source.kind in ("generator", "battery")]
            terms += [self._add_size(source.p) + 0.1 * self._add_size(source.q) for source in mobile]
        return quicksum(terms)

    def operations(self) -> tuple[Operation, ...]:
        """Read the best solution of the solved model."""
        solution = self._model.getBestSol()

        def value(term: Term) -> float:
            exact = float(term if is_number(term) else self._model.getSolVal(solution, term))
            return round(exact, 9) + 0.0

        return tuple(self._read(period, state, value) for period, state in self._states.items())

    def _add_size(self, term: Term) -> Term:
        if is_number(term):
            return abs(term)
        if isinstance(term, Variable) and term.getLbOriginal() * term.getUbOriginal() >= 0:
            return term if term.getUbOriginal() > 0 else -term
        size = self._model.addVar(f"size[{self._model.getNVars()}]")
        self._model.addCons(size >= term, "size")
        self._model.addCons(size >= -term, "size")
        return size

    def _read(self, period: int, state: PowerFlow, value: Callable[[Term], float]) -> Operation:
        given, lines = self._conditions, self._feeder.lines
        closed = {x.id: given.switches.get((x.id, period), state.conducting[x.id]) for x in lines if x.remote_switch}
        flows = {line.id: state.flows.get(line.id, (0, 0)) for line in lines}
        failed = tuple(x.id for x in lines if value(given.failed.get((x.id, period), 0)) > 0.5)
        dead = dict.fromkeys(bus for bus, out in given.dead.get(period, {}).items() if value(out) > 0.5)
        voltages = {bus: value(v) for bus, v in state.voltage_squared.items()}
        regulators = [x for x in lines if x.tap_min and given.taps]
        return Operation(
            period=period,
            switches={line: "closed" if value(on) > 0.5 else "open" for line, on in closed.items()},
            failed_lines=failed,
            line_p_mw={line: value(p) for line, (p, _) in flows.items()},
            line_q_mvar={line: value(q) for line, (_, q) in flows.items()},
            voltage_pu={bus: round(math.sqrt(v), 9) for bus, v in voltages.items()},
            shed_fraction={bus: min(value(shed), 1.0) for bus, shed in state.shed.items() if value(shed) > 0},
            injections=tuple(
                Injection(id=s.id, kind=s.kind, bus=s.bus, p_mw=value(s.p), q_mvar=value(s.q)) for s in state.sources
            ),
            charge_kwh={unit: round(1000 * value(mwh), 6) for unit, mwh in self._charge_mwh[period].items()},
            dead_buses=tuple(bus.id for bus in self._feeder.buses if bus.id in dead),
            isolated_lines=isolated_lines(self._feeder, dead, failed),
            tap_ratio={
                x.id: self._tap(x, voltages, *map(value, flows[x.id]))
                if value(state.conducting[x.id]) > 0.5
                else x.tap_ratio
                for x in regulators
            },
        )

    def _tap(self, line: Line, squared: Mapping[str, float], p: float, q: float) -> float:
        base_kv = self._feeder.buses[Network.of(self._feeder).bus_number[line.to_bus]].base_kv
        needed = squared[line.to_bus] + 2 * (line.r_ohm * p + line.x_ohm * q) / base_kv**2
        return round(math.sqrt(squared[line.from_bus] / needed), 9)


def add_restoration(model: Model, feeder: Feeder, conditions: Conditions) -> FeederModel:
    """Add the operation of a damaged feeder, in which any load may be shed."""
    return add_relaxed_restoration(model, feeder, conditions, exact=conditions.periods)


def add_island_restoration(model: Model, feeder: Feeder, conditions: Conditions) -> Term:
    """Add a far smaller model whose least cost is a lower bound on that of `add_restoration`, and return the cost.

    The failed lines must be numbers.
    """
    return add_relaxed_restoration(model, feeder, conditions).cost


def add_relaxed_restoration(
    model: Model, feeder: Feeder, conditions: Conditions, *, exact: Collection[int] = (), detailed: Collection[int] = ()
) -> FeederModel:
    """Add a restoration in which all but the `exact` periods only balance island by island.

    Only `exact` periods have an operation to read. In those and the `detailed` ones, `infeed` names the very buses.
    """
    network, ranges = Network.of(feeder), FlowRanges(feeder, conditions) if exact else None
    grid, sources = FeederModel(model, feeder, conditions), Sources(model, feeder, conditions)
    known: dict[object, Islands] = {}
    for period in conditions.periods:
        if ranges and period in exact:
            conducting = add_conducting(model, feeder, conditions, period)
            topology = Topology(network, list(conducting.values()))
            topology.add_radial(model)
            topology.add_phases(model)
            formed = add_forming(model, network, conditions, period, topology.block, topology.links, {})
            shed = add_shedding(model, feeder, conditions, period)
            grid._add_period(period, ranges, conducting, shed, sources.add_all(period, formed), sources.charge_mwh)
            continue
        if (key := _damage(conditions, period)) not in known:
            known[key] = Islands(model, network, conditions, period)
        islands = known[key]
        formed = add_forming(model, network, conditions, period, islands.block, islands.links, islands.alive)
        own = grid._sources[period] = sources.add_pooled(
            period, formed, islands.block_of, vehicles_apart=period in detailed
        )
        grid.costs[period] = conditions.hours(period) * islands.add_balance(period, own)
    return grid


def _damage(conditions: Conditions, period: int) -> object:
    """The same for periods with the same islands."""
    failed = frozenset(line for (line, when), out in conditions.failed.items() if when == period and out)
    given = {line: on for (line, when), on in conditions.switches.items() if when == period}
    terms = given, conditions.dead.get(period, {})
    return failed, *(frozenset((key, x if is_number(x) else id(x)) for key, x in each.items()) for each in terms)
