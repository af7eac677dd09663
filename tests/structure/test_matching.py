import pytest

from macrotool import InputError
from tests.support import message


def test_supply_and_demand_share_a_left_side(model):
    result = model("endogenous p; exogenous a; q = a - 2 * p; q = 1 + p;", a=[10]).simulate()
    assert (result["p"][0], result["q"][0]) == pytest.approx((3, 4))


def test_a_label_names_the_variable(model):
    result = model("exogenous x; y = 2 * x; p: y = p + 1;", x=[3]).simulate()
    assert result["p"] == pytest.approx([5])


def test_one_left_side_can_settle_another(model):
    assert model("exogenous x; log(c / y) = 0; y = x;", x=[3]).simulate()["c"] == pytest.approx([3])


def test_an_equation_too_many(model):
    assert message(InputError, model, "exogenous x;\ny = x;\ny = 2 * x;") == (
        "too many equations: 2 equations for 1 endogenous variable\n"
        "  m.mdl:3  y = 2 * x\n"
        "  every endogenous variable that this equation uses in the current period has another\n"
        "  y is determined by\n"
        "  m.mdl:2  y = x"
    )


def test_an_equation_too_few(model):
    assert message(InputError, model, "endogenous y, z;\ny = z;") == (
        "too few equations: 1 equation for 2 endogenous variables\n"
        "  m.mdl:1  endogenous y, z;\n"
        "                         ^\n"
        "  no equation determines z"
    )


def test_a_label_must_appear_in_its_equation(model):
    assert message(InputError, model, "z: z(-1) = 1;") == (
        "this equation cannot determine z, as it does not use its current value\n  m.mdl:1  z:"
        " z(-1) = 1"
    )
