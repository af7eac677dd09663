"""Minus the log likelihood, with its slopes and its information matrix, for `policy/few`.

When a parameter moves, each surprise u and its standard deviation s move too. The information is
J'J, where J has a row du / s and a row sqrt(2) ds / s for each observation (Harvey, 1989, section
3.4.6). It takes the place of the Hessian, as in the method of scoring. It is never indefinite, and
it is singular in just the directions that the data cannot tell apart.

The derivatives are differences. The length of a column of J times a step says how far that step is
in standard errors, so each step can be given the right size in any units.

The likelihood may stay finite up to where a root reaches the unit circle, and a search can stick
against that edge. `off_the_edge` makes the edge a constraint, along which it can slide.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import MacrotoolError, SolveError
from macrotool.estimation.ml.unknowns import Unknowns
from macrotool.filtering.likelihood import Likelihood, likelihood
from macrotool.filtering.observer import Observer
from macrotool.policy.few.objective import Local, Value

# Of the likelihood's terms.
_ROUNDING = 2e-14
# In standard errors: the step that is aimed at, one that is too short to shorten further, and an
# effect that is only rounding.
_STEP, _SHORTEST, _NO_EFFECT = 3e-4, 1e-7, 1e-9
# The first step and the longest, as shares of a parameter's size. One of size 0 counts as 1.
_FIRST_SHARE, _LONGEST_SHARE = 1e-5, 1e3
# Over a step, the share by which the slopes may change.
_BENT = 1e-2
_ATTEMPTS = 24
# How far the roots keep from the unit circle, while they are constrained.
_MARGIN = 3e-3


class Slope(NamedTuple):
    gradient: float
    column: Floats
    """Of J."""
    normal: Floats
    """Of the constraints."""


class Trial(NamedTuple):
    fit: Likelihood
    limits: Floats


class Objective:
    is_exact, may_jump, equal = False, False, np.zeros(0, dtype=bool)

    def __init__(self, observer: Observer, unknowns: Unknowns) -> None:
        self.observer, self.unknowns = observer, unknowns
        self.lower, self.upper = (
            unknowns.searched(unknowns.lower),
            unknowns.searched(unknowns.upper),
        )
        self.scales = np.ones(len(self.lower))
        self.unit_roots = math.inf
        """With more, a diffuse start would leave out terms, and look likelier than it is."""
        self.columns = np.zeros((0, len(self.lower)))
        """J, at the last point whose derivatives were taken."""
        self._steps, self._ceilings = np.zeros(len(self.lower)), np.zeros(2)

    @contextmanager
    def off_the_edge(self, start: Value) -> Iterator[Value]:
        """Gives the start with its constraints, which it meets however near the edge it is."""
        self.equal, self._ceilings = np.zeros(2, dtype=bool), np.zeros(2)
        try:
            roots = self.trial(start.u).limits
            self._ceilings = np.maximum(1 - _MARGIN, (1 + roots) / 2)
            yield start._replace(limits=roots - self._ceilings)
        finally:
            del self.equal

    def trial(self, u: Floats) -> Trial:
        """Raises where there is none."""
        with np.errstate(all="ignore"):
            setting = self.observer.at(self.unknowns.parameters(u))
            if setting.solution.unit_roots > self.unit_roots:
                raise SolveError("the model has one more unit root there")
            found = likelihood(self.observer, setting, explain=False)
        if not math.isfinite(found.value):
            raise SolveError("the likelihood overflows")
        if not len(self.equal):
            return Trial(found, np.zeros(0))
        parts = setting.problem.roots.transition, setting.solution.rule.feedback
        largest = [abs(np.linalg.eigvals(part)).max(initial=0) for part in parts]
        return Trial(found, np.array(largest) - self._ceilings)

    def _trial_if_any(self, u: Floats) -> Trial | None:
        try:
            return self.trial(u)
        except (MacrotoolError, np.linalg.LinAlgError):
            return None

    def at(self, u: Floats) -> Value | None:
        found = self._trial_if_any(u)
        return found and Value(u, -found.fit.value, found.limits, _ROUNDING * found.fit.terms)

    def forget(self) -> None:
        """Before a search from somewhere else."""
        self._steps[:] = 0.0

    def around(self, here: Value) -> Local | None:
        self.observer.approximation.rebalance()
        if (middle := self._trial_if_any(here.u)) is None:
            return None
        slopes = [self._slope(here.u, at, middle) for at in range(len(here.u))]
        if None in slopes:
            return None
        gradient, columns, normals = (
            np.array(part) for part in zip(*filter(None, slopes), strict=True)
        )
        self.columns, sizes = columns.T, np.linalg.norm(columns, axis=1)
        # A move of one scale makes as much difference as one observation can show.
        reach = math.sqrt(middle.fit.counted.sum()) / np.where(sizes > 0, sizes, np.nan)
        self.scales = np.where(sizes > 0, np.minimum(reach, self.upper - self.lower), self.scales)
        return Local(gradient, columns @ columns.T, normals.T, sizes)

    def _slope(self, u: Floats, at: int, middle: Trial) -> Slope | None:
        """None if even the shortest step leaves the points that have a likelihood."""
        step = self._steps[at] or _FIRST_SHARE * (abs(u[at]) or 1.0)
        longest = min(_LONGEST_SHARE * max(abs(u[at]), step, 1), (self.upper - self.lower)[at] / 4)
        found, step = None, min(step, longest)
        for _ in range(_ATTEMPTS):
            if (tried := self._differences(u, at, step, middle)) is None:
                step = longest = step / 10
                continue
            found, bend = tried
            self._steps[at], effect = step, step * float(np.linalg.norm(found.column))
            if effect + bend > 10 * _STEP:
                step = longest = step * max(_STEP / (effect + bend), 1e-3)
            elif bend > _BENT * effect and effect > _SHORTEST:
                step = longest = step / 10
            elif effect < _STEP / 10 and step < longest:
                step = min(longest, step * _STEP / max(effect, _STEP / 1e3))
            else:
                break
        if found is None or effect > _NO_EFFECT:
            return found
        self._steps[at] = 0.0
        # At an edge the step is too short to show an effect, whether there is one or not.
        return (
            Slope(0.0, 0 * found.column, 0 * found.normal)
            if step >= _FIRST_SHARE * abs(u[at]) / 10
            else None
        )

    def _differences(
        self, u: Floats, at: int, step: float, middle: Trial
    ) -> tuple[Slope, float] | None:
        """Of second order, also beside a bound. With the second difference of the rows of J."""
        side = int(u[at] - step < self.lower[at]) - int(u[at] + step > self.upper[at])
        moves = np.array([side, 2 * side] if side else [1, -1]) * step
        changes = []
        for move in moves:
            other = self._trial_if_any(u + np.eye(1, len(u), at)[0] * move)
            if other is None:
                return None
            rise, rows = middle.fit.value - other.fit.value, _rows(middle.fit, other.fit)
            changes.append(np.concatenate([[rise], other.limits - middle.limits, rows]))
        near, far = changes
        slope = side * (2 * near - far / 2) if side else (near - far) / 2
        bend = far - 2 * near if side else near + far
        first = 1 + len(middle.limits)
        found = Slope(slope[0] / step, slope[first:] / step, slope[1:first] / step)
        return found, float(np.linalg.norm(bend[first:]))


def _rows(middle: Likelihood, other: Likelihood) -> Floats:
    """The changes that, divided by the step, are a column of J."""
    counted = middle.counted
    values, deviations = (part[counted] for part in middle.found[1:])
    ratios = np.broadcast_to(other.units / middle.units, counted.shape)[counted]
    moved = (other.found.values[counted] * ratios - values) / deviations
    widened = (other.found.deviations[counted] * ratios / deviations) ** 2 - 1
    # A value may settle a diffuse level on one side only, and then has nothing to compare.
    return np.append(moved, widened / math.sqrt(2)) * np.tile(other.counted[counted], 2)
