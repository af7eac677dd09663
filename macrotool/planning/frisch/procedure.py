"""Frisch's procedure: an interior point, double gradient moves, truncation, and a test.

A round cuts the degrees of freedom by thirds. It fixes at zero the variables that have fallen
most, and goes on from a point inside that face, until a corner is left. The corner is optimal if
p + sum of y_j B_j = 0 over its zero variables for some y >= 0. If not, the next round resumes from
the last point that had all its freedom, and makes more moves before it cuts.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from macrotool.arrays import Flags, Floats
from macrotool.planning.frisch.form import NEGLIGIBLE, Face, Form, least_squares, split_space
from macrotool.planning.frisch.gradient import Walk
from macrotool.planning.frisch.interior import interior_point
from macrotool.planning.optimality import Checker
from macrotool.planning.presolve import Presolved
from macrotool.planning.program import Program, Solution, unsolved
from macrotool.planning.scaling import equilibrate

MOVES = 2000
_FIRST_MOVES = (8, 16, 32, 40, 40)
# A cap on the sum of the variables gives the potential a maximum. These are tried in turn.
_CAPS = (1e3, 1e6, 1e9)
_RELAXATIONS = (0.0, 1e-6, 1e-9)


class _Position(NamedTuple):
    """A point inside a face of the whole region."""

    t: Floats
    x: Floats
    """All the variables; those that are fixed are exactly zero."""
    basis: Floats
    """The directions that remain."""


class _LimitReached(Exception):
    pass


class _Moves:
    def __init__(self, limit: int) -> None:
        self.made, self._limit = 0, limit

    def make(self, walk: Walk) -> None:
        if self.made == self._limit:
            raise _LimitReached
        self.made += 1
        walk.move()


class _Search:
    def __init__(self, whole: Face, moves: _Moves) -> None:
        self.whole = whole
        self.moves = moves

    def _face(self, at: _Position) -> tuple[Face, Flags]:
        """Around the position, and which variables can still change."""
        slopes = self.whole.B @ at.basis
        moving = (at.x > 0) & (abs(slopes).max(axis=1, initial=0.0) > NEGLIGIBLE)
        return Face(at.x[moving], slopes[moving], self.whole.p @ at.basis), moving

    def _walked(self, at: _Position, moves: int) -> tuple[_Position, Floats | None]:
        """After some moves, with the variables at the exit; None if the objective is constant."""
        face, moving = self._face(at)
        if np.linalg.norm(face.p) <= 1e-13 * np.linalg.norm(self.whole.p):
            return at, None
        walk = Walk(face)
        walk.recentre()
        for _ in range(moves):
            if walk.reach < 1e-12 * (1 + abs(self.whole.p @ (at.t + at.basis @ walk.t))):
                break  # Further moves would only rank rounding errors.
            self.moves.make(walk)
        x, leaving = at.x.copy(), np.full(len(at.x), np.inf)
        x[moving], leaving[moving] = walk.x, walk.exit()
        return at._replace(t=at.t + at.basis @ walk.t, x=x), leaving

    def _fixed(self, at: _Position, chosen: list[int]) -> _Position | None:
        """A point inside the face on which the chosen variables are zero, if it has one."""
        face, moving = self._face(at)
        slopes = self.whole.B @ at.basis
        remaining = split_space(slopes[chosen])[1]
        step = least_squares(slopes[chosen], -at.x[chosen])
        # In units of the present values, the point nearest to here is nearly always inside.
        relative = face.B / face.b[:, None]
        still = abs(face.B @ remaining).max(axis=1, initial=0.0) > NEGLIGIBLE
        free, triangle = np.linalg.qr(relative[still] @ remaining)
        shift = -free.T @ (relative[still] @ step)
        inside = interior_point(1 + relative[still] @ step + free @ shift, free, 0.1, 1e-3)
        if inside is None:
            return None
        step += remaining @ np.linalg.solve(triangle, shift + inside)
        after = face.b + face.B @ step
        noise = 1e-7 * face.b + 1e-13 * (1 + abs(at.t).max())
        if (after < -noise)[~still].any() or (after[still] <= 0).any():
            return None
        x = at.x.copy()
        x[moving] = np.where(still | (after > noise), after, 0.0)
        x[chosen] = 0.0
        return _Position(at.t + at.basis @ step, x, at.basis @ remaining)

    def _truncated(self, at: _Position, ranks: Floats) -> _Position | None:
        slopes = self.whole.B @ at.basis
        freedom = at.basis.shape[1]
        wanted = min(freedom, max(2, freedom // 3))
        chosen: list[int] = []
        spanned = np.zeros((wanted, freedom))
        for variable in np.argsort(ranks)[: np.isfinite(ranks).sum()].tolist():
            rest = slopes[variable]
            for _ in range(2):
                rest = rest - (spanned @ rest) @ spanned
            if (length := np.linalg.norm(rest)) > 100 * NEGLIGIBLE:
                spanned[len(chosen)] = rest / length
                chosen.append(variable)
                if len(chosen) == wanted:
                    break
        while chosen:
            if smaller := self._fixed(at, chosen):
                return smaller
            chosen = chosen[: len(chosen) // 2]
        return None

    def corners(self, t: Floats) -> Iterator[tuple[Floats, Flags]]:
        """From an interior point, where each round ends, and its zero variables."""
        whole = self.whole
        full = _Position(t, whole.b + whole.B @ t, np.eye(whole.freedom))
        full, _ = self._walked(full, 0)
        start = full.x
        for moves in _FIRST_MOVES:
            full, leaving = self._walked(full, moves)
            at = full
            while leaving is not None and (smaller := self._truncated(at, leaving / start)):
                at, leaving = self._walked(smaller, _FIRST_MOVES[0])
            yield at.t, at.x == 0


def _tested(face: Face, t: Floats, zero: Flags) -> tuple[Floats, Floats, Flags]:
    """The corner on the data as given, its zero variables' best prices, and which those are."""
    for _ in range(3):
        t = t + least_squares(face.B[zero], -(face.b + face.B @ t)[zero])
        zero = zero | (face.b + face.B @ t < 1e-12 * (1 + abs(t).max(initial=0.0)))
    weights = np.zeros(len(zero))
    if zero.any() and face.freedom:
        weights[zero] = nnls(face.B[zero].T, -face.p, maxiter=20 * int(zero.sum()))[0]
    return t, weights, zero


def _capped(face: Face, t: Floats, moves: _Moves) -> Iterator[tuple[Floats, Flags]]:
    total = face.B.sum(axis=0)
    scale = max(float(np.linalg.norm(total)), 1.0)
    for cap in _CAPS:
        room = cap * (1 + (face.b + face.B @ t).sum()) + total @ t
        whole = Face(np.append(face.b, room / scale), np.vstack([face.B, -total / scale]), face.p)
        for corner, zero in _Search(whole, moves).corners(t):
            yield corner, zero[:-1]
            if zero[-1]:
                break
        else:
            return


def _candidates(face: Face, moves: _Moves) -> Iterator[tuple[Floats, Floats, Flags]]:
    norms = np.linalg.norm(face.B, axis=1)
    moving = norms > NEGLIGIBLE
    if not moving.any():
        yield _tested(face, np.zeros(face.freedom), moving)
        return
    b, slopes = face.b[moving] / norms[moving], face.B[moving] / norms[moving, None]
    for relaxation in _RELAXATIONS:
        # Limits that can only hold exactly leave no interior, until they are eased.
        eased = b + relaxation * (1 + np.random.default_rng(0).random(len(b)))
        margins = (relaxation, 0.05 * relaxation) if relaxation else (1.0, 1e-6)
        t = interior_point(eased, slopes, *margins)
        if t is None and relaxation:
            return
        with contextlib.suppress(np.linalg.LinAlgError):
            for corner, zero in () if t is None else _capped(Face(eased, slopes, face.p), t, moves):
                everywhere = np.zeros(len(moving), dtype=bool)
                everywhere[moving] = zero
                yield _tested(face, corner, everywhere)


def frisch(program: Program, tolerance: float, limit: int = MOVES) -> Solution:
    """An optimum, or "stopped". The iterations are double gradient moves."""
    checker, presolved = Checker(program), Presolved(program)
    scaled, levels, prices, _ = equilibrate(presolved.program)
    form, moves = Form(scaled), _Moves(limit)
    try:
        with np.errstate(all="ignore"):
            for candidate in _candidates(form.face, moves):
                x, y = form.original(*candidate)
                x, y = checker.cleaned(*presolved.restore(x * levels, y * prices))
                if checker.errors(x, y).worst <= tolerance:
                    return Solution("optimal", x, y, moves.made)
    except _LimitReached:
        return unsolved(program, moves.made, "limit")
    return unsolved(program, moves.made, "stall")
