"""Seeded random models against enumeration, which uses no solver unless the first stage is continuous.

ETN_ROBUST_SEEDS sets the number of models of each family.
"""

import itertools
import math
import os

import numpy as np
import pytest
from etn_robust import solve
from etn_robust.outer.choice import Masters
from robust_families import FAMILIES, TOP, draw, write
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

SEEDS = range(int(os.environ.get("ETN_ROBUST_SEEDS", "24")))


def grid(kinds):
    return [np.array(p, dtype=float) for p in itertools.product(*(range(TOP[k] + 1) for k in kinds))]


def bases(matrix):
    for rows in map(list, itertools.combinations(range(len(matrix)), matrix.shape[1])):
        if abs(np.linalg.det(matrix[rows])) > 1e-9:
            yield rows, np.linalg.inv(matrix[rows])


def basic_responses(instance, offsets):
    """For each basis of the continuous recourse and each column of offsets: the slack of every row, and the cost."""
    ny, equal = instance.kinds[3], instance.equal
    matrix = np.vstack([instance.on_y[1:], -instance.on_y[equal], np.eye(ny), -np.eye(ny)])
    box = np.append(np.minimum(instance.y_limits, 1e4), np.ones(ny))[:, None] * np.ones(offsets.shape[1])
    limits = np.vstack([-offsets[1:], offsets[equal], box])
    ys = np.array([inverse @ limits[rows] for rows, inverse in bases(matrix)])
    return limits - matrix @ ys, offsets[0] + instance.on_y[0] @ ys


def costs_in(instance, x, scenarios):
    zs = grid(instance.kinds[2])
    slack, cost = basic_responses(instance, np.array([instance.offsets(x, u, z) for u in scenarios for z in zs]).T)
    return np.where(slack.min(axis=1) >= -1e-9, cost, math.inf).min(axis=0).reshape(len(scenarios), -1).min(axis=1)


def members(instance, points):
    return [u for u in points if (instance.set_rows @ u <= instance.set_limits + 1e-9).all()]


def vertices(instance):
    """Of the continuous part of the set, for each value of the integer part."""
    kinds = instance.kinds[1]
    count = len(kinds)
    matrix = np.vstack([instance.set_rows, np.eye(count), -np.eye(count)])
    found = []
    for whole in grid(kinds.rstrip("C")):
        free = count - len(whole)
        limits = np.concatenate([instance.set_limits, whole, np.full(free, TOP["C"]), -whole, np.zeros(free)])
        corners = [inverse @ limits[rows] for rows, inverse in bases(matrix)]
        found += [u for u in corners if (matrix @ u <= limits + 1e-9).all()]
    return list(np.unique(np.round(found, 12), axis=0))


def critical_scenarios(instance, x):
    """With one continuous uncertain variable, the cost is linear between these points."""
    for whole in grid(instance.kinds[1][:-1]):
        ends = [
            np.array([instance.offsets(x, np.append(whole, t), z) for z in grid(instance.kinds[2])]).T for t in (0, 1)
        ]
        (slack, cost), (next_slack, next_cost) = (basic_responses(instance, end) for end in ends)
        alive = np.maximum(slack, slack + TOP["C"] * (next_slack - slack)).min(axis=1) >= -1e-9
        heights, slopes = cost[alive], (next_cost - cost)[alive]
        with np.errstate(all="ignore"):
            edges = (slack / (slack - next_slack)).transpose(0, 2, 1)[alive].ravel()
            crossings = ((heights[:, None] - heights) / (slopes - slopes[:, None])).ravel()
            rims = (instance.set_limits - instance.set_rows[:, :-1] @ whole) / instance.set_rows[:, -1]
        points = np.concatenate([edges - 1e-7, edges + 1e-7, crossings, rims, [0, TOP["C"]]])
        points = np.unique(points[(points >= 0) & (points <= TOP["C"])].round(11))
        yield from members(instance, [np.append(whole, t) for t in points])


def scenarios_for(instance, x):
    us, zs = instance.kinds[1:3]
    if "C" not in us:
        return members(instance, grid(us))
    return list(critical_scenarios(instance, x)) if zs else vertices(instance)


def optimum_against(instance, scenarios):
    """One mixed-integer programme with a copy of the recourse for every scenario, solved by HiGHS."""
    xs, _, zs, ny = instance.kinds
    count, width = len(scenarios), len(zs) + ny
    blocks, lower, upper = [], [], []
    for k, u in enumerate(scenarios):
        on_v = instance.on_v + np.einsum("ruv,u->rv", instance.on_uv, u)
        own = np.kron(np.eye(count)[k], np.hstack([on_v[:, len(xs) :], instance.on_y]))
        blocks.append(np.hstack([-np.eye(len(on_v))[:, :1], on_v[:, : len(xs)], own]))
        upper.append(-instance.constant - instance.on_u @ u)
        lower.append(np.where(instance.equal, upper[-1], -np.inf))
    found = milp(
        np.eye(1 + len(xs) + count * width)[0],
        constraints=LinearConstraint(np.vstack(blocks), np.concatenate(lower), np.concatenate(upper)),
        integrality=[0] + [k != "C" for k in xs + (zs + "C" * ny) * count],
        bounds=Bounds(
            [-1e4] + [0] * len(xs) + ([0] * len(zs) + [-1] * ny) * count,
            [1e4] + [TOP[k] for k in xs] + ([TOP[k] for k in zs] + list(instance.y_limits)) * count,
        ),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    assert found.status in (0, 2)
    return found.fun if found.status == 0 else math.inf


def worst_of_uncertain_costs(instance, x):
    """One linear programme over all responses, since the scenario changes nothing but their costs."""
    corners = np.eye(len(instance.kinds[1]) + 1)[:, 1:]
    lines = []
    for z in grid(instance.kinds[2]):
        slack, cost = basic_responses(instance, np.array([instance.offsets(x, u, z) for u in corners]).T)
        if np.isfinite(heights := np.where(slack.min(axis=1) >= -1e-9, cost, math.inf).min(axis=0)).all():
            lines.append([heights[0], *(heights[0] - heights[1:])])
    if not lines:
        return math.inf
    limits, slopes = np.array(lines)[:, 0], np.array(lines)[:, 1:]
    rows = np.block([[np.ones((len(lines), 1)), slopes], [np.zeros((2, 1)), instance.set_rows]])
    bounds = [(None, None)] + [(0, TOP["C"])] * slopes.shape[1]
    return -linprog(-np.eye(len(corners))[0], rows, np.append(limits, instance.set_limits), bounds=bounds).fun


def enumerated_optimum(instance, result):
    xs, us, zs = instance.kinds[:3]
    if zs and "CC" in us and not (instance.on_u[1:].any() or instance.on_uv[1:].any()):
        return min(worst_of_uncertain_costs(instance, x) for x in grid(xs))
    if "C" in xs:
        return optimum_against(instance, scenarios_for(instance, None))
    if us != "CC":
        return min(costs_in(instance, x, scenarios_for(instance, x)).max() for x in grid(xs))
    # A plane cannot be enumerated. The result's own scenarios certify its lower bound, and a grid tests its upper one.
    scenarios = [np.array(list(s.values())) for s in result.scenarios]
    assert len(members(instance, scenarios)) == len(scenarios)
    scenarios += members(instance, np.array(list(itertools.product(np.linspace(0, TOP["C"], 25), repeat=2))))
    return min(costs_in(instance, x, scenarios).max() for x in grid(xs))


def listing_first(masters, seconds, gap, solve=Masters.solve):
    masters.ledger.cheap_master = masters.listable
    return solve(masters, seconds, gap)


def close(value):
    return pytest.approx(value, rel=5e-5, abs=5e-5)


@pytest.mark.parametrize("seed", [pytest.param(x, marks=[pytest.mark.thorough] * (x >= 6)) for x in SEEDS])
@pytest.mark.parametrize("family", FAMILIES)
def test_bounds_enclose_the_enumerated_optimum_at_every_iteration(family, seed, monkeypatch):
    if seed % 3 == 0:  # Models this small would never reach the master that lists the plans.
        monkeypatch.setattr(Masters, "solve", listing_first)
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    instance, sign = draw(family, rng), rng.choice([1, -1]).item()
    listed = 5000 if seed % 4 == 0 else 0
    result = solve(
        write(instance, rng, sign), first_stage="x*", uncertain="u*", enumerate_up_to=listed, time_limit_s=60
    )
    optimum = enumerated_optimum(instance, result)
    if optimum == math.inf:
        assert (result.status, result.first_stage) == ("infeasible", None)
        return
    assert (result.status, result.objective) == ("optimal", close(sign * optimum))
    for step in result.history:
        assert (
            step.lower_bound is None or step.lower_bound <= sign * optimum or step.lower_bound == close(sign * optimum)
        )
        assert (
            step.upper_bound is None or step.upper_bound >= sign * optimum or step.upper_bound == close(sign * optimum)
        )
    x, worst = (np.array(list(values.values())) for values in (result.first_stage, result.worst_case))
    assert sign * costs_in(instance, x, [worst])[0] == close(result.worst_case_cost)
    if family.endswith("costs"):
        assert worst_of_uncertain_costs(instance, x) == close(optimum)
    elif family != "plane":
        assert costs_in(instance, x, scenarios_for(instance, x)).max() == close(optimum)
