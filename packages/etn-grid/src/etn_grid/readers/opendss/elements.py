"""The elements of a solved circuit, conductor by conductor, as plain data."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from etn_grid.readers.switches import Switch

Phasors = NDArray[np.complex128]


class Node(NamedTuple):
    """One conductor at a bus."""

    bus: str
    number: int


GROUND = Node("", 0)


class Coil(NamedTuple):
    """One phase of a winding, with the voltage across it at its rating."""

    start: Node
    end: Node
    kv: float

    @property
    def ends(self) -> tuple[Node, Node]:
        """Start and end."""
        return self.start, self.end


class Winding(NamedTuple):
    """Its rating, and one coil for each limb of the core."""

    mva: float
    coils: tuple[Coil, ...]


@dataclass(eq=False)
class Branch:
    """A line, transformer, or series reactor or capacitor."""

    kind: str
    name: str
    buses: tuple[str, ...]
    """Of each terminal."""
    closed: bool
    switch: Switch
    nodes: tuple[Node, ...] = ()
    """The conductors of all terminals, in the order of `siemens`."""
    siemens: Phasors = field(default_factory=lambda: np.zeros((0, 0), complex))
    """The admittance matrix when closed."""
    open_conductors: frozenset[int] = frozenset()
    """Of a line that is only partly open."""
    amps: float = 0.0
    windings: tuple[Winding, ...] = ()
    regulated_bus: str | None = None
    """That of the winding whose tap is under control."""
    siemens_at_tap_limits: tuple[Phasors, ...] = ()

    @property
    def place(self) -> str:
        """How the script names it."""
        return f"{self.kind}.{self.name}"

    @property
    def conductors(self) -> list[tuple[Node, Node]]:
        """The pairs of nodes that it joins directly."""
        half = len(self.nodes) // 2
        pairs = () if self.windings else enumerate(zip(self.nodes[:half], self.nodes[half:], strict=True))
        return [pair for number, pair in pairs if number not in self.open_conductors]


@dataclass(frozen=True)
class Device:
    """A source, load, generator or shunt, at one bus."""

    kind: str
    name: str
    bus: str
    nodes: tuple[Node, ...]
    legs: tuple[tuple[Node, Node], ...]
    """The pairs of nodes between which it is connected, one for each phase."""
    leg_kv: float
    drawn_mva: complex
    """In the engine's solution."""
    rated_mva: complex = 0j
    """What a load draws, or a generator gives, at its rated voltage."""
    size_mva: float = 0.0
    forms_grid: bool | None = None
    siemens: Phasors | None = None

    @property
    def place(self) -> str:
        """How the script names it."""
        return f"{self.kind}.{self.name}"


@dataclass(frozen=True)
class Circuit:
    """All that is needed of the engine."""

    branches: list[Branch]
    devices: list[Device]
    volts: dict[Node, complex]
    """The solution."""
    stated_kv: dict[str, float]
    """Every bus, with the base voltage that the engine gave it, line to line, or 0."""
    loss_kw: float


def leg_kv(kv: float, phases: int, *, delta: bool) -> float:
    """OpenDSS rates one phase by its own voltage, and several by the voltage between them."""
    return kv if delta or phases == 1 else kv / math.sqrt(3)


def legs(nodes: tuple[Node, ...], phases: int, *, delta: bool, step: int = 1) -> tuple[tuple[Node, Node], ...]:
    """Of one terminal. A wye has its neutral last; a delta goes round by `step`."""
    if phases == 1:
        return ((nodes[0], nodes[1] if len(nodes) > 1 else GROUND),)
    if delta:
        ring = nodes[: max(phases, 3)]
        return tuple((ring[n], ring[(n + step) % len(ring)]) for n in range(phases))
    return tuple((node, nodes[-1] if len(nodes) > phases else GROUND) for node in nodes[:phases])
