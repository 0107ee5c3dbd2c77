"""From an outbreak's own tables to its brief, its calendar and its what-if page."""

import json
import math
import re
from functools import partial

import pandas as pd
import pytest
import workspaces
from briefs import Brief, check_in_a_browser, check_sentences, sheet
from support import ROOT, command
from what_if_page import check_what_if

import sbmlvax
from sbmlvax import SbmlvaxError
from sbmlvax.results.session import Session
from sbmlvax.starter.neighbours import neighbours
from sbmlvax.study.geography import read_geography
from sbmlvax.tables.places import Places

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
def new(tmp_path):
    return partial(workspaces.new, tmp_path, places="zone,population\nA,50000\nB,70000")


@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_french_tables_with_a_line_list_and_a_misspelt_place(new, encoding):
    tables = {"places": ZONES, "cases": LINE_LIST, "doses": DOSES}
    given = {role: text.lstrip().encode(encoding) for role, text in tables.items()} | {"today": "2027-02-01"}
    with pytest.raises(SbmlvaxError, match="'Mutwnga' may be Mutwanga"):
        new(**given)
    made = new(country="Somalia", flags=["cases.names.Mutwnga=Mutwanga"], **given)
    assert all(words in made.told for words in ("lacks Somalia", "over 100%", "Non cas under 'Classification finale'"))
    places = made.table("places")
    assert places.population.tolist() == [120_000, 80_000, 60_000] and places.coverage.tolist() == [0.615, 1, 0.8075]
    assert 0.88 < made.table("people").iloc[0, 0] / 20_000 < 0.9
    counts = made.account()
    assert (counts.total, counts.first, counts.last) == (4, "2027-01-04", "2027-01-31")
    assert made.account("history").total == 41_000


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"places": "zone,target\nA,5\nB,6"}, "needs a column 'population'"),
        ({"places": "zone,population\nA,5\na,6"}, "line 3.*on line 2 too"),
        ({"cases": "date,zone,cases\n2027-01-04,X,1"}, "no column holds the places"),
        ({"cases": "date,zone,cases_under5,deaths\n2027-01-04,A,1,4"}, "all the cases of a row"),
        ({"boundaries": '{"type": "FeatureCollection", "features": [1]}'}, "not a GeoJSON"),
        ({"cases": "date,zone,cases\n2027-01-04,A,1", "today": "2026-01-01"}, "none before"),
    ],
)
def test_tables_that_cannot_be_used_are_refused(new, given, words):
    with pytest.raises(SbmlvaxError, match=words):
        new(**given)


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
def test_the_ages_of_the_cases_so_far_set_the_risks(new, cases, disease):
    made = new(disease, cases=cases, today="2027-01-11")
    assert "By the ages of 90 cases" in made.told and "rests on a guess" not in made.study.read_text()
    assert 0.3 < part_of_the_youngest(made) < 0.38  # 30 of 90, and ten more by the usual risks


def part_of_the_youngest(made):
    session = Session(made.study)
    cells = session.study.scope.select(made.keys["calibration"]["risk_by_age"])
    at_risk = made.table("people").sum() * [session.baseline_case.values[id_] for id_, _ in cells]
    return at_risk.iloc[0] / at_risk.sum()


def test_next_weeks_table_corrects_the_risks_and_brings_a_back_test(new):
    weeks = [
        f"2027-W0{week},A,{n},{n if week == 1 else 0}" for week, n in enumerate([90, 70, 99, 60, 80, 70, 90, 75], 1)
    ]
    made = new(cases="\n".join(["week,zone,cases,cases_under5", weeks[0]]), today="2027-03-01")
    assert part_of_the_youngest(made) > 0.9 and Session(made.study).fitting.origins() == []
    (made.folder / "data/cases.csv").write_text("\n".join(["week,zone,cases,cases_under5", *weeks]))
    assert part_of_the_youngest(made) < 0.2 and Session(made.study).fitting.origins() == [28, 42]


@pytest.mark.parametrize(
    "cases",
    [
        _line_list("age", ["2", "1 an 6 mois"]),
        "week_start,zone,cases,cases <5 M,cases <5 F\n2027-01-04,A,90,30,20",
        "week_start,zone,cases,Cas 0-11 mois,Cas 12-59\n2027-01-04,A,90,30,20",
        "week_start,zone,cases,cases_under5,cases age unknown\n2027-01-04,A,90,30,20",
    ],
)
def test_ages_that_can_be_read_only_in_part_are_refused(new, cases):
    with pytest.raises(SbmlvaxError, match=r"cases\.risk_by_age=none"):
        new(cases=cases)
    assert "the choice of ages rests on a guess" in new(cases=cases, flags=["cases.risk_by_age=none"]).study.read_text()


def test_the_brief_is_told_where_no_case_has_an_age(new):
    assert "the choice of ages rests on a guess" in new(cases="week,zone,cases\n2027-W01,A,4").study.read_text()


def test_new_cases_among_many_places_with_none_are_no_running_total(new):
    wave = [0, 1, 2, 3, 5, 8, 12, 20, 40, 30, 20, 9, 4, 1, 0, 0, 0, 0, 0, 0]
    days = pd.date_range("2027-01-04", periods=len(wave), freq="7D").date
    rows = [f"{day},{zone},{n * (zone == 'A')}" for day, n in zip(days, wave, strict=True) for zone in "ABCD"]
    places = "zone,population\n" + "\n".join(f"{zone},{size}000" for size, zone in enumerate("ABCD", start=5))
    assert new(places=places, cases="week_start,zone,cases\n" + "\n".join(rows)).account().total == sum(wave)


def test_a_wide_table_whose_columns_are_spelt_otherwise_is_not_read_as_no_cases(new):
    tables = {
        "places": "zone,population\nCentre,5000\nWest,7000",
        "cases": "date,Centre,Ouest,Total\n2027-01-04,4,90,94",
    }
    with pytest.raises(SbmlvaxError, match="West would have no cases for want of a column, while Ouest is left"):
        new(**tables)
    assert new(flags=["cases.names.Ouest=West"], **tables).counts() == {"Centre": [4], "West": [90]}


def test_running_totals_on_any_days_are_known_without_a_title(new):
    totals = {1: 5, 3: 20, 8: 60, 9: 90, 14: 200, 17: 300, 22: 340, 23: 350, 27: 360, 29: 362, 30: 363}
    cases = "Date,zone,Cases\n" + "\n".join(f"2027-01-{day:02},A,{total}" for day, total in reversed(totals.items()))
    with pytest.raises(SbmlvaxError, match=r"cases\.running_total=true"):
        new("cholera", cases=cases)
    made = new("cholera", cases=cases, flags=["cases.running_total=true"])
    assert str(made.keys["today"]) == "2027-01-31" and made.account().total == 363 - 5


@pytest.mark.parametrize("is_wide", [False, True])
def test_running_totals_are_known_while_the_outbreak_still_grows(new, is_wide):
    table = pd.DataFrame({"date": [f"2027-01-{day:02}" for day in range(1, 30)], "A": pd.RangeIndex(1, 30) ** 2})
    table = table.assign(B=9 * table.A)
    with pytest.raises(SbmlvaxError, match="hardly ever fall"):
        new(cases=(table if is_wide else table.melt("date", var_name="zone")).to_csv(index=False))


def test_counts_by_month_are_back_tested_and_shared_out_to_four_weeks(new):
    rows = [f"2027-{month:02},{zone},{cases}" for month in range(1, 7) for zone, cases in (("A", 30), ("B", 60))]
    session = Session(new(cases="month,zone,cases\n" + "\n".join(rows)).study)
    assert session.fitting.origins() == [31 + 28 + 31, 31 + 28 + 31 + 30, 31 + 28 + 31 + 30 + 31]
    assert [own.since(session.study.today - 28) for own in session.fitting.problem.series] == pytest.approx([28, 56])


def test_places_alone_make_a_study(new):
    made = new(boundaries="a,b\nA,B\nB,A")
    assert "pairs of neighbours" in made.told and "largest_first" in sbmlvax.load(made.study).policies


def test_travellers_go_by_people_over_the_square_of_the_distance():
    places = Places.of({"A": 1000, "B": 2000, "C": 4000})
    places.table[["longitude", "latitude"]] = [[0, 0], [1, 0], [-2, 0]]
    assert neighbours(places).query("`from` == 'A'").share.tolist() == pytest.approx([2 / 3, 1 / 3])


def test_a_place_without_coordinates_meets_all_the_others():
    places = Places.of({"A": 1000, "B": 3000, "C": 4000})
    places.table[["longitude", "latitude"]] = [[0, 0], [1, 0], [math.nan, math.nan]]
    assert neighbours(places).query("`from` == 'C'").share.tolist() == pytest.approx([1 / 4, 3 / 4])


def test_places_on_both_sides_of_the_date_line_keep_their_outlines(new):
    features = []
    for name, west in (("A", 179), ("B", -180)):
        ring = [[west, -17], [west + 1, -17], [west + 1, -16.8], [west, -16.8], [west, -17]]
        features.append({"properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}})
    outlines = read_geography(Session(new(boundaries=json.dumps({"features": features})).study).study).outlines
    assert {name: rings[0][2] for name, rings in outlines.items()} == {"A": [180, -16.8], "B": [181, -16.8]}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outbreak")
    files = {"places": "zones.csv", "cases": "cases.csv", "doses": "campaigns.csv", "boundaries": "zones.geojson"}
    flags = [word for role, name in files.items() for word in (f"--{role}", EXAMPLE / name)]
    flags += ["--today", "2027-05-24"]
    assert "warning" not in command("sbmlvax", "new", folder, "--disease", "measles", "--stock", 200_000, *flags)
    command("snakemake", "--cores", 8, cwd=folder)
    return sbmlvax.Results(folder / "results/plan")


@pytest.mark.xdist_group("outbreak")
def test_the_example_gives_a_brief_that_follows_from_its_tables(example):
    brief, counts = check_sentences(example), pd.read_csv(EXAMPLE / "cases.csv")
    assert example.provenance["warnings"] == [] and brief.policy == "best_campaign"
    recent = counts[counts.week_start >= "2027-04-26"].cases.sum()
    assert f"{counts.cases.sum():,}. The last four weeks had {recent:,}," in brief.text["situation"]
    visits = brief.rows("campaign")
    assert (
        f"Begin in {visits.group.iloc[0]} on 7 June 2027" in brief.text["decision"]
        and "aged 6 to 59 months" in brief.text["decision"]
    )
    assert (
        "Order 20,000 doses, in 2,000 vials" in brief.text["order"]
        and sheet(example, "Totals").doses.iloc[-1] == 200_000
    )
    assert "less error" in brief.text["trust"] and "deaths" in brief.text["effect"] and "US$" in brief.text["cost"]
    assert "the number of teams" in brief.text["draft"] and brief.markup["calendar"].count('class="turn"') == len(
        visits
    )
    assert all(f">{place}<" in brief.markup["map"] for place in set(counts.zone))
    assert all((place in brief.text["no_visit"]) != (place in set(visits.group)) for place in set(counts.zone))
    assert sheet(example, "Supply").query("note == 'in store'").delivered.sum() == 200_000
    assert all((example.folder / f"figures/map_{name}.png").is_file() for name in ("recent", "forecast", "plan"))
    assert len(json.loads((example.folder / "outlines.json").read_text())) == 12
    assert not re.search(r"\w_\w", " ".join(brief.text.values()))
    check_in_a_browser(example)


@pytest.mark.xdist_group("outbreak")
def test_the_options_have_the_same_gain_as_the_headline(example):
    gain = example.value("cases_total_mean", "no_campaign") - example.value("cases_total_mean", "best_campaign")
    rows = pd.read_excel(example.folder / "plan.xlsx", "Options", header=None).set_index(0)
    assert rows.loc["the best campaign", 2] == pytest.approx(gain)
    assert rows.loc["no campaign", 1] - rows.loc["the best campaign", 1] == pytest.approx(gain)
    assert Brief(example).totals["gain"] == pytest.approx(gain)


@pytest.mark.xdist_group("outbreak")
def test_the_recommended_calendar_is_marked_and_its_departures_are_explained(example):
    brief, visits = Brief(example), example.table("campaign")
    assert visits.recommended.tolist() == (visits.policy == brief.policy).tolist()
    ours, theirs = (set(visits.group[visits.policy == name]) for name in (brief.policy, "highest_incidence_under_five"))
    added = re.search(r"it visits (.*?)\.", brief.text["map"])[1]
    assert set(re.split(", | and ", added)) == ours - theirs and all(p in brief.text["no_visit"] for p in theirs - ours)
    assert (
        "no better and no worse than simply picking" in brief.text["back_test"]
        and "helps on average" in brief.text["limits"]
    )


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
    fitting = Session(other).fitting
    origins = fitting.origins()
    forecasts = fitting.fitter.forecasts_from(origins[:1])
    assert [row.median for row in forecasts if row.origin == origins[0]] == stored["median"].tolist()


@pytest.mark.xdist_group("outbreak")
def test_the_what_if_page_of_the_example(example):
    check_what_if(example, example.folder.parents[1] / "config/studies/plan.yaml")
