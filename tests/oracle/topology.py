"""The rules that depend only on which lines join which buses: zones, islands and phases."""

from typing import NamedTuple

from oracle.forecast import station_periods


class Damage(NamedTuple):
    """Of one period."""

    cut: frozenset[str] = frozenset()
    """The lines that cannot conduct."""
    dead: frozenset[str] = frozenset()


def reached(buses, lines):
    """These buses, and all that the lines join to them."""
    found = set(buses)
    while fresh := {end for line in lines if ends(line) & found for end in ends(line)} - found:
        found |= fresh
    return found


def ends(line):
    return {line.from_bus, line.to_bus}


def substations(feeder):
    return {bus.id for bus in feeder.buses if bus.substation_pu}


def damage_by_period(case, flooding, barriers, scenario):
    settings, lines = case.settings, {line.id: line for line in case.feeder.lines}
    drowned = [
        (each.bus, station_periods(case, flooding, each))
        for each in scenario.stations
        if each.despite_barrier or each.bus not in barriers
    ]
    for period in range(1, settings.periods + 1):
        failed, dead = set(), {bus for bus, periods in drowned if period in periods}
        for outage in scenario.outages:
            line, onset = lines[outage.line], outage.onset_period
            if onset <= period < onset + (outage.repair_periods or line.repair_periods or settings.repair_periods):
                failed.add(line.id)
                dead |= zone(case, line, settings.start_min(period) - settings.start_min(onset))
        yield Damage(frozenset(failed | {line.id for line in lines.values() if ends(line) & dead}), frozenset(dead))


def zone(case, failed, elapsed_min):
    crossed = {"none"} if elapsed_min >= case.settings.manual_switch_min - 1e-9 else {"none", "manual"}
    spreading = [line for line in case.feeder.lines if line.closed and line.switch in crossed]
    if not case.settings.fault_zones or failed not in spreading:
        return set()
    breakers = substations(case.feeder)
    return reached(ends(failed) - breakers, [line for line in spreading if not ends(line) & breakers])


def keeps_phases(feeder, conducting):
    """In a forest, a path has a phase on every line just if the lines with that phase alone join its ends."""
    lines, sources = [line for line in feeder.lines if line.id in conducting], substations(feeder)
    for phase in "abc":
        normal = reached(sources, [line for line in feeder.lines if line.closed and phase in line.phases])
        loads = {bus.id for bus in feeder.buses if (bus.p_mw or bus.q_mvar) and phase in (bus.phases or "abc")} & normal
        carrying = [line for line in lines if phase in line.phases]
        if len(carrying) < len(lines) and any(
            (reached({load}, lines) & (loads | sources)) - reached({load}, carrying) for load in loads
        ):
            return False
    return True
