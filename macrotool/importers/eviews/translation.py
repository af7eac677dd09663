"""From an EViews model to `.mdl` statements.

Each equation determines its first variable, and gets that for a label if it needs one. A link
brings in a stored equation, with its coefficients as parameters and an estimate block, or the lines
of another model. `@add y y_a` becomes `addfactor Y: Y_A;`. Every other series is exogenous.
"""

from collections.abc import Iterator

from macrotool.data.workfiles.opening import choose
from macrotool.data.workfiles.page import Page
from macrotool.errors import InputError, counted, listing
from macrotool.importers.eviews.dates import Dates, frequency_shown
from macrotool.importers.eviews.expressions import Converter
from macrotool.importers.eviews.names import Names
from macrotool.importers.eviews.parser import AddFactor, Ignored, Line, Link, parse_lines
from macrotool.importers.eviews.stored import Changes, gather, last_solved, scenario_changes
from macrotool.importers.imported import Imported, function, name
from macrotool.language import syntax
from macrotool.language.model import Workfile
from macrotool.language.parsing import deep_recursion
from macrotool.language.source import Source, Span
from macrotool.language.syntax import Expression, join


def import_text(source: Source) -> Imported:
    """The statements that some model text stands for."""
    dates = Dates(source, frequency_shown(source.text), None)
    with deep_recursion():
        translation = _Translation(Converter(source, Names(source, None), dates), {})
        statements = translation.run(parse_lines(source, (0, len(source.text))), Changes({}, {}))
    return Imported(source, statements, list(doubt_notes(translation.converter)), ignores_case=True)


def import_workfile(page: Page, model: str | None, scenario: str | None) -> Imported:
    """One of a page's models with its data. A page with none has its equations for a model."""
    source, spans = gather(page)
    lines: list[Line]
    if page.models or model:
        chosen = list(page.models)[choose("model", page.models, model, page.file)]
        lines = parse_lines(source, spans[chosen])
    elif page.equations:
        chosen, lines = "", [Link(syntax.Name(spans[each], each)) for each in page.equations]
    else:
        advice = "to use its series, give it with --data"
        raise InputError(f"{page.file} has no model and no equation", None, [advice])
    changes = scenario_changes(page, chosen, scenario)
    dates = Dates(source, page.start.frequency, page.start)
    translation = _Translation(Converter(source, Names(source, page), dates), spans)
    with deep_recursion():
        statements = translation.run(lines, changes, (chosen,))
    notes = list(doubt_notes(translation.converter))
    if not chosen:
        notes.insert(0, f"{page.file} has no model, so its equations are taken for one")
    wanted = [*translation.names.series, *(add.series.text for add in translation.adds.values())]
    wanted = list(dict.fromkeys(wanted))
    overrides = {name: other for name, other in changes.overrides.items() if name in wanted}
    if lacking := [other for other in overrides.values() if other not in page.series]:
        raise InputError(f"the scenario overrides with {listing(lacking)}, which {page.file} lacks")
    page.series.update({name: page.series[other] for name, other in overrides.items()})
    solved = last_solved(page, chosen, dates) if chosen else None
    if solved:
        statements.insert(
            0, syntax.Comment(f"EViews last solved it from {solved[0]} to {solved[1]}.")
        )
    workfile = Workfile(solved, has_overrides=bool(overrides))
    return Imported(
        source, statements, notes, page.table(wanted), ignores_case=True, workfile=workfile
    )


def doubt_notes(converter: Converter) -> Iterator[str]:
    for rule, spans in converter.doubts.items():
        more = f" and {counted(len(spans) - 1, 'other place')}" if len(spans) > 1 else ""
        yield (
            f"warning: {converter.source.place(*next(iter(spans)))}{more}: {rule};"
            " no stored EViews result confirms this reading"
        )


def stored_equation(converter: Converter, equation: str, span: Span) -> syntax.Equation:
    """As parsed. It makes the equation's own coefficients the current ones."""
    lines = parse_lines(converter.source, span)
    page = converter.names.page
    if not (page and page.equations[equation].coefficients and len(lines) == 1):
        raise InputError(f"the equation {equation} has no stored estimates; estimate it in EViews")
    if not isinstance(lines[0], syntax.Equation):
        raise converter.source.error("this is not an equation", span)
    converter.names.equation = equation
    return lines[0]


def estimate_block(converter: Converter, parsed: syntax.Equation, variable: str) -> syntax.Estimate:
    """For the current stored equation, once it is converted. Raises if it cannot be estimated."""
    names, span = converter.names, parsed.span
    assert names.page is not None
    stored = names.page.equations[names.equation]
    if not stored.is_least_squares or "UNCOND" in stored.text.upper():
        raise converter.source.error("its method is not least squares", span)
    ranges = converter.dates.ranges(stored.sample or "@ALL", span)
    if len(ranges) > 1:
        raise converter.source.error(f'its sample "{stored.sample}" has several ranges', span)
    first, last = ranges[0]
    sample = f"{first} to {last}".strip() if last else first and f"from {first}"
    listed = [names.coefficient(names.equation, written, span) for written in stored.coefficients]
    return syntax.Estimate(
        name(span, variable), [(each, None) for each in listed], sample, span=span
    )


class _Translation:
    def __init__(self, converter: Converter, spans: dict[str, Span]) -> None:
        """`spans` has the text of each model and equation of the workfile."""
        self.converter, self.spans = converter, spans
        self.source, self.names = converter.source, converter.names
        self.adds: dict[str, AddFactor] = {}
        """By variable."""
        self.determined: dict[str, syntax.Equation] = {}

    def run(
        self, lines: list[Line], changes: Changes, models: tuple[str, ...] = ()
    ) -> list[syntax.Statement]:
        """`models` has the name of the model, if it is in a workfile."""
        lines = list(self._with_linked_models(lines, set(models)))
        for add in (line for line in lines if isinstance(line, AddFactor)):
            if self.adds.setdefault(add.variable.text, add) is not add:
                raise self.source.error(f"{add.variable.text} has a second @add", add.variable.span)
        body: list[syntax.Statement] = []
        for line in lines:
            if isinstance(line, syntax.Comment):
                body.append(line)
            elif isinstance(line, Ignored):
                body.append(syntax.Comment(" ".join(self.source.text[slice(*line.span)].split())))
            elif not isinstance(line, AddFactor):
                body += self._equation(line, changes.exclusions)
        for variable, add in self.adds.items():
            if variable not in self.determined:
                raise self.source.error(f"{variable} has no equation", add.variable.span)
        taken = {text for text in self.determined if changes.exclusions.get(text) != ""}
        taken |= {s.name.text for s in body if isinstance(s, syntax.AddFactor)}
        inputs = [
            syntax.Declaration("exogenous", name(written.span, text))
            for text, written in sorted(self.names.series.items())
            if text not in taken
        ]
        declared = {s.name.text for s in body if isinstance(s, syntax.Declaration)}
        parameters = [each for text, each in self.names.parameters.items() if text not in declared]
        return [*inputs, *parameters, *self.names.derived, *body]

    def _with_linked_models(self, lines: list[Line], seen: set[str]) -> Iterator[Line]:
        page = self.names.page
        for line in lines:
            if not isinstance(line, Link) or (page and line.name.text in page.equations):
                yield line
                continue
            linked, span = line.name.text, line.name.span
            if page is None:
                advice = "give the workfile instead, or break the links in EViews"
                raise self.source.error(f"{linked} is a link to a stored object", span, advice)
            if linked in page.others:
                message = f"{linked} is not an equation; links to systems and VARs are not read"
                raise self.source.error(message, span, "break this link in EViews")
            if linked not in page.models or linked in seen:
                problem = "is linked in twice" if linked in seen else "is not in the workfile"
                raise self.source.error(f"{linked} {problem}", span)
            seen.add(linked)
            yield from self._with_linked_models(parse_lines(self.source, self.spans[linked]), seen)

    def _first_variable(self, parsed: syntax.Equation, sides: tuple[Expression, Expression]) -> str:
        for part in (part for side in sides for part in syntax.walk(side)):
            written = part.callee if isinstance(part, syntax.Call) else part
            if isinstance(written, syntax.Name) and written.text in self.names.series:
                if (first := self.determined.setdefault(written.text, parsed)) is not parsed:
                    raise self.source.error(
                        f"a second equation has {written.text} for its first variable",
                        parsed.span,
                        *self.source.place(*first.span).show(),
                    )
                return written.text
        raise self.source.error("this equation has no variable", parsed.span)

    def _equation(
        self, line: syntax.Equation | Link, exclusions: dict[str, str]
    ) -> list[syntax.Statement]:
        converter, stored = self.converter, line.name.text if isinstance(line, Link) else ""
        self.names.equation = ""
        parsed = (
            stored_equation(converter, stored, self.spans[stored])
            if isinstance(line, Link)
            else line
        )
        left, right = converter.sides(parsed)
        variable = self._first_variable(parsed, (left, right))
        if exclusions.get(variable) == "":
            return [syntax.Comment(f"The scenario excludes the equation of {variable}.")]
        span, label, add = parsed.span, name(parsed.span, variable), self.adds.get(variable)
        # On a bare variable, a shift of it is the same as one of the right side.
        is_shifted = add and add.shifts_variable and not isinstance(left, syntax.Name)
        if is_shifted:
            left = converter.with_shift(parsed.left, variable)
        if variable in exclusions:
            is_held = converter.dates.during(exclusions[variable], span)
            right = right if is_shifted else join(right, "+", function(span, "add", label))
            left = function(span, "if", is_held, label, left)
            right = function(span, "if", is_held, function(span, "data", label), right)
        statements: list[syntax.Statement] = [
            syntax.Equation(span, None if self._is_plain(left, variable) else label, left, right)
        ]
        if stored:
            statements = self._with_estimates(stored, parsed, variable, statements)
        if add:
            statements.append(syntax.AddFactor(label, name(add.series.span, add.series.text)))
        return statements

    def _is_plain(self, left: Expression, variable: str) -> bool:
        """Whether the left side shows its variable without a label, as dlog(Y) does."""
        while isinstance(left, syntax.Call) and left.callee.text in (
            "log",
            "dlog",
            "diff",
            "growth",
        ):
            left = left.arguments[0]
        return isinstance(left, syntax.Name) and left.text == variable

    def _with_estimates(
        self, stored: str, parsed: syntax.Equation, variable: str, equation: list[syntax.Statement]
    ) -> list[syntax.Statement]:
        """A linked equation between its coefficients and its estimate block."""
        own = [d for text, d in self.names.parameters.items() if text.startswith(stored + ".")]
        try:
            block = estimate_block(self.converter, parsed, variable)
        except InputError as error:
            return [
                syntax.Comment(f"{stored} has no estimate block: {error.message}"),
                *own,
                *equation,
            ]
        return (
            [*own, *equation, block] if len(own) == len(block.coefficients) else [*own, *equation]
        )
