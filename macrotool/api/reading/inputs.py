"""Reading the data, parameters and add-factors of a run, and saying what in them goes unused."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from macrotool.api.options import TERMINALS, ScenarioOptions, as_list, check_keys, read_options
from macrotool.api.reading.locate import announce, data_beside, describe
from macrotool.api.reading.models import LoadedModel, ModelSource, as_model
from macrotool.api.reading.tables import Reader, TableSource
from macrotool.compiler.compiled import CompiledModel
from macrotool.data.grid import Notify
from macrotool.data.periods import Period, explicit_period
from macrotool.data.reader import Reading
from macrotool.data.table import Origin, Table, overlay, without_converted
from macrotool.errors import InputError, listing, suggestion
from macrotool.results.provenance import Notes, Provenance, provenance
from macrotool.scenario.needs import FROM_REST
from macrotool.scenario.scenario import Assumptions, Scenario, addfactor_columns


def default_data(
    model: LoadedModel, notify: Notify, *, to_filter: bool = False
) -> list[TableSource]:
    """The file beside the model, if there is one and the model holds no data itself.

    For the filter, a Dynare file's own values are no data, and it may name a file that has some.
    """
    written, stem = model._compiled.model, model.path
    if written.data is not None and (written.workfile or not to_filter):
        return []
    found = data_beside(stem)
    if to_filter and written.remarks and (named := written.remarks.datafile):
        candidates = (stem.parent / f"{named}{suffix}" for suffix in ("", ".csv", ".xlsx", ".mat"))
        if not (found := [p for p in candidates if os.path.isfile(p) and p.suffix != ".m"]):
            advice = "give the data with --data, as a .csv, .xlsx or .mat file"
            raise InputError(f"the datafile {named} of {stem.name} cannot be read", None, [advice])
    if found:
        announce("data", found[0], notify)
    return [*found[:1]]


class LoadedScenario(Scenario):
    """The scenario of a job's arguments. Its `reader` reads any further files of the same run."""

    notes: Notes

    def __init__(
        self,
        model: ModelSource,
        data: TableSource,
        options: Mapping[str, Any],
        *,
        data_optional: bool = False,
        to_linearise: bool = False,
        to_filter: bool = False,
    ) -> None:
        assumptions = _assumptions(options)
        self._given = options
        self._data_optional = data_optional
        self.notes = Notes(options.get("notify"))
        self.model = as_model(model, self.notes, options.get("replace"))
        self.compiled = self.model._compiled
        self._to_linearise, self._to_filter = to_linearise or to_filter, to_filter
        self.experiment = None if to_filter else self.compiled.model.experiment
        self._pass_on_remarks()
        reading = read_options(options)._replace(page=self.model._choice.page)
        if reading.convert and self.compiled.model.derivation:
            reading = reading._replace(convert=_with_sources(reading.convert, self.compiled))
        self.reader = Reader(self.model.path, reading, self.notes)
        self.later_data: list[Table] = []
        """The tables that were laid over the first."""
        self.parameter_columns: dict[str, list[str]] = {}
        """By data file, its columns that are named after parameters."""
        self._add_columns = addfactor_columns(self.compiled)
        self._whole: list[Table] = []
        table = self._read_data(as_list(data))
        named = self.compiled.model.addfactor_names
        named_addfactors = table.only([name for name in table.names if name in named])
        if named_addfactors.names:
            table = table.only([name for name in table.names if name not in named])
        parameters = self._read_parameters(options.get("params"))
        addfactors = map(self._read_addfactors, as_list(options.get("addfactors")))
        super().__init__(
            self.compiled,
            table,
            assumptions,
            self.notes,
            file=self.model.path.name,
            parameters=parameters,
            addfactors=[table for table in addfactors if table.names],
            whole_addfactors=self._whole,
            named_addfactors=named_addfactors,
            experiment=self.experiment,
        )
        self.reader.require_where_applied()

    def provenance(self, command: str, **settings: Any) -> Provenance:
        """What the run has read and said so far, with the job's own `settings`."""
        sources = [*self.model._sources, *self.reader.sources]
        return provenance(command, sources, {**self._given, **settings}, self.notes.all())

    def _pass_on_remarks(self) -> None:
        notes, remarks = self.compiled.model.notes, self.compiled.model.remarks
        if remarks and self._to_linearise:
            if remarks.refusal:
                raise InputError(*remarks.refusal)
            if self._to_filter and remarks.unfilterable:
                raise InputError(f"this model cannot be filtered: {remarks.unfilterable}")
            notes = remarks.on_filter if self._to_filter else remarks.notes
        for note in notes:
            self.notes(note)

    def _read_data(self, sources: list[TableSource]) -> Table:
        """The model's own data if it has any, under the sources, or else the file beside it."""
        model = self.compiled.model
        own = model.data if model.workfile else self.experiment
        sources = sources or default_data(self.model, self.notes, to_filter=self._to_filter)
        if not sources and own is None:
            return self._no_data(describe(self.model.path.with_suffix(".csv")))
        if own is not None and self.compiled.model.workfile:
            own = own._replace(
                origins=[Origin(describe(self.model.path), frozenset(own.names), {})]
            )
        tables = [] if own is None else [own]
        wanted = [
            *self.compiled.own_names,
            *self._add_columns,
            *self.compiled.model.addfactor_names,
        ]
        if derivation := self.compiled.model.derivation:
            others = set(derivation.columns) - derivation.calls - set(wanted)
            wanted += [name for name in derivation.columns if name in others]
        for source in sources:
            # In a later file, an error cell taken as missing would let an earlier value through.
            reading = self.reader.table(source, "data", wanted, allow_errors=not tables)
            reading = self._without_parameters(reading)
            # The first file may be a whole databank, so only stray add-factors matter there.
            is_own_file = bool(tables) or any(name.startswith("add(") for name in reading.unused)
            is_explained = reading.table.file in self.parameter_columns and not reading.unused
            if is_own_file and not is_explained:
                self._check_used(reading, "a variable of the model")
            tables.append(self._set_aside_add_columns(reading.table))
        if self.reader.options.convert:
            first_file = 0 if own is None else 1
            tables[first_file:] = self._own_rows_first(tables[first_file:])
        if self.experiment is not None and len(tables) > 1:
            self.experiment = tables[0] = _redated(self.experiment, tables[1], self.compiled)
        known = self.compiled.positions
        self.later_data = [t.only([name for name in t.names if name in known]) for t in tables[1:]]
        return overlay(tables)

    def _own_rows_first(self, tables: list[Table]) -> list[Table]:
        """A converted value does not override one that an earlier file has at the frequency."""
        kept = tables[:1]
        for at, table in enumerate(tables[1:], 1):
            kept.append(
                without_converted(table, overlay([without_converted(t) for t in tables[:at]]))
            )
            gives_way = (np.isnan(kept[-1].values) & ~np.isnan(table.values)).any(axis=0)
            if names := [table.names[column] for column in np.flatnonzero(gives_way).tolist()]:
                self.notes(
                    f"{table.file}: the converted values of {listing(names, 6)} fill only"
                    " what earlier files lack"
                )
        return kept

    def _without_parameters(self, reading: Reading) -> Reading:
        """Columns of parameters, as in the result of `optimize`, are read only by --params."""
        known = set(self.compiled.parameter_names) if reading.unused else set()
        if columns := [name for name in reading.unused if name in known]:
            self.parameter_columns[reading.table.file] = columns
        return reading._replace(unused=[name for name in reading.unused if name not in known])

    def _read_parameters(self, sources: Any) -> dict[int, float]:
        names = self.compiled.parameter_names
        values = self.reader.parameters(sources, names)
        given = {names[position] for position in values}
        for file, columns in self.parameter_columns.items():
            if unread := [name for name in columns if name not in given]:
                self.notes(
                    f"{file}: ignoring {listing(unread, 6)}; to set parameters, use --params {file}"
                )
        if values and self.compiled.model.experiment is not None and not self._to_linearise:
            self.notes(
                "the initial and terminal values are still those of the file's own parameters"
            )
        return values

    def _set_aside_add_columns(self, table: Table) -> Table:
        """The table without its columns `add(VAR)`, which are kept for `baseline`."""
        whole = [name for name in table.names if name in self._add_columns]
        if not whole:
            return table
        self._whole.append(table.only(whole))
        return table.only([name for name in table.names if name not in self._add_columns])

    def _no_data(self, expected: str) -> Table:
        """An empty table, where the job needs no data or the options give the whole range."""
        start = explicit_period(str(self._given.get("start")))
        if self._data_optional:
            ends = filter(None, [explicit_period(str(self._given.get("end"))), start])
            # One end may be a year that stands for its quarters.
            finest = max(ends, key=lambda period: period.frequency, default=Period(1, 1))
            return Table(finest, [], np.empty((1, 0)))
        if start is None or self._given.get("end") is None:
            compiled = self.compiled
            has_only_shocks = 0 < len(compiled.shocks) == len(compiled.own_names) - compiled.size
            advice = [FROM_REST] * (has_only_shocks and not compiled.model.observed)
            raise InputError(f"there is no {expected}; give the data with --data", None, advice)
        return Table(start, [], np.empty((1, 0)))

    def _check_used(self, reading: Reading, wanted: str) -> None:
        """A misspelt column in a scenario's own file would otherwise pass for no change."""
        file, unused = reading.table.file, reading.unused
        hint = suggestion(unused[0], self.compiled.names) if len(unused) == 1 else ""
        if not reading.table.names:
            self.notes(f"{file} changes nothing: none of its columns is {wanted}{hint}")
        elif unused:
            self.notes(f"{file}: ignoring {listing(unused, 6)}, not {wanted}{hint}")

    def _read_addfactors(self, source: TableSource) -> Table:
        named = self.compiled.model.addfactor_names
        wanted = [*self.model.endogenous, *self._add_columns, *named]
        reading = self.reader.table(source, "addfactors", wanted)
        names = [f"add({named[name]})" if name in named else name for name in reading.table.names]
        reading = reading._replace(table=reading.table._replace(names=names))
        if not reading.table.names:
            raise InputError(
                f"no column of {reading.table.file} is named after an endogenous variable"
            )
        self._check_used(reading, "an endogenous variable")
        return self._set_aside_add_columns(reading.table)


def _redated(own: Table, data: Table, compiled: CompiledModel) -> Table:
    """A Dynare file with no experiment has values for any date, so it can go before these data."""
    if data.start.frequency == own.start.frequency or own.end.number > max(compiled.max_lead, 1):
        return own
    return own._replace(start=data.start.shifted(own.start.number - 1))


def _with_sources(texts: tuple[str, ...], compiled: CompiledModel) -> tuple[str, ...]:
    """A rule of --convert for a derived series also goes to the files' own columns behind it."""
    from macrotool.data.offices.conversion import parse_rules

    assert compiled.model.derivation is not None
    named, sources = parse_rules(texts).by_name, compiled.model.derivation.sources()
    return texts + tuple(
        f"`{column}`={rule}"
        for name, rule in named.items()
        for column in sources.get(name, ())
        if isinstance(column, str) and column not in named and column not in compiled.positions
    )


def _assumptions(options: Mapping[str, Any]) -> Assumptions:
    terminal = options.get("terminal") or "data"
    if terminal not in TERMINALS:
        raise InputError(f"terminal must be one of {listing(TERMINALS)}")
    check_keys(options, ScenarioOptions)
    carry = as_list(options.get("carry"))
    if carry and options.get("track"):
        raise InputError("--track and --carry both set the add-factors, so use only one")
    return Assumptions(
        start=options.get("start"),
        end=options.get("end"),
        extend=as_list(options.get("extend")),
        track=bool(options.get("track")),
        fix=as_list(options.get("fix")),
        shocks=as_list(options.get("shocks")),
        terminal=terminal,
        carry=carry,
        keep_data=bool(options.get("keep_data")),
    )
