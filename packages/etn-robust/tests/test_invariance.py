"""An optimum does not depend on loose bounds, units, offsets or the order of rows and variables.

ETN_ROBUST_SEEDS sets the number of models of each family.
"""

import os

import numpy as np
import pytest
from etn_robust.nested import Options, solve_formulation
from etn_robust.problem.algebra import Columns
from etn_robust.reading.extraction import extract
from etn_robust.reading.formulation import Formulation, Row
from pyscipopt import Model
from robust_families import FAMILIES, draw, write
from robust_models import facilities, network, sites

SEEDS = range(int(os.environ.get("ETN_ROBUST_SEEDS", "2")))


def angles(rng):
    """Two free angles of which only the difference matters, as in a DC power flow."""
    model = Model()
    own, shed, left, right = model.addVar("plan"), model.addVar(), model.addVar(lb=None), model.addVar(lb=None)
    rise, fall = (model.addVar(f"u{k}", rng.choice(["B", "C"]), ub=1) for k in range(2))
    flow = float(rng.uniform(50, 150)) * (left - right)
    model.addCons(flow + own + shed + 20 * rise - float(rng.uniform(5, 30)) * fall >= 50)
    model.addCons(flow <= 50)
    model.setObjective(own + 100 * shed)
    return model


MODELS = {
    "angles": angles,
    "facilities": lambda rng: facilities(int(rng.integers(3, 6)), rng.choice([1, 1.5]), penalty=rng.random() < 0.5),
    "sites": lambda rng: sites(3, 4, 1, int(rng.integers(99))),
    "network": lambda rng: network(5, 1, int(rng.integers(1, 3))),
}


def disguised(written, rng, change):
    """The same model with one kind of change. Returns it, and the factor and constant of its objective."""
    names, columns, count = written.names, written.columns, len(written.names)
    unit, origin, factor, constant = np.ones(count), np.zeros(count), 1.0, 0.0
    lower, upper, rows = columns.lower, columns.upper, list(written.rows)
    if change in ("units", "all"):
        unit, factor = np.where(columns.integer, 1.0, 10.0 ** rng.integers(-6, 7, count)), 10.0 ** rng.integers(-8, 9)
    if change in ("offsets", "all"):
        multiplied = [j for row in rows for key in row.terms if len(key) == 2 for j in key]
        origin = rng.choice([0, 1e5, -1e6, 1e7], count) * (~columns.integer | (upper > 1))
        origin[multiplied], constant = 0, rng.choice([0, 1e9])
    if change in ("bounds", "all"):
        far = 10.0 ** rng.integers(5, 10 if change == "all" else 14, count)
        lower, upper = np.where(np.isinf(lower), -far, lower), np.where(np.isinf(upper), far, upper)
    order = rng.permutation(count)
    place = np.argsort(order).tolist()

    def changed(terms, scale):
        """The new terms, and the constant that the origins add."""
        new = {tuple(sorted(place[j] for j in key)): scale * v * unit[list(key)].prod() for key, v in terms.items()}
        return new, scale * sum(v * origin[list(key)].prod() for key, v in terms.items())

    for k, row in enumerate(rows):
        scale = 10.0 ** rng.integers(-4, 5) if change in ("units", "all") else 1.0
        terms, shift = changed(row.terms, scale)
        rows[k] = Row(row.name, terms, scale * row.lower - shift, scale * row.upper - shift)
    objective, shift = changed(written.objective, factor)
    columns = Columns((lower - origin) / unit, (upper - origin) / unit, columns.integer)[order]
    names, rows = tuple(names[j] for j in order), tuple(rng.permutation(rows))
    shift += factor * (written.constant + constant)
    return Formulation(names, columns, rows, objective, shift, written.maximise), factor, constant


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [*MODELS, *FAMILIES])
def test_a_disguise_leaves_the_optimum_alone(kind, seed):
    rng = np.random.default_rng([seed, *kind.encode()])
    model = MODELS[kind](rng) if kind in MODELS else write(draw(kind, rng), rng, 1)
    stages = "plan*" if kind in MODELS else "x*", "u*"

    def solved(written):
        return solve_formulation(written, *stages, Options(1e-6, 60, enumerate_up_to=5000 * (seed % 2)), None)

    plain = solved(extract(model))
    for change in ("bounds", "units", "offsets", "all"):
        changed, factor, constant = disguised(extract(model), rng, change)
        result = solved(changed)
        assert (change, result.status) == (change, plain.status)
        if plain.status == "optimal":
            objective = result.objective / factor - constant
            assert (change, objective) == (change, pytest.approx(plain.objective, rel=5e-5, abs=5e-5))
