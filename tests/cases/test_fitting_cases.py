"""Small fits that are easy to get wrong in silence, and the PEtab test suite."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from support import a_sample, command

import sbmlvax
from sbmlvax import SbmlvaxError, SbmlvaxWarning
from sbmlvax.fit.fit import fit
from sbmlvax.fit.petab_problem import petab_problem

CASES = Path(__file__).parent / "fitting"
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


def fitted(folder, draws=0):
    return fit(petab_problem(folder / "problem.yaml", None), 2, draws, 1).tables


def changed(case, folder, **tables):
    shutil.copytree(CASES / case, folder / case)
    for name, text in tables.items():
        (folder / case / f"{name}.tsv").write_text(text.replace(" ", "\t"))
    return folder / case


def test_a_first_count_belongs_to_its_own_day():
    plan = sbmlvax.evaluate(sbmlvax.load(CASES / "first-count-since-zero/study.yaml"), "pro_rata", method="euler")
    assert plan.value("b") == pytest.approx(0.25, rel=1e-3) and plan.value("s") == pytest.approx(20, rel=0.01)


def test_an_ensemble_of_ten_standard_normals_has_their_width():
    tables = fitted(CASES / "ensemble-too-narrow", draws=400)
    assert tables["ensemble"].std().to_numpy() == pytest.approx(1, rel=0.1)
    assert [tables["parameters"].p025.mean(), tables["parameters"].p975.mean()] == pytest.approx(
        [-1.96, 1.96], rel=0.05
    )


def test_a_condition_sets_a_compartments_size():
    assert fitted(CASES / "petab-compartment")["parameters"].best.item() == pytest.approx(0.2, rel=1e-4)


def test_a_uniform_prior_bounds_the_fit_and_an_ensemble_starts_from_that_bound():
    with pytest.warns(SbmlvaxWarning, match="at a bound"):
        tables = fitted(CASES / "petab-uniform-prior", draws=100)
    assert tables["parameters"].best.item() == pytest.approx(0.15)
    assert tables["ensemble"].gamma.between(0.147, 0.15).all()


def test_a_bound_may_be_infinite(tmp_path):
    table = "parameterId parameterScale lowerBound upperBound nominalValue estimate\ngamma lin 0.01 inf 0.1 1\n"
    command(
        "sbmlvax",
        "calibrate",
        changed("petab-compartment", tmp_path, parameters=table) / "problem.yaml",
        "--out",
        tmp_path,
        "--starts",
        3,
    )
    assert pd.read_csv(tmp_path / "fit_parameters.csv").best.item() == pytest.approx(0.2, rel=1e-4)


def test_a_condition_sets_an_output_parameter(tmp_path):
    folder = changed(
        "petab-compartment",
        tmp_path,
        conditions="conditionId box seen\ntown 3 4\n",
        observables="observableId observableFormula noiseFormula\nill I*seen/4 1\n",
    )
    assert fitted(folder)["parameters"].best.item() == pytest.approx(0.2, rel=1e-4)


@pytest.mark.parametrize("case", a_sample([1, 2, 4, 5, 6, 8, 12, 13, 14, 16, 20], {2, 12, 16}))
def test_the_petab_suite(data, case):
    import petab.v1 as petab

    path = data / f"petab_suite/{case:04}/_{case:04}.yaml"
    solution, problem = yaml.safe_load(path.with_stem(f"{path.stem}_solution").read_text()), petab_problem(path, None)
    nominal = petab.Problem.from_yaml(str(path)).parameter_df.nominalValue[problem.parameters.names].to_numpy(float)
    value, _ = problem.with_gradient(point := problem.parameters.scaled(nominal))
    assert -value == pytest.approx(solution["llh"], abs=solution["tol_llh"])
    simulated = problem.tables(point, np.empty((0, len(point))), np.random.default_rng(1))["measurements"].fitted
    expected = pd.read_csv(path.parent / solution["simulation_files"][0], sep="\t").simulation
    assert sorted(simulated) == pytest.approx(sorted(expected), abs=solution["tol_simulations"])


@pytest.mark.parametrize("case", [9, 10, 17, 18])
def test_preequilibration_is_refused(data, case):
    with pytest.raises(SbmlvaxError, match="preequilibration"):
        petab_problem(data / f"petab_suite/{case:04}/_{case:04}.yaml", None)
