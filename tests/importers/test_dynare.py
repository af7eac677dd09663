from pathlib import Path

import pytest

import macrotool
from tests.support import assert_agrees, message

HEAD = "var y; varexo x; parameters a; a = 1;\nmodel; y = a * x; end;\n"
SOLVE = "\nperfect_foresight_setup(periods=3);\nperfect_foresight_solver;\n"


@pytest.fixture
def solve(write):
    return lambda text, **options: macrotool.simulate(write("m.mod", text), **options)


def shocked(code, values="(v)"):
    return f"{HEAD}{code}\nshocks; var x; periods 1:3; values {values}; end;{SOLVE}"


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("v = [1 -2 3]';", [1, -2, 3]),
        ("v = [1 - 2, 3 (4)];", [-1, 3, 4]),
        ("v = [1\n2 % two\n3];", [1, 2, 3]),
        ("v = [1, ...\n 2, 3];", [1, 2, 3]),
        ("v = 0.5.^(0:2);", [1, 0.5, 0.25]),
        ("v = 2^3^2 * ones(3, 1);", [64] * 3),
        ("v = -2^2 + 1./[1 2 4];", [-3, -3.5, -3.75]),
        ("v = cumprod(repmat(2, 3, 1));", [2, 4, 8]),
        ("v = linspace(0, 1, 3)';", [0, 0.5, 1]),
        ("w = 10:-2:1; v = w(end-2:end);", [6, 4, 2]),
        ("m = [1 2; 3 4; 5 6]; v = m(:, 2) + m * [1; 0];", [3, 7, 11]),
        ("v = zeros(3, 1); v(2:3) = a + 1;", [0, 2, 2]),
        (
            "for t = 1:3\n if t > 2, v(t) = 9; elseif t == 2\n v(t) = 5; else v(t) = t; end\nend",
            [1, 5, 9],
        ),
        ("v = round([0.5 1.5 -2.5]); disp('50% done; ok'); figure", [1, 2, -3]),
        ("set_param_value('a', 2); v = max([1 2 3], 2);", [4, 4, 6]),
        ("M_.params(1) = 3; par.size = 2; v = par.size;", [6, 6, 6]),
        ("junk = unknown_function({1, 2}); v = 1;", [1, 1, 1]),
        ("verbatim;\nv = 7;\nend;", [7, 7, 7]),
        ("v = 1;\n%{\nv = 2;\n%}\n/* v = 3; */ // v = 4;", [1, 1, 1]),
    ],
)
def test_matlab_values(solve, code, expected):
    assert solve(shocked(code))["y"].tolist() == expected


@pytest.mark.parametrize(
    ("directives", "text", "expected"),
    [
        ("@#define n = 2^3 + 1", "@{n / 2}", 4.5),
        ('@#define s = ["a", "b"] + ["c"] - ["a"]', '@{length(s)} + @{(real) ("c" in s)}', 3),
        ("@#define f(x, k) = x * k", "@{f(3, 4)}", 12),
        ("@#define s = [i^2 for i in 1:2:7 when i != 3]", "@{sum(s)} + @{s[2]}", 100),
        ("@#define s = [(i, j) in (1:2) * (1:3) when i < j]", "@{length(s)}", 3),
        ("", "0\n@#for (i, j) in [(1, 2), (3, 4)] when i > 0\n+ @{i} * @{j}\n@#endfor\n", 14),
        (
            "@#define k = 2 // two",
            "\n@#if k == 1\n1\n@#elseif k > 1 && !defined(z)\n2\n@#else\n3\n@#endif\n",
            2,
        ),
        ("@#define on", "\n@#ifdef on\n1\n@#endif\n@#ifndef on\n+ 1\n@#endif\n", 1),
        ('@#define s = "1" + \\\\\n "23"', "@{s[2:3]} // @{gone}\n", 23),
        ("@#define s = ([1, 2] | [2, 3]) & [3, 1]", "@{sum(s)} + @{mod(7, 4)}", 7),
    ],
)
def test_macros(solve, directives, text, expected):
    assert solve(f"{directives}\nvar y;\nmodel; y = {text}; end;{SOLVE}")["y"][0] == expected


def test_an_edited_include_is_read_again(solve, write):
    text = f'@#includepath "parts"\n{HEAD}@#include "values.inc"\ninitval; x = 1; end;{SOLVE}'
    for value in (2, 3):
        write("parts/values.inc", f"a = {value};")
        assert solve(text)["y"][0] == value
    write("parts/values.inc", "\na = 1 +;")
    assert "parts/values.inc:2" in message(macrotool.InputError, solve, text)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("v = fzero(@(z) z, 1);", "syntax error: unexpected character '@'"),
        ("v = rand(3, 1);", "the MATLAB function rand is not supported in this form"),
        (
            "my_calibration; v = 1;",
            "my_calibration is not supported: MATLAB code is never run,"
            " and this could change the result",
        ),
        (
            "system('touch ran'); v = 1;",
            "system is not supported: MATLAB code is never run, and this could change the result",
        ),
        ("v = 1; load values.mat", "there is no file values.mat to load"),
        ("v = 1; while v < 3, v = v + 1; end", "MATLAB's while is not supported"),
        (
            "oo_.exo_simul(2) = 1;",
            "changing oo_.exo_simul from MATLAB is not supported: it would change the result",
        ),
        (
            "v = zeros(1e6, 1e6);",
            "this cannot be computed: a matrix may have at most 2,000,000 numbers",
        ),
        (
            "initval_file(filename = f);",
            "initval_file is not supported: it would change the result",
        ),
        (
            "ramsey_constraints; y > 0; end;",
            "ramsey_constraints is not supported: it would change the result",
        ),
        ("var(log) z;", "var(log) is not supported: it would change the model"),
        (
            "shocks(learnt_in = 2); end;",
            "the option learnt_in is not supported: it would change the result",
        ),
        ("initval; a = 1; end;", "a is not an endogenous or exogenous variable"),
        ("y = 2;", "y is not a parameter"),
        (
            "@#for i in 1:1e9\n@#endfor",
            "macro expansion takes more than the limit of 3,000,000 steps",
        ),
        ('@#include "absent.mod"', "cannot find the included file absent.mod"),
        ("@#if 1", "this @#if has no @#endif"),
        ('@#error "no " + "way"', "the file stops itself: no way"),
        ("v = @{n};", "the macro variable n is not defined"),
    ],
)
def test_refusals_give_the_line(solve, code, expected):
    first, second, *_ = message(macrotool.InputError, solve, shocked(code)).split("\n")
    assert (first, second.split()[0]) == (expected, "m.mod:3")
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    "text",
    [
        '@#include "m.mod"',
        "@#define f(x) = f(x)\n@{f(1)}",
        '@#define s = "ab"\n@#for i in 1:60\n@#define s = s + s\n@#endfor',
    ],
)
def test_macros_that_never_end(solve, text):
    assert any(words in message(macrotool.InputError, solve, text) for words in ("deep", "limit"))


def test_histval_sets_the_past_and_zeroes_the_rest(solve):
    text = (
        "var y; varexo x; model; y = y(-2) + x(-1); end; initval; x = 5; end; histval;"
        " y(-1) = 1; end;" + SOLVE
    )
    assert solve(text)["y"].tolist() == [1, 5, 6]


def test_endval_can_build_on_the_first_steady_state(solve):
    text = (
        "var y; varexo x; model; y = 0.5 * y(+1) + x; end; initval; x = 1; end; steady; endval;"
        " x = y; end; steady;"
    )
    assert solve(text + SOLVE)["y"] == pytest.approx([4, 4, 4])


def test_a_wrong_steady_state_model_is_an_error(solve):
    text = HEAD + "steady_state_model; y = 1; end; steady;" + SOLVE
    assert message(macrotool.SolveError, solve, text).startswith(
        "the values of steady_state_model are not a steady state"
    )


def test_a_file_without_an_experiment_still_gives_its_model(solve):
    text = (
        HEAD
        + "initval; x = 2; end; shocks; var x; stderr 0.1; end; stoch_simul(order = 1);\nmy_plots"
    )
    assert (
        message(macrotool.InputError, solve, text)
        == "m.mod has no perfect-foresight experiment; give the last period with --to"
    )
    result = solve(text, end=2, shocks="x += 1 @ 2")
    assert (result["y"].tolist(), macrotool.steady("m.mod")["y"]) == ([2, 3], 2)
    assert "m.mod: ignoring stoch_simul, what follows the experiment" in result.notes


def test_import_writes_a_readable_model_and_its_data(cli, write):
    source = """// Caf\xe9
        var exp (long_name = 'Exports') k; varexo x; parameters b; b = 1/4;
        model;
        # twice = 2 * x;
        [name = 'Trade', mcp = 'exp < 3'] exp = twice + k(+1);
        k = b * k(-1) + x; % stock
        end;
        shocks; var x; periods 1; values 2; end;
        simul(periods = 2, lmmcp);"""
    assert cli("import", write("m.txt", source.encode("latin-1")), "-o", "out.mdl").code == 0
    assert Path("out.mdl").read_text(encoding="utf-8") == (
        '# Imported from m.txt.\n# Caf\xe9\nendogenous\n    `exp` "Exports",\n    k;\n\n'
        "exogenous x;\n\nparameter b = 0.25;\n\n"
        "let twice = 2 * x;\n\n# Trade\n`exp`: max(`exp` - 3, `exp` - (twice + k(+1))) = 0;\n\n"
        "# stock\nk = b * k(-1) + x;\n"
        "steady `exp`: `exp` = twice + k(+1);\n"
    )
    assert cli("compile", "m.txt", "-o", "whole.mdlc").code == 0
    for name in ("m.txt", "out.mdl", "whole.mdlc"):
        assert_agrees(cli("simulate", name).out, "period,exp,k\n1,3,2\n2,0,0.5")


def test_a_steady_state_in_matlab_matters_only_to_an_experiment(solve, write):
    text = HEAD + "steady_state_model; y = helper(a); end; steady;"
    assert "helper is not supported" in message(macrotool.InputError, solve, text + SOLVE)
    assert any("steady state, and any parameter" in note for note in solve(text, end=1).notes)
    write("m_steadystate.m", "")
    assert "would run m_steadystate.m" in message(macrotool.InputError, solve, HEAD + SOLVE)
