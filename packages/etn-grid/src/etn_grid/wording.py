"""Results as lines of plain text."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from etn_contracts import Feeder

from etn_grid.ac.results import PowerFlow
from etn_grid.readers.draft import some

if TYPE_CHECKING:
    from etn_grid.outage import OutageStudy


def describe_flow(feeder: Feeder, flow: PowerFlow) -> Iterator[str]:
    """The totals of a power flow, and the limits that it breaks."""
    yield f"{len(feeder.buses)} buses and {len(feeder.lines)} lines, {'radial' if flow.radial else 'meshed'}."
    yield _row("Load", f"{flow.load_kw:,.1f} kW")
    if flow.unserved_kw:
        yield _row("Not supplied", f"{flow.unserved_kw:,.1f} kW")
    if flow.generation_kw:
        yield _row("Generation", f"{flow.generation_kw:,.1f} kW")
    yield _row("Line losses", f"{flow.loss_kw:,.3f} kW")
    if flow.transformer_loss_kw:
        yield _row("Transformer losses", f"{flow.transformer_loss_kw:,.3f} kW")
    yield _row("Lowest voltage", f"{flow.min_voltage_pu:.5f} pu at bus {flow.min_voltage_bus}")
    yield _row("Highest voltage", f"{flow.max_voltage_pu:.5f} pu at bus {flow.max_voltage_bus}")
    by_loading = sorted(flow.loading_percent, key=flow.loading_percent.__getitem__, reverse=True)
    if by_loading:
        yield _row("Highest loading", f"{flow.loading_percent[by_loading[0]]:.1f} % on {by_loading[0]}")
    if overloaded := [line for line in by_loading if flow.loading_percent[line] > 100]:
        yield _row("Overloaded", some(overloaded))
    if outside := [bus for bus, pu in flow.voltage_pu.items() if not feeder.v_min_pu <= pu <= feeder.v_max_pu]:
        yield _row("Voltage out of limits", f"{some(outside)} ({feeder.v_min_pu:g} to {feeder.v_max_pu:g} pu)")


def describe_outage(study: "OutageStudy") -> Iterator[str]:
    """What to switch, and what stays dark."""
    yield _row("Out of service", f"{', '.join(study.out_of_service) or 'nothing'}")
    if study.dead_buses:
        yield _row("Dead with the fault", f"buses {some(study.dead_buses)}")
    if study.isolate:
        yield _row("Isolated at", some(study.isolate))
    yield _row("Cut off at first", f"{study.cut_off_kw:,.1f} kW")
    steps = [f"{verb} {', '.join(lines)}" for verb, lines in (("open", study.open), ("close", study.close)) if lines]
    yield _row("Switching", ", then ".join(steps) or "none")
    yield _row("Served", f"{study.served_kw:,.1f} of {study.load_kw:,.1f} kW")
    if shed := sorted(study.shed_kw_by_bus.items(), key=lambda item: -item[1]):
        yield _row("Shed", f"{study.shed_kw:,.1f} kW at buses {some(f'{bus} ({kw:,.1f})' for bus, kw in shed)}")
    if study.status == "time_limit":
        yield f"The time ran out: the weighted shedding is {study.cost:.4g} MW, and at best {study.lower_bound:.4g} MW."
    yield _row("AC check of one hour", study.ac_check.summary())


def _row(label: str, value: str) -> str:
    return f"{label:<22}{value}"
