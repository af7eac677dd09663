"""What an optimum means, in the user's own names and units."""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats, Ints
from macrotool.data.periods import Period, describe_periods
from macrotool.policy.optimality import FEASIBLE
from macrotool.policy.optimiser import Outcome
from macrotool.policy.problem import Problem
from macrotool.policy.quadratic import unit_rows


class Binding(NamedTuple):
    constraint: str
    period: str
    shadow_price: float
    """How much the objective falls for each unit by which the limit is eased. For an equality,
    for each unit added to its right side."""


class Violation(NamedTuple):
    constraint: str
    period: str
    amount: float


class Tinbergen(NamedTuple):
    """All the targets can be met, near this policy, only if the rank equals their count."""

    instruments: int
    targets: int
    rank: int


def _constraint_name(problem: Problem, row: int) -> tuple[str, str]:
    term, step = divmod(row, len(problem.periods))
    suffix = f" == {problem.program.desired[row]:.10g}" * (problem.terms[term].role == "target")
    return problem.terms[term].source.text + suffix, str(problem.periods[step])


def binding_limits(problem: Problem, outcome: Outcome) -> list[Binding]:
    program, conditions = problem.program, outcome.conditions
    found = []
    for row, multiplier in zip(
        program.constraints.rows.tolist(), conditions.multipliers, strict=True
    ):
        if multiplier and problem.terms[row // len(problem.periods)].role != "switch":
            found.append(
                Binding(*_constraint_name(problem, row), float(multiplier / program.sizes[row]))
            )
    prices = (conditions.bound_multipliers / problem.response.scales).reshape(
        problem.limits.shape[1:]
    )
    for position, step in np.argwhere(prices):
        upper = int(prices[position, step] > 0)
        name = problem.formulation.instruments[position].name.text
        text = f"{name} {'<=' if upper else '>='} {problem.limits[upper, position, step]:.10g}"
        found.append(Binding(text, str(problem.periods[step]), abs(float(prices[position, step]))))
    return found


def violations(problem: Problem, outcome: Outcome) -> list[Violation]:
    program, point = problem.program, outcome.local.point
    return [
        Violation(*_constraint_name(problem, row), float(share * program.sizes[row]))
        for row, share in zip(program.constraints.rows.tolist(), point.violations, strict=True)
        if share > FEASIBLE and problem.terms[row // len(problem.periods)].role != "switch"
    ]


def losses(problem: Problem, outcome: Outcome) -> dict[str, float]:
    program, point = problem.program, outcome.local.point
    parts = program.weights * point.misses**2 / 2 + program.linear * np.where(
        program.linear, point.outputs, 0
    )
    totals = parts.reshape(len(problem.terms), -1).sum(axis=1)
    labels = {
        "target": "{}",
        "cost": "cost of {}",
        "change_cost": "change_cost of {}",
        "minimize": "minimize {}",
    }
    return {
        labels[term.role].format(term.source.text): float(total)
        for term, total in zip(problem.terms, totals, strict=True)
        if term.role in labels
    }


def _target_rows(problem: Problem) -> Ints:
    is_target = np.repeat([term.role == "target" for term in problem.terms], len(problem.periods))
    return np.flatnonzero(is_target & ((problem.program.weights > 0) | problem.constrained.ravel()))


def _effects(problem: Problem, outcome: Outcome) -> Floats:
    """The Jacobian, with what is only rounding error set to zero."""
    response, jacobian = problem.response, outcome.local.jacobian
    levels = abs(response.origin / response.scales) + abs(outcome.local.point.z)
    shares = abs(jacobian) * np.where(levels > 0, levels + 1, 1e3) / problem.program.sizes[:, None]
    return np.where(shares > 1e-13, jacobian, 0.0)


def tinbergen(problem: Problem, outcome: Outcome) -> Tinbergen:
    matrix = _effects(problem, outcome)[_target_rows(problem)]
    free = int((problem.program.lower < problem.program.upper).sum())
    if not len(matrix):
        return Tinbergen(free, 0, 0)
    balanced = unit_rows(unit_rows(matrix[:, problem.program.lower < problem.program.upper])[0].T)[
        0
    ]
    return Tinbergen(
        free, len(matrix), int(np.linalg.matrix_rank(balanced, tol=1e-10)) if free else 0
    )


def idle_parts(problem: Problem, outcome: Outcome) -> list[str]:
    """Instruments that move nothing, and targets that nothing moves."""
    count, program = len(problem.periods), problem.program
    effects = _effects(problem, outcome).reshape(len(problem.terms), count, -1, count) != 0
    counted = ((program.weights > 0) | (program.linear != 0)).reshape(
        -1, count
    ) | problem.constrained
    aims = np.array([term.role in ("target", "minimize", "constraint") for term in problem.terms])
    notes = []
    for position, instrument in enumerate(problem.formulation.instruments):
        if aims.any() and not effects[counted & aims[:, None]][:, position].any():
            notes.append(f"the instrument {instrument.name.text} moves no target")
    for position, term in enumerate(problem.terms):
        stuck = counted[position] & ~effects[position].any(axis=(1, 2))
        if term.role == "target" and stuck.any():
            when = describe_periods([problem.periods[step] for step in np.flatnonzero(stuck)])
            notes.append(f"no instrument moves the target {term.source.text} in {when}")
    return notes


def instruments_at_bounds(problem: Problem, outcome: Outcome) -> dict[str, list[Period]]:
    z, program = outcome.local.point.z, problem.program
    stuck = (np.minimum(z - program.lower, program.upper - z) <= 1e-9 * (1 + abs(z))).reshape(
        -1, len(problem.periods)
    )
    return {
        instrument.name.text: [problem.periods[step] for step in np.flatnonzero(steps)]
        for instrument, steps in zip(problem.formulation.instruments, stuck, strict=True)
        if steps.any()
    }
