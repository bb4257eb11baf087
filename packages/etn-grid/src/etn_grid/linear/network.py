"""A feeder as arrays, and its buses joined into blocks."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from etn_contracts import Feeder
from numpy.typing import NDArray
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from etn_grid.zones import lacks_phases_on_a_loop, normal_phases

Mask = NDArray[np.bool_]
Ints = NDArray[np.int64]

# Beyond this many kinds of load, those of like power factor are taken together.
_MOST_LOAD_KINDS, _POWER_FACTOR_BINS = 64, 12
_RECENT: dict[int, "Network"] = {}


class Network:
    """Buses and lines are numbered in the feeder's order."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self.bus_number = {bus.id: index for index, bus in enumerate(feeder.buses)}
        self.line_number = {line.id: index for index, line in enumerate(feeder.lines)}
        ends = [(self.bus_number[line.from_bus], self.bus_number[line.to_bus]) for line in feeder.lines]
        self.ends = np.array(ends, dtype=np.int64).reshape(-1, 2)
        self.usable = np.array([line.closed or line.remote_switch for line in feeder.lines], dtype=bool)
        self.substation = np.array([bool(bus.substation_pu) for bus in feeder.buses])
        self.p_mw, self.q_mvar, self.weight, self.capacitor_mvar = np.array(
            [(bus.p_mw, bus.q_mvar, bus.weight, bus.capacitor_mvar) for bus in feeder.buses]
        ).T
        self._profiles = list(dict.fromkeys(bus.profile for bus in feeder.buses))
        number = {profile: index for index, profile in enumerate(self._profiles)}
        self._profile = np.array([number[bus.profile] for bus in feeder.buses])

    @staticmethod
    def of(feeder: Feeder) -> "Network":
        """Many models are built on one feeder, and hashing it would take as long as this does."""
        found = _RECENT.get(id(feeder))
        if found is None:
            if len(_RECENT) > 3:
                _RECENT.clear()
            found = _RECENT[id(feeder)] = Network(feeder)
        return found

    def factors(self, period: int) -> NDArray[np.float64]:
        """What scales each bus's load."""
        return np.take([self.feeder.factor(profile, period) for profile in self._profiles], self._profile)

    def blocks(self, joined: Mask, rooted: Mask | None = None) -> Ints:
        """A label for each bus, the same for those that the lines join. The `rooted` buses are all in block 0."""
        size = len(self.substation)
        roots = np.flatnonzero(self.substation if rooted is None else rooted)
        one = np.concatenate([self.ends[joined, 0] + 1, np.zeros(len(roots), np.int64)])
        other = np.concatenate([self.ends[joined, 1], roots]) + 1
        graph = coo_matrix((np.ones(len(one)), (one, other)), shape=(size + 1, size + 1))
        return np.asarray(connected_components(graph, directed=False)[1][1:], dtype=np.int64)

    @cached_property
    def mvar_per_mw(self) -> NDArray[np.float64]:
        return np.asarray(np.divide(self.q_mvar, self.p_mw, out=np.zeros(len(self.p_mw)), where=self.p_mw > 0))

    @cached_property
    def load_kind(self) -> Ints:
        """The same number for loads of one weight and about one power factor."""
        ratio = self.mvar_per_mw.round(9)
        if len(np.unique(ratio + 1j * self.weight)) > _MOST_LOAD_KINDS:
            loaded = ratio[self.p_mw > 0]
            edges = np.quantile(loaded, np.linspace(0, 1, _POWER_FACTOR_BINS)) if len(loaded) else ratio[:1]
            ratio = np.searchsorted(edges, ratio).astype(float)
        return np.asarray(np.unique(ratio + 1j * self.weight, return_inverse=True)[1], dtype=np.int64)

    @cached_property
    def phases(self) -> Mapping[str, tuple[Mask, Mask, Mask]]:
        """For each phase that a line on a loop lacks: the lines with it, those lines, and the buses that need it."""
        lines = self.feeder.lines
        if not (looped := lacks_phases_on_a_loop(self.feeder)):
            return {}
        reach, found = normal_phases(self.feeder), {}
        loaded = (self.p_mw != 0) | (self.q_mvar != 0)
        for phase in "abc":
            has = np.array([phase in line.phases for line in lines])
            lacks = ~has & np.array([line.id in looped for line in lines])
            draws = np.array([phase in reach[bus.id] and phase in (bus.phases or "abc") for bus in self.feeder.buses])
            if lacks.any():
                found[phase] = has, lacks, self.substation | (loaded & draws)
        return found
