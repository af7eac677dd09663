import json
import tomllib

import pytest

import macrotool
from scripts.benchmarks.ipopt import Peer
from tests.support import SANDY, assert_agrees, columns

SCALES = {"IG": 1.1073, "X": 0.0058, "COTSSR": 0.00255, "DTAXR": 0.0045, "TINDR": 0.0026}


def instruments(*names, **settings):
    return {name: {"scale": SCALES[name], **settings} for name in names or SCALES}


PROBLEMS = {
    "bounded": tomllib.loads((SANDY / "targets" / "bounded.toml").read_text()),
    "deficit rule": {
        "discount": 0.9,
        "targets": {"UN": {"path": 250}},
        "instruments": instruments(cost=2.0),
        "constraints": ["DEF <= 0.03 * GDP * PGDP", "PC / PC(-1) <= 1.055 @ 1981:1985"],
    },
    "welfare": {
        "discount": 0.97,
        "minimize": "-20000 * log(CP)",
        "instruments": instruments(cost=0.3, change_cost=1.0),
        "constraints": ["BP >= -150", "DEF == 100 @ 1985", "UN <= 420"],
    },
    "ratios": {
        "targets": {
            "100 * DEF / (GDP * PGDP)": {"path": 1, "weight": 50},
            "100 * dlog(PC)": {"path": 4, "weight": 20},
        },
        "instruments": {
            **instruments("X", "DTAXR", change_cost=0.5),
            "IG": {"min": 50, "max": 56, "cost": 0.01},
        },
        "constraints": [
            "WR / PC >= 1.01 * WR(-1) / PC(-1)",
            "IG * PIG <= 0.032 * GDP * PGDP @ 1983:1985",
        ],
    },
}


@pytest.fixture(scope="module", params=PROBLEMS)
def solved(request):
    problem = PROBLEMS[request.param]
    return problem, Peer().optimise(problem, columns(SANDY / "reference.expected.csv"))


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        ("auto", 1e-7),
        ("augmented-lagrangian", 1e-5),
        ("penalty", 1e-4),
        ("exact-penalty", 1e-5),
        ("loop-penalty", 1e-4),
        ("bfgs", 1e-5),
    ],
)
def test_objective(solved, method, tolerance):
    problem, expected = solved
    result = macrotool.optimize("sandy.mdl", problem, method=method)
    assert result.objective == pytest.approx(expected, rel=tolerance)
    assert result.binding


def test_the_bounded_instruments():
    expected = json.loads((SANDY / "targets" / "bounded.expected.json").read_text())
    assert_agrees(
        macrotool.optimize("sandy.mdl", PROBLEMS["bounded"]), expected["instruments"], 1e-6
    )


def test_shadow_prices_match_finite_changes():
    def solve(room, top, deficit):
        constraints = [f"CP >= CP(-1) - {room}", f"DEF == {deficit} @ 1982"]
        problem = PROBLEMS["bounded"]
        limits = {
            **problem["instruments"],
            "DTAXR": {**problem["instruments"]["DTAXR"], "max": top},
        }
        return macrotool.optimize(
            "sandy.mdl", {**problem, "constraints": constraints, "instruments": limits}
        )

    centre = [0, 0.23, 60]
    binding = solve(*centre).binding
    for position, (prefix, step) in enumerate(
        [("CP >=", 1e-3), ("DTAXR <=", 1e-6), ("DEF ==", 1e-3)]
    ):
        eased, tightened = (
            solve(*(v + sign * step * (at == position) for at, v in enumerate(centre)))
            for sign in (1, -1)
        )
        total = sum(item.shadow_price for item in binding if item.constraint.startswith(prefix))
        assert total and total == pytest.approx(
            (tightened.objective - eased.objective) / (2 * step), rel=1e-5
        )


def test_adjoint_values_match_finite_addfactors():
    def objective(size):
        return macrotool.optimize(
            "sandy.mdl", PROBLEMS["bounded"], shocks=f"add(CP) = {size} @ 1981"
        )

    assert objective(0).adjoint["CP"][2] == pytest.approx(
        (objective(1e-3).objective - objective(-1e-3).objective) / 2e-3, rel=1e-5
    )
