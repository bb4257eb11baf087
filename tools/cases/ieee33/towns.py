"""What differs between the towns that the generator can write."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Town:
    """Everything else, the feeder and the storms included, is the same in each."""

    missing_streets: tuple[str, ...]
    drain_m_per_h: float


# With a dry way round every flood. Benchmarks rest on it, so it must not change.
DETOURS = Town(missing_streets=(), drain_m_per_h=0.28)
TOWNS = {"article": DETOURS, "detours": DETOURS}
