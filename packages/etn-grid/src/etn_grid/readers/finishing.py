"""From a draft to a feeder: what is cut off, the voltage limits, and what the user should know about the whole."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from etn_contracts import Feeder

from etn_grid.ac.particulars import Particulars
from etn_grid.readers.draft import Draft
from etn_grid.readers.shifts import loop_shifts
from etn_grid.topology import connected_groups, lines_on_loops

_USUAL_BAND = 0.9, 1.1


@dataclass(frozen=True)
class Reading:
    """A feeder as its file draws it, with what a power flow can use but a Feeder cannot hold."""

    feeder: Feeder
    particulars: Particulars = field(default_factory=Particulars)
    unbalanced: Mapping[str, float] | None = None
    """The totals of OpenDSS's own solution."""


def finish(draft: Draft, voltage_bands: Iterable[tuple[float, float]] = ()) -> Reading:
    """The feeder, or an InputError with every fault. `voltage_bands` are the limits of the buses."""
    draft.stop_at_faults()
    for bus, mva in draft.load_mva.items():
        draft.change_bus(f"bus {bus}", bus, p_mw=mva.real, q_mvar=mva.imag)
    if not any(bus.substation_pu for bus in draft.buses.values()):
        draft.fault("", "has no substation; it needs a reference bus, external grid or voltage source in service")
    draft.stop_at_faults()
    _drop_stray_buses(draft)
    v_min_pu, v_max_pu = _voltage_band(draft, voltage_bands)
    buses, lines, generators = (tuple(table.values()) for table in (draft.buses, draft.lines, draft.generators))
    feeder = Feeder.model_validate(
        {"buses": buses, "lines": lines, "generators": generators, "v_min_pu": v_min_pu, "v_max_pu": v_max_pu}
    )
    _describe_lines(draft, feeder)
    particulars = Particulars(shift_deg=loop_shifts(draft))
    if draft.controls or draft.voltage_terms_mva:
        from etn_grid.readers.settling import settle  # loads the solver

        feeder, particulars = settle(draft, feeder, particulars)
    return Reading(feeder.model_copy(update={"crs": draft.crs, **draft.remarks()}), particulars)


def _drop_stray_buses(draft: Draft) -> None:
    """Parts that no switching can supply are dropped if they are empty, and named otherwise."""
    in_use = draft.buses_in_use()
    for group in connected_groups(draft.buses, draft.lines.values()):
        if any(draft.buses[bus].substation_pu for bus in group):
            continue
        if in_use.intersection(group):
            draft.note("No line leads from a substation to buses", *group)
            continue
        draft.note("Left out, having neither load nor a line to a substation, are buses", *group)
        for bus in group:
            del draft.buses[bus]
    draft.lines = {name: line for name, line in draft.lines.items() if line.from_bus in draft.buses}


def _voltage_band(draft: Draft, bands: Iterable[tuple[float, float]]) -> tuple[float, float]:
    """A feeder has one band, so take the limits that most buses have. 0 and 2 pu stand for no limit."""
    given = [(low, high) for low, high in bands if low < high]
    lows, highs = Counter(low for low, _ in given if 0 < low < 2), Counter(high for _, high in given if 0 < high < 2)
    if not lows and not highs:
        draft.note("The file gives no voltage limits, so 0.9 to 1.1 pu is assumed")
        return _USUAL_BAND
    high = max(highs, key=highs.__getitem__, default=max(_USUAL_BAND[1], max(lows, default=0) + 0.05))
    low = max((low for low in lows if low < high), key=lows.__getitem__, default=min(_USUAL_BAND[0], high - 0.05))
    for side, limits, limit in (("lower", lows, low), ("upper", highs, high)):
        if not limits:
            draft.note(f"The file gives no {side} voltage limit, so {limit:g} pu is assumed")
    if len(lows) > 1 or len(highs) > 1:
        draft.note(f"Voltage limits differ by bus, and the commonest, {low:g} to {high:g} pu, hold for all")
    return low, high


def _describe_lines(draft: Draft, feeder: Feeder) -> None:
    unrated = [line.id for line in feeder.lines if line.rating_mva is None and (line.r_ohm or line.x_ohm)]
    if unrated:
        draft.note(f"{len(unrated)} of {len(feeder.lines)} lines have no rating and are not limited", *unrated)
    distinct = {frozenset((line.from_bus, line.to_bus)): line for line in feeder.lines if line.closed}
    if looped := lines_on_loops(feeder, list(distinct.values())):
        draft.note("The network is meshed, and a plan needs a switch to open in each loop of", *sorted(looped))
