"""From a model at rest to its linear `System`, by the exact derivatives of its equations."""

from collections.abc import Sequence

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import SolveError
from macrotool.linear.system import Pattern, System, Units, balanced_units
from macrotool.scenario.frame import Frame
from macrotool.scenario.inputs import Input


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
        arrays = frame.arrays()
        by_variables = self._by_variables.rows(arrays, frame.first, 1)[0]
        by_inputs = np.zeros(0)
        if self._by_inputs is not None:
            by_inputs = self._by_inputs.rows(arrays, frame.first, 1)[0]
        slopes, direct = self.pattern.arrange(by_variables, by_inputs)
        if not np.isfinite(slopes.sum() + direct.sum()):
            raise self._undefined(frame, slopes, direct)
        return System(self.pattern, slopes, direct, units or balanced_units(self.pattern, slopes))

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
