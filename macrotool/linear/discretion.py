"""The policy of a planner who cannot commit (Oudiz and Sachs, 1985; Dennis, 2007).

The loss in a period is y'Qy, and the equations of the instruments are set aside. The planner takes
as given the expectations u = Z x', and the loss x'Px that later planners will have from the next
state. So y minimises

    y'Qy + b x''Px'        subject to the remaining equations.

That gives y = G x + H e and x' = T x, and so a new Z and a new P = G'QG + b T'PT. Repeating this
from the last of ever more periods leads to the equilibrium.

The verdict takes only G and H. It asks that the equations hold, that the path is stable, and that
no change which the equations allow lowers the loss, with P summed anew along that path.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats, Ints
from macrotool.errors import SolveError
from macrotool.linear import verdict
from macrotool.linear.solution import Solution
from macrotool.linear.system import Rule, System, scatter

_MOST_PERIODS = 20_000
# Changes as shares of the largest entry: one that is rounding, and the most that may be so.
_ROUNDING, _NOISY = 1e-15, 1e-12
_TOLERANCE = 1e-9
_DOUBLINGS = 30


class Preferences(NamedTuple):
    weights: Floats
    """Q, in the user's units."""
    discount: float
    instruments: Ints


class _Planner:
    def __init__(self, system: System, preferences: Preferences) -> None:
        self.system, self.discount, size = system, preferences.discount, system.pattern.size
        self.kept = np.delete(np.arange(size), preferences.instruments)
        self.weights = preferences.weights * np.outer(
            system.units.variables, system.units.variables
        )
        self.weights /= abs(self.weights).max()
        self.to_state = system.next_state(np.eye(size))
        self.carried = system.next_state(np.zeros((size, system.lags.length)), carried=True)

    def terms(self, guess: Floats, value: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The slopes by y and by x: of the equations, and of half the loss's gradient in y."""
        system, later = self.system, self.discount * self.to_state.T @ value
        expected = system.future @ guess
        return (
            (system.present + expected @ self.to_state)[self.kept],
            (system.past + expected @ self.carried)[self.kept],
            self.weights + later @ self.to_state,
            later @ self.carried,
        )

    def best_rule(self, guess: Floats, value: Floats) -> Rule:
        system, count = self.system, len(self.kept)
        size, states = system.pattern.size, system.lags.length
        present, past, curvature, tilt = self.terms(guess, value)
        conditions = np.block([[curvature, present.T], [present, np.zeros((count, count))]])
        direct = system.direct[self.kept]
        sides = np.block([[tilt, np.zeros((size, direct.shape[1]))], [past, direct]])
        try:
            solved = np.linalg.solve(conditions, -sides)[:size]
        except np.linalg.LinAlgError:
            # The end of a short horizon may leave a choice open that a longer one settles.
            solved = np.linalg.lstsq(conditions, -sides)[0][:size]
        by_state, nothing = solved[:, :states], np.zeros((0, 0))
        transition = system.next_state(by_state, carried=True)
        return Rule(guess, by_state, nothing, solved[:, states:], transition, nothing, 0.0)

    def value_of(self, rule: Rule) -> Floats:
        value = rule.by_state.T @ self.weights @ rule.by_state
        power = np.sqrt(self.discount) * rule.transition
        for _ in range(_DOUBLINGS):
            value, power = value + power.T @ value @ power, power @ power
            if abs(power).max(initial=0) < _ROUNDING:
                break
        return value

    def largest_miss(self, rule: Rule) -> float:
        """Infinite if the loss has no single least value."""
        present, _, curvature, tilt = self.terms(rule.guess, self.value_of(rule))
        if not np.isfinite(curvature).all():
            return np.inf
        _, lengths, directions = np.linalg.svd(present)
        free = directions[len(present) :]
        bends = np.linalg.eigvalsh(free @ curvature @ free.T)
        if lengths.min(initial=1) < _NOISY or bends.min() < _NOISY * abs(curvature).max():
            return np.inf
        chosen = np.hstack([rule.by_state, rule.by_inputs])
        slopes = curvature @ chosen
        slopes[:, : tilt.shape[1]] += tilt
        step = np.linalg.solve(free @ curvature @ free.T, free @ slopes)
        sizes = np.maximum(
            abs(chosen).max(axis=0), abs(rule.by_state).max(initial=_ROUNDING) * _NOISY
        )
        miss = verdict.largest_miss(self.system, rule, self.kept)
        return float(np.maximum(miss, (abs(step).max(axis=0) / sizes).max(initial=0)))


def _proposed(planner: _Planner, guess: Floats) -> Rule:
    system, last = planner.system, np.inf
    value = np.zeros((system.lags.length,) * 2)
    for _ in range(_MOST_PERIODS):
        rule = planner.best_rule(guess, value)
        ahead = rule.transition
        new = (
            verdict.expected_leads(system, rule),
            rule.by_state.T @ planner.weights @ rule.by_state
            + planner.discount * ahead.T @ value @ ahead,
        )
        change = max(
            abs(after - before).max(initial=0) / abs(after).max(initial=1)
            for before, after in zip((guess, value), new, strict=True)
        )
        if not change > _ROUNDING or last <= change <= _NOISY:
            break
        (guess, value), last = new, change
    return rule


def under_discretion(system: System, preferences: Preferences) -> Solution:
    """Raises SolveError unless an equilibrium is found."""
    planner, shape = _Planner(system, preferences), (system.leads.length, system.lags.length)
    arbitrary = scatter(shape[0] * shape[1]).reshape(shape) / (1 + sum(shape))
    with np.errstate(all="ignore"):
        for guess in (np.zeros(shape), arbitrary):
            try:
                rule = _proposed(planner, guess)
                miss = planner.largest_miss(rule)
            except np.linalg.LinAlgError:
                continue
            if not miss <= _TOLERANCE:
                continue
            if (roots := verdict.unit_roots_of(rule.transition)) is None:
                raise SolveError("under discretion the best policy lets the model explode")
            return Solution(system, rule, roots)
    raise SolveError(
        "no equilibrium under discretion was found",
        None,
        ["the loss must have a least value, and each instrument must have its own effect on it"],
    )
