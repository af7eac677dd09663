"""Solving with the Jacobian of a backward-looking model over many periods, or its transpose.

The matrix is block triangular in time, and within a period in the order of the blocks. So J x = b
is solved by going forward through both. For each block, the terms in earlier blocks and periods,
its outer entries, move to the right side r. With the core c, the feedback variables y and the parts
L, B, C and D of `reduction.py`, what is left is

    L c + B y = r_c,        C c + D y = r_y.

A pass through the core with y = 0 gives the remainder r_y - C L^-1 r_c. The reduced matrix turns
that into y, and a second pass gives c. The transposed system takes the same steps in reverse, from
the last period to the first: that is the adjoint recursion of Nepomiastchy (1979). Periods before
the first right side that is not zero, or for the transpose after the last, are skipped.
"""

from typing import NamedTuple

from macrotool.arrays import Floats, Ints
from macrotool.simulation.dense import factorize, substitute, substitute_transposed
from macrotool.simulation.period.native.reduction import Pattern, reduce_block


class System(NamedTuple):
    pattern: Pattern
    outer_start: Ints
    """For each member, where its links to earlier blocks and to earlier periods begin."""
    outer_reach: Ints
    """The variable plus the offset times the number of equations."""
    outer_entry: Ints
    periods: int
    equations: int
    entries: Floats
    entries_per_period: int
    matrices: Floats
    matrices_per_period: int
    matrix_start: Ints
    pivots: Ints
    work: Floats


def factorize_periods(system: System) -> int:
    """-1, or period * blocks + block for the first block that is singular."""
    pattern = system.pattern
    for period in range(system.periods):
        entries = system.entries[period * system.entries_per_period :]
        for block in range(pattern.blocks):
            feedback = pattern.first_feedback[block]
            size = pattern.start[block + 1] - feedback
            if size > 0:
                matrix = system.matrices[
                    period * system.matrices_per_period + system.matrix_start[block] :
                ]
                reduce_block(pattern, block, entries, system.work, matrix)
                for k in range(size):
                    largest = 1e-300  # So that a row of zeros can be divided by it.
                    for j in range(size):
                        largest = max(largest, abs(matrix[k * size + j]))
                    system.work[k] = 1.0 / largest
                pivots = system.pivots[period * system.equations + feedback :]
                if not factorize(matrix, size, pivots, system.work):
                    return period * pattern.blocks + block
    return -1


def _forward_pass(
    pattern: Pattern, start: int, feedback: int, end: int, entries: Floats, x: Floats, w: Floats
) -> None:
    """Run the members from `start` to `end`: `x` by variable has the right sides, `w` by member
    the unknowns. The feedback rows leave their remainders in `w`, after all the members.
    """
    for member in range(start, end):
        total = x[pattern.variable[member]]
        for link in range(pattern.row_start[member], pattern.row_start[member + 1]):
            total -= entries[pattern.link_entry[link]] * w[pattern.link_member[link]]
        if member < feedback:
            w[member] = total / entries[pattern.diagonal[member]]
        else:
            w[end + member - feedback] = total


def propagate_forward(system: System, vectors: Floats, count: int) -> int:
    """Solve in place for `count` right sides, each with a row for each period."""
    pattern = system.pattern
    w = system.work
    for vector in range(count):
        whole = vectors[vector * system.periods * system.equations :]
        first = 0
        while first < system.periods * system.equations and whole[first] == 0.0:
            first += 1
        for period in range(first // system.equations, system.periods):
            entries = system.entries[period * system.entries_per_period :]
            x = whole[period * system.equations :]
            for block in range(pattern.blocks):
                start = pattern.start[block]
                feedback = pattern.first_feedback[block]
                end = pattern.start[block + 1]
                for member in range(start, end):
                    total = x[pattern.variable[member]]
                    for link in range(system.outer_start[member], system.outer_start[member + 1]):
                        reach = system.outer_reach[link]
                        if period * system.equations + reach >= 0:
                            total -= entries[system.outer_entry[link]] * x[reach]
                    x[pattern.variable[member]] = total
                    w[member] = 0.0
                if feedback < end:
                    _forward_pass(pattern, start, feedback, end, entries, x, w)
                    matrix = system.matrices[
                        period * system.matrices_per_period + system.matrix_start[block] :
                    ]
                    substitute(
                        matrix,
                        end - feedback,
                        system.pivots[period * system.equations + feedback :],
                        w[end:],
                    )
                    for k in range(end - feedback):
                        w[feedback + k] = w[end + k]
                _forward_pass(pattern, start, feedback, feedback, entries, x, w)
                for member in range(start, end):
                    x[pattern.variable[member]] = w[member]
    return 0


def _backward_pass(
    pattern: Pattern, start: int, feedback: int, end: int, entries: Floats, w: Floats, y: Floats
) -> None:
    """The transposed pass over the members below `end`, given `y` for the feedback rows."""
    for member in range(end - 1, start - 1, -1):
        if member < feedback:
            w[member] /= entries[pattern.diagonal[member]]
            value = w[member]
        else:
            value = y[member - feedback]
        for link in range(pattern.row_start[member], pattern.row_start[member + 1]):
            w[pattern.link_member[link]] -= entries[pattern.link_entry[link]] * value


def propagate_backward(system: System, vectors: Floats, count: int) -> int:
    """Solve the transposed system in place, from the last period to the first."""
    pattern = system.pattern
    w = system.work
    y = w[system.equations :]
    for vector in range(count):
        whole = vectors[vector * system.periods * system.equations :]
        last = system.periods * system.equations - 1
        while last > 0 and whole[last] == 0.0:
            last -= 1
        for period in range(last // system.equations, -1, -1):
            entries = system.entries[period * system.entries_per_period :]
            x = whole[period * system.equations :]
            for block in range(pattern.blocks - 1, -1, -1):
                start = pattern.start[block]
                feedback = pattern.first_feedback[block]
                end = pattern.start[block + 1]
                if feedback < end:
                    for member in range(start, end):
                        w[member] = x[pattern.variable[member]]
                    _backward_pass(pattern, start, feedback, feedback, entries, w, y)
                    for k in range(end - feedback):
                        y[k] = w[feedback + k]
                    matrix = system.matrices[
                        period * system.matrices_per_period + system.matrix_start[block] :
                    ]
                    substitute_transposed(
                        matrix,
                        end - feedback,
                        system.pivots[period * system.equations + feedback :],
                        y,
                    )
                for member in range(start, end):
                    w[member] = x[pattern.variable[member]]
                _backward_pass(pattern, start, feedback, end, entries, w, y)
                for member in range(start, end):
                    value = w[member]
                    if member >= feedback:
                        value = y[member - feedback]
                    x[pattern.variable[member]] = value
                    for link in range(system.outer_start[member], system.outer_start[member + 1]):
                        reach = system.outer_reach[link]
                        if period * system.equations + reach >= 0:
                            x[reach] -= entries[system.outer_entry[link]] * value
    return 0
