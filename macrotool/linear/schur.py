"""Counting the roots, and proposing a solution, by the QZ decomposition (Klein, 2000).

Let z hold the state, the current values, and those leads that have a further one. The model is then
`later` z(t+1) = `now` z(t). As `later` may be singular, the roots are ratios alpha / beta, and they
are sorted with the stable ones first. There is one stable path if those are as many as the entries
of the state, and the state fixes a point in the space that their vectors span.

It is slower than doubling, and less exact, but it needs no start and tells what is wrong.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats, Ints
from macrotool.linear.verdict import UNIT_CIRCLE
from macrotool.simulation.jacobian.banded import Blocks, SingularError

# The slopes are balanced, so an alpha and a beta both below this are a root of 0 / 0.
_ZERO = 1e-11
# The vectors are orthonormal. With a smaller singular value, the state fixes no point.
_RANK = 1e-11


class Pencil(NamedTuple):
    now: Floats
    later: Floats
    ahead: Ints
    """Where each entry of u is in z(t+1)."""
    owners: Ints
    """The variable of each entry of z."""


class Roots(NamedTuple):
    moduli: Floats
    """In rising order. Some may be infinite."""
    stable: int
    proposal: Floats | None
    """For Z, if there is one stable path."""


def _owners(variables: Ints, nearer: Ints) -> Ints:
    owners = variables.tolist()
    for entry in nearer.tolist():
        owners.append(owners[entry])
    return np.array(owners, dtype=np.int64)


def pencil(blocks: Blocks, slopes: Floats) -> Pencil:
    lags, leads, size = blocks.lags, blocks.leads, blocks.size
    by_lags, current, by_leads = blocks.dense(slopes)
    given, further = lags.length, len(leads.nearer)
    extra = given + size + np.arange(further)
    ahead = np.concatenate([given + leads.variables, extra])
    later, now = np.zeros((2, given + size + further, given + size + further))
    later[:size, ahead] = by_leads
    now[:size, :given], now[:size, given : given + size] = -by_lags, -current
    shifts = size + np.arange(given + further)
    later[shifts, np.concatenate([np.arange(given), ahead[leads.nearer]])] = 1.0
    now[shifts, np.concatenate([given + lags.variables, lags.nearer, extra])] = 1.0
    of_leads = _owners(leads.variables, leads.nearer)[leads.nearer]
    owners = np.concatenate([_owners(lags.variables, lags.nearer), np.arange(size), of_leads])
    return Pencil(now, later, ahead, owners)


def find_roots(blocks: Blocks, slopes: Floats) -> Roots:
    """Raises SingularError if the equations depend on each other."""
    from scipy.linalg import ordqz

    now, later, ahead, _ = pencil(blocks, slopes)
    try:
        _, _, alpha, beta, _, vectors = ordqz(
            now, later, sort=lambda a, b: abs(a) < UNIT_CIRCLE * abs(b)
        )
    except ValueError:
        raise SingularError from None
    alpha, beta = abs(alpha), abs(beta)
    if (np.maximum(alpha, beta) < _ZERO).any():
        raise SingularError
    with np.errstate(divide="ignore"):
        moduli = np.sort(alpha / beta)
    given, stable = blocks.lags.length, int((moduli < UNIT_CIRCLE).sum())
    basis = vectors[:given, :given]
    if stable != given or (given and np.linalg.matrix_rank(basis, tol=_RANK) < given):
        return Roots(moduli, stable, None)
    return Roots(moduli, stable, np.linalg.solve(basis.T, vectors[ahead, :given].T).T)
