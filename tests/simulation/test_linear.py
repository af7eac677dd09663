import random

import numpy as np
import pytest

from macrotool.api.scenario import Scenario
from macrotool.compiler.compiled import ADDFACTOR, SERIES
from macrotool.policy.response import Response
from macrotool.simulation.inputs import Input
from macrotool.simulation.settings import Settings
from macrotool.simulation.simulator import Simulator


def random_response(model, seed, offsets):
    """Nine equations with several blocks, an implicit equation and a lagged instrument."""
    generator = random.Random(seed)

    def term():
        name = generator.choice([*(f"y{i}" for i in range(9)), "u"])
        return f"{generator.uniform(-0.3, 0.3):.3f} * sin({name}({generator.choice(offsets)}))"

    lefts = ["y{0}", "log(y{0})", "y{0} + y{0}^3"]
    text = "".join(
        f"{lefts[i % 3].format(i)} = {' + '.join(term() for _ in range(3))} + 0.2 * u;"
        for i in range(9)
    )
    series = {name: [0.5] * 11 for name in [*(f"y{i}" for i in range(9)), "u"]}
    scenario = Scenario(model("exogenous u;" + text, **series), None, {"start": 2003, "end": 2007})
    frame = scenario.shocked(scenario.baseline(*scenario.choose_range(), lags=1))
    graph = frame.compiled.model.graph.copy()
    outputs = [
        graph.node("*", graph.node("series", i, 0), graph.node("series", 9 - i, -1))
        for i in range(3)
    ]
    inputs = [Input(SERIES, 9), Input(ADDFACTOR, seed % 9)]
    return Response(
        Simulator(frame, Settings(tolerance=1e-13)), graph, outputs, inputs, np.array([1.0, 0.5])
    )


@pytest.mark.parametrize(
    "offsets", [[0, 0, 0, -1, -2], [0, 0, -1, -2, 1, 3]], ids=["lags", "leads"]
)
@pytest.mark.parametrize("seed", range(5))
def test_sensitivities_adjoint_and_curvature_match_finite_differences(model, seed, offsets):
    response = random_response(model, seed, offsets)
    random = np.random.default_rng(seed)
    z, weights = random.uniform(-0.2, 0.2, 10), random.normal(size=15)

    def differences(function):
        return np.array(
            [(function(z + step) - function(z - step)) / 2e-5 for step in 1e-5 * np.eye(10)]
        ).T

    def gradient(at):
        response.move(at)
        return response.gradient(weights)

    jacobian, hessian = differences(response.move), differences(gradient)
    np.testing.assert_allclose(gradient(z), weights @ jacobian, atol=1e-7)
    np.testing.assert_allclose(response.jacobian(), jacobian, atol=1e-7)
    np.testing.assert_allclose(response.curvature(weights), hessian, atol=2e-5)
