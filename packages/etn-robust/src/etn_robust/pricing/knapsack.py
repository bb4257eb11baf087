"""The multiple-choice knapsack problem with a few capacities, solved exactly.

Prices on the capacities rule out most patterns. For the rest, dynamic programming along each capacity, with the others
priced, bounds a depth-first search. With one capacity that search goes straight down.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from etn_robust.pricing.patterns import SLACK, Groups
from etn_robust.problem.algebra import Indices, Vector

MOST_CELLS = 30_000
# Where the weights have no common step that fits, a table has this many cells, and the weights are rounded down.
ROUGH_CELLS = 4000
# The search gives up after the first number of steps if it has a choice, and otherwise after the second.
ENOUGH_STEPS, MOST_STEPS = 1000, 25_000

Option = tuple[int, float, list[float]]
"""A pattern, its cost and its weights."""


class Choice(NamedTuple):
    patterns: Indices | None
    """Of each group; None if nothing was found below the cutoff."""
    proven: bool = True
    """Whether no choice is cheaper by more than the tolerance, or, without patterns, below the cutoff."""


class Knapsack:
    def __init__(self, groups: Groups) -> None:
        self.groups = groups
        extra = groups.weights - groups.weights.min(axis=1, keepdims=True)
        self.steps = np.array([_common_step(extra[:, :, tie]) for tie in range(len(groups.capacities))])

    def cheapest(self, costs: Vector, prices: Vector, cutoff: float, tolerance: float = 0.0) -> Choice:
        """The cheapest choice below `cutoff`. Any `prices` of at least 0 will do."""
        weights, room = self.groups.weights, self.groups.capacities
        priced = costs + weights @ prices
        least = priced.min(axis=1)
        if not (margin := cutoff - least.sum() + prices @ room if np.isfinite(least).all() else 0.0) > 0:
            return Choice(None)
        regrets = priced - least[:, None]
        kept, choice = regrets < margin, priced.argmin(axis=1)
        if not len(room):
            return Choice(choice)
        lightest = np.where(kept[:, :, None], weights, math.inf).min(axis=1)
        room, is_open = room - lightest.sum(axis=0) + SLACK, kept.sum(axis=1) > 1
        if (room < 0).any():
            return Choice(None)
        order = np.flatnonzero(is_open)
        extra = np.where(kept[order, :, None], weights[order] - lightest[order, None], 0.0)
        heaviest_first = np.argsort(-(extra @ (prices + SLACK)).max(axis=1, initial=0.0), kind="stable")
        order, extra = order[heaviest_first], extra[heaviest_first]
        options = [
            [(k, cost[k], weight[k]) for k, keep in enumerate(keeps) if keep]
            for keeps, cost, weight in zip(kept[order].tolist(), costs[order].tolist(), extra.tolist(), strict=True)
        ]
        cells = np.where((self.steps > 0) & (room <= self.steps * MOST_CELLS), self.steps, room / ROUGH_CELLS + SLACK)
        tables = [
            _tables(costs[order], kept[order], extra, prices, tie, cells[tie], room[tie]) for tie in range(len(room))
        ]
        settled = costs[~is_open, choice[~is_open]].sum()
        search = _Search(options, tables, cells.tolist(), prices.tolist(), float(cutoff - settled), tolerance)
        search.descend(0, 0.0, room.tolist(), [])
        if search.choice is not None:
            choice[order] = search.choice
        return Choice(None if search.choice is None else choice, not search.gave_up)


def _tables(
    costs: Vector, kept: Vector, weights: Vector, prices: Vector, tie: int, cell: float, room: float
) -> list[Vector]:
    """For each group, the least priced cost of it and all later groups, by the cells that are left in one capacity."""
    priced = np.where(kept, costs + weights @ prices - weights[:, :, tie] * prices[tie], math.inf).tolist()
    sizes, most = np.floor(weights[:, :, tie] / cell + SLACK).astype(np.intp).tolist(), int(room / cell + SLACK) + 1
    tables = [np.zeros(1)]
    for group_costs, group_sizes in zip(priced[::-1], sizes[::-1], strict=True):
        later, useful = tables[-1], list[tuple[int, float]]()
        for size, cost in sorted(zip(group_sizes, group_costs, strict=True)):
            if size < most and cost < (useful[-1][1] if useful else math.inf):
                useful.append((size, cost))
        # Beyond its end a table stays at its last value.
        length = min(most, len(later) + useful[-1][0])
        if length > len(later):
            later = np.concatenate([later, np.full(length - len(later), later[-1])])
        table = later + useful[0][1]
        for size, cost in useful[1:]:
            np.minimum(table[size:], later[: length - size] + cost, out=table[size:])
        tables.append(table)
    return tables[::-1]


@dataclass
class _Search:
    options: list[list[Option]]
    tables: list[list[Vector]]
    cells: list[float]
    prices: list[float]
    cutoff: float
    tolerance: float
    choice: list[int] | None = None
    gave_up: bool = False
    steps: int = 0
    reached: dict[tuple[float, ...], float] = field(default_factory=dict)
    """The least cost at which each depth and room was reached."""

    def descend(self, depth: int, spent: float, room: list[float], path: list[int]) -> None:
        if depth == len(self.options):
            if spent < self.cutoff:
                self.cutoff, self.choice = spent - self.tolerance, path
            return
        if self.reached.get(state := (depth, *room), math.inf) <= spent + 1e-12 * abs(spent):
            return
        self.reached[state], self.steps = spent, self.steps + 1
        self.gave_up = self.steps > (MOST_STEPS if self.choice is None else ENOUGH_STEPS)
        children = []
        for pattern, cost, weights in self.options[depth]:
            left = [space - weight for space, weight in zip(room, weights, strict=True)]
            if not left or min(left) >= 0:
                children.append((spent + cost + self.least(depth + 1, left), pattern, spent + cost, left))
        for bound, pattern, total, left in sorted(children):
            if bound >= self.cutoff or self.gave_up:
                return
            self.descend(depth + 1, total, left, [*path, pattern])

    def least(self, depth: int, room: list[float]) -> float:
        credit, least = 0.0, -math.inf
        for tables, cell, price, space in zip(self.tables, self.cells, self.prices, room, strict=True):
            table = tables[depth]
            least = max(least, table.item(min(int(space / cell + SLACK), len(table) - 1)) + price * space)
            credit += price * space
        return least - credit


def _common_step(weights: Vector) -> float:
    """The greatest number of which all weights are whole multiples, or 0."""
    scaled = weights.ravel() * 2.0**12 * 1000
    if scaled.max() > 1e15 or (np.abs(scaled - np.round(scaled)) > 1e-14 * scaled).any():
        return 0.0
    return float(np.gcd.reduce(np.round(scaled).astype(np.int64)) / (2.0**12 * 1000))
