import numpy as np
import pandas as pd
import pytest
from support import STUDIES, command, run_study

from sbmlvax.analysis.calibration.likelihood import Likelihood
from sbmlvax.analysis.calibration.petab_problem import petab_problem

TRUTH = {"beta[North]": 0.26, "beta[South]": 0.21, "first_cases[North]": 15, "first_cases[South]": 80}


def test_the_petab_likelihood_is_petabs_own_and_its_gradient_is_right(data):
    import petab.v1 as petab

    folder = data / "sbml/Bertozzi_PNAS2020"
    source, likelihood = (
        petab.Problem.from_yaml(str(folder / "problem.yaml")),
        Likelihood(petab_problem(folder / "problem.yaml", None)),
    )
    simulated = petab.get_simulation_df(folder / "simulations.tsv")
    expected = -petab.calculate_llh(source.measurement_df, simulated, source.observable_df, source.parameter_df)
    point = likelihood.scaled(source.parameter_df.nominalValue.to_numpy())
    assert likelihood.value(point) == pytest.approx(expected, abs=1e-3)
    point = (likelihood.lower + likelihood.upper) / 2
    differences = [(likelihood.value(point + n) - likelihood.value(point - n)) / 2e-4 for n in 1e-4 * np.eye(8)]
    assert likelihood.with_gradient(point)[1] == pytest.approx(differences, rel=1e-4)


def test_the_fit_is_at_least_as_good_as_the_nominal_values(data, tmp_path):
    command("sbmlvax", "calibrate", data / "sbml/Bertozzi_PNAS2020/problem.yaml", "--out", tmp_path, "--starts", 8)
    starts = pd.read_csv(tmp_path / "fit_starts.csv")
    nominal = starts.query("origin == 'nominal'").at_start.item()
    assert starts.negative_log_likelihood.min() <= nominal
    # The nominal values are themselves the optimum, so random starts can only come close to them.
    assert starts.query("origin == 'random'").negative_log_likelihood.min() == pytest.approx(nominal, abs=0.01)
    assert (tmp_path / "figures/fit.png").is_file()


def test_from_counts_through_an_ensemble_to_a_plan(tmp_path):
    results = run_study(STUDIES / "calibrated.yaml", tmp_path)
    for row in results.table("fit_parameters").itertuples():
        assert row.p025 < TRUTH[row.parameter] < row.p975 and row.best == pytest.approx(TRUTH[row.parameter], rel=0.2)
    draws = results.table("draws_summary").query("quantity == 'infections_total'").set_index("policy")
    assert draws.gain_low["robust"] > 0 and draws.cvar["robust"] < draws.cvar["pro_rata"]
    assert len(results.table("fit_ensemble")) == 400
