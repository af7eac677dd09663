"""The instruments that an equation gets besides those that are listed."""

from collections.abc import Sequence

from macrotool.errors import InputError
from macrotool.estimation.specification import Relation, Specification


def completed(
    spec: Specification, relation: Relation, listed: Sequence[int]
) -> tuple[list[int], list[str]]:
    """With the names of what was added.

    An intercept is its own instrument. With autoregressive errors, so are the lagged left side and
    regressors, without which the estimates are not consistent (Fair, 1970).
    """
    graph = spec.graph
    for node in listed:
        if used := sorted(spec.free.intersection(spec.parameters_in([node]))):
            message = (
                f"the instrument {spec.text(node)} depends on the coefficient {spec.names(used)}"
            )
            raise InputError(message, relation.place)
    nodes, added = list(listed), []
    slopes = spec.structural_slopes(relation)
    if any(not spec.has_series(slope) and graph.constant(slope) != 0 for slope in slopes) and all(
        map(spec.has_series, listed)
    ):
        nodes.append(graph.number(1))
        added.append("the constant")
    if order := len(relation.regression.rhos):
        known = [
            node
            for node in (relation.left, *slopes)
            if spec.has_series(node) and spec.free.isdisjoint(spec.parameters_in([node]))
        ]
        nodes += [graph.lagged(node, lag) for node in known for lag in range(1, order + 1)]
        added.append("the lagged left side and regressors")
    return nodes, added
