"""Families of small random robust models."""

import math
from dataclasses import dataclass

import numpy as np
from pyscipopt import Model, quicksum

# The kind of each first-stage, uncertain and integer recourse variable, and the number of continuous recourse ones.
FAMILIES = {
    "binary": ("BBB", "BBBB", "BB", 2),
    "integer": ("BI", "II", "BI", 2),
    "pure_integer": ("BI", "BBI", "BBI", 0),
    "continuous_plan": ("BCC", "BBB", "BB", 2),
    "polyhedral": ("BIC", "CCC", "", 3),
    "budget": ("BIC", "CCC", "", 3),
    "penalty": ("BC", "BCC", "", 3),
    "interval": ("BB", "C", "BI", 2),
    "mixed": ("BB", "BBC", "BB", 2),
    "plane": ("BB", "CC", "BB", 1),
    "costs": ("BBI", "CC", "BBI", 0),
    "mixed_costs": ("BI", "CCC", "BB", 2),
}
TOP = {"B": 1, "I": 3, "C": 2}
Y_LIMIT = 9


@dataclass
class Instance:
    """Row 0 is the cost; the others are `<= 0`, or `== 0` where `equal`. v is the plan x and then the integers z."""

    kinds: tuple
    constant: np.ndarray
    on_v: np.ndarray
    on_u: np.ndarray
    on_uv: np.ndarray
    on_y: np.ndarray
    equal: np.ndarray
    set_rows: np.ndarray
    set_limits: np.ndarray
    y_limits: np.ndarray

    def offsets(self, x, u, z):
        v = np.concatenate([x, z])
        return self.constant + self.on_v @ v + (self.on_u + self.on_uv @ v) @ u


def draw(family, rng):
    xs, us, zs, ny = kinds = FAMILIES[family]
    rows, nv = 1 + rng.integers(2, 5), len(xs + zs)

    def sparse(density, *shape):
        return rng.integers(-5, 6, shape) * (rng.random(shape) < density) * 1.0

    on_v, on_u, on_y = sparse(0.7, rows, nv), sparse(0.6, rows, len(us)), sparse(0.65, rows, ny)
    on_uv = sparse(rng.choice([0, 0.2]), rows, len(us), nv)
    equal = np.arange(rows) == rng.choice([1, -1]) if ny else np.zeros(rows, dtype=bool)
    if equal.any():
        on_y[1, 0] = rng.choice([-3, 2, 4])
    on_v[~on_v.any(axis=1), 0] = 1  # A row without a decision would belong to the uncertainty set.
    constant = rng.uniform(-12, 2, rows).round(1 if "C" in us else 0)
    set_rows = np.vstack([rng.integers(1, 3, len(us)), rng.integers(-2, 3, len(us))]) * 1.0
    set_limits = np.array([rng.uniform(0.4, 0.9) * set_rows[0] @ [TOP[k] for k in us], rng.integers(1, 4)]).round(1)
    if family == "budget":
        set_rows, set_limits = np.array([[1, 1, 1], rng.choice([[1, 1, 0], [0, 1, 1], [1, 2, 0]])]), np.array([4, 2])
    if family == "penalty":
        on_y[:, -1], equal[:] = -rng.integers(1, 4, rows), False
        on_y[0, -1] = rng.integers(3, 30)
    if family.endswith("costs"):
        on_u[1:], on_uv[1:], on_uv[0] = 0, 0, sparse(0.8, len(us), nv)
    y_limits = np.array([Y_LIMIT] * (ny - 1) + [math.inf if family == "penalty" else Y_LIMIT])[:ny]
    return Instance(kinds, constant, on_v, on_u, on_uv, on_y, equal, set_rows, set_limits, y_limits)


def write(instance, rng, sign):
    """The same instance in one of the many ways in which a user might write it."""
    xs, us, zs, _ = instance.kinds
    model = Model()
    x, u, z = (
        [model.addVar(f"{n}{j}", k, ub=TOP[k]) for j, k in enumerate(ks)]
        for n, ks in zip("xuz", (xs, us, zs), strict=True)
    )
    badly_scaled, free = rng.random() < 0.5, rng.random() < 0.5
    y = []
    for j, limit in enumerate(instance.y_limits.tolist()):
        unit = 10.0 ** rng.integers(-2, 2) if badly_scaled else 1.0
        y.append(unit * model.addVar(f"y{j}", lb=None if free else -1 / unit, ub=None if free else limit / unit))
        if free:
            model.addCons((y[j] <= limit) >= -1 if limit < math.inf else y[j] >= -1)

    def scale():
        return 10.0 ** rng.integers(-5, 7) if badly_scaled else 1.0

    def total(weights, variables):
        return quicksum(float(w) * v for w, v in zip(weights, variables, strict=True) if w)

    products = [a * b for a in u for b in x + z]
    weights = np.hstack([instance.on_v, instance.on_u, instance.on_y, instance.on_uv.reshape(len(instance.equal), -1)])
    cost, *rows = (total(w, x + z + u + y + products) + c for w, c in zip(weights, instance.constant, strict=True))
    for row, equal in zip(rows, instance.equal[1:], strict=True):
        model.addCons(scale() * row == 0 if equal else scale() * row <= 0)
    for weights, limit in zip(instance.set_rows, instance.set_limits, strict=True):
        model.addCons(scale() * (total(weights, u) - limit) <= 0)
    if instance.on_uv[0].any():
        epigraph = model.addVar("t", lb=rng.choice([None, -1000]))
        model.addCons(epigraph == cost if rng.random() < 0.3 else epigraph >= cost)
        cost = epigraph
    model.setObjective(sign * cost, "minimize" if sign > 0 else "maximize")
    return model
