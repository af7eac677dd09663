"""The sizes of the shocks, as impulses that are independent of each other.

The impulses are the columns of the lower triangular L for which L L' is the covariance matrix
(Cholesky). So a shock also moves those that it is correlated with and that are declared after it.
A shock that is wholly explained by earlier ones has a column of zeros.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from macrotool.arrays import Floats
from macrotool.compiler.compiled import SERIES, CompiledModel
from macrotool.data.grid import Notify
from macrotool.errors import InputError, listing
from macrotool.language.model import correlation_name, deviation_name
from macrotool.scenario.frame import Frame
from macrotool.scenario.inputs import Input

# Of a variance of 1: what rounding may add or take away.
_ROUNDING = 1e-12


def chosen_impulses(
    frame: Frame, inputs: Sequence[Input], sizes: Mapping[Input, float | None], notify: Notify
) -> tuple[dict[str, float], Floats]:
    """The own size of each impulse, and a column for each with a row for each of `inputs`.

    `inputs` start with the model's shocks. With no `sizes`, all that have a variance are chosen.
    """
    compiled, count = frame.compiled, len(frame.compiled.shocks)
    lower = np.zeros((len(inputs), len(inputs)))
    lower[:count, :count] = impulse_matrix(compiled, frame.parameters[-1])
    columns, own, skipped = [], {}, []
    for item, size in (sizes or {Input(SERIES, shock): None for shock in compiled.shocks}).items():
        at, name = inputs.index(item), item.name(compiled)
        column = lower[:, at] if lower[at, at] else np.eye(1, len(inputs), at)[0]
        if size is None and at >= count:
            raise InputError(f"{name} has no standard deviation; give a size, as in {name}=1")
        if size is None and not lower[at, at]:
            skipped.append(name)
            continue
        columns.append(column if size is None else column / column[at] * size)
        own[name] = float(columns[-1][at])
    explained = [name for name in skipped if lower[compiled.model.shocks.index(name)].any()]
    if explained:
        notify(f"{listing(explained, 6)} has no impulse, as earlier shocks explain all of it")
    if not own:
        raise _no_impulse(skipped if sizes else [])
    if sizes and (still := [name for name in skipped if name not in explained]):
        notify(f"warning: leaving out {listing(still, 6)}, with no variance")
    matrix = np.column_stack(columns)
    if joint := [name for name, moved in zip(own, matrix.T, strict=True) if (moved != 0).sum() > 1]:
        notify(
            f"as the shocks are correlated, an impulse in {listing(joint, 6)} also moves those"
            " that are declared later"
        )
    return own, matrix


def _no_impulse(named: list[str]) -> InputError:
    if named:
        return InputError(
            f"{listing(named, 6)} has no variance of its own; give a size, as in {named[0]}=1"
        )
    return InputError(
        "the model has no shock with a variance",
        None,
        [
            "declare one as in `shock e = 0.01;`, or in a Dynare file's shocks block",
            "irf also takes any input with a size, as in --shocks G=1",
        ],
    )


def check_sizes(
    known: Mapping[str, float], deviations: Sequence[str], correlations: Sequence[str] = ()
) -> None:
    """All of these parameters need values, and the standard deviations 0 or more."""
    if unset := [name for name in (*deviations, *correlations) if not abs(known[name]) < np.inf]:
        advice = "give it in the model, or by that name with --params"
        raise InputError(f"no value for {listing(unset)}", None, [advice])
    if wrong := [f"{name} = {known[name]:g}" for name in deviations if known[name] < 0]:
        raise InputError(f"a standard deviation cannot be negative: {listing(wrong)}")


def impulse_matrix(compiled: CompiledModel, parameters: Floats) -> Floats:
    """L, for all the model's shocks. Raises InputError if they have no covariance matrix."""
    model = compiled.model
    known = dict(zip(compiled.parameter_names, parameters.tolist(), strict=True))
    sizes = [deviation_name(name) for name in model.shocks]
    check_sizes(known, sizes, [correlation_name(*pair) for pair in model.correlations])
    deviations = np.array([known[name] for name in sizes])
    if not model.correlations:
        return np.diag(deviations)
    position = {name: at for at, name in enumerate(model.shocks)}
    correlations = np.eye(len(deviations))
    for first, second in model.correlations:
        i, j = position[first], position[second]
        if deviations[i] and deviations[j]:
            correlations[i, j] = correlations[j, i] = known[correlation_name(first, second)]
    if not _is_possible(correlations):
        raise _impossible(correlations, list(model.shocks))
    lower: Floats = deviations[:, None] * _cholesky(correlations)
    return lower


def _is_possible(correlations: Floats) -> bool:
    return bool(np.linalg.eigvalsh(correlations).min(initial=0) >= -_ROUNDING)


def _cholesky(correlations: Floats) -> Floats:
    """NumPy's refuses a correlation of 1."""
    lower = np.zeros_like(correlations)
    for j in range(len(lower)):
        rest = correlations[j:, j] - lower[j:, :j] @ lower[j, :j]
        if rest[0] > _ROUNDING:
            lower[j:, j] = rest / np.sqrt(rest[0])
    return lower


def _impossible(correlations: Floats, names: list[str]) -> InputError:
    """Names a set of shocks from which none can be left out."""
    kept = np.flatnonzero((correlations != 0).sum(axis=0) > 1).tolist()
    for shock in kept[::-1]:
        others = [at for at in kept if at != shock]
        if not _is_possible(correlations[np.ix_(others, others)]):
            kept = others
    entries = [
        f"the correlation of {names[i]} and {names[j]} is {correlations[i, j]:.6g}"
        for i, j in combinations(kept, 2)
    ]
    reason = (
        "a correlation lies from -1 to 1" if len(kept) == 2 else "these cannot all hold at once"
    )
    return InputError(f"the shocks have no covariance matrix: {reason}", None, entries[:15])
