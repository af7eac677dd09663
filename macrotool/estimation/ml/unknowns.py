"""Which parameters are estimated, and within which bounds.

The search moves the square of a standard deviation. The likelihood has no slope in the deviation
itself at 0, so there it could not tell a bound from a trap.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.compiler.compiled import CompiledModel
from macrotool.errors import InputError, listing
from macrotool.language.model import Model, correlation_name, deviation_name


class Unknowns(NamedTuple):
    positions: list[int]
    names: list[str]
    lower: Floats
    upper: Floats
    is_deviation: Flags
    owners: dict[str, int]
    """By the name of a standard deviation, the unknown that it equals."""

    def searched(self, values: Floats) -> Floats:
        return np.where(self.is_deviation, values * abs(values), values)

    def values(self, searched: Floats) -> Floats:
        """Exactly a bound where the search is on it."""
        found = np.where(self.is_deviation, np.sqrt(abs(searched)), searched)
        for bound in (self.lower, self.upper):
            found = np.where(searched == self.searched(bound), bound, found)
        return found

    def parameters(self, searched: Floats) -> dict[int, float]:
        return dict(zip(self.positions, self.values(searched).tolist(), strict=True))

    def shown(self, searched: Floats) -> list[str]:
        return [f"{n} = {x:.6g}" for n, x in zip(self.names, self.values(searched), strict=True)]


def _noise(model: Model) -> tuple[list[str], list[str]]:
    """The names of the standard deviations, and of the correlations."""
    deviations = [deviation_name(name) for name in (*model.shocks, *model.observed)]
    return deviations, [correlation_name(*pair) for pair in model.correlations]


def _used(compiled: CompiledModel, held: Collection[int]) -> set[int]:
    """The parameters on which the equations or the sizes of the shocks depend."""
    model, graph = compiled.model, compiled.model.graph
    noise = {name for kind in _noise(model) for name in kind}
    roots = [side for equation in model.equations for side in (equation.left, equation.right)]
    roots += [formula.right for formula in model.linear.formulas]
    used = {graph.args[leaf][0] for leaf in graph.leaves(roots, "parameter")}
    used |= {at for at, name in enumerate(compiled.parameter_names) if name in noise}
    pending = list(used)
    while pending:
        position = pending.pop()
        if (node := model.parameters[position].definition) is not None and position not in held:
            behind = {graph.args[leaf][0] for leaf in graph.leaves([node], "parameter")} - used
            pending += behind
            used |= behind
    return used


def free_parameters(compiled: CompiledModel, held: Mapping[int, float]) -> list[int]:
    """Those that the model lists, and those that it needs and has no value for."""
    model, names = compiled.model, compiled.parameter_names
    lefts = (formula.left for formula in model.linear.formulas)
    calibrated = {model.graph.args[n][0] for n in lefts if model.graph.ops[n] == "parameter"}
    unset = [
        position
        for position in sorted(_used(compiled, held) - calibrated)
        if model.parameters[position].definition is None
        and names[position] not in model.linear.parameters
    ]
    listed = [names.index(name) for name in model.linear.estimated]
    # A Dynare file says in full what it estimates.
    is_complete = listed and model.experiment is not None
    free = [p for p in dict.fromkeys([*listed, *(() if is_complete else unset)]) if p not in held]
    if not free:
        advice = [
            "leave a parameter or a shock with no value, or list it: `linear { estimate a; }`"
        ]
        if model.experiment is not None:
            advice = ["list some in estimated_params"]
        if held:
            advice.append("--params holds parameters fixed; --initial gives starting values")
        raise InputError("there is no parameter to estimate", None, advice)
    if restricted := [compiled.names[r.variable] for r in model.regressions if r.restrictions]:
        raise InputError(
            f"ml cannot keep the restrictions in the estimate block of {listing(restricted)}"
        )
    return free


def unknowns_of(compiled: CompiledModel, positions: list[int]) -> Unknowns:
    model, graph = compiled.model, compiled.model.graph
    # In `observe y = noise;` the parameter is a standard deviation by another name.
    aliases = {
        name: model.parameters[graph.args[node][0]].name
        for at, (name, node, _) in enumerate(model.parameters)
        if node is not None and graph.ops[node] == "parameter" and at not in positions
    }
    deviations, correlations = ({n: aliases.get(n, n) for n in kind} for kind in _noise(model))
    names, bounds = [compiled.parameter_names[position] for position in positions], []
    for name in names:
        low, high = (-1, 1) if name in correlations.values() else (-math.inf, math.inf)
        low = max(0 if name in deviations.values() else low, model.linear.lower.get(name, low))
        high = min(high, model.linear.upper.get(name, high))
        if not low < high:
            raise InputError(
                f"the bounds of {name} leave nothing to estimate", None, ["--params holds it fixed"]
            )
        bounds.append((low, high))
    lower, upper = np.array(bounds, dtype=float).T
    owners = {name: names.index(own) for name, own in deviations.items() if own in names}
    is_deviation = np.isin(range(len(names)), list(owners.values()))
    return Unknowns(positions, names, lower, upper, is_deviation, owners)
