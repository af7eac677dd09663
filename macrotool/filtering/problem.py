"""The filter's problem, in deviations and in balanced units.

    z = G x + H v + s w,        x' = T x + R v,        x(1) = L a + A d

z has a period's observations. The impulses v, the measurement errors w and a are independent and
standard normal. The columns of A span the directions of the unit roots, and nothing is known of d:
it is *diffuse*. L gives the other directions the variance that they have in the long run.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.linear.moments import is_unit_root, lasting_first, state_factor
from macrotool.linear.responses import StateSpace


class Roots(NamedTuple):
    """An orthonormal basis of the state, in two parts."""

    lasting: Floats
    """A"""
    passing: Floats
    transition: Floats
    """Of the second part, which moves by itself."""


def split_roots(transition: Floats, unit_roots: int) -> Roots:
    if not unit_roots:
        basis = np.eye(len(transition))
        return Roots(basis[:, :0], basis, transition)
    triangle, basis, count = lasting_first(transition, is_unit_root)
    return Roots(basis[:, :count], basis[:, count:], triangle[count:, count:])


class Problem(NamedTuple):
    space: StateSpace
    """G, H, T and R, with a row for each observed series."""
    errors: Floats
    """s"""
    roots: Roots
    data: Floats
    """A row for each period, with NaN for what is missing."""

    def start(self) -> Floats:
        """L"""
        passing = self.roots.passing
        factor: Floats = passing @ state_factor(
            self.roots.transition, passing.T @ self.space.loading
        )
        return factor
