"""Rows that put back what island balances leave out of one period: voltages, ratings, phases and loops.

Put a price on what vehicles and ramping units feed in. The least that a period then costs, over all switch settings and
all outputs, is a `floor`. So in any response, shedding + prices · infeed >= floor.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from etn_contracts import Deadline, Record, Vehicle
from etn_grid import FeederModel, MobileUnit, add_restoration
from pyscipopt import quicksum

from etn_planner.model.scip import Term, branch_carefully, minimise, new_model
from etn_planner.proof.kernels.arrays import Floats, States
from etn_planner.proof.responder import Responder
from etn_planner.solve.switching import Switchings, switching_of

# Where another setting undercuts the floor, the prices take this many steps towards a higher one.
PRICE_STEPS = 8
_ENDLESS_KWH = 1e7


class PeriodCut(Record):
    """Holds in each of `periods`, for one hour, while the same stations of the scenario are shielded."""

    periods: tuple[int, ...]
    floor: float
    points: dict[str, tuple[float, float]]
    """By bus, the prices of the P and the Q that vehicles feed in."""
    units: dict[str, float]
    """The price of each ramping unit's P."""
    held: bool = False
    """It holds only with the plan's switches."""
    shielded: tuple[str, ...] = ()

    def least_cost(self, grid: FeederModel, period: int) -> Term:
        """Of one hour, given what is fed in."""
        return self.floor - paid(grid, period, self.points, self.units)


def paid(grid: FeederModel, period: int, points: Mapping[str, tuple[float, float]], units: Mapping[str, float]) -> Term:
    terms = []
    for kind, name, bus, p, q in grid.infeed(period):
        if kind in ("generator", "battery") and bus in points:
            terms.append(points[bus][0] * p + points[bus][1] * q)
        elif kind == "dispatchable" and name in units:
            terms.append(units[name] * p)
    return quicksum(terms)


class Pricer:
    """Finds the cuts of one scenario under one plan. Periods count from 0 here.

    Infeed is an array with a row for each ramping unit and connection point, and a column each for P and Q.
    """

    def __init__(self, responder: Responder, switchings: Switchings) -> None:
        self._responder, self._switchings, self._layout = responder, switchings, responder.layout
        grid = self._grid = responder.grid
        self._points = np.arange(self._layout.first_point, len(grid.source_bus))
        self._priced = np.concatenate([grid.ramped, self._points])
        self._units = [self._layout.feeder.generators[source].id for source in grid.ramped]
        self._charging_mw = sum(battery.power_kw for battery in self._layout.batteries) / 1000
        rows = np.column_stack([responder.threats.certain, grid.held, grid.p_max, np.cumsum(~grid.alike)])
        self.twins = [np.flatnonzero((rows == row).all(axis=1)).tolist() for row in rows]
        """For each period, those that are just like it."""

    def limits(self, at_point: Iterable[tuple[Vehicle, str, float]], unit_mw: Mapping[str, float]) -> Floats:
        """[least or most] infeed, for vehicles at these buses. The number is what a battery gives, or takes."""
        limits, row = (
            np.zeros((2, len(self._priced), 2)),
            {x.bus: i for i, x in enumerate(self._layout.points, len(self._units))},
        )
        limits[1, : len(self._units), 0] = [unit_mw.get(unit, 0.0) for unit in self._units]
        for vehicle, bus, mw in at_point:
            most, mvar = mw if vehicle.kind == "battery" else vehicle.power_kw / 1000, vehicle.reactive_kvar / 1000
            limits[:, row[bus]] += (min(most, 0.0), -mvar), (most, mvar)
        return limits

    def best_within(self, period: int, limits: Floats, deadline: Deadline) -> tuple[States, float, Floats]:
        """The best setting found for such infeed, the cost of one hour with it, and what more infeed would save."""
        self._switchings.all_of(period)
        self._set_supply(period, limits, np.zeros_like(limits[0]))
        setting, cost = self._switchings.cheapest(period, deadline, bound=True)
        self._responder.cost_switchings(period, setting[np.newaxis], bound=True)
        prices = self._responder.space.supply.worth[self._priced].copy()
        prices[: len(self._units), 1] = 0.0
        return setting, cost, prices

    def best_prices(
        self, period: int, limits: Floats, cost: float, prices: Floats, slack: float
    ) -> tuple[Floats, float]:
        """Prices and their floor over the known settings, for a cut that comes close to `cost` at this infeed."""
        best, highest, settings = (prices, 0.0), -np.inf, self._switchings.candidates(period)
        for _ in range(PRICE_STEPS):
            self._set_supply(period, self._range(period), prices)
            floors = self._responder.cost_switchings(period, settings, bound=True)
            wanted = np.where(prices > 0, limits[1], limits[0])
            if (value := float(floors.min() - (prices * wanted).sum())) > highest:
                best, highest = (prices, float(floors.min())), value
            if value >= cost - slack or not np.isfinite(value):
                break
            self._responder.cost_switchings(period, settings[floors.argmin()][np.newaxis], bound=True)
            p, given, taken = self._responder.space.operations.output[period, self._priced].T
            used = np.column_stack([p, given - taken])
            step = used - np.where(prices == 0, used.clip(limits[0], limits[1]), wanted)
            step[: len(self._units), 1] = 0.0
            if (step**2).sum() < 1e-14:
                break
            prices = prices + (cost - value) / (step**2).sum() * step
        return best

    def cut(self, period: int, prices: Floats, floor: float) -> PeriodCut:
        points = zip(self._layout.points, prices[len(self._units) :].tolist(), strict=True)
        return PeriodCut(
            periods=tuple(self._layout.periods[twin] for twin in self.twins[period]),
            floor=floor,
            points={point.bus: (p, q) for point, (p, q) in points if p or q},
            units={unit: price for unit, price in zip(self._units, prices[:, 0].tolist(), strict=False) if price},
            held=bool(self._grid.held[period]),
        )

    def proven(self, cut: PeriodCut, deadline: Deadline) -> PeriodCut:
        """The same prices with SCIP's bound over all settings as the floor. A better setting is remembered."""
        situation, step = self._responder.situation, cut.periods[0] - self._layout.periods.start
        (low, high), model = self._range(step)[:, len(self._units) :], new_model()
        stand_ins = [
            MobileUnit(
                vehicle=Vehicle(
                    id=point.bus,
                    kind="battery",
                    depot=point.node,
                    efficiency=1,
                    power_kw=1000 * p,
                    reactive_kvar=1000 * q,
                    energy_kwh=_ENDLESS_KWH,
                ),
                working={(point.bus, cut.periods[0]): 1},
                charge_kwh=_ENDLESS_KWH / 2,
            )
            for point, (p, q) in zip(self._layout.points, high.tolist(), strict=True)
        ]
        alone = replace(situation.after(()), periods=cut.periods[:1], period_h=1.0, generation_mw={}, mobile=stand_ins)
        grid, least_mw = (
            add_restoration(model, self._layout.feeder, alone),
            dict(zip((x.bus for x in self._layout.points), low[:, 0], strict=True)),
        )
        for kind, _, bus, p, _ in grid.infeed(cut.periods[0]):
            if kind == "battery":
                model.chgVarLb(p, least_mw[bus])
        # No price can earn more than this, so the objective cannot be negative.
        offset = sum(abs(price) for pair in cut.points.values() for price in pair) * float(high.max(initial=0.0))
        offset += sum(map(abs, cut.units.values())) * float(self._grid.p_max[step, self._grid.ramped].max(initial=0.0))
        branch_carefully(model)
        model.setParam("limits/absgap", 5e-4 * abs(cut.floor))
        solved = minimise(model, grid.cost + paid(grid, cut.periods[0], cut.points, cut.units) + offset, deadline)
        if solved.found:
            self._switchings.remember(step, switching_of(self._layout.switches, grid.operations())[0])
        return cut.model_copy(update={"floor": (0.0 if solved.infeasible else solved.bound) - offset})

    def _range(self, period: int) -> Floats:
        """Of the infeed in any response."""
        most = np.column_stack([self._grid.p_max[period, self._priced], self._grid.q_max[self._priced, 0]])
        least = -np.column_stack([np.minimum(most[:, 0], self._charging_mw), most[:, 1]])
        least[: len(self._units), 0] = 0.0
        return np.array([least, most])

    def _set_supply(self, period: int, limits: Floats, prices: Floats) -> None:
        supply, first = self._responder.supply(period, [-1] * len(self._layout.vehicles)), len(self._units)
        supply.bus[self._points] = self._grid.source_bus[self._points]
        supply.p_mw[self._priced, :2], supply.price[self._priced] = limits[:, :, 0].T, prices
        supply.q_mvar[self._points] = limits[1, first:, 1:]


def by_period(cuts: Iterable[PeriodCut]) -> dict[int, list[PeriodCut]]:
    found = defaultdict(list)
    for cut in cuts:
        for period in cut.periods:
            found[period].append(cut)
    return found
