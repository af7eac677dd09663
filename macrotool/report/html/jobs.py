"""What the page of each job shows."""

from typing import TYPE_CHECKING

from macrotool.arrays import Floats
from macrotool.errors import counted
from macrotool.report.html.page import page
from macrotool.report.html.record import Policy, Run
from macrotool.report.text.structure import stability_lines
from macrotool.results.analysis import Analysis
from macrotool.results.provenance import Provenance
from macrotool.results.simulation import Simulation
from macrotool.scenario.frame import Frame

if TYPE_CHECKING:
    from macrotool.results.optimization import Optimization


def analysis_page(analysis: Analysis, told: Provenance, parameters: Floats) -> str:
    notes = (*told.notes, *map(str.strip, stability_lines(analysis)))
    return page(analysis._compiled, analysis._ordering, told._replace(notes=notes), parameters)


def simulation_page(result: Simulation, baseline: Frame | None, notes: tuple[str, ...]) -> str:
    """`baseline` is the solved run without shocks, and `notes` are from solving it."""
    frame, summary, told = result._frame, result.summary(), result._provenance
    facts = {
        "Periods": f"{summary['from']} to {summary['to']}",
        "Solved by": f"{result.method}, in {counted(result.iterations, 'iteration')}",
        "Largest relative residual": f"{result.max_residual:.1e}",
    }
    for key, value in told.settings.items():
        if key in ("shock", "surprise"):
            facts[key.title()] = value
    told = told._replace(notes=tuple(dict.fromkeys([*result.notes, *notes])))
    in_percent = "percent" in result._diff.values()
    run = Run(frame, baseline, facts, result._featured, result._static, in_percent=in_percent)
    return page(frame.compiled, frame.compiled.ordering, told, frame.parameters, run)


def policy_page(result: "Optimization") -> str:
    frame = result._frame
    before = "undefined" if result.initial_objective is None else f"{result.initial_objective:.8g}"
    status = "optimal" if result.status == "optimal" else "NOT optimal"
    facts = {
        "Periods": f"{result.periods[0]} to {result.periods[-1]}",
        "Status": f"{status}, after {counted(result.iterations, 'iteration')} of {result.method}",
        "Objective": f"{before} in the baseline, {result.objective:.8g} with this policy",
        "First-order residual": f"{result.first_order_residual:.1e}",
    }
    if result.commitment is not None:
        facts["Under commitment"] = f"{result.commitment.objective:.8g}"
    if result.approximation:
        facts["Approximation"] = result.approximation
    if result.fresh:
        for name, score in result.fresh.scores.items():
            mean = f"{score.loss:.6g}, with a standard error of {score.standard_error:.3g}"
            facts[f"Fresh draws: {name}"] = f"{score.failed:,} failed" if score.failed else mean
        for text, share in result.fresh.broken.items():
            facts[f"Replicas that break {text}"] = f"{100 * share:.3g}%"
    policy = Policy(
        instruments=result._table,
        desired=result.desired._table,
        achieved=result.achieved._table,
        unmoved=result._unmoved._table,
        losses=result.losses,
        binding=result.binding,
    )
    run = Run(frame, result._baseline, facts, result.names, policy=policy)
    return page(frame.compiled, frame.compiled.ordering, result._provenance, frame.parameters, run)
