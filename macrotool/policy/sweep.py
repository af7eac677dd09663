"""`optimize --sweep`: the same targets, with one weight varied."""

import re
from contextlib import suppress

import numpy as np

from macrotool.errors import InputError, listing, suggestion
from macrotool.policy.statement.targets import Schedule, Targets

# By default, nine weights from a hundredth of the target's own to a hundred times it, which is two
# to each power of ten.
_POINTS, _SPREAD = 9, 100
# Each is a whole optimisation.
_MOST_POINTS = 1_000


def read_sweep(stated: Targets, text: str) -> tuple[str, list[float]]:
    """The target's name and its weights, from a text like `UN`, `UN=0.01:100` or `UN=1,2,5`."""
    names = [target.expression.text for target in stated.targets]
    found = None if text in names else re.fullmatch(r"\s*(.*?)\s*=([^=]*)", text)
    name = found[1] if found else text
    if name not in names:
        raise InputError(
            f"--sweep: {name} is not a target{suggestion(name, names)}",
            None,
            [f"the targets are {listing(names)}" if names else "the file has no [targets]"],
        )
    if len(names) < 2 or stated.shortest:
        raise InputError("--sweep needs at least two targets, and a fixed horizon")
    own = stated.targets[names.index(name)].weight
    centre = own.values if isinstance(own.values, int | float) and own.values else 1.0
    return name, _weights(found[2] if found else f"{centre / _SPREAD}:{centre * _SPREAD}")


def with_weight(stated: Targets, name: str, weight: float) -> Targets:
    targets = list(stated.targets)
    for at, target in enumerate(targets):
        if target.expression.text == name:
            targets[at] = target._replace(weight=Schedule(weight, target.weight.place))
    return stated._replace(targets=targets)


def _weights(text: str) -> list[float]:
    weights: list[float] = []
    with suppress(ValueError):
        if ":" not in text:
            weights = [float(part) for part in text.split(",")]
        else:
            low, high, *more = map(float, text.split(":"))
            count = more[0] if more else _POINTS
            if min(low, high) > 0 and count <= _MOST_POINTS:
                weights = np.geomspace(low, high, int(count)).tolist()
    if not weights or not all(0 < weight < np.inf for weight in weights):
        raise InputError(
            "--sweep: write TARGET=LOW:HIGH, TARGET=LOW:HIGH:COUNT or TARGET=A,B,C,"
            " with weights above 0"
        )
    return weights
