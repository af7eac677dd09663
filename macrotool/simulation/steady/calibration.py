"""Calibration: the parameters or inputs that put the steady state on target.

With c the values to choose, the steady state is x(c), and each condition has a miss

    miss(c) = (left side - right side at x(c)) / the size of its terms.

SciPy's trust-region method proposes a c with no misses. It moves c by shares of its size, so the
slopes are elasticities. The verdict is apart from it: the steady state is found afresh at c, as the
command would find it, and the conditions must hold there and pin c down.
"""

import re
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from macrotool.arrays import Floats
from macrotool.compiler.compiled import SERIES
from macrotool.data.grid import Notify
from macrotool.data.periods import Period
from macrotool.errors import InputError, MacrotoolError, Place, SolveError, counted, listing
from macrotool.scenario.expressions import Expression, in_frame
from macrotool.scenario.fixed_series import warn_of_fixed_series
from macrotool.scenario.formulas import find_input_or_parameter, name_list
from macrotool.scenario.frame import Frame
from macrotool.simulation.settings import Settings
from macrotool.simulation.steady.search import find_rest
from macrotool.simulation.steady.state import Rest, SteadyState, static_model

# As a share of a condition's terms: ten times what the steady state itself is solved to.
_MET = 1e-9
# An elasticity below this is within the error of the differences that measure it.
_NO_EFFECT = 1e-8
# The second pass has the sizes that the first found. Each has ample steps for a smooth problem.
_PASSES, _STEPS = 2, 50
# As a share of each value, so that the first step changes no sign.
_FIRST_STEP = 0.25
# The search's own tests of progress, set to rounding so that they never stop it early.
_TINY = 1e-15
# One =, and not that of a comparison.
_EQUALS = r"(?<![<>!=])=(?!=)|=="


class Calibration:
    """The conditions and the choices. `solve` leaves the values chosen in the frame."""

    def __init__(
        self, frame: Frame, conditions: Sequence[str], using: Sequence[str], notify: Notify
    ) -> None:
        self.frame, compiled = frame, frame.compiled
        self.texts = name_list(compiled, conditions)
        names = name_list(compiled, using)
        self.choices = list(
            dict.fromkeys(find_input_or_parameter(compiled, n, "--using") for n in names)
        )
        self.names = [
            compiled.model.parameters[choice].name
            if isinstance(choice, int)
            else choice.name(compiled)
            for choice in self.choices
        ]
        if len(self.texts) != len(self.choices):
            raise InputError(
                f"--calibrate has {counted(len(self.texts), 'condition')}, so --using needs as"
                f" many names, not {len(self.choices)}"
            )
        warn_of_fixed_series(compiled, self.choices, notify)
        pairs = zip(self.names, self.choices, strict=True)
        if inputs := [name for name, choice in pairs if not isinstance(choice, int)]:
            notify(
                f"the value found for {listing(inputs)} is an input's, so --params will not read it"
            )
        self.conditions = []
        for text in self.texts:
            sides = re.split(_EQUALS, text)
            if len(sides) != 2:
                raise InputError(f'--calibrate {text!r}: write an equation, as in "K / Y = 10"')
            self.conditions.append(
                Expression(compiled, "({}) - ({})".format(*sides), Place("--calibrate"))
            )
            self.conditions[-1].date(frame.table, notify)
        self._static = static_model(compiled)

    def values(self) -> Floats:
        """Of the choices, as they stand. An input with no value yet has its latest."""
        frame = self.frame
        values = []
        for choice in self.choices:
            if isinstance(choice, int):
                values.append(frame.parameters[min(frame.first, len(frame.parameters) - 1), choice])
            elif choice.kind == SERIES:
                values.append(frame.latest_values(frame.first)[choice.variable])
            else:
                values.append(frame.addfactors[frame.first, choice.variable])
        return np.array(values)

    def _choose(self, values: Floats) -> None:
        for choice, value in zip(self.choices, values.tolist(), strict=True):
            if isinstance(choice, int):
                self.frame.set_parameters({choice: value})
            else:
                choice.column(self.frame)[self.frame.first :] = value

    def _sides(self, rest: Rest) -> tuple[Floats, Floats]:
        """Each condition's left side less its right, and the size of its terms."""
        period, usual = self.frame.period(self.frame.first), in_frame(self.frame)

        def lookup(kind: str, position: int, _: Period, count: int) -> Floats:
            is_series = kind in ("series", "steady")
            return rest.values[[position]] if is_series else usual(kind, position, period, count)

        pairs = [(c.values(lookup, period, 1), c.terms(lookup, period, 1)) for c in self.conditions]
        misses, terms = np.array(pairs)[:, :, 0].T
        return misses, np.where(terms > 0, terms, 1.0)

    def _search(self, settings: Settings) -> Floats:
        """One pass from the values as they stand. Gives the elasticities where it ends."""
        start, near = self.values(), find_rest(self.frame, settings)[0]
        sizes, (first, terms) = np.where(start != 0, abs(start), 1.0), self._sides(near)
        if np.isnan(first).any():
            raise SolveError(f"{self.texts[np.isnan(first).argmax()]} has no value at the start")

        def misses(shares: Floats) -> Floats:
            nonlocal near
            self._choose(start + shares * sizes)
            state = SteadyState.at(self.frame, self.frame.first, self._static)
            state.start_from(near.values[: self.frame.compiled.size])
            try:
                near = state.solve(settings, thorough=False)
            except MacrotoolError:
                return np.full(len(terms), np.nan)
            return self._sides(near)[0] / terms

        try:
            with np.errstate(all="ignore"):
                found = least_squares(
                    misses,
                    0 * start,
                    "3-point",
                    x_scale=_FIRST_STEP,
                    ftol=_TINY,
                    xtol=_TINY,
                    gtol=_TINY,
                    max_nfev=_STEPS,
                )
        except (ValueError, np.linalg.LinAlgError):  # A slope has no value.
            raise SolveError(
                "the calibration reached values near which there is no steady state"
            ) from None
        self._choose(start + found.x * sizes)
        return np.asarray(found.jac)

    def solve(self, settings: Settings) -> None:
        if np.isnan(start := self.values()).any():
            name = self.names[np.isnan(start).argmax()]
            raise InputError(
                f'--using: {name} needs a starting value, as from --shock "{name} = 1"'
            )
        for _ in range(_PASSES):
            elasticities = self._search(settings)
        rest = find_rest(self.frame, settings)[0]
        if not rest.unique:
            raise SolveError("the steady state is not unique, so it cannot be calibrated")
        misses, terms = self._sides(rest)
        reached = [
            f"{name} = {value:.8g}" for name, value in zip(self.names, self.values(), strict=True)
        ]
        if missed := np.flatnonzero(~(abs(misses) <= _MET * terms)).tolist():
            details = [f"{self.texts[at]} is missed by {misses[at]:.6g}" for at in missed]
            message = f"no values of {listing(self.names)} were found that meet the conditions"
            raise SolveError(message, None, [*details, f"the closest: {listing(reached)}"])
        if np.linalg.svd(elasticities, compute_uv=False)[-1] < _NO_EFFECT:
            message = f"the conditions do not pin down {listing(self.names)}"
            raise SolveError(message, None, [f"they hold at {listing(reached)}, and near it too"])
