"""The model linearised along a solved path.

With F(x, u) = 0 stacked over all periods, J = dF/dx and G = dF/du, the sensitivities are
dx/du = -J^-1 G. For a function j(x, u), one transposed solve psi = J'^-1 dj/dx gives the whole
gradient dj/du - G' psi, however many inputs there are. psi is also the value of a unit added
to each equation.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from macrotool.arrays import Floats, Ints
from macrotool.compiler.compiled import Uses
from macrotool.compiler.kernels import Kernel
from macrotool.compiler.native import Packed, routine
from macrotool.errors import SolveError, listing
from macrotool.simulation.frame import Frame
from macrotool.simulation.inputs import Input
from macrotool.simulation.native import propagation
from macrotool.simulation.patterns import lay_out

# Dense reduced matrices for all periods must fit in memory, and take s^3 each to factorise.
_MOST_REDUCED_ENTRIES = 20_000_000


class Factors(Protocol):
    """Vectors have the shape (any number, periods, equations), and are solved in place."""

    def refresh(self) -> None: ...
    def solve(self, vectors: Floats) -> None: ...
    def solve_transposed(self, vectors: Floats) -> None: ...


class PeriodFactors:
    def __init__(self, frame: Frame) -> None:
        compiled = frame.compiled
        self.frame = frame
        self.blocks = compiled.ordering.blocks
        layout, uses = lay_out(compiled, self.blocks), compiled.endogenous_uses
        sizes = [len(block.feedback) for block in self.blocks]
        matrix_start = np.cumsum([0, *(size * size for size in sizes)], dtype=np.int64)
        self._kernel = frame.kernels().jacobian()
        self._arrays = Packed(frame.arrays())
        self._entries = np.empty((frame.count, self._kernel.width))
        tangents = max(len(block.variables) * len(block.feedback) for block in self.blocks)
        self._system = Packed(
            propagation.System(
                pattern=layout.pattern,
                outer_start=layout.outer_start,
                outer_reach=(uses.variable + uses.offset * compiled.size)[layout.outer_entry],
                outer_entry=layout.outer_entry,
                periods=frame.count,
                equations=compiled.size,
                entries=self._entries,
                entries_per_period=self._kernel.width,
                matrices=np.empty(frame.count * int(matrix_start[-1])),
                matrices_per_period=int(matrix_start[-1]),
                matrix_start=matrix_start,
                pivots=np.zeros(frame.count * compiled.size, dtype=np.int64),
                work=np.zeros(max(tangents, 2 * compiled.size)),
            )
        )

    def refresh(self) -> None:
        frame, kernel = self.frame, self._kernel
        kernel.entry(self._arrays, 0, frame.first, frame.count, self._entries, kernel.scratch)
        require_finite(frame, self._entries, frame.compiled.endogenous_uses)
        failed = routine(propagation.factorize_periods)(self._system)
        if failed >= 0:
            period, block = divmod(failed, len(self.blocks))
            names = listing([frame.compiled.names[v] for v in self.blocks[block].feedback])
            when = frame.period(frame.first + period)
            raise SolveError(
                f"the solution has no derivatives in {when}: the block of {names} is singular"
            )

    def solve(self, vectors: Floats) -> None:
        routine(propagation.propagate_forward)(self._system, vectors, len(vectors))

    def solve_transposed(self, vectors: Floats) -> None:
        routine(propagation.propagate_backward)(self._system, vectors, len(vectors))


def require_finite(frame: Frame, slopes: Floats, uses: Uses) -> None:
    """A slope by a value from outside the range is never used, so it may be anything."""
    if np.isfinite(slopes).all():
        return
    reached = np.arange(len(slopes))[:, None] + uses.offset
    slopes[(reached < 0) | (reached >= frame.count)] = 0.0
    for period, entry in np.argwhere(~np.isfinite(slopes))[:1]:
        compiled = frame.compiled
        name = compiled.names[uses.variable[entry]]
        message = (
            f"this equation has no finite derivative by {name} in"
            f" {frame.period(frame.first + period)}"
        )
        raise SolveError(message, compiled.equations[uses.equation[entry]].place())


def make_factors(frame: Frame) -> Factors:
    compiled = frame.compiled
    reduced = sum(len(block.feedback) ** 2 for block in compiled.ordering.middle)
    if compiled.looks_forward or reduced * frame.count > _MOST_REDUCED_ENTRIES:
        from macrotool.simulation.stacked.factors import StackedFactors

        return StackedFactors(frame)
    return PeriodFactors(frame)


class Linearisation:
    """Unknowns u are numbered input by input, and within each by period."""

    def __init__(self, frame: Frame, inputs: Sequence[Input]) -> None:
        self.frame = frame
        self.size = len(inputs) * frame.count
        self.factors = make_factors(frame)
        compiled = frame.compiled
        self._kernel = frame.kernels().input_jacobian()
        self._arrays = Packed(frame.arrays())
        uses = compiled.input_uses
        which = np.full((2, len(compiled.names)), -1)
        for position, (kind, variable) in enumerate(inputs):
            which[kind, variable] = position
        self._entries = np.flatnonzero(which[uses.kind, uses.variable] >= 0)
        self._uses = uses = uses.where(which[uses.kind, uses.variable] >= 0)
        reached = np.arange(frame.count)[:, None] + uses.offset
        self._inside = (reached >= 0) & (reached < frame.count)
        period, entry = np.nonzero(self._inside)
        self._row: Ints = period * compiled.size + uses.equation[entry]
        self._unknown: Ints = (
            which[uses.kind, uses.variable][entry] * frame.count + reached[self._inside]
        )
        self._slopes = np.zeros(len(period))

    def _input_slopes(self) -> Floats:
        frame = self.frame
        return self._kernel.rows(self._arrays, frame.first, frame.count)[:, self._entries]

    def refresh(self) -> None:
        """Linearise at the frame's present values."""
        self.factors.refresh()
        slopes = self._input_slopes()
        require_finite(self.frame, slopes, self._uses)
        self._slopes = slopes[self._inside]

    def tangents(self, start: int, stop: int) -> Floats:
        """dx/du for a run of unknowns: shape (unknowns, periods, equations)."""
        frame = self.frame
        vectors = np.zeros((stop - start, frame.count * frame.compiled.size))
        chosen = (self._unknown >= start) & (self._unknown < stop)
        vectors[self._unknown[chosen] - start, self._row[chosen]] = -self._slopes[chosen]
        tangents = vectors.reshape(stop - start, frame.count, -1)
        self.factors.solve(tangents)
        return tangents

    def batches(self) -> list[tuple[int, int]]:
        """Runs of unknowns whose tangents take no more than about 80 MB."""
        length = max(1, 10_000_000 // (self.frame.count * self.frame.compiled.size))
        return [(at, min(at + length, self.size)) for at in range(0, self.size, length)]

    def adjoint(self, by_variables: Floats) -> Floats:
        """psi, given dj/dx with a row for each period."""
        psi = by_variables[None].copy()
        self.factors.solve_transposed(psi)
        result: Floats = psi[0]
        return result

    def through_inputs(self, psi: Floats) -> Floats:
        """-G' psi."""
        return -_gather(self._unknown, self._slopes * psi.ravel()[self._row], self.size)

    @cached_property
    def _links(self) -> tuple[Kernel, Ints, Ints, Ints]:
        """The Jacobian kernel, and for its entries inside the range: position, row and column."""
        frame, size = self.frame, self.frame.compiled.size
        uses = frame.compiled.endogenous_uses
        reached = np.arange(frame.count)[:, None] + uses.offset
        inside = (reached >= 0) & (reached < frame.count)
        period, entry = np.nonzero(inside)
        rows, columns = (
            period * size + uses.equation[entry],
            reached[inside] * size + uses.variable[entry],
        )
        return frame.kernels().jacobian(), np.flatnonzero(inside), rows, columns

    def weighted_slopes(self, psi: Floats) -> tuple[Floats, Floats]:
        """-J' psi and -G' psi at the frame's present values, which need not be a solution."""
        frame, weights = self.frame, psi.ravel()
        kernel, positions, rows, columns = self._links
        slopes = kernel.rows(self._arrays, frame.first, frame.count).ravel()[positions]
        by_inputs = self._input_slopes()[self._inside] * weights[self._row]
        return -_gather(columns, slopes * weights[rows], psi.size), -_gather(
            self._unknown, by_inputs, self.size
        )


def _gather(positions: Ints, terms: Floats, size: int) -> Floats:
    return np.bincount(positions, terms, minlength=size).astype(float, copy=False)
