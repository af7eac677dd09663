"""Pairing each equation with the endogenous variable that it determines."""

from macrotool.errors import InputError, Place, counted, listing
from macrotool.language.model import Model
from macrotool.structure.components import reachable

# The cost of a pair: the author's likely intent is the cheapest.
_ALONE_ON_LEFT, _ON_LEFT, _ON_RIGHT, _IN_ANOTHER_PERIOD = 1, 3, 4, 7


def match_equations(model: Model) -> list[int]:
    """The variable of each equation."""
    count = sum(variable.role == "endogenous" for variable in model.variables)
    choices = _choices(model, count)
    cheapest = [min(costs, key=costs.__getitem__, default=-1) for costs in choices]
    if sorted(cheapest) == list(range(count)):
        return cheapest
    matched = _cheapest_matching(choices, count)
    if len(matched) != count or -1 in matched:
        raise _mismatch(model, choices, matched, count)
    return matched


def match_across_periods(model: Model) -> dict[int, int]:
    """The equations that must be paired with a lag or a lead, and the variable of each.

    Empty if none must, and also if even that leaves some without a pair.
    """
    graph = model.graph
    count = sum(variable.role == "endogenous" for variable in model.variables)
    choices = _choices(model, count)
    cheapest = {min(costs, key=costs.__getitem__, default=-1) for costs in choices}
    if len(choices) != count or cheapest == set(range(count)):
        return {}
    if -1 not in _cheapest_matching(choices, count):
        return {}
    wider = []
    for equation, costs in zip(model.equations, choices, strict=True):
        used = (graph.args[n][0] for n in graph.leaves([equation.left, equation.right], "series"))
        wider.append({v: _IN_ANOTHER_PERIOD for v in used if v < count} | costs)
    matched = _cheapest_matching(wider, count)
    return {} if -1 in matched else {e: v for e, v in enumerate(matched) if v not in choices[e]}


def _choices(model: Model, count: int) -> list[dict[int, int]]:
    graph = model.graph

    def current(root: int) -> list[int]:
        pairs = (graph.args[node] for node in graph.leaves([root], "series"))
        return [variable for variable, offset in pairs if offset == 0 and variable < count]

    choices = []
    labelled: dict[int, int] = {}
    for position, equation in enumerate(model.equations):
        left = current(equation.left)
        costs = dict.fromkeys(current(equation.right), _ON_RIGHT)
        costs.update(dict.fromkeys(left, _ALONE_ON_LEFT if len(left) == 1 else _ON_LEFT))
        if equation.label is not None:
            name = model.variables[equation.label].name
            if equation.label not in costs:
                message = (
                    f"this equation cannot determine {name}, as it does not use its current value"
                )
                raise InputError(message, equation.place())
            if labelled.setdefault(equation.label, position) != position:
                first = model.equations[labelled[equation.label]].place()
                raise InputError(
                    f"a second equation is labelled {name}", equation.place(), first.show()
                )
            costs = {equation.label: _ALONE_ON_LEFT}
        choices.append(costs)
    for position, costs in enumerate(choices):
        for variable in [v for v in costs if labelled.get(v, position) != position]:
            del costs[variable]
    return choices


def _cheapest_matching(choices: list[dict[int, int]], count: int) -> list[int]:
    """As many pairs as possible; -1 for an equation that is left over."""
    import numpy as np
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    # Each equation may take a dear column of its own, so a full matching always exists.
    # Among equal choices, the earlier equation keeps the variable on its left.
    size = len(choices)
    rows, columns, weights = [], [], []
    for row, costs in enumerate(choices):
        for column, cost in {**costs, count + row: 2 * _ON_RIGHT * size}.items():
            rows.append(row)
            columns.append(column)
            weights.append(cost * size + (row if cost == _ALONE_ON_LEFT else 0))
    indices = np.array([rows, columns], dtype=np.int32)
    matrix = csr_array((np.array(weights, dtype=float), tuple(indices)), shape=(size, count + size))
    _, matched = min_weight_full_bipartite_matching(matrix)
    return [column if column < count else -1 for column in matched.tolist()]


def _mismatch(
    model: Model, choices: list[dict[int, int]], matched: list[int], count: int
) -> InputError:
    owner = {variable: position for position, variable in enumerate(matched)}
    spare = [position for position, variable in enumerate(matched) if variable < 0]
    lacking = [variable for variable in range(count) if variable not in owner]
    details = []
    place: Place | None = None
    if spare:
        place = model.equations[spare[0]].place()
        rivals = {
            e: [owner[v] for v in costs]
            for e, costs in enumerate(choices)
            if costs.keys() <= owner.keys()
        }
        left = set(model.graph.cone([model.equations[spare[0]].left]))
        same_left = [e for e in reachable(rivals, spare[:1]) if model.equations[e].left in left]
        details.append(
            "every endogenous variable that this equation uses in the current period has another"
            if choices[spare[0]]
            else "this equation has no current endogenous variable left to determine"
        )
        for rival in sorted(set(same_left) - set(spare))[:3]:
            name = model.variables[matched[rival]].name
            details += [f"{name} is determined by", *model.equations[rival].place().show()]
        if len(spare) > 1:
            others = [str(model.equations[position].place()) for position in spare[1:]]
            details.append(f"also left over: {listing(others)}")
    if lacking:
        details.append(
            f"no equation determines {listing([model.variables[v].name for v in lacking])}"
        )
        place = place or model.variables[lacking[0]].place
    sizes = f"{counted(len(matched), 'equation')} for {counted(count, 'endogenous variable')}"
    if len(matched) == count:
        return InputError("the equations cannot be paired with the variables", place, details)
    amount = "many" if len(matched) > count else "few"
    return InputError(f"too {amount} equations: {sizes}", place, details)
