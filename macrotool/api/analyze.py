"""`analyze`: the structure that the compiler found, and the stability of a model with leads."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from macrotool.api.options import DataOptions, describes, read_options
from macrotool.api.reading.models import LoadedModel, ModelSource, as_model
from macrotool.errors import InputError
from macrotool.results.analysis import Analysis, analysis_of
from macrotool.results.provenance import Notes, Source, provenance
from macrotool.structure.ordering import order_equations

if TYPE_CHECKING:
    from macrotool.linear.failures import Stability


class _Inputs(NamedTuple):
    """What the check of stability read. A pipe could not be read again for the report."""

    sources: list[Source]
    parameters: Mapping[int, float]
    notes: tuple[str, ...]


@describes(DataOptions)
def analyze(
    model: ModelSource,
    data: Any = None,
    *,
    feedback: str = "minimum",
    stability: bool = False,
    **options: Unpack[DataOptions],
) -> Analysis:
    """Find a model's blocks, levels and feedback variables.

    A model with leads is also checked for a unique stable path, where that is quick and a steady
    state is at hand.

    Args:
        model: A `Model`, or the path of one.
        data: As for `simulate`. Only the check of stability reads them.
        feedback: minimum, for a smallest feedback set, or ravelli, for that of his algorithm.
        stability: Whether to check any model, however long that takes.
        **options: Those below, for the check of stability.

    Returns:
        An `Analysis`.

    Raises:
        InputError: A file or an argument is wrong.
        SolveError: `stability` was asked for, and no steady state is found.

    Example:
        >>> sorted(macrotool.analyze("sandy.mdl", feedback="ravelli").blocks[0].feedback)
        ['GDP', 'LAB', 'PC', 'PGDP']
    """
    if feedback not in ("minimum", "ravelli"):
        raise InputError("feedback must be minimum or ravelli")
    loaded = as_model(model, None, options.get("replace"))
    compiled = loaded._compiled
    verdict: Stability | str = ""
    inputs = None
    if stability or compiled.looks_forward:
        from macrotool.api.reading.inputs import LoadedScenario
        from macrotool.linear.checks import check_stability

        scenario = LoadedScenario(loaded, data, {**options, "replace": None}, data_optional=True)
        # A Dynare file with an experiment is checked where that ends.
        own = compiled.model.experiment
        as_for_irf = own is None or own.end.number <= max(compiled.max_lead, 1)
        frame = scenario.final_frame(linear=as_for_irf)
        by_formulas = as_for_irf and bool(compiled.model.linear.formulas)
        verdict = check_stability(frame, insist=stability, by_formulas=by_formulas)
        inputs = _Inputs(scenario.reader.sources, scenario.parameters, scenario.notes.all())
    elif notify := options.get("notify"):
        for note in compiled.model.notes:
            notify(note)
    ordering = compiled.ordering
    if feedback == "ravelli":
        current = {v: compiled.forms.current_uses(v) for v in compiled.written_order}
        ordering = order_equations(current, method=feedback)
    given = {"feedback": feedback, "stability": stability, "data": data, **options, "notify": None}
    return analysis_of(compiled, ordering, verdict, partial(_page, loaded, given, inputs))


def _page(
    model: LoadedModel, given: Mapping[str, Any], inputs: _Inputs | None, analysis: Analysis
) -> str:
    from macrotool.api.reading.tables import Reader
    from macrotool.report.html.jobs import analysis_page
    from macrotool.scenario.frame import parameter_values

    if inputs is None:  # The page shows the parameters, which nothing has needed so far.
        notes = Notes()
        reader = Reader(model.path, read_options(given), notes)
        values = reader.parameters(given.get("params"), model._compiled.parameter_names)
        inputs = _Inputs(reader.sources, values, (*model._compiled.model.notes, *notes.all()))
    told = provenance("analyze", [*model._sources, *inputs.sources], given, inputs.notes)
    return analysis_page(analysis, told, parameter_values(model._compiled.model, inputs.parameters))
