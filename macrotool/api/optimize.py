"""`optimize`: read the targets, search, and give the optimum or why there is none."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from macrotool.api.options import ScenarioOptions, describes
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.api.reading.targets import read_targets
from macrotool.arrays import Floats
from macrotool.errors import InputError, Place, listing
from macrotool.policy.budget import Progress
from macrotool.policy.methods import METHODS, NEWTON_METHODS, Choices
from macrotool.policy.planner import Planner, Solved
from macrotool.policy.reduced.descent import DESCENT_METHODS
from macrotool.results.optimization import NotOptimalError, Optimization, TradeOff, optimization_of
from macrotool.results.provenance import Provenance
from macrotool.simulation.settings import check_solver_options

# Wide enough for constraints in any units, and their squares.
_LEAST_EPS, _GREATEST_EPS = 1e-30, 1e30
_USUAL_REPLICAS = 1000

# A miss below this share of a desired path is rounding.
_MET = 1e-11


@describes(ScenarioOptions)
def optimize(
    model: ModelSource,
    targets: Any = None,
    data: TableSource = None,
    *,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    gradient: str = "adjoint",
    eps: float | None = None,
    progress: Progress | None = None,
    discretion: bool = False,
    draws: str | Sequence[str] | None = None,
    resample: str | None = None,
    equations: str | Sequence[str] | None = None,
    replicas: int = _USUAL_REPLICAS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Unpack[ScenarioOptions],
) -> Optimization:
    """Find the instrument paths that best meet the targets, and check that they are optimal.

    Args:
        model: A `Model`, or the path of one.
        targets: The path of a targets file, a mapping with its keys, or a frame of desired paths.
            By default, `NAME.targets.toml` beside the model.
        data: As for `simulate`. The instruments start from their data.
        method: auto, or one of the Newton, descent and penalty methods of `optimize --help`.
        tol: The first-order residual that counts as optimal. By default 1e-7, or 1e-5 for the
            descent and penalty methods.
        max_iter: The iterations after which to give up.
        gradient: adjoint, or finite for finite differences in a descent method.
        eps: For the descent and penalty methods, the first eps, in the constraints' own units. By
            default it is chosen, and each constraint is divided by the size of its terms.
        progress: A function that is told the number of iterations so far, and the objective.
        discretion: Whether each period's policymaker sets only that period's instruments.
        draws: As for `stochastic`. With these or `resample`, the mean loss is minimised.
        resample: As for `stochastic`.
        equations: The same.
        replicas: The same.
        seed: The same.
        workers: The same.
        scheduler: The same.
        **options: Those below. Shocks come before the policy is chosen.

    Returns:
        An `Optimization`, whose own paths are the instruments'.

    Raises:
        InputError: A file or an argument is wrong, or a value that the run needs is missing.
        NotOptimalError: The search ended without an optimum. Its `result` is the best point.
        SolveError: The model has no solution from which to start; or with `discretion` or draws,
            no equilibrium or optimum is found.

    Example:
        >>> goal = {"targets": {"UN": {"path": {1980: 300}}}, "instruments": {"IG": {}}}
        >>> macrotool.optimize("sandy.mdl", goal, end=1980).trajectories["UN"][-1:].round(3)
        array([300.])
    """
    choices = _checked_choices(method, tol, max_iter, gradient, eps)
    is_random = bool(draws or resample or equations)
    if discretion and is_random:
        raise InputError(
            "--discretion does not go with draws; `rule` has both, in the linearised model"
        )
    if (workers or scheduler or replicas != _USUAL_REPLICAS or seed) and not is_random:
        raise InputError("--replicas, --seed, --workers and --scheduler need --draw or --resample")
    if (discretion or is_random) and method != "auto":
        raise InputError("--discretion and draws have methods of their own, so leave out --method")
    scenario = LoadedScenario(model, data, options)
    stated = read_targets(scenario, targets)
    if (discretion or is_random) and stated.shortest:
        raise InputError(
            "the shortest horizon does not go with --discretion or draws", Place(stated.file)
        )
    given = {"method": method, "tol": tol, "max_iter": max_iter, "gradient": gradient, "eps": eps}

    def told(**more: Any) -> Provenance:
        return scenario.provenance("optimize", **given, **more, targets=stated.text or targets)

    if not (discretion or is_random):
        return _optimum(
            scenario, Planner(scenario, choices, max_iter, progress).solve(stated), told
        )
    from macrotool.api import optimize_beyond as beyond

    planner = Planner(scenario, choices, None, progress)
    if is_random:
        random = beyond.Randomness(draws, resample, equations, replicas, seed, workers, scheduler)
        best, fresh = beyond.under_uncertainty(scenario, planner, stated, max_iter, random)
        said = told(
            draws=draws, resample=resample, equations=equations, replicas=replicas, seed=seed
        )
        return optimization_of(best, said, _page, fresh=fresh)
    plain, found = beyond.without_commitment(planner, stated, max_iter)
    if found is None:
        same = _optimum(scenario, plain, told)
        return replace(same, commitment=same)
    committed = (
        optimization_of(plain.found, told(), _page) if plain.found.status == "optimal" else None
    )
    return optimization_of(found, told(discretion=True), _page, commitment=committed)


def sweep(
    text: str,
    model: ModelSource,
    targets: Any,
    data: TableSource,
    *,
    method: str,
    tol: float | None,
    max_iter: int | None,
    gradient: str,
    eps: float | None,
    progress: Progress | None,
    **options: Unpack[ScenarioOptions],
) -> TradeOff:
    """`optimize` for each weight that the `text` of --sweep gives, with the files read once."""
    from macrotool.policy.sweep import read_sweep, with_weight

    choices = _checked_choices(method, tol, max_iter, gradient, eps)
    scenario = LoadedScenario(model, data, options)
    stated = read_targets(scenario, targets)
    planner = Planner(scenario, choices, max_iter, progress)
    name, weights = read_sweep(stated, text)
    misses, objectives = list[Floats](), []
    for weight in weights:
        solved = planner.solve(with_weight(stated, name, weight))
        result = _optimum(scenario, solved, lambda: scenario.provenance("optimize"))
        squares = (result.achieved.values - result.desired.values) ** 2
        miss = np.sqrt(np.nanmean(squares, axis=0))
        misses.append(miss * (miss > _MET * np.nanmax(abs(result.desired.values), axis=0)))
        objectives.append(result.objective)
    if not np.any(misses):
        scenario.notes("all targets are met at every weight, so there is no trade-off")
    return TradeOff(name, weights, list(result.desired.names), np.array(misses), objectives)


def _checked_choices(
    method: str, tol: float | None, max_iter: int | None, gradient: str, eps: float | None
) -> Choices:
    check_solver_options(method, METHODS, tol, max_iter)
    if gradient != "adjoint" and (gradient != "finite" or method not in DESCENT_METHODS):
        raise InputError(
            f"the gradient is adjoint, or finite with one of {listing(DESCENT_METHODS)}"
        )
    if eps is not None and method in NEWTON_METHODS:
        raise InputError(f"--eps belongs to the descent and penalty methods, and not to {method}")
    if eps is not None and not _LEAST_EPS <= eps <= _GREATEST_EPS:
        raise InputError(f"--eps must be between {_LEAST_EPS:g} and {_GREATEST_EPS:g}, not {eps}")
    return Choices(method, tol, gradient == "finite", eps)


def _optimum(
    scenario: LoadedScenario, solved: Solved, told: Callable[[], Provenance]
) -> Optimization:
    for note in solved.notes:
        scenario.notes(note)
    result = optimization_of(solved.found, told(), _page)
    if result.status == "optimal":
        return result
    from macrotool.policy.failures import why_not_optimal

    message, details = why_not_optimal(solved, result.violations)
    error = NotOptimalError(message, None, details)
    error.result = result
    raise error


def _page(result: Optimization) -> str:
    from macrotool.report.html.jobs import policy_page

    return policy_page(result)
