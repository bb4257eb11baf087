"""Which lines conduct, and which islands have a source that forms a grid."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from etn_contracts import Feeder
from pyscipopt import Model, quicksum

from etn_grid.linear.conditions import Conditions, Term, is_number, is_zero
from etn_grid.linear.network import Ints, Network
from etn_grid.linear.reach import Link, add_reach


def add_conducting(model: Model, feeder: Feeder, conditions: Conditions, period: int) -> dict[str, Term]:
    """For each line, 1 if it is closed, has not failed and ends at no dead bus."""
    conducting, dead = {}, conditions.dead.get(period, {})
    for index, line in enumerate(feeder.lines):
        name = f"conducting[{index},{period}]"
        closed = conditions.switches.get((line.id, period)) if line.remote_switch else int(line.closed)
        harms = conditions.failed.get((line.id, period), 0), dead.get(line.from_bus, 0), dead.get(line.to_bus, 0)
        needs = [1 - harm for harm in harms] + ([] if closed is None else [closed])
        unsure = [need for need in needs if not is_number(need)]
        if any(map(is_zero, needs)):
            conducting[line.id] = 0
        elif closed is not None and len(unsure) < 2:
            conducting[line.id] = unsure[0] if unsure else 1
        else:
            on = conducting[line.id] = model.addVar(name, vtype="B" if closed is None else "C", ub=1)
            for need in unsure:
                model.addCons(on <= need, name)
            if closed is not None:
                model.addCons(on >= quicksum(unsure) - (len(unsure) - 1), name)
    return conducting


def add_forming(
    model: Model,
    network: Network,
    conditions: Conditions,
    period: int,
    block: Ints,
    links: Sequence[Link],
    alive: Mapping[int, Term],
) -> Callable[[str], Term]:
    """The `grid_forming` rule: for a bus, a share that can be above 0 only if a grid is formed there."""
    feeder, number = network.feeder, network.bus_number
    followers = {block[number[unit.bus]] for unit in feeder.generators if not unit.forms_grid}
    if not conditions.grid_forming or followers <= {0}:
        return lambda bus: 1
    present: dict[int, list[Term]] = defaultdict(list)
    for bus in network.substation.nonzero()[0]:
        present[block[bus]].append(1)
    for unit in feeder.generators:
        if unit.forms_grid and unit.p_max_mw * feeder.factor(unit.profile, period) > 0:
            present[block[number[unit.bus]]].append(1)
    for mobile in conditions.mobile:
        for (name, when), working in mobile.working.items():
            if when == period and not is_zero(working):
                present[block[number[name]]].append(working)
    seeds = {key: 1 if any(map(is_number, terms)) else quicksum(terms) for key, terms in present.items()}
    # A local source may feed against the direction in which the substation does.
    both_ways = [Link(link.line, link.start, link.end, link.on) for link in links]
    formed = add_reach(model, both_ways, seeds, alive)
    return lambda bus: formed.get(block[number[bus]], 0)
