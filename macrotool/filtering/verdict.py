"""Whether smoothed paths can be trusted. It does not matter here how they were found.

1. Each state follows from the one before and its shocks, and the paths give the data.
2. The shocks are no larger than the data need. The filter's squared surprises add up to the least
   sum of squared impulses, errors and start that can give the data.
3. The user's own equations hold on the paths. A nonlinear one misses by what linearising has left
   out. One with leads also misses by the surprises, so its linear part is taken off first.
4. The same comes of slopes that differ in their last digits.
"""

import math

import numpy as np

from macrotool.arrays import Floats
from macrotool.compiler.compiled import SERIES
from macrotool.errors import InputError, SolveError, counted, listing
from macrotool.filtering.history import History, history, levels
from macrotool.filtering.kalman import CertainError
from macrotool.filtering.likelihood import Likelihood
from macrotool.filtering.observer import Observer, Setting
from macrotool.linear.responses import Peaks, is_rounding

# As shares of what is compared: a miss that is refused, and one that is rounding in a large level.
_TOLERANCE, _ROUNDING = 1e-7, 1e-11
# An impulse below this, in standard deviations, is what rounding leaves of 0.
_LAST_DIGITS = 1e-13
# The twin exaggerates rounding some fifty times. Past these gaps, digits are in doubt, or all are.
_IN_DOUBT, _LOST = 1e-6, 1e-3
# Of the changes in an equation's terms: a miss that puts the data too far from the steady state.
# With a unit root the point is only one of many, so a tenth of this is allowed.
_FAR = 0.1
# Of the paths: so little that the equations are linear, and enough to show above rounding.
_SMALL = 1e-4
# Surprises of so many standard deviations, in the mean square, are no accident.
_MISFIT = 5.0
_NAMES_SHOWN = 6


def _lost(what: str) -> SolveError:
    advice = "some observed series nearly repeat others, or roots crowd the unit circle"
    return SolveError(f"the filter's result is lost in rounding: {what}", None, [advice])


def checked_history(
    observer: Observer, setting: Setting, fit: Likelihood
) -> tuple[History, list[str]]:
    """The smoothed paths, with 0 for what is only rounding, and the warnings on them."""
    told = history(setting)
    _check_paths(observer, setting, fit, told)
    warnings = [*_misfit(observer, fit), *_check_equations(observer, setting, told)]
    try:
        other = history(observer.twin(setting))
    except CertainError:
        raise _lost("it changes with the last digits of the slopes") from None
    moves = _peaks(told.moves, other.moves, abs(told.space.direct).max(axis=1, initial=0))
    impulses = _peaks(told.found.impulses, other.found.impulses, 1.0)
    if moves.gaps.max() > _LOST * moves.sizes.max():
        raise _lost("it changes with the last digits of the slopes")
    names = [*observer.compiled.names[: observer.compiled.size], *observer.compiled.model.shocks]
    doubt = np.append(moves.doubt[: observer.compiled.size], impulses.doubt)
    if doubtful := [name for name, share in zip(names, doubt, strict=True) if share > _IN_DOUBT]:
        digits = counted(max(0, int(-math.log10(doubt.max()))), "digit")
        warnings.append(
            f"warning: rounding may leave only {digits} right for {listing(doubtful, _NAMES_SHOWN)}"
        )
    real = np.where(abs(told.found.impulses) < _LAST_DIGITS, 0.0, told.found.impulses)
    shocks = real @ setting.impulses[: real.shape[1]].T
    return told._replace(moves=told.moves * ~moves.are_rounding.T, shocks=shocks), warnings


def _peaks(paths: Floats, twin: Floats, usual: Floats | float) -> Peaks:
    """Paths that the data happen to keep near 0 are judged by their `usual` sizes."""
    sizes = np.maximum(abs(paths).max(axis=0), usual)[:, None]
    gaps = abs(paths - twin).max(axis=0)[:, None]
    return Peaks(sizes, gaps, is_rounding(sizes, gaps, float(sizes.max(initial=0))))


def _check_paths(observer: Observer, setting: Setting, fit: Likelihood, told: History) -> None:
    problem, (states, impulses, errors, length) = setting.problem, told.found
    if not (math.isfinite(fit.value) and np.isfinite(told.moves).all()):
        raise SolveError("the filter overflows: the data are too large for the shocks")
    space, floor = problem.space, _ROUNDING * abs(told.moves).max()
    following = states @ space.transition.T + impulses @ space.loading.T
    if (abs(following[:-1] - states[1:]) > _TOLERANCE * abs(states).max(axis=0) + floor).any():
        raise _lost("the smoothed shocks do not give the smoothed paths")
    given = told.moves[:, observer.observed] + errors
    if (abs(given - problem.data) > _TOLERANCE * abs(given).max(axis=0) + floor).any():
        raise _lost("the smoothed paths do not give the data")
    deviations = np.where(fit.found.deviations > 0, fit.found.deviations, np.nan)
    least = math.sqrt(np.nansum((fit.found.values / deviations) ** 2))
    if abs(length - least) > _TOLERANCE * max(least, 1):
        raise _lost("the smoothed shocks do not fit the likelihood")


def _misfit(observer: Observer, fit: Likelihood) -> list[str]:
    sizes = np.sqrt(np.nansum(fit.standardised**2, axis=0) / np.maximum(fit.counted.sum(axis=0), 1))
    pairs = zip(observer.compiled.model.observed, sizes.tolist(), strict=True)
    if not (wide := [f"{size:.3g} for {name}" for name, size in pairs if size > _MISFIT]):
        return []
    return [
        f"warning: the surprises are many times their standard deviations: {listing(wide, 6)};"
        " check the units and means of the data, and the sizes of the shocks"
    ]


def check_slopes(observer: Observer, setting: Setting) -> list[str]:
    """Of the last setting. Refuses a linear model whose coefficients change over time."""
    compiled, varying = observer.compiled, observer.varying_slopes(setting.point)
    if not varying:
        return []
    names = listing([compiled.names[variable] for variable in varying], _NAMES_SHOWN)
    if observer.is_linear:
        raise InputError(
            f"the filter needs constant slopes, but inputs move those in the equation of {names}",
            compiled.equations[varying[0]].place(),
            ["an input may be added to an equation, but not multiply a variable or a shock"],
        )
    return [
        f"warning: inputs change the slopes in the equation of {names}; the filter takes those of"
        f" {observer.sample.end} throughout"
    ]


def _misses(observer: Observer, setting: Setting, told: History) -> tuple[Floats, Floats]:
    """For each equation: its largest miss on the paths, and the size of its terms."""
    compiled, uses, periods = observer.compiled, observer.compiled.uses, len(told.moves)

    def residuals(share: float) -> list[Floats]:
        frame = observer.inputs_at(setting.point).copy()
        span, lag = slice(frame.first, frame.first + periods), compiled.max_lag
        frame.values[span, : compiled.size] = levels(observer, setting, share * told.moves)
        frame.values[span, compiled.shocks] += share * told.shocks
        found = frame.kernels().residuals().rows(frame.arrays(), frame.first + lag, periods - lag)
        return np.hsplit(found, 2)

    misses, terms = residuals(1.0)
    is_unknown = (uses.variable < compiled.size) | np.isin(uses.variable, compiled.shocks)
    ahead = np.unique(uses.equation[(uses.kind == SERIES) & is_unknown & (uses.offset > 0)])
    if observer.is_linear and not observer.logs:
        misses[:, ahead] = 0.0  # The verdict on the solution has seen to these.
    elif len(ahead):
        misses[:, ahead] -= (residuals(_SMALL)[0] - residuals(0.0)[0])[:, ahead] / _SMALL
        misses[max(0, len(misses) - compiled.max_lead) :, ahead] = 0.0
    return np.nan_to_num(abs(misses), nan=np.inf).max(axis=0), terms.max(axis=0)


def _check_equations(observer: Observer, setting: Setting, told: History) -> list[str]:
    compiled, system = observer.compiled, setting.solution.system
    size, periods = compiled.size, len(told.moves)
    if observer.is_planned or periods <= compiled.max_lag:
        return []
    with np.errstate(invalid="ignore"):
        misses, terms = _misses(observer, setting, told)
    paths, is_exact = told.moves + setting.known.path, observer.is_linear and not observer.logs
    # Beside a level that wanders far, any miss would look small.
    reach = abs(paths if is_exact or periods < 2 else np.diff(paths, axis=0)).max(axis=0)
    pattern = system.pattern
    movements = np.bincount(pattern.equation, abs(system.slopes) * reach[pattern.variable])[:size]
    movements = (
        np.maximum(movements, _ROUNDING / _TOLERANCE * reach.max()) / system.units.equations[:size]
    )
    far = _FAR / 10 if setting.solution.unit_roots else _FAR
    allowed = (_TOLERANCE if is_exact else far) * movements
    allowed += _TOLERANCE / 10 * np.where(np.isfinite(terms), terms, 0.0)
    if not (missed := [compiled.names[v] for v in np.flatnonzero(misses > allowed)]):
        return []
    names = listing(missed, _NAMES_SHOWN)
    if is_exact:
        raise _lost(f"the smoothed paths miss the equation of {names}")
    return [
        f"warning: the paths are too far from the steady state for the linearised model: the"
        f" equation of {names} misses by over {far:.0%} of its terms' changes"
    ]
