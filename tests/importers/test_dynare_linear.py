"""What `irf` and `moments` take from a .mod file."""

import numpy as np
import pytest
from scipy.io import savemat

import macrotool
from macrotool import InputError
from tests.support import message

HEAD = """var y z; varexo e u; parameters rho gain; rho = 0.5; gain = 1;
model; y = rho * y(-1) + gain * e; z = u; end;
"""
UNIT = "shocks; var e = 1; end;\n"
PHILLIPS = """var pi x u; varexo e; parameters beta; beta = 0.99;
model(linear); pi = beta * pi(+1) + 0.1 * x + u; u = e; end;
shocks; var e = 1; end;
planner_objective (pi - 0)^2 + 0.25 * x^2;
"""


@pytest.fixture(params=["directly", "imported"])
def opened(request, cli, write):
    def opened(text):
        file = write("m.mod", text)
        if request.param == "imported":
            assert cli("import", file, "-o", "m.mdl").code == 0
            file = "m.mdl"
        return macrotool.load(file)

    return opened


def test_the_first_stoch_simul_gives_the_defaults_and_the_values(opened):
    result = opened(
        HEAD
        + """shocks; var e; stderr 5; var u = 1; end;
        for k = 1:3, set_param_value('rho', k / 10); end
        shocks; var e; stderr 2; end;
        stoch_simul(order = 1, irf = 2, irf_shocks = (e)) y;
        rho = 0.9; stoch_simul;"""
    ).irf()
    np.testing.assert_allclose(result.values, [[[2], [0.6]]])


def test_a_simulation_and_stoch_simul_each_keep_their_own_parameters(opened):
    model = opened(
        HEAD
        + """shocks; var e; periods 1; values 1; end; simul(periods = 2);
        rho = 0.8; shocks; var e = 1; end; stoch_simul(irf = 2);"""
    )
    assert model.simulate()["y"] == pytest.approx([1, 0.5])
    assert model.irf()["e"]["y"] == pytest.approx([1, 0.8])


@pytest.mark.parametrize(
    "lines",
    [
        "shocks; corr e, u = 0.6; var e = 4; var u; stderr 5; end;",
        "shocks; var e = 4; var u = 25; var u, e = 6; end;",
        "M_.Sigma_e = [4 6; 6 25];",
    ],
)
def test_each_way_to_give_a_covariance(opened, lines):
    result = opened(HEAD + lines + "\nstoch_simul(irf = 1);").irf()
    np.testing.assert_allclose(result.values[:, 0], [[2, 3], [0, 4]])


def test_steady_state_model_follows_params(opened):
    model = opened(
        """var y; varexo e; parameters level slope; level = 2;
        model; y = slope * sqrt(y(-1)) * exp(e); end;
        steady_state_model; y = level; slope = sqrt(level); end;
        shocks; var e = 1; end; stoch_simul(order = 1, loglinear, hp_filter = 100);"""
    )
    assert model.irf(params={"level": 9}, logs=False)["e"]["y"][:2] == pytest.approx([9, 4.5])
    assert (model.moments().hp, *model.moments().mean) == pytest.approx((100, np.log(2)))
    assert "the values given for them are not used" in model.irf(params={"slope": 7}).notes[-1]


@pytest.mark.parametrize(
    "lines",
    [
        "load values; set_param_value('rho', rho);\ngain = more.gain(2);",
        "load('values.mat', 'rho', 'more'); set_param_value('rho', rho);\ngain = more.gain(2);",
        "s = load('values');\nrho = s.rho;\ngain = s.more.gain(2);",
        "load table.txt;\nrho = table(1, 2);\ngain = table(2, 1);",
        "load_params_and_steady_state('pairs.txt');",
        """s = load('values');\ngain = 3;
        for i = 1:M_.param_nbr
            name = deblank(M_.param_names(i, :));
            if isfield(s, name), M_.params(i) = eval(['s.' M_.param_names{i}]); end
        end""",
    ],
)
def test_files_of_values_are_read_as_data(write, lines):
    savemat("values.mat", {"rho": 0.25, "more": {"gain": [7, 3]}, "title": "text"})
    write("table.txt", "% a comment\r\n9, 0.25\r\n3e0\t9\r\n")
    write("pairs.txt", "rho 0.25\ngain 3\ny 0\n")
    result = macrotool.irf(write("m.mod", f"{HEAD}{UNIT}{lines}\nstoch_simul(irf = 2);"))
    assert (result["e"]["y"].tolist(), result.notes) == ([3, 0.75], ())


def test_a_changed_file_of_values_is_read_again(write):
    write("m.mod", f"{HEAD}{UNIT}load v;\ngain = g;\nstoch_simul;")
    for value in (2, 3):
        savemat("v.mat", {"g": value})
        assert macrotool.irf("m.mod")["e"]["y"][0] == value


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("load bad;\ngain = g;\nstoch_simul;", "bad.mat cannot be loaded: it is damaged"),
        ("load new;\ngain = g;\nstoch_simul;", "save it again with the option -v7"),
        ("g = eval('1 + 1');\ngain = g; stoch_simul;", "eval is not supported in this form"),
        ("shocks; var e, u = 1; end; stoch_simul;", "of e and u is 1, but one has no variance"),
        ("shocks; var u = 1; var e, u = 2; end; stoch_simul;", "correlation of e and u is 2"),
        ("shocks; var u = -1; end; stoch_simul;", "the variance of u is -1"),
        ("stoch_simul(partial_information);", "partial_information is not supported"),
        ("stoch_simul q;", "q is not an endogenous variable"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_cause(write, lines, said):
    write("bad.mat", b"MATLAB 5.0 and no more")
    write("new.mat", b"MATLAB 7.3 MAT-file")
    assert said in message(InputError, macrotool.irf, write("m.mod", HEAD + UNIT + lines))


def test_a_steady_state_file_is_refused_by_name(write):
    write("m_steadystate.m", "function ys = m_steadystate()")
    file = write("m.mod", HEAD + UNIT + "stoch_simul;")
    assert "m_steadystate.m" in message(InputError, macrotool.irf, file)


def test_a_higher_order_earns_a_warning_unless_the_model_is_linear(write):
    text = HEAD + UNIT + "stoch_simul(order = 3);"
    assert macrotool.irf(write("a.mod", text)).notes == ()
    curved = write("b.mod", text.replace("z = u", "z = logncdf(exp(e), 1, 2)"))
    result = macrotool.irf(curved)
    assert "Dynare takes order 3, and this is order 1" in result.notes[0]
    assert result["e"]["z"][0] == pytest.approx(np.exp(-1 / 8) / (2 * np.pi) ** 0.5 / 2)


@pytest.mark.parametrize(
    "lines",
    [
        "ramsey_model(planner_discount = beta); stoch_simul;",
        "ramsey_policy(planner_discount = beta);",
    ],
)
def test_commitment_follows_the_textbook(opened, lines):
    a = 0.25 / (0.25 * 1.99 + 0.1**2)
    root = (1 - (1 - 4 * 0.99 * a**2) ** 0.5) / (2 * a * 0.99)
    result = opened(PHILLIPS + lines).irf(periods=5)
    assert result.variables == ("pi", "x", "u")
    assert result["e"]["x"] == pytest.approx(-0.1 / 0.25 * root ** np.arange(1, 6))


def test_discretion_follows_the_textbook(opened):
    model = opened(PHILLIPS + "discretionary_policy(instruments = (x), planner_discount = beta);")
    assert model.irf(periods=2)["e"]["x"] == pytest.approx([-0.1 / (0.1**2 + 0.25), 0])
