"""NIST's Statistical Reference Datasets, against their certified values."""

import csv
import io
import json

import pytest

from tests.support import reference


def test_all_runs(cli, write):
    problems = json.loads(reference("nist", "problems.json").read_text())
    assert len(problems) == 65
    for name, problem in problems.items():
        for file, text in problem["files"].items():
            write(file, text)
        run = cli(*problem["args"])
        assert run.code == 0, (name, run.err)
        rows = list(csv.DictReader(io.StringIO(run.out)))
        estimates, errors = (
            {row["coefficient"]: float(row[column]) for row in rows}
            for column in ("estimate", "std_error")
        )
        assert estimates == pytest.approx(problem["estimate"], rel=1e-5, abs=0), name
        # Where the fit is exact, the standard errors are rounding error.
        assert errors == pytest.approx(problem["std_error"], rel=1e-5, abs=1e-9), name
