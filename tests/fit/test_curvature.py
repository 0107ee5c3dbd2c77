"""A fit of many places takes its curvature place by place, from a number of runs that does not grow with them."""

import numpy as np
import pytest

from sbmlvax.fit.curvature import NOWHERE, Curvature, Layout
from sbmlvax.fit.starts import run_start
from sbmlvax.results.session import Session
from sbmlvax.run import derived

ZONES = 20
MODEL = f"""
axes: {{zone: [{", ".join(f"z{i}" for i in range(ZONES))}]}}
compartments: {{S: [zone], I: [zone]}}
parameters:
  R0: 2
  days: 5
  seed[zone]: 10
transmission: {{R0: R0, scales: beta, infected: [I], at: {{S: 1e9}}}}
initial: {{S: 1e9, I: seed}}
transitions:
  infection: {{from: S, to: I, per_person: beta * I / 1e9}}
  recovery: {{from: I, per_person: 1 / days}}
"""
STUDY = """
model: m.yaml
horizon: 30
outcomes: {ill: sum(I)}
calibration:
  counts: c.csv
  observe: {"ill_now[zone]": {level: I, errors: poisson}}
  fit: {days: {min: 1, max: 20}, seed: {each: true, min: 1, max: 1000}}
"""


def test_the_whitening_by_places_inverts_the_whole_matrix():
    places, of_row = [0, NOWHERE, 1, 0, 2, NOWHERE, 1], np.array([0, 0, 1, 1, 1, 2, NOWHERE])
    generator = np.random.default_rng(0)
    acts = (np.array(places)[:, None] == of_row) | (np.array(places)[:, None] == NOWHERE)
    slopes, layout = generator.normal(size=acts.shape) * acts, Layout.of(places, 3)
    by_slot = np.vstack([slopes, np.zeros(7)])[layout.own].sum(axis=0)
    curvature = Curvature.of_slopes(layout, by_slot, slopes[layout.shared], Layout.of(of_row, 3))
    factors = generator.uniform(1, 2, 7)
    whitening = curvature.scaled(factors).plus(np.ones(7)).whitening(1e-9)
    matrix = np.array([whitening.times(z) for z in np.eye(7)]).T
    whole = slopes @ slopes.T * np.outer(factors, factors) + np.eye(7)
    np.testing.assert_allclose(matrix @ matrix.T, np.linalg.inv(whole), atol=1e-12)
    np.testing.assert_allclose(whitening.pull(factors), factors @ matrix, atol=1e-12)


@pytest.fixture
def problem(write):
    """Each zone grows as (20 + its number) exp(t / 8)."""
    rows = [f"z{i},{t},{round((20 + i) * np.exp(t / 8))}" for i in range(ZONES) for t in (10, 20, 30)]
    write("c.csv", "\n".join(["zone,time,ill_now", *rows]))
    write("m.yaml", MODEL)
    return Session(write("s.yaml", STUDY)).fitting.problem


def test_a_fit_of_many_places_finds_the_closed_form(problem):
    end = run_start(problem, 0, 1, 1)
    assert end.status == "converged"
    assert problem.parameters.values(np.array(end.point)) == pytest.approx([8, *range(20, 20 + ZONES)], rel=5e-3)


def test_no_step_of_a_fit_makes_a_run_or_an_r0_for_each_parameter(problem, monkeypatch):
    point, runs, radii = problem.parameters.nominal, [], []
    problem.with_gradient(point)
    predict, radius_of = problem._predict, derived.radius_of
    monkeypatch.setattr(problem, "_predict", lambda *arguments: runs.append(1) or predict(*arguments))
    monkeypatch.setattr(derived, "radius_of", lambda *arguments: radii.append(1) or radius_of(*arguments))
    problem.with_gradient(point + 0.01)
    assert (len(runs), len(radii)) == (1, 1)
    problem.information(point)
    assert len(runs) == 1 + 3
