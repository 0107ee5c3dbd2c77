import pytest

from sbmlvax.model.derivative import pull_back
from sbmlvax.model.evaluate import value_of
from sbmlvax.model.expr import ONE, UNARY, call, select, sym

X, Y = sym("x"), sym("y")
FORMULAS = {
    **{op: call(op, X * Y + (op == "acosh")) for op in UNARY},
    **{op: call(op, X, Y * Y) for op in ("pow", "div", "min", "max", "mul", "add")},
    "select": select(call("lt", X, Y), X * X * Y, -Y),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_every_operation_against_differences(name):
    formula, at = FORMULAS[name], {"x": 0.3, "y": 0.8}
    for leaf, slope in zip("xy", pull_back([formula], [ONE], [X, Y]), strict=True):
        above, below = (value_of(formula, at | {leaf: at[leaf] + h}) for h in (1e-6, -1e-6))
        assert value_of(slope, at) == pytest.approx((above - below) / 2e-6, rel=1e-7, abs=1e-9)


def test_a_branch_not_taken_cannot_spoil_the_gradient():
    guarded = select(call("lt", 0, Y), X / Y, X)
    assert [value_of(slope, {"x": 1.0, "y": 0.0}) for slope in pull_back([guarded], [ONE], [X, Y])] == [1, 0]
