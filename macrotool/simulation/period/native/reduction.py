"""The Jacobian of a block, reduced to its feedback variables.

With the core c and the s feedback variables y, a block's Jacobian is [[L, B], [C, D]], and L is
lower triangular. The tangents dc/dy = -L^-1 B take one pass through the core, and the reduced
matrix is D + C dc/dy (Nepomiastchy, 1979). So a block of hundreds of equations needs the factors of
an s by s matrix only.

Matrices are flat, by rows: entry (i, j) is matrix[i * size + j].
"""

from typing import NamedTuple

from macrotool.arrays import Floats, Ints
from macrotool.simulation.dense import CANCELLED


class Pattern(NamedTuple):
    """Members are numbered through all blocks: in each, the core and then the feedback."""

    blocks: int
    start: Ints
    """The first member of each block, and then the number of members."""
    first_feedback: Ints
    variable: Ints
    diagonal: Ints
    """For each member, the position of its own derivative among the entries."""
    row_start: Ints
    """For each member, where its links to other members of its block begin."""
    link_member: Ints
    link_entry: Ints


def reduce_block(
    pattern: Pattern, block: int, entries: Floats, tangents: Floats, matrix: Floats
) -> None:
    """Write dc/dy into `tangents`, and the reduced matrix into `matrix`, from the `entries`."""
    start = pattern.start[block]
    feedback = pattern.first_feedback[block]
    size = pattern.start[block + 1] - feedback
    for member in range(start, feedback + size):
        own = entries[pattern.diagonal[member]]
        row = tangents[(member - start) * size :]
        factor = -1.0 / own
        if member >= feedback:
            row = matrix[(member - feedback) * size :]
            factor = 1.0
        for k in range(size):
            row[k] = 0.0
        for link in range(pattern.row_start[member], pattern.row_start[member + 1]):
            slope = factor * entries[pattern.link_entry[link]]
            other = pattern.link_member[link]
            if other >= feedback:
                row[other - feedback] += slope
            else:
                source = tangents[(other - start) * size :]
                for k in range(size):
                    row[k] += slope * source[k]
        if member >= feedback:
            row[member - feedback] += own
            if abs(row[member - feedback]) <= CANCELLED * abs(own):
                row[member - feedback] = 0.0
