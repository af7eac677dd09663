"""Block elimination for any number of leads and lags (Juillard, CEPREMAP 9602, 1996).

Let w(t) hold the lagged values that period t or a later one reads, and z(t) the values after t
that period t or an earlier one reads. Only variables that really have a lag or a lead are in
them, so no empty column is stored, and no auxiliary variable is needed. Period t says

    L w(t) + S y(t) + F z(t) = f(t).

The earlier periods have left w(t) = e - E z(t-1), and z(t-1) consists of some of y(t), with the
columns E1, and some of z(t), with the columns E2. So with Q = S - L E1,

    y(t) = d - C z(t),   where   C = Q^-1 (F - L E2)   and   d = Q^-1 (f - L e),

which also gives the next e and E. After the last period z is zero, and substituting backward
gives all y. Where fewer values lag than lead, time is reversed first.

The loops over periods are in `native.py`, where Q is `current`, E is `past`, e is `known`, C is
`ahead` and z is `later`. There is no pivoting across periods, so a singular Q stops it.
"""

from collections.abc import Callable

import numpy as np

from macrotool.arrays import Floats
from macrotool.compiler.native import FEWEST_FOR_VECTORS, Code, Packed, routine
from macrotool.simulation.jacobian import native
from macrotool.simulation.jacobian.banded import Banded, SingularError, State, find_state

# Past this many numbers (128 MB), each solve eliminates again, and keeps only the matrices C.
_MOST_KEPT = 16_000_000
# Machine code cannot be interrupted, so it takes periods with about this many numbers at a time.
_NUMBERS_IN_A_STINT = 500_000


class BlockElimination:
    """The factors of a matrix. Calling it solves for a right side."""

    def __init__(self, matrix: Banded) -> None:
        self._time = 1
        if find_state(matrix, -1).length < find_state(matrix, 1).length:
            self._time, matrix = -1, matrix.reversed()
        matrix, self._rows, self._columns = matrix.balanced()
        size, count = matrix.size, matrix.count
        has_lead = np.bincount(matrix.variable[matrix.offset > 0], minlength=size) > 0
        self._place = np.argsort(np.argsort(has_lead, kind="stable"))
        """Of each variable, when those with leads come last."""
        matrix = Banded(
            size, matrix.equation, self._place[matrix.variable], matrix.offset, matrix.slopes
        )
        lags, leads = _side(find_state(matrix, -1)), _side(find_state(matrix, 1))
        self.stored_columns = leads.length
        carried = (lags.length - lags.near) * leads.near
        each = size * (size + leads.length) + carried
        stint = max(1, _NUMBERS_IN_A_STINT // each)
        self._stints = [(first, min(first + stint, count)) for first in range(0, count, stint)]
        self._keeps_all = count * each <= _MOST_KEPT
        room = count if self._keeps_all else stint
        self._system = native.System(
            size=size,
            link_count=len(matrix.equation),
            equation=np.ascontiguousarray(matrix.equation),
            variable=matrix.variable,
            offset=np.ascontiguousarray(matrix.offset),
            slopes=np.ascontiguousarray(matrix.slopes),
            lags=lags,
            leads=leads,
            aheads=np.empty(count * size * leads.length),
            room=room,
            factors=np.empty(room * size * size),
            pivots=np.empty(room * size, dtype=np.int64),
            carried=np.empty(room * carried),
            past=np.empty(2 * lags.length * (leads.near + leads.length)),
            work=np.empty(size + leads.length),
        )
        self._packed = Packed(self._system)
        if self._keeps_all:
            for first, end in self._stints:
                self._eliminate(first, end)

    def _routine(self, loop: Callable[..., int], right_sides: int = 1) -> Code:
        longest = max(self._system.size, self.stored_columns, right_sides)
        return routine(loop, wide=longest >= FEWEST_FOR_VECTORS)

    def _eliminate(self, first: int, end: int) -> None:
        if self._routine(native.eliminate)(self._packed, first, end) == native.SINGULAR:
            raise SingularError

    def __call__(self, right: Floats) -> Floats:
        """`right` has a row for each period, and may have a last axis for several right sides."""
        system, count = self._system, self._stints[-1][1]
        by_period = right.reshape(count, system.size, -1)[:: self._time]
        y = np.multiply(by_period, self._rows[:, None], order="C")
        width = y.shape[2]
        known = np.zeros(2 * system.lags.length * width)
        for first, end in self._stints:
            if not self._keeps_all:
                self._eliminate(first, end)
            self._routine(native.forward, width)(self._packed, first, end, y, width, known)
        later = np.zeros(2 * system.leads.length * width)
        for first, end in reversed(self._stints):
            self._routine(native.backward, width)(self._packed, first, end, y, width, later)
        return (y[:, self._place] * self._columns[:, None])[:: self._time].reshape(right.shape)


def _side(state: State) -> native.Side:
    variables, nearer, links, positions = state
    return native.Side(
        state.length, len(variables), variables, nearer, len(links), links, positions
    )
