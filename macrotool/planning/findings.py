"""A solution in the user's names and sense."""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.planning.optimality import Checker
from macrotool.planning.program import Named, Range, Solution

_BINDS, _ROUNDING = 1e-8, 1e-11
_MOST_LISTED = 20


class Entry(NamedTuple):
    kind: str
    """activity, limit, or a model's equation."""
    name: str
    level: float
    lower: float
    upper: float
    binding: str
    """lower, upper, both or nothing."""
    shadow_price: float
    """What the objective gains for each unit by which the binding end is raised."""


def entries(named: Named, solution: Solution) -> list[Entry]:
    program, x = named.program, solution.x
    checker = Checker(program)
    reduced, terms = checker.reduced_costs(solution.y)
    ends = program.bounds.joined(program.limits)
    levels = np.append(x, program.matrix @ x)
    sizes = np.append(checker.column_sizes(x), checker.row_sizes(x))
    low, high = (abs(levels - end) <= _BINDS * sizes for end in ends)
    for end in ends:
        levels = np.where(abs(levels - end) <= 1e-14 * sizes, end, levels)
    prices = np.append(np.where(abs(reduced) <= _ROUNDING * terms, 0.0, reduced), solution.y)
    kinds = ["activity"] * len(x) + ["equation"] * named.equations
    kinds += ["limit"] * (len(named.rows) - named.equations)
    sides = np.array(["", "lower", "upper", "both"])[low + 2 * high]
    columns = (levels + 0.0, ends.lower + 0.0, ends.upper + 0.0, sides, named.sense * prices + 0.0)
    names = [*named.columns, *named.rows]
    return list(map(Entry._make, zip(kinds, names, *(c.tolist() for c in columns), strict=True)))


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LISTED
    return lines[:_MOST_LISTED] + [f"and {more:,} more"] * (more > 0)


def _pressed(names: list[str], ends: Range, weights: Floats) -> list[tuple[int, str]]:
    lines = []
    for at in np.flatnonzero((weights != 0) & np.isfinite(ends.pressed(weights))).tolist():
        lower, upper = ends.lower[at] + 0.0, ends.upper[at] + 0.0
        side = "exactly" if lower == upper else "at least" if weights[at] > 0 else "at most"
        lines.append((at, f"{names[at]}: {side} {lower if weights[at] > 0 else upper:.10g}"))
    return lines


def conflict(named: Named, proof: Solution) -> list[str]:
    """The limits and bounds that cannot hold together."""
    program = named.program
    pull, terms = -(program.matrix.T @ proof.y), abs(program.matrix).T @ abs(proof.y)
    rows = _pressed(named.rows, program.limits, proof.y)
    bounds = _pressed(named.columns, program.bounds, np.where(abs(pull) > 1e-6 * terms, pull, 0.0))
    # That a level cannot be negative is rarely the news.
    bounds.sort(key=lambda item: item[1].endswith(": at least 0"))
    lines = [text for at, text in rows if at >= named.equations] + [text for _, text in bounds]
    equations = [f"the equation of {named.rows[at]}" for at, _ in rows if at < named.equations]
    return _shortened(lines + equations)


def direction(named: Named, proof: Solution) -> list[str]:
    """How the levels can move for ever."""
    steps = proof.x / abs(proof.x).max()
    moving = np.argsort(-abs(steps), kind="stable")[: np.count_nonzero(steps)].tolist()
    return _shortened([f"{named.columns[at]} by {steps[at]:+.4g}" for at in moving])
