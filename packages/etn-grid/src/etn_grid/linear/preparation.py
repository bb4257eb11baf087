"""The feeder before the storm: every bus has a path to a substation, and nothing is shed."""

from collections.abc import Mapping

from etn_contracts import Feeder
from pyscipopt import Model

from etn_grid.linear.conditions import Conditions, Term, is_zero
from etn_grid.linear.network import Network
from etn_grid.linear.operation import FeederModel
from etn_grid.linear.power_flow import add_voltages
from etn_grid.linear.radiality import Topology
from etn_grid.linear.ranges import FlowRanges
from etn_grid.linear.sources import Sources
from etn_grid.linear.switching import add_conducting


class RadialSwitches:
    """Adds remote switches that give every bus one path to one substation, on its own phases. No power flows yet."""

    def __init__(self, model: Model, feeder: Feeder, switches: Mapping[str, Term] | None = None) -> None:
        self._model, self._feeder = model, feeder
        self._given = {(line, 0): closed for line, closed in (switches or {}).items()}
        self._conducting = add_conducting(model, feeder, Conditions(switches=self._given), 0)
        topology = Topology(Network.of(feeder), list(self._conducting.values()))
        ways = topology.add_spanning(model)
        topology.add_phases(model)
        self.closed = {line.id: self._conducting[line.id] for line in feeder.lines if line.remote_switch}
        """1 for each remote switch that is closed."""
        self.feeds = {feeder.lines[line].id: pair for line, pair in ways.items()}
        """For each switch that is a variable, whether its `from_bus` feeds its `to_bus`, and the reverse."""

    def add_power_flow(self, *, polygon_sides: int = 12, taps: bool = False) -> FeederModel:
        """Carry the whole load of period 1 within all limits. With `taps`, the voltages must also hold at no load."""
        model, feeder = self._model, self._feeder
        conditions = Conditions(periods=[0], polygon_sides=polygon_sides, switches=self._given, taps=taps)
        grid, ranges = FeederModel(model, feeder, conditions), FlowRanges(feeder, conditions)
        sources = Sources(model, feeder, conditions).add_all(0, lambda bus: 1)
        grid._add_period(0, ranges, self._conducting, {}, sources, {})
        totals = ranges.totals(0)
        for line, (forth, back) in self.feeds.items():  # Only generation can flow towards the substation.
            for flow, (least, most) in zip(grid._states[0].flows[line], totals, strict=True):
                model.addCons(flow <= most * forth - least * back, "flow")
                model.addCons(flow >= least * forth - most * back, "flow")
        if taps:
            idle = {line: (0, 0) for line, on in self._conducting.items() if not is_zero(on)}
            add_voltages(model, feeder, taps, self._conducting, idle)
        return grid


def add_preparation(
    model: Model,
    feeder: Feeder,
    *,
    polygon_sides: int = 12,
    switches: Mapping[str, Term] | None = None,
    taps: bool = False,
) -> FeederModel:
    """Add period 0, in which every bus has a path to a substation and nothing is shed."""
    return RadialSwitches(model, feeder, switches).add_power_flow(polygon_sides=polygon_sides, taps=taps)
