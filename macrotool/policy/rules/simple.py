"""The coefficients with the least loss, tr(Q V), where V is the covariance matrix of the targets.

A rule that leaves no stable solution, or many, or a target with a unit root, has no loss. Each
trial solves the model anew, with its steady state. The derivatives are central differences. The
loss may have several hollows, so points all over the bounds are tried as well.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import MacrotoolError, SolveError, listing
from macrotool.linear.aims import Aims
from macrotool.linear.approximation import Approximation
from macrotool.policy.budget import Budget
from macrotool.policy.few.objective import Local, Value
from macrotool.policy.few.verdict import Judged, least_point

# In units of a coefficient's scale plus its level. The shorter ones are for near a root of 1.
_DIFFERENCES = (3e-5, 3e-6, 3e-7)
# Shares of the loss: its rounding, and the slope that the differences can still tell from 0.
_ROUNDING, _TOLERANCE = 1e-14, 1e-7
# For each coefficient: the points tried beside an optimum, and in search of any stable rule.
_RIVALS, _STARTS = 8, 100
# Past a missing bound, the points reach this many scales, in turn.
_REACHES = (1.0, 3.0, 10.0)
# A move of one scale should change the loss by this share, and so much of a move by under 1%.
_LEAST_EFFECT, _DECADES = 1e-3, 16
# Roots this far from 1, in logs, are stable enough to start from.
_WELL_INSIDE = 0.05


class _Loss:
    is_exact, may_jump, equal = True, False, np.zeros(0, dtype=bool)

    def __init__(self, approximation: Approximation, aims: Aims) -> None:
        self.approximation, self.aims = approximation, aims
        self.positions = [each.position for each in aims.coefficients]
        self.lower, self.upper, self.scales = np.array([each[1:] for each in aims.coefficients]).T

    def loss(self, u: Floats) -> float:
        """Raises where there is none."""
        solution = self.approximation.solve(dict(zip(self.positions, u.tolist(), strict=True)))[1]
        covariances = self.approximation.watched_covariances(solution)
        if lasting := [
            self.aims.names[int(at)] for at in np.flatnonzero(np.isnan(covariances.diagonal()))
        ]:
            raise SolveError(f"with a unit root, {listing(lasting)} has no variance")
        return float((self.aims.weights_at(self.approximation.point.frame) * covariances).sum())

    def at(self, u: Floats) -> Value | None:
        try:
            loss = self.loss(u)
        except MacrotoolError:
            return None
        return Value(u, loss, np.zeros(0), _ROUNDING * abs(loss))

    def fit_scales(self, start: Value) -> None:
        """A coefficient may be in any units, so its scale moves until the loss shows a fit."""
        for at, given in enumerate(self.scales.tolist()):

            def effect(move: float, at: int = at) -> float:
                steps = np.eye(1, len(start.u), at)[0] * move
                ends = np.clip([start.u + steps, start.u - steps], self.lower, self.upper)
                sides = filter(None, map(self.at, ends))
                return max((abs(side.loss - start.loss) for side in sides), default=np.inf)

            larger, smaller = (given * 10.0 ** (sign * np.arange(_DECADES)) for sign in (1, -1))
            if effect(given) < _LEAST_EFFECT * start.loss:
                fitting = (x for x in larger if effect(x) >= _LEAST_EFFECT * start.loss)
            else:
                fitting = (x for x in smaller if effect(x * _LEAST_EFFECT) < start.loss / 100)
            self.scales[at] = next(fitting, given)

    def around(self, here: Value) -> Local | None:
        units = self.scales + abs(here.u)
        for share in _DIFFERENCES:
            steps = share * units
            # Beside a bound the model may have no solution, so the centre may move inwards.
            inside = np.clip(here.u, self.lower + steps, np.maximum(self.upper - steps, self.lower))
            for centre in [here.u, inside][: 1 + (inside != here.u).any()]:
                try:
                    gradient, hessian = self._differences(centre, steps)
                except MacrotoolError:
                    continue
                gradient += hessian @ (here.u - centre)
                sizes = abs(here.loss) / units + abs(hessian.diagonal()) * units / 100
                return Local(gradient, hessian, np.zeros((0, len(units))), sizes)
        return None

    def _differences(self, centre: Floats, steps: Floats) -> tuple[Floats, Floats]:
        moves, middle = np.diag(steps), self.loss(centre)
        up, down = (np.array([self.loss(centre + s * m) for m in moves]) - middle for s in (1, -1))
        bends = np.diag(up + down)
        for i, j in combinations(range(len(steps)), 2):
            bends[i, j] = bends[j, i] = (
                self.loss(centre + moves[i] + moves[j]) - middle - up[i] - up[j]
            )
        return (up - down) / (2 * steps), bends / np.outer(steps, steps)

    def stabilised(self, start: Floats) -> Value | None:
        """The stable rules may be too few to hit by chance, so this follows the worst root."""
        from scipy.optimize import minimize

        def instability(u: Floats) -> float:
            try:
                found = self.approximation.instability(
                    dict(zip(self.positions, u.tolist(), strict=True))
                )
            except MacrotoolError:
                found = np.inf
            return float(np.clip(found, -_WELL_INSIDE, 1e9))

        for reach in _REACHES:
            corners = start + np.vstack(
                [0 * start, np.diag(reach * (self.scales + abs(start)) / 3)]
            )
            bounds = list(zip(self.lower, self.upper, strict=True))
            options = {"initial_simplex": corners}
            start = minimize(
                instability, start, method="Nelder-Mead", bounds=bounds, options=options
            ).x
            if found := self.at(start):
                return found
        return None

    def scattered(self, start: Floats, each: int) -> Iterator[Value]:
        random = np.random.default_rng(0)
        for trial in range(each * len(start)):
            reach = _REACHES[trial % len(_REACHES)] * (self.scales + abs(start))
            low = np.where(np.isfinite(self.lower), self.lower, start - reach)
            high = np.where(np.isfinite(self.upper), self.upper, start + reach)
            if found := self.at(random.uniform(low, high)):
                yield found


def best_coefficients(
    approximation: Approximation, aims: Aims, given: Floats, budget: Budget
) -> tuple[Judged, float | None]:
    """The optimum, and the loss at the `given` values if they have one. Raises if there is none."""
    loss = _Loss(approximation, aims)
    first = np.clip(np.nan_to_num(given, nan=1.0), loss.lower, loss.upper)
    start = loss.at(first) or min(loss.scattered(first, _STARTS), key=_height, default=None)
    if (start := start or loss.stabilised(first)) is None:
        raise _no_stable_rule(loss, first)
    loss.fit_scales(start)
    best = least_point(loss, start, budget, _TOLERANCE)
    rivals = sorted(loss.scattered(first, _RIVALS), key=_height)
    for rival in rivals[: 1 if best.status == "optimal" else len(first) + 1]:
        if rival.loss < best.point.loss or best.status == "stopped":
            other = least_point(loss, rival, budget, _TOLERANCE)
            is_as_low = other.point.loss <= best.point.loss * (1 + _TOLERANCE)
            if other.point.loss < best.point.loss or (is_as_low and other.status == "optimal"):
                best = other
    if best.status != "optimal":
        raise _no_best_rule(loss, best, budget)
    before = loss.at(given)
    return best, before.loss if before else None


def _height(point: Value) -> float:
    return point.loss


def _shown(loss: _Loss, u: Floats) -> list[str]:
    names = loss.approximation.point.compiled.parameter_names
    return [f"{names[at]} = {value:.6g}" for at, value in zip(loss.positions, u, strict=True)]


def _no_stable_rule(loss: _Loss, first: Floats) -> MacrotoolError:
    try:
        loss.loss(first)
    except SolveError as error:
        reason = f"with {listing(_shown(loss, first))}: {error.message}"
        return SolveError(
            "no stable rule was found within the bounds", None, [reason, *error.details]
        )
    raise AssertionError("the start had no loss")


def _no_best_rule(loss: _Loss, best: Judged, budget: Budget) -> SolveError:
    shown = _shown(loss, best.point.u)
    reached = f"the search ended at {listing(shown)}, with a loss of {best.point.loss:.8g}"
    if best.grown:
        names = listing([shown[at].partition(" = ")[0] for at in best.grown])
        message = f"there is no best rule: the loss keeps falling with ever larger {names}"
        return SolveError(
            message, None, [reached, "give min and max, or a weight to the instrument"]
        )
    if budget.spent:
        return SolveError(f"no best rule was found in {budget.limit} iterations", None, [reached])
    message = "there is no best rule: the loss falls towards the edge of the stable rules"
    return SolveError(message, None, [reached, "give a min or a max that keeps away from there"])
