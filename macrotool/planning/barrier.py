"""The primal-dual Newton method on Frisch's logarithmic potential.

Slack columns turn the rows into A x = b. Each finite bound k, on column j, has a distance
s_k = sign_k * (x_j - end_k) and a price z_k. Minimising c.x - tau * sum of log s_k needs

    A x = b,    A'y + sum of sign_k * z_k = c,    s_k * z_k = tau.

Eliminating s and z from Newton's equations leaves `AugmentedSystem`, with D_j the sum of z_k / s_k.
Mehrotra's predictor chooses tau, and Gondzio's correctors pull the products s_k * z_k together
so that the step can be longer. No iterate need be feasible.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from macrotool.arrays import Floats
from macrotool.planning.augmented import AugmentedSystem
from macrotool.planning.optimality import Checker
from macrotool.planning.presolve import Presolved
from macrotool.planning.program import Program, Solution, unsolved
from macrotool.planning.scaling import equilibrate

ITERATIONS = 200
_CORRECTORS = 3
_PATIENCE = 12
_DIVERGED = 1e9
# A bound this far out, in scaled units, would drag the starting point after it.
_REMOTE = 1e4


class _Point(NamedTuple):
    x: Floats
    s: Floats
    y: Floats
    z: Floats

    def moved(self, step: "_Point", primal: float, dual: float) -> "_Point":
        return _Point(
            self.x + primal * step.x,
            self.s + primal * step.s,
            self.y + dual * step.y,
            self.z + dual * step.z,
        )

    def room(self, step: "_Point") -> tuple[float, float]:
        """The longest primal and dual steps that keep s and z positive, up to 1."""
        return (
            -1 / float((step.s / self.s).min(initial=-1.0)),
            -1 / float((step.z / self.z).min(initial=-1.0)),
        )


class _Newton:
    def __init__(self, program: Program) -> None:
        limits = program.limits
        rows, self.width = program.matrix.shape
        ranged = np.flatnonzero(limits.lower < limits.upper)
        slacks = sparse.csr_array(
            (-np.ones(len(ranged)), (ranged, np.arange(len(ranged)))), shape=(rows, len(ranged))
        )
        self.matrix = sparse.hstack([program.matrix, slacks], format="csr")
        self.transposed = self.matrix.T.tocsr()
        self.b = np.where(limits.lower < limits.upper, 0.0, limits.lower)
        self.c = np.append(program.cost, np.zeros(len(ranged)))
        self.bounds = bounds = program.bounds.joined(limits.take(ranged))
        below, above = (np.flatnonzero(np.isfinite(end)) for end in bounds)
        self.columns = np.append(below, above)
        self.signs = np.append(np.ones(len(below)), -np.ones(len(above)))
        self.ends = np.append(bounds.lower[below], bounds.upper[above])
        self.system = AugmentedSystem(self.matrix)

    def _by_column(self, values: Floats) -> Floats:
        return np.bincount(self.columns, values, len(self.c)).astype(float)

    def start(self) -> _Point:
        """Mehrotra's: least-squares levels and prices, pushed well inside."""
        self.system.factorise(np.ones(len(self.c)))
        nearest = self.bounds.clip(0 * self.c)
        x = nearest + self.system.solve(0 * self.c, self.b - self.matrix @ nearest)[0]
        y = self.system.solve(self.c, 0 * self.b)[1]
        s = self.signs * (x[self.columns] - self.ends)
        shares = self._by_column(abs(self.signs))[self.columns]
        z = self.signs * (self.c - self.transposed @ y)[self.columns] / shares
        s += max(-1.5 * s.min(initial=0.0), 1e-2)
        z += max(-1.5 * z.min(initial=0.0), 1e-2)
        reach = _REMOTE * max(1.0, abs(x).max(initial=0.0))
        near = np.minimum(s, reach)
        if len(s):
            product = 0.5 * (near @ z)
            s, z = s + product / z.sum(), z + product / near.sum()
        return _Point(x, s, y, z * np.minimum(1.0, reach / s))

    def residuals(self, point: _Point) -> tuple[Floats, Floats, Floats]:
        return (
            self.b - self.matrix @ point.x,
            self.signs * (point.x[self.columns] - self.ends) - point.s,
            self.c - self.transposed @ point.y - self._by_column(self.signs * point.z),
        )

    def _direction(
        self, point: _Point, residuals: tuple[Floats, Floats, Floats], products: Floats
    ) -> _Point:
        """The step that removes the residuals and adds `products` to s * z."""
        rows, distances, costs = residuals
        pull = self._by_column(self.signs * (products - point.z * distances) / point.s)
        dx, dy = self.system.solve(costs - pull, rows)
        ds = distances + self.signs * dx[self.columns]
        return _Point(dx, ds, dy, (products - point.z * ds) / point.s)

    def advance(self, point: _Point) -> _Point:
        residuals, products = self.residuals(point), point.s * point.z
        self.system.factorise(self._by_column(point.z / point.s))
        step = self._direction(point, residuals, -products)
        if not len(products):
            return point.moved(step, 1.0, 1.0)
        ahead = point.moved(step, *point.room(step))
        tau = products.mean() * np.clip((ahead.s @ ahead.z / products.sum()) ** 3, 1e-6, 1.0)
        wanted = tau - products - step.s * step.z
        step = self._direction(point, residuals, wanted)
        room = point.room(step)
        for _ in range(_CORRECTORS):
            if min(room) > 0.9:
                break
            ahead = point.moved(step, *(min(1.0, 1.5 * length + 0.2) for length in room))
            reached = ahead.s * ahead.z
            wanted = wanted + np.maximum(np.clip(reached, 0.1 * tau, 10 * tau) - reached, -10 * tau)
            trial = self._direction(point, residuals, wanted)
            longer = point.room(trial)
            if sum(longer) < 1.01 * sum(room) or min(longer) < 0.9 * min(room):
                break
            step, room = trial, longer
        primal, dual = (length * (0.9999 if length == 1 else 0.995) for length in room)
        return point.moved(step, primal, dual)

    def on_face(self, point: _Point) -> tuple[Floats, Floats]:
        """Levels at the bounds that they are heading for, and prices of zero on the others.

        The last factorisation weights the corrections so that they fall on the rest.
        """
        tight = point.s < point.z
        held = self._by_column(tight.astype(float)) > 0
        x, y = point.x.copy(), point.y.copy()
        for _ in range(2):
            x[self.columns[tight]] = self.ends[tight]
            x += self.system.solve(0 * x, self.b - self.matrix @ x)[0]
            y += self.system.solve(np.where(held, 0.0, self.c - self.transposed @ y), 0 * y)[1]
        x[self.columns[tight]] = self.ends[tight]
        idle_rows = abs(self.matrix[:, self.width :]) @ ~held[self.width :]
        return x, np.where(idle_rows > 0, 0.0, y)

    def distance(self, point: _Point, constant: float) -> float:
        """From optimal, roughly."""
        rows, distances, costs = (abs(r).max(initial=0.0) for r in self.residuals(point))
        return float(
            max(
                max(rows, distances) / (1 + abs(point.x).max(initial=0.0)),
                costs / (1 + abs(self.c).max(initial=0.0)),
                point.s @ point.z / (1 + abs(self.c @ point.x + constant)),
            )
        )


def _candidates(
    program: Program, limit: int, patient: bool
) -> Iterator[list[tuple[Floats, Floats]]]:
    """For each iteration, the levels and prices that are worth a check."""
    scaled, levels, prices, _ = equilibrate(program)
    newton = _Newton(scaled)
    point = newton.start()
    least_products = max(float(point.s @ point.z), 1.0)
    best, waited = np.inf, 0
    for _ in range(limit):
        point = newton.advance(point)
        distance = newton.distance(point, scaled.constant)
        found = [newton.on_face(point), (point.x, point.y)] if distance < 1e-7 else []
        yield [(x[: newton.width] * levels, y * prices) for x, y in found]
        best, waited = (distance, 0) if distance < 0.9 * best else (best, waited + 1)
        size = max(abs(values).max(initial=0.0) for values in point)
        hopeless = waited >= _PATIENCE or size > _DIVERGED * least_products
        if (hopeless and not patient) or not 0 < size < 1e100 or distance < 1e-20:
            return


def barrier(
    program: Program, tolerance: float, limit: int = ITERATIONS, *, patient: bool = True
) -> Solution:
    """An optimum, or "stopped". Unless `patient`, it gives up at signs that there is none."""
    checker, presolved = Checker(program), Presolved(program)
    best, least, iterations = unsolved(program, 0, ""), np.inf, 0
    reduced = presolved.program
    steps = (
        _candidates(reduced, limit, patient)
        if len(reduced.cost)
        else iter([[(np.zeros(0), np.zeros(reduced.matrix.shape[0]))]])
    )
    passed = 0
    with np.errstate(all="ignore"):
        try:
            for candidates in steps:
                iterations += 1
                for candidate in candidates:
                    x, y = checker.cleaned(*presolved.restore(*candidate))
                    if (error := checker.errors(x, y).worst) < least:
                        best, least = Solution("stopped", x, y, 0), error
                    if least <= 0.01 * tolerance:
                        break
                # A step or two more usually reaches the exact face.
                passed += least <= tolerance
                if least <= 0.01 * tolerance or passed > 2:
                    break
        except FloatingPointError:
            pass  # The best point so far decides.
    if least <= tolerance:
        return best._replace(status="optimal", iterations=iterations)
    return best._replace(iterations=iterations, reason="limit" if iterations == limit else "stall")
