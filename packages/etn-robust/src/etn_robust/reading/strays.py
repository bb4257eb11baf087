"""Recourse variables that were probably meant to describe the uncertainty set."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from etn_robust.problem.algebra import matrix_of
from etn_robust.problem.two_stage import Problem

MOST_NAMED = 5


def stray_warnings(problem: Problem) -> tuple[str, ...]:
    """Name the recourse that meets uncertain variables, but is tied neither to the first stage nor to the objective.

    Its rows do not narrow the set. They can only make every first stage infeasible.
    """
    terms, height, split = problem.products, len(problem.rows), len(problem.plan_cost)
    links = abs(problem.rows.matrix) + matrix_of(
        np.ones(len(terms.row)), terms.row, terms.decision, problem.rows.matrix.shape
    )
    groups = connected_components(sparse.bmat([[None, links], [links.T, None]], format="csr"), directed=False)[1]
    useful, recourse = groups[height - 1 : height + split], groups[height + split :]
    strays = np.flatnonzero(np.isin(recourse, groups[:height][problem.exposed]) & ~np.isin(recourse, useful))
    if not len(strays):
        return ()
    names = ", ".join(f'"{problem.recourse.names[j]}"' for j in strays[:MOST_NAMED])
    more = f" and {len(strays) - MOST_NAMED} more" if len(strays) > MOST_NAMED else ""
    row = problem.row_names[int(np.argmax(groups[:height] == recourse[strays[0]]))]
    return (
        f'recourse that meets only uncertain variables: {names}{more}. So row "{row}" must hold in every scenario, and '
        "does not narrow the uncertainty set; a helper variable of the set must be listed as uncertain",
    )
