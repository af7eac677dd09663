"""From source text to the artifact."""

from macrotool.compiler import artifact
from macrotool.compiler.compiled import Forms, by_variable
from macrotool.language.builder import build_model
from macrotool.language.imported import Imported
from macrotool.language.model import Model
from macrotool.language.parser import parse_model
from macrotool.language.source import Source
from macrotool.structure.matching import match_equations
from macrotool.structure.ordering import order_equations


def compile_model(model: Model) -> bytes:
    written_order = match_equations(model)
    forms = Forms(model.graph, by_variable(model, written_order))
    ordering = order_equations({v: forms.current_uses(v) for v in written_order})
    return artifact.dump(model, written_order, ordering)


def compile_source(source: Source) -> bytes:
    return compile_model(build_model(source, parse_model(source)))


def compile_imported(imported: Imported) -> bytes:
    model = build_model(imported.source, imported.statements)
    return compile_model(model._replace(data=imported.data, notes=imported.notes))
