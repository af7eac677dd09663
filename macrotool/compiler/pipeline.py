"""From source text to the artifact, the bytes of a `.mdlc`.

The text is parsed and built into a `Model`. Each equation is paired with a variable, and solved
for it where that is possible. What the solved forms read gives the order within a period.
No machine code is made here: that waits until a run needs it.
"""

import re
from collections.abc import Sequence

from macrotool.compiler import artifact
from macrotool.compiler.compiled import Forms, by_variable
from macrotool.importers.imported import Imported
from macrotool.language.builder import build_model
from macrotool.language.model import Model
from macrotool.language.parser import parse_model
from macrotool.language.source import Source
from macrotool.structure.matching import match_equations
from macrotool.structure.ordering import order_equations

# "# TSRANGE 1921 1 1941 1" or "# RESTRICT> ...", as the release with format 1 wrote them when it
# imported a bimets file. Estimating without them would give other coefficients.
_KEPT_AS_COMMENT = re.compile(r"(?m)^# (TSRANGE(?= \d)|(?i:RESTRICT|PDL|IV) ?>)")


def compile_model(model: Model) -> bytes:
    """Pairs and orders the equations, and gives the artifact."""
    written_order = match_equations(model)
    forms = Forms(model.graph, by_variable(model, written_order))
    ordering = order_equations({v: forms.current_uses(v) for v in written_order})
    return artifact.dump(model, written_order, ordering)


def compile_source(source: Source, notes: Sequence[str] = ()) -> bytes:
    """The artifact of `.mdl` text. `notes` are kept in it, to be shown to the user."""
    model = build_model(source, parse_model(source))._replace(notes=notes)
    if not model.regressions and (found := _KEPT_AS_COMMENT.search(source.text)):
        reason = (
            f"{source.place(*found.span())} has {found[1]} only as a comment;"
            " import the bimets file again, or replace such comments by estimate blocks"
        )
        model = model._replace(unestimable=reason)
    return compile_model(model)


def compile_imported(imported: Imported) -> bytes:
    """The artifact of another tool's file, with any data that the file holds."""
    model = build_model(imported.source, imported.statements)
    own = {field: getattr(imported, field) for field in Imported._fields if field in Model._fields}
    return compile_model(model._replace(**own))
