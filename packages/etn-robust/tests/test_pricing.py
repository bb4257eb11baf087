"""Uncertain costs: the knapsack solver and the whole branch and price, against enumeration."""

import itertools
import math

import numpy as np
import pytest
from etn_robust import solve
from etn_robust.outer.master import OuterMaster
from etn_robust.pricing import game, tree
from etn_robust.pricing.knapsack import Knapsack
from etn_robust.pricing.patterns import as_groups
from etn_robust.problem.algebra import Columns, Rows
from pyscipopt import Model, quicksum
from scipy import sparse
from scipy.optimize import linprog


def test_the_knapsack_solver_equals_enumeration_at_any_prices():
    count, with_ties = 10, 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        columns = Columns(-1.0 * (np.arange(count) == 0), np.ones(count), np.ones(count, dtype=bool))
        short = rng.integers(-1, 2, (3, count)) * (rng.random((3, count)) < 0.3)
        long = rng.uniform(-20, 90, (seed % 4, count)).round(rng.choice([0, 1, 9])) / rng.choice([1, 64])
        matrix, upper = np.vstack([short, long]), np.append(np.ones(3), long.sum(axis=1) * rng.uniform(0.2, 0.7))
        lower = np.where(rng.random(len(upper)) < 0.3, upper * 0.8 - 1, -math.inf)
        groups = as_groups(columns, Rows(sparse.csr_array(matrix), lower, upper))
        points = np.array(list(itertools.product([-1, 0, 1], *[[0, 1]] * (count - 1))))
        points = points[((points @ matrix.T <= upper + 1e-9) & (points @ matrix.T >= lower - 1e-9)).all(axis=1)]
        if groups is None:
            continue
        with_ties += len(groups.tying) > 1
        cost, prices = rng.normal(-3, 5, count), rng.exponential(0.1, len(groups.tying)) * (seed % 3)
        least, cutoff = (points @ cost).min(initial=math.inf), rng.choice([math.inf, -15])
        choice, proven = Knapsack(groups).cheapest(
            groups.totals(cost[:, None] * groups.values) + groups.repeats, prices, cutoff
        )
        assert proven, seed
        assert (choice is None) == (least >= cutoff), seed
        if choice is not None:
            values = groups.values[np.arange(count), choice[groups.group_of]]
            assert (points == values).all(axis=1).any(), seed
            assert cost @ values == pytest.approx(least), seed
    assert with_ties > 50


def purchases(seed, form, count=6):
    """Buy items now, or later at uncertain prices, to fill an order. Returns the model and its enumerated optimum."""
    rng, model = np.random.default_rng(seed), Model()
    size = rng.integers(3, 30, count) * 1.0
    now, later, rise = (size * rng.uniform(*ends, count) for ends in ((1.2, 2), (0.8, 1.4), (0.5, 2)))
    order = size.sum() * 0.55
    floor = later.sum() * 0.8 if form == "floor" else 0.0
    x, u = model.addMatrixVar(count, name="x", vtype="B"), model.addMatrixVar(count, name="u", ub=1)
    y = model.addMatrixVar(count, vtype="C" if form == "continuous" else "B", ub=1)
    model.addCons(u.sum() <= 1.5)
    model.addMatrixCons(x + y <= 1)
    model.addCons(((x + y) * size).sum() >= order)
    bills = [(float(later[j]) + float(rise[j]) * u[j]) * y[j] for j in range(count)]
    bills = bills if form == "itemised" else [quicksum(bills)]
    totals = [model.addVar(lb=floor) for _ in bills]
    for total, bill in zip(totals, bills, strict=True):
        model.addCons(total >= bill)
    model.setObjective((x * now).sum() + quicksum(totals))

    def worst(plan):
        responses = [r for r in choices if (r + plan <= 1).all()]
        if form == "continuous":  # A vertex has at most one part item.
            short = [
                (r, j, (order - (r + plan) @ size) / size[j]) for r in responses for j in np.flatnonzero(r + plan == 0)
            ]
            responses += [r + part * np.eye(count)[j] for r, j, part in short if 0 < part < 1]
        responses = np.array([r for r in responses if (r + plan) @ size >= order - 1e-9])
        rows = np.vstack([np.column_stack([np.ones(len(responses)), -responses * rise]), [0] + [1] * count])
        found = linprog(-np.eye(count + 1)[0], rows, [*(responses @ later), 1.5], bounds=[(0, None)] + [(0, 1)] * count)
        return now @ plan + max(floor, -found.fun)

    choices = np.array(list(itertools.product([0.0, 1.0], repeat=count)))
    return model, min(map(worst, choices))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("form", ["total", "itemised", "continuous"])
def test_uncertain_costs_are_recognised_however_they_are_written(form, seed, monkeypatch):
    monkeypatch.delattr(OuterMaster, "solve")
    if seed:  # Models this small would never fill the pool, or pause the search.
        for module, name in ((game, "MOST_POOLED"), (game, "MOST_COLUMNS"), (tree, "FIRST_REPORT")):
            monkeypatch.setattr(module, name, 4)
    model, optimum = purchases(seed, form)
    result = solve(model, first_stage="x_*", uncertain="u_*")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-6))
    assert all(step.lower_bound <= optimum + 1e-6 for step in result.history)


@pytest.mark.parametrize("seed", range(2))
def test_a_bound_on_the_cost_that_binds_is_honoured(seed):
    model, optimum = purchases(seed, "floor")
    assert optimum > purchases(seed, "total")[1] + 0.1
    assert solve(model, first_stage="x_*", uncertain="u_*").objective == pytest.approx(optimum, rel=2e-6)
