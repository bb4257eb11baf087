"""Check operations that were planned with the linear model under the exact AC equations."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise

from etn_contracts import Deadline, Fault, Feeder, InputError, Operation, Vehicle

from etn_grid.ac.as_planned import PlannedFlows
from etn_grid.ac.equations import Solution
from etn_grid.ac.findings import Findings
from etn_grid.ac.islands import Island
from etn_grid.ac.limits import Limits
from etn_grid.ac.operated import OperatedFeeder
from etn_grid.ac.program import OutOfTimeError
from etn_grid.ac.remedy import remedy
from etn_grid.ac.results import AcCheck

_SOLVING_SHARE = 0.85
"""Of the time limit. The rest is for writing down what was found."""


def check_ac(
    feeder: Feeder,
    operations: Sequence[Operation],
    *,
    vehicles: Sequence[Vehicle] = (),
    period_h: float | Mapping[int, float],
    time_limit_s: float = 60.0,
    every_voltage: bool = True,
) -> AcCheck:
    """Solve each island of each period as planned, and re-dispatch with the switches fixed where a limit breaks.

    `operations` are in order of period, and may start with period 0. `vehicles` must hold those that feed in.
    `period_h` is the length of every period, or of each by its number. Without `every_voltage`, an island of more than
    200 buses lists only its extreme voltages and those of its sources.

    The extra shedding is enough, but is not proven to be the least. If time runs out first, the status is `failed`.
    """
    deadline = Deadline(_SOLVING_SHARE * time_limit_s)
    limits = Limits.of(feeder, operations, vehicles, _hours(operations, period_h, time_limit_s))
    operated, flows = OperatedFeeder(feeder, vehicles), PlannedFlows(limits, deadline)
    islands: list[Island] = []
    planned: dict[Island, Solution | None] = {}
    unopened = []
    for operation in operations:
        if deadline.passed:
            unopened.append(operation.period)
            continue
        for island in operated.islands(operation):
            islands.append(island)
            with suppress(OutOfTimeError):
                if island.leader:
                    planned[island] = flows.solve(island, island.leader, operation)
    solved = [solution for solution in planned.values() if solution]
    broken = limits.violations(solved, [island for island in islands if island.leader and not planned.get(island)])
    troubled = [island for island, solution in planned.items() if solution is None or broken[island]]
    remedies = remedy(troubled, planned, limits, deadline)
    return Findings(islands, planned, broken, remedies, limits, every_voltage).check(unopened)


def _hours(
    operations: Sequence[Operation], period_h: float | Mapping[int, float], time_limit_s: float
) -> dict[int, float]:
    """The length of each period. That of period 0 counts for nothing, and need not be given."""
    periods = [operation.period for operation in operations]
    given = {0: 1.0, **period_h} if isinstance(period_h, Mapping) else dict.fromkeys(periods, period_h)
    if any(first >= second for first, second in pairwise(periods)):
        raise InputError(Fault("the AC check needs operations in rising order of period"))
    if lacking := [period for period in periods if not given.get(period, 0.0) > 0]:
        raise InputError(Fault(f"the AC check needs a period_h above 0, and has none for period {lacking[0]}"))
    if not time_limit_s >= 0:
        raise InputError(Fault(f"the time limit of the AC check must be at least 0 seconds, got {time_limit_s:g}"))
    return {period: given[period] for period in periods}
