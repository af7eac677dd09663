"""What to tell the user about a window that has no solution, or has many.

If the Jacobian J is singular, weights u with u'J = 0 name the equations that depend on each other,
and a direction v with J v = 0 names the variables that they leave free. Otherwise the message shows
the term that has no value, or the equations that are furthest from holding.
"""

import numpy as np

from macrotool.arrays import Floats, Ints
from macrotool.data.periods import describe_periods
from macrotool.errors import InputError, MacrotoolError, SolveError, counted, listing
from macrotool.scenario.undefined import show_equation, undefined_term
from macrotool.simulation.jacobian.sparse import null_vectors
from macrotool.simulation.nonlinear.damped import Newton, Outcome, misses, without_underflow
from macrotool.simulation.nonlinear.window import Window
from macrotool.simulation.settings import NOT_UNIQUE

# Entries of a null vector under this share of the largest are the error of finding it.
_PROMINENT = 1e-5
# A variable at zero counts as this large when the free direction is made relative.
_LEAST_SIZE = 1e-3
# A search starts this far along the free direction, for the sizes. At a repeated root it comes
# back, and on a line of solutions it stays further off than a hundredth of that.
_WAY_OFF, _STAYS_OFF = 1e-2, 1e-4
# Slopes that agree to this share at two unrelated points are constant.
_SAME_SLOPES = 1e-9
# An equation that misses by less than the usual check allows is not worth showing.
_HOLDS = 1e-9
_MOST_DEPENDENT, _MOST_MISSING = 8, 3


def undefined_at(window: Window, point: Floats) -> MacrotoolError | None:
    """The error for the first equation that has no value at the point, if any."""
    residuals, _ = window.evaluate(point)
    undefined = np.argwhere(~np.isfinite(residuals))
    if not len(undefined):
        return None
    period, column = undefined[0]
    variable = int(window.variables[column])
    return undefined_term(window.frame, window.first + int(period), [variable], solved=False)


def _prominent(weights: Floats) -> tuple[Ints, Ints]:
    """The periods and the columns that matter in a null vector."""
    large = abs(weights) > _PROMINENT * abs(weights).max()
    return np.flatnonzero(large.any(axis=1)), np.flatnonzero(large.any(axis=0))


def singular_error(window: Window, point: Floats, verdict: str) -> SolveError:
    """Names the dependent equations. `verdict` is "no solution" or "no unique solution"."""
    frame, compiled = window.frame, window.frame.compiled
    window.set(point)
    equations, direction = null_vectors(window.jacobian())
    periods, columns = _prominent(equations)
    dependent = sorted(
        window.variables[columns].tolist(), key=lambda v: compiled.equations[v].excerpt.lines[0]
    )
    free = window.variables[_prominent(direction / (abs(point) + _LEAST_SIZE))[1]]
    names = listing([compiled.names[variable] for variable in dependent])
    cause = f"the equations of {names} depend on each other"
    if len(dependent) == 1:
        cause = f"the equation of {names} does not respond to any of the unknowns"
    details = []
    for variable in dependent[:_MOST_DEPENDENT]:
        equation = compiled.equations[variable]
        details += equation.place()._replace(text=equation.excerpt.one_line()).show()
    details.append(
        "the block is singular,"
        f" and leaves {listing([compiled.names[v] for v in free])} undetermined"
    )
    when = describe_periods([frame.period(window.first + period) for period in periods])
    when = frame.describe_row(window.first) if frame.timeless else when
    return SolveError(f"{verdict} in {when}: {cause}", None, details)


def check_unique(newton: Newton, outcome: Outcome) -> list[str]:
    """Raise if a solution with a singular Jacobian is one of a line, and not a root like y^3 = 0.

    Freedom only in the last periods comes from cutting off the horizon, and gives a warning.
    """
    window, point = newton.window, outcome.point
    _, direction = null_vectors(window.jacobian())
    periods, columns = _prominent(direction)
    if periods[0] >= max(window.count - window.frame.compiled.max_lead, 1):
        names = listing([window.frame.compiled.names[v] for v in window.variables[columns]], 6)
        since = window.frame.period(window.first + periods[0])
        return [
            f"warning: the terminal values leave {names} undetermined from {since};"
            " they stay near their starting guess"
        ]
    scale = np.maximum(abs(point), 1.0)
    direction *= _WAY_OFF / abs(direction / scale).max()
    for sign in (1, -1):
        other = newton.solve(point + sign * direction)
        if (
            other.miss <= newton.settings.tolerance
            and abs((other.point - point) / scale).max() > _STAYS_OFF
        ):
            raise singular_error(window, point, NOT_UNIQUE)
    window.set(point)
    return []


def _is_linear(window: Window, point: Floats) -> bool:
    window.set(point)
    here = window.jacobian().slopes
    window.set(-1.3 * point - 0.7)  # Any other point, on the other side of kinks at zero.
    return bool(np.allclose(here, window.jacobian().slopes, rtol=_SAME_SLOPES, atol=0))


def _undetermined(window: Window, outcome: Outcome) -> SolveError:
    assert outcome.loosest is not None
    frame, (period, column) = window.frame, outcome.loosest
    row, variable = window.first + period, int(window.variables[column])
    window.set(outcome.point)
    cause = "the search may have run off to where the equations are flat"
    if window.count > 1:
        cause = f"an unstable root may magnify it over the range, or {cause}"
    return SolveError(
        f"no solution found in {frame.describe_row(row)}: the equations hold only to within"
        f" rounding error, which decides the value of {frame.compiled.names[variable]}",
        None,
        [*show_equation(frame, row, variable), cause],
    )


def no_solution(window: Window, outcome: Outcome, limit: int) -> MacrotoolError:
    """The error that best explains a failed search. `limit` was that on its iterations."""
    frame = window.frame
    if frame.timeless:
        outcome = outcome._replace(point=without_underflow(outcome.point))
    if undefined := undefined_at(window, outcome.point):
        return undefined
    if outcome.blocked is not None and not np.isfinite(outcome.blocked).all():
        column = int(np.flatnonzero(~np.isfinite(outcome.blocked).all(axis=0))[0])
        name = frame.compiled.names[window.variables[column]]
        return SolveError(f"no solution found: {name} grows past the largest number, 1.8e308")
    blocked = None if outcome.blocked is None else undefined_at(window, outcome.blocked)
    if isinstance(blocked, InputError):
        return blocked
    is_magnified = outcome.is_undetermined and window.count > 1
    if outcome.singular and not is_magnified and _is_linear(window, outcome.point):
        return singular_error(window, outcome.point, "no solution")
    if outcome.is_undetermined:
        return _undetermined(window, outcome)
    row, details = _furthest_equations(window, outcome)
    message = f"no solution found in {frame.describe_row(row)}"
    if blocked:
        return SolveError(
            f"{message}: {blocked.message.rpartition(' in ')[0]}",
            blocked.place,
            [*blocked.details, *details],
        )
    reason = (
        f"not converged after {counted(limit, 'iteration')}"
        if outcome.out_of_iterations
        else "the iterations stopped making progress"
    )
    return SolveError(f"{message}: {reason}", None, details)


def _furthest_equations(window: Window, outcome: Outcome) -> tuple[int, list[str]]:
    """The row of the worst miss, and lines that show the worst equations, with advice."""
    frame = window.frame
    miss = misses(*window.evaluate(outcome.point))
    columns = np.argsort(-miss.max(axis=0), kind="stable")[:_MOST_MISSING]
    worst = [(window.first + int(miss[:, c].argmax()), int(window.variables[c])) for c in columns]
    details = ["the equations furthest from holding, at the best point found:"]
    for rank, (row, variable) in enumerate(worst):
        if rank == 0 or miss[:, columns[rank]].max() > _HOLDS:
            details += show_equation(frame, row, variable)
    if outcome.singular:
        details.append(
            "the Jacobian is singular there; if a kink or a zero is the cause,"
            " try other starting values"
        )
    graph, equation = frame.compiled.model.graph, frame.compiled.equations[worst[0][1]]
    if graph.ops[equation.left] in ("min", "max") and graph.constant(equation.right) == 0:
        details.append(
            "this is a complementarity condition:"
            " at a lower bound the residual (left minus right side)"
            " must be positive, and at an upper bound negative; are the sides swapped?"
        )
    return worst[0][0], details
