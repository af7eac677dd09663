"""The run after an edit, which is the one that a modeller waits for all day."""

import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from scripts.benchmarks import make_regions, peers
from scripts.benchmarks.make_multicountry import model_text
from scripts.benchmarks.timing import (
    EXPECTED,
    MACROTOOL,
    REFERENCE,
    ROOT,
    Row,
    Timing,
    require_agreement,
    run_process,
    unit,
    whole,
)

_LONG_HORIZON = """var k c; varexo g;
model;
k = (1+g)*k(-1)^0.3 + 0.9*k(-1) - c;
c(+1)/c = 0.97*(0.3*(1+g(+1))*k^(-0.7) + 0.9);
end;
initval; k = 3; c = 1; end;
steady;
shocks; var g; periods 1; values 0.2; end;
simul(periods=20000);
"""
_MOST_EDITS = 9


def _with_equation(text: str, name: str, variable: str) -> str:
    equation = f"{name} = 0.5 * {variable} + 1;\n"
    if "\nmodel;\n" not in text:
        return text + equation
    return text.replace("\nvar ", f"\nvar {name} ", 1).replace(
        "\nmodel;\n", f"\nmodel;\n{equation}"
    )


def _after_edits(
    arguments: Sequence[str],
    variable: str,
    repeats: int = _MOST_EDITS,
    between: Callable[[], object] = lambda: None,
) -> tuple[Timing, float]:
    """The model is run once, and then timed with one more equation each time. Also the seconds."""
    model, runs, units = Path(arguments[1]), [], []
    with tempfile.TemporaryDirectory() as cache:
        run_process([MACROTOOL, *arguments], cache)
        for repeat in range(repeats):
            model.write_text(_with_equation(model.read_text(), f"added{repeat}", variable))
            units += [unit() for _ in range(3)]
            runs.append(run_process([MACROTOOL, *arguments], cache))
            between()
    if f"added{repeats - 1}" not in runs[-1].output.partition("\n")[0]:
        raise SystemExit(f"the result of {model} lacks the new equation")
    seconds = statistics.median(run.seconds for run in runs)
    megabytes = max(run.megabytes for run in runs)
    return Timing(seconds / statistics.median(units), megabytes, runs[-1].output), seconds


def _row(work: str, timing: Timing, goal: float) -> Row:
    return Row(f"{work} ({timing.megabytes:.0f} MB)", timing.in_n, "N", goal)


def edit_sandy() -> Iterator[Row]:
    for suffix in (".mdl", ".csv"):
        shutil.copy(ROOT / "models" / f"sandy{suffix}", ".")
    timing, _ = _after_edits(["simulate", "sandy.mdl"], "GDP")
    require_agreement(timing.output, EXPECTED.with_name("sandy") / "reference.expected.csv")
    yield _row("SANDY, after adding an equation", timing, 2.8)


def edit_frbus() -> Iterator[Row]:
    folder = REFERENCE / "bimets" / "frbus_var"
    if not folder.exists():
        print("skipping FRB/US: ../shared/reference is absent", file=sys.stderr)
        return
    run_process([MACROTOOL, "import", folder / "model.txt", "-o", "frbus.mdl"])
    # To track the data, each new equation needs some.
    header, *rows = (folder / "data.csv").read_text().splitlines()
    header += "".join(f",added{repeat}" for repeat in range(_MOST_EDITS))
    Path("frbus.csv").write_text("\n".join([header, *(row + ",1" * _MOST_EDITS for row in rows)]))
    options = ["--from", "2040Q1", "--to", "2045Q4", "--track"]
    options += ["--shock", "add(rffintay) += 1 @ 2040Q1"]
    timing, _ = _after_edits(["simulate", "frbus.mdl", *options], "xgdp")
    require_agreement(timing.output, folder / "expected.csv", 1e-7)
    yield _row("FRB/US as `.mdl`, track and shock, after adding an equation", timing, 4)


def edit_multicountry() -> Iterator[Row]:
    Path("m.mod").write_text(model_text(10, 200))
    expected = EXPECTED / "multicountry_51.expected.csv"
    theirs = []
    timing, seconds = _after_edits(
        ["simulate", "m.mod"], "y1", 5, lambda: theirs.extend(peers.dynare(10, expected))
    )
    require_agreement(timing.output, expected)
    yield _row("Multi-country, 51 x 200 as `.mod`, after adding an equation", timing, 4.5)
    if theirs:
        medians = {
            setting: statistics.median(peer.whole for peer in theirs if peer.setting == setting)
            for setting in {peer.setting for peer in theirs}
        }
        best = min(medians, key=medians.get)
        yield Row(f"The same over Dynare (`{best}`)", seconds / medians[best], "times", 1)


def edit_regions() -> Iterator[Row]:
    arguments = ["simulate", "regions.mdl"]
    make_regions.main(100, Path())
    timing, _ = _after_edits(arguments, "y_0")
    require_agreement(timing.output, EXPECTED / "regions_1000.expected.csv")
    yield _row("Regions, 1,000 x 100, after adding an equation", timing, 6)
    make_regions.main(1000, Path())
    yield _row("Regions, 10,000 x 100, warm cache", whole(arguments, warm=True), 7)
    timing, _ = _after_edits(arguments, "y_0", 5)
    yield _row("Regions, 10,000 x 100, after adding an equation", timing, 30)


def long_horizon() -> Iterator[Row]:
    Path("m.mod").write_text(_LONG_HORIZON)
    timing = whole(["simulate", "m.mod"], warm=True)
    # It ends at rest, where the return on capital pays for impatience.
    capital = ((1 / 0.97 - 0.9) / 0.3) ** (-1 / 0.7)
    if abs(float(timing.output.split()[-1].split(",")[1]) - capital) > 1e-8:
        raise SystemExit("the long horizon does not end at the steady state")
    yield _row("Two equations with a lead, 20,000 periods, warm cache", timing, 5)
