"""Published optima. tools/validation/robust.py runs all of them."""

import runpy
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def published():
    return runpy.run_path(str(Path(__file__).parents[3] / "tools/validation/robust.py"))


@pytest.mark.parametrize("complete", [True, False])
def test_location_transportation(published, reference_data, complete):
    result = published["location_transportation"](reference_data / "location_transportation", complete=complete)
    assert (result.status, result.objective, result.lower_bound) == ("optimal", *[pytest.approx(33680, rel=1e-9)] * 2)
    assert [result.first_stage[f"open_{site}"] for site in range(3)] == [1, 0, 1]


@pytest.mark.parametrize("number", [0, 7, 18, 32, 41, 56])
def test_capital_budgeting(published, reference_data, number):
    path, profit = list(published["published_profits"](reference_data / "capital_budgeting").items())[number]
    result = published["capital_budgeting"](path)
    assert (result.status, result.objective) == ("optimal", pytest.approx(profit, rel=2e-5))
    assert published["agrees"](path, result, profit)
