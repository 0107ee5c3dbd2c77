import math
import operator
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.evaluate import value_of
from sbmlvax.model.expr import num
from sbmlvax.model.network import Model

VALUES = {"lambda": 0.5, "E": 2.0, "I": 3.0, "t": 1.5, "gamma": 0.25, "N": 7.0, "pi": 4.0, "sum": 1.25}
OPERATORS = {
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "*": (2, operator.mul),
    "/": (2, operator.truediv),
}


def evaluate(text):
    model = Model("test")
    for name, value in VALUES.items():
        model.define(name, initial=num(value))
    return value_of(Scope(model).formula(text), VALUES)


def combine(sign, left, right):
    """Text with only the brackets that precedence needs, its precedence, and its value."""
    level, apply = OPERATORS[sign]
    if sign == "/" and abs(right[2]) < 1e-3:
        return left
    first = left[0] if left[1] >= level else f"({left[0]})"
    second = right[0] if right[1] > level else f"({right[0]})"
    return f"{first} {sign} {second}", level, apply(left[2], right[2])


FORMULAS = st.recursive(
    st.sampled_from([(name, 3, value) for name, value in VALUES.items()])
    | st.floats(0.1, 9).map(lambda x: (f"{x:e}", 3, float(f"{x:e}"))),
    lambda inner: (
        st.builds(combine, st.sampled_from(list(OPERATORS)), inner, inner)
        | inner.map(lambda a: (f"-({a[0]})", 3, -a[2]))
        | st.builds(lambda a, b: (f"max({a[0]}, {b[0]})", 3, max(a[2], b[2])), inner, inner)
    ),
    max_leaves=12,
)


@given(FORMULAS)
def test_formulas_mean_what_arithmetic_says(formula):
    assert evaluate(formula[0]) == pytest.approx(formula[2], rel=1e-8, abs=1e-8)


@given(st.text("EIt0.5e+-*/^()[]<=,'\" sumforin", max_size=25) | st.text(max_size=25))
def test_any_text_gives_a_number_or_a_message(text):
    with suppress(InputError):
        assert isinstance(evaluate(text), float)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-E^2", -4),
        ("E^I^2", 512),
        ("E**-1", 0.5),
        ("1 < E < I", 1),
        ("not E > I and t > 1", 1),
        ("if(E == 2, 5, 6)", 5),
        ("ln(E)", math.log(2)),
        ("mod(N, I)", 1),
    ],
)
def test_precedence_and_functions(text, value):
    assert evaluate(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('x')", "cannot stand in a formula"),
        ("gama", "Did you mean 'gamma'"),
        ("0,5", "decimals with a point"),
        ("E (I)", "A product needs"),
        ("(" * 5000 + "1" + ")" * 5000, "nested deeper"),
        ("-" * 5000 + "1", "nested deeper"),
    ],
    ids=range(6),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        evaluate(text)
