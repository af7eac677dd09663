"""Newton's method on all the equations of a window, with the safeguards that hard cases need."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.simulation.settings import Settings
from macrotool.simulation.sparse import SparseFactors, least_squares
from macrotool.simulation.window import LinearSolve, SingularError, Window

Factorize = Callable[[Window, Floats], LinearSolve]

_HALVINGS = 30
_ROUNDING = 4e-15


class Outcome(NamedTuple):
    converged: bool
    iterations: int
    point: Floats
    """The solution, or else the point that came closest."""
    miss: float
    singular: bool = False
    blocked: Floats | None = None
    """A step from near `point` that left the domain of some function."""
    out_of_iterations: bool = False


def _floor(sizes: Floats) -> Floats:
    """Lets what should be zero be off by a trace of its own peak over time, or of the largest.

    It shrinks with the sizes, so the response to a tiny shock is solved as exactly as any.
    """
    peaks = np.minimum(sizes.max(axis=0), 1.0)
    floor: Floats = 1e-3 * peaks + max(1e-5 * peaks.max(), 1e-250)
    return floor


def misses(residuals: Floats, magnitudes: Floats) -> Floats:
    """Each residual as a share of the size of its equation's terms."""
    finite = np.isfinite(residuals) & np.isfinite(magnitudes)
    magnitudes = np.where(finite, magnitudes, 0.0)
    return np.where(finite, abs(residuals) / (magnitudes + _floor(magnitudes)), np.inf)


def _length(vector: Floats) -> float:
    return float(np.sqrt(np.square(vector).sum()))


class Newton:
    def __init__(
        self, window: Window, settings: Settings, factorize: Factorize = SparseFactors
    ) -> None:
        self.window = window
        self.settings = settings
        self.factorize = factorize
        self.iterations = 0
        """Over all calls."""

    def _linearise(self, x: Floats) -> tuple[LinearSolve, bool]:
        slopes = self.window.slopes()
        if not np.isfinite(slopes).all():
            # As at sqrt(0). The slope a little way inside the domain serves as well.
            self.window.set(x + 1e-9 * (abs(x) + _floor(abs(x))))
            slopes = np.where(np.isfinite(slopes), slopes, self.window.slopes())
            slopes[~np.isfinite(slopes)] = 0.0
            self.window.set(x)
        try:
            return self.factorize(self.window, slopes), False
        except SingularError:
            return least_squares(self.window, slopes), True

    def solve(
        self,
        start: Floats,
        *,
        patience: int = 0,
        limit: int | None = None,
        target: Floats | float = 0.0,
    ) -> Outcome:
        """Make the residuals equal `target`. Up to `patience` full steps may make things worse,
        which is how Newton's method gets across kinks.
        """
        with np.errstate(all="ignore"):
            outcome = self._iterate(
                start, patience, min(limit or 2**31, self.settings.iterations), target
            )
        self.iterations += outcome.iterations
        self.window.set(outcome.point)
        return outcome

    def _iterate(self, x: Floats, patience: int, limit: int, target: Floats | float) -> Outcome:
        residuals, magnitudes = self.window.evaluate(x)
        residuals -= target
        best = Outcome(False, 0, x, float(misses(residuals, magnitudes).max()))
        if not np.isfinite(best.miss):
            return best
        tolerance = self.settings.tolerance
        crawling = 0
        for iteration in range(1, limit + 1):
            solve, singular = self._linearise(x)
            step = solve(residuals)
            scale = np.maximum(abs(x), abs(x - step)).max(axis=0)
            scale += _floor(scale[None])
            length = _length(step / scale)
            blocked = None
            for halvings in range(_HALVINGS):
                fraction = 0.5**halvings
                trial = x - fraction * step
                new_residuals, new_magnitudes = self.window.evaluate(trial)
                new_residuals -= target
                miss = float(misses(new_residuals, new_magnitudes).max())
                if not np.isfinite(miss):
                    blocked = trial if blocked is None else blocked
                    continue
                correction = solve(new_residuals)
                error = float((abs(correction) / (abs(trial) + _floor(abs(trial)))).max())
                if miss <= tolerance and (error <= tolerance or miss <= _ROUNDING):
                    return Outcome(True, iteration, trial, miss, singular)
                weights = np.maximum(magnitudes, new_magnitudes).max(axis=0)
                weights += _floor(weights[None])
                wanted = 1 - 0.01 * fraction
                if _length(new_residuals / weights) < wanted * _length(residuals / weights):
                    break
                if not singular and _length(correction / scale) < wanted * length:
                    break
                if patience > 0:
                    patience -= 1
                    break
            else:
                return best._replace(iterations=iteration, singular=singular, blocked=blocked)
            x, residuals, magnitudes = trial, new_residuals, new_magnitudes
            if miss <= best.miss or iteration == 1:
                best = Outcome(False, iteration, x, miss)
            best = best._replace(iterations=iteration, singular=singular, blocked=blocked)
            crawling = crawling + 1 if fraction < 1e-3 else 0
            if crawling == 4:
                return best
        return best._replace(out_of_iterations=True)

    def follow(self, start: Floats, move: Callable[[float], Floats | float]) -> Outcome | None:
        """Continuation. `move(share)` sets up a problem that `start` solves at 0 and that is the
        real one at 1, and gives its target. The real problem is in place again on return.
        """
        reached, stride, x = 0.0, 0.5, start
        trend: Floats | float = 0.0
        try:
            for _ in range(100):
                share = min(1.0, reached + stride)
                guess = x + trend * (share - reached)
                outcome = self.solve(guess, patience=2, limit=15, target=move(share))
                if outcome.converged and share == 1.0:
                    return outcome
                if outcome.converged:
                    trend = (outcome.point - x) / (share - reached)
                    reached, stride, x = share, 1.5 * stride, outcome.point
                elif (stride := (share - reached) / 2) < 1e-3:
                    break
        finally:
            move(1.0)
        return None

    def shrink_residuals(self, start: Floats) -> Outcome | None:
        """Continuation for when no solved point is known: any start solves F(x) = F(start)."""
        initial, _ = self.window.evaluate(start)
        return (
            self.follow(start, lambda share: (1 - share) * initial)
            if np.isfinite(initial).all()
            else None
        )
