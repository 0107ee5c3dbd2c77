import os
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support import ROOT, command

import sbmlvax
from sbmlvax.fit.fit import draw_ensemble
from sbmlvax.fit.parameters import Fitted, Parameters
from sbmlvax.fit.petab_problem import petab_problem
from sbmlvax.fit.posterior import Posterior
from sbmlvax.results.session import Session

TRUTH = {"beta[North]": 0.26, "beta[South]": 0.21, "first_cases[North]": 15, "first_cases[South]": 80}
OUTBREAKS = int(os.environ.get("SBMLVAX_OUTBREAKS", 2))  # `make coverage` runs 100
SIR = """
compartments: {S: [], I: [], R: [], V: []}
counters: {cases: []}
parameters: {beta: 0.3, gamma: 0.125, size: 2e5, seed: 20, found: 0.5, doses: 0}
initial: {S: size - seed, I: seed}
transitions:
  infection: {from: S, to: I, per_person: beta * I / size, count: cases}
  recovery: {from: I, to: R, per_person: gamma}
  vaccination: {from: S, to: V, doses: doses}
"""
OUTBREAK = """
model: sir.yaml
horizon: 150
supply: {rate: 0}
outcomes: {infections: cases}
calibration:
  counts: counts.csv
  observe: {new: {increase: cases, reported: found, errors: negative_binomial}}
  fit: {beta: {min: 0.15, max: 0.6}, seed: {min: 2, max: 200}, found: {min: 0.05, max: 1}}
  starts: 2
  ensemble: 200
"""


def test_the_petab_likelihood_is_petabs_own_and_its_gradient_is_right(data):
    import petab.v1 as petab

    folder = data / "sbml/Bertozzi_PNAS2020"
    source, problem = (
        petab.Problem.from_yaml(str(folder / "problem.yaml")),
        petab_problem(folder / "problem.yaml", None),
    )
    simulated = petab.get_simulation_df(folder / "simulations.tsv")
    expected = -petab.calculate_llh(source.measurement_df, simulated, source.observable_df, source.parameter_df)
    point = problem.parameters.scaled(source.parameter_df.nominalValue.to_numpy())
    assert problem.with_gradient(point)[0] == pytest.approx(expected, abs=1e-3)
    point = (problem.parameters.lower + problem.parameters.upper) / 2
    differences = [
        (problem.with_gradient(point + n)[0] - problem.with_gradient(point - n)[0]) / 2e-4 for n in 1e-4 * np.eye(8)
    ]
    assert problem.with_gradient(point)[1] == pytest.approx(differences, rel=1e-4)


def test_the_fit_is_at_least_as_good_as_the_nominal_values(data, tmp_path):
    command("sbmlvax", "calibrate", data / "sbml/Bertozzi_PNAS2020/problem.yaml", "--out", tmp_path, "--starts", 8)
    starts = pd.read_csv(tmp_path / "fit_starts.csv")
    nominal = starts.query("origin == 'nominal'").at_start.item()
    assert starts.negative_log_likelihood.min() <= nominal
    # The nominal values are themselves the optimum, so random starts can only come close to them.
    assert starts.query("origin == 'random'").negative_log_likelihood.min() == pytest.approx(nominal, abs=0.01)
    assert (tmp_path / "figures/fit.png").is_file()


@pytest.mark.long
def test_a_format_1_study_is_fitted_as_before():
    fitted = Session(ROOT / "tests/formats/1/calibrated/study.yaml").fitting.calibrate()
    for row in pd.DataFrame(fitted.tables["parameters"]).itertuples():
        assert row.p025 < TRUTH[row.parameter] < row.p975 and row.best == pytest.approx(TRUTH[row.parameter], rel=0.2)
    assert len(pd.DataFrame(fitted.tables["ensemble"])) == 400


@pytest.mark.parametrize("method", ["auto", "nuts"])
@pytest.mark.parametrize(("count", "correlation"), [(2, 0.99), (10, 0), (20, 0.9), (50, 0.7)])
def test_an_ensemble_has_the_width_of_a_gaussian_posterior(count, correlation, method):
    sds = np.geomspace(0.01, 10, count)
    precision = np.linalg.inv(np.outer(sds, sds) * correlation ** np.abs(np.subtract.outer(*[np.arange(count)] * 2)))
    likelihood = SimpleNamespace(
        parameters=Parameters([Fitted(f"p{i}", -12 * sd, 20 * sd, 0, sd) for i, sd in enumerate(sds)]),
        with_gradient=lambda x: (x @ precision @ x / 2, precision @ x),
        information=lambda _: None,
    )
    sample = draw_ensemble(likelihood, Posterior(likelihood).best_from(sds).point, 400, 1, method)
    assert sample.draws.std(axis=0) == pytest.approx(sds, rel=0.1)


def outbreak(number):
    """A truth from the priors, and its counts by SciPy: overdispersed, under-reported, and with gaps."""
    generator = np.random.default_rng([15, number])
    beta, seed, found = np.exp(generator.uniform(np.log([0.22, 5, 0.1]), np.log([0.45, 100, 0.8])))

    def slopes(_, state):
        new = beta * state[0] * state[1] / 2e5
        return [-new, new - 0.125 * state[1]]

    left = solve_ivp(slopes, (0, 84), [2e5 - seed, seed], t_eval=np.arange(0, 85, 2), rtol=1e-10).y[0]
    counts = generator.negative_binomial(8, 8 / (8 - found * np.diff(left))).astype(float)
    counts[generator.integers(1, len(counts) - 1, 3)] = np.nan
    return {"beta": beta, "seed": seed, "found": found}, pd.DataFrame({"time": np.arange(2, 85, 2), "new": counts})


@pytest.mark.filterwarnings("ignore::sbmlvax.SbmlvaxWarning")
def test_intervals_cover_the_truth_of_synthetic_outbreaks(write):
    write("sir.yaml", SIR)
    ranks = []
    for truth, counts in map(outbreak, range(OUTBREAKS)):
        write("counts.csv", counts.to_csv(index=False))
        ensemble = pd.DataFrame(Session(write("s.yaml", OUTBREAK)).fitting.calibrate().tables["ensemble"])
        ranks.append([(ensemble[name] < value).mean() for name, value in truth.items()])
    covered = (np.abs(np.array(ranks) - 0.5) < 0.45).mean(axis=0)
    print("covered by the 90% intervals:", covered)
    assert (np.abs(covered - 0.9) <= 0.07 + 1e-9).all() if OUTBREAKS >= 100 else covered.mean() > 0.6


def test_the_adjoint_of_a_fit_with_walks_and_a_history_matches_differences():
    problem = Session(ROOT / "config/studies/calibrated.yaml").fitting.problem
    point = problem.parameters.nominal + np.random.default_rng(1).normal(0, 0.05, len(problem.parameters.names))
    differences = [
        (problem.with_gradient(point + n)[0] - problem.with_gradient(point - n)[0]) / 2e-5
        for n in 1e-5 * np.eye(len(point))
    ]
    assert problem.with_gradient(point)[1] == pytest.approx(differences, rel=1e-4)


def test_long_running_totals_by_week_with_a_revision_give_the_truth(write):
    def slopes(_, state):
        return [-0.3 * state[0] * state[1] / 2e5, 0.3 * state[0] * state[1] / 2e5 - 0.125 * state[1]]

    left = solve_ivp(slopes, (0, 98), [2e5 - 30, 30], t_eval=np.arange(0, 99, 7), rtol=1e-10).y[0]
    totals = (0.5 * (left[0] - left[1:])).round()
    totals[11] = totals[12] + 40  # too high, and put right a week later
    weeks = [f"2021-W{week:02}" for week in range(1, 15)]
    write("sir.yaml", SIR)
    write("counts.csv", pd.DataFrame({"week": weeks, "so_far": totals}).to_csv(index=False, sep=";"))
    study = write(
        "s.yaml",
        """
        model: sir.yaml
        start: 2021-01-04
        horizon: 150
        supply: {rate: 0}
        outcomes: {infections: cases, b: beta, s: seed}
        calibration:
          counts: counts.csv
          observe: {so_far: {total: cases, reported: found}}
          fit: {beta: {min: 0.15, max: 0.6}, seed: {min: 2, max: 200}}
          starts: 2
          ensemble: 0
    """,
    )
    plan = sbmlvax.evaluate(sbmlvax.load(study), "pro_rata", method="euler")
    assert [plan.value("b"), plan.value("s")] == pytest.approx([0.3, 30], rel=0.01)
