"""Textbook problems. The expected values are closed forms, or from SciPy."""

from math import log
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import a_sample, run_study, sbml_file

import sbmlvax
from sbmlvax.results.reruns import beyond_the_horizon
from sbmlvax.results.session import Session
from sbmlvax.results.spread import spread

CASES = Path(__file__).parent / "modelling"
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


def case(name, **keys):
    return {"extends": CASES / name / "study.yaml", **keys}


def least_effort():
    """It waits until I reaches the limit, and then holds it there until herd immunity."""
    herd, top = 50000 * 0.125 / 0.35, 5000
    left = brentq(lambda s: 50000 - s + herd * log(s / 49800) - top, herd, 49800)
    return (left - herd - herd * log(left / herd)) / (0.125 * top)


@pytest.mark.parametrize("horizon", a_sample([200, 300, 365, 600, 1000], {365, 1000}))
def test_flattening_a_curve_costs_the_closed_form(horizon):
    plan = sbmlvax.optimise(sbmlvax.load(case("flatten-the-curve-for-a-year", horizon=horizon)), "best")
    assert plan.value("effort") == pytest.approx(least_effort(), rel=0.01)
    assert plan.value("top") <= 5000.001


@pytest.mark.parametrize("horizon", a_sample([200, 300, 365, 600, 1000], {300}))
def test_a_spline_chooses_its_knots(horizon):
    plan = sbmlvax.optimise(sbmlvax.load(case("default-spline-far-from-best", horizon=horizon)), "smooth")
    assert plan.value("effort") == pytest.approx(least_effort(), rel=0.03)


@pytest.mark.long
def test_a_search_on_amici_chooses_its_times_too():
    study = sbmlvax.load(case("flatten-the-curve-for-a-year", horizon=200, engine="amici", starts=1))
    assert sbmlvax.optimise(study, "best").value("effort") == pytest.approx(least_effort(), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_pulse_brings_the_right_towns_to_herd_immunity(seed):
    def size(people, doses):
        return people * brentq(lambda z: z - 1e-4 - (1 - 1e-4 - doses / people) * (1 - np.exp(-2 * z)), 1e-4, 1)

    study = sbmlvax.load(case("pulse-sweep-misses-best", seed=seed))
    found = sbmlvax.optimise(study, "best", "stock=160000/sigma=0", starts=2).value("infections_total")
    assert found <= 1.001 * (size(1e5, 49600) + size(2e5, 99200) + size(4e5, 11200))


@pytest.mark.parametrize(("isolation", "is_over"), [(0.3, True), (0.155, False)])
def test_an_outbreak_that_has_ended_does_not_grow_back(isolation, is_over):
    keys = {"policies": {"hold": {"periods": [0, 1, 180], "controls": {"isolation": [0, isolation]}}}}
    session = Session(case("elimination-called-a-delay", **keys))
    (rerun,) = beyond_the_horizon(session, session.baseline._replace(policy="hold"))
    assert rerun.before == pytest.approx(39850, rel=0.01)
    assert rerun.after < 100 if is_over else rerun.after > 30000


def test_law_20_the_mean_of_a_large_population_is_that_of_the_equations(tmp_path):
    def size(betas):
        def slopes(_, y, beta):
            return [-beta * y[0] * y[2] / 2e7, beta * y[0] * y[2] / 2e7 - y[1] / 3, y[1] / 3 - y[2] / 7]

        state = [2e7 - 4e4, 4e4, 0]
        for span, beta in zip([(0, 20), (20, 60), (60, 200)], betas, strict=True):
            state = solve_ivp(slopes, span, state, args=(beta,), rtol=1e-10, atol=1e-6).y[:, -1]
        return 2e7 - state[0]

    results = run_study(CASES / "chance-interval-is-step-bias/study.yaml", tmp_path)
    row = results.table("stochastic_summary").query("policy == 'closure'").iloc[0]
    assert row.gain_low <= size([0.8] * 3) - size([0.8, 0.2, 0.8]) <= row.gain_high
    assert row.gain_high - row.gain_low < 3000  # by a short step, and not by a wide interval


def test_an_interval_allows_for_a_bias_that_is_left():
    values = np.random.default_rng(0).normal(size=400)
    plain, biased = (spread(values, 0 * values + 10, 1, 0.1, bias) for bias in (0.01, 2.0))
    assert plain["gain_high"] - plain["gain_low"] == pytest.approx(2 * 1.966 * values.std(ddof=1) / 20, rel=1e-3)
    assert (biased["gain_low"], biased["gain_high"]) == pytest.approx((plain["gain_low"] - 2, plain["gain_high"]))


def town(tmp_path, vaccination, drives, **keys):
    reactions = [({"S": 1}, {"I": 1}, "0.3 * S * I / 200000"), ({"I": 1}, {"R": 1}, "I / 8")]
    reactions.append(({"S": 1}, {"V": 1}, vaccination))
    path = sbml_file(tmp_path / "town.xml", {"S": 199900, "I": 100, "R": 0, "V": 0}, reactions, {"nu": 0})
    study = case("doses-drive-a-per-person-rate", model=path, allocation={"groups": [], "drives": drives}, **keys)
    return sbmlvax.evaluate(sbmlvax.load(study), "pro_rata")


def test_ten_thousand_doses_vaccinate_ten_thousand_people():
    plan = sbmlvax.evaluate(sbmlvax.load(CASES / "doses-drive-a-per-person-rate/study.yaml"), "pro_rata")
    assert plan.value("vaccinated") == pytest.approx(10000, rel=1e-6)


@pytest.mark.parametrize("drives", ["nu", {"nu": "allocated"}])
@pytest.mark.parametrize(("vaccination", "efficacy"), [("nu * S", 1), ("0.8 * nu * S", 0.8), ("nu * S / (S + 50)", 1)])
def test_the_doses_given_are_the_people_moved_when_those_run_out(tmp_path, vaccination, efficacy, drives):
    plan = town(tmp_path, vaccination, drives, supply={"rate": 5000})
    assert plan.value("vaccinated") == pytest.approx(efficacy * plan.value("doses_given"), rel=1e-5)
    assert 150_000 < plan.value("vaccinated") < 200_000


@pytest.mark.parametrize(
    ("people", "loss", "left"),
    [
        (1000, "nu * S", 700),
        (1, "piecewise(nu * S, time > 5, 0)", 0.85),
        (1000, "nu * S / N", 1000 * np.exp(-0.3)),
        (1, "nu * S / N", np.exp(-0.3)),
    ],
)
def test_doses_mean_the_same_in_rate_rules_and_in_fractions(tmp_path, people, loss, left):
    rules = {"S'": f"-{loss}", "V'": loss}
    path = sbml_file(tmp_path / "m.xml", {"S": people, "V": 0}, (), {"nu": 0, "N": people}, rules)
    keys = {"model": path, "horizon": 10, "supply": {"rate": 0.03 * people}, "outcomes": {"left": "S"}}
    study = {"methods": "rk4", "allocation": {"drives": {"nu": "allocated"}}, "stochastic": {"runs": 0}, **keys}
    assert sbmlvax.evaluate(sbmlvax.load(study), "pro_rata").value("left") == pytest.approx(left, rel=1e-4)


def test_doses_that_move_more_people_than_they_are_stop_the_run(tmp_path):
    with pytest.raises(sbmlvax.SbmlvaxError, match=r"10,000 doses move .* people through nu"):
        town(tmp_path, "nu * S", {"nu": "allocated / 1000"})


def fitted(**keys):
    session = Session(case("unidentifiable-fit-unflagged", history=None, supply=None, **keys))
    return session.fitting.calibrate().tables


def test_a_fit_names_the_parameters_that_the_counts_cannot_tell_apart():
    with pytest.warns(sbmlvax.SbmlvaxWarning, match="cannot tell contacts.* p apart"):
        tables = fitted()
    assert np.isnan(tables["parameters"]["standard_error"][:2]).all()
    assert tables["correlations"]["correlation"][0] < -0.999


def test_standard_errors_are_those_of_a_poisson_regression(write):
    """Counts of mean a + b t have the information sum of (1, t)' (1, t) / mean."""
    times = np.arange(1, 41)
    counts = np.random.default_rng(3).poisson(20 + 3 * times)
    model = write("m.yaml", "compartments: [X]\nparameters: {a: 10, b: 1}\ninitial: {X: 1}")
    table = write("c.csv", "time,seen\n" + "".join(f"{t},{n}\n" for t, n in zip(times, counts, strict=True)))
    calibration = {
        "counts": table,
        "observe": {"seen": {"level": "X * (a + b * time)", "errors": "poisson"}},
        "fit": {"a": {"min": 1, "max": 500}, "b": {"min": 0.1, "max": 50}},
    }
    keys = {"model": model, "horizon": 50, "methods": "rk4", "outcomes": {"x": "a * X"}, "calibration": calibration}
    tables = Session(keys).fitting.calibrate().tables
    design = np.column_stack([np.ones(40), times])
    covariance = np.linalg.inv(design.T @ (design / (design @ tables["parameters"]["best"])[:, None]))
    errors = np.sqrt(np.diag(covariance))
    assert tables["parameters"]["standard_error"] == pytest.approx(errors, rel=2e-3)
    assert tables["correlations"]["correlation"] == pytest.approx([covariance[0, 1] / errors.prod()], rel=2e-3)
