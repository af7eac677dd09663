"""The covariance matrix of a .mod file's shocks: `M_.Sigma_e`, and its statements in `.mdl`.

As in Dynare, a block sets its variances first, wherever they stand in it. A correlation becomes a
covariance there and then, so a later change of a variance does not keep the correlation.
"""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import InputError, Place
from macrotool.importers.dynare.parser import Spread
from macrotool.importers.dynare.state import State
from macrotool.importers.imported import name, number
from macrotool.language import syntax

# So that a correlation which became a covariance comes back as it was written.
_DIGITS = 15


def set_variances(state: State, spreads: Sequence[Spread], *, overwrite: bool) -> None:
    """Obeys these lines of a shocks block. A fault waits until the variances are needed."""
    if overwrite:
        state.covariance, state.correlations, state.measurement_errors = None, {}, {}
    for spread in spreads:
        if state.file.role(spread.first.text) == "endogenous":
            state.measurement_errors[spread.first.text] = _measurement_error(state, spread)
    spreads = [each for each in spreads if each.first.text not in state.measurement_errors]
    if not spreads or isinstance(known := state.view("M_.Sigma_e"), InputError):
        return
    assert isinstance(known, np.ndarray)
    matrix, position = known.copy(), {text: at for at, text in enumerate(state.file.stochastic)}
    try:
        for kind, first, second, expression in sorted(spreads, key=_turn):
            i, j = (_position(state, position, each) for each in (first, second or first))
            value = state.finite(expression)
            if kind == "stderr":
                value *= value
            elif kind == "corr":
                state.correlations[frozenset((first.text, (second or first).text))] = value
                value *= math.sqrt(abs(matrix[i, i] * matrix[j, j]))
            matrix[i, j] = matrix[j, i] = value
            state.has_covariances |= kind == "var" and i != j
        state.covariance = matrix
    except InputError as error:
        state.covariance = state.workspace.postponed(error, spreads[0].first.span)


def _measurement_error(state: State, spread: Spread) -> float | InputError:
    known, span = state.measurement_errors.get(spread.first.text, 0.0), spread.first.span
    try:
        value = state.finite(spread.value)
    except InputError as error:
        return state.workspace.postponed(error, span)
    if spread.second:
        correlated = state.source.error("correlated measurement errors are not supported", span)
        return correlated if value else known
    if isinstance(known, InputError):
        return known
    if spread.kind == "stderr":
        return abs(value)
    return math.sqrt(value) if value >= 0 else state.source.error("this variance is negative", span)


def _turn(spread: Spread) -> int:
    return 2 if spread.kind == "corr" else int(spread.second is not None)


def _position(state: State, position: dict[str, int], written: syntax.Name) -> int:
    if state.require(written, "exogenous") not in position:
        raise state.source.error(
            f"{written.text} is a varexo_det, so it has no variance", written.span
        )
    return position[written.text]


def _checked(state: State) -> Floats:
    """The matrix, as far as standard deviations and correlations can express it."""
    matrix, names = state.view("M_.Sigma_e"), state.file.stochastic
    if isinstance(matrix, InputError):
        raise matrix
    assert isinstance(matrix, np.ndarray)
    variances = matrix.diagonal()
    faults = [
        f"the variance of {names[i]} is {variances[i]:g}" for i in np.flatnonzero(~(variances >= 0))
    ]
    is_lone = (matrix != 0) & (np.outer(variances, variances) == 0)
    is_uneven = ~np.isclose(matrix, matrix.T, rtol=1e-12, atol=0) | ~np.isfinite(matrix)
    for i, j in zip(*np.nonzero(np.triu(is_lone | is_uneven | is_lone.T)), strict=True):
        entry = f"the covariance of {names[i]} and {names[j]} is {matrix[i, j]:g}"
        other = (
            f"{matrix[j, i]:g} the other way round" if is_uneven[i, j] else "one has no variance"
        )
        faults.append(f"{entry}, but {other}")
    if faults:
        raise InputError(
            "the shocks have no covariance matrix", Place(state.source.name), faults[:12]
        )
    return matrix


def shock_statements(
    state: State,
    also: Collection[str] = (),
    correlated: Mapping[tuple[str, str], float] | None = None,
) -> list[syntax.Statement]:
    """For the shocks that have a variance or a correlation, and for those named here.

    Raises any variance's error.
    """
    if state.covariance is None and not also:
        return []
    matrix, declarations = _checked(state), state.file.declarations
    names = [name(declarations[text].name.span, text) for text in state.file.stochastic]
    deviations = np.sqrt(matrix.diagonal())
    statements: list[syntax.Statement] = [
        syntax.Declaration(
            "shock", shock, declarations[shock.text].description, number(shock.span, deviation)
        )
        for shock, deviation in zip(names, deviations.tolist(), strict=True)
        if deviation or shock.text in also
    ]
    position = {shock.text: at for at, shock in enumerate(names)}
    pairs = {(position[a], position[b]): value for (a, b), value in (correlated or {}).items()}
    for i, j in sorted({*zip(*np.nonzero(np.triu(matrix, 1)), strict=True), *pairs}):
        share = matrix[i, j] / deviations[i] / deviations[j] if matrix[i, j] else pairs[i, j]
        correlation = float(f"{share:.{_DIGITS}g}")
        statements.append(
            syntax.Correlation(names[i], names[j], number(names[i].span, correlation))
        )
    return statements
