import pandas as pd
import pytest
import yaml
from support import a_sample, runner

import sbmlvax
from sbmlvax.sbml.load import read_model
from sbmlvax.starter.inspect import inspect_model, starter_study


@pytest.fixture(params=range(8))
def entry(request, data):
    row = pd.read_csv(data / "sbml/models.csv", keep_default_na=False).iloc[request.param]
    return data / "sbml" / row.file, row


@pytest.mark.parametrize("method", a_sample(["amici", "rk4"], {"rk4"}))
def test_both_outcomes_of_each_model(entry, method):
    path, row = entry
    changes = dict(setting.replace(" ", "").split("=") for setting in row.settings.split(";") if setting)
    cases = [(changes, row.outcome_at_horizon)]
    cases += [(changes | {row.control_parameter: row.control_changed_to}, row.outcome_after_change)] * bool(
        row.control_parameter
    )
    for own, expected in cases:
        table = sbmlvax.simulate(path, row.horizon, points=3, changes=own, method=method)
        assert table[row.outcome_species].iloc[-1] == pytest.approx(float(expected), rel=1e-6)


@pytest.mark.filterwarnings("ignore::sbmlvax.SbmlvaxWarning")
def test_each_starter_study_is_valid_and_names_the_control(entry, write):
    path, row = entry
    found = inspect_model(read_model(path))
    assert row.outcome_species in found.outcomes
    assert row.control_parameter in found.controls or not row.control_parameter
    assert "unchanged" in sbmlvax.load(write("starter.yaml", starter_study(found, path, row.horizon))).policies


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("BIOMD0000000950_Chitnis2012.xml", "has no reactions"),
        ("BIOMD0000000955_Giordano2020.xml", "fractions of a population"),
    ],
)
def test_models_that_are_no_head_counts_are_told_so(data, file, message):
    with pytest.raises(sbmlvax.SbmlvaxError, match=message):
        sbmlvax.simulate(data / "sbml" / file, 10, method="tau-leap")


def test_the_starter_picks_a_control_that_matters(data):
    path = data / "sbml/BIOMD0000000726_Ruan2017.xml"
    assert next(iter(yaml.safe_load(starter_study(inspect_model(read_model(path)), path, 40))["controls"])) == "k"


def test_a_model_with_leftover_diagram_markup_agrees_with_libroadrunner(data):
    path = data / "sbml/BIOMD0000000988_Westerhoff2020.xml"
    with pytest.warns(sbmlvax.SbmlvaxWarning, match="frac_coronaDeadOfAllDead_0 gives no finite number at time 0"):
        table = sbmlvax.simulate(path, 100, points=2)
    assert table.isna().sum(axis=1).tolist() == [1, 0]
    ours = table.iloc[-1, 1:]
    theirs = runner(path).simulate(0, 100, 2, list(ours.index))[-1].tolist()
    assert ours.tolist() == pytest.approx(theirs, rel=1e-4, abs=1e-9 * max(theirs))


def test_fractions_run_in_head_counts_once_the_population_is_stated(data):
    path = data / "sbml/BIOMD0000000955_Giordano2020.xml"
    runs = sbmlvax.simulate(path, 100, points=2, method="tau-leap", step=0.005, runs=60, population=60e6).query(
        "time == 100"
    )
    assert runs.Extinct.mean() == pytest.approx(60e6 * 0.000157671309, abs=4 * runs.Extinct.sem())
    assert (runs.iloc[:, 2:].dtypes == "int64").all() and runs.iloc[:, 2:].sum(axis=1).nunique() == 1
