"""The study of one outage: the best switching under the linear model, then the AC check."""

from collections.abc import Sequence
from typing import Literal

from etn_contracts import Deadline, Fault, Feeder, InputError, Operation, Record

from etn_grid.ac.check import check_ac
from etn_grid.ac.results import AcCheck
from etn_grid.linear import restore
from etn_grid.readers.draft import some
from etn_grid.topology import connected_groups, lines_on_loops, with_switches


class OutageStudy(Record):
    """One hour with some lines out."""

    status: Literal["optimal", "time_limit"]
    """Whether the cost is proven to be the least under the linear model."""
    out_of_service: tuple[str, ...]
    dead_buses: tuple[str, ...]
    """In the zones of the faults."""
    isolate: tuple[str, ...]
    """The fuses and manual switches that part those zones from the rest."""
    open: tuple[str, ...]
    """The switches to open. Opening them before closing the others never makes a loop."""
    close: tuple[str, ...]
    load_kw: float
    cut_off_kw: float
    """Without a path to a substation before any switching."""
    served_kw: float
    shed_kw: float
    """Under the linear model. `ac_check` has what comes on top."""
    shed_kw_by_bus: dict[str, float]
    cost: float
    """Weighted MW not served."""
    lower_bound: float
    ac_check: AcCheck
    operation: Operation


def choose_switches(feeder: Feeder, choice: str | Sequence[str] | None, *, ties_are_switch_data: bool) -> Feeder:
    """Apply a choice: line ids, `file`, `all`, or None for the file's switches if it has any and otherwise all.

    A format without switches still has lines out of service, which the readers take for ties.
    """
    remote = [line for line in feeder.lines if line.remote_switch]
    has_data = any(ties_are_switch_data or line.closed or not (line.r_ohm or line.x_ohm) for line in remote)
    locked = [line.id for line in feeder.lines if line.locked]
    if choice == "file" or (choice is None and (has_data or locked)):
        return feeder
    if choice is not None and choice != "all":
        if named := [line for line in locked if line in choice]:
            raise InputError(Fault(f"the file locks {some(named)}; unlock it there first", place="--switches"))
        return with_switches(feeder, choice)
    # A switch that is on no loop could only cut load off, which shedding does as well.
    useful = lines_on_loops(feeder, feeder.lines) | {line.id for line in feeder.lines if not line.closed}
    feeder = with_switches(feeder, useful.difference(locked))
    note = "The file has no switch data, so every line is assumed to have a switch; --switches names the real ones."
    return feeder.model_copy(update={"notes": (*feeder.notes, note)}) if choice is None and useful else feeder


def study_outage(
    feeder: Feeder,
    failed: Sequence[str],
    *,
    time_limit_s: float,
    zones: Literal["remote", "manual"] | None = None,
    taps: bool = True,
    grid_forming: bool = False,
) -> OutageStudy:
    """Restore the feeder with the loads of period 1, and check the result."""
    closed = [line for line in feeder.lines if line.closed and line.id not in failed]
    if stuck := lines_on_loops(feeder, [line for line in closed if not line.remote_switch]):
        message = f"these lines form a loop without a switch: {some(sorted(stuck), 12)}; name one with --switches"
        raise InputError(Fault(message))
    deadline = Deadline(time_limit_s)
    restored = restore(
        feeder, failed, time_limit_s=0.8 * time_limit_s, zones=zones, taps=taps, grid_forming=grid_forming
    )
    operation = restored.operation
    closed = [line for line in closed if line.id not in operation.isolated_lines]
    load_kw = {bus.id: 1000 * bus.p_mw * feeder.factor(bus.profile, 1) for bus in feeder.buses}
    shed_kw = {bus: load_kw[bus] * part for bus, part in operation.shed_fraction.items() if load_kw[bus]}
    substations = {bus.id for bus in feeder.buses if bus.substation_pu}
    cut_off = [bus for group in connected_groups(load_kw, closed) if substations.isdisjoint(group) for bus in group]
    states = [(line, operation.switches.get(line.id)) for line in feeder.lines if line.id not in failed]
    dead = set(operation.dead_buses)
    return OutageStudy(
        status="optimal" if restored.cost - restored.lower_bound <= 1e-6 * max(1, restored.cost) else "time_limit",
        out_of_service=tuple(failed),
        dead_buses=operation.dead_buses,
        isolate=tuple(
            x.id
            for x in feeder.lines
            if x.closed and not x.remote_switch and x.id not in failed and (x.from_bus in dead) != (x.to_bus in dead)
        ),
        open=tuple(line.id for line, state in states if line.closed and state == "open"),
        close=tuple(line.id for line, state in states if not line.closed and state == "closed"),
        load_kw=sum(load_kw.values()),
        cut_off_kw=sum(load_kw[bus] for bus in cut_off),
        served_kw=sum(load_kw.values()) - sum(shed_kw.values()),
        shed_kw=sum(shed_kw.values()),
        shed_kw_by_bus=shed_kw,
        cost=restored.cost,
        lower_bound=restored.lower_bound,
        ac_check=check_ac(feeder, [operation], period_h=1.0, time_limit_s=max(deadline.seconds, 1.0)),
        operation=operation,
    )
