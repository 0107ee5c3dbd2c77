"""A disease is a folder of data."""

import shutil

import numpy as np
import pandas as pd
import pytest
import workspaces
import yaml
from support import ROOT

from sbmlvax import SbmlvaxError
from sbmlvax.results.session import Session
from sbmlvax.starter.disease import BUILT_IN, built_in

MIXED = "week,zone,disease,cases / 2027-W01,Amba,{},7 / 2027-W01,Amba,Rougeole,50 / 2027-W01,Boro,{},2"


@pytest.fixture
def mine(tmp_path):
    folder = shutil.copytree(BUILT_IN / "ebola", tmp_path / "mine")

    def edited(*pairs):
        text = (BUILT_IN / "ebola/disease.yaml").read_text()
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new)
        (folder / "disease.yaml").write_text(text)
        return str(folder)

    return edited


def test_no_python_chooses_by_a_diseases_name():
    sources = "\n".join(path.read_text() for path in (ROOT / "src").rglob("*.py"))
    assert "ebola" in built_in() and not [name for name in built_in() if f'"{name}"' in sources.lower()]


def test_a_users_folder_brings_its_name_its_values_and_its_text_as_text(mine, tmp_path):
    words = "{{ 7 * 7 }}: # no key"
    folder = mine(("name: ebola", "name: Lassa fever"), ("11.4", "9.25"), ("An Ebola outbreak", f'"{words}"'))
    made = workspaces.new(tmp_path, folder, cases=MIXED.format("LASSA FEVER", "Lassa fever"))
    assert made.account().total == 9 and made.keys["title"] == words
    assert Session(made.study).baseline_case.values["latent_days"] == 9.25
    assert workspaces.new(tmp_path, "ebola", cases=MIXED.format("EVD", "EVD")).account().total == 9


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("  latent_days:", "  # ", "disease.yaml: the outbreak's model needs 'latent_days' under 'values'"),
        ("value: 0.84", "value: most", r"disease.yaml, line \d+"),
        ("target: [1-14, 15+]", "target: [1-4]", "a target must name some of the bands"),
        ("{0: 0.708}", "{5: 0.708}", "beginning with the age 0"),
        ("{0: 0.708}", "{0: 70.8}", "'fatality' is a part between 0 and 1"),
        ("  wastage:", "  with_symptom: 0.3\n  wastage:", "no template reads the value 'with_symptom'.*with_symptoms"),
    ],
)
def test_a_faulty_disease_is_refused_with_its_place(mine, tmp_path, old, new, words):
    with pytest.raises(SbmlvaxError, match=words):
        workspaces.new(tmp_path, mine((old, new)))


def test_an_outbreak_and_a_country_have_the_same_measles(tmp_path):
    from sbmlvax.starter.disease import find_disease
    from sbmlvax.starter.files import Choices, starter_files

    files = starter_files("Niger", find_disease("measles"), Choices(), pd.Timestamp("2020-06-01").date())[0]
    outbreak = workspaces.new(tmp_path).folder / "models/grammar/plan.yaml"
    for text in (files["models/grammar/plan.yaml"], outbreak.read_text()):
        values = yaml.safe_load(text)["parameters"]
        assert values["latent_days"]["value"] + values["infectious_days"]["value"] == pytest.approx(11.7)


def test_earlier_years_teach_the_season_and_the_usual_burden(tmp_path):
    weeks = np.arange(5 * 52)
    wave = np.exp(2 * np.cos(2 * np.pi * weeks * 7 / 365.25))  # which grows fastest a quarter of a year before its peak
    days = pd.Index(pd.date_range("2021-01-04", periods=len(weeks), freq="7D").date, name="week_start")
    table = pd.DataFrame({"Amba": 500 * wave, "Boro": 140 * wave}, days).round().rename_axis(columns="zone")
    made = workspaces.new(tmp_path, cases=table.stack().rename("cases").to_csv())
    burden = made.table("places").usual_burden
    assert burden.Amba / burden.Boro == pytest.approx(((5 / 3 + 0.2) / (1 / 3 + 0.2)) ** 0.7, rel=0.02)

    session = Session(made.study)
    study, times = session.study, np.array([0.0, 90, 180, 270])
    formula = study.model.inline(study.model.rules())["usual_growth"]
    angles = 2 * np.pi * (4 * 52 * 7 + times + 7 - 3.5) / 365.25  # of the counts, one latent period later
    truth = -2 * np.sin(angles) * 2 * np.pi / 365.25
    assert session.baseline_case.evaluate_at([formula], times)[0] == pytest.approx(8 / 9 * truth, abs=0.003)
