"""Properties P1 to P8 of Duijzer et al. (2018), on seeded random populations."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from sbmlvax import HerdEffect
from sbmlvax.stockpiles.certify import certify
from sbmlvax.stockpiles.populations import Populations
from sbmlvax.stockpiles.rules import heuristic, pro_rata

STATES = st.builds(lambda r0, i, s: (r0, s * (1 - i), i), st.floats(0.5, 12), st.floats(1e-5, 0.2), st.floats(0.05, 1))
OUTBREAKS = st.builds(lambda r0, i: (r0, 1 - i, i), st.floats(1.8, 6), st.floats(1e-4, 0.02))
SIZES = st.floats(1e3, 1e5)


def inside(low, high):
    return np.linspace(low, high, 23)[1:-1] if high - low > 1e-3 else np.empty(0)


def populations(people, states):
    return Populations(
        [""] * len(people),
        np.array(people),
        HerdEffect(*np.array(states).T),
        np.ones(len(people)),
        np.zeros(len(people)),
    )


def solve(found, stockpile, **options):
    none = np.zeros(len(found.people))
    return certify(found, stockpile, none, [pro_rata(found, stockpile, none)], **options)


def state_at(r0, s, i, time):
    change = lambda _, y: [-r0 * y[0] * y[1], (r0 * y[0] - 1) * y[1]]  # noqa: E731
    return solve_ivp(change, (0, time), [s, i], "DOP853", rtol=1e-11, atol=1e-18).y[:, -1]


@given(STATES)
def test_p1_rises_then_falls_and_a_dose_never_adds_infections(state):
    herd, (r0, s, _) = HerdEffect(*state), state
    assert (np.diff(herd(inside(0, herd.critical))) > 0).all() and (np.diff(herd(inside(herd.critical, s))) < 0).all()
    assert herd(s) == 0 and herd(herd.critical) < 1 / r0 and (herd.slope(inside(0, s)) > -1).all()


@given(STATES)
def test_p2_convex_then_concave_with_the_tangent_at_the_dose_optimal_fraction(state):
    herd, s = HerdEffect(*state), state[1]
    assert (np.diff(herd.slope(inside(0, herd.inflection))) > 0).all() and (
        np.diff(herd.slope(inside(herd.inflection, s))) < 0
    ).all()
    assert (np.diff(herd.per_dose(inside(0, herd.dose_optimal))) > 0).all() and (
        np.diff(herd.per_dose(inside(herd.dose_optimal, s))) < 0
    ).all()
    assert herd.slope(herd.dose_optimal) == pytest.approx(herd.per_dose(herd.dose_optimal), abs=1e-6)
    assert herd.inflection <= herd.dose_optimal <= herd.critical


@given(STATES)
def test_p3_three_shapes(state):
    herd, (r0, s, _) = HerdEffect(*state), state
    assert herd.convexity_threshold > 1 / r0
    assert (herd.inflection > 0, herd.dose_optimal > 0, herd.critical > 0) == (
        *[s > herd.convexity_threshold] * 2,
        s > 1 / r0,
    )


@given(st.floats(1.5, 10), st.floats(0.8, 0.99))
def test_p4_limits(r0, s):
    rare, fierce = HerdEffect(r0, s, 1e-13), HerdEffect(1e5, s, 0.01)
    assert [rare.inflection, rare.dose_optimal] == pytest.approx([float(rare.critical)] * 2, abs=1e-4)
    assert [fierce.dose_optimal, fierce.critical] == pytest.approx([s, s], abs=1e-4)


@settings(max_examples=30)
@given(OUTBREAKS, st.floats(0.1, 3), st.floats(0, 1))
def test_p5_later_is_never_better(state, delay, part):
    now, later = HerdEffect(*state), HerdEffect(state[0], *state_at(*state, delay))
    assert later(part * later.susceptible) <= now(part * later.susceptible) + 1e-9
    assert later(0) == pytest.approx(now(0), abs=1e-8)


@settings(max_examples=40)
@given(st.lists(st.tuples(SIZES, STATES), min_size=2, max_size=6), st.floats(0.05, 0.95))
def test_p6_one_slope_and_at_most_one_exception(rows, part):
    found = populations(*zip(*rows, strict=True))
    herd = found.herd
    fraction = found.fraction(solve(found, part * (found.people @ herd.critical), gap=1e-10).doses)
    served = fraction > 1e-4
    assert (served & (fraction < herd.inflection - 1e-4)).sum() <= 1 and (fraction <= herd.critical + 1e-4).all()
    if served.any():
        slopes = herd.slope(fraction)
        assert (
            np.ptp(slopes[served]) < 5e-3
            and slopes[served].min() > 0
            and (slopes[~served] <= slopes[served].max() + 5e-3).all()
        )


@settings(max_examples=30)
@given(OUTBREAKS, st.lists(SIZES, min_size=3, max_size=3), st.floats(0.1, 0.99))
def test_p7_alike_populations(state, people, part):
    found = populations(sorted(people), [state] * 3)
    best = found.people * found.herd.dose_optimal
    for doses in (best * [part, 0, 0], best * [1, 0, 1], best + part * (found.most_doses - best)):
        assert solve(found, doses.sum(), gap=1e-8).averted == pytest.approx(found.averted(doses).sum(), rel=1e-7)


@settings(max_examples=40)
@given(st.lists(st.tuples(SIZES, STATES), min_size=3, max_size=3), st.floats(0.01, 1), st.floats(0.1, 50))
def test_p8_the_bound_tops_every_split_and_scales(rows, part, factor):
    people, states = zip(*rows, strict=True)
    found, none = populations(people, states), np.zeros(3)
    stockpile = part * found.most_doses.sum()
    proof = solve(found, stockpile)
    grid = [
        stockpile * np.array([a, b, 30 - a - b]) / 30 for a, b in itertools.product(range(31), repeat=2) if a + b <= 30
    ]
    rivals = [heuristic(found, stockpile, none), pro_rata(found, stockpile, none)]
    assert [doses.sum() for doses in (proof.doses, *rivals)] == pytest.approx([stockpile] * 3, rel=1e-9)
    best_rival = found.averted(np.minimum([*rivals, *grid], found.most_doses)).sum(axis=1).max()
    assert (
        proof.gap <= 1e-6
        and proof.bound >= proof.averted >= best_rival * (1 - 1e-6)
        and proof.bound >= best_rival * (1 - 1e-10)
    )
    assert solve(populations(factor * found.people, states), factor * stockpile).averted == pytest.approx(
        factor * proof.averted, rel=2e-6
    )


@pytest.mark.parametrize("infectious", [1e-2, 1e-7, 1e-12, 1e-300])
def test_the_branch_point_is_safe(infectious):
    herd = HerdEffect(2, 0.9, infectious)
    fractions = 0.4 + np.array([-1e-3, -1e-9, 0, 1e-9, 1e-3])
    left, escaped = 0.9 - fractions, herd(fractions)
    assert escaped == pytest.approx(left * np.exp(-2 * (left + infectious - escaped)), abs=1e-12)
    assert (escaped < 0.5).all() and np.isfinite(herd.slope(fractions)).all()


def test_at_a_node_limit_the_gap_is_true():
    found = populations(np.random.default_rng(3).uniform(1e3, 1e4, 12), [(2, 0.99, 0.01)] * 12)
    cut_short, whole = solve(found, 9000, most_nodes=2), solve(found, 9000, most_nodes=20_000)
    assert cut_short.nodes == 2 and cut_short.gap > 1e-6 >= whole.gap
    assert cut_short.averted <= whole.averted <= cut_short.bound
