"""Good switching for a response, found quickly and without proof."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from etn_contracts import Deadline, Operation, Trip
from etn_grid import MobileUnit, add_restoration
from pyscipopt import quicksum

from etn_planner.model.loops import loop_closers
from etn_planner.model.scip import minimise, new_model
from etn_planner.model.situation import Situation

Switching = Mapping[tuple[str, int], int]
"""1 or 0 for each (remote switch, period)."""

STAGE_NODES = 500


def switching_of(operations: Sequence[Operation]) -> Switching:
    return {(line, x.period): int(state == "closed") for x in operations for line, state in x.switches.items()}


def switching_by_rule(situation: Situation) -> Switching:
    """Close every switch that makes no loop, those that are closed already first, and then the plan's."""
    feeder, switching = situation.problem.feeder, dict[tuple[str, int], int]()
    usable = [line for line in feeder.lines if line.closed or line.remote_switch]
    usable.sort(key=lambda line: not situation.switches.get(line.id))
    for period in _free_periods(situation):
        whole = [line for line in usable if (line.id, period) not in situation.failed]
        closed = {line.id for line in whole}.difference(loop_closers(feeder, whole))
        switching |= {(line.id, period): int(line.id in closed) for line in usable if line.remote_switch}
        usable = [line for line in usable if line.id in closed] + [line for line in usable if line.id not in closed]
    return switching


def switching_by_stage(situation: Situation, trips: Sequence[Trip], deadline: Deadline) -> Switching:
    """One state for all periods with the same lines out: the best for the middle one, taken alone.

    Periods hang together only by charge and ramps, so branching on all of them at once multiplies their trees.
    """
    conditions, switching, stages = situation.after(trips), dict(switching_by_rule(situation)), defaultdict(list)
    for period in _free_periods(situation):
        stages[frozenset(line for line, when in situation.failed if when == period)].append(period)
    for periods in stages.values():
        middle, model = periods[len(periods) // 2], new_model()
        units = [_in_one_period(unit, middle) for unit in conditions.mobile]
        alone = replace(conditions, periods=[middle], mobile=units, generation_mw={})
        grid = add_restoration(model, situation.problem.feeder, alone)
        # Closed switches let later trips reach more; the rule's own choice saves switching actions.
        on = grid.conducting(middle)
        left_open = quicksum((2 + switching[line, middle]) * (1 - on[line]) for line in situation.switches)
        if minimise(model, grid.cost + 1e-5 * left_open, deadline, nodes=STAGE_NODES).found:
            chosen = switching_of(grid.operations())
            switching |= {(line, period): closed for (line, _), closed in chosen.items() for period in periods}
    return switching


def _free_periods(situation: Situation) -> list[int]:
    return [t for t in situation.roadway.periods if t > situation.problem.settings.switch_delay_periods]


def _in_one_period(unit: MobileUnit, period: int) -> MobileUnit:
    """A battery gets an even share of its charge."""
    reserve = unit.vehicle.reserve_kwh
    spare = (unit.vehicle.energy_kwh if unit.charge_kwh is None else unit.charge_kwh) - reserve
    working = {key: there for key, there in unit.working.items() if key[1] == period}
    return replace(unit, working=working, charge_kwh=reserve + spare / max(len(unit.working), 1))
