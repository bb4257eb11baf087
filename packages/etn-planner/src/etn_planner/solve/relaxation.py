"""The response to one scenario with island balances, tightened by period cuts. It gives trips and a lower bound."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from etn_contracts import Deadline, Trip
from pyscipopt import quicksum

from etn_planner.model.scip import minimise, new_model
from etn_planner.model.situation import Situation
from etn_planner.proof.kernels.arrays import Floats
from etn_planner.proof.responder import Decisions, Responder
from etn_planner.solve.outlets import add_island_balances
from etn_planner.solve.period_cuts import PeriodCut, Pricer, by_period
from etn_planner.solve.switching import Switchings


@dataclass(frozen=True)
class Estimate:
    """The best trips if islands only had to balance, and a lower bound on the true cost."""

    trips: tuple[Trip, ...]
    bound: float
    battery_mw: Floats | None = None
    """[period, battery]."""


class Relaxation:
    def __init__(self, situation: Situation, cuts: Sequence[PeriodCut] = (), *, detailed: bool = False) -> None:
        self._situation, self._model, problem = situation, new_model(), situation.problem
        self._periods = situation.roadway.periods
        self._dispatch, conditions = situation.add_dispatch(self._model)
        apart = self._periods if detailed else by_period(cuts)
        self._grid = add_island_balances(self._model, problem, conditions, detailed=apart)
        self._costs = dict(self._grid.costs)
        for period in apart:
            self._costs[period] = self._model.addVar(f"cost[{period}]")
            self._model.addCons(self._costs[period] >= self._grid.costs[period], "islands")
        self._batteries = [vehicle.id for vehicle in problem.case.vehicles if vehicle.kind == "battery"]
        self.add(cuts)

    def add(self, cuts: Iterable[PeriodCut]) -> None:
        self._model.freeTransform()
        for cut in cuts:
            for period in cut.periods:
                least = self._situation.problem.hours[period] * cut.least_cost(self._grid, period)
                self._model.addCons(self._costs[period] >= least, "period_cut")

    def solve(self, deadline: Deadline, gap: float = 1e-7) -> Estimate:
        """Without a solution in time, it has no `battery_mw`."""
        solved = minimise(self._model, quicksum(self._costs.values()), deadline, gap=gap)
        if not solved.found:
            return Estimate((), 0.0 if solved.infeasible else solved.bound)
        given = np.zeros((len(self._periods), len(self._batteries)))
        for step, period in enumerate(self._periods if self._batteries else ()):
            for kind, name, _, p, _ in self._grid.infeed(period):
                if kind == "battery":
                    given[step, self._batteries.index(name)] += self._model.getVal(p)
        return Estimate(self._dispatch.trips(), solved.bound, given)

    def solution(self) -> Iterator[tuple[float, dict[str, float]]]:
        """For each period, the cost of one hour and the output of each dispatchable unit."""
        for period in self._periods:
            units = {
                name: self._model.getVal(p)
                for kind, name, _, p, _ in self._grid.infeed(period)
                if kind == "dispatchable"
            }
            yield self._model.getVal(self._costs[period]) / self._situation.problem.hours[period], units


def estimate(situation: Situation, deadline: Deadline, cuts: Sequence[PeriodCut] = ()) -> Estimate:
    return Relaxation(situation, cuts).solve(deadline)


class CutRounds:
    """Solve the relaxation, cost its trips period by period in the full model, and cut off what it made too cheap."""

    def __init__(self, responder: Responder, switchings: Switchings, cuts: Sequence[PeriodCut], gap: float) -> None:
        self._responder, self._switchings, self._gap = responder, switchings, max(gap, 1e-6)
        self._pricer, self._layout = Pricer(responder, switchings), responder.layout
        self.cuts = list(cuts)
        """Those that are proven."""
        self.lower_bound = self.latest_bound = 0.0
        """The second counts the cuts that are not proven too."""

    def run(self, deadline: Deadline, *, prove: bool) -> Iterator[Decisions]:
        """Yield what each round suggests, until no cut is left to add.

        Unless told to `prove`, a floor covers only the settings found so far. That guides the trips, and is no bound.
        """
        relaxation, exact = Relaxation(self._responder.situation, self.cuts, detailed=True), True
        while not deadline.passed:
            found = relaxation.solve(deadline, self._gap / 8)
            self.lower_bound = max(self.lower_bound, found.bound if exact else 0.0)
            self.latest_bound = found.bound
            if found.battery_mw is None:
                return
            slack = self._gap / 8 * max(found.bound, 1e-3) / float(self._responder.grid.hours.sum())
            settings, cuts = self._cost_periods(relaxation, found, slack, deadline.part(0.2 if prove else 0.0))
            yield Decisions(found.trips, np.array(settings), found.battery_mw.clip(min=0.0))
            added = []
            for step, cut, excess in cuts:
                listed = self._switchings.all_of(step) is not None
                taken = (
                    self._pricer.proven(cut, deadline.part(0.5))
                    if prove and not listed and not deadline.passed
                    else cut
                )
                if cut.floor - taken.floor < excess - slack:
                    added.append(taken)
                    self.cuts += [taken] if listed or taken is not cut else []
                    exact &= listed or taken is not cut
            if not added:
                return
            relaxation.add(added)

    def _cost_periods(
        self, relaxation: Relaxation, found: Estimate, slack: float, deadline: Deadline
    ) -> tuple[list[np.ndarray], list[tuple[int, PeriodCut, float]]]:
        """The best setting for each period, and cuts with how far they exceed the relaxation's cost."""
        assert found.battery_mw is not None
        pricer, layout, units = self._pricer, self._layout, self._responder.situation.after(found.trips).mobile
        settings, cuts, seen = [], [], dict[tuple[int, bytes], np.ndarray]()
        prices_of: list[tuple[int, Floats, float]] = []
        for step, (believed, unit_mw) in enumerate(list(relaxation.solution())):
            given = dict(zip((x.id for x in layout.batteries), found.battery_mw[step], strict=True))
            working = ((x.vehicle, bus) for x in units for bus, when in x.working if when == layout.periods[step])
            limits = pricer.limits([(x, bus, given.get(x.id, 0.0)) for x, bus in working], unit_mw)
            if (key := (pricer.twins[step][0], limits.round(9).tobytes())) not in seen:
                seen[key], cost, prices = pricer.best_within(step, limits, deadline)
                known = (_value(x, floor, limits) for twin, x, floor in prices_of if twin == key[0])
                believed = max([believed, *known])
                if believed + slack < cost < np.inf:
                    prices, floor = pricer.best_prices(step, limits, cost, prices, slack)
                    if slack < (excess := _value(prices, floor, limits) - believed) < np.inf:
                        cuts.append((step, pricer.cut(step, prices, floor), excess))
                        prices_of.append((key[0], prices, floor))
            settings.append(seen[key])
        return settings, cuts


def _value(prices: Floats, floor: float, limits: Floats) -> float:
    """The least cost that a cut allows within these limits of the infeed."""
    return floor - float((prices * np.where(prices > 0, limits[1], limits[0])).sum())
