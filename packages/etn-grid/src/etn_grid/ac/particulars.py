"""What a file says about its power flow, and a Feeder cannot hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Particulars:
    """A plan needs none of these: it is radial, and its loads and outputs are fixed or chosen."""

    held_pu: Mapping[str, float] = field(default_factory=dict)
    """The voltage that a generator holds, by its id."""
    shift_deg: Mapping[str, float] = field(default_factory=dict)
    """The phase shift that is left over round a loop, by the line that closes it."""
    voltage_terms_mva: Mapping[str, tuple[complex, complex]] = field(default_factory=dict)
    """By bus, the parts of its load at 1 pu that are of constant current and of constant impedance."""
