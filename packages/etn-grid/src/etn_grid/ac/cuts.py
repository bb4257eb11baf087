"""The limits of a radial island as linear rows, and how an injection acts on each.

A state is one vector of *measures*: every voltage, then every line's power where it is sent, then where it is received.
A *cut* keeps one measure's component in one direction below a bound. A rating is a circle, and gets a tangent wherever
a flow has been found outside it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from etn_grid.ac.limits import TOLERANCE, Limits
from etn_grid.ac.sweep import Complex, Flow, Real, Sweeps

_STRETCHES = 24
"""The most cuts of one kind that a step adds."""
_OCTAGON = np.exp(1j * np.pi / 4 * np.arange(8)).tolist()


class Cut(NamedTuple):
    """Re(conj(direction) · measure) ≤ bound."""

    measure: int
    direction: complex
    bound: float


def measures(flow: Flow) -> Complex:
    """The vector that cuts refer to."""
    return np.concatenate((flow.voltage_pu, flow.sent_mva, flow.received_mva))


def standing_cuts(sweeps: Sweeps, limits: Limits, flow: Flow) -> Iterator[Cut]:
    """What a step is likeliest to break: the leader's limits, and the voltages and weakest lines at other controls."""
    tree, island = sweeps.tree, sweeps.island
    leader = island.sources[sweeps.leader]
    box = {1: leader.p_max_mw, -1: -leader.p_min_mw, 1j: leader.q_max_mvar, -1j: -leader.q_min_mvar}
    yield from (Cut(tree.size, direction, bound) for direction, bound in box.items() if np.isfinite(bound))
    sizes = [min(source.s_max_mva, source.p_max_mw + source.q_max_mvar) for source in island.sources]
    largest = np.argsort(sizes, kind="stable")[-_STRETCHES:].tolist()
    extremes = int(flow.voltage_pu.argmin()), int(flow.voltage_pu.argmax())
    for place in (*sweeps.source_place[largest].tolist(), *tree.regulators, *extremes):
        if place or not island.substations:
            yield from (Cut(place, 1, limits.v_max_pu), Cut(place, -1, -limits.v_min_pu))
    rating_mva = _ratings(sweeps)
    for number in largest:
        spare_mva = np.where(tree.path_to(sweeps.source_place[number]), rating_mva - np.abs(flow.sent_mva), np.inf)
        if spare_mva[place := int(spare_mva.argmin())] < sizes[number]:
            yield from (Cut(tree.size + place, direction, float(rating_mva[place])) for direction in _OCTAGON)


def broken_cuts(sweeps: Sweeps, limits: Limits, flow: Flow) -> Iterator[Cut]:
    """The worst of the voltages and ratings that a state breaks."""
    tree = sweeps.tree
    for direction, bound in ((1, limits.v_max_pu), (-1, -limits.v_min_pu)):
        places = _worst(direction * flow.voltage_pu - bound)
        yield from (Cut(place, direction, bound) for place in places if place or not sweeps.island.substations)
    rating_mva, is_sent = _ratings(sweeps), np.abs(flow.sent_mva) >= np.abs(flow.received_mva)
    power_mva = np.where(is_sent, flow.sent_mva, flow.received_mva)
    excess_mva = np.abs(power_mva) - rating_mva
    # Of lines in a row that carry much the same, the worst stands for all.
    masked = np.zeros(tree.size, dtype=bool)
    alike = np.flatnonzero(np.abs(power_mva - power_mva[tree.parent]) < 0.1 * np.abs(power_mva))
    alike = alike[alike > 0]
    masked[np.where(excess_mva[alike] > excess_mva[tree.parent[alike]], tree.parent[alike], alike)] = True
    for place in _worst(np.where(masked, 0.0, excess_mva)):
        measure = place + tree.size * (1 if is_sent[place] else 2)
        yield Cut(measure, complex(power_mva[place] / abs(power_mva[place])), float(rating_mva[place]))


def _ratings(sweeps: Sweeps) -> Real:
    return np.concatenate(([sweeps.island.sources[sweeps.leader].s_max_mva], sweeps.tree.rating_mva[1:]))


def _worst(excess: Real) -> list[int]:
    """The places at which a limit is exceeded, or if they are many, the worst in each stretch of them."""
    broken = np.flatnonzero(excess > TOLERANCE / 2)
    if len(broken) <= _STRETCHES:
        return list(broken.tolist())
    return [int(stretch[excess[stretch].argmax()]) for stretch in np.array_split(broken, _STRETCHES)]


def response(sweeps: Sweeps, flow: Flow, cut: Cut) -> Complex:
    """For each bus, the factor `f` such that feeding in `S` there raises the cut's left side by about Re(f · S).

    It is the first sweep of the change: the current that `S` saves, and the drop on the path that it shares.
    """
    tree, voltage = sweeps.tree, flow.referred_pu
    kind, place = divmod(cut.measure, tree.size)
    if kind == 0:
        impedance = tree.impedance / np.where(tree.forward, flow.gain, flow.gain[tree.parent]) ** 2
        shared = tree.along(impedance * tree.path_to(place))
        turn = cut.direction * flow.gain[place] * voltage[place] / abs(voltage[place])
        return np.asarray(turn * np.conj(shared) / voltage)
    factors, fed = np.zeros(tree.size, dtype=np.complex128), slice(place, tree.end[place])
    factors[fed] = -np.conj(cut.direction) * voltage[tree.parent[place] if kind == 1 else place] / voltage[fed]
    return factors
