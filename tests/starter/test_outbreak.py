"""From an outbreak's own tables to its brief, its calendar and its what-if page."""

import json
import re
import warnings
from datetime import date

import pandas as pd
import pytest
import yaml
from briefs import Brief, check_in_a_browser, sheet
from support import ROOT, command
from what_if_page import check_what_if

import sbmlvax
from sbmlvax import SbmlvaxError, SbmlvaxWarning
from sbmlvax.report.numbers import rough
from sbmlvax.results.session import Session
from sbmlvax.starter.outbreak import Outbreak, outbreak_files
from sbmlvax.starter.places import Places, neighbours

EXAMPLE = ROOT / "config/outbreak"
ZONES = """
Province;Zone de santé;Population totale;Pop. moins de 5 ans;Couverture VAR (%);Lat;Long
Nord;Béni;120 000;20 000;61,5;0,49;29,47
Nord;Mutwanga;80 000;15 000;104;0,34;29,75
Nord;Oicha/Est;60 000;9 000;;0,70;29,52
Total;Total;260 000;44 000;;;
"""
LINE_LIST = """
N° cas;ZS;Âge;Sexe;Date de naissance;Date début éruption;Classification finale
1;BENI;3;F;01/01/2024;05/01/2027;Confirmé
2;Mutwanga;2;M;01/01/2025;19/01/2027;Suspect
3;Mutwnga;2;M;01/01/2025;20/01/2027;Suspect
4;Béni;7;F;01/01/2020;28/01/2027;Non cas
5;Oicha/Est;1;F;01/01/2026;30/01/2027;Confirmé
"""
DOSES = "Zone;Date début;Date fin;Cible;Enfants vaccinés\nBeni;20/01/2027;24/01/2027;50000;41000\n"


@pytest.fixture
def new(write, tmp_path):
    """The study that these tables make, and what was told."""

    def make(disease="measles", country=None, encoding="utf-8", **given):
        for role in ("places", "cases", "doses", "boundaries"):
            if role in given:
                (tmp_path / f"{role}.csv").write_bytes(given[role].lstrip().encode(encoding))
                given[role] = [tmp_path / "places.csv"] if role == "places" else tmp_path / f"{role}.csv"
        files, notes = outbreak_files(Outbreak(**given), disease, country, None)
        write("Snakefile", "")
        for name, content in files.items():
            write(name, "").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "config/studies/plan.yaml", " ".join(notes)

    return make


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_french_tables_with_a_line_list_and_a_misspelt_place(new, tmp_path, encoding):
    with pytest.warns(SbmlvaxWarning, match="'Mutwnga' may be Mutwanga"):
        study, told = new(
            "measles", "Somalia", encoding, places=ZONES, cases=LINE_LIST, doses=DOSES, today=date(2027, 2, 1)
        )
    assert all(words in told for words in ("lacks Somalia", "is a total", "over 100%", "Non cas are no cases"))
    places = pd.read_csv(tmp_path / "data/places.csv", index_col=0)
    assert places.population.tolist() == [120_000, 80_000, 60_000] and places.coverage.tolist() == [0.615, 1, 0.8075]
    assert 0.88 < pd.read_csv(tmp_path / "data/people.csv").iloc[0, 1] / 20_000 < 0.9
    with pytest.warns(SbmlvaxWarning, match="Mutwnga are left out"):
        assert [account.total for account in Session(study).accounts()] == [3, 41_000]
    study.write_text(study.read_text().replace('# "Mutwnga"', '"Mutwnga"'))
    with warnings.catch_warnings(action="error", category=SbmlvaxWarning):
        warnings.filterwarnings("ignore", ".*read as Windows-1252")
        counts, _ = Session(study).accounts()
    assert (counts.total, counts.first, counts.last) == (4, "2027-01-04", "2027-01-31")


@pytest.mark.parametrize(
    "cases",
    [
        "week_start,zone,cases\n2027-01-04,A,4\n2027-01-11,A,0\n2027-01-18,A,6\n2027-01-18,B,2",
        "DS,Week ending,Cases <5,All cases\nA,2027-01-10,1,4\nA,2027-01-17,0,0\nA,2027-01-24,2,6\nB,2027-01-24,2,2",
        "année,semaine,ZS,cas,décès\n2027,1,A,4,0\n2027,2,A,0,0\n2027,3,A,6,1\n2027,3,B,2,0",
        "date,A,B\n2027-01-04,4,0\n2027-01-11,0,0\n2027-01-18,6,2",
    ],
    ids=["plain", "week_ending", "numbered_weeks", "wide"],
)
def test_the_same_counts_in_any_layout(new, cases):
    study, _ = new("cholera", places="zone,population\nA,5000\nB,7000", cases=cases, stock=1000)
    with warnings.catch_warnings(action="error", category=SbmlvaxWarning):
        (counts,) = Session(study).accounts()
    assert (counts.total, counts.first, counts.last) == (12, "2027-01-04", "2027-01-24")
    assert "today: 2027-01-25" in study.read_text()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"places": "zone,target\nA,5\nB,6"}, "needs a column 'population'"),
        ({"places": "zone,population\nA,5\na,6"}, "line 3.*on line 2 too"),
        ({"cases": "date,zone,cases\n2027-01-04,X,1"}, "no column holds the places"),
        ({"cases": "date,zone,cases_under5,cases_5plus\n2027-01-04,A,1,4"}, "all the cases of a row"),
        ({"boundaries": '{"type": "FeatureCollection", "features": [1]}'}, "not a GeoJSON"),
        ({"cases": "date,zone,cases\n2027-01-04,A,1", "today": date(2026, 1, 1)}, "none before"),
    ],
)
def test_tables_that_cannot_be_used_are_refused(new, given, words):
    with pytest.raises(SbmlvaxError, match=words):
        new(**{"places": "zone,population\nA,5000\nB,7000"} | given)


def _line_list(titles, cells):
    return f"date,zone,sex,{titles}\n" + "".join(f"2027-01-04,A,F,{own}\n" * 30 for own in cells)


@pytest.mark.parametrize(
    "cases",
    [
        "week_start,zone,cases,cases_under5\n2027-01-04,A,90,30\n2027-01-11,A,500,500",
        "semaine,ZS,cas,Cas 0-11 mois,Cas 12 à 59 mois,Cas 5 ans et plus\n2027-W01,A,90,10,20,60",
        "week_start,zone,age_group,cases\n2027-01-04,A,<5,30\n2027-01-04,A,5+,60",
        _line_list("age", [2, 7, 40, 999]),
        _line_list("age (months)", [30, 90, 400]),
        _line_list("age,age unit", ["9,Mois", "9,Ans", "30,years"]),
        _line_list("Âge", ["9mois", "7 ans", "5 ans et +", "inconnu"]),
        _line_list("Age (mois),Age (ans)", ["18,", ",7", "3,20"]),
        "week_start,zone,cases,age_0_4,age_5_14,age_15_plus,deaths_age_0_4\n2027-01-04,A,90,30,60,,9",
        "week_start,zone,cases,cases_under5\n2027-01-04,A,90,30\n2027-01-04,Total,90,30",
    ],
    ids=["a_column", "french_columns", "rows_by_band", "years", "months", "units", "words", "two", "age_0_4", "total"],
)
@pytest.mark.parametrize("disease", ["measles", "cholera"])
def test_the_ages_of_the_cases_so_far_set_the_risks(new, tmp_path, cases, disease):
    study, told = new(disease, places="zone,population\nA,50000\nB,70000", cases=cases, today=date(2027, 1, 11))
    model = yaml.safe_load((tmp_path / "models/grammar/plan.yaml").read_text())["parameters"]
    risks = model["escaped[age]" if disease == "measles" else "risk[age]"]
    at_risk = pd.Series(risks["values"]) * pd.read_csv(tmp_path / "data/people.csv", index_col=0).sum()
    assert "By the ages of 90 cases" in told and "REPLACE" not in risks["source"]
    assert 0.3 < at_risk.iloc[0] / at_risk.sum() < 0.38  # 30 of 90, and ten more by the usual risks
    assert "rests on a guess" not in study.read_text() and sbmlvax.load(study)


@pytest.mark.parametrize(
    "cases",
    [
        _line_list("age", ["2", "1 an 6 mois"]),
        "week_start,zone,cases,cases <5 M,cases <5 F\n2027-01-04,A,90,30,20",
        "week_start,zone,cases,Cas 0-11 mois,Cas 12-59\n2027-01-04,A,90,30,20",
        "week_start,zone,cases,cases_under5,cases age unknown\n2027-01-04,A,90,30,20",
    ],
)
def test_ages_that_can_be_read_only_in_part_are_not_used(new, cases):
    with pytest.warns(SbmlvaxWarning, match="ages in cases.csv are not used"):
        study, _ = new(places="zone,population\nA,5000\nB,7000", cases=cases)
    assert "the choice of ages rests on a guess" in study.read_text()


def test_the_brief_is_told_where_no_case_has_an_age(new):
    study, _ = new(places="zone,population\nA,5000\nB,7000", cases="week_start,zone,cases\n2027-01-04,A,4")
    assert "the choice of ages rests on a guess" in study.read_text()


def test_new_cases_among_many_places_with_none_are_no_running_total(new):
    wave = [0, 1, 2, 3, 5, 8, 12, 20, 40, 30, 20, 9, 4, 1, 0, 0, 0, 0, 0, 0]
    days = pd.date_range("2027-01-04", periods=len(wave), freq="7D").date
    rows = [f"{day},{zone},{n * (zone == 'A')}" for day, n in zip(days, wave, strict=True) for zone in "ABCD"]
    places = "zone,population\n" + "\n".join(f"{zone},{size}000" for size, zone in enumerate("ABCD", start=5))
    study, _ = new(places=places, cases="week_start,zone,cases\n" + "\n".join(rows))
    with warnings.catch_warnings(action="error", category=SbmlvaxWarning):
        assert Session(study).accounts()[0].total == sum(wave)


def test_a_wide_table_whose_columns_are_spelt_otherwise_is_not_read_as_no_cases(new):
    places, cases = "zone,population\nCentre,5000\nWest,7000", "date,Centre,Ouest,Total\n2027-01-04,4,90,94"
    study, _ = new(places=places, cases=cases)
    with pytest.warns(SbmlvaxWarning, match="West have no column, and so no cases, while the columns Ouest are left"):
        Session(study).accounts()


def test_running_totals_on_any_days_are_known_without_a_title(new):
    totals = {1: 5, 3: 20, 8: 60, 9: 90, 14: 200, 17: 300, 22: 340, 23: 350, 27: 360, 29: 362, 30: 363}
    cases = "Date,zone,Cases\n" + "\n".join(f"2027-01-{day:02},A,{total}" for day, total in reversed(totals.items()))
    with pytest.warns(SbmlvaxWarning, match="hardly ever falls"):
        study, _ = new("cholera", places="zone,population\nA,5000", cases=cases)
    assert "today: 2027-01-31" in study.read_text()
    assert Session(study).accounts()[0].total == 363 - 5


def test_running_totals_are_known_while_the_outbreak_still_grows(new):
    rows = [f"2027-01-{day:02},{zone},{n * day**2}" for day in range(1, 30) for zone in "AB" for n in (1, 9)]
    with pytest.warns(SbmlvaxWarning, match="hardly ever falls"):
        study, _ = new("cholera", places="zone,population\nA,5000\nB,7000", cases="date,zone,cases\n" + "\n".join(rows))
    assert "total: ill" in study.read_text()


def test_counts_by_month_are_back_tested_and_shared_out_to_four_weeks(new):
    rows = [f"2027-{month:02},{zone},{cases}" for month in range(1, 7) for zone, cases in (("A", 30), ("B", 60))]
    study, _ = new(places="zone,population\nA,5000\nB,7000", cases="month,zone,cases\n" + "\n".join(rows))
    session = Session(study)
    assert session.fitting.origins() == [31 + 28 + 31, 31 + 28 + 31 + 30, 31 + 28 + 31 + 30 + 31]
    assert [own.since(session.study.today - 28) for own in session.fitting.problem.series] == pytest.approx([28, 56])


def test_places_alone_make_a_study(new):
    study, told = new(places="zone,population\nA,5000\nB,7000", boundaries="a,b\nA,B\nB,A")
    assert "pairs of neighbours" in told and "largest_first" in sbmlvax.load(study).policies


def test_travellers_go_by_people_over_the_square_of_the_distance():
    places = Places.of(["A", "B", "C"], [1000, 2000, 4000])
    places.table[["longitude", "latitude"]] = [[0, 0], [1, 0], [-2, 0]]
    assert neighbours(places).query("`from` == 'A'").share.tolist() == pytest.approx([2 / 3, 1 / 3])


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outbreak")
    files = {"places": "zones.csv", "cases": "cases.csv", "doses": "campaigns.csv", "boundaries": "zones.geojson"}
    flags = [word for role, name in files.items() for word in (f"--{role}", EXAMPLE / name)]
    assert "warning" not in command("sbmlvax", "new", folder, "--disease", "measles", "--stock", 200_000, *flags)
    command("snakemake", "--cores", 8, cwd=folder)
    return sbmlvax.Results(folder / "results/plan")


@pytest.mark.xdist_group("outbreak")
def test_the_example_gives_a_brief_that_follows_from_its_tables(example):
    brief, counts = Brief(example), pd.read_csv(EXAMPLE / "cases.csv")
    assert example.provenance["warnings"] == [] and brief.policy == "best_campaign"
    recent = counts[counts.week_start >= "2027-04-26"].cases.sum()
    assert f"{counts.cases.sum():,}, of which {recent:,} in the last four" in brief.text["The situation"]
    visits = brief.rows("campaign")
    assert f"Begin in {visits.group.iloc[0]} on 7 June 2027" in brief.text["What to do"]
    assert "order 20,000 more" in brief.text["The request"] and sheet(example, "Totals").doses.iloc[-1] == 200_000
    assert "better than" in brief.text["How well the model fits and forecasts"]
    assert all((example.folder / f"figures/map_{name}.png").is_file() for name in ("recent", "forecast", "plan"))
    assert len(json.loads((example.folder / "outlines.json").read_text())) == 12
    assert not re.search(r"\w_\w", " ".join([brief.headline, *brief.text.values()]))
    check_in_a_browser(example)


@pytest.mark.xdist_group("outbreak")
def test_the_options_have_the_same_gain_as_the_headline(example):
    gain = example.value("cases_total_mean", "no_campaign") - example.value("cases_total_mean", "best_campaign")
    rows = pd.read_excel(example.folder / "plan.xlsx", "Options", header=None).set_index(0)
    assert rows.loc["the best campaign", 2].iloc[0] == pytest.approx(gain)
    assert rows.loc["no campaign", 1].iloc[0] - rows.loc["the best campaign", 1].iloc[0] == pytest.approx(gain)
    assert f"by about {rough(gain)} (" in Brief(example).headline


@pytest.mark.xdist_group("outbreak")
def test_the_draws_scatter_more_than_the_best_fit_which_follows_the_noise(example):
    best = example.table("fit_parameters").set_index("parameter").best["cases.dispersion"]
    assert example.table("fit_ensemble")["cases.dispersion"].median() < best


@pytest.mark.xdist_group("outbreak")
def test_the_questions_agree_with_the_simulator_and_with_one_another(example):
    answers = example.table("questions").set_index(["policy", "question", "setting"]).sort_index()
    gains = example.table("draws_summary").query("quantity == 'cases_total'").set_index("policy").gain
    for policy in ("best_campaign", "most_cases_first"):
        own = answers.loc[policy].value
        assert own["supply", "200000"] == pytest.approx(gains[policy], rel=5e-3)
        assert own["cost_of_delay", "14"] == pytest.approx(own["delay", "0"] - own["delay", "14"])
        assert own["supply", "50000"] < own["supply", "200000"]
    assert gains.best_campaign > gains.most_cases_first and answers.value["no_campaign", "past", "all"] > 0


@pytest.mark.xdist_group("outbreak")
def test_a_back_test_is_blind_to_later_counts(example):
    workspace, stored = example.folder.parents[1], example.table("backtest").query("origin == origin.min()")
    counts = pd.read_csv(workspace / "data/cases.csv")
    naive = counts[counts.week_start == "2027-02-22"].set_index("zone").cases
    assert stored.naive.tolist() == naive[stored.group].tolist()
    counts.loc[counts.week_start >= "2027-03-01", "cases"] = 7
    counts.to_csv(workspace / "data/other.csv", index=False)
    other = workspace / "config/other.yaml"
    other.write_text((workspace / "config/studies/plan.yaml").read_text().replace("cases.csv", "other.csv"))
    session = Session(other)
    assert [row.median for row in session.fitting.forecasts_from(session.fitting.origins()[0])] == stored[
        "median"
    ].tolist()


@pytest.mark.xdist_group("outbreak")
def test_the_what_if_page_of_the_example(example):
    check_what_if(example, example.folder.parents[1] / "config/studies/plan.yaml")
