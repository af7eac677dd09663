"""Why the model cannot give the data: an observed value that follows exactly from others.

The filter is linear in the data. So a series has a part in that value if, with arbitrary numbers
for it and zeros for the others, the value's prediction is not zero.
"""

import numpy as np

from macrotool.errors import InputError, listing
from macrotool.filtering import kalman
from macrotool.filtering.observer import Observer, Setting
from macrotool.filtering.problem import Problem
from macrotool.linear.responses import peaks
from macrotool.linear.system import scatter

# Of a series' usual size. A prediction below this is rounding.
_NO_PART = 1e-7


def too_few_shocks(
    observer: Observer, setting: Setting, certain: kalman.CertainError
) -> InputError:
    names = observer.compiled.model.observed
    name, period = names[certain.series], observer.sample.start.shifted(certain.period)
    culprits = [names[series] for series in _culprits(setting.problem, certain)]
    if not culprits:
        fault = f"no shock moves {name}"
    elif culprits == [name]:
        fault = f"in {period}, {name} follows exactly from its own past"
    else:
        others = [f"earlier {each}" if each == name else each for each in culprits]
        fault = f"in {period}, {name} follows exactly from {listing(others)}"
    return _error(observer, setting, name, fault)


def require_moved(observer: Observer, setting: Setting) -> None:
    """Of the last setting. Effects that cancel leave rounding, which would pass for a shock's."""
    problem, space = setting.problem, setting.problem.space
    is_suspect = (problem.errors == 0) & (abs(space.by_state).max(axis=1, initial=0) < _NO_PART)
    if not (is_suspect.any() and space.direct.size):
        return
    twin = observer.twin(setting).problem.space
    is_still = peaks(space, twin, len(space.transition) + 1).are_rounding.all(axis=1)
    for series in np.flatnonzero(is_suspect & is_still & np.isfinite(problem.data).any(axis=0)):
        name = observer.compiled.model.observed[int(series)]
        raise _error(observer, setting, name, f"no shock moves {name}")


def _error(observer: Observer, setting: Setting, name: str, fault: str) -> InputError:
    names, problem = observer.compiled.model.observed, setting.problem
    pairs = zip(observer.compiled.model.shocks, setting.impulses.T, strict=True)
    shocks = [shock for shock, impulse in pairs if impulse.any()]
    errors = [each for each, size in zip(names, problem.errors, strict=True) if size]
    return InputError(
        f"more series are observed than the shocks can explain: {fault}",
        None,
        [
            f"observed: {listing(list(names))}",
            f"independent shocks: {listing(shocks) or 'none'}",
            f"measurement errors: {listing(errors) or 'none'}",
            f"observe less, add a shock, or give {name} a measurement error, as in"
            f" `observe {name} = 0.1;`",
        ],
    )


def _culprits(problem: Problem, certain: kalman.CertainError) -> list[int]:
    zeros = 0 * problem.data[: certain.period + 1]
    sizes, found = kalman.usual_sizes(problem, problem.start()), []
    sizes[sizes == 0] = 1.0
    for series, size in enumerate(sizes):
        data = zeros.copy()
        data[:, series] += size * scatter(len(data))
        data[-1, certain.series] = 0.0
        try:
            kalman.surprises(problem._replace(data=data))
        except kalman.CertainError as again:
            if abs(again.surprise) > _NO_PART * sizes[certain.series]:
                found.append(series)
    return found
