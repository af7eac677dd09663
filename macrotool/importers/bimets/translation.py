"""From the groups of a bimets file to `.mdl` statements.

The IDENTITY> groups of a variable become one equation, with a nested `if` for their IF>
conditions. A BEHAVIORAL> becomes an equation and an estimate block. Every other name is declared
exogenous, except `pi`, which in bimets is always the constant.
"""

import math
from dataclasses import replace

from macrotool import limits
from macrotool.errors import InputError
from macrotool.importers.bimets.conditions import cover_all_cases
from macrotool.importers.bimets.parser import Group, parse_bimets, parse_part
from macrotool.importers.bimets.restrictions import read_restriction
from macrotool.importers.imported import Imported, function, name, number, shifted
from macrotool.language import syntax
from macrotool.language.parsing import deep_recursion
from macrotool.language.source import Source
from macrotool.language.syntax import Expression, join
from macrotool.language.writer import expression_text

_PLAIN = {"LOG": "log", "EXP": "exp", "ABS": "abs"}
_WINDOWS = {
    "TSLAG": "lag",
    "LAG": "lag",
    "TSLEAD": "lead",
    "LEAD": "lead",
    "TSDELTA": "diff",
    "DEL": "diff",
    "TSDELTAP": "growth",
    "TSDELTALOG": "dlog",
    "MOVAVG": "movavg",
    "MAVE": "movavg",
    "MOVSUM": "movsum",
    "MTOT": "movsum",
}
_ON_THE_LEFT = ("LOG", "EXP", "DEL", "TSDELTA", "TSDELTAP", "TSDELTALOG")


def import_bimets(source: Source) -> Imported:
    """The statements that a bimets file stands for."""
    with deep_recursion():
        return _Translation(source).run()


class _Translation:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.notes: list[str] = []
        self.series: dict[str, syntax.Name] = {}
        self.coefficients: set[str] = set()
        self.uses_pi = False
        self.unestimable = ""

    def run(self) -> Imported:
        document = parse_bimets(self.source)
        by_variable: dict[str, list[Group]] = {}
        for group in document.groups:
            by_variable.setdefault(group.name.text, []).append(group)
        body: list[syntax.Statement] = []
        for groups in by_variable.values():
            body += [syntax.Comment(text) for group in groups for text in group.comments]
            if any(group.behavioural for group in groups):
                body += self._behavioural(groups)
            else:
                body.append(self._identity(groups))
        head: list[syntax.Statement] = [
            syntax.Declaration("exogenous", self.series[text])
            for text in sorted(self.series)
            if text not in by_variable
        ]
        if self.uses_pi:
            head.append(
                syntax.Declaration(
                    "parameter", name((0, 0), "pi"), "", syntax.Number((0, 0), math.pi)
                )
            )
        return Imported(
            self.source,
            [*head, *body, *map(syntax.Comment, document.closing_comments)],
            self.notes,
            None,
            self.unestimable,
        )

    def _note(self, group: Group, text: str) -> None:
        self.notes.append(f"{self.source.place(*group.name.span)}: {text}")

    def _convert(self, expression: Expression) -> Expression:
        """The expression with our functions. The series in it are noted in `series`."""
        match expression:
            case syntax.Name(span, text):
                converted = name(span, text)
                self.uses_pi |= text == "pi"
                if text != "pi" and text not in self.coefficients:
                    self.series.setdefault(text, converted)
                return converted
            case syntax.Prefix(span, operator, operand):
                return syntax.Prefix(span, operator, self._convert(operand))
            case syntax.Chain(span, first, rest):
                return syntax.Chain(
                    span, self._convert(first), [(op, self._convert(e)) for op, e in rest]
                )
            case syntax.Call():
                return self._call(expression)
        return expression

    def _call(self, call: syntax.Call) -> Expression:
        written, span = call.callee.text, call.span
        ours = _PLAIN.get(written.upper()) or _WINDOWS.get(written.upper())
        if ours is None:
            raise self.source.error(
                f"{written} is not a function of bimets",
                call.callee.span,
                f"it has {', '.join([*_PLAIN, *_WINDOWS])}",
            )
        if len(call.arguments) > (1 if written.upper() in _PLAIN else 2):
            raise self.source.error(f"{written} has too many arguments", span)
        argument = self._convert(call.arguments[0])
        length = syntax.whole_number(call.arguments[1]) if len(call.arguments) == 2 else 1
        if length is None or length < 0:
            raise self.source.error(
                f"the length in {written} must be a whole number, 0 or more", call.arguments[1].span
            )
        if (
            ours in ("lag", "lead")
            and isinstance(argument, syntax.Name)
            and argument.text not in (*self.coefficients, "pi")
        ):
            return shifted(argument, -length if ours == "lag" else length, span)
        if length == 1 and ours in (*_PLAIN.values(), "diff", "dlog", "growth"):
            return function(span, ours, argument)
        return function(span, ours, argument, number(span, length))

    def _sides(self, group: Group) -> tuple[Expression, Expression]:
        assert group.left is not None and group.right is not None
        left, variable = group.left, group.name.text
        subject = left.arguments[0] if isinstance(left, syntax.Call) else left
        allowed = not isinstance(left, syntax.Call) or left.callee.text.upper() in _ON_THE_LEFT
        if (
            not (allowed and isinstance(subject, syntax.Name) and subject.text == variable)
            or variable == "pi"
        ):
            message = (
                f"the left side must be {variable}, or LOG, EXP, TSDELTA,"
                " TSDELTAP or TSDELTALOG of it"
            )
            raise self.source.error(
                "pi is a constant in bimets" if variable == "pi" else message, left.span
            )
        return self._convert(left), self._convert(group.right)

    def _identity(self, groups: list[Group]) -> syntax.Equation:
        """The last branch whose condition holds wins. If none does, the variable keeps its data."""
        self.coefficients = set()
        last_plain = max(
            (i for i, group in enumerate(groups) if group.condition is None), default=0
        )
        if last_plain:
            self._note(
                groups[last_plain],
                f"this IDENTITY> of {groups[0].name.text} has no IF>,"
                " so it replaces those before it",
            )
        groups = groups[last_plain:]
        sides = [self._sides(group) for group in groups]
        left = sides[0][0]
        for other, _ in sides[1:]:
            if expression_text(other) != expression_text(left):
                raise self.source.error(
                    "all the branches of an identity need the same left side", other.span
                )
        conditions = [self._convert(group.condition) for group in groups if group.condition]
        values = [right for _, right in sides]
        spans = [e.span for e in (*conditions, *values, left)]
        span = (min(start for start, _ in spans), max(end for _, end in spans))
        if groups[0].condition is None or cover_all_cases(conditions):
            # The first branch is what is left when no later one holds, so it needs no test.
            result = values.pop(0)
            conditions = conditions[len(conditions) - len(values) :]
        else:
            # The add-factor is named in each branch, so that it is ignored where none holds.
            variable = name(left.span, groups[0].name.text)
            result = _left_side_on_data(left, variable)
            values = [join(value, "+", function(value.span, "add", variable)) for value in values]
        for condition, value in zip(conditions, values, strict=True):
            result = function(span, "if", condition, value, result)
        return syntax.Equation(span, None, left, result)

    def _behavioural(self, groups: list[Group]) -> list[syntax.Statement]:
        group, variable = groups[0], groups[0].name.text
        if len(groups) > 1:
            raise self.source.error(
                f"{variable} already has an equation, and only identities can have several",
                groups[1].name.span,
            )
        if not group.coefficients:
            raise self.source.error(f"{variable} has no COEFF>", group.name.span)
        if group.condition:
            self._note(
                group, f"the IF> of {variable} is ignored, as bimets ignores it in a BEHAVIORAL>"
            )
        names = [coefficient.text for coefficient in group.coefficients]
        self.coefficients = set(names)
        left, right = self._sides(group)
        span = (left.span[0], right.span[1])
        if max([group.error_order, *(lag.length for lag in group.distributed_lags)]) > limits.LAG:
            raise self.source.error(
                f"this is longer than the limit of {limits.LAG:,} lags", group.name.span
            )
        block = syntax.Estimate(
            name(group.name.span, variable),
            [(name(item.span, item.text), None) for item in group.coefficients],
            group.sample,
            distributed_lags=[
                replace(
                    lag,
                    coefficient=name(lag.coefficient.span, lag.coefficient.text),
                    length=max(lag.length, 1),
                )
                for lag in group.distributed_lags
            ],
            error_order=group.error_order,
        )
        unread = self._read_parts(group, block)
        # The constant pi is a parameter, which the block would otherwise mark for estimation.
        own_pi = []
        if "pi" in names:
            own_pi.append(syntax.Declaration("parameter", name(span, f"{variable}.pi")))
        return [*unread, *own_pi, syntax.Equation(span, None, left, right), block]

    def _read_parts(self, group: Group, block: syntax.Estimate) -> list[syntax.Comment]:
        """Adds the instruments and restrictions. One that cannot be read bars estimation only."""
        failures = [(word.span, "PDL> ends with N, F or both") for word in group.odd_words]
        for span in (*group.instruments, *group.restrictions):
            series = dict(self.series) if span in group.instruments else self.series
            try:
                if span in group.instruments:
                    block.instruments.append(self._convert(parse_part(self.source, *span)))
                else:
                    block.restrictions.append(read_restriction(self.source, span, block))
            except InputError as error:
                self.series = series
                failures.append((span, error.message))
        for span, reason in failures:
            self.notes.append(f"{self.source.place(*span)}: left out of estimation: {reason}")
            self.unestimable = self.unestimable or f"{self.source.place(*span)}: {reason}"
        texts = (" ".join(self.source.text[slice(*span)].split()) for span, _ in failures)
        return [syntax.Comment(f"Not understood: {text}") for text in texts]


def _left_side_on_data(left: Expression, variable: syntax.Name) -> Expression:
    """What the left side is when its variable takes its value in the data."""
    span = left.span
    given = function(span, "data", variable)
    if not isinstance(left, syntax.Call):
        return given
    kind = left.callee.text
    if kind in ("log", "exp"):
        return function(span, kind, given)
    length = syntax.whole_number(left.arguments[1]) if len(left.arguments) == 2 else 1
    earlier = shifted(variable, -(length or 0))
    if kind == "diff":
        return join(given, "-", earlier)
    ratio = join(given, "/", earlier)
    if kind == "dlog":
        return function(span, "log", ratio)
    return join(number(span, 100), "*", join(ratio, "-", number(span, 1)))
