"""Where to open the loops of a meshed feeder, by branch exchange."""

from collections.abc import Iterator

from etn_contracts import Feeder, Line
from etn_grid import linear_flow

from etn_planner.starter.tree import Tree, has_switch, loop_sides, tree_without, upstream

# Whole power flows are tried until they have covered this many buses, which takes about a second.
_EFFORT_BUSES = 100_000
_LEAST_GAIN = 1e-9


def open_loops(feeder: Feeder, tree: Tree) -> Tree:
    """Move the opening of each closed loop: for the least drop of voltage at the mean load, and then at the worst."""
    if not any(tie.closed for tie in tree.ties):
        return tree
    state = _Exchanges(feeder, tree)
    while sum(state.improve(index) for index, tie in enumerate(state.ties) if tie.closed):
        pass
    return _lift_lowest_voltage(feeder, tree_without(feeder, {tie.id for tie in state.ties}))


def _openings(supply: dict[str, Line], tie: Line, sides: tuple[list[str], list[str]]) -> Iterator[list[str]]:
    """On each side, the buses whose supply line can be opened in place of the tie, with no load losing a phase."""
    alike = all(supply[bus].phases == tie.phases for side in sides for bus in side)
    for side in sides:
        yield [bus for bus in side if alike and not supply[bus].locked and has_switch(supply[bus]) >= has_switch(tie)]


class _Exchanges:
    """A tree that changes in place. Its cost is the sum over loads of power times the drop in squared voltage."""

    def __init__(self, feeder: Feeder, tree: Tree) -> None:
        self.ties = list(tree.ties)
        self._parent, self._supply = dict(tree.parent), dict(tree.supply)
        load = {bus.id: bus.p_mw for bus in feeder.buses}
        self._below = tree.sum_below(load)
        mvar_per_mw = max(sum(bus.q_mvar for bus in feeder.buses) / sum(load.values()), 0.0)
        base_kv = {bus.id: bus.base_kv for bus in feeder.buses}
        self._drop = {x.id: 2 * abs(x.r_ohm + mvar_per_mw * x.x_ohm) / base_kv[x.to_bus] ** 2 for x in feeder.lines}
        self._held = {bus.id: bus.substation_pu**2 for bus in feeder.buses if bus.substation_pu}

    def improve(self, index: int) -> bool:
        """Open this tie's loop at its best line, and say whether that is another one."""
        tie = self.ties[index]
        sides, ends = loop_sides(self._parent, tie), (tie.from_bus, tie.to_bus)
        around = self._drop[tie.id] + sum(self._drop[self._supply[bus].id] for side in sides for bus in side)
        price = [self._price(side, end) for side, end in zip(sides, ends, strict=True)]
        changes = [
            (self._below[bus] * (price[1 - k] - price[k]) + self._below[bus] ** 2 * around, k, bus)
            for k, options in enumerate(_openings(self._supply, tie, sides))
            for bus in options
        ]
        change, k, bus = min(changes, default=(0.0, 0, ""))
        if change > -_LEAST_GAIN:
            return False
        self.ties[index] = self._supply[bus]
        self._move(bus, sides[k], sides[1 - k], tie, ends[1 - k])
        return True

    def _price(self, side: list[str], end: str) -> float:
        """What one more MW at this end of a loop costs."""
        top = self._parent[side[-1]] if side else end
        return 2 * sum(self._drop[self._supply[bus].id] * self._below[bus] for bus in side) - self._held.get(top, 0.0)

    def _move(self, bus: str, giving: list[str], taking: list[str], line: Line, above: str) -> None:
        """Feed `bus` and all below it from the other side, through `line` from `above`."""
        moved, cut = self._below[bus], giving.index(bus) + 1
        for other in taking:
            self._below[other] += moved
        for other in giving[cut:]:
            self._below[other] -= moved
        passed = 0.0
        for other in giving[:cut]:
            self._below[other], passed = moved - passed, self._below[other]
            self._supply[other], line = line, self._supply[other]
            self._parent[other], above = above, other


def _lift_lowest_voltage(feeder: Feeder, tree: Tree) -> Tree:
    """Move load off the path to the lowest voltage, one opening at a time, while that raises it."""
    draw = {bus.id: complex(bus.p_mw, bus.q_mvar - bus.capacitor_mvar) for bus in feeder.buses}

    def lowest(ties: set[str]) -> tuple[float, str]:
        voltage_pu = linear_flow(feeder, {x.id for x in feeder.lines} - ties, draw, taps=True).voltage_pu
        return min((voltage_pu[bus], bus) for bus in tree.parent)

    lowest_pu, bus = lowest({tie.id for tie in tree.ties})
    trials = _reliefs(tree, bus)
    for _ in range(_EFFORT_BUSES // len(feeder.buses)):
        if (ties := next(trials, None)) is None:
            break
        trial_pu, bus = lowest(ties)
        if trial_pu > lowest_pu + _LEAST_GAIN:
            lowest_pu, tree = trial_pu, tree_without(feeder, ties)
            trials = _reliefs(tree, bus)
    return tree


def _reliefs(tree: Tree, bus: str) -> Iterator[set[str]]:
    """The open lines after each small exchange that takes load off the path to a bus."""
    path, ties = set(upstream(tree.parent, bus)), {tie.id for tie in tree.ties}
    for tie in (tie for tie in tree.ties if tie.closed):
        sides = loop_sides(tree.parent, tie)
        for side, options in zip(sides, _openings(tree.supply, tie, sides), strict=True):
            if side and side[-1] in path:
                yield from (ties - {tie.id} | {tree.supply[other].id} for other in options[:2])
