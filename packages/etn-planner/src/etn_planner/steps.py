"""A switching step, and the state that the first one starts from. orders/ makes steps, and audit/ replays them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

Action = Literal[
    "fault", "open", "close", "restore", "repaired", "withheld", "connect", "start", "stop", "disconnect", "adjust"
]
Unit = tuple[str, str]
"""The kind and id of a source, as in an `Injection`: a generator, a vehicle and a bus may share an id."""
Output = tuple[float, float]
"""MW and Mvar. An infinite MW lets a unit give whatever the weather brings."""


@dataclass(frozen=True)
class Step:
    """One thing that is done, or that happens.

    `fault` is a line failing. `restore` returns a repaired line to service, and `repaired` says that one is whole
    but stays open. `withheld` takes the place of a closing that no order makes safe, which only an unsound result
    asks for. `adjust` moves load limits and outputs together.
    """

    period: int
    action: Action
    line: str = ""
    unit: Unit | None = None
    bus: str = ""
    """Where the unit is."""
    cuts_off: tuple[str, ...] = ()
    picks_up: tuple[str, ...] = ()
    joins_live_parts: bool = False
    """It must be synchronised."""
    brief_loop: bool = False
    """It closes a loop on purpose, which the next step opens."""
    tripped_lines: tuple[str, ...] = ()
    """What protection opens on a fault."""
    tripped_units: tuple[Unit, ...] = ()
    load_limits: Mapping[str, float] = field(default_factory=dict)
    """The share of its load that a bus may draw from now on."""
    outputs: Mapping[Unit, Output] = field(default_factory=dict)
    note: str = ""
    """Why it is done in this way, where that is not plain."""


@dataclass(frozen=True)
class Outset:
    """The feeder before the first step. No load is limited."""

    switches: Mapping[str, str]
    """Every remote switch."""
    outputs: Mapping[Unit, Output] = field(default_factory=dict)
    running: Collection[Unit] = ()
    connected: Mapping[Unit, str] = field(default_factory=dict)
    """The bus of each vehicle that is connected."""
    lines_out: Collection[str] = ()
    tripped_lines: Collection[str] = ()
    """Taken to be open around the lines that are out, though no one has said so."""
