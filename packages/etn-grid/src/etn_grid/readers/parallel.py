"""Merging closed lines in parallel, which a radial model would take for loops."""

from collections.abc import Sequence
from statistics import fmean

from etn_contracts import Feeder, Line

from etn_grid.readers.draft import phase_set, some
from etn_grid.readers.switches import Switch, side_by_side


def merge_parallel_lines(feeder: Feeder) -> Feeder:
    """Replace closed lines between the same two buses by one, under the first one's id. Open ones stay as reserves."""
    groups: dict[object, list[Line]] = {}
    for line in feeder.lines:
        groups.setdefault(frozenset((line.from_bus, line.to_bus)) if line.closed else line.id, []).append(line)
    merged = [group for group in groups.values() if len(group) > 1]
    if not merged:
        return feeder
    base_kv = {bus.id: bus.base_kv for bus in feeder.buses}
    lines = tuple(in_parallel(group, base_kv) for group in groups.values())
    names = some(" + ".join(line.id for line in group) for group in merged)
    notes = [f"Parallel lines are merged under the first id, and fail and switch together: {names}."]
    unequal = [g[0].id for g in merged if len({round(_facing(li, g[0], base_kv).tap_ratio, 6) for li in g}) > 1]
    if unequal:
        notes.append(f"Unequal taps in parallel are averaged, leaving out the circulating current: {some(unequal)}.")
    return feeder.model_copy(update={"lines": lines, "notes": (*feeder.notes, *notes)})


def in_parallel(group: Sequence[Line], base_kv: dict[str, float]) -> Line:
    """One line for several. Its rating is the flow at which the first of them is full."""
    if len(group) == 1:
        return group[0]
    lines = [_facing(line, group[0], base_kv) for line in group]
    impedances = [complex(line.r_ohm, line.x_ohm) for line in lines]
    if couplers := impedances.count(0):
        ohm, shares = 0j, [(z == 0) / couplers for z in impedances]
    else:
        ohm = 1 / (sum(1 / z for z in impedances) or 1e-12)
        shares = [abs(ohm / z) for z in impedances]
    pairs = list(zip(lines, shares, strict=True))
    fields: dict[str, object] = {
        "r_ohm": max(ohm.real, 0.0),
        "x_ohm": ohm.imag,
        "rating_mva": min(
            (line.rating_mva / share for line, share in pairs if line.rating_mva and share), default=None
        ),
        **side_by_side([Switch(line.switch, line.switch_guessed, line.locked) for line in lines])._asdict(),
        "phases": phase_set(line.phases for line in lines),
        "charging_us": sum(line.charging_us for line in lines),
        "leakage_us": sum(line.leakage_us for line in lines),
    }
    # One fixed tap holds the others where they are.
    for tap in ("tap_ratio", "tap_min", "tap_max"):
        ratios = [getattr(line, tap) for line in lines]
        fields[tap] = None if None in ratios else round(fmean(ratios, shares), 12)
    return group[0].model_copy(update=fields)


def _facing(line: Line, model: Line, base_kv: dict[str, float]) -> Line:
    """The same line in the direction of `model`, with its impedance referred to that side."""
    if line.from_bus == model.from_bus:
        return line
    scale = (line.tap_ratio * base_kv[line.from_bus] / base_kv[line.to_bus]) ** 2
    ends = {"from_bus": line.to_bus, "to_bus": line.from_bus, "tap_ratio": 1 / line.tap_ratio}
    ends |= {"tap_min": line.tap_max and 1 / line.tap_max, "tap_max": line.tap_min and 1 / line.tap_min}
    series = {"r_ohm": line.r_ohm * scale, "x_ohm": line.x_ohm * scale}
    shunt = {"charging_us": line.charging_us / scale, "leakage_us": line.leakage_us / scale}
    return line.model_copy(update={**ends, **series, **shunt})
