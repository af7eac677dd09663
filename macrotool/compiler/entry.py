"""The IR of the function through which a kernel is called, whether interpreted or compiled.

It takes (kernel, arrays, part, first row, number of rows, out). For each row, it points each of
`ARRAYS` at that row, and then runs a body. Each field of the `Kernel` is in a register of its name.
"""

from macrotool.compiler.operations import ARRAYS

# The fields of `execution.Kernel` after the first, with their types.
_FIELDS = {
    "scratch": "ptr",
    **dict.fromkeys(("variables", "equations", "width"), "i64"),
    **dict.fromkeys(("tally", "parts", "runs", "a", "b", "c"), "ptr"),
}
_ROW_LENGTHS = {
    "series": "%variables",
    "addfactor": "%equations",
    "data": "%variables",
    "hold": "%equations",
    "steady": "0",
    "parameter": "%stride",
}


def entry_function(symbol: str, body: list[str]) -> str:
    """`body` runs %part in one row, and ends by going to the label %next."""
    lines = [
        f"define i64 @{symbol}(ptr %kernel, ptr %arrays, i64 %part, i64 %first, i64 %count,"
        ' ptr %outs) nounwind "prefer-vector-width"="512" {',
        "entry:",
    ]
    for field, (name, kind) in enumerate(_FIELDS.items(), start=1):
        lines += [
            f"%{name}.at = getelementptr i64, ptr %kernel, i64 {field}",
            f"%{name} = load {kind}, ptr %{name}.at",
        ]
    lines += [
        f"%stride.at = getelementptr i64, ptr %arrays, i64 {len(ARRAYS)}",
        "%stride = load i64, ptr %stride.at",
        "br label %top\ntop:",
        "%done = phi i64 [0, %entry], [%more, %next]",
        "%row = add i64 %first, %done",
        "%out.skip = mul i64 %done, %width",
        "%out = getelementptr double, ptr %outs, i64 %out.skip",
    ]
    for field, name in enumerate(ARRAYS):
        lines += [
            f"%{name}.at = getelementptr i64, ptr %arrays, i64 {field}",
            f"%{name}.base = load ptr, ptr %{name}.at",
            f"%{name}.skip = mul i64 %row, {_ROW_LENGTHS[name]}",
            f"%{name} = getelementptr double, ptr %{name}.base, i64 %{name}.skip",
        ]
    lines += [
        *body,
        "next:",
        "%more = add i64 %done, 1",
        "%again = icmp slt i64 %more, %count",
        "br i1 %again, label %top, label %end",
        "end:\nret i64 0\n}",
    ]
    return "\n".join(lines)
