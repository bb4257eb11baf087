"""The water on flooded roads as variables, and the rows that let a trip through it."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from pyscipopt import Model, quicksum

from etn_transport.dispatch.options import Option, Options
from etn_transport.dispatch.roadway import minutes_between

Term: TypeAlias = Any
"""A number or a linear PySCIPOpt expression."""


class Water:
    """Depth variables are made when a trip first needs them; `add_depth_rows` then ties them to the trucks."""

    def __init__(self, model: Model, options: Options, flooded: Mapping[str, Term]) -> None:
        self._model, self._options, self._flooded = model, options, flooded
        self._roadway, self._delays = options.roadway, options.delays
        self._number = {road: index for index, road in enumerate(self._roadway.rise_m)}
        self._depth: dict[tuple[str, int], Term] = {}
        self._delay: dict[tuple[str, int], tuple[Term, Term, float]] = {}
        self._passable: dict[tuple[tuple[str, ...], int, float], Term] = {}

    def depth(self, road: str, period: int) -> Term:
        if (road, period) not in self._depth:
            name = f"depth[{self._number[road]},{period}]"
            self._depth[road, period] = self._model.addVar(name, ub=self._options.deepest[road][period])
        return self._depth[road, period]

    def passable(self, option: Option) -> Term:
        """A binary that can be 1 only if the option's roads are open and fast enough."""
        key = option.wet, option.depart_period, round(option.slack_min, 9)
        if key not in self._passable:
            self._passable[key] = self._add_passable(*key)
        return self._passable[key]

    def add_depth_rows(self, pumped_m: Callable[[str, int], Term]) -> None:
        """Less water never hurts, so the maximum in the `depth` rule is just two lower limits."""
        last: dict[str, int] = {}
        for road, period in self._depth:
            last[road] = max(period, last.get(road, 0))
        for road, until in last.items():
            before: Term = 0.0
            for period, rise in zip(
                range(self._roadway.periods.start, until + 1), self._roadway.rise_m[road], strict=False
            ):
                row = self.depth(road, period) >= before + rise * self._flooded.get(road, 1) - pumped_m(road, period)
                self._model.addCons(row, f"depth[{self._number[road]},{period}]")
                before = self.depth(road, period)

    def _add_passable(self, wet: tuple[str, ...], period: int, slack_min: float) -> Term:
        model, name = self._model, f"arrival[{len(self._passable)}]"
        passable = model.addVar(name, vtype="B")
        model.chgVarBranchPriority(passable, -1)  # The trips of the trucks settle most of these.
        worst_min = 0.0
        for road in wet:
            deepest, allowed = self._options.deepest[road][period], self._delays.deepest(road, slack_min)
            if allowed < 0:  # Even a flooded road that is pumped dry is too slow.
                model.addCons(passable + self._flooded.get(road, 1) <= 1, name)
            elif deepest > allowed:
                model.addCons(self.depth(road, period) <= deepest - (deepest - allowed) * passable, name)
            worst_min += self._delays.at(road, max(min(deepest, allowed), 0.0))
        if len(wet) > 1 and worst_min > slack_min:
            delays = [self._add_delay(road, period) for road in wet]
            excess = max(sum(most for _, _, most in delays) - slack_min, 0.0)
            # Few trips depend on the sum, so its rows enter the LP only once a solution breaks them.
            in_time = quicksum(delay for delay, _, _ in delays) <= slack_min + excess * (1 - passable)
            for row in (in_time, *(passable <= used for _, used, _ in delays)):
                model.addCons(row, name, initial=False)
        return passable

    def _add_delay(self, road: str, period: int) -> tuple[Term, Term, float]:
        """The minutes lost on a road if any trip uses it, whether one does, and the most that they can be."""
        if (road, period) not in self._delay:
            model, name = self._model, f"travel[{self._number[road]},{period}]"
            deepest = self._options.deepest[road][period]
            time_left = minutes_between(self._roadway, period, self._roadway.periods[-1])
            usable = max(min(deepest, self._delays.deepest(road, time_left)), 0.0)
            most = self._delays.at(road, usable)
            delay, used = model.addVar(name, ub=most), model.addVar(f"{name}.used", ub=1)
            met = model.addVar(f"{name}.depth", ub=usable)
            model.addCons(met >= self.depth(road, period) - deepest * (1 - used), name, initial=False)
            for slope, base in self._delays.secants[road]:
                if slope * usable + base > 0:
                    row = delay >= slope * met + (base * self._flooded.get(road, 1) if base > 0 else base)
                    model.addCons(row, name, initial=False)
            self._delay[road, period] = delay, used, most
        return self._delay[road, period]
