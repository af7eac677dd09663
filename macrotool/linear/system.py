"""The linear equations, in deviations from the steady state and in balanced units.

    A x + B y + C u + D e = 0

y has the current values and e the inputs that move. The *state* x has each variable's lags, and u
the expectations of its leads. Both go from one period away to the furthest, so no equations are
added for long lags or leads.

Given a guess Z, write u = Z x' + w, where x' is the next state. Solving for y gives a `Rule`:

    y = G x + K w + H e,        x' = T x + Y w + R e

The guess is right if w = 0 is consistent with the expectations that the rule itself gives.

Equations and variables are scaled so that the logarithms of the slopes have the least sum of
squares (Curtis and Reid, 1972). That undoes whatever units the model is written in.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from macrotool import limits
from macrotool.arrays import Floats, Ints
from macrotool.errors import InputError
from macrotool.simulation.jacobian.banded import Banded, Blocks, SingularError, balance
from macrotool.structure.components import strong_components

# Scaling leaves one factor free in each part of the model. This much pull towards 1 settles it.
_RIDGE = 1e-10
# A slope this far below the largest of its equation, in powers of two, is given this weight.
_FAINT, _FAINT_WEIGHT = 24, 1e-3
_GOLDEN_ANGLE = 2.399963229728653


def scatter(count: int) -> Floats:
    """Numbers from -1 to 1 with no pattern that a model could be in step with."""
    angles: Floats = _GOLDEN_ANGLE * np.arange(1.0, count + 1) ** 2
    return np.cos(angles)


class Pattern:
    """Which slope goes where. It is the same at all values of the parameters."""

    def __init__(self, names: Sequence[str], equation: Ints, variable: Ints, offset: Ints) -> None:
        """Each link is a variable that an equation reads at a lead. Equations go by their names."""
        self.names, self.size = names, len(names)
        self.equation, self.variable, self.offset = equation, variable, offset
        self.length = self.size + sum(int(self._furthest(side).sum()) for side in (-1, 1))
        """Of x, y and u together."""

    def _furthest(self, side: int) -> Ints:
        furthest = np.zeros(self.size, dtype=np.int64)
        np.maximum.at(furthest, self.variable, side * self.offset)
        return furthest

    def check_size(self) -> None:
        if self.length > limits.LINEAR_VALUES:
            raise InputError(
                f"with its lags and leads the model has {self.length:,} values in a period, and"
                f" the limit for linearising it is {limits.LINEAR_VALUES:,}",
                None,
                ["simulate --diff gives the responses of a model of any size"],
            )

    @cached_property
    def blocks(self) -> Blocks:
        self.check_size()
        return Blocks(
            Banded(self.size, self.equation, self.variable, self.offset, np.zeros((1, 0)))
        )

    @cached_property
    def components(self) -> Ints:
        """A number for each variable. Those that depend on each other, at any lag, share it."""
        uses: dict[int, list[int]] = {}
        for equation, variable in zip(self.equation.tolist(), self.variable.tolist(), strict=True):
            uses.setdefault(equation, []).append(variable)
        numbers = np.zeros(self.size, dtype=np.int64)
        for number, component in enumerate(strong_components(uses)):
            numbers[component] = number
        return numbers

    @cached_property
    def probe(self) -> Floats:
        """A right side that shows how large an inverse is."""
        return scatter(self.size)[:, None]


class Units(NamedTuple):
    """What each equation is multiplied by, and the unit of each variable: powers of two."""

    equations: Floats
    variables: Floats


def balanced_units(pattern: Pattern, slopes: Floats, direct: Floats) -> Units:
    """Least squares first, and then the largest slope of each row and column is brought to 1."""
    size, used, (moved, inputs) = pattern.blocks.size, slopes != 0, np.nonzero(direct)
    own, width = int(used.sum()), size + direct.shape[1]
    rows = np.append(pattern.equation[used], moved)
    columns = np.append(pattern.variable[used], size + inputs)
    logs = np.log2(abs(np.append(slopes[used], direct[moved, inputs])))
    largest = np.full(size, -np.inf)
    np.maximum.at(largest, rows, logs)
    weights = np.where(logs < largest[rows] - _FAINT, _FAINT_WEIGHT, 1.0)
    links = np.bincount(rows * width + columns, weights, size * width).reshape(size, width)
    in_row = np.maximum(links.sum(axis=1), 1)
    row_means = np.bincount(rows, weights * logs, size) / in_row
    normal = np.diag(links.sum(axis=0) + _RIDGE) - links.T @ (links / in_row[:, None])
    in_column = np.bincount(columns, weights * logs, width)
    by_column = np.linalg.solve(normal, links.T @ row_means - in_column)
    by_row = -row_means - links @ by_column / in_row
    scaled = np.exp2(logs + by_row[rows] + by_column[columns])
    more = balance(scaled[:own], rows[:own], columns[:own], size)
    equations, variables = (
        np.exp2(np.rint(first + np.log2(second)))
        for first, second in zip((by_row, by_column[:size]), more, strict=True)
    )
    return Units(equations, variables)


class Rule(NamedTuple):
    """What follows from a guess Z. This file's opening has the letters."""

    guess: Floats
    """Z"""
    by_state: Floats
    """G"""
    by_errors: Floats
    """K"""
    by_inputs: Floats
    """H"""
    transition: Floats
    """T"""
    feedback: Floats
    """F, in: the last period's w = (the guess's error) x + F w."""
    amplification: float
    """About the size of the inverse that was needed."""


class System:
    """A, B, C and D, as `past`, `present`, `future` and `direct`."""

    def __init__(self, pattern: Pattern, slopes: Floats, direct: Floats, units: Units) -> None:
        self.pattern, self.units = pattern, units
        self.lags, self.leads = pattern.blocks.lags, pattern.blocks.leads
        self.slopes = slopes * units.equations[pattern.equation] * units.variables[pattern.variable]
        self.past, self.present, self.future = pattern.blocks.dense(self.slopes)
        self.direct = direct * units.equations[:, None]

    def shaken(self, share: float) -> "System":
        """With each slope moved by about this share of itself."""
        factors = 1 + share * scatter(self.slopes.size + self.direct.size)
        slopes = self.slopes * factors[: self.slopes.size]
        direct = self.direct * factors[self.slopes.size :].reshape(self.direct.shape)
        ones = np.ones(self.pattern.size)
        other = System(self.pattern, slopes, direct, Units(ones, ones))
        other.units = self.units
        return other

    def next_state(self, current: Floats, *, carried: bool = False) -> Floats:
        """x' for each column of y. If `carried` the columns are those of x, and else x is zero."""
        lags = self.lags
        state = np.zeros((lags.length, current.shape[1]))
        state[: len(lags.variables)] = current[lags.variables]
        if carried and len(lags.nearer):
            state[np.arange(len(lags.variables), lags.length), lags.nearer] = 1.0
        return state

    def rule(self, guess: Floats) -> Rule:
        """Raises SingularError if the guess leaves y open."""
        lags, leads = self.lags, self.leads
        states, latest = lags.length, len(lags.variables)
        sides = np.concatenate([self.past, self.future, self.direct, self.pattern.probe], axis=1)
        expected, present = self.future @ guess, self.present.copy()
        present[:, lags.variables] += expected[:, :latest]
        if len(lags.nearer):
            sides[:, lags.nearer] += expected[:, latest:]
        try:
            solved: Floats = np.linalg.solve(-present, sides).astype(float, copy=False)
        except np.linalg.LinAlgError:
            raise SingularError from None
        by_state, by_errors = solved[:, :states], solved[:, states : states + leads.length]
        feedback = by_errors[leads.variables]
        if len(leads.nearer):
            further = guess[leads.nearer, :latest] @ by_errors[lags.variables]
            further[np.arange(len(further)), leads.nearer] += 1.0
            feedback = np.vstack([feedback, further])
        return Rule(
            guess,
            by_state,
            by_errors,
            solved[:, states + leads.length : -1],
            self.next_state(by_state, carried=True),
            feedback,
            float(abs(solved[:, -1]).max()),
        )
