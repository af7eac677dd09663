"""Estimating one group of equations, with standard errors and the usual statistics.

With J the Jacobian of the criterion's residuals, the covariance is s^2 (J'J)^-1, where s^2 is the
sum of squared residuals over the degrees of freedom. In a group, each equation has its own s^2.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from macrotool import limits
from macrotool.arrays import Floats
from macrotool.errors import InputError, SolveError, counted
from macrotool.estimation.criterion import Criterion
from macrotool.estimation.linear import Factored
from macrotool.estimation.samples import Observed

_NEARLY_COLLINEAR = 1e-7


class Quality(NamedTuple):
    """Of one equation's fit."""

    r2: float
    adj_r2: float
    dw: float
    ser: float
    ssr: float
    nobs: int
    dof: float


class Estimated(NamedTuple):
    coefficients: Floats
    std_errors: Floats
    dof: int
    qualities: list[Quality]
    sides: list[Floats]
    """For each equation, the left side and the right as two columns."""


def _dependence(criterion: Criterion, factored: Factored) -> list[int]:
    columns = abs(criterion.space.basis[:, factored.dependent()]).any(axis=1)
    return [criterion.group.coefficients[column] for column in np.flatnonzero(columns)]


def _unidentified(criterion: Criterion, point: Floats, factored: Factored) -> InputError:
    spec, group, space = criterion.spec, criterion.group, criterion.space
    jacobian = np.vstack(criterion.raw(point))[:, 1:]
    plain = Factored(jacobian @ space.basis, space.sizes(jacobian))
    place, free = group.relations[0].place, len(space.independent)
    if plain.rank == free:
        given = sum(basis.shape[1] for basis in criterion.bases if basis is not None)
        advice = f"{counted(given, 'independent instrument')} for {counted(free, 'coefficient')}"
        names = spec.names(_dependence(criterion, factored))
        details = [advice, "list the equation's exogenous regressors too"]
        return InputError(
            f"the instruments of {group.name} do not identify {names}", place, details
        )
    involved, details = _dependence(criterion, plain), []
    for p in involved[:20]:
        regressor = spec.text(spec.regressor(next(r for r in group.relations if p in r.slopes), p))
        details.append(
            f"{spec.names([p])} multiplies {'the constant' if regressor == '1' else regressor}"
        )
    if len(group.linear) < len(group.coefficients):
        if len(involved) == 1:
            return InputError(
                f"a small change in {spec.names(involved)} has no effect on {group.name},"
                " so it cannot be estimated",
                place,
            )
        return InputError(
            "the data cannot tell apart the collinear effects of"
            f" {spec.names(involved)} on {group.name}",
            place,
        )
    problem = "collinear regressors" if len(involved) > 1 else "a regressor that is zero throughout"
    return InputError(
        f"{group.name} has {problem}, so {spec.names(involved)} cannot be estimated", place, details
    )


def _linear(criterion: Criterion) -> tuple[Floats, Factored]:
    origin, group = criterion.space.origin, criterion.group
    residuals, factored = criterion.factored(origin)
    if factored.rank < len(criterion.space.independent):
        raise _unidentified(criterion, origin, factored)
    if not residuals.any() and not origin.any():
        message = (
            f"all the coefficients of {group.name} would be zero: it needs a term without one,"
            " that is not zero"
        )
        raise InputError(message, group.relations[0].place)
    return origin - criterion.space.basis @ factored.solve(residuals), factored


def _nonlinear(
    criterion: Criterion, starts: Floats, limit: int | None, notify: Callable[[str], None]
) -> tuple[Floats, Factored]:
    from macrotool.estimation import nonlinear

    group, space = criterion.group, criterion.space
    free, place = len(space.independent), group.relations[0].place
    points = nonlinear.starting_points(criterion, starts)
    if not points:
        tried = space.coefficients(np.nan_to_num(starts, nan=0.5)[space.independent])
        raise criterion.undefined(tried) or SolveError(
            f"no starting values were found for {group.name}", place
        )
    found = (
        nonlinear.minimise(criterion, points, limit or nonlinear.EVALUATIONS)
        if free
        else nonlinear.Minimum(points[0], 0.0, 0, True)
    )
    _, factored = criterion.factored(found.coefficients)
    if found.converged and factored.rank == free:
        if found.has_rivals:
            notify(
                f"warning: {group.name} has several local minima; this is the lowest that was found"
            )
        return found.coefficients, factored
    random = np.random.default_rng(0)
    nearby = [
        space.coefficients((p + 0.1 * (abs(p) + 0.01) * random.random(len(p)))[space.independent])
        for p in points[:8]
    ]
    ranks = [(p, criterion.factored(p)[1]) for p in nearby if np.isfinite(criterion.at(p)[1].sum())]
    if ranks and all(trial.rank < free for _, trial in ranks):
        raise _unidentified(criterion, *max(ranks, key=lambda pair: pair[1].rank))
    reached = ", ".join(
        f"{criterion.spec.names([p])} = {value:.6g}"
        for p, value in zip(group.coefficients[:12], found.coefficients, strict=False)
    )
    cause = (
        f"it ends where {criterion.spec.names(_dependence(criterion, factored))}"
        " cannot be told apart"
        if factored.rank < free
        else f"it stopped after {counted(found.evaluations, 'evaluation')}"
    )
    advice = "give starting values with --initial, or as in `coefficients a = 0.5;`"
    raise SolveError(
        f"the estimate of {group.name} did not converge: {cause}", place, [f"at {reached}", advice]
    )


@np.errstate(all="ignore")
def _quality(sides: Floats, dof: float) -> Quality:
    actual, residuals = sides[:, 0], sides[:, 0] - sides[:, 1]
    ssr, count = float(residuals @ residuals), len(actual)
    total = float(((actual - actual.mean()) ** 2).sum())
    unexplained = ssr / total if total > 1e-28 * float(actual @ actual) else np.nan
    dw = float((np.diff(residuals) ** 2).sum()) / ssr if ssr else np.nan
    return Quality(
        1 - unexplained,
        1 - unexplained * (count - 1) / dof,
        dw,
        (ssr / dof) ** 0.5,
        ssr,
        count,
        dof,
    )


def _warn(criterion: Criterion, part: Observed, notify: Callable[[str], None]) -> None:
    rhos = criterion.frame.parameters[0, list(part.relation.regression.rhos)]
    if len(rhos) and abs(np.roots([1.0, *-rhos])).max() >= 1:
        notify(f"warning: the autoregressive errors of {part.relation.name} are not stationary")


def fit(
    criterion: Criterion, starts: Floats, limit: int | None, notify: Callable[[str], None]
) -> Estimated:
    group, parts, free = criterion.group, criterion.parts, len(criterion.space.independent)
    total = sum(part.count for part in parts)
    if total <= free:
        raise parts[0].too_few(counted(free, "free coefficient"))
    if total * len(group.coefficients) > limits.CELLS:
        message = (
            f"observations times coefficients of {group.name} pass the limit of {limits.CELLS:,}"
        )
        raise InputError(message, group.relations[0].place)
    is_linear = len(group.linear) == len(group.coefficients)
    with np.errstate(all="ignore"):
        coefficients, factored = (
            _linear(criterion) if is_linear else _nonlinear(criterion, starts, limit, notify)
        )
    if factored.least < _NEARLY_COLLINEAR:
        notify(f"warning: the regressors of {group.name} are nearly collinear")
    criterion.set(coefficients)
    heights = [
        part.count if basis is None else basis.shape[1]
        for part, basis in zip(parts, criterion.bases, strict=True)
    ]
    qualities, sides, variances = [], [], np.zeros(len(coefficients))
    for part, rows in zip(parts, np.split(factored.basis, np.cumsum(heights)[:-1]), strict=True):
        # An equation uses up its share of the leverage, which for one alone is its coefficients.
        dof = round(part.count - float((rows**2).sum()), 6)
        if dof < 0.5:
            raise part.too_few("its coefficients")
        sides.append(part.values([part.relation.left, part.relation.right]))
        qualities.append(_quality(sides[-1], int(dof) if dof.is_integer() else dof))
        if not np.isfinite(qualities[-1].ssr):
            raise InputError(f"the data of {part.relation.name} are too large", part.relation.place)
        influence = criterion.space.basis @ factored.spread @ rows.T
        variances += qualities[-1].ser ** 2 * (influence**2).sum(axis=1)
        _warn(criterion, part, notify)
    return Estimated(coefficients, np.sqrt(variances), total - free, qualities, sides)
