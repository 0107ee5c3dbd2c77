"""The studies of three how-to pages against their equations, solved by SciPy."""

import re
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from support import ROOT

import sbmlvax

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


@pytest.fixture
def page(write, tmp_path, monkeypatch):
    def load(name):
        files = re.findall(r"```yaml file=(\S+)\n(.*?)```", (ROOT / f"docs/howto/{name}.md").read_text(), re.DOTALL)
        assert sum(text.count("\n") for _, text in files) < 30
        monkeypatch.chdir(tmp_path)
        return sbmlvax.load([write(file, text) for file, text in files][-1])

    return load


def solved(slopes, state, edges, inputs):
    for span, own in zip(pairwise(edges), inputs, strict=True):
        state = solve_ivp(slopes, span, state, args=tuple(own), rtol=1e-8, atol=1e-6).y[:, -1]
    return state


def fever(fifths):
    """`fifths` is their share of the supply. F are the susceptibles whose dose has failed."""

    def slopes(_, state, doses):
        s, f, i, _r, sm, im = state
        force, whole, parts = 0.3 * im / 99990, doses * (1 - fifths), doses * fifths / 0.2
        uptake = 0.1 * i / 1e5 * sm
        failed = 0.05 * whole + 0.4 * parts
        people = [-force * s - whole - parts, failed - force * f, force * (s + f) - 0.2 * i, 0.2 * i]
        return [*people, 2e4 - uptake - 0.1 * sm, uptake - 0.1 * im]

    return solved(slopes, [99990, 0, 10, 0, 2e5, 0], [0, 30, 400], [[500], [0]])[2:4].sum()


def test_fractional_doses(page):
    study = page("fractional-doses")
    for policy, fifths in (("all_full", 0), ("all_fifths", 1)):
        assert sbmlvax.evaluate(study, policy).value("infections") == pytest.approx(fever(fifths), rel=1e-4)
    best = min(map(fever, np.linspace(0, 1, 5)))
    assert sbmlvax.optimise(study, "best").value("infections") == pytest.approx(best, rel=1e-4)


def waning(boosted):
    """`boosted` is the boosters' share in each of six periods."""

    def slopes(_, state, share):
        s, v, w, i, _r = state.reshape(5, 2)
        force, first, boosts = np.array([0.26, 0.1]) * i.sum() / 1e5, np.array([100 - 100 * share, 0]), [0, 100 * share]
        susceptible = [-force * s - first, first + boosts - v / 180, v / 180 - force * w - boosts]
        return np.ravel([*susceptible, force * (s + w) - i / 8, i / 8])

    start = [69950, 0, 0, 1e4, 0, 2e4, 50, 0, 0, 0]
    return solved(slopes, start, range(0, 181, 30), np.reshape(boosted, (6, 1)))[-2:] @ [0.0005, 0.02]


def test_boosters(page):
    study = page("boosters")
    for policy, share in (("first_doses", 0), ("boosters", 1)):
        assert sbmlvax.evaluate(study, policy).value("deaths") == pytest.approx(waning([share] * 6), rel=1e-4)
    best = minimize(waning, [0.5] * 6, bounds=[(0, 1)] * 6, options={"eps": 1e-4}).fun
    assert sbmlvax.optimise(study, "best").value("deaths") == pytest.approx(best, rel=1e-3)


def sprayed(levels):
    """`levels` are the doses and then the spraying of six periods, as parts of their most."""

    def slopes(_, state, doses, spraying):
        s, i, _r, sm, im = state
        cases, uptake, death = 0.2 * im / 1e5 * s, 0.1 * i / 1e5 * sm, 0.1 + spraying
        return [-cases - doses, cases - 0.2 * i, 0.2 * i, 2e4 - uptake - death * sm, uptake - death * im]

    inputs = np.reshape(levels, (2, 6)).T * [300, 0.1]
    return solved(slopes, [99900, 100, 0, 2e5, 0], range(0, 181, 30), inputs)[1:3].sum()


@pytest.mark.long
def test_one_budget(page):
    def left(levels):
        return 1 - 30 * (4 * 300 * levels[:6].sum() + 400_000 * np.sum((0.1 * levels[6:]) ** 2)) / 80_000

    budget = {"type": "ineq", "fun": left}
    found = minimize(
        lambda x: np.log(sprayed(x)), [0.1] * 12, bounds=[(0, 1)] * 12, constraints=budget, options={"eps": 1e-5}
    )
    plan = sbmlvax.optimise(page("one-budget"), "best")
    assert plan.value("cost") <= 80_000 * (1 + 1e-6)
    assert plan.value("infections") == pytest.approx(np.exp(found.fun), rel=2e-3)
