"""A kernel as data for the interpreter, which needs no compiling.

The steps are sorted by part, turn and depth (see `steps.py`), and step k leaves its value in
scratch[k]. Neighbours of one kind make a run, which the interpreter does in one tight loop. So it
chooses what to do once for each run, and not for each step. The numbers come first, in no run:
they are put into scratch once.

Where a model repeats its equations, many steps have the same role. They make a run of their own,
in which none needs another, so it can use vector lanes. Its operands mostly lie side by side too,
in the run of their own role, and are then read without looking up their places.
"""

import numpy as np

from macrotool.arrays import Flags, Ints
from macrotool.compiler.operations import APPROXIMATED, CODES, IN_LANES, KINDS, OPERAND_COUNTS
from macrotool.compiler.steps import Listing, Steps

# Rules of thumb. A run in lanes has a few times a vector's width. Lanes take long to compile, so
# they must get a good share of the steps.
_SHORTEST_IN_LANES = 24
_LEAST_SHARE = 0.4
# Where the mean run is this long, the interpreter is as fast as straight machine code.
_LONG_RUN = 64
_BEFORE_ALL_PARTS = -1


def code_in_lanes(kind: Ints | int, a_in_line: Flags | bool, b_in_line: Flags | bool) -> Ints | int:
    """The code of a run in lanes, by whether each of its first two operands lies side by side."""
    return kind + len(KINDS) * (1 + a_in_line + 2 * b_in_line)


def make_tape(listing: Listing) -> list[Ints]:
    """The arrays of a tape, in this order:

    flags        whether it has lanes, is never to be compiled, and has an iterated part
    numbers      the bits of the first values of scratch
    parts        the first run of each part, and the number of runs
    runs         the first step and the code of each run, and the number of steps
    a, b, c      the fields of each step, in 32 bits to spare the processor's cache
    """
    steps = _with_own_numbers(listing.steps)
    when = np.lexsort([steps.depth, steps.turn, steps.part])
    group = _groups(steps, when)
    order, group = when[np.argsort(group, kind="stable")], np.sort(group)
    in_role = group % 2 == 1
    steps = _rearranged(steps, order)
    is_number = steps.part == _BEFORE_ALL_PARTS

    starts = np.flatnonzero(_changes(steps.part, steps.kind, group * in_role) & ~is_number)
    codes = steps.kind[starts]
    has_lanes = in_role[~is_number].sum() > _LEAST_SHARE * (~is_number).sum()
    if has_lanes:
        codes = _with_lanes(steps, starts, in_role)
    # Machine code has no lanes, so its exp and log would have other last digits.
    approximates = ((codes >= len(KINDS)) & _is_among(steps.kind[starts], APPROXIMATED)).any()
    is_final = approximates or (has_lanes and (~is_number).sum() >= _LONG_RUN * len(starts))
    return [
        np.array([has_lanes, is_final, listing.is_iterated], dtype=np.int64),
        listing.numbers[steps.a[is_number]].view(np.int64),
        np.searchsorted(steps.part[starts], np.arange(listing.parts + 1)),
        np.append(np.column_stack([starts, codes]), len(order)),
        *map(_in_32_bits, (steps.a, steps.b, steps.c)),
    ]


def _operand_counts(steps: Steps) -> Ints:
    return np.array(OPERAND_COUNTS)[steps.kind]


def _with_own_numbers(steps: Steps) -> Steps:
    """Each use of a number gets a copy, so that those of a run can lie side by side."""
    is_number, counts = steps.kind == CODES["number"], _operand_counts(steps)
    steps = Steps._make(column.copy() for column in steps)
    steps.part[is_number] = _BEFORE_ALL_PARTS
    copies, end = [], len(steps.kind)
    for which, field in enumerate((steps.a, steps.b, steps.c)):
        users = np.flatnonzero(counts > which)
        users = users[is_number[field[users]]]
        copy = Steps._make(column[field[users]] for column in steps)
        copies.append(copy._replace(role=3 * steps.role[users] + which))
        field[users] = end + np.arange(len(users))
        end += len(users)
    return Steps._make(map(np.concatenate, zip(steps, *copies, strict=True)))


def _changes(*columns: Ints) -> Flags:
    """Whether each entry differs from the one before, in any of the columns."""
    changes: Flags = np.any([np.diff(column, prepend=column[:1] - 1) for column in columns], axis=0)
    return changes


def _groups(steps: Steps, when: Ints) -> Ints:
    """A number to sort by, for each step in the order `when`. It is odd if many have its role."""
    moment: Ints = np.cumsum(_changes(steps.part[when], steps.turn[when], steps.depth[when]))
    role: Ints = 2 * steps.role[when] + steps.exact[when]
    by_role = np.lexsort([role, moment])
    member_of = np.empty_like(when)
    member_of[by_role] = np.cumsum(_changes(moment[by_role], role[by_role]))
    is_large = np.bincount(member_of)[member_of] >= _SHORTEST_IN_LANES
    group: Ints = 2 * (moment * (len(when) + 1) + member_of * is_large) + is_large
    return group


def _rearranged(steps: Steps, order: Ints) -> Steps:
    slot = np.empty_like(order)
    slot[order] = np.arange(len(order))
    steps = Steps._make(column[order] for column in steps)
    counts = _operand_counts(steps)
    for which, field in enumerate((steps.a, steps.b, steps.c)):
        field[counts > which] = slot[field[counts > which]]
    return steps


def _is_among(kind: Ints, names: tuple[str, ...]) -> Flags:
    return np.array([name in names for name in KINDS])[kind]


def _with_lanes(steps: Steps, starts: Ints, in_role: Flags) -> Ints:
    """The code of each run."""
    kind, counts = steps.kind[starts], _operand_counts(steps)[starts]

    def is_in_line(field: Ints) -> Flags:
        gap = field - np.arange(len(field))
        same: Flags = np.maximum.reduceat(gap, starts) == np.minimum.reduceat(gap, starts)
        return same

    suits = _is_among(kind, IN_LANES) & ~(
        _is_among(kind, APPROXIMATED) & (steps.exact[starts] == 1)
    )
    in_lanes = code_in_lanes(kind, is_in_line(steps.a), is_in_line(steps.b) & (counts > 1))
    return np.where(in_role[starts] & suits, in_lanes, kind)


def _in_32_bits(field: Ints) -> Ints:
    """Two to a word. The limit on a frame's cells keeps every position below 2^31."""
    return np.append(field, [0] * (len(field) % 2)).astype(np.int32).view(np.int64)
