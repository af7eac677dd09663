"""`load`, and the model that it gives. Each method imports its job, so loading stays quick."""

import os
from typing import TYPE_CHECKING, Any

from macrotool import limits
from macrotool.api.options import Choice
from macrotool.api.reading.models import TEXT, LoadedModel, as_model, from_content
from macrotool.data.grid import Notify
from macrotool.files import too_large

if TYPE_CHECKING:
    from macrotool.results.analysis import Analysis
    from macrotool.results.estimation import Estimation
    from macrotool.results.filtering import Filtered
    from macrotool.results.moments import Moments
    from macrotool.results.optimization import Optimization
    from macrotool.results.responses import Responses
    from macrotool.results.simulation import Simulation


class Model(LoadedModel):
    """A compiled model, made by `load`. It never changes, so any number of runs can share it.

    Attributes:
        name: From the model's own statement, or else from its file.
        path: The file that it came from.
        endogenous: The names of the variables that the equations determine.
        exogenous: The names of all the inputs.
        instruments: The inputs that `optimize` moves by default.
        parameters: The names of the parameters.

    Example:
        >>> model = macrotool.load("sandy.mdl")
        >>> "IG" in model.instruments
        True
        >>> model.simulate(end=1980).periods
        ('1979', '1980')
    """

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self._compiled.size} equations>"

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Model cannot be changed")

    def analyze(self, data: Any = None, **options: Any) -> "Analysis":
        """`macrotool.analyze` on this model, with the same arguments, result and errors."""
        from macrotool.api.analyze import analyze

        return analyze(self, data, **options)

    def simulate(self, data: Any = None, **options: Any) -> "Simulation":
        """`macrotool.simulate` on this model, with the same arguments, result and errors."""
        from macrotool.api.simulate import simulate

        return simulate(self, data, **options)

    def estimate(self, data: Any = None, **options: Any) -> "Estimation":
        """`macrotool.estimate` on this model, with the same arguments, result and errors."""
        from macrotool.api.estimate import estimate

        return estimate(self, data, **options)

    def optimize(self, targets: Any = None, data: Any = None, **options: Any) -> "Optimization":
        """`macrotool.optimize` on this model, with the same arguments, result and errors."""
        from macrotool.api.optimize import optimize

        return optimize(self, targets, data, **options)

    def filter(self, data: Any = None, **options: Any) -> "Filtered":
        """`macrotool.filter` on this model, with the same arguments, result and errors."""
        from macrotool.api.filter import filter

        return filter(self, data, **options)

    def irf(self, data: Any = None, **options: Any) -> "Responses":
        """`macrotool.irf` on this model, with the same arguments, result and errors."""
        from macrotool.api.irf import irf

        return irf(self, data, **options)

    def moments(self, data: Any = None, **options: Any) -> "Moments":
        """`macrotool.moments` on this model, with the same arguments, result and errors."""
        from macrotool.api.moments import moments

        return moments(self, data, **options)


def load(
    path: str | os.PathLike[str],
    *,
    model: str | None = None,
    page: str | None = None,
    scenario: str | None = None,
    replace: Any = None,
    notify: Notify | None = None,
) -> Model:
    """Compile a model file, or take it from the cache.

    Args:
        path: A `.mdl`, `.mdlc`, Dynare, bimets or EViews file. A name that is not found as given
            is looked for in `./models`, and then among the bundled models.
        model: The name of a model in an EViews workfile, if it has several.
        page: The same for a page, also of any workfile that is later given as data.
        scenario: The name of a scenario in the workfile, whose overrides and exclusions apply.
        replace: A `.mdl` file whose equations replace the model's, or a list of them.
        notify: A function that is told which file was taken, if it had to be looked for.

    Returns:
        A `Model`, which the other functions take in place of a path.

    Raises:
        InputError: There is no such file, or it has a mistake. The message shows the line.

    Example:
        >>> macrotool.load("sandy.mdl").endogenous[:3]
        ('CG', 'PM', 'OP')
    """
    return _public(as_model(path, notify, replace, Choice(model, page, scenario)))


def parse(text: str) -> Model:
    """Compile a model from its text.

    Args:
        text: What a `.mdl`, Dynare, bimets or EViews text file would hold.

    Returns:
        A `Model`. It has no file, so its jobs must be given their data.

    Raises:
        InputError: The text has a mistake. The message shows the line.

    Example:
        >>> macrotool.steady(macrotool.parse("y = 0.5 * y(-1) + 1;"))["y"]
        2.0
    """
    content = text.encode(errors="replace")
    if len(content) > limits.MODEL_BYTES:
        raise too_large("the text", limits.MODEL_BYTES)
    return _public(from_content(TEXT, content))


def _public(loaded: LoadedModel) -> Model:
    return Model(loaded.path, loaded._sources, loaded._artifact, loaded._compiled, loaded._choice)
