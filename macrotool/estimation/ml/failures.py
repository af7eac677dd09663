"""Why there are no estimates: the data leave parameters open, or no maximum was reached."""

import numpy as np

from macrotool.arrays import Flags
from macrotool.errors import InputError, SolveError, listing
from macrotool.estimation.ml import precision, starts
from macrotool.estimation.ml.objective import Objective
from macrotool.policy.budget import Budget
from macrotool.policy.few.objective import Value
from macrotool.policy.few.verdict import Judged


def _open_at(objective: Objective, point: Value) -> Flags | None:
    objective.forget()
    return precision.undetermined(objective.columns) if objective.around(point) else None


def require_identified(objective: Objective, start: Value, end: Value) -> None:
    """What is open at one point only may be an accident of that point, such as a variance of 0."""
    if (at_end := _open_at(objective, end)) is not None and not at_end.any():
        return
    is_open, is_idle = at_end, None
    for point in starts.nudged(objective, start.u):
        if (here := _open_at(objective, point)) is not None:
            is_open = here if is_open is None else is_open & here
            is_idle = ~objective.columns.any(axis=0)
    if is_open is None or is_idle is None or not is_open.any():
        return
    names = np.array(objective.unknowns.names)
    tied, idle = names[is_open & ~is_idle].tolist(), names[is_open & is_idle].tolist()
    faults = [f"the data cannot tell {listing(tied)} apart"] * bool(tied)
    faults += [f"the data say nothing of {listing(idle)}"] * bool(idle)
    is_dynare = bool(idle) and objective.observer.compiled.model.experiment is not None
    reason = "they can move together" if tied else "it can take any value"
    raise InputError(
        ", and ".join(faults),
        None,
        [
            f"{reason} and leave the likelihood the same",
            "give a value in the model or with --params, or observe more series",
            *["a value that the file computes from a parameter does not follow it"] * is_dynare,
        ],
    )


def no_maximum(objective: Objective, best: Judged, budget: Budget) -> SolveError:
    unknowns = objective.unknowns
    reached = (
        f"the search ended at {listing(unknowns.shown(best.point.u), 40)}, with a log likelihood of"
        f" {-best.point.loss:.8g}"
    )
    if best.status == "unbounded":
        names = listing([unknowns.names[at] for at in best.grown])
        message = f"no maximum was found: the likelihood keeps rising with ever larger {names}"
        return SolveError(message, None, [reached, "give a min and a max"])
    if budget.spent:
        advice = "--max-iter allows more, and --initial gives another start"
        return SolveError(
            f"no maximum was found in {budget.limit} iterations", None, [reached, advice]
        )
    if beyond := _past_the_edge(objective, best.point):
        message = "no maximum was found: the likelihood rises to the edge of what the model allows"
        return SolveError(
            message,
            None,
            [reached, beyond, "try another start with --initial, or give a min or a max"],
        )
    return SolveError(
        "no maximum was found: the search stalled", None, [reached, "--initial gives another start"]
    )


def _past_the_edge(objective: Objective, end: Value) -> str:
    """The parameter that is nearest to an edge, and what is wrong past it."""
    units = objective.scales + abs(end.u)
    for share in (1e-7, 1e-5, 1e-3):
        for move in np.vstack([np.diag(units), -np.diag(units)]) * share:
            try:
                objective.trial(np.clip(end.u + move, objective.lower, objective.upper))
            except (InputError, SolveError) as error:
                name, way = objective.unknowns.names[abs(move).argmax()], move.sum() > 0
                return f"with {name} a little {'higher' if way else 'lower'}, {error.message}"
    return ""
