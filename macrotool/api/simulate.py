"""`simulate`: read a scenario, solve it, and tabulate the paths or their change."""

from collections.abc import Sequence
from functools import partial
from typing import Unpack

from macrotool.api.options import ScenarioOptions, as_list, describes
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.compiler.compiled import ADDFACTOR, SERIES, CompiledModel
from macrotool.compiler.native import solving_clock
from macrotool.data.grid import Notify
from macrotool.errors import InputError, MacrotoolError
from macrotool.results.provenance import Notes
from macrotool.results.simulation import Simulation
from macrotool.scenario.frame import Frame
from macrotool.scenario.inputs import Input
from macrotool.scenario.needs import Mode
from macrotool.scenario.scenario import addfactor_columns
from macrotool.scenario.tabulation import change, tabulate, tabulate_change
from macrotool.scenario.views import ANNUAL_RULES, Column, View, read_columns, read_rules
from macrotool.simulation.methods import checked_settings
from macrotool.simulation.settings import Settings
from macrotool.simulation.simulator import Simulator, make_ready
from macrotool.simulation.surprises import Goal, solve_with_news


@describes(ScenarioOptions)
def simulate(
    model: ModelSource,
    data: TableSource = None,
    *,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    damping: float = 1.0,
    static: bool = False,
    surprises: str | Sequence[str] | None = None,
    variables: str | Sequence[str] | None = None,
    everything: bool = False,
    diff: str | Sequence[str] | None = None,
    annual: str | Sequence[str] | None = None,
    baseline: TableSource = None,
    match: TableSource = None,
    using: str | Sequence[str] | None = None,
    unforeseen: bool = False,
    **options: Unpack[ScenarioOptions],
) -> Simulation:
    """Solve a model for its endogenous variables, and check every equation.

    Args:
        model: A `Model`, or the path of one.
        data: A path, a pandas frame, the `Paths` of an earlier run, or a list of them, of which
            later ones win. By default, the `.csv` or `.xlsx` beside the model.
        method: auto, newton, modified-newton, broyden, secant, brown, gauss-seidel, full-newton
            or lbj. A model with leads takes auto, lbj or a plain Newton method.
        tol: The relative tolerance. The default, 1e-10, gives results good to 1e-8.
        max_iter: The iterations after which to give up, with no fallback.
        damping: The share of each move that gauss-seidel takes, between 0 and 2.
        static: Whether lags and leads come from the data, and not from the solution.
        surprises: Like `shocks`, but not foreseen before their first period.
        variables: The columns to give, such as "GDP, g=growth(GDP)". By default, all endogenous
            variables.
        everything: Whether to give the inputs and the history too, as in a data file.
        diff: level or percent, to give the change from the same run without shocks, or a list
            such as ["percent", "UN,RR=level"].
        annual: mean, sum or last, to give whole years, or a list such as ["mean", "GDP=sum"].
        baseline: A stored run, given as `data` is, for `diff` to compare with.
        match: A table of values that endogenous variables are to take. It needs `using`.
        using: The inputs that move to achieve that, such as "G,add(C)".
        unforeseen: Whether each period's move of those inputs comes as a surprise.
        **options: Those below, which apply as on the command line.

    Returns:
        A `Simulation`, with a row for each period.

    Raises:
        InputError: A file or an argument is wrong, or a value that the run needs is missing.
        TypeError: A keyword is misspelt, here as in all the other functions.
        SolveError: Some period has no solution, or has many. The message shows the equations.

    Example:
        >>> run = macrotool.simulate("sandy.mdl", shocks="IG += 10 @ 1980:", diff="percent")
        >>> run["GDP"][:2].round(2)
        array([0.  , 0.33])
    """
    settings = checked_settings(method, tol, max_iter, damping)
    _check_arguments(static, surprises, match, using, options)
    if unforeseen and match is None:
        raise InputError("--unforeseen belongs to --match; for a shock, use --surprise")
    if baseline is not None and not diff:
        raise InputError("--baseline needs --diff level or --diff percent")
    scenario = LoadedScenario(model, data, options)
    notes = scenario.notes
    has_changes = match is not None or bool(options.get("shocks") or surprises)
    if diff and not has_changes and baseline is None:
        notes("--diff compares with the same run without shocks, and there are none")
    columns = _columns(scenario.compiled, variables, everything)

    unshocked, frame = _frames(scenario, static, has_changes)
    goal = None
    if match is not None:
        from macrotool.api.reading.desired import read_match

        goal = Goal(*read_match(scenario, frame, match, using or ()), unforeseen)
        if not variables:
            columns |= {item.name(scenario.compiled): item for item in goal.inputs}
    view, kinds = _view(scenario.compiled, columns, annual), diff_kinds(diff, list(columns))
    simulator = Simulator(frame, settings, static=static)
    began = solving_clock()
    runs = solve_with_news(simulator, as_list(surprises), goal, notes)
    seconds = solving_clock() - began
    for note in (note for run in runs for note in run.notes):
        notes(note)
    if scenario.compiled.looks_forward and not static:
        from macrotool.simulation.horizon import horizon_warnings

        for warning in horizon_warnings(frame, unshocked):
            notes(warning)

    if kinds and baseline is None:
        solved = _solved_copy(unshocked, settings, static, notes)
        table = tabulate_change((frame, view), (solved, view), everything, kinds, notes)
    else:
        table = tabulate(frame, view, everything, notes)
    if baseline is not None:
        from macrotool.api.reading.stored_run import stored_table

        table = change(
            table, stored_table(scenario, baseline, unshocked, view, table), kinds, notes
        )
    return Simulation(
        table,
        status="converged",
        method=runs[0].method,
        iterations=sum(run.iterations for run in runs),
        max_residual=max(run.max_residual for run in runs),
        seconds=seconds,
        notes=notes.all(),
        _frame=frame,
        _static=static,
        _view=view,
        _diff=kinds,
        _featured=tuple(view.series_read()) if variables else (),
        _page=partial(_page, unshocked if has_changes else None, settings),
        _provenance=scenario.provenance(
            "simulate",
            surprises=surprises,
            using=using,
            static=static,
            method=method,
            tol=settings.tolerance,
            max_iter=max_iter,
            damping=None if damping == 1 else damping,
            variables=variables,
            diff=diff,
            annual=annual,
            unforeseen=unforeseen,
        ),
    )


def _check_arguments(
    static: bool,
    surprises: object,
    match: object,
    using: object,
    options: ScenarioOptions,
) -> None:
    if (match is None) != (not using):
        raise InputError("--match and --using go together")
    if static and (match is not None or surprises):
        raise InputError("--static cannot be used with --match or --surprise")
    if static and options.get("terminal") in ("level", "growth"):
        raise InputError(
            "--static takes leads from the data, so it needs --terminal data or steady"
        )


def _columns(
    compiled: CompiledModel, variables: str | Sequence[str] | None, everything: bool
) -> dict[str, Column]:
    if variables:
        return read_columns(compiled, variables)
    names = compiled.own_names if everything else compiled.names[: compiled.size]
    columns: dict[str, Column] = {name: Input(SERIES, at) for at, name in enumerate(names)}
    for name, variable in compiled.model.addfactor_names.items() if everything else ():
        columns[name] = Input(ADDFACTOR, compiled.positions[variable])
    return columns


def _view(
    compiled: CompiledModel, columns: dict[str, Column], annual: str | Sequence[str] | None
) -> View:
    if not annual:
        return View(compiled, columns, None)
    names = [*compiled.own_names, *addfactor_columns(compiled)]
    return View(compiled, columns, read_rules("--annual", as_list(annual), ANNUAL_RULES, names))


def diff_kinds(diff: str | Sequence[str] | None, labels: list[str]) -> dict[str, str]:
    """By label, level or percent. It is empty without `diff`."""
    if not diff:
        return {}
    rules = read_rules("--diff", as_list(diff), ("level", "percent"), labels)
    return {label: rules.of(label) for label in labels}


def _frames(scenario: LoadedScenario, static: bool, has_changes: bool) -> tuple[Frame, Frame]:
    """Without the shocks, and with them and ready to solve."""
    mode: Mode = "static" if static else "dynamic"
    baseline = scenario.baseline(*scenario.choose_range(mode))
    frame = scenario.shocked(baseline)
    make_ready(frame, mode, scenario.notes)
    if scenario.later_data or scenario.parameter_columns:
        from macrotool.api.reading.read_back import lost_policy_notes

        for note in lost_policy_notes(scenario, frame, has_changes=has_changes):
            scenario.notes(note)
    return baseline, frame


def _solved_copy(baseline: Frame, settings: Settings, static: bool, notify: Notify) -> Frame:
    frame = baseline.copy()
    make_ready(frame, "static" if static else "dynamic", notify)
    Simulator(frame, settings, static=static).solve()
    return frame


def _page(baseline: Frame | None, settings: Settings, result: Simulation) -> str:
    """The run without shocks is solved only now, as most runs have no report."""
    from macrotool.report.html.jobs import simulation_page

    notes, solved = Notes(), None
    try:
        solved = baseline and _solved_copy(baseline, settings, result._static, notes)
    except MacrotoolError as error:
        notes(f"warning: the run without shocks fails, so there is no baseline: {error.message}")
    return simulation_page(result, solved, notes.all())
