"""The stored equations of a workfile, as a model that is only for `estimate`.

Several may explain the same series, and they need be in no model. So each gets a variable of its
own, named as the equation is, which is always zero and enters its left side as 0 * NAME.
"""

from macrotool.data.workfiles.opening import choose
from macrotool.data.workfiles.page import Page
from macrotool.errors import InputError
from macrotool.importers.eviews.dates import Dates
from macrotool.importers.eviews.expressions import Converter
from macrotool.importers.eviews.names import Names
from macrotool.importers.eviews.parser import Link, parse_lines
from macrotool.importers.eviews.stored import gather
from macrotool.importers.eviews.translation import doubt_notes, estimate_block, stored_equation
from macrotool.importers.imported import Imported, name, number
from macrotool.language import syntax
from macrotool.language.model import Workfile
from macrotool.language.parsing import deep_recursion
from macrotool.language.syntax import join


def import_regressions(page: Page, model: str | None) -> Imported:
    """All of a page's equations, or those that a model links to, if it links to any."""
    source, spans = gather(page)
    chosen = list(page.equations)
    if model is not None:
        lines = parse_lines(
            source, spans[list(page.models)[choose("model", page.models, model, page.file)]]
        )
        linked = {line.name.text for line in lines if isinstance(line, Link)}
        chosen = [equation for equation in chosen if equation in linked] or chosen
    names = Names(source, page)
    names.spells_out = True
    converter = Converter(source, names, Dates(source, page.start.frequency, page.start))
    body: list[syntax.Statement] = []
    notes = []
    for equation in chosen:
        try:
            with deep_recursion():
                parsed = stored_equation(converter, equation, spans[equation])
                left, right = converter.sides(parsed)
            block = estimate_block(converter, parsed, equation)
        except InputError as error:
            notes.append(f"warning: {equation} is left out: {error.message}")
            continue
        span = parsed.span
        own, zero = name(span, equation), number(span, 0)
        left = join(left, "+", join(zero, "*", own))
        body += [syntax.Equation(span, own, left, right), block, syntax.Series(span, own, "", zero)]
    if not body:
        raise InputError(f"{page.file} stores no equation that can be estimated", None, notes)
    inputs = [
        syntax.Declaration("exogenous", name(at.span, text)) for text, at in names.series.items()
    ]
    # Those of equations that were left out would pass for coefficients if they had no value.
    parameters = [each for each in names.parameters.values() if each.value is not None]
    return Imported(
        source,
        [*inputs, *parameters, *names.derived, *body],
        [*notes, *doubt_notes(converter)],
        page.table(list(names.series)),
        ignores_case=True,
        workfile=Workfile(None),
    )
