"""Tiny random cases, and their exact answers by enumeration.

The oracle follows docs/model.md and shares no code with the product, except for the candidate routes and the secants,
which are part of the model's definition. It always uses the case's default storm.
"""

from oracle.enumeration import all_plans, all_scenarios, response_cost, robust_optimum, worst_case
from oracle.forecast import derived_set
from oracle.random_cases import random_case
from oracle.random_floods import random_flood_case
from oracle.random_grids import random_grid_case

__all__ = [
    "all_plans",
    "all_scenarios",
    "derived_set",
    "random_case",
    "random_flood_case",
    "random_grid_case",
    "response_cost",
    "robust_optimum",
    "worst_case",
]
