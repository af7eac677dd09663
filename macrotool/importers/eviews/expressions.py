"""An EViews expression as one of ours.

With L for the lag, d(x, n, s) is (1 - L)^n (1 - L^s) x, and dlog is the same of log(x). An error
term  + [ar(k)=r]  adds r times the equation's own miss k periods earlier. Under @add(v), the left
side has y - add(y) for the current y, and its lags stay as they are.
"""

import math
import re
from collections.abc import Callable

from macrotool.importers.eviews.dates import EARLIEST_YEAR, Dates, of_time
from macrotool.importers.eviews.names import Names
from macrotool.importers.imported import function, number, shifted
from macrotool.language import syntax
from macrotool.language.source import Source, Span
from macrotool.language.syntax import Call, Chain, Expression, join

_SAME = {
    **{f"{at}{name.upper()}": name for name in ("log", "exp", "abs", "sqrt") for at in ("", "@")},
    **{f"@{name.upper()}": name for name in "sin cos tan asin acos atan erf sign".split()},
    "SQR": "sqrt",
    "@CNORM": "normcdf",
    "@DNORM": "normpdf",
    "SIN": "sin",
    "COS": "cos",
}
_CHANGES = ("@PC", "@PCH", "@PCY", "@PCHY", "@PCA", "@PCHA")
_DIFFERENCES = ("D", "@D", "DLOG", "@DLOG")
_CONSTANTS = ("NA", "@PI", "@YEAR", "@QUARTER", "@MONTH", "@TREND")
# The fewest and the most arguments.
_COUNTS = {
    **dict.fromkeys((*_SAME, *_CHANGES, "@LOGIT", "@LOG10", "@INV", "@ISNA", "@SEAS"), (1, 1)),
    **dict.fromkeys(("@DURING", "@BEFORE", "@AFTER", "@ISPERIOD"), (1, 1)),
    **dict.fromkeys(("@LAG", "@MOVAV", "@MOVSUM", "@ELEM", "@MEAN", "@NAN", "@LOGX"), (2, 2)),
    **dict.fromkeys(("@PMAX", "@PMIN", "@POW", "@EQNA", "@NEQNA"), (2, 2)),
    **dict.fromkeys(("@RECODE", "@IIF", "@BETWEEN"), (3, 3)),
    **dict.fromkeys(_DIFFERENCES, (1, 3)),
    **dict.fromkeys(_CONSTANTS, (0, 0)),
    "@TREND": (0, 1),
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
# Each further difference doubles the terms, and no model has more than a few.
_HIGHEST_DIFFERENCE = 8
# exp overflows past 709. The logit is below 1e-300 there, so nothing is lost.
_LOWEST_FOR_LOGIT = -700
# What may stand beside the terms in [ar(1)=0.9, uncond]. They say only how it was estimated.
_ABOUT_ESTIMATION = ("<UNCOND>", "<ESTSMPL>")


class Converter:
    """`doubts` has each rule that no stored result confirms, with the places that rest on it."""

    def __init__(self, source: Source, names: Names, dates: Dates) -> None:
        self.source, self.names, self.dates = source, names, dates
        self.doubts: dict[str, dict[Span, None]] = {}
        self._shifted_variable = ""

    def doubt(self, rule: str, span: Span) -> None:
        self.doubts.setdefault(rule, {})[span] = None

    def sides(self, equation: syntax.Equation) -> tuple[Expression, Expression]:
        """The left side and the right, with any autoregressive terms written out."""
        right, terms = equation.right, []
        if isinstance(right, Chain) and right.rest[-1][0] == "+":
            last = right.rest[-1][1]
            if isinstance(last, Call) and last.callee.text == "<terms>":
                rest, terms = right.rest[:-1], last.arguments
                right = Chain(right.span, right.first, rest) if rest else right.first
        left, structural = self.convert(equation.left), self.convert(right)
        whole = structural
        for term in (t for t in terms if isinstance(t, Call)):
            if term.callee.text in _ABOUT_ESTIMATION:
                continue
            if term.callee.text != "<AR>" or len(term.arguments) != 2:
                message = f"{term.callee.text[1:-1]} terms are not read; only AR terms are"
                raise self.source.error(message, term.span)
            self.doubt("an AR term carries on the miss without its add-factor", term.span)
            miss = self._lagged(join(left, "-", structural), self._whole(term.arguments[0], 1))
            whole = join(whole, "+", join(self.convert(term.arguments[1]), "*", miss))
        return left, whole

    def with_shift(self, left: Expression, variable: str) -> Expression:
        """The left side under @add(v)."""
        self._shifted_variable = variable
        shifted_left = self.convert(left)
        self._shifted_variable = ""
        return shifted_left

    def _earlier(self, expression: Expression) -> Expression:
        """As `convert`, for what is read in other periods: no add-factor shifts that."""
        variable, self._shifted_variable = self._shifted_variable, ""
        converted = self.convert(expression)
        self._shifted_variable = variable
        return converted

    def _lagged(self, expression: Expression, periods: int) -> Expression:
        span = expression.span
        if isinstance(expression, syntax.Name) and expression.text in self.names.series:
            return shifted(expression, -periods)
        return function(
            span, "lag" if periods >= 0 else "lead", expression, number(span, abs(periods))
        )

    def convert(self, expression: Expression) -> Expression:
        match expression:
            case syntax.Name(span, text, _, quoted):
                if quoted:
                    raise self.source.error("a date or a text cannot stand here", span)
                if text.startswith("@") or text in _CONSTANTS:
                    return self._function(Call(span, expression, []))
                plain = self.names.plain(expression)
                is_shifted = text == self._shifted_variable
                return join(plain, "-", function(span, "add", plain)) if is_shifted else plain
            case syntax.Prefix(span, operator, operand):
                return syntax.Prefix(span, operator, self.convert(operand))
            case Chain(span, first, rest):
                self._doubt_precedence(expression)
                return self._special_test(expression) or Chain(
                    span, self.convert(first), [(op, self.convert(part)) for op, part in rest]
                )
            case Call():
                return self._call(expression)
        return expression

    def _doubt_precedence(self, chain: Chain) -> None:
        first, operator = chain.first, chain.rest[0][0]
        if isinstance(first, syntax.Prefix):
            inner, end = first.operator, first.operand.span[1]
        elif isinstance(first, Chain):
            inner, end = first.rest[0][0], first.rest[-1][1].span[1]
        else:
            return
        if first.span[1] > end:  # It is in brackets.
            return
        if operator == "^" and inner == "-":
            self.doubt("-a^b is (-a)^b", chain.span)
        elif operator == inner == "^":
            self.doubt("a^b^c is (a^b)^c", chain.span)
        elif (inner, operator) == ("or", "and"):
            self.doubt("a or b and c is (a or b) and c", chain.span)

    def _special_test(self, chain: Chain) -> Expression | None:
        """A comparison with NA, or of @date with a @dateval."""
        (operator, second), span = chain.rest[0], chain.span
        if operator not in _MIRRORED:
            return None
        for a, sign, b in (
            (chain.first, operator, second),
            (second, _MIRRORED[operator], chain.first),
        ):
            if _is_called(b, "NA") and sign in ("==", "!="):
                missing = of_time(span, "missing", self.convert(a))
                return missing if sign == "==" else syntax.Prefix(span, "not", missing)
            is_dateval = isinstance(b, Call) and b.callee.text == "@DATEVAL"
            if _is_called(a, "@DATE") and is_dateval:
                if len(syntax.children(b)) != 1:
                    message = '@DATEVAL is read with a date alone, as in "2009Q4", and no format'
                    raise self.source.error(message, b.span)
                return self.dates.compared(sign, self._date(syntax.children(b)[0]), span)
        return None

    def _date(self, argument: Expression) -> str:
        if isinstance(argument, syntax.Name) and argument.quoted:
            if ":" in argument.text:
                self.doubt("2009:04 is the fourth period of 2009", argument.span)
            text = argument.text.strip()
        else:
            text = str(self._whole(argument, 0, 9999, 'a date, as in "2009Q4"'))
        numbers = [int(word) for word in text.split() if re.fullmatch("[0-9]{1,4}", word)]
        if self.dates.start is None and any(year < EARLIEST_YEAR for year in numbers):
            self.doubt("a date such as 95 is a period of undated data, not 1995", argument.span)
        return text

    def _whole(
        self, argument: Expression, least: int, most: float = math.inf, what: str = ""
    ) -> int:
        whole = syntax.whole_number(argument)
        if whole is None or not least <= whole <= most:
            upper = " or more" if math.isinf(most) else f" to {most}"
            what = what or f"a whole number, {least}{upper}"
            raise self.source.error(f"this must be {what}", argument.span)
        return whole

    def _call(self, call: Call) -> Expression:
        """A function, a coefficient, or a lag or lead."""
        name, span, arguments = call.callee.text, call.span, call.arguments
        if name == "<terms>":
            raise self.source.error("these terms must be added last on the right side", span)
        if name.startswith("@") or name in _COUNTS:
            return self._function(call)
        index = syntax.whole_number(arguments[0]) if len(arguments) == 1 else None
        equation, _, member = name.partition(".")
        if index is None or member not in ("", "@COEF", "@COEFS"):
            message = f"{name} is not a function that is read, nor a series with a whole lag"
            raise self.source.error(message, call.callee.span)
        if member:
            return self.names.of_equation(equation, index, span)
        if self.names.is_vector(name):
            return self.names.element(name, index, span)
        if not index:
            return self.convert(call.callee)
        plain = self.names.plain(call.callee)
        return plain if name in self.names.parameters else shifted(plain, index, span)

    def _function(self, call: Call) -> Expression:
        name, span, arguments = call.callee.text, call.span, call.arguments
        if name in ("@DATE", "@DATEVAL"):
            advice = 'as in @date >= @dateval("2009Q4")'
            raise self.source.error(f"{name} is read only in a comparison, {advice}", span)
        if name not in _COUNTS:
            raise self.source.error(f"{name} is not a function that is read", call.callee.span)
        fewest, most = _COUNTS[name]
        if not fewest <= len(arguments) <= most:
            wanted = f"{fewest} to {most}" if fewest < most else str(most)
            raise self.source.error(f"{name} takes {wanted} arguments here", span)
        return (
            self._over_time(name, span, arguments)
            or self._of_date(name, span, arguments)
            or _in_one_period(name, span, list(map(self.convert, arguments)))
        )

    def _over_time(self, name: str, span: Span, arguments: list[Expression]) -> Expression | None:
        if name in _DIFFERENCES:
            return self._difference(name.endswith("LOG"), span, *arguments)
        if name in _CHANGES:
            return self._change(name, span, arguments[0])
        if name == "@LAG":
            periods = self._whole(arguments[1], -(10**9), what="a whole number")
            return self._lagged((self._earlier if periods else self.convert)(arguments[0]), periods)
        if name in ("@MOVAV", "@MOVSUM"):
            if self._shifted_variable:
                raise self.source.error(f"{name} on the left does not go with @add(v)", span)
            ours, length = "movavg" if name == "@MOVAV" else "movsum", self._whole(arguments[1], 1)
            return function(span, ours, self.convert(arguments[0]), number(span, length))
        if name == "@ELEM":
            period = self.dates.period(self._date(arguments[1]), arguments[1].span)
            return of_time(span, "at", self._earlier(arguments[0]), periods=period or "?")
        if name == "@MEAN":
            return self._mean(span, *arguments)
        return None

    def _difference(
        self, of_logs: bool, span: Span, x: Expression, *counts: Expression
    ) -> Expression:
        order = self._whole(counts[0], 0, _HIGHEST_DIFFERENCE) if counts else 1
        season = self._whole(counts[1], 0) if counts[1:] else 0
        lags = [season] * bool(season) + [1] * order
        if counts and lags != [1]:
            self.doubt("d(x, n, s) is the n-th difference of x - x(-s)", span)
        now = before = self.convert(x)
        if self._shifted_variable:
            before = self._earlier(x)
        if of_logs and not lags:
            return function(span, "log", now)
        for at, lag in enumerate(lags):
            is_first_of_logs, lengths = of_logs and not at, [number(span, lag)] * (lag > 1)
            plain = function(span, "dlog" if is_first_of_logs else "diff", before, *lengths)
            if not self._shifted_variable:
                now = plain
            elif is_first_of_logs:
                now = function(span, "log", join(now, "/", self._lagged(before, lag)))
            else:
                now = join(now, "-", self._lagged(before, lag))
            before = plain
        return now

    def _change(self, name: str, span: Span, x: Expression) -> Expression:
        """@pc and its like: H makes it a fraction, Y is over a year, and A is at a yearly rate."""
        now = self.convert(x)
        if name == "@PC" and not self._shifted_variable:
            return function(span, "growth", now)
        before = self._earlier(x) if self._shifted_variable else now
        if name.endswith("Y"):
            ratio = join(
                now, "/", self._by_frequency(span, lambda count: self._lagged(before, count))
            )
        else:
            ratio = join(now, "/", self._lagged(before, 1))
        if name.endswith("A"):
            known = self.dates.frequency
            ratio = join(ratio, "^", number(span, known) if known else of_time(span, "frequency"))
        change = join(ratio, "-", number(span, 1))
        return change if name.startswith("@PCH") else join(number(span, 100), "*", change)

    def _by_frequency(self, span: Span, value: Callable[[int], Expression]) -> Expression:
        """The value for the number of periods in a year. If that is not known, the data choose."""
        if self.dates.frequency:
            return value(self.dates.frequency)
        chosen = value(1)
        for count in (2, 12, 4):
            test = join(of_time(span, "frequency"), "==", number(span, count))
            chosen = function(span, "if", test, value(count), chosen)
        return chosen

    def _mean(self, span: Span, x: Expression, sample: Expression) -> Expression:
        """Ours needs every value, and EViews' skips those that are missing."""
        self.doubt("@mean is taken over the data, before the model is solved", span)
        ranges = self.dates.ranges(self._date(sample), sample.span)
        if len(ranges) > 1 or ranges[0] == ("", ""):
            raise self.source.error("@mean is read only with one range of dates", sample.span)
        value, periods = self._earlier(x), ":".join(ranges[0])
        missing = of_time(span, "missing", value)
        filled = function(span, "if", missing, number(span, 0), value)
        total, share = (
            of_time(span, "mean", part, periods=periods)
            for part in (filled, syntax.Prefix(span, "not", missing))
        )
        return self.names.derive("mean", join(total, "/", share))

    def _of_date(self, name: str, span: Span, arguments: list[Expression]) -> Expression | None:
        dates, season = self.dates, of_time(span, "season")
        match name:
            case "@TREND":
                return (
                    dates.since(self._date(arguments[0]), span) if arguments else dates.trend(span)
                )
            case "@DURING":
                return dates.during(self._date(arguments[0]), span)
            case "@BEFORE" | "@AFTER" | "@ISPERIOD":
                sign = {"@BEFORE": "<", "@AFTER": ">=", "@ISPERIOD": "=="}[name]
                return dates.compared(sign, self._date(arguments[0]), span)
            case "@YEAR":
                return of_time(span, "year")
            case "@SEAS":
                return join(season, "==", number(span, self._whole(arguments[0], 1, 12)))
            case "@QUARTER" | "@MONTH":
                return self._by_frequency(span, lambda count: _first_month(name, span, count))
        return None


def _is_called(expression: Expression, text: str) -> bool:
    return isinstance(expression, syntax.Name) and expression.text == text and not expression.quoted


def _first_month(name: str, span: Span, frequency: int) -> Expression:
    """The month, or the quarter, in which the current period starts."""
    parts, season = 12 if name == "@MONTH" else 4, of_time(span, "season")
    if parts == frequency:
        return season
    if parts < frequency:
        later = [("+", join(season, ">", number(span, month))) for month in (3, 6, 9)]
        return Chain(span, number(span, 1), list[tuple[str, Expression]](later))
    passed = join(join(season, "-", number(span, 1)), "*", number(span, parts // frequency))
    return join(passed, "+", number(span, 1))


def _in_one_period(name: str, span: Span, arguments: list[Expression]) -> Expression:
    def ours(text: str, *operands: Expression) -> Expression:
        return function(span, text, *operands)

    def missing(operand: Expression) -> Expression:
        return of_time(span, "missing", operand)

    one = number(span, 1)
    match name, arguments:
        case "NA", []:
            return join(number(span, 0), "/", number(span, 0))
        case "@PI", []:
            return syntax.Number(span, math.pi)
        case "@RECODE" | "@IIF", _:
            return ours("if", *arguments)
        case "@PMAX" | "@PMIN", _:
            return ours(name[2:].lower(), *arguments)
        case "@BETWEEN", [x, low, high]:
            return join(join(low, "<=", x), "and", join(x, "<=", high))
        case "@LOGIT", [x]:
            exponent = syntax.Prefix(span, "-", ours("max", x, number(span, _LOWEST_FOR_LOGIT)))
            return join(one, "/", join(one, "+", ours("exp", exponent)))
        case "@LOG10" | "@LOGX", [x, *base]:
            return join(ours("log", x), "/", ours("log", *(base or [number(span, 10)])))
        case "@INV", [x]:
            return join(one, "/", x)
        case "@POW", [x, exponent]:
            return join(x, "^", exponent)
        case "@ISNA", [x]:
            return missing(x)
        case "@NAN", [x, instead]:
            return ours("if", missing(x), instead, x)
        case "@EQNA" | "@NEQNA", [a, b]:
            either = join(missing(a), "or", missing(b))
            same = ours("if", either, join(missing(a), "==", missing(b)), join(a, "==", b))
            return same if name == "@EQNA" else syntax.Prefix(span, "not", same)
    return ours(_SAME[name], *arguments)
