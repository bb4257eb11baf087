"""Choosing the solver for the water on the ground."""

from numbers import Integral

import numpy as np
from etn_contracts import Fault, InputError

from etn_hydro.subgrid.water import SubgridSurface
from etn_hydro.surface.ground import Ground
from etn_hydro.surface.water import Surface

Solver = Surface | SubgridSurface
_LARGEST_SUBGRID = 50


def solver_for(ground: Ground, threads: int | None, subgrid: int) -> Solver:
    """The full equations on the terrain's cells, or the subgrid model on blocks of them."""
    if not (isinstance(subgrid, Integral) and 1 <= subgrid <= _LARGEST_SUBGRID):
        message = f"must be a whole number of cells from 1 to {_LARGEST_SUBGRID}, got {subgrid}"
        raise InputError(Fault(message, place="subgrid"))
    if subgrid == 1 or not np.isfinite(ground.elevation_m).any():
        return Surface(ground, threads)
    return SubgridSurface(ground, threads, int(subgrid))
