"""The `.mdlc` format: a line with the version, then zlib-compressed JSON.

It is plain data, with no pickle and no machine code. A released version of the format must stay
readable: `tests/samples/formats` keeps a file of each.
"""

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson

from macrotool.algebra.graph import Graph
from macrotool.compiler.compiled import CompiledModel
from macrotool.data.periods import Period
from macrotool.data.table import Table
from macrotool.errors import InputError, Place
from macrotool.language.model import (
    Derivation,
    Equation,
    Linear,
    Model,
    Parameter,
    Regression,
    Remarks,
    Step,
    Variable,
    Workfile,
)
from macrotool.language.source import Excerpt
from macrotool.structure.ordering import Block, Ordering

MARK = b"macrotool compiled model "
FORMAT_VERSION = 6
# Bytes once unpacked. Without a limit, a small damaged file could unpack to fill the memory.
_LARGEST_CONTENT = 2**29
# Low on zlib's scale of 1 to 9: every first run writes an artifact, so speed counts above size.
_COMPRESSION = 3


def dump(model: Model, written_order: Sequence[int], ordering: Ordering) -> bytes:
    """The bytes of a `.mdlc`. `written_order` is the variable of each of `model.equations`."""
    document = {
        "name": model.name,
        "title": model.title,
        "ops": model.graph.ops,
        "args": model.graph.args,
        "numbers": model.graph.numbers,
        "variables": [(v.name, v.role, v.description) for v in model.variables],
        "parameters": model.parameters,
        "equations": model.equations,
        "steady_equations": model.steady_equations,
        "sets": model.sets,
        "data": model.data and (model.data.start, model.data.names, _cells(model.data)),
        "notes": model.notes,
        "regressions": model.regressions,
        "unestimable": model.unestimable,
        "derivation": model.derivation and _plain(model.derivation),
        "addfactor_names": dict(model.addfactor_names),
        "ignores_case": model.ignores_case,
        "workfile": model.workfile,
        "shocks": model.shocks,
        "correlations": model.correlations,
        "linear": {
            key: dict(value) if isinstance(value, Mapping) else value
            for key, value in model.linear._asdict().items()
        },
        "remarks": model.remarks,
        "observed": model.observed,
        "written_order": written_order,
        "ordering": ordering,
    }
    # Nothing here holds itself, and checking for that takes a third of the time.
    text = json.dumps(document, separators=(",", ":"), allow_nan=False, check_circular=False)
    return MARK + b"%d\n" % FORMAT_VERSION + zlib.compress(text.encode(), _COMPRESSION)


def _plain(derivation: Derivation) -> list[Any]:
    graph, columns, steps = derivation
    return [graph.ops, graph.args, graph.numbers, columns, steps]


def _derivation(fields: list[Any]) -> Derivation:
    ops, args, numbers, columns, steps = fields
    graph = Graph(ops, list(map(tuple, args)), numbers)
    return Derivation(graph, columns, [Step._make([*s[:-1], Excerpt(*s[-1])]) for s in steps])


def _cells(table: Table) -> list[list[float | None]]:
    """The values, with None for NaN, which JSON lacks."""
    return [[v if v == v else None for v in row] for row in table.values.tolist()]


def parse(content: bytes, file: str) -> CompiledModel:
    """The compiled model in a `.mdlc`, taken on trust. `validation` checks one from a user."""
    header, _, packed = content.partition(b"\n")
    version = int(header.removeprefix(MARK))
    if version > FORMAT_VERSION:
        raise InputError(f"{file} was compiled by a newer macrotool; upgrade, or compile it again")
    inflater = zlib.decompressobj()
    text = inflater.decompress(packed, _LARGEST_CONTENT)
    if not inflater.eof:
        raise ValueError("cut short")
    try:
        document = orjson.loads(text)
    except orjson.JSONDecodeError:  # It is quicker, but refuses a file name that is not text.
        document = json.loads(text)
    if version == 1:
        _from_version_1(document, file)
    if version <= 2:  # These have no series statements or functions of time.
        document["derivation"] = None
    if version <= 3:
        document.update(addfactor_names={}, ignores_case=False, workfile=None)
    if version <= 4:
        _from_version_4(document, file)
    if version <= 5:
        _from_version_5(document, file)
    model = Model(
        name=document["name"],
        title=document["title"],
        graph=Graph(document["ops"], list(map(tuple, document["args"])), document["numbers"]),
        variables=[Variable(*fields) for fields in document["variables"]],
        parameters=[Parameter(*fields) for fields in document["parameters"]],
        equations=[_equation(fields) for fields in document["equations"]],
        steady_equations=[_equation(fields) for fields in document["steady_equations"]],
        sets=document["sets"],
        data=document["data"] and _table(*document["data"]),
        notes=document["notes"],
        regressions=[
            Regression(v, Excerpt(*excerpt), *rest) for v, excerpt, *rest in document["regressions"]
        ],
        unestimable=document["unestimable"],
        derivation=document["derivation"] and _derivation(document["derivation"]),
        addfactor_names=document["addfactor_names"],
        ignores_case=bool(document["ignores_case"]),
        workfile=document["workfile"] and _workfile(*document["workfile"]),
        shocks=document["shocks"],
        correlations=[(first, second) for first, second in document["correlations"]],
        linear=Linear(**document["linear"]).with_equations(_equation),
        remarks=document["remarks"] and _remarks(*document["remarks"]),
        observed=document["observed"],
    )
    ordering = Ordering(*([Block(*fields) for fields in part] for part in document["ordering"]))
    digest = hashlib.sha256(content).hexdigest()
    return CompiledModel(model, document["written_order"], ordering, digest)


def _from_version_1(document: dict[str, Any], file: str) -> None:
    """Adds the keys that version 1 lacks.

    It has no estimate blocks, so a bimets model in it has lost its samples and restrictions.
    Such a model is known by its local coefficients without values, such as cn.a1.
    """
    local = any("." in name and value is None for name, value, _ in document["parameters"])
    first_excerpt = document["equations"][0][3]
    source = first_excerpt[0]
    document.update(regressions=[], unestimable="")
    if local and not source.endswith(".mdl"):
        document["unestimable"] = (
            f"{file} does not hold the samples and restrictions of {source}; compile that again"
        )


def _from_version_4(document: dict[str, Any], file: str) -> None:
    """It has no shocks, so a Dynare file in it has lost its variances and their command."""
    document.update(shocks=[], correlations=[], linear={}, remarks=None)
    if document["data"] and not document["workfile"]:
        lost = (
            f"warning: {file} is too old to hold the shocks of its Dynare file; compile that again"
        )
        document["remarks"] = [[*document["notes"], lost], [], None]


def _from_version_5(document: dict[str, Any], file: str) -> None:
    """It observes nothing, so a Dynare file in it has lost its varobs."""
    document["observed"] = []
    if remarks := document["remarks"]:
        lost = (
            f"warning: {file} is too old to hold the varobs of its Dynare file; compile that again"
        )
        remarks.append([*remarks[0], lost])


def _remarks(*fields: Any) -> Remarks:
    remarks = Remarks(*fields)
    if remarks.refusal is None:
        return remarks
    message, place, details = remarks.refusal
    return remarks._replace(refusal=(message, place and Place(*place), details))


def _equation(fields: list[Any]) -> Equation:
    left, right, label, excerpt, terms = fields
    return Equation(left, right, label, Excerpt(*excerpt), terms)


def _workfile(solved: list[list[int]] | None, has_overrides: bool = False) -> Workfile:
    """A file of version 4 may lack `has_overrides`."""
    ends = None if solved is None else (Period(*solved[0]), Period(*solved[1]))
    return Workfile(ends, bool(has_overrides))


def _table(start: list[int], names: list[str], cells: list[list[float | None]]) -> Table:
    return Table(
        Period(*start), names, np.array(cells, dtype=float).reshape(len(cells), len(names))
    )
