import math

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("name", "cells", "most_error", "least_order"),
    [
        ("Wet dam break", 200, 0.0065, 0.75),
        ("Dry dam break", 200, 0.008, 0.65),
        ("Thacker's bowl", 100, 0.1, 0.9),
        ("MacDonald with rain", 100, 0.004, 0.95),
    ],
)
def test_converges_to_the_exact_solution(problems, name, cells, most_error, least_order):
    solve, _ = problems.EXACT[name]
    coarse, fine = solve(cells), solve(2 * cells)
    assert fine.error < most_error
    assert math.log2(coarse.error / fine.error) > least_order
    assert fine.model.balance.error < 1e-12


def test_a_lake_with_an_island_stays_at_rest(problems):
    lake = problems.lake_at_rest(200)
    assert (lake.exact_m == 0).any()
    assert lake.error < 1e-14
    assert np.abs(lake.model.velocity_m_s).max() < 1e-12


@pytest.mark.parametrize("slope", [0.01, 0.02, 0.05, 0.1, 0.2])
def test_steady_depth_on_a_rained_plane(problems, slope):
    plane = problems.rained_plane(slope)
    np.testing.assert_allclose(plane.model.depth_m[0, 20:], plane.exact_m[0, 20:], rtol=0.03)
    assert plane.error < 0.015
