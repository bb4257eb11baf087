"""Phase shifts and source angles, which change a power flow only if they fail to cancel round a loop."""

import math

from etn_grid.readers.draft import Draft

_CANCELLED_DEG = 1e-6
_OUT_OF_STEP_DEG = 15


def loop_shifts(draft: Draft) -> dict[str, float]:
    """Gather the shifts of each loop, or path between two substations, on the line that closes it."""
    if not draft.shift_deg and not any(draft.angle_deg.values()):
        return {}
    angles = _unloaded_angles(draft)
    left = {}
    for name, line in draft.lines.items():
        if line.from_bus in angles and line.to_bus in angles:
            rest = math.remainder(draft.shift_deg.get(name, 0.0) - angles[line.from_bus] + angles[line.to_bus], 360)
            if line.closed and abs(rest) > _CANCELLED_DEG:
                left[name] = rest
            elif abs(rest) > _OUT_OF_STEP_DEG:
                draft.note("The two sides are out of phase, and must never be live together, at the open ties", name)
    if left:
        text = "Phase shifts or source angles drive a current that only `etn grid flow` sees, round the loops closed by"
        draft.note(text, *left)
    return left


def _unloaded_angles(draft: Draft) -> dict[str, float]:
    """Of every supplied bus, along one path from a substation."""
    steps: dict[str, list[tuple[str, float]]] = {bus: [] for bus in draft.buses}
    for name, line in draft.lines.items():
        if line.closed:
            lag = draft.shift_deg.get(name, 0.0)
            steps[line.from_bus].append((line.to_bus, -lag))
            steps[line.to_bus].append((line.from_bus, lag))
    angles = {bus.id: draft.angle_deg.get(bus.id, 0.0) for bus in draft.buses.values() if bus.substation_pu}
    queue = list(angles)
    for here in queue:
        for there, step in steps[here]:
            if there not in angles:
                angles[there] = angles[here] + step
                queue.append(there)
    return angles
