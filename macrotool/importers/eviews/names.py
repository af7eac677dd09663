"""What the names in an EViews model stand for, and the declarations that they need.

Only a workfile tells whether `a(2)` is a lead or a coefficient, and whether `a` is a scalar.
Without one, all are series, except C, the default vector of coefficients. Scalars and coefficients
become parameters. Each stored equation keeps its own values, so the C(2) of EQ is EQ.C_2.
"""

import math
import re

from macrotool.data.workfiles.page import Page
from macrotool.importers.imported import name
from macrotool.language import syntax
from macrotool.language.source import Source, Span


class Names:
    def __init__(self, source: Source, page: Page | None) -> None:
        self.source, self.page = source, page
        self.series: dict[str, syntax.Name] = {}
        """Those met so far, in order."""
        self.parameters: dict[str, syntax.Declaration] = {}
        self.derived: list[syntax.Series] = []
        self.equation = ""
        """The stored equation that is being converted, if any."""
        self.spells_out = False
        """Whether its coefficients keep their written names, such as EQ.C(2)."""
        code = re.sub(r"'.*", "", source.text)
        self._c_is_series = bool(re.search(r"(?i)(?<![\w@.])c\b(?!\s*\(\s*\d)", code))

    def is_vector(self, text: str) -> bool:
        if self.page is None:
            return text == "C" and not self._c_is_series
        stored = self.page.equations.get(self.equation)
        is_own = stored is not None and any(
            key.startswith(text + "(") for key in stored.coefficients
        )
        return is_own or text in self.page.vectors

    def plain(self, written: syntax.Name) -> syntax.Name:
        """A series or a scalar."""
        page, text = self.page, written.text
        if page and text in page.scalars:
            return self._parameter(written.span, text, page.scalars[text])
        is_other = page and (text in page.others or text in page.equations or text in page.vectors)
        if "." in text or is_other:
            raise self.source.error(f"{text} is neither a series nor a scalar", written.span)
        self.series.setdefault(text, written)
        return name(written.span, text)

    def element(self, vector: str, index: int, span: Span) -> syntax.Name:
        """`vector(index)`. Later estimations overwrite C, so an equation's own come first."""
        page, written = self.page, f"{vector}({index})"
        if page and self.equation and written in page.equations[self.equation].coefficients:
            return self.coefficient(self.equation, written, span)
        text = f"{vector}_{index}"
        while re.search(rf"(?i)\b{re.escape(text)}\b", self.source.text):
            text += "_"
        if page is None:
            return self._parameter(span, text, math.nan)
        if not 1 <= index <= len(page.vectors.get(vector, ())):
            raise self.source.error(f"the workfile has no {written}", span)
        return self._parameter(span, text, float(page.vectors[vector][index - 1]))

    def coefficient(self, equation: str, written: str, span: Span) -> syntax.Name:
        assert self.page is not None
        value = self.page.equations[equation].coefficients[written]
        if self.spells_out and equation != self.equation:
            return self._parameter(span, f"{equation}.{written} as stored", value)
        own = written if self.spells_out else written.replace("(", "_").removesuffix(")")
        return self._parameter(span, f"{equation}.{own}", value)

    def of_equation(self, equation: str, index: int, span: Span) -> syntax.Name:
        """`equation.@coef(index)`, which counts the coefficients as they first appear."""
        stored = self.page.equations.get(equation) if self.page else None
        if stored is None or not 1 <= index <= len(stored.coefficients):
            where = "the workfile has no" if self.page else "only a workfile can give the"
            raise self.source.error(f"{where} coefficient {index} of an equation {equation}", span)
        return self.coefficient(equation, list(stored.coefficients)[index - 1], span)

    def _parameter(self, span: Span, text: str, value: float) -> syntax.Name:
        number = syntax.Number(span, value) if math.isfinite(value) else None
        self.parameters.setdefault(
            text, syntax.Declaration("parameter", name(span, text), "", number)
        )
        return name(span, text)

    def derive(self, stem: str, value: syntax.Expression) -> syntax.Name:
        """A new series statement. Its name is in small letters, so it is none of the model's."""
        new = name(value.span, f"{stem}{len(self.derived) + 1}")
        self.derived.append(syntax.Series(value.span, new, "", value))
        return new
