"""The kernels at work on one known scenario: feasible responses, and what one period costs at the least."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from etn_contracts import Injection, Operation, Trip
from etn_grid import isolated_lines, linear_flow

from etn_planner.model.situation import Situation
from etn_planner.proof.kernels.arrays import CLOSED, OPEN, PREFERRED, Floats, States
from etn_planner.proof.kernels.entry import cost_switchings, respond
from etn_planner.proof.kernels.workspace import Supply, Tables, Workspace, new_workspace
from etn_planner.proof.tables import Layout
from etn_planner.proof.threats import no_threats, with_certain

_WORKSPACES: WeakKeyDictionary[Layout, Workspace] = WeakKeyDictionary()
_NO_THREATS = np.zeros(0, np.int8)


@dataclass(frozen=True)
class Decisions:
    """What the kernels are told. They choose whatever is None."""

    trips: tuple[Trip, ...]
    switching: States | None = None
    """[period, switch]."""
    battery_mw: Floats | None = None
    """[period, battery]."""


class Responder:
    """Periods count from 0 here. All responders of a problem share one workspace, so read a result before the next."""

    def __init__(self, situation: Situation) -> None:
        self.situation = situation
        self.layout = layout = Layout.of(situation.problem, situation.roadway.periods.start)
        self.grid = layout.grid(situation.switches, situation.generation_mw, situation.charge_kwh)
        self.threats = with_certain(no_threats(layout), layout, situation.failed, situation.dead)
        if layout not in _WORKSPACES:
            _WORKSPACES[layout] = new_workspace(self.grid, self.threats)
        self.space = _WORKSPACES[layout]
        self._tables = Tables(self.grid, self.threats, layout.pattern(layout.vehicle_buses(())), self.space)

    def cost(self, decisions: Decisions, *, thrifty: bool = False) -> float:
        """Of a feasible response; infinite if the kernels find none."""
        buses = self.layout.vehicle_buses(self.situation.after(decisions.trips).mobile)
        pattern = self.layout.pattern(buses, decisions.switching, decisions.battery_mw)
        self.space.forests.grown_for[:, 0] = -1
        return respond(self._tables._replace(patterns=pattern), _NO_THREATS, 0, thrifty=thrifty)

    def switching(self) -> States:
        """The very switches of the last response."""
        return np.array([self.switches_of(at) for at in self.space.forests.of_period], dtype=np.int8)

    def switches_of(self, at: int) -> States:
        in_forest = np.isin(self.grid.switches, self.space.forests.edge[at] >> 1)
        return np.where(in_forest, PREFERRED, OPEN).astype(np.int8)

    def supply(self, period: int, buses: Iterable[int]) -> Supply:
        """Set the sources of one period, with the vehicles at these buses. The caller may go on to change them."""
        supply, grid = self.space.supply, self.grid
        supply.bus[:], supply.bus[grid.first_vehicle :] = grid.source_bus, -1
        supply.bus[grid.first_vehicle : self.layout.first_point] = list(buses)
        supply.p_mw[:], supply.q_mvar[:], supply.price[:] = (0.0, 0.0, np.nan), grid.q_max, 0.0
        supply.p_mw[:, 1] = grid.p_max[period]
        return supply

    def cost_switchings(self, period: int, switchings: States, *, bound: bool = False) -> Floats:
        """For one hour, with the supply as it was set."""
        return cost_switchings(self._tables, period, switchings, bound=bound)

    def operations(self) -> tuple[Operation, ...]:
        """The last response, period by period."""
        out, operations = self.space.operations, list[Operation]()
        charge_kwh = {x.id: self.situation.charge_kwh.get(x.id, x.energy_kwh) for x in self.layout.batteries}
        for step, period in enumerate(self.layout.periods):
            for battery, source in zip(self.layout.batteries, self.grid.batteries, strict=True):
                charge_kwh[battery.id] -= (
                    1000 * self.grid.hours[step] * out.output[step, source, 0] / battery.efficiency
                )
            own = self.operation(step, out.asked[step, :, 0]) if out.same_as[step] == step else operations[-1]
            charges = {battery: round(float(kwh), 6) for battery, kwh in charge_kwh.items()}
            operations.append(own.model_copy(update={"period": period, "charge_kwh": charges}))
        return tuple(operations)

    def operation(self, step: int, source_buses: Sequence[float] | np.ndarray) -> Operation:
        """One period that was just solved. Flows and voltages are worked out afresh, apart from the kernels."""
        feeder, grid, forests, period = self.layout.feeder, self.grid, self.space.forests, self.layout.periods[step]
        at, load = forests.of_period[step], grid.load_mw[step] + 1j * grid.load_mvar[step]
        size = np.where(load.real > 0, load.real, abs(load.imag))
        served = np.divide(
            self.space.operations.served[step, forests.place[at]], size, out=np.ones(len(size)), where=size > 0
        )
        dead = self.situation.dead.get(period, {})
        draw = dict(zip(self.layout.bus_number, (load * served).tolist(), strict=True))
        injections = [x for x in self._injections(step, source_buses) if x.bus not in dead]
        for injection in injections:
            draw[injection.bus] -= complex(injection.p_mw, injection.q_mvar)
        conducting = {feeder.lines[edge >> 1].id for edge in forests.edge[at].tolist() if edge >= 0}
        flow = linear_flow(feeder, conducting, draw, taps=self.situation.problem.settings.taps)
        substations = [
            _injection(bus.id, "substation", bus.id, flow.root_mva[bus.id])
            for bus in feeder.buses
            if bus.substation_pu and bus.id not in dead
        ]
        failed = tuple(line.id for line in feeder.lines if (line.id, period) in self.situation.failed)
        closed = grid.normal[grid.switches] == CLOSED if grid.held[step] else self.switches_of(at) == PREFERRED
        flows: Mapping[str, complex] = dict.fromkeys(self.layout.line_number, 0j) | flow.flow_mva
        shed = zip(feeder.buses, (1 - served).round(12).tolist(), strict=True)
        return Operation(
            period=period,
            switches={line: "closed" if on else "open" for line, on in zip(self.layout.switches, closed, strict=True)},
            failed_lines=failed,
            line_p_mw={line: round(mva.real, 9) + 0.0 for line, mva in flows.items()},
            line_q_mvar={line: round(mva.imag, 9) + 0.0 for line, mva in flows.items()},
            voltage_pu={bus: round(pu, 9) for bus, pu in flow.voltage_pu.items()},
            shed_fraction={
                bus.id: 1.0 if bus.id in dead else part
                for bus, part in shed
                if part > 0 or (bus.id in dead and (bus.p_mw or bus.q_mvar))
            },
            injections=(*substations, *injections),
            dead_buses=tuple(bus.id for bus in feeder.buses if bus.id in dead),
            isolated_lines=isolated_lines(feeder, dead, failed),
            tap_ratio={line: round(ratio, 9) for line, ratio in flow.tap_ratio.items()},
        )

    def _injections(self, step: int, source_buses: Sequence[float] | np.ndarray) -> list[Injection]:
        layout = self.layout
        names = [(x.id, x.kind) for x in layout.feeder.generators] + [(x.id, "capacitor") for x in layout.capacitors]
        rows = zip(
            names + [(x.id, x.kind) for x in layout.vehicles],
            source_buses,
            self.space.operations.output[step],
            strict=False,
        )
        return [
            _injection(name, kind, layout.feeder.buses[int(bus)].id, complex(p, given - taken))
            for (name, kind), bus, (p, given, taken) in rows
            if bus >= 0
        ]


def _injection(name: str, kind: str, bus: str, mva: complex) -> Injection:
    fields = {"p_mw": round(mva.real, 9) + 0.0, "q_mvar": round(mva.imag, 9) + 0.0}
    return Injection.model_validate({"id": name, "kind": kind, "bus": bus, **fields})
