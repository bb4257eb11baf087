"""The periods of a first case."""

import math

from etn_contracts import Feeder, Settings

from etn_planner.starter.water import MOST_PERIODS, Water

# The first day. Vehicles drive and crews switch in its first hours, and then little changes but the water.
_FIRST_DAY_MIN = (15,) * 4 + (30,) * 4 + (60,) * 3 + (120,) * 3 + (180,) * 4
_LATER_MIN, _HORIZON_MIN = 240, 2880
_MAPPED_PERIODS, _EQUAL_MIN = 24, (15, 30, 60, 120, 180, 360)


def propose_settings(feeder: Feeder, water: Water, *, outlast_flood: bool, assumptions: list[str]) -> Settings:
    """The periods cover timed maps, and with `outlast_flood` two days. Inputs that are given by period fix them."""
    settings = Settings(periods=water.periods, fault_zones=True, grid_forming=True, taps=True)
    why = "the feeder's profiles" if feeder.profiles else "the depths" if water.by_period else ""
    if outlast_flood and not why:
        later = math.ceil((max(_HORIZON_MIN, water.span_min) - sum(_FIRST_DAY_MIN)) / _LATER_MIN)
        periods = min(len(_FIRST_DAY_MIN) + later, MOST_PERIODS)
        settings = settings.model_copy(
            update={"periods": periods, "period_min": _LATER_MIN, "period_lengths_min": _FIRST_DAY_MIN}
        )
    elif water.span_min > settings.start_min(settings.periods + 1) and not why:
        period_min = next((x for x in _EQUAL_MIN if x * _MAPPED_PERIODS >= water.span_min), _EQUAL_MIN[-1])
        periods = min(math.ceil(water.span_min / period_min), MOST_PERIODS)
        settings = settings.model_copy(update={"periods": periods, "period_min": period_min})
    first, last = settings.length_min(1), settings.length_min(settings.periods)
    lengths = f"of {first:g} min" if first == last else f"that lengthen from {first:g} min to {last / 60:g} h"
    short = (
        f" They stay short, since {why} are given by period; a flood may last days." if outlast_flood and why else ""
    )
    assumptions.append(
        f"Time ([settings]): the plan covers {settings.start_min(settings.periods + 1) / 60:g} h in {settings.periods} "
        f"periods {lengths}.{short} A failed line is repaired in {settings.repair_periods} of them, and crews reach "
        f"manual switches in {settings.manual_switch_min:g} min."
    )
    return Settings.model_validate(dict(settings))
