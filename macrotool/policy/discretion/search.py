"""From the optimum under commitment to that under discretion, in the user's terms."""

import numpy as np

from macrotool.compiler.native import solving_clock
from macrotool.data.grid import Notify
from macrotool.errors import SolveError
from macrotool.policy import findings
from macrotool.policy.budget import Budget
from macrotool.policy.discretion.equilibrium import Equilibrium, find_equilibrium, reversal_in
from macrotool.policy.findings import Found
from macrotool.policy.newton.yardsticks import golden_signs
from macrotool.policy.planner import Solved
from macrotool.policy.program import Program

_APPROXIMATE = (
    "each policymaker takes the later ones' rules for linear, which leaves out their curvature"
)


def under_discretion(plain: Solved, budget: Budget, tolerance: float, notify: Notify) -> Found:
    """Raises SolveError unless an equilibrium is found."""
    problem, began = plain.problem, solving_clock()
    is_optimal = plain.outcome.status == "optimal"
    starts = [plain.outcome.verdict.point.w, problem.baseline_w][:: 1 if is_optimal else -1]
    reasons: list[str] = []
    for start in starts:
        try:
            with budget.at_most(budget.limit if reasons else (2 * budget.limit + 2) // 3):
                found = find_equilibrium(problem.program, start, budget, tolerance)
            break
        except SolveError as error:
            reasons += [] if reasons else [error.message, *error.details]
    else:
        advice = "there may be none; a shorter range, or a cost on the instruments, can help"
        raise SolveError("no equilibrium under discretion was found", None, [*reasons, advice])
    rules, prices = found.recursion.rules, found.judged.prices
    point, outputs = problem.program.at(found.point.w), problem.system.output_count
    assert point is not None
    unique = all(rule.curvature > 0 for rule in rules)
    if not unique:
        notify(
            "the policy is not unique: in some period, other values of the instruments do as well"
        )
    if reversal := reversal_in(found.recursion):
        notify(f"warning: {reversal}; this equilibrium may make no economic sense")
    if approximation := _approximation(problem.program, found):
        notify(f"this is an approximation: {approximation}")
    multipliers = np.array([rule.multipliers[: problem.frame.compiled.size] for rule in rules])
    rows, sign = problem.program.constraints[:2]
    return plain.found._replace(
        status="optimal",
        method="discretion",
        point=point,
        residual=float(found.judged.residuals.max()),
        unique=unique,
        adjoint=0.0 - multipliers,
        losses=findings.losses(problem, point),
        binding=findings.priced_limits(problem, prices[rows] * sign, prices[outputs:]),
        violations=[],
        budget=budget,
        seconds=plain.found.seconds + solving_clock() - began,
        approximation=approximation,
    )


def _approximation(program: Program, found: Equilibrium) -> str:
    """Empty if the rules are linear, or if no period responds to another."""
    system, w = program.system, found.point.w
    if not any(len(stage.state) for stage in found.recursion.stages):
        return ""
    equations, minimised = np.ones(system.unknowns.states), (program.linear != 0).astype(float)
    others = (program.weights > 0).astype(float)
    others[program.constraints.rows] = 1.0
    curvatures = []
    for shift in (1e-3, 0.0):
        system.put(w + shift * golden_signs(len(w)) * found.recursion.sizes)
        if system.curvature(equations, others).values.any():
            system.put(w)
            return _APPROXIMATE
        curvatures.append(system.curvature(0 * equations, minimised).values)
    return "" if np.array_equal(curvatures[0], curvatures[1]) else _APPROXIMATE
