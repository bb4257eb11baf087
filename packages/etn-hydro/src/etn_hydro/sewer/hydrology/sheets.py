"""Each subcatchment is three sheets of water: paved, paved with no depression storage, and soil.

Each sheet drains by Manning's formula across the subcatchment's width: e' = gain - rate · e^(5/3), where e is the
depth above the depression storage.
"""

import math

from etn_hydro.sewer.compiling import compiled

_FILM_M = 1e-7


@compiled
def drain(depth: float, gain: float, storage: float, rate: float, dt: float) -> tuple[float, float, float]:
    """Return the depth that stays, the depth that runs off, and the rate of runoff at the end."""
    excess = depth - storage
    if excess + gain <= _FILM_M or rate == 0:
        return max(depth + gain, 0.0), 0.0, 0.0
    if gain <= 0:
        # The exact recession, with half of the loss before it and half after.
        before = excess + gain / 2
        after = before / (1 + 2 / 3 * rate * dt * before ** (2 / 3)) ** 1.5
        stays = max(after + gain / 2, 0.0)
    else:
        supply = gain / dt
        stays = _fill(max(excess, 0.0), supply, rate, dt + min(excess, 0.0) / supply)
    return storage + stays, excess + gain - stays, rate * stays ** (5 / 3)


@compiled
def _fill(excess: float, supply: float, rate: float, dt: float) -> float:
    """The sheet nears its steady depth exponentially, at a pace that is taken half-way. This is stable at any step."""
    steady = (supply / rate) ** 0.6
    share = excess / steady
    midway = 1 - (1 - share) / (1 + supply / steady * _pace(share) * dt / 2)
    stays = steady * (1 - (1 - share) * math.exp(-supply / steady * _pace(midway) * dt))
    return float(min(stays, excess + supply * dt))


@compiled
def _pace(share: float) -> float:
    return 5 / 3 if abs(share - 1) < 1e-6 else float((1 - share ** (5 / 3)) / (1 - share))
