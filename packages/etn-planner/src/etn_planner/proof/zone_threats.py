"""A node that strikes whole zones is no real scenario. Where it is too dear, a zone is split into its faults."""

import numpy as np

from etn_planner.proof.kernels.arrays import FREE, SPARED, STRUCK, Ints, States
from etn_planner.proof.patterns import PatternPool


class StruckZones:
    def __init__(self, pool: PatternPool, state: States) -> None:
        self._pool, self._state = pool, state
        self.zones = [zone for zone in pool.catalogue.members if state[zone] == STRUCK]
        self._ranked = {zone: self._by_loss(zone) for zone in self.zones}

    def example(self) -> States:
        """A real scenario, with the dearest fault of each zone."""
        return self._with_dearest(self.zones)

    def split(self, limit: float) -> States:
        """A node for each fault of the zone that overstates the cost most. Each spares those before it."""
        costs = {x: self._pool.bound(self._with_dearest([x]), limit)[0] if self.zones[1:] else 0.0 for x in self.zones}
        zone = min(self.zones, key=lambda zone: (round(max(costs[zone], limit), 6), len(self._ranked[zone])))
        members = self._ranked[zone]
        nodes = np.tile(self._state, (len(members), 1))
        rank = np.arange(len(members))
        nodes[:, members] = np.where(rank < rank[:, np.newaxis], SPARED, FREE)
        nodes[:, zone], nodes[rank, members] = SPARED, STRUCK
        return nodes[::-1]

    def _by_loss(self, zone: int) -> Ints:
        others, members = self._state.copy(), self._pool.catalogue.members[zone]
        others[zone] = FREE
        return members[np.argsort(-self._pool.losses(others)[members], kind="stable")]

    def _with_dearest(self, zones: list[int]) -> States:
        state = self._state.copy()
        state[zones], state[[self._ranked[zone][0] for zone in zones]] = FREE, STRUCK
        return state
