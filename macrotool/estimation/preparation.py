"""What is settled before any fit: each equation's instruments, sample and starting values."""

import re
from collections.abc import Mapping

import numpy as np

from macrotool.algebra.evaluate import evaluate
from macrotool.arrays import Floats
from macrotool.data.grid import Notify
from macrotool.data.periods import Period, describe_periods, parse_period, parse_range
from macrotool.errors import InputError, at_place, listing
from macrotool.estimation.identities import compute_absent
from macrotool.estimation.instruments import completed
from macrotool.estimation.samples import Observed
from macrotool.estimation.specification import Group, Relation, Specification
from macrotool.scenario.formulas import reach
from macrotool.scenario.scenario import Scenario

INSTRUMENTED = ("2sls", "3sls")
"""The methods that use instruments."""

# A large model may have hundreds of trimmed samples, and the result lists them all.
_MOST_NOTICES = 12
# For coefficients that have no value yet, so that only missing data leave a term undefined.
_STAND_IN = 0.5
# A period's number that no label can give.
_NO_END = 2**40


def _sample_ends(text: str, frequency: int) -> list[Period | None]:
    """The two ends, of which an open one is None: `P to Q`, `from P`, `to Q` or `P:Q`."""
    labels = re.split(r"\s*\bto\b\s*", text.removeprefix("from "))
    if len(labels) == 2 or text.startswith("from ") or not text:
        first, last = [*labels, ""][:2]
        return [
            parse_period(first, frequency, "sample", "first") if first else None,
            parse_period(last, frequency, "sample", "last") if last else None,
        ]
    extremes = Period(frequency, -(_NO_END)), Period(frequency, _NO_END)
    return [None if end in extremes else end for end in parse_range(text, *extremes, "sample")]


class Preparation:
    """The data of all the periods, from which each equation takes its sample and its start."""

    def __init__(
        self,
        scenario: Scenario,
        groups: list[Group],
        spec: Specification,
        instruments: Mapping[str, list[int]],
    ) -> None:
        self.scenario, self.spec, self.instruments = scenario, spec, instruments
        roots = [r.residual for group in groups for r in group.relations]
        roots += [node for own in instruments.values() for node in own]
        lags, leads = reach(spec.graph, roots)
        compute_absent(scenario, spec, roots)
        self.frame = scenario.unsolved(
            scenario.table.start, scenario.table.end, lags=lags, leads=leads
        )
        scenario.set_named_addfactors(self.frame)
        self.declared = self.frame.parameters[0].copy()
        self.frame.parameters[0, list(spec.free)] = _STAND_IN
        self.trimmed: dict[tuple[Period, Period], tuple[list[str], dict[str, None]]] = {}

    def _sample(self, relation: Relation) -> tuple[Period | None, Period | None]:
        options, regression = self.scenario.options, relation.regression
        with at_place(regression.place("sample")):
            ends = _sample_ends(regression.sample, self.scenario.table.start.frequency)
        first = self.scenario.period(options.start, "--from") or ends[0]
        last = self.scenario.period(options.end, "--to") or ends[1]
        if first and last and first > last:
            raise InputError(
                f"the sample of {relation.name} starts in {first}, after its end in {last}",
                relation.place,
            )
        return first, last

    def observed(self, relation: Relation, *, may_skip: bool) -> Observed:
        """An equation on its sample. If missing values trim that, `announce_samples` says so."""
        part = Observed(self.spec, self.frame, relation, self.instruments.get(relation.name, []))
        wanted = self._sample(relation)
        part.choose_sample(*wanted, may_skip=may_skip)
        if part.skipped:
            gaps = describe_periods(part.skipped)
            self.scenario.notes(f"the sample of {relation.name} skips {gaps}, which lack data")
        if part.trimmed_for or any(
            end not in (None, used) for end, used in zip(wanted, part.ends, strict=True)
        ):
            names, series = self.trimmed.setdefault(part.ends, ([], {}))
            names.append(relation.name)
            series.update(dict.fromkeys(part.trimmed_for or ["all series"]))
        return part

    def announce_samples(self) -> None:
        notes = self.scenario.notes
        for (first, last), (names, series) in list(self.trimmed.items())[:_MOST_NOTICES]:
            notes(
                f"missing values of {listing(list(series), 6)} trim the sample of"
                f" {listing(names, 6)}: it runs from {first} to {last}"
            )
        if len(self.trimmed) > _MOST_NOTICES:
            notes("other samples are trimmed too; the result has each one's first and last period")

    def starts(self, group: Group, initial: Mapping[int, float]) -> Floats:
        """From --initial, else from the block, else from the declaration; else NaN."""
        values = {p: self.declared[p] for p in group.coefficients}
        for regression in (relation.regression for relation in group.relations):
            for p, node in zip(regression.coefficients, regression.starts, strict=True):
                if node is None or p not in values:
                    continue
                known = not self.spec.has_series(node) and self.spec.free.isdisjoint(
                    self.spec.parameters_in([node])
                )
                leaves = self.frame.leaves(self.frame.first)
                values[p] = evaluate(self.spec.graph, [node], leaves)[node]
                if not (known and np.isfinite(values[p])):
                    raise InputError(
                        f"the starting value of {self.spec.names([p])} must be a number",
                        regression.place("coefficients"),
                    )
        return np.array([initial.get(p, value) for p, value in values.items()], dtype=float)


def choose_instruments(
    spec: Specification, groups: list[Group], method: str, listed: list[int], notes: Notify
) -> dict[str, list[int]]:
    """The nodes of each equation's instruments: those `listed`, or else its own."""
    relations = [relation for group in groups for relation in group.relations]
    own = {r.name: listed or list(r.regression.instruments) for r in relations}
    lacking = [name for name, nodes in own.items() if not nodes]
    if method not in INSTRUMENTED:
        if len(lacking) < len(own):
            notes("the model's instruments are used only with --method 2sls or 3sls")
        return {}
    if len(lacking) == len(own):
        raise InputError(
            f"{method} needs instruments: give --instruments, or list them in an estimate block"
        )
    if lacking and method == "3sls":
        notes(
            f"warning: with no instruments, the regressors of {listing(lacking, 6)} are taken as"
            " exogenous"
        )
    elif lacking:
        notes(
            f"warning: with no instruments, plain least squares is used for {listing(lacking, 6)}"
        )
    additions: dict[str, list[str]] = {}
    for relation in (r for r in relations if own[r.name]):
        own[relation.name], added = completed(spec, relation, own[relation.name])
        for what in added:
            additions.setdefault(what, []).append(relation.name)
    for what, names in additions.items():
        notes(f"adding {what} to the instruments of {listing(names, 6)}")
    return own
