"""The energised parts of a feeder, with their loads and sources, as the AC equations need them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from etn_contracts import Bus, Feeder, Injection, Line
from numpy.typing import NDArray

from etn_grid.ac.wiring import Wiring
from etn_grid.topology import connected_groups


@dataclass(frozen=True)
class Source:
    """A planned injection and its limits. A capacitor's Mvar are those at 1 pu."""

    planned: Injection
    p_min_mw: float = -math.inf
    p_max_mw: float = math.inf
    q_min_mvar: float = -math.inf
    q_max_mvar: float = math.inf
    s_max_mva: float = math.inf
    forms_grid: bool = False
    """Whether it can set voltage and frequency by itself."""

    @property
    def key(self) -> tuple[str, str]:
        """Unique in a period: a generator, a vehicle and a bus may share an id."""
        return self.planned.kind, self.planned.id

    def nearest(self, mva: complex) -> complex:
        """An output within the limits, with the active power kept as far as it can be."""
        p_mw = min(max(mva.real, self.p_min_mw), self.p_max_mw, self.s_max_mva)
        room_mvar = math.sqrt(max(0.0, self.s_max_mva**2 - p_mw**2))
        return complex(p_mw, min(max(mva.imag, self.q_min_mvar, -room_mvar), self.q_max_mvar, room_mvar))


@dataclass(frozen=True, eq=False)
class Island:
    """Buses joined by conducting lines in one period."""

    period: int
    wiring: Wiring
    load_mva: NDArray[np.complex128]
    """Served at each bus."""
    sources: tuple[Source, ...]
    tap_ratio: Mapping[str, float] = field(default_factory=dict)
    """Of the regulators that may have left their normal tap."""

    @property
    def buses(self) -> tuple[Bus, ...]:
        """In the order of `load_mva`."""
        return self.wiring.buses

    @property
    def lines(self) -> tuple[Line, ...]:
        """Those that conduct."""
        return self.wiring.lines

    @property
    def substations(self) -> dict[str, float]:
        """The voltage that each one holds."""
        return self.wiring.substations

    @property
    def value_per_h(self) -> float:
        """The weighted load."""
        return float(np.dot(self.wiring.weight, self.load_mva.real))

    @cached_property
    def likeness(self) -> object:
        """Equal for islands that differ only in their period."""
        return self.wiring, self.load_mva.tobytes(), self.sources, *self.tap_ratio.items()

    @cached_property
    def leader(self) -> Source | None:
        """The grid-forming source that is best placed to cover the losses."""
        forming = [source for source in self.sources if source.forms_grid]
        return max(forming, key=lambda s: (s.q_max_mvar > 0, s.p_max_mw - s.planned.p_mw), default=None)

    @cached_property
    def throughput_mva(self) -> float:
        """The size of the flows in it."""
        local = [s.planned for s in self.sources if s.planned.kind not in ("substation", "capacitor")]
        return max(float(np.abs(self.load_mva).sum()), sum(math.hypot(unit.p_mw, unit.q_mvar) for unit in local))


def split_into_islands(
    feeder: Feeder, period: int, lines: Sequence[Line], load_mva: Mapping[str, complex], units: Sequence[Source]
) -> Iterator[Island]:
    """Group buses, conducting lines and units. Substations are added from the buses."""
    for wiring in (Wiring(*part) for part in connected_parts(feeder.buses, lines)):
        sources = (*substations_of(wiring), *(unit for unit in units if unit.planned.bus in wiring.position))
        yield Island(period, wiring, np.array([load_mva[bus] for bus in wiring.bus_ids], dtype=np.complex128), sources)


def connected_parts(buses: Sequence[Bus], lines: Sequence[Line]) -> list[tuple[list[Bus], list[Line]]]:
    """The buses that these lines join, each group with its lines."""
    by_id = {bus.id: bus for bus in buses}
    groups = connected_groups(by_id, lines)
    group_of = {bus: number for number, group in enumerate(groups) for bus in group}
    parts: list[tuple[list[Bus], list[Line]]] = [([by_id[bus] for bus in group], []) for group in groups]
    for line in lines:
        parts[group_of[line.from_bus]][1].append(line)
    return parts


def capacitor(bus: Bus, q_mvar: float) -> Source:
    """A bus's capacitor bank, with `q_mvar` of it switched in."""
    planned = Injection(id=bus.id, kind="capacitor", bus=bus.id, p_mw=0.0, q_mvar=q_mvar)
    return Source(planned, 0.0, 0.0, 0.0, bus.capacitor_mvar)


def substations_of(wiring: Wiring) -> list[Source]:
    """Sources without limit."""
    idle = (Injection(id=bus, kind="substation", bus=bus, p_mw=0.0, q_mvar=0.0) for bus in wiring.substations)
    return [Source(planned, forms_grid=True) for planned in idle]
