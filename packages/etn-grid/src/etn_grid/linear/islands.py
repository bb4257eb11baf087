"""A relaxed period: power balances island by island, with no voltages, ratings, phases or loops."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from networkx.utils import UnionFind
from pyscipopt import Model, quicksum

from etn_grid.linear.conditions import Conditions, Term, is_number, is_zero
from etn_grid.linear.network import Ints, Network
from etn_grid.linear.reach import Link, add_reach
from etn_grid.linear.sources import Source


@dataclass(frozen=True)
class _Loads:
    """Loads of one weight in one block, which take between `least` and `most` Mvar for each MW."""

    block: int
    buses: Ints
    weight: float
    least: float
    most: float


class Islands:
    """What is or may be closed is joined. Block 0 surely has a substation; links depend on the caller's variables."""

    def __init__(self, model: Model, network: Network, conditions: Conditions, period: int) -> None:
        self._model, self._network = model, network
        number, dead = network.bus_number, conditions.dead.get(period, {})
        self._dead, unsure = np.zeros((2, len(number)), dtype=bool)
        self._dead[[number[bus] for bus, out in dead.items() if is_number(out) and out]] = True
        gates = {number[bus]: 1 - out for bus, out in dead.items() if not is_number(out)}
        unsure[list(gates)] = True
        usable = network.usable & ~self._dead[network.ends[:, 0]] & ~self._dead[network.ends[:, 1]]
        usable[[network.line_number[x] for (x, when), out in conditions.failed.items() if when == period and out]] = 0
        given = {network.line_number[x]: on for (x, when), on in conditions.switches.items() if when == period}
        usable[[line for line, on in given.items() if is_zero(on)]] = False
        linking = unsure[network.ends[:, 0]] | unsure[network.ends[:, 1]]
        linking[[line for line, on in given.items() if not is_number(on)]] = True
        self.block = network.blocks(usable & ~linking, network.substation & ~self._dead & ~unsure)
        self.alive = {int(self.block[bus]): gate for bus, gate in gates.items()}
        self.links = []
        for line in np.flatnonzero(usable & linking).tolist():
            ways = conditions.feeds.get(network.feeder.lines[line].id) if line in given else None
            start, end = self.block[network.ends[line]].tolist()
            self.links.append(Link(line, start, end, given.get(line, 1), ways))
        seeds = dict.fromkeys([0, *self.block[network.substation & unsure].tolist()], 1)
        self.fed = add_reach(model, self.links, seeds, self.alive)
        self._inner = [link for link in self.links if link.start and link.end and link.start != link.end]
        self._part = UnionFind()
        for link in self._inner:
            self._part.union(link.start, link.end)

    def block_of(self, bus: str) -> int:
        return int(self.block[self._network.bus_number[bus]])

    def add_balance(self, period: int, sources: Sequence[Source]) -> Term:
        """Serve what the substations do not reach from local sources, and return the weighted MW not served."""
        network, factors = self._network, self._network.factors(period)
        worth = np.bincount(self.block, network.weight * network.p_mw * factors)
        cost = float(worth[1:].sum()) - quicksum(float(worth[x]) * fed for x, fed in self.fed.items() if x and worth[x])
        by_part = defaultdict(list)
        for source in sources:
            if block := self.block_of(source.bus):
                by_part[self._part[block]].append(source)
        served = [self._add_part(part, own, factors) for part, own in by_part.items()]
        return cost - quicksum(served)

    def _add_part(self, part: int, sources: Sequence[Source], factors: np.ndarray) -> Term:
        model, network = self._model, self._network
        links = [link for link in self._inner if self._part[link.start] == part]
        blocks = sorted({part, *(end for link in links for end in (link.start, link.end))})
        # What capacitors and purely reactive loads can give, and what they can take.
        q_only = np.where(network.p_mw == 0, network.q_mvar * factors, 0.0) * ~self._dead
        gives = np.bincount(self.block, network.capacitor_mvar * ~self._dead - q_only.clip(max=0))
        takes = np.bincount(self.block, q_only.clip(min=0))
        p_most, q_most = (sum(_size(getattr(source, x)) for source in sources) for x in "pq")
        q_flow = q_most + float(
            np.bincount(self.block, abs(network.q_mvar) * factors + network.capacitor_mvar)[blocks].sum()
        )
        p_in, q_in, reactive = defaultdict(list), defaultdict(list), self._may_lack_mvar(blocks, sources)
        for source in sources:
            p_in[self.block_of(source.bus)].append(source.p)
            q_in[self.block_of(source.bus)].append(source.q)
        charging = -sum(source.p.getLbOriginal() for source in sources)
        for block in (block for block in list(p_in) if block in self.fed):  # A substation takes what is left over.
            p_in[block].append(self._add_flow(-p_most, charging, [self.fed[block]]))
            if reactive:
                q_in[block].append(self._add_flow(-q_most, q_most, [self.fed[block]]))
        for link in links:
            gates = [link.on, self.alive.get(link.start, 1), self.alive.get(link.end, 1)]
            for inflow, most in ((p_in, p_most), (q_in, q_flow)) if reactive else ((p_in, p_most),):
                inflow[link.end].append(flow := self._add_flow(-most, most, gates))
                inflow[link.start].append(-flow)
        worth = []
        for block in blocks:
            dark, served = self.alive.get(block, 1) - self.fed.get(block, 0), []
            for loads in self._loads.get(block, ()):
                mw = self._add_flow(0.0, float(network.p_mw[loads.buses] @ factors[loads.buses]), [dark])
                served.append((loads, mw))
                worth.append(loads.weight * mw)
            model.addCons(quicksum(p_in[block]) == quicksum(mw for _, mw in served), "balance.p")
            if reactive:
                q = quicksum(q_in[block])
                model.addCons(q - quicksum(x.least * mw for x, mw in served) >= -gives[block], "balance.q")
                model.addCons(q - quicksum(x.most * mw for x, mw in served) <= takes[block], "balance.q")
        return quicksum(worth)

    def _may_lack_mvar(self, blocks: Sequence[int], sources: Sequence[Source]) -> bool:
        """Vehicles with Mvar to spare for each MW need no reactive balance, which halves the rows."""
        ratios = (max(-loads.least, loads.most) for block in blocks for loads in self._loads.get(block, ()))
        needed = max(ratios, default=0.0)
        return any(x.kind not in ("generator", "battery") or _size(x.q) < needed * _size(x.p) for x in sources)

    def _add_flow(self, least: float, most: float, gates: Sequence[Term]) -> Term:
        flow = self._model.addVar(f"local[{self._model.getNVars()}]", lb=least, ub=most)
        for gate in (gate for gate in gates if not is_number(gate)):
            self._model.addCons(flow <= most * gate, "local")
            if least:
                self._model.addCons(flow >= least * gate, "local")
        return flow

    @cached_property
    def _loads(self) -> Mapping[int, list[_Loads]]:
        network, found = self._network, defaultdict(list)
        buses = np.flatnonzero((network.p_mw > 0) & ~self._dead & (self.block > 0))
        key = self.block[buses] * len(self.block) + network.load_kind[buses]
        order = np.argsort(key, kind="stable")
        for alike in np.split(buses[order], np.flatnonzero(np.diff(key[order])) + 1) if len(buses) else ():
            block, ratio = int(self.block[alike[0]]), network.mvar_per_mw[alike]
            weight = float(network.weight[alike[0]])
            found[block].append(_Loads(block, alike, weight, float(ratio.min()), float(ratio.max())))
        return found


def _size(term: Term) -> float:
    return float(abs(term) if is_number(term) else max(-term.getLbOriginal(), term.getUbOriginal()))
