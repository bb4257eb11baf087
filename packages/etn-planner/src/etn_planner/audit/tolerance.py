"""Comparisons that forgive a solver's rounding. NaN fails them all."""

TOLERANCE = 1e-5


def exceeds(value: float, limit: float) -> bool:
    """Whether a value is above a limit by more than rounding."""
    return not value <= limit + TOLERANCE * max(1.0, abs(limit))


def differs(value: float, expected: float) -> bool:
    """Whether two values are further apart than rounding."""
    return not abs(value - expected) <= TOLERANCE * max(1.0, abs(expected))


def outside(value: float, low: float, high: float) -> bool:
    """Whether a value is out of a range by more than rounding."""
    return exceeds(value, high) or exceeds(-value, -low)
