"""What a first case is made ready for: the damage that follows from its water, or plain budgets."""

from dataclasses import dataclass

from etn_contracts import Barriers, Fault, Feeder, Fragility, InputError, Rainfall, Storm

from etn_planner.starter.levels import Levels

STORM = "design"
CONFIDENCE = 0.95
_PLAIN_BUDGET = 3
_PLAIN_WARNING_MIN, _FORECAST_WARNING_MIN = 120, 720
_STATIONS_PER_BARRIER, _FEWEST_BARRIERS, _MOST_BARRIERS = 20, 2, 10
_BARRIER_HEIGHT_M, _CREWS, _SETUP_H = 1.0, 3, 3.0
_LOW_KV = 1


@dataclass(frozen=True)
class Readiness:
    """What the user asked the plan to be ready for."""

    confidence: float | None
    plain_budgets: bool
    failed_lines: int | None

    def check(self, *, has_water: bool) -> None:
        faults = []
        if self.confidence is not None:
            if not 0 < self.confidence < 1:
                faults.append(f"--confidence must be above 0 and below 1, such as 0.95, got {self.confidence:g}")
            if self.plain_budgets:
                faults.append("--confidence and --plain-budgets are two ways to set the damage; give one")
            elif not has_water:
                faults.append("--confidence needs water to judge by; give --terrain or --depths too")
        if self.failed_lines is not None and self.failed_lines < 0:
            faults.append(f"--failed-lines must be at least 0, got {self.failed_lines}")
        if faults:
            raise InputError(*map(Fault, faults))

    def confidence_for(self, *, water_at_buses: bool) -> float | None:
        """None for plain budgets."""
        return self.confidence or (CONFIDENCE if water_at_buses and not self.plain_budgets else None)


def propose_storm(rain: Rainfall, confidence: float | None, failed_lines: int | None) -> Storm:
    """With a confidence, the warning is long enough to put up barriers."""
    budget = 0 if confidence else _PLAIN_BUDGET
    return Storm(
        rain=rain,
        warning_min=_FORECAST_WARNING_MIN if confidence else _PLAIN_WARNING_MIN,
        max_failed_lines=budget if failed_lines is None else failed_lines,
        max_flooded_roads=budget,
        confidence=confidence,
    )


def storm_assumption(storm: Storm) -> str:
    lines = {0: "no line fails", 1: "any 1 line may fail in period 1"}.get(
        storm.max_failed_lines, f"any {storm.max_failed_lines} lines may fail in period 1"
    )
    if storm.confidence is None:
        return (
            f"Damage ([storms.{STORM}]): {lines}, and any {storm.max_flooded_roads} flood-prone roads may flood, after "
            f"{storm.warning_min:g} min of warning."
        )
    return (
        f"Damage ([storms.{STORM}]): the water decides which stations fail and which roads flood, with a confidence of "
        f"{100 * storm.confidence:g} %, after {storm.warning_min / 60:.3g} h of warning. Road depths may be off by "
        f"{storm.depth_error_m:g} m. Besides that, {lines}."
    )


def mark_stations(feeder: Feeder, levels: Levels, assumptions: list[str]) -> Feeder:
    """Water puts out a service transformer, not each house behind it. What the tables state is kept."""
    tree, marked, changes = levels.tree, {bus.id: bus for bus in feeder.buses}, []
    for name, parent in tree.parent.items():
        bus, above = marked[name], marked[parent]
        if bus.station is None and (name in levels.secondary or bus.base_kv < _LOW_KV):
            station = name in levels.transformed and parent not in levels.secondary and bool(levels.load_mw[name])
            place = {"x": above.x, "y": above.y} if station and bus.x is None else {}
            changes += [station] if station != bus.is_station else []
            marked[name] = bus.model_copy(update=place | ({"station": station} if station != bus.is_station else {}))
    feeder = feeder.model_copy(update={"buses": tuple(marked.values())})
    which = "substations and buses with load"
    if changes:
        which += f", but with service transformers in place of the {changes.count(False):,} loads behind them"
    curve = Fragility()
    assumptions += [
        f"Stations (buses.csv): water can put out {sum(bus.is_station for bus in feeder.buses):,} buses: the "
        f"{which}. Set `station` to false for those on a pole or an upper floor.",
        f"Fragility ([fragility]): half of the stations fail in {curve.median_m:g} m of water, and none in "
        f"{curve.harmless_m:g} m. The repair takes {curve.repair_h[0][1]:g} to {curve.repair_h[-1][1]:g} h once the "
        "water has left. These are general figures, not those of your equipment.",
    ]
    return feeder


def propose_barriers(feeder: Feeder, assumptions: list[str]) -> Barriers:
    """One for every twenty stations, within what a few crews put up in the warning time."""
    wanted = round(sum(bus.is_station for bus in feeder.buses) / _STATIONS_PER_BARRIER)
    count = min(max(wanted, _FEWEST_BARRIERS), _MOST_BARRIERS)
    assumptions.append(
        f"Barriers ([barriers]): {count} of {_BARRIER_HEIGHT_M:g} m, and {_CREWS} crews that need {_SETUP_H:g} h for "
        "each. One shields a station; raise `barriers_needed` in buses.csv for a large one."
    )
    return Barriers(count=count, height_m=_BARRIER_HEIGHT_M, crews=_CREWS, setup_h=_SETUP_H)
