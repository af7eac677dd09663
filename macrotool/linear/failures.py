"""Why a linear model has no stable solution, or many, in terms of its variables.

Variables that depend on each other, at any lag or lead, form a group, and the model's roots are
those of its groups. So the blame goes to each group whose own count is wrong. Its offending roots
are those nearest to the unit circle, on the side that has too many. Their vectors show which
variables load on them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats, Ints
from macrotool.errors import SolveError, counted, listing
from macrotool.linear.schur import Roots, pencil
from macrotool.linear.system import System
from macrotool.linear.verdict import NEAR_ONE, UNIT_CIRCLE
from macrotool.simulation.jacobian.banded import Banded, Blocks
from macrotool.structure.components import strong_components

_MOST_ROOTS, _MOST_NAMES = 6, 8
# Of the largest entry of a vector. A variable with less has little part in it.
_LOADS = 0.02
# Any number that is unlikely to be a root.
_NOT_A_ROOT = 0.8137


class Stability(NamedTuple):
    verdict: str
    """unique, indeterminate (many stable paths) or explosive (none)."""
    unstable_roots: int
    forward_looking: int
    """The values that can jump: one for each period of each variable's longest lead."""
    unit_roots: int


def stability_of(system: System, roots: Roots) -> Stability:
    given, jumps = system.lags.length, system.leads.length
    fault = "indeterminate" if roots.stable > given else "explosive"
    return Stability(
        fault if roots.proposal is None else "unique",
        given + jumps - roots.stable,
        jumps,
        int((abs(roots.moduli - 1) < NEAR_ONE).sum()),
    )


def _groups(system: System) -> Iterator[tuple[Ints, Banded]]:
    """The variables of each, with the links among them."""
    pattern = system.pattern
    used = np.flatnonzero(system.slopes)
    arcs: dict[int, list[int]] = {variable: [] for variable in range(pattern.size)}
    for link in used.tolist():
        arcs[int(pattern.equation[link])].append(int(pattern.variable[link]))
    for component in strong_components(arcs):
        members, position = np.array(sorted(component)), np.full(pattern.size, -1)
        position[members] = np.arange(len(members))
        rows, columns = position[pattern.equation], position[pattern.variable]
        own = used[(rows[used] >= 0) & (columns[used] >= 0)]
        if pattern.offset[own].any():
            slopes = system.slopes[own][None]
            yield (
                members,
                Banded(len(members), rows[own], columns[own], pattern.offset[own], slopes),
            )


def _largest(system: System, variables: Ints, vector: Floats) -> str:
    weights = np.zeros(system.pattern.size)
    np.maximum.at(weights, variables, abs(vector))
    order = np.argsort(-weights.round(12), kind="stable")
    chosen = order[weights[order] >= _LOADS * weights.max()]
    return listing(list(dict.fromkeys(system.pattern.names[v] for v in chosen)), _MOST_NAMES)


def _offenders(system: System) -> Iterator[str]:
    from scipy.linalg import eig

    for members, links in _groups(system):
        blocks = Blocks(links)
        now, later, _, owners = pencil(blocks, links.slopes[0])
        roots, vectors = eig(now, later)
        order = np.argsort(abs(roots))
        stable, given = int((abs(roots) < UNIT_CIRCLE).sum()), blocks.lags.length
        chosen = order[given:stable][::-1] if stable > given else order[stable:given]
        for at in chosen.tolist():
            modulus = abs(roots[at])
            root = f"a root of modulus {modulus:.7g}" if modulus < np.inf else "an infinite root"
            fault = "not explosive, and so leaves a value open" if stable > given else "explosive"
            names = _largest(system, members[owners], vectors[:, at])
            yield f"{root} is {fault}; on it load: {names}"


def not_unique(system: System, found: Stability) -> SolveError:
    counts = (
        f"{counted(found.unstable_roots, 'root')} outside the unit circle for"
        f" {counted(found.forward_looking, 'forward-looking value')}"
    )
    details = list(dict.fromkeys(_offenders(system)))
    if len(details) > _MOST_ROOTS:
        details[_MOST_ROOTS:] = [f"and {len(details) - _MOST_ROOTS:,} more"]
    if found.verdict == "indeterminate":
        return SolveError(f"the model has many stable solutions: {counts}", None, details)
    if found.unstable_roots == found.forward_looking:
        counts += ", but those values cannot offset those roots"
    return SolveError(f"the model has no stable solution: {counts}", None, details)


def dependent(system: System) -> SolveError:
    """For equations that leave some values open in every period."""
    pattern = system.pattern
    matrix = np.zeros((pattern.size, pattern.size))
    weights = _NOT_A_ROOT ** np.clip(pattern.offset, -20, 20)
    np.add.at(matrix, (pattern.equation, pattern.variable), system.slopes * weights)
    left, _, right = np.linalg.svd(matrix)
    repeated, left_open = (
        _largest(system, np.arange(pattern.size), vector) for vector in (left[:, -1], right[-1])
    )
    details = [
        f"the equations of these say nothing new, or nearly: {repeated}",
        f"that leaves open: {left_open}",
    ]
    return SolveError("the linearised equations do not determine all the variables", None, details)
