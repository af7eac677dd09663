"""From a model at rest to its linear `System`, by the exact derivatives of its equations.

A slope that should be 0 often comes out as 1e-17, the difference of two equal terms. It would link
variables that are not linked. Such a slope is known by growing a hundredfold when all values move
in their ninth digit, and again when they move in their seventh. A real slope does not.
"""

from collections.abc import Sequence

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import SolveError
from macrotool.linear.system import Pattern, System, Units, balanced_units, scatter
from macrotool.scenario.frame import Frame
from macrotool.scenario.inputs import Input

_NUDGES, _GROWTH = (1e-9, 1e-7), 50
# Of the largest slope, or of 1. Larger ones are not tested, which saves time.
_SUSPECT = 1e-9


def put_at_rest(frame: Frame, values: Floats) -> None:
    """Gives all periods these values, and the add-factors of the first."""
    frame.values[:] = frame.data[:] = values
    frame.addfactors[:] = frame.addfactors[frame.first]


class Slopes:
    """For one model and the inputs that move."""

    def __init__(self, frame: Frame, inputs: Sequence[Input]) -> None:
        self.inputs = inputs
        self.pattern = Pattern(frame.compiled, inputs)
        self._by_variables = frame.kernels().jacobian()
        self._by_inputs = frame.kernels().input_jacobian() if inputs else None

    def system(self, frame: Frame, units: Units | None = None) -> System:
        """Of a frame at rest. The `units` of one nearby save finding new ones."""
        slopes, direct = self._exact(frame)
        if not np.isfinite(slopes.sum() + direct.sum()):
            raise self._undefined(frame, slopes, direct)
        sizes = abs(np.append(slopes, direct))
        if (sizes[sizes > 0] < _SUSPECT * max(sizes.max(), 1)).any():
            near, far = (self._nudged(frame, share) for share in _NUDGES)
            with np.errstate(all="ignore"):
                is_rounding = (near > _GROWTH * sizes) & (far > _GROWTH * near)
            slopes[is_rounding[: len(slopes)]] = 0.0
            direct[is_rounding[len(slopes) :].reshape(direct.shape)] = 0.0
        units = units or balanced_units(self.pattern, slopes, direct)
        return System(self.pattern, slopes, direct, units)

    def _exact(self, frame: Frame) -> tuple[Floats, Floats]:
        arrays = frame.arrays()
        by_variables = self._by_variables.rows(arrays, frame.first, 1)[0]
        by_inputs = np.zeros(0)
        if self._by_inputs is not None:
            by_inputs = self._by_inputs.rows(arrays, frame.first, 1)[0]
        return self.pattern.arrange(by_variables, by_inputs)

    def _nudged(self, frame: Frame, share: float) -> Floats:
        """The sizes of all the slopes, when each value and parameter moves by about this share."""
        frame, count = frame.copy(), frame.values.shape[1]
        factors = 1 + share * scatter(count + frame.parameters.shape[1])
        frame.values *= factors[:count]
        frame.parameters = frame.parameters * factors[count:]
        return abs(np.append(*self._exact(frame)))

    def _undefined(self, frame: Frame, slopes: Floats, direct: Floats) -> SolveError:
        pattern, compiled = self.pattern, frame.compiled
        if not np.isfinite(slopes).all():
            link = np.isfinite(slopes).argmin()
            equation, name = pattern.equation[link], pattern.names[pattern.variable[link]]
        else:
            equation, column = np.unravel_index(np.isfinite(direct).argmin(), direct.shape)
            name = self.inputs[int(column)].name(compiled)
        return SolveError(
            f"at the steady state, this equation has no finite slope in {name}",
            compiled.equations[equation].place(),
            ["so the model cannot be linearised there; a root or a power of zero can cause that"],
        )
