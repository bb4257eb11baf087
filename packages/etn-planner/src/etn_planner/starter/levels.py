"""The parts of a radial feeder: the substation's yard, the primary lines, and what lies behind service transformers."""

import math
from dataclasses import dataclass

from etn_contracts import Feeder
from etn_grid import normal_phases

from etn_planner.starter.tree import Tree

_LOW_KV, _HIGH_KV = 1, 50
# Bases that differ by less than this belong to one voltage level.
_STEP = 1.25
# A transformer that carries more of the load than this supplies the feeder itself.
_SERVICE_SHARE = 0.9
# A switch or a piece of busbar has less impedance than this, in per unit of 1 MVA.
_BUSBAR_PU = 2e-5


@dataclass(frozen=True)
class Levels:
    """A tree's buses by their part. The line that supplies a bus is of the same part."""

    tree: Tree
    load_mw: dict[str, float]
    """At and below each bus."""
    yard: set[str]
    """The substations, with their transformers and busbars."""
    secondary: set[str]
    """Behind a service transformer."""
    transformed: set[str]
    """Supplied by a transformer or a regulator."""
    mains: set[str]
    """Not secondary, and with as many phases as the feeder has outside its yard."""

    def is_head(self, bus: str) -> bool:
        """Whether its line leaves the yard."""
        return bus not in self.yard and self.tree.parent[bus] in self.yard

    def is_service(self, bus: str) -> bool:
        """Whether its line is a service transformer."""
        return bus in self.secondary and self.tree.parent[bus] not in self.secondary


def find_levels(feeder: Feeder, tree: Tree) -> Levels:
    """A service transformer steps down to low voltage, or from the primary to a single bus."""
    kv = {bus.id: bus.base_kv for bus in feeder.buses}
    load_mw = tree.sum_below({bus.id: bus.p_mw for bus in feeder.buses})
    total_mw = sum(load_mw[root] for root in tree.roots)
    yard, secondary, transformed = set(tree.roots), set(), set()
    for bus, parent in tree.parent.items():
        line, steps_down = tree.supply[bus], kv[parent] > _STEP * kv[bus]
        if steps_down or kv[bus] > _STEP * kv[parent] or line.tap_min or line.tap_ratio != 1:
            transformed.add(bus)
        to_customers = kv[bus] < _LOW_KV or (kv[parent] < _HIGH_KV and not tree.children[bus])
        is_short = math.hypot(line.r_ohm, line.x_ohm) < _BUSBAR_PU * kv[bus] ** 2
        if parent in secondary or (steps_down and to_customers and load_mw[bus] < _SERVICE_SHARE * total_mw):
            secondary.add(bus)
        elif parent in yard and (bus in transformed or is_short or kv[bus] > _HIGH_KV):
            yard.add(bus)
    phases = {bus: len(reach) for bus, reach in normal_phases(feeder).items() if bus not in secondary}
    most = max((count for bus, count in phases.items() if bus not in yard), default=0)
    return Levels(tree, load_mw, yard, secondary, transformed, {bus for bus in phases if phases[bus] >= most})
