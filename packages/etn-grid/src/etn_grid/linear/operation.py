"""The operation of a feeder before and after a storm."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

from etn_contracts import Feeder, Injection, Operation
from pyscipopt import Model, Variable, quicksum

from etn_grid.linear.conditions import Conditions, Term, is_number
from etn_grid.linear.power_flow import (
    PowerFlow,
    add_balance,
    add_flows,
    add_shedding,
    add_substations,
    add_voltages,
    shedding_cost,
)
from etn_grid.linear.ranges import FlowRanges
from etn_grid.linear.sources import add_sources
from etn_grid.linear.switching import Radiality, add_conducting


@dataclass(frozen=True)
class FeederModel:
    """A feeder's variables in a SCIP model. `cost` is the weighted energy not served."""

    cost: Term
    _model: Model
    _feeder: Feeder
    _conditions: Conditions
    _states: Mapping[int, PowerFlow]
    _charge_mwh: Mapping[int, Mapping[str, Term]]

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
                state.conducting[line]
                for period, state in self._states.items()
                if not self._conditions.failed.get((line, period))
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
        return Operation(
            period=period,
            switches={line: "closed" if value(on) > 0.5 else "open" for line, on in closed.items()},
            failed_lines=tuple(x.id for x in lines if value(given.failed.get((x.id, period), 0)) > 0.5),
            line_p_mw={line: value(p) for line, (p, _) in flows.items()},
            line_q_mvar={line: value(q) for line, (_, q) in flows.items()},
            voltage_pu={bus: round(math.sqrt(value(v)), 9) for bus, v in state.voltage_squared.items()},
            shed_fraction={bus: min(value(shed), 1.0) for bus, shed in state.shed.items() if value(shed) > 0},
            injections=tuple(
                Injection(id=s.id, kind=s.kind, bus=s.bus, p_mw=value(s.p), q_mvar=value(s.q)) for s in state.sources
            ),
            charge_kwh={unit: round(1000 * value(mwh), 6) for unit, mwh in self._charge_mwh[period].items()},
        )


def add_restoration(model: Model, feeder: Feeder, conditions: Conditions) -> FeederModel:
    """Add the operation of a damaged feeder, in which any load may be shed."""
    return _add_operation(model, feeder, conditions, may_shed=True)


def add_preparation(
    model: Model, feeder: Feeder, *, polygon_sides: int = 12, switches: Mapping[str, Term] | None = None
) -> FeederModel:
    """Add period 0, in which every bus has a path to a substation and nothing is shed."""
    given = {(line, 0): closed for line, closed in (switches or {}).items()}
    prepared = _add_operation(
        model, feeder, Conditions(periods=[0], polygon_sides=polygon_sides, switches=given), may_shed=False
    )
    fed_buses = sum(not bus.substation_pu for bus in feeder.buses)
    model.addCons(quicksum(prepared.conducting(0).values()) == fed_buses, "spanning")
    return prepared


def _add_operation(model: Model, feeder: Feeder, conditions: Conditions, *, may_shed: bool) -> FeederModel:
    radiality, ranges = Radiality(feeder), FlowRanges(feeder, conditions)
    sources = add_sources(model, feeder, conditions, one_way_batteries=True)
    states = {}
    for period in conditions.periods:
        conducting = add_conducting(model, feeder, conditions, period)
        radiality.add(model, conducting, period)
        flows = add_flows(model, feeder, ranges, period, conducting, conditions.polygon_sides)
        voltages = add_voltages(model, feeder, period, conducting, flows)
        shed = add_shedding(model, feeder, period) if may_shed else {}
        supply = add_substations(model, feeder, period) + sources.by_period[period]
        states[period] = PowerFlow(conducting, flows, voltages, shed, supply)
        add_balance(model, feeder, period, states[period])
    cost = quicksum(shedding_cost(feeder, t, conditions.period_h, state.shed) for t, state in states.items())
    return FeederModel(cost, model, feeder, conditions, states, sources.charge_mwh)
