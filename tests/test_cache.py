"""Whatever the cache holds, a run gives the bytes that it would give on an empty one."""

import os
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from macrotool import cache
from macrotool.compiler import execution, native

TERMS = ["{} * {}", "{} * sin({})", "{} * log(2 + {}^2)", "{} * max({}, 0.5)", "{} / (2 + {}^2)"]
JOBS = [
    ["simulate"],
    ["simulate", "--all", "--shock", "x += 1 @ 2002"],
    ["simulate", "--fix", "y0 @ 2002"],
    ["simulate", "--method", "gauss-seidel"],
    ["residuals"],
    ["analyze"],
]


class Draft:
    """A model that is edited at random. An edit may well break it, or undo an earlier one."""

    def __init__(self, seed, suffix):
        self.random, self.suffix = random.Random(seed), suffix
        self.equations = {"y0": ["x"], "y1": ["0.5 * y0"], "y2": ["0.25 * y1(-1)"]}
        self.inputs, self.p, self.regions, self.comment = ["x", "z"], 0.1, 0, ""
        self.history = []

    def edit(self):
        pick, equations = self.random.choice, self.equations
        name = pick(list(equations))
        used = pick([*equations, *self.inputs]) + pick(["", "", "(-1)", "(-1)", "(+1)"])
        term = pick(TERMS).format(pick(["0.1", "0.2", "-0.15", "p"]), used)
        match self.random.randrange(10):
            case 0 | 1:
                equations[f"y{self.random.randrange(8)}"] = [term]
            case 2:
                equations[name].append(term)
            case 3:
                equations[name][-1] = term
            case 4 if name != "y0" and (name not in str(equations.values()) or pick([0, 0, 1])):
                del equations[name]
            case 5:
                equations[name] = equations.pop(name)
            case 6:
                self.inputs.reverse()
            case 7:
                self.p = pick([0.1, 0.2, 0.3])
            case 8:
                self.regions = pick([0, 60, 61])
            case _:
                self.comment = pick(["", "\n", "\n\n  "])

    def save(self):
        sides = {name: " + ".join(terms) for name, terms in self.equations.items()}
        for k in range(self.regions):
            sides[f"r{k}"] = f"exp({k / 500} * log(2 + r{(k + 1) % self.regions}^2)) + p * y0"
        body = self.comment + "".join(f"{name} = {right};\n" for name, right in sides.items())
        if self.suffix == ".mdl":
            files = {
                "m.mdl": f"exogenous {', '.join(self.inputs)}; parameter p = {self.p};\n{body}"
            }
        else:
            head = f"var {' '.join(sides)}; varexo {' '.join(self.inputs)}; parameters p;\n"
            files = {"m.mod": f'{head}@#include "p.inc"\nmodel;\n{body}end;\n'}
            files["p.inc"] = f"p = {self.p};\n"
        self.history.append(files)
        if self.random.random() < 0.25:
            files = self.random.choice(self.history)
        for name, text in files.items():
            Path(name).write_text(text)
            os.utime(name, (0, 0))  # Only the content may count.


def write_data():
    names = ["x", "z", *(f"y{k}" for k in range(8)), *(f"r{k}" for k in range(61))]
    rows = [f"{2000 + t}," + ",".join([str(1 + t / 8)] * len(names)) for t in range(8)]
    Path("d.csv").write_text("\n".join([f"period,{','.join(names)}", *rows]))


def arguments(job, suffix):
    data = ["--data", "d.csv", "--from", "2001", "--to", "2005"] if job != ["analyze"] else []
    return [job[0], f"m{suffix}", *data, *job[1:]]


def spoil(folder, generator, share):
    entries = sorted(folder.glob("*.entry"))
    for entry in (entry for entry in entries if generator.random() < share):
        content = entry.read_bytes()
        at = generator.randrange(len(content) + 1)
        flipped = (
            content[:at] + bytes(byte ^ 1 for byte in content[at : at + 1]) + content[at + 1 :]
        )
        other = generator.choice(entries).read_bytes()
        entry.write_bytes(generator.choice([b"", content[:at], flipped, other]))


@pytest.mark.parametrize(("seed", "suffix"), [(0, ".mdl"), (1, ".mdl"), (2, ".mod")])
def test_each_run_after_an_edit_equals_one_on_an_empty_cache(
    cli, monkeypatch, tmp_path, seed, suffix
):
    draft, shared, codes = Draft(seed, suffix), tmp_path / "shared", []
    write_data()
    for step in range(25):
        draft.edit()
        draft.save()
        job = arguments(draft.random.choice(JOBS), suffix)
        with monkeypatch.context() as empty:
            empty.setenv("MACROTOOL_CACHE", str(tmp_path / f"empty {step}"))
            # Nor may the process remember the machine code of any model.
            own = {k: v for k, v in native._loaded.items() if not re.match("[0-9a-f]{64}", k)}
            empty.setattr(native, "_loaded", own)
            expected = cli(*job)
        monkeypatch.setenv("MACROTOOL_CACHE", str(shared))
        with monkeypatch.context() as eager:
            eager.setattr(execution, "_PASSES_TO_REPAY", draft.random.choice([8, 20_000]))
            assert [cli(*job), cli(*job)] == [expected] * 2, (step, job)
        if step % 5 == 4:
            spoil(shared, draft.random, 0.3)
        codes.append(expected.code)
    assert codes.count(0) >= 12


def test_processes_that_share_a_damaged_cache_agree_with_one_that_has_none(tmp_path, write):
    def start(folder):
        return subprocess.Popen(
            [sys.executable, "-m", "macrotool", *arguments(["simulate"], ".mod")],
            env={**os.environ, "MACROTOOL_CACHE": str(folder), "PYTHONHASHSEED": "random"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )

    draft = Draft(3, ".mod")
    draft.equations["y1"].append("0.2 * sin(y1(+1))")
    write_data()
    for share in (0, 1):
        draft.equations[f"y{5 + share}"] = ["0.5 * y1"]
        draft.history.clear()
        draft.save()
        spoil(tmp_path / "shared", draft.random, share)
        runs = [start(tmp_path / name) for name in ("shared", "shared", write("a file", ""))]
        assert len({run.communicate()[0] for run in runs}) == 1
        assert [run.returncode for run in runs] == [0, 0, 0]


def test_the_oldest_entries_go_when_the_cache_is_full(monkeypatch, tmp_path):
    monkeypatch.setenv("MACROTOOL_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_LARGEST_CACHE", 2500)
    for age, name in enumerate(["b", "a"]):
        cache.write(name, bytes(1000))
        os.utime(tmp_path / f"{name}.entry", (100 - age, 100 - age))
    cache.write("0", bytes(1000))
    assert [name for name in "ab0" if cache.has(name)] == ["b", "0"]
