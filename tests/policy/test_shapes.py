import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from sbmlvax.policy.controls import CONTROL
from sbmlvax.search.shapes import Example, StepwiseAmounts, StepwiseLevels, StepwiseShares
from sbmlvax.search.spline_shapes import SplineControls, SplineShares, hermite_matrix

EDGES = np.array([0.0, 1, 3, 7])
BASES = [np.array([1.0]), np.array([0.3, 0.7]), np.array([0.1, 0.2, 0.7])]


def stepwise(periods, vaccines, base, may_leave_unused):
    pro_rata = np.tile(base, (vaccines, 1))
    return StepwiseShares(periods, pro_rata, pro_rata > 0, may_leave_unused=may_leave_unused)


SHAPES = [
    *(
        stepwise(3, 2, base, may_leave_unused=unused)
        for base in BASES
        for unused in (False, True)
        if unused or len(base) > 1
    ),
    *(SplineShares(EDGES, 2, groups) for groups in (2, 3)),
    StepwiseLevels(CONTROL, np.array([1.0, 2]), np.tile([3.0, 9], (3, 1))),
    SplineControls(EDGES, np.array([1.0, 2]), np.array([3.0, 9])),
    StepwiseAmounts(np.arange(12.0).reshape(3, 2, 2), np.ones((3, 2))),
]


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: type(shape).__name__)
def test_each_shape_pulls_its_exact_gradient(shape):
    generator = np.random.default_rng(0)
    point = generator.uniform(0.2, 0.8, len(shape.lower))
    seeds = {name: generator.random(column.shape) for name, column in shape.columns(point).items()}

    def total(decisions):
        return sum((seeds[name] * column).sum() for name, column in shape.columns(decisions).items())

    expected = [(total(point + nudge) - total(point - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(len(point))]
    assert shape.pull(point, seeds) == pytest.approx(expected, abs=1e-7)


def test_two_groups_have_one_share_for_each_vaccine_and_period():
    assert stepwise(1, 2, BASES[1], may_leave_unused=False).columns(np.array([0.25, 1]))["share"].tolist() == [
        [0.25, 0.75, 1, 0]
    ]


def test_many_groups_reach_the_corners_in_any_order():
    shape, turned = (stepwise(1, 1, base, may_leave_unused=False) for base in (BASES[2], BASES[2][::-1]))
    for shares in (*np.eye(3), np.array([0.5, 0.2, 0.3])):
        point = shape.imitate(Example(shares[None, None], shares, shares))
        assert shape.columns(point)["share"][0] == pytest.approx(shares, abs=1e-10)
        assert turned.columns(point[::-1])["share"][0] == pytest.approx(shares[::-1], abs=1e-10)


def test_the_spline_is_the_hermite_spline_with_mean_secants():
    values = np.array([1.0, -2, 4, 0])
    expected = CubicHermiteSpline(EDGES, values, [-3, 0, 1, -1]).c[::-1].T
    assert hermite_matrix(EDGES) @ values == pytest.approx(expected)
