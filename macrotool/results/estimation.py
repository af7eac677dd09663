"""The result of `estimate`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.data.table import Table
from macrotool.estimation.criterion import Criterion
from macrotool.estimation.diagnostics import TESTS, Diagnostic
from macrotool.estimation.fitting import Estimated, Quality
from macrotool.estimation.student import two_tails
from macrotool.results.display import Cells, Charted
from macrotool.results.paths import Paths, import_pandas

COLUMNS = (
    "equation",
    "coefficient",
    "estimate",
    "std_error",
    "t_value",
    "p_value",
    *Quality._fields,
    "first",
    "last",
    "method",
)


class Coefficient(NamedTuple):
    name: str
    """As its equation calls it."""
    estimate: float
    std_error: float
    t_value: float
    p_value: float


class Fit(NamedTuple):
    """One estimated equation."""

    equation: str
    text: str
    method: str
    """ols, 2sls, sur or 3sls; or else nls, nonlinear-2sls, nonlinear-sur or nonlinear-3sls."""
    coefficients: tuple[Coefficient, ...]
    """A coefficient that several equations share is under the first."""
    quality: Quality
    first: str
    last: str
    paths: Paths
    """actual (the left side), fitted and residual."""
    tests: Mapping[str, Diagnostic] = MappingProxyType({})
    """By name, if they were asked for."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimation(Charted):
    """Estimated coefficients, with their statistics. The other jobs take it as `params`.

    Attributes:
        coefficients: The estimates, by their names in the model, such as cn.a1.
        fits: For each equation's variable: the `method`, the `first` and `last` period, `paths` of
            actual, fitted and residual, and `coefficients`, each with its `name`, `estimate`,
            `std_error`, `t_value` and `p_value`. Its `quality` has `r2`, `adj_r2`, `dw`
            (Durbin-Watson), `ser` (standard error), `ssr`, `nobs` and `dof`. If asked for, its
            `tests` are breusch_godfrey, arch, jarque_bera, chow and unit_root, each with a
            `statistic`, `p_value`, `distribution` and `variant`, and the `reason` for any NaN.
        robust: The kind of standard errors, such as white or hac:4, or None for the usual.
        columns: The headings of `rows()`.
        seconds: The time spent estimating.
        notes: What the command would say on stderr, warnings included.

    Example:
        >>> found = macrotool.estimate("economy.mdl")
        >>> found.fits["imports"].method
        'ols'
        >>> macrotool.simulate("economy.mdl", params=found).status
        'converged'
    """

    fits: Mapping[str, Fit]
    coefficients: Mapping[str, float]
    seconds: float
    notes: tuple[str, ...]
    robust: str | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """The headings of `rows()`. Those for `robust` and `tests` come last, if asked for."""
        columns = [*COLUMNS, "robust"] if self.robust else list(COLUMNS)
        if any(found.tests for found in self.fits.values()):
            columns += [heading for test in TESTS for heading in (test, f"{test}_p")]
        return tuple(columns)

    def rows(self) -> list[list[Any]]:
        """One for each coefficient, with the columns of the command's table."""
        rows = []
        for name, found in self.fits.items():
            shared = [*found.quality, found.first, found.last, found.method]
            if self.robust:
                shared.append(self.robust)
            for test in found.tests.values():
                shared += [test.statistic, test.p_value]
            rows += [[name, *coefficient, *shared] for coefficient in found.coefficients]
        return rows

    def _cells(self) -> Cells:
        return self.columns, self.rows()

    def to_pandas(self) -> Any:
        """A `DataFrame` of `rows()`."""
        return import_pandas().DataFrame(self.rows(), columns=self.columns)

    def summary(self) -> dict[str, Any]:
        """What --json prints, as plain dictionaries and lists."""

        def is_missing(value: float | str) -> bool:
            return not value if isinstance(value, str) else not math.isfinite(value)

        def plain(fields: Mapping[str, Any]) -> dict[str, Any]:
            return {k: None if is_missing(v) else v for k, v in fields.items() if k != "name"}

        equations = {
            name: {
                "method": found.method,
                "first": found.first,
                "last": found.last,
                **plain(found.quality._asdict()),
                "coefficients": {c.name: plain(c._asdict()) for c in found.coefficients},
            }
            for name, found in self.fits.items()
        }
        for name, found in self.fits.items():
            if found.tests:
                equations[name]["tests"] = {k: plain(t._asdict()) for k, t in found.tests.items()}
        return {
            "status": "estimated",
            **({"robust": self.robust} if self.robust else {}),
            "equations": equations,
            "seconds": {"solve": self.seconds},
            "notes": list(self.notes),
        }


def _fits(
    criterion: Criterion,
    found: Estimated,
    table: Floats,
    system: str | None,
    tests: Mapping[str, Mapping[str, Diagnostic]],
) -> list[Fit]:
    """For one group. `table` has each coefficient's estimate, error, t-value and p-value."""
    group, compiled = criterion.group, criterion.spec.compiled
    left = dict(zip(group.coefficients, (table + 0.0).tolist(), strict=True))
    names = {p: compiled.model.parameters[p].name for p in left}
    owners = {relation.name for relation in group.relations}
    linear = len(group.linear) == len(group.coefficients)
    fits = []
    for part, quality, sides in zip(criterion.parts, found.qualities, found.sides, strict=True):
        relation, (first, last) = part.relation, part.ends
        prefix, others = f"{relation.name}.", owners - {relation.name}
        # A coefficient goes under the equation that declares it, or else the first that uses it.
        own = [
            p
            for p in left
            if names[p].startswith(prefix)
            or (p in relation.slopes and names[p].rpartition(".")[0] not in others)
        ]
        if system:
            method = system if linear else f"nonlinear-{system}"
        elif part.instruments:
            method = "2sls" if linear else "nonlinear-2sls"
        else:
            method = "ols" if linear else "nls"
        series = np.full((last.number - first.number + 1, 3), np.nan)
        series[part.kept] = np.column_stack([sides, sides[:, 0] - sides[:, 1]])
        fits.append(
            Fit(
                relation.name,
                compiled.equations[relation.regression.variable].excerpt.one_line(),
                method,
                tuple(Coefficient(names[p].removeprefix(prefix), *left.pop(p)) for p in own),
                quality,
                str(first),
                str(last),
                Paths(Table(first, ["actual", "fitted", "residual"], series)),
                tests.get(relation.name, MappingProxyType({})),
            )
        )
    return fits


def estimation_of(
    done: Sequence[tuple[Criterion, Estimated]],
    seconds: float,
    notes: tuple[str, ...],
    *,
    system: str | None,
    robust: str | None,
    tests: Mapping[str, Mapping[str, Diagnostic]],
) -> Estimation:
    """From each group's fit. The p-values of all are found together, which is much quicker."""
    counts = [len(found.coefficients) for _, found in done]
    values = np.concatenate([found.coefficients for _, found in done])
    errors = np.concatenate([found.std_errors for _, found in done])
    t_values = values / np.where(errors > 0, errors, np.nan)
    if system:
        p_values = np.array([math.erfc(abs(t) / math.sqrt(2)) for t in t_values.tolist()])
    else:
        p_values = two_tails(t_values, np.repeat([float(found.dof) for _, found in done], counts))
    tables = np.split(np.column_stack([values, errors, t_values, p_values]), np.cumsum(counts)[:-1])
    fits = (
        fit
        for pair, table in zip(done, tables, strict=True)
        for fit in _fits(*pair, table, system, tests)
    )
    names = (c.spec.model.parameters[p].name for c, _ in done for p in c.group.coefficients)
    return Estimation(
        fits=MappingProxyType({fit.equation: fit for fit in fits}),
        coefficients=MappingProxyType(dict(zip(names, values.tolist(), strict=True))),
        seconds=seconds,
        notes=notes,
        robust=robust,
    )
