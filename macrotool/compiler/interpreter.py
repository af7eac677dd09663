"""The IR of the interpreter, which runs any kernel's tape and so is compiled only once.

It has one short loop for each kind of step, such as

    for k in the run:  scratch[k] = scratch[a[k]] + scratch[b[k]]

and goes through a part's runs, jumping to the loop of each. `tape.py` describes the arrays.

A loop in lanes computes several steps at once. It takes exp and log from `lanes.py`, and a^b as
exp(b log a). Those give NaN for an unusual argument, and a second loop gives such steps to libm.
"""

from itertools import product

from macrotool.compiler import lanes
from macrotool.compiler.entry import entry_function
from macrotool.compiler.operations import (
    APPROXIMATED,
    ARRAYS,
    CODES,
    DECLARATIONS,
    IN_LANES,
    OPERAND_COUNTS,
    STORES,
    Instructions,
)
from macrotool.compiler.tape import code_in_lanes

# Adds the part's runs to the tally. For each run, its steps are %from up to %until.
_NEXT_RUN = """%part.at = getelementptr i64, ptr %parts, i64 %part
%run.first = load i64, ptr %part.at
%part.next = getelementptr i64, ptr %part.at, i64 1
%run.end = load i64, ptr %part.next
%run.count = sub i64 %run.end, %run.first
%tally.before = load i64, ptr %tally
%tally.after = add i64 %tally.before, %run.count
store i64 %tally.after, ptr %tally
br label %choose
choose:
%run = phi i64 [%run.first, %top], [%run.next, %ran]
%any = icmp slt i64 %run, %run.end
br i1 %any, label %jump, label %next
ran:
%run.next = add i64 %run, 1
br label %choose
never:
unreachable
jump:
%run.at = getelementptr [2 x i64], ptr %runs, i64 %run
%from = load i64, ptr %run.at
%code.at = getelementptr i64, ptr %run.at, i64 1
%code = load i64, ptr %code.at
%until.at = getelementptr i64, ptr %run.at, i64 2
%until = load i64, ptr %until.at"""


def interpreter(symbol: str, *, with_lanes: bool) -> str:
    """The module. Lanes take long to compile, so they are left out unless a tape has them."""
    loops = _Loops()
    for kind in CODES:
        if kind != "number":
            loops.add_plain(kind)
    for kind in IN_LANES if with_lanes else ():
        has_b = OPERAND_COUNTS[CODES[kind]] > 1
        for a_in_line, b_in_line in product((False, True), (False, True) if has_b else (False,)):
            loops.add_in_lanes(kind, a_in_line, b_in_line)
    cases = " ".join(f"i64 {code}, label %loop{code}" for code in loops.codes)
    body = [_NEXT_RUN, f"switch i64 %code, label %never [{cases}]", *loops.lines]
    definitions = [lanes.DEFINITIONS, *loops.hints] if with_lanes else []
    return "\n".join([DECLARATIONS, entry_function(symbol, body), *definitions])


class _Loops(Instructions):
    """Writes the loops. That for code c starts at the label loop<c>, and goes on to ran."""

    def __init__(self) -> None:
        super().__init__()
        self.codes: list[int] = []
        self.hints: list[str] = []
        self.step = ""
        """The register that counts in the current loop."""

    def open(self, label: str, entered_from: str, last_block: str) -> None:
        self.step = f"%{label}.step"
        counter = f"phi i64 [%from, %{entered_from}], [{self.step}.next, %{last_block}]"
        self.lines += [f"{label}:", f"{self.step} = {counter}"]

    def close(self, label: str, then: str, hints: str = "") -> None:
        self.lines.append(f"{self.step}.next = add nsw i64 {self.step}, 1")
        again = self.emit(f"icmp slt i64 {self.step}.next, %until")
        self.lines.append(f"br i1 {again}, label %{label}, label %{then}{hints}")

    def field(self, name: str, step: str) -> str:
        at = self.emit(f"getelementptr i32, ptr %{name}, i64 {step}")
        return self.emit(f"sext i32 {self.emit(f'load i32, ptr {at}')} to i64")

    def operands(self, kind: str, gaps: dict[str, str] | None = None) -> list[str]:
        """`gaps` has, for an operand that lies in line, how far its slot is from the step's."""
        values = []
        for name in "abc"[: OPERAND_COUNTS[CODES[kind]]]:
            if gaps and name in gaps:
                slot = self.emit(f"add nsw i64 {self.step}, {gaps[name]}")
            else:
                slot = self.field(name, self.step)
            values.append(self.load("scratch", slot))
        return values

    def add_plain(self, kind: str) -> None:
        self.codes.append(CODES[kind])
        label = f"loop{CODES[kind]}"
        self.open(label, "jump", label)
        if kind in STORES:
            self.store(STORES[kind], self.field("b", self.step), *self.operands(kind))
        elif kind in ARRAYS:
            self.store("scratch", self.step, self.load(kind, self.field("a", self.step)))
        else:
            self.store("scratch", self.step, self.operation(kind, *self.operands(kind)))
        self.close(label, "ran")

    def add_in_lanes(self, kind: str, a_in_line: bool, b_in_line: bool) -> None:
        code = int(code_in_lanes(CODES[kind], a_in_line, b_in_line))
        self.codes.append(code)
        self.hints.append(lanes.loop_hints(code))
        start, label = f"loop{code}", f"lanes{code}"
        self.lines.append(f"{start}:")
        gaps = {
            name: self.emit(f"sub i64 {self.field(name, '%from')}, %from")
            for name, is_in_line in (("a", a_in_line), ("b", b_in_line))
            if is_in_line
        }
        self.lines.append(f"br label %{label}")
        first_line = len(self.lines)
        self.open(label, start, label)
        if kind in APPROXIMATED:
            self.lines.append(f"%{label}.before = phi i1 [0, %{start}], [%{label}.nan, %{label}]")
            result = self.approximation(kind, *self.operands(kind, gaps))
            self.lines.append(f"%{label}.nan = or i1 %{label}.before, {self.test('uno', result)}")
        else:
            result = self.operation(kind, *self.operands(kind, gaps))
        self.store("scratch", self.step, result)
        # LLVM cannot see that no step reads what another writes, so each access is marked.
        for at in range(first_line, len(self.lines)):
            if " load " in self.lines[at] or self.lines[at].startswith("store "):
                self.lines[at] += ", !llvm.access.group !0"
        self.close(
            label, f"{label}.done" if kind in APPROXIMATED else "ran", f", !llvm.loop !{code}"
        )
        if kind in APPROXIMATED:
            self.mend(kind, label)

    def approximation(self, kind: str, a: str, b: str = "") -> str:
        if kind == "^":
            return self.approximation("exp", self.operation("*", b, self.approximation("log", a)))
        return self.emit(f"call double @lane.{kind}(double {a})")

    def mend(self, kind: str, label: str) -> None:
        """After the loop `label`, if it gave any NaN, does those steps again with libm."""
        self.lines += [f"{label}.done:", f"br i1 %{label}.nan, label %{label}.look, label %ran"]
        self.open(f"{label}.look", f"{label}.done", f"{label}.looked")
        is_nan = self.test("uno", self.load("scratch", self.step))
        self.lines += [
            f"br i1 {is_nan}, label %{label}.redo, label %{label}.looked",
            f"{label}.redo:",
        ]
        self.store("scratch", self.step, self.operation(kind, *self.operands(kind)))
        self.lines += [f"br label %{label}.looked", f"{label}.looked:"]
        self.close(f"{label}.look", "ran")
