"""Pairing each equation with the endogenous variable that it determines.

An equation need not have its variable alone on the left, so the pairs have to be found. Equation e
may take any endogenous variable v that it uses in the current period, at a cost `choices[e][v]`
that is low where the author is likely to have meant it. We want

    the least sum of choices[e][matched[e]],  with each variable taken exactly once.

1. A label settles its equation's variable, and no other equation may take that one.
2. If the equations' cheapest variables are all different, they are the answer. That is the usual
   case.
3. Otherwise `assignment.py` solves this problem. If it finds a tie, SciPy does (Jonker and
   Volgenant, 1987): its choice says whose add-factor an equation has, so it must not change.
4. If an equation or a variable is left over, the error says which, and names the rivals.

The costs are our own. Only the pattern of uses counts, so equations that are paired here may still
be singular in their numbers.
"""

import numpy as np

from macrotool import cache
from macrotool.arrays import Ints
from macrotool.errors import InputError, Place, counted, listing
from macrotool.language.model import Equation, Model
from macrotool.structure.assignment import only_cheapest
from macrotool.structure.components import reachable

# The cost of a pair, by where the equation has the variable. The author's likely intent is the
# cheapest; the gaps between them are rules of thumb.
_ALONE_ON_LEFT = 1
_ON_LEFT = 3
_ON_RIGHT = 4
_IN_ANOTHER_PERIOD = 7
# Times the number of equations, this is more than all real pairs can cost together. So an equation
# is left over only if it must be.
_LEFT_OVER = 2 * _ON_RIGHT
# Stands for the variable of an equation that has none.
_UNMATCHED = -1
# Each takes several lines of an error message.
_MOST_RIVALS_SHOWN = 3


def match_equations(model: Model) -> list[int]:
    """The variable of each equation. Raises InputError if they cannot all be paired."""
    count = sum(variable.role == "endogenous" for variable in model.variables)
    plain = [_plain_left(model, equation) for equation in model.equations]
    if sorted(plain) == list(range(count)):
        return plain
    choices = _choices(model, count)
    cheapest = [min(costs, key=costs.__getitem__, default=_UNMATCHED) for costs in choices]
    if sorted(cheapest) == list(range(count)):
        return cheapest
    matched = _cheapest_matching(choices, count)
    if len(matched) != count or _UNMATCHED in matched:
        raise _mismatch(model, choices, matched, count)
    return matched


def _plain_left(model: Model, equation: Equation) -> int:
    """The variable that is its whole left side, if no label says otherwise. It costs least."""
    op, args = model.graph.ops[equation.left], model.graph.args[equation.left]
    is_plain = op == "series" and args[1] == 0 and equation.label in (None, args[0])
    return args[0] if is_plain else _UNMATCHED


def match_across_periods(model: Model) -> dict[int, int]:
    """The equations that must be paired with a lag or a lead, and the variable of each.

    Empty if none must, and also if even that leaves some without a pair.
    """
    graph = model.graph
    count = sum(variable.role == "endogenous" for variable in model.variables)
    choices = _choices(model, count)
    cheapest = {min(costs, key=costs.__getitem__, default=_UNMATCHED) for costs in choices}
    if len(choices) != count or cheapest == set(range(count)):
        return {}
    if _UNMATCHED not in _cheapest_matching(choices, count):
        return {}
    wider = []
    for equation, costs in zip(model.equations, choices, strict=True):
        used = (graph.args[n][0] for n in graph.leaves([equation.left, equation.right], "series"))
        wider.append({v: _IN_ANOTHER_PERIOD for v in used if v < count} | costs)
    matched = _cheapest_matching(wider, count)
    if _UNMATCHED in matched:
        return {}
    return {e: v for e, v in enumerate(matched) if v not in choices[e]}


def _choices(model: Model, count: int) -> list[dict[int, int]]:
    """For each equation, the cost of each variable that it may take, of the first `count`."""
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
    """The variable of each equation, in the cheapest of the matchings with the most pairs."""
    size = len(choices)
    # Among equal choices, the earlier equation keeps the variable on its left.
    weights = [
        {v: cost * size + (row if cost == _ALONE_ON_LEFT else 0) for v, cost in costs.items()}
        for row, costs in enumerate(choices)
    ]
    if size == count and (only := only_cheapest(weights)):
        return only

    def by_scipy() -> list[Ints]:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import min_weight_full_bipartite_matching

        # Each equation may take a dear column of its own, so a full matching always exists.
        rows, columns, values = np.array(
            [
                (row, column, weight)
                for row, own in enumerate(weights)
                for column, weight in {**own, count + row: _LEFT_OVER * size * size}.items()
            ]
        ).T
        indices = (rows.astype(np.int32), columns.astype(np.int32))
        matrix = csr_array((values.astype(float), indices), shape=(size, count + size))
        return [min_weight_full_bipartite_matching(matrix)[1]]

    # SciPy is slow to load, and most edits leave the pattern as it was.
    (matched,) = cache.fetch_arrays(cache.key("matching", repr((count, weights))), by_scipy)
    return [column if column < count else _UNMATCHED for column in matched.tolist()]


def _mismatch(
    model: Model, choices: list[dict[int, int]], matched: list[int], count: int
) -> InputError:
    """The error that names the equations and the variables that are left over."""
    owner = {variable: position for position, variable in enumerate(matched)}
    spare = [position for position, variable in enumerate(matched) if variable == _UNMATCHED]
    lacking = [variable for variable in range(count) if variable not in owner]
    details = []
    place: Place | None = None
    if spare:
        place = model.equations[spare[0]].place()
        details.append(
            "every endogenous variable that this equation uses in the current period has another"
            if choices[spare[0]]
            else "this equation has no current endogenous variable left to determine"
        )
        rivals = _rivals(model, choices, owner, spare[0]) - set(spare)
        for rival in sorted(rivals)[:_MOST_RIVALS_SHOWN]:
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


def _rivals(
    model: Model, choices: list[dict[int, int]], owner: dict[int, int], spare: int
) -> set[int]:
    """The equations that compete with `spare` for a variable, and whose left side is in its own.

    An equation competes with the owners of the variables that it could take, and so with theirs.
    """
    competitors = {
        equation: [owner[variable] for variable in costs]
        for equation, costs in enumerate(choices)
        if costs.keys() <= owner.keys()
    }
    left = set(model.graph.cone([model.equations[spare].left]))
    return {e for e in reachable(competitors, [spare]) if model.equations[e].left in left}
