"""Outbreak tables that invite a wrong number. Each is read rightly or refused, and none gets a warning."""

import shutil
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from support import command
from workspaces import files_that_hold, new

import sbmlvax
from sbmlvax import SbmlvaxError
from sbmlvax.cli.new import parse_stock

CASES = Path(__file__).parent / "outbreak_tables"
FILES = {"places": "places", "zones": "places", "cases": "cases", "list": "cases", "first": "cases", "doses": "doses"}
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


@pytest.fixture
def made(tmp_path):
    def of(case, disease="measles", **given):
        tables = {FILES[file.stem]: file for file in (CASES / case).glob("*.csv") if file.stem in FILES}
        return new(tmp_path, disease, **tables | given)

    return of


def without_campaign(workspace):
    return sbmlvax.evaluate(sbmlvax.load(workspace.study), "no_campaign")


@pytest.mark.parametrize(
    ("case", "total"),
    [
        ("duplicate-cases", 200),
        ("negative-status-drops-cases", 304),
        ("other-diseases-added", 304),
        ("same-name-other-province", 304),
    ],
)
def test_only_the_outbreaks_cases_count(made, case, total):
    assert made(case).account().total == total


@pytest.mark.parametrize(
    ("case", "cause", "flag", "total"),
    [
        ("one-date-a-year-late", "2028-03-06", "cases.without.week_start=2028-03-06", 683),
        ("subsets-added-to-their-sum", "outcome_type", "cases.where.outcome_type=case_lab-confirmed", 463),
    ],
)
def test_what_has_two_readings_is_refused_with_its_flag(made, case, cause, flag, total):
    with pytest.raises(SbmlvaxError, match=cause) as caught:
        made(case)
    assert f"--column {flag}" in str(caught.value) and f"(total {total:,})" in str(caught.value)
    assert made(case, flags=[flag]).account().total == total


def test_the_last_days_of_december_under_week_1_of_their_own_year_are_refused(made):
    with pytest.raises(SbmlvaxError, match="lines 53, 54, 55"):
        made("calendar-year-iso-week")


def test_late_reports_are_not_known(made):
    assert made("late-reports-become-zeros", today="2027-03-15").account().last == "2027-02-28"


def test_next_weeks_classes_count_unless_they_are_unknown(made):
    workspace, later = made("new-class-dropped-next-week"), CASES / "new-class-dropped-next-week/later.csv"
    shutil.copy(later, workspace.folder / "data/cases.csv")
    assert workspace.account().total == 273
    (workspace.folder / "data/cases.csv").write_text(later.read_text().replace("Epi-linked", "Class 4"))
    with pytest.raises(SbmlvaxError, match="'Class 4' under 'classification'"):
        workspace.account()


def test_merged_cells(made, tmp_path):
    book, counts = openpyxl.Workbook(), pd.read_csv(CASES / "merged-cells-lose-rows/cases.csv")
    for row in [list(counts), *counts.to_numpy().tolist()]:
        book.active.append(row)
    for first in range(2, len(counts), 4):
        book.active.merge_cells(start_row=first, end_row=first + 3, start_column=1, end_column=1)
    book.save(tmp_path / "cases.xlsx")
    assert made("merged-cells-lose-rows", cases=tmp_path / "cases.xlsx").account().total == 304
    book.active.merge_cells("C2:C3")
    book.save(tmp_path / "cases.xlsx")
    with pytest.raises(SbmlvaxError, match=r"line 3.*merged over several rows"):
        made("merged-cells-lose-rows", cases=tmp_path / "cases.xlsx")


@pytest.mark.parametrize(
    ("case", "group", "doses"),
    [("campaign-ages-ignored", "Amara/6-59 months", 16_000), ("campaign-ages-in-months", "Amba/6-59 months", 15_000)],
)
def test_a_campaigns_ages_have_units(made, case, group, doses):
    plan = without_campaign(made(case, start="2027-01-04", today="2027-03-01"))
    assert plan.value(f"doses_given_{group}") == pytest.approx(doses, rel=0.02)


@pytest.mark.parametrize(
    ("case", "total"),
    [("doses-requested-as-given", 59_500), ("doses-without-cases", 20_000)],
)
def test_the_people_reached_so_far(made, case, total):
    assert made(case, "cholera", today="2027-03-15").account("history").total == total


def test_a_second_round_is_no_new_people(made):
    study = sbmlvax.load(made("second-round-as-new-people", "cholera", today="2027-03-15", stock=500_000).study)
    visits = sbmlvax.evaluate(study, "largest_first").campaign
    assert visits.people[visits.group == "Amara"].sum() == pytest.approx(0.85 * 115_391 - 52_000, abs=2)


def test_doses_before_time_0_still_protect(made, tmp_path):
    dates = {"start": "2027-01-04", "today": "2027-02-01"}
    protected = made("campaign-before-time-0", "cholera", **dates)
    open_ = new(tmp_path, "cholera", places=CASES / "campaign-before-time-0/places.csv", **dates)
    assert without_campaign(protected).value("cases_Amba") < 0.8 * without_campaign(open_).value("cases_Amba")
    assert protected.table("protected").loc["Amba", "15+"] == pytest.approx(100 / 115.4, rel=0.01)
    with (protected.folder / "data/doses.csv").open("a") as doses:
        doses.write("Boro,2026-11-02,2026-11-08,5000\n")
    with pytest.raises(SbmlvaxError, match="105,000 doses lie before time 0"):
        protected.account("history")


def test_the_children_of_an_old_campaign_have_grown(tmp_path):
    doses = "zone,start,end,doses,age_group / Amba,2022-01-01,2022-01-04,3000,6-59 months"
    workspace = new(tmp_path, doses=doses, start="2027-01-04", today="2027-02-01")
    reached = 3000 / workspace.table("people").loc["Amba", "6-59 months"]
    assert workspace.table("protected").loc["Amba"].tolist() == pytest.approx([0, 0.9 * reached, 0, 0], abs=1e-3)


def test_tables_of_places(made):
    assert made("cod-ps-population").table("people").loc["Amara", "6-59 months"] == pytest.approx(22_680, rel=0.02)
    assert made("population-with-commas").table("places").population.sum() == 375_450
    case = CASES / "coverage-by-year-takes-last-row"
    joined = made(case.name, places=[case / "places.csv", case / "coverage.csv"], today="2027-03-01")
    assert joined.table("places").coverage["Amba"] == 0.45
    mapped = made("namesake-outline", boundaries=CASES / "namesake-outline/districts.geojson")
    assert mapped.table("places").longitude["Godavari"] == pytest.approx(85.4, abs=0.05)


def test_outlines_of_one_name_that_lie_apart_are_refused(made):
    places = "district,population / Godavari,97000 / Lalit,290000 / Maha,120000"
    outlines = (CASES / "namesake-outline/districts.geojson").read_text().replace('"ADM1"', '"remark"')
    with pytest.raises(SbmlvaxError, match="lie apart are called Godavari"):
        made("namesake-outline", places=places, boundaries=outlines)


def test_the_people_are_those_of_the_outbreaks_year(made):
    people = [made("ages-of-wrong-year", country="Niger", today=day).table("people") for day in (None, "2004-02-16")]
    assert people[0].equals(people[1]) and people[0].loc["Alder", "6-59 months"] == 64_335


def test_today_is_the_real_date_while_an_outbreak_goes_on(tmp_path):
    recent, old = (new(tmp_path, cases=f"week_start,zone,cases / 2026-{day},Amba,4") for day in ("11-09", "08-10"))
    assert (recent.keys["today"], old.keys["today"]) == (date(2026, 12, 1), date(2026, 8, 17))


@pytest.mark.parametrize("stock", ["200.000", "200,000", "200 000", "200000", "2e5"])
def test_a_stock_is_whole(stock):
    assert parse_stock(stock) == 200_000


@pytest.mark.parametrize(
    ("case", "cause"), [("indicator-id-silences-the-warning", "'indicator'"), ("qalys-minimised", "better: higher")]
)
def test_a_study_that_does_not_say_is_refused(case, cause):
    with pytest.raises(SbmlvaxError, match=cause):
        sbmlvax.load(CASES / case / "study.yaml")


def test_a_booster_is_nobodys_first_dose():
    with pytest.warns(sbmlvax.SbmlvaxWarning, match="No doses are assumed since"):
        plan = sbmlvax.evaluate(sbmlvax.load(CASES / "booster-read-as-first-dose/study.yaml"), "pro_rata")
    assert plan.value("unvaccinated") == pytest.approx(80_000, abs=5)


def test_a_total_that_omits_earlier_cases_says_from_when_it_counts(made):
    workspace = made("running-total-start", "cholera")
    study = workspace.study.read_text().replace("ensemble: 64", "ensemble: 0").replace(", over: draws", "")
    workspace.study.write_text(study.replace("backtest:", "# backtest:"))
    command("snakemake", "--cores", 2, cwd=workspace.folder)
    assert "Reported cases, 3 May to 6 June 2027: 2,380" in (workspace.folder / "results/plan/report.html").read_text()


def test_a_finished_workspace_holds_nothing_personal(made):
    """Next week's list is named in the study, and stays where it is."""
    workspace, personal = made("names-copied-by-new"), ("Madeup", "+000 555", "2024-06-17")
    assert workspace.account().total == 60 and not files_that_hold(workspace.folder, *personal)
    study = workspace.study.read_text().replace("data/cases.csv", str(CASES / "names-copied-by-new/list.csv"))
    study = study.replace("ensemble: 64", "ensemble: 0").replace(", over: draws", "")
    workspace.study.write_text(study)
    command("snakemake", "--cores", 2, cwd=workspace.folder)
    assert (workspace.folder / "results/plan/plan.xlsx").is_file()
    assert not files_that_hold(workspace.folder, *personal)


def test_results_hold_nothing_of_a_list_of_doses(tmp_path):
    command("sbmlvax", "run", CASES / "names-left-in-results/study.yaml", "--out", tmp_path, "--cores", 1)
    assert (tmp_path / "summary.csv").is_file() and not files_that_hold(tmp_path, "Madeup")


def test_dates_of_birth_become_ages(tmp_path):
    rows = [f"Madeup {n},{born},2027-01-{n + 10},Amba" for n, born in enumerate(["17/06/2024", "30/01/2020", "?"])]
    workspace = new(tmp_path, cases=" / ".join(["patient_name,dob,date,zone", *rows, rows[0]]))
    assert workspace.table("cases").age.fillna(-1).tolist() == [2, 6, -1] and workspace.account().total == 3
    assert not files_that_hold(workspace.folder, "Madeup", "17/06/2024")


def test_personal_columns_get_no_role_and_stray_cells_are_not_copied(tmp_path):
    places = "province,zone,population / Kasai,Amba,5000 / Kasai,Boro,7000"
    rows = [f"K{i},Madeup {i},{zone},{zone},1 May 2020,3,2027-01-04" for i, zone in enumerate(["Amba", "Boro"] * 50)]
    rows += ["X1,Kasai,Madeup Road,Amba,1 May 2020,+000 555 0000,2027-01-04", "X2,,,Madeup 7,1 May 2020,3,2027-01-04"]
    cases = " / ".join(["case_id,father_name,home address,zone,D.O.B.,age,date_of_illness", *rows])
    workspace = new(tmp_path, places=places, cases=cases)
    assert workspace.account().total == 101 and "Madeup" not in workspace.told
    assert not files_that_hold(workspace.folder, "Madeup", "+000 555", "May 2020")


@pytest.mark.parametrize(
    "cases",
    [
        "date,zone,sex / 2027-01-04,Amba,F / 2027-01-05,Amba,F / Madeup A,Amba,F",
        "patient,week,zone,cases / Madeup A,2027-W01,Amba,2 / Madeup B,2027-W01,Amba,3",
        "patient,week,zone,cases / Madeup A,2027-W01,Amba,2 / Madeup B,2027-W02,Amba,three",
        "Madeup A,2027-01-04,Amba,4.5 / Madeup B,2027-01-05,Amba,6.5",
    ],
)
def test_no_message_quotes_another_columns_cell(tmp_path, cases):
    with pytest.raises(SbmlvaxError) as caught:
        new(tmp_path, cases=cases)
    assert "Madeup" not in str(caught.value)
