"""Moving transformer taps into the substation's voltage, which leaves most feeders with no tap at all.

Choosing another base voltage for a bus changes no physical quantity. So the unloaded buses above a substation's
transformer get the base at which its ratio is nominal, and the substation's per-unit voltage takes up the tap.
"""

import math
from statistics import geometric_mean

from etn_contracts import Bus, Feeder, Line

from etn_grid.readers.draft import some
from etn_grid.topology import connected_groups


def fold_taps(feeder: Feeder, *, widen: bool = True) -> Feeder:
    """Fold every tap that has no load above it, unless that takes a substation out of the voltage limits."""
    before = {bus.id: bus.substation_pu for bus in feeder.buses}
    # Each pass moves at least one tap up, or evens out several.
    for _ in range(len(_tapped(feeder))):
        if not (factors := _base_factors(feeder)):
            break
        feeder = _rebase(feeder, factors)
    notes = []
    if moved := [f"{b.id} ({b.substation_pu:.4f} pu)" for b in feeder.buses if b.substation_pu != before[b.id]]:
        notes.append(f"Transformer taps are folded, exactly, into the base and set voltage of buses: {some(moved)}.")
    held = [bus.substation_pu for bus in feeder.buses if bus.substation_pu and widen]
    low, high = min(feeder.v_min_pu, *held, math.inf), max(feeder.v_max_pu, *held, 0)
    if (low, high) != (feeder.v_min_pu, feeder.v_max_pu):
        notes.append(f"The voltage limits are widened to {low:.4f} to {high:.4f} pu, to hold the substations' own.")
    return feeder.model_copy(update={"v_min_pu": low, "v_max_pu": high, "notes": (*feeder.notes, *notes)})


def _tapped(feeder: Feeder) -> list[Line]:
    return [line for line in feeder.lines if line.tap_ratio != 1]


def _base_factors(feeder: Feeder) -> dict[str, float]:
    """For the buses of one unloaded zone around a substation, the factor that centres the taps on its border."""
    buses = {bus.id: bus for bus in feeder.buses}
    in_use = {bus.id for bus in feeder.buses if bus.p_mw or bus.q_mvar or bus.capacitor_mvar}
    in_use |= {generator.bus for generator in feeder.generators}
    tapped = _tapped(feeder)
    for zone in map(set, connected_groups(buses, [line for line in feeder.lines if line.tap_ratio == 1])):
        held = [pu for bus in zone if (pu := buses[bus].substation_pu)]
        if zone & in_use or not held:
            continue
        border = [line for line in tapped if (line.from_bus in zone) != (line.to_bus in zone)]
        ratios = [line.tap_ratio if line.from_bus in zone else 1 / line.tap_ratio for line in border]
        factor = geometric_mean(ratios or [1])
        if not math.isclose(factor, 1) and all(feeder.v_min_pu <= pu / factor <= feeder.v_max_pu for pu in held):
            return dict.fromkeys(zone, factor)
    return {}


def _rebase(feeder: Feeder, factors: dict[str, float]) -> Feeder:
    def rebased(bus: Bus) -> Bus:
        if (factor := factors.get(bus.id)) is None:
            return bus
        held = bus.substation_pu and bus.substation_pu / factor
        return bus.model_copy(update={"base_kv": bus.base_kv * factor, "substation_pu": held})

    def retapped(line: Line) -> Line:
        ratio = line.tap_ratio * factors.get(line.to_bus, 1.0) / factors.get(line.from_bus, 1.0)
        if ratio == line.tap_ratio:
            return line
        ratio = 1.0 if math.isclose(ratio, 1) else ratio
        low, high = (limit and ratio * (limit / line.tap_ratio) for limit in (line.tap_min, line.tap_max))
        return line.model_copy(update={"tap_ratio": ratio, "tap_min": low, "tap_max": high})

    buses, lines = tuple(map(rebased, feeder.buses)), tuple(map(retapped, feeder.lines))
    return feeder.model_copy(update={"buses": buses, "lines": lines})
