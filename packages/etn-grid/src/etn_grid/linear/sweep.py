"""The linear power flow of a radial state, by one pass towards the roots and one back. It needs no solver."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from etn_contracts import Feeder, Line

from etn_grid.linear.power_flow import squared_taps


@dataclass(frozen=True)
class LinearFlow:
    """Flows are from `from_bus` to `to_bus`, on the conducting lines."""

    flow_mva: dict[str, complex]
    voltage_pu: dict[str, float]
    tap_ratio: dict[str, float]
    """Of every regulator, if taps act."""
    root_mva: dict[str, complex]
    """What each substation supplies, and what each other island lacks, at one of its buses."""


def linear_flow(
    feeder: Feeder, conducting: Collection[str], draw_mva: Mapping[str, complex], *, taps: bool = False
) -> LinearFlow:
    """Solve LinDistFlow on lines that hold no loop, for what each bus draws.

    Regulators, and the level of an island without a substation, keep the voltages as far inside their limits as
    they can. So the voltages break a limit only if every setting does.
    """
    supply, order = _forest(feeder, conducting)
    base_kv = {bus.id: bus.base_kv for bus in feeder.buses}
    below = {bus: complex(draw_mva.get(bus, 0)) for bus in order}
    room = {bus: [feeder.v_min_pu**2, feeder.v_max_pu**2] for bus in order}
    drop = {}
    for bus in reversed(order):
        if bus in supply:
            (parent, line), (low, high) = supply[bus], room[bus]
            below[parent] += below[bus]
            d = drop[bus] = (
                2 * (line.r_ohm * below[bus].real + line.x_ohm * below[bus].imag) / base_kv[line.to_bus] ** 2
            )
            least, most = squared_taps(line, taps)
            span = (least * (low + d), most * (high + d)) if line.to_bus == bus else (low / most + d, high / least + d)
            room[parent] = [max(room[parent][0], span[0]), min(room[parent][1], span[1])]
    squared = {bus.id: bus.substation_pu**2 for bus in feeder.buses if bus.substation_pu}
    ratios = {line.id: line.tap_ratio for line in feeder.lines if taps and line.tap_min}
    for bus in order:
        wanted = max(sum(room[bus]) / 2, 1e-6)
        if bus not in supply:
            squared.setdefault(bus, wanted)
            continue
        (parent, line), d = supply[bus], drop[bus]
        (least, most), above, forwards = squared_taps(line, taps), squared[parent], line.to_bus == bus
        ratio = min(max(above / max(wanted + d, 1e-6) if forwards else wanted / max(above - d, 1e-6), least), most)
        squared[bus] = above / ratio - d if forwards else (above - d) * ratio
        if line.id in ratios:
            ratios[line.id] = math.sqrt(ratio)
    return LinearFlow(
        {line.id: below[bus] if line.to_bus == bus else -below[bus] for bus, (_, line) in supply.items()},
        {bus.id: math.sqrt(max(squared[bus.id], 0.0)) for bus in feeder.buses},
        ratios,
        {bus: below[bus] for bus in order if bus not in supply},
    )


def _forest(feeder: Feeder, conducting: Collection[str]) -> tuple[dict[str, tuple[str, Line]], list[str]]:
    """Each bus's parent and the line from it, and the buses with parents first."""
    lines_at = defaultdict(list)
    for line in (line for line in feeder.lines if line.id in conducting):
        lines_at[line.from_bus].append((line.to_bus, line))
        lines_at[line.to_bus].append((line.from_bus, line))
    supply: dict[str, tuple[str, Line]] = {}
    seen: dict[str, None] = {}
    for root in sorted(feeder.buses, key=lambda bus: not bus.substation_pu):
        queue = [] if root.id in seen else [root.id]
        seen[root.id] = None
        for bus in queue:
            for child, line in lines_at[bus]:
                if child not in seen:
                    seen[child], supply[child] = None, (bus, line)
                    queue.append(child)
    return supply, list(seen)
