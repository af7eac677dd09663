"""Estimated equations, as text."""

import math
import textwrap
from collections.abc import Sequence

from macrotool.errors import counted, printable
from macrotool.report.text.tables import aligned, number, sentence
from macrotool.results.estimation import Coefficient, Estimation, Fit
from macrotool.results.likelihood import LikelihoodEstimation

# More than a terminal keeps. The table of -o has them all.
_MOST_EQUATIONS = 200
# From here on, fixed decimals would widen the table and say no more.
_HUGE = 1e6
_METHODS = {
    "ols": "Ordinary least squares",
    "2sls": "Two-stage least squares",
    "nls": "Nonlinear least squares",
    "nonlinear-2sls": "Nonlinear two-stage least squares",
    "sur": "Seemingly unrelated regressions",
    "3sls": "Three-stage least squares",
    "nonlinear-sur": "Nonlinear seemingly unrelated regressions",
    "nonlinear-3sls": "Nonlinear three-stage least squares",
}
# Each test's name, and what a small p-value points to.
_TESTS = {
    "breusch_godfrey": ("Breusch-Godfrey", "serial correlation"),
    "arch": ("ARCH", "changing variance"),
    "jarque_bera": ("Jarque-Bera", "non-normal errors"),
    "chow": ("Chow", "a break"),
    "unit_root": ("Unit root", "no unit root"),
}


def _fixed(value: float, digits: int) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:.{digits}f}" if abs(value) < _HUGE else f"{value:.1e}"


def _robust_text(robust: str) -> str:
    if robust == "white":
        return "White's standard errors (HC1)"
    return f"Newey-West standard errors, {counted(int(robust.removeprefix('hac:')), 'lag')}"


def _tests_lines(fit: Fit, width: int) -> list[str]:
    """A table of the tests that have a statistic, and then why any p-value is missing."""
    rows = [("test", "statistic", "against", "p-value", "if small")]
    lacking: dict[str, list[str]] = {}
    for key, test in fit.tests.items():
        name, meaning = _TESTS[key]
        if test.reason:
            lacking.setdefault(test.reason, []).append(name)
        if not math.isnan(test.statistic):
            label = f"{name}, {test.variant}" if test.variant else name
            numbers = _fixed(test.statistic, 2), test.distribution or "-", _fixed(test.p_value, 4)
            rows.append((label, *numbers, "" if test.reason else meaning))
    return [
        *([aligned(rows, width)] if len(rows) > 1 else []),
        *(sentence(f"{', '.join(n)}: no p-value, as {why}", width) for why, n in lacking.items()),
    ]


def _coefficient_rows(coefficients: Sequence[Coefficient], ratio: str) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("coefficient", "estimate", "std. error", ratio, "p-value")]
    for name, estimate, error, t_value, p_value in coefficients:
        rows.append((name, number(estimate), number(error), _fixed(t_value, 2), _fixed(p_value, 4)))
    return rows


def _likelihood_text(result: LikelihoodEstimation, width: int) -> str:
    rows = _coefficient_rows(result.estimates, "z-value")
    for at, (name, estimate, _, *rest) in enumerate(rows):
        if at and name in result.on_bounds:
            rows[at] = (name, estimate, f"at its {result.on_bounds[name]}", *rest)
    series = [("a period ahead", "observations", "typical error", "R2")]
    series += [
        (name, f"{fit.quality.nobs:,}", number(fit.quality.ser), _fixed(fit.quality.r2, 4))
        for name, fit in result.fits.items()
    ]
    first, last = result._ends
    heading = (
        f"Maximum likelihood; sample {first} to {last},"
        f" {counted(result.observations, 'observation')}; log likelihood {result.loglik:.10g}"
    )
    return "\n\n".join([sentence(heading, width), aligned(rows, width), aligned(series, width)])


def fit_text(fit: Fit, width: int, robust: str | None = None) -> str:
    quality = fit.quality
    ratio = "z-value" if fit.method.endswith(("sur", "3sls")) else "t-value"
    rows = _coefficient_rows(fit.coefficients, ratio)
    lines = [
        sentence(
            f"{_METHODS[fit.method]}; sample {fit.first} to {fit.last},"
            f" {counted(quality.nobs, 'observation')}",
            width - 2,
        ),
        *([_robust_text(robust)] if robust else []),
        *([aligned(rows, width - 2)] if fit.coefficients else []),
        f"R2 {_fixed(quality.r2, 4)}, adjusted {_fixed(quality.adj_r2, 4)};"
        f" standard error {quality.ser:.5g}; Durbin-Watson {_fixed(quality.dw, 2)}",
        *_tests_lines(fit, width - 2),
    ]
    heading = textwrap.fill(
        printable(f"{fit.equation}: {fit.text}"), width, subsequent_indent="    ", max_lines=6
    )
    return heading + "\n" + textwrap.indent("\n".join(lines), "  ")


def estimates_text(result: Estimation, width: int) -> str:
    if isinstance(result, LikelihoodEstimation):
        return _likelihood_text(result, width)
    fits = list(result.fits.values())
    more = len(fits) - _MOST_EQUATIONS
    sections = [fit_text(fit, width, result.robust) for fit in fits[:_MOST_EQUATIONS]]
    if more > 0:
        sections.append(f"and {counted(more, 'more equation')}; --equations picks some")
    return "\n\n".join(sections)
