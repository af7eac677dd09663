import random

import numpy as np
import pytest

import macrotool
from macrotool.algebra.evaluate import evaluate
from macrotool.api.reading.inputs import LoadedScenario as Scenario
from macrotool.compiler import execution
from macrotool.compiler.kernels import Kernels
from macrotool.data.periods import Period
from tests.support import random_expression

NAMES = ["a", "b", "a(-1)", "b(-2)", "p"]


def random_frame(model, seed, smooth):
    generator, numbers = random.Random(seed), np.random.default_rng(seed)
    text = "".join(
        f"y{i} ="
        f" {random_expression(generator, [*NAMES, f'y{(i + 1) % 60}', f'y{i}(-1)'], 3, smooth)};"
        for i in range(60)
    )
    loaded = model("exogenous a, b; parameter p = 0.3;" + text, a=[0] * 22)
    frame = Scenario(loaded, None, {}).unsolved(Period(1, 2002), Period(1, 2021))
    frame.values[:] = numbers.uniform(-2, 2, frame.values.shape)
    if not smooth:
        frame.values[:] = np.where(
            numbers.random(frame.values.shape) < 0.3, frame.values.round(), frame.values
        )
    frame.addfactors[:] = numbers.uniform(-1, 1, frame.addfactors.shape)
    return frame


@pytest.mark.parametrize("seed", range(5))
def test_native_residuals_equal_the_plain_evaluator_even_where_they_fail(model, seed):
    frame = random_frame(model, seed, smooth=False)
    forms = frame.compiled.forms
    native = frame.kernels().residuals().rows(frame.arrays(), frame.first, frame.count)[:, :60]
    values = evaluate(forms.graph, forms.residuals, frame.leaves(frame.span))
    plain = np.array([values[node] for node in forms.residuals]).T
    assert 0.02 < np.isnan(plain).mean() < 0.6
    np.testing.assert_allclose(native, plain, rtol=1e-9, atol=1e-12, equal_nan=True)


@pytest.mark.parametrize("seed", range(2))
def test_native_jacobian_matches_finite_differences(model, seed):
    frame = random_frame(model, seed, smooth=True)
    row, arrays, residuals = frame.first + 3, frame.arrays(), frame.kernels().residuals()
    slopes = frame.kernels().jacobian().rows(arrays, row, 1)[0]
    for slope, equation, _, variable, offset, _ in zip(
        slopes, *frame.compiled.endogenous_uses, strict=True
    ):
        centre, sides = frame.values[row + offset, variable], []
        for step in (1e-6, -1e-6, 0):
            frame.values[row + offset, variable] = centre + step
            sides.append(residuals.rows(arrays, row, 1)[0, equation])
        assert slope == pytest.approx(
            (sides[0] - sides[1]) / 2e-6, rel=1e-5, abs=1e-7 * (1 + abs(sides[2]))
        )


def test_a_sum_of_thousands_of_terms_in_a_loop(model):
    terms = " + ".join(f"{k} * x + 0.0001 * y" for k in range(1, 5001))
    assert model(f"exogenous x; y = {terms};", x=[2]).simulate()["y"] == pytest.approx(
        [5000 * 5001 / 0.5], rel=1e-11
    )


@pytest.mark.parametrize("seed", range(2))
def test_repeated_equations_run_in_lanes_and_give_the_plain_values(model, seed):
    generator, numbers = random.Random(seed), np.random.default_rng(seed)
    names = ["a", "b(-1)", "weight[k]", "k", "x[k](-1)"]
    forms = [
        random_expression(generator, [*names, *earlier], 3, smooth=True)
        for earlier in ([], ["x[k]"], ["y[k]"])
    ]
    loaded = model(
        "set s = 1..40; exogenous a, b;"
        f" parameter weight[s] = {numbers.uniform(-1, 1, 40).tolist()};"
        "for k in s"
        f" {{ z[k] = y[k] + {forms[2]}; y[k] = x[k] + {forms[1]}; x[k] = k * {forms[0]}; }}"
        " odd = z[7] + 1;",
        a=[0.3, 0.7],
        b=[0.2, 0.9],
        **{f"x_{k}": [k / 50] for k in range(1, 41)},
    )
    result, compiled = loaded.simulate(start=2001), loaded._compiled
    assert Kernels(compiled).sweeps("all", compiled.ordering.blocks)._tape.has_lanes
    plain = evaluate(
        compiled.forms.graph, compiled.forms.solutions, result._frame.leaves(result._frame.first)
    )
    np.testing.assert_allclose(
        result.values[0], [plain[node] for node in compiled.forms.solutions], rtol=1e-9
    )


@pytest.mark.parametrize("odd_base", [2.0, 0.0, -2.0, 1e-310])
def test_vector_lanes_match_libm_also_outside_their_range(model, odd_base):
    random = np.random.default_rng(0)
    bases = np.append(10 ** random.uniform(-30, 30, 119), odd_base)
    series = {f"x_{k}": [base] for k, base in enumerate(bases, start=1)}
    loaded = model(
        "set s = 1..120; exogenous x[s]; for k in s { y[k] = (x[k] * z)^3 * exp(-log(k * z)); }"
        "z = 1 + 0 * sum(k in s, y[k]);",
        **series,
    )
    expected = bases**3 / np.arange(1, 121)
    np.testing.assert_allclose(loaded.simulate().values[0, :120], expected, rtol=2e-13)
    compiled = loaded._compiled
    assert Kernels(compiled).sweeps("all", compiled.ordering.blocks)._tape.has_lanes


def test_lanes_decide_no_test_and_round_no_recursive_equation(model):
    loaded = model(
        "set s = 1..120; exogenous x[s]; for k in s {"
        " cube[k] = x[k]^3; y[k] = if((x[k] * z)^3 >= k^3, 1, 0) + 0 * exp(k * z / 100); }"
        "z = 1 + 0 * sum(k in s, y[k]);",
        **{f"x_{k}": [k] for k in range(1, 121)},
    )
    result = loaded.simulate()
    assert [result[f"cube_{k}"][0] for k in range(1, 121)] == [k**3 for k in range(1, 121)]
    assert {result[f"y_{k}"][0] for k in range(1, 121)} == {1}
    assert result.method == "newton"


def every_part(frame):
    """The results of each kind of kernel, in each part and period."""
    frame, compiled = frame.copy(), frame.compiled
    kernels, blocks = frame.kernels(), compiled.ordering.blocks
    for kernel in (kernels.residuals(), kernels.jacobian(), kernels.input_jacobian()):
        yield kernel, kernel.rows(frame.arrays(), frame.first, frame.count)
    sweeps = kernels.sweeps("all", blocks)
    sweeps.compile_if_due()
    for row in range(frame.first, frame.end):
        for part in range(1 + 2 * sum(bool(block.feedback) for block in blocks)):
            errors = np.zeros(compiled.size)
            sweeps.entry(sweeps, frame.arrays(), part, row, 1, errors)
            yield sweeps, np.append(errors, frame.values[row])


@pytest.mark.parametrize("seed", range(100, 104))
def test_machine_code_equals_the_interpreter_to_the_bit(model, seed):
    frame = random_frame(model, seed, smooth=seed % 2 == 0)
    if seed % 4 > 1:
        frame.holds = np.where(frame.addfactors > 0.8, 1.5, np.nan)
    interpreted = list(every_part(frame))
    assert not any(kernel._is_final for kernel, _ in (interpreted[0], interpreted[-1]))
    for kernel, _ in interpreted:
        kernel._tape.due_at = 0
    for (_, first), (kernel, second) in zip(interpreted, every_part(frame), strict=True):
        assert kernel._is_final
        assert list(map(float.hex, first.ravel())) == list(map(float.hex, second.ravel()))


@pytest.mark.parametrize("method", ["auto", "gauss-seidel", "brown"])
def test_a_change_to_machine_code_in_the_middle_of_a_run_shows_nowhere(model, monkeypatch, method):
    # The titles make two models of it, with kernels of their own.
    text = 'model m "{}"; exogenous x; y = 0.5 * y(-1) + log(2 + z^2) + x; z = sin(y) / 3;'
    series = {"x": np.cos(np.arange(3000)), "y": [1.0]}
    expected = model(text.format(method), **series).simulate(method=method)
    monkeypatch.setattr(execution, "_PASSES_TO_REPAY", 3500)
    monkeypatch.setattr("macrotool.simulation.period.solver._USUAL_SWEEPS", 0)
    monkeypatch.setattr("macrotool.simulation.period.solver._EQUATIONS_IN_A_STINT", 1)
    changed = model(text.format(method + " again"), **series).simulate(method=method)
    assert changed.values.tobytes() == expected.values.tobytes()
    tapes = execution._tapes[changed._frame.compiled].values()
    assert any(tape.tally[0] > 0 and tape.due_at == 0 for tape in tapes)


def test_one_scenario_is_interpreted_and_many_replicas_are_compiled(model):
    loaded = model("exogenous x; y = 0.625 * y(-1) + x;", x=[1] * 51, y=[0])
    frame = loaded.simulate()._frame
    assert not frame.kernels().residuals()._is_final
    macrotool.stochastic(loaded, draws="x += normal(0, 1)", replicas=500, workers=1)
    assert frame.kernels().residuals()._is_final
