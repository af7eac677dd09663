"""The steepest way down within a cone, as a linear programme for HiGHS:

    minimise  g . d   subject to  C d <= 0 or = 0,   and bounds on d.

The simplex method does not mind rows that repeat each other, where exchanging rows may not settle.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.compiler.native import imported
from macrotool.simulation.whole.sparse import Sparse

_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Steepest(NamedTuple):
    d: Floats
    multipliers: Floats
    fall: float
    """As a share of the largest term in g . sizes."""


def steepest_in_cone(
    gradient: Floats, matrix: Sparse, equal: Flags, unequal: Flags, lower: Floats, sizes: Floats
) -> Steepest | None:
    """Each entry of d lies between `lower` times its size and its size."""
    row_sizes = matrix.absolute @ sizes + 1e-150
    entries = matrix.scaled(1 / row_sizes, sizes)
    scaled = imported("scipy.sparse").csr_matrix(
        (entries.values, (entries.rows, entries.columns)), shape=entries.shape
    )
    unit = abs(gradient * sizes).max() + 1e-300
    found = imported("scipy.optimize").linprog(
        gradient * sizes / unit,
        A_ub=scaled[unequal],
        b_ub=np.zeros(unequal.sum()),
        A_eq=scaled[equal],
        b_eq=np.zeros(equal.sum()),
        bounds=np.column_stack([lower, np.ones(len(sizes))]),
        options=_TIGHT,
    )
    if not found.success:
        return None
    multipliers = np.zeros(len(row_sizes))
    multipliers[equal] = -found.eqlin.marginals
    multipliers[unequal] = np.maximum(-found.ineqlin.marginals, 0.0)
    return Steepest(found.x * sizes, multipliers * unit / row_sizes, -float(found.fun))
