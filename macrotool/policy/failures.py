"""What `optimize` says when it finds no optimum."""

from collections.abc import Sequence

from macrotool.data.periods import describe_periods
from macrotool.errors import counted
from macrotool.policy import causes, findings
from macrotool.policy.findings import Violation
from macrotool.policy.optimiser import Outcome
from macrotool.policy.planner import Solved
from macrotool.policy.problem import Problem
from macrotool.policy.reduced.descent import DESCENT_METHODS

# About a screen.
_MOST_LINES = 30


def why_not_optimal(solved: Solved, violations: Sequence[Violation]) -> tuple[str, list[str]]:
    """The message, and the lines of detail under it."""
    problem, outcome = solved.problem, solved.outcome
    best = f"the best point has objective {outcome.verdict.point.objective:.10g}"
    missed = _shortened(
        [f"{v.constraint} in {v.period} is missed by {v.amount:.6g}" for v in violations]
    )
    if missed and not outcome.at_limit:
        cause = "no feasible policy was found from this start"
        if outcome.status == "infeasible":
            cause = "the constraints cannot all hold"
        return f"{cause}; at the policy that comes closest:", missed + _bounds(problem, outcome)
    if outcome.status == "unbounded":
        message = "the objective falls without end; give the instruments a min, a max or a cost"
        return message, [*_culprit(problem, outcome), best]
    if outcome.verdict.flaw == "saddle" and outcome.method in DESCENT_METHODS:
        message = (
            "not optimal: the gradient is zero here, but this is a saddle or a maximum;"
            " use --method auto"
        )
        return message, []
    cause = "at the limit of" if outcome.at_limit else "with no further progress after"
    details = missed or _culprit(problem, outcome)
    details.append(f"{best} and first-order residual {outcome.verdict.residual:.2g}")
    if rounds := solved.found.budget.rounds:
        details.append(
            f"the last of {counted(len(rounds), 'round')} had eps {rounds[-1].eps:.2g},"
            f" and a violation of {rounds[-1].violation:.2g}"
        )
        details.append("--method auto is surer; a very small --eps can stall the first round")
    return f"not optimal: stopped {cause} {counted(solved.found.budget.used, 'iteration')}", details


def _shortened(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"and {len(lines) - _MOST_LINES} more"]


def _bounds(problem: Problem, outcome: Outcome) -> list[str]:
    stuck = findings.choices_at_bounds(problem, outcome.verdict.point)
    return _shortened(
        [f"with {name} at its bound in {describe_periods(when)}" for name, when in stuck.items()]
    )


def _culprit(problem: Problem, outcome: Outcome) -> list[str]:
    culprit = causes.culprit(problem, outcome.verdict, outcome.status)
    if culprit is None:
        return []
    name, period = findings.choice_name(problem, culprit.position)
    value = outcome.verdict.point.u[culprit.position]
    moves = f"as {name} in {period} {'rises' if culprit.direction > 0 else 'falls'}"
    if culprit.is_at_an_edge:
        return [
            f"the objective keeps falling {moves} towards {value:.6g},"
            " where it has a pole or the model has no solution;"
            " a limit short of there would keep the search away"
        ]
    verb = "keeps falling" if outcome.status == "unbounded" else "still falls"
    return [f"the objective {verb} {moves} beyond {value:.6g}"]
