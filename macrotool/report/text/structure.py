"""A model's structure, as text."""

from collections.abc import Iterable
from itertools import groupby
from typing import TYPE_CHECKING

from macrotool.errors import counted, printable
from macrotool.report.text.tables import wrapped
from macrotool.structure.ordering import Block

if TYPE_CHECKING:
    from macrotool.results.analysis import Analysis

# What a terminal shows. --json has everything.
_MOST_BLOCKS, _MOST_LINES = 50, 60
_VERDICTS = {
    "unique": "the linearised model has a unique stable path",
    "indeterminate": "the linearised model has many stable paths, so the terminal values pick one",
    "explosive": "the linearised model has no stable path",
}


def _dynamics(analysis: "Analysis", width: int) -> list[str]:
    lines = []
    if analysis.leads:
        lines += [
            "",
            f"Leads: {len(analysis.stacked):,} of {counted(analysis.equations, 'equation')}"
            " are solved for all periods together",
        ]
        for label, sign, reach in (("leads", "+", analysis.leads), ("lags", "-", analysis.lags)):
            lines.append(
                wrapped(
                    f"  {label}",
                    [f"{name}({sign}{length})" for name, length in reach.items()],
                    width,
                )
            )
    stability = stability_lines(analysis)
    return [*lines, "", *stability] if stability else lines


def stability_lines(analysis: "Analysis") -> list[str]:
    found = analysis.stability
    if found is None:
        return [f"Stability: {analysis._unchecked}"] if analysis._unchecked else []
    counts = (
        f"  {counted(found.unstable_roots, 'root')} outside the unit circle for"
        f" {counted(found.forward_looking, 'forward-looking value')}"
    )
    if found.unit_roots:
        counts += f", and {counted(found.unit_roots, 'unit root')}"
    return [f"Stability: {_VERDICTS[found.verdict]}", counts]


def structure_text(analysis: "Analysis", width: int) -> str:
    compiled, ordering = analysis._compiled, analysis._ordering
    model = compiled.model

    def names(label: str, variables: Iterable[int]) -> str:
        return wrapped(label, [compiled.names[variable] for variable in variables], width)

    def recursive(title: str, blocks: Iterable[Block]) -> list[str]:
        ordered = list(blocks)
        lines = ["", f"{title}: {counted(len(ordered), 'equation')}"]
        for level, group in groupby(ordered, key=lambda block: block.level):
            lines.append(names(f"  level {level}", [block.core[0] for block in group]))
        return lines if len(lines) < _MOST_LINES else [*lines[:_MOST_LINES], "  and further levels"]

    instruments = sum(variable.role == "instrument" for variable in model.variables)
    lines = [
        printable(f"{model.name}: {model.title}" if model.title else model.name),
        f"{counted(compiled.size, 'equation')},"
        f" {counted(len(compiled.own_names) - compiled.size, 'input')}"
        f" ({counted(instruments, 'instrument')}),"
        f" {counted(len(model.own_parameters), 'parameter')}",
        f"longest lag {compiled.max_lag}, longest lead {compiled.max_lead}",
        *recursive("Prologue", ordering.prologue),
    ]
    number = 0
    for simultaneous, group in groupby(ordering.middle, key=lambda block: bool(block.feedback)):
        if not simultaneous:
            lines += recursive("Between blocks", group) if number <= _MOST_BLOCKS else []
            continue
        for block in group:
            number += 1
            if number <= _MOST_BLOCKS:
                proof = "proven minimal" if block.proven_minimal else "not proven minimal"
                lines += [
                    "",
                    f"Block {number}:"
                    f" {counted(len(block.variables), 'equation')} at level {block.level},"
                    f" {counted(len(block.feedback), 'feedback variable')} ({proof})",
                    names("  feedback", block.feedback),
                    *([names("  core", block.core)] if block.core else []),
                ]
    if number > _MOST_BLOCKS:
        lines += ["", f"and {counted(number - _MOST_BLOCKS, 'more block')}, which --json lists"]
    return "\n".join(
        [*lines, *recursive("Epilogue", ordering.epilogue), *_dynamics(analysis, width)]
    )
