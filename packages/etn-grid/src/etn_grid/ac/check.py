"""Check operations that were planned with the linear model under the exact AC equations."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Literal

from etn_contracts import Fault, Feeder, InputError, Operation, Vehicle

from etn_grid.ac.equations import Solution
from etn_grid.ac.flow import solve_flows
from etn_grid.ac.islands import Island, operated_islands
from etn_grid.ac.limits import Limits
from etn_grid.ac.program import NoSolutionError
from etn_grid.ac.redispatch import redispatch
from etn_grid.ac.results import AcCheck, AcState, IslandCheck, Violation

_NEGLIGIBLE_KW = 1e-3


def check_ac(
    feeder: Feeder, operations: Sequence[Operation], *, vehicles: Sequence[Vehicle] = (), period_h: float
) -> AcCheck:
    """Solve each island of each period as planned, and re-dispatch with the switches fixed where a limit breaks.

    `operations` are in order of period, and may start with period 0. `vehicles` must hold those that feed in.
    The re-dispatch is a local optimum: the extra shedding is enough, but is not proven to be the least.
    """
    if not period_h > 0 or any(first.period >= second.period for first, second in pairwise(operations)):
        raise InputError(Fault("the AC check needs a period_h above 0, and operations in rising order of period"))
    limits = Limits.of(feeder, operations, vehicles, period_h)
    islands = [island for operation in operations for island in operated_islands(feeder, operation, vehicles)]
    formed = [island for island in islands if island.leader]
    as_planned = _solve_as_planned(formed, {operation.period: operation for operation in operations}, limits)
    unsolved = [island for island in formed if island not in as_planned]
    broken = limits.violations(list(as_planned.values()), unsolved)
    troubled = [island for island in formed if island not in as_planned or broken[island]]
    if any(map(limits.links_periods, troubled)):
        troubled = [island for island in formed if island in troubled or limits.links_periods(island)]

    final = {island: solution for island, solution in as_planned.items() if island not in troubled}
    failure = ""
    try:
        final |= {solution.island: solution for solution in redispatch(troubled, limits)}
    except NoSolutionError as error:
        failure = str(error)
    remaining = limits.violations(list(final.values()), troubled if failure else ())
    checks = [
        IslandCheck(
            period=island.period,
            buses=tuple(bus.id for bus in island.buses),
            sources=tuple(source.planned.id for source in island.sources if source.planned.kind != "capacitor"),
            load_kw=1000 * sum(island.load_mva).real,
            grid_forming=island.leader is not None,
            planned=_state(as_planned[island], broken[island]) if island in as_planned else None,
            final=_state(final[island], remaining[island]) if island in final else None,
            extra_shed_kw={} if failure and island in troubled else _extra_shed_kw(island, final.get(island)),
        )
        for island in islands
    ]
    return _add_up(feeder, checks, period_h, failure)


def _solve_as_planned(
    islands: Sequence[Island], operations: Mapping[int, Operation], limits: Limits
) -> dict[Island, Solution]:
    """One power flow for all islands. If it fails, halving finds those that have no solution."""
    if not islands:
        return {}
    held = [_leader_voltage(island, operations[island.period], limits) for island in islands]
    try:
        return {solution.island: solution for solution in solve_flows(islands, held)}
    except NoSolutionError:
        if len(islands) == 1:
            return {}
    half = len(islands) // 2
    return _solve_as_planned(islands[:half], operations, limits) | _solve_as_planned(islands[half:], operations, limits)


def _leader_voltage(island: Island, operation: Operation, limits: Limits) -> dict[tuple[str, str], float]:
    """The linear model leaves an island's voltage level free, so centre its planned profile in the band."""
    if island.substations or island.leader is None:
        return {}
    planned = {bus.id: operation.voltage_pu.get(bus.id, 1.0) for bus in island.buses}
    shift = (limits.v_min_pu + limits.v_max_pu - min(planned.values()) - max(planned.values())) / 2
    return {island.leader.key: planned[island.leader.planned.bus] + shift}


def _state(solution: Solution, violations: Sequence[Violation]) -> AcState:
    outputs = zip(solution.island.sources, solution.output_mva.tolist(), strict=True)
    return AcState(
        loss_kw=solution.loss_kw.sum(),
        min_voltage_pu=solution.voltage_pu.min(),
        max_voltage_pu=solution.voltage_pu.max(),
        max_loading_percent=max(solution.loading_percent.values(), default=None),
        voltage_pu={bus.id: round(pu, 8) for bus, pu in zip(solution.island.buses, solution.voltage_pu, strict=True)},
        injections=tuple(s.planned.model_copy(update={"p_mw": mva.real, "q_mvar": mva.imag}) for s, mva in outputs),
        violations=tuple(violations),
    )


def _extra_shed_kw(island: Island, solution: Solution | None) -> dict[str, float]:
    fractions = solution.shed_fraction.tolist() if solution else [1.0] * len(island.buses)
    shed = zip(island.buses, island.load_mva, fractions, strict=True)
    return {bus.id: kw for bus, load, fraction in shed if (kw := 1000 * load.real * fraction) > _NEGLIGIBLE_KW}


def _add_up(feeder: Feeder, islands: Sequence[IslandCheck], period_h: float, failure: str) -> AcCheck:
    weight = {bus.id: bus.weight for bus in feeder.buses}
    storm = [island for island in islands if island.period > 0]
    shed_mwh = [(bus, kw * period_h / 1000) for island in storm for bus, kw in island.extra_shed_kw.items()]
    pre_storm_kw = sum(kw for island in islands if island.period == 0 for kw in island.extra_shed_kw.values())
    planned = [island.planned for island in islands if island.planned]
    loadings = [state.max_loading_percent for state in planned if state.max_loading_percent is not None]
    return AcCheck(
        status="failed" if failure else _status(islands),
        extra_shed_mwh=None if failure else sum(mwh for _, mwh in shed_mwh),
        extra_cost=None if failure else sum(weight[bus] * mwh for bus, mwh in shed_mwh),
        pre_storm_shed_kw=None if failure else pre_storm_kw,
        loss_mwh=None if failure else sum(island.final.loss_kw for island in storm if island.final) * period_h / 1000,
        min_voltage_pu=min((state.min_voltage_pu for state in planned), default=None),
        max_voltage_pu=max((state.max_voltage_pu for state in planned), default=None),
        max_loading_percent=max(loadings, default=None),
        islands=tuple(islands),
        solver_message=failure,
    )


def _status(islands: Sequence[IslandCheck]) -> Literal["passed", "redispatched", "extra_shedding", "violated"]:
    if any(island.final and island.final.violations for island in islands):
        return "violated"
    if any(island.extra_shed_kw for island in islands):
        return "extra_shedding"
    return "passed" if all(island.planned and not island.planned.violations for island in islands) else "redispatched"
