import random

import numpy as np
import pytest

from macrotool.algebra.derivatives import gradient
from macrotool.algebra.evaluate import evaluate
from tests.support import random_expression


def value(graph, node, point):
    return evaluate(graph, [node], lambda _, args: point[args[0]])[node]


@pytest.mark.parametrize("seed", range(4))
def test_derivatives_match_finite_differences(model, seed):
    generator = random.Random(seed)
    text = "".join(
        f"y{i} = {random_expression(generator, 'abc', 3, smooth=True)};" for i in range(40)
    )
    compiled = model("exogenous a, b, c;" + text)._compiled
    graph = compiled.model.graph
    leaves = {graph.node("series", v, 0): v for v in range(40, 43)}
    point = np.random.default_rng(seed).uniform(-1.5, 1.5, 43)
    for equation in compiled.equations:
        slopes = gradient(graph, equation.right, leaves)
        for leaf, variable in leaves.items():
            step = 1e-6 * np.eye(43)[variable]
            above, below = (value(graph, equation.right, point + s) for s in (step, -step))
            exact = value(graph, slopes[leaf], point) if leaf in slopes else 0
            assert exact == pytest.approx(
                (above - below) / 2e-6, rel=1e-5, abs=1e-7 * (1 + abs(above))
            )


def test_a_branch_not_taken_adds_nothing_to_the_derivative(model):
    compiled = model("exogenous x; y = if(x > 0, sqrt(x), 3 * x);")._compiled
    graph = compiled.model.graph
    leaf = graph.node("series", 1, 0)
    assert value(graph, gradient(graph, compiled.equations[0].right, [leaf])[leaf], [0, -4.0]) == 3
