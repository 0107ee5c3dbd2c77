"""Ordinary files load with no question, and with the right totals. Those with two readings are asked about."""

import os
import pty
import shlex
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
from workspaces import TWO_PLACES, new

from sbmlvax import SbmlvaxError

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")

COUNTS = {"Amba": [4, 0, 6], "Boro": [0, 0, 2]}  # in the first three weeks of 2027
WEEKLY = [(week, zone, n) for zone, counts in COUNTS.items() for week, n in enumerate(counts, start=1)]
CASES = [(i + 1, week, zone) for i, (week, zone) in enumerate((w, z) for w, z, n in WEEKLY for _ in range(n))]


def day(week, later=0):
    return 7 * week - 3 + later


def table(header, row, rows=WEEKLY):
    return "\n".join([header, *(row(*cells) for cells in rows)])


LAYOUTS = {
    "plain": table("week_start,zone,cases", lambda w, z, n: f"2027-01-{day(w):02},{z},{n}"),
    "week_ending": table("DS,Week ending,Cases <5,All cases", lambda w, z, n: f"{z},2027-01-{day(w, 6)},0,{n}"),
    "french": table("année;semaine;ZS;Nombre de cas;décès", lambda w, z, n: f"2027;{w};{z};{n};0"),
    "suspected": table("week,district,confirmed,suspected", lambda w, z, n: f"2027-W0{w},{z},0,{n}"),
    "by_disease": table("week,district,malaria_cases,measles_cases", lambda w, z, n: f"2027-W0{w},{z},90,{n}"),
    "by_age": table(
        "week,zone,Measles cases <5 years,Measles cases >=5 years", lambda w, z, n: f"2027-W0{w},{z},0,{n}"
    ),
    "by_sex": table("week,zone,cases_male,cases_female", lambda w, z, n: f"2027-W0{w},{z},{n // 2},{n - n // 2}"),
    "subset": table("week,zone,new cases hospitalised,cases", lambda w, z, n: f"2027-W0{w},{z},0,{n}"),
    "sent_in": table("Year,Week,Date of report,ZS,TOTALCAS", lambda w, z, n: f"2027,{w},2027-01-{day(w, 8)},{z},{n}"),
    "footnote": table("week,zone,cases", lambda w, z, n: f"2027-W0{w},{z},{n}") + "\n-,-,-\nSource: the ministry",
    "flags": table("N,zone,date,age,lab_confirmed", lambda i, w, z: f"{i},{z},2027-01-{day(w, 6)},3,{i % 2}", CASES),
    "by_place": "date,Amba,Boro,Total / 2027-01-04,4,0,4 / 2027-01-11,0,0,0 / 2027-01-18,6,2,8",
    "by_week": "District,2027W1,2027W2,2027W3,Total / Amba,4,0,6,10 / Boro,0,0,2,2",
    "units": table("week_start,zone,cases\ndd/mm/yyyy,name,persons", lambda w, z, n: f"{day(w)}/01/2027,{z},{n}"),
    "hxl_totals": "When,Where,How many / #date,#adm2+name,#affected+cumulative / "
    "2027-01-03,Amba,0 / 2027-01-03,Boro,0 / "
    + " / ".join(f"2027-01-{day(w, 6)},{z},{sum(COUNTS[z][:w])}" for w, z, _ in WEEKLY),
    "hxl_periods": table(
        "A,B,Where,How many\n#date+start,#date+end,#adm2,#affected",
        lambda w, z, n: f"2027-01-{day(w):02},2027-01-{day(w, 6)},{z},{n}",
    ),
    "dhis2_table": table(
        "periodid,periodname,periodcode,perioddescription,organisationunitid,organisationunitname,organisationunitcode,"
        "organisationunitdescription,IDSR Measles cases,IDSR Measles deaths",
        lambda w, z, n: f"2027W{w},W{w} 2027,2027W{w},,Qw7{z[0]}x,{z} District,OU_{len(z)}{z[0]},,{n}.0,1",
    ),
    "dhis2_values": table(
        "Data,Period,Organisation unit,Value,Numerator",
        lambda w, z, n: "\n".join(
            f"{data},Week {w} 2027-01-{day(w):02} - 2027-01-{day(w, 6)},tn {z} Zone de Santé,{value},"
            for data, value in (
                ("Measles cases <5", n // 2),
                ("Measles cases 5+", n - n // 2),
                ("Measles deaths", 1),
                ("Malaria cases", 80),
            )
        ),
    ),
    "msf_english": table(
        "case_number,date_of_consultation_admission,admission_facility,patient_origin,age_years,age_months,sex,"
        "date_of_onset,date_of_exit,exit_status,previously_vaccinated,malaria_rdt_at_admission,temperature",
        lambda i, w, z: (
            f"A{i},2027-01-{day(w, 6)},CTC,{z},{i % 4},{i % 9},F,2027-01-02,2027-01-29,Cured,No,Negative,38.5"
        ),
        CASES,
    ),
    "msf_french": table(
        "N° patient;Nom et prénom;Sexe;Âge;Unité âge;Zone de santé;Date début symptômes;Date de consultation;"
        "Statut vaccinal;Statut nutritionnel;Mode de sortie;Date de sortie",
        lambda i, w, z: f"{i};Madeup {i};M;{i};mois;{z.upper()};02/01/2027;{day(w, 6)}/01/2027;Non;Négatif;Guéri;",
        CASES,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_same_counts_in_any_layout(tmp_path, layout):
    workspace = new(tmp_path, cases=LAYOUTS[layout], today="2027-01-25")
    assert workspace.counts() == COUNTS and str(workspace.keys["start"]) == "2027-01-04"


def test_a_workbook_with_a_title_and_a_header_of_two_rows(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Weekly report"], ["Week", "Zone", "Cases", None, "Deaths"], [None, None, "<5", "Total"]]
    for row in rows + [[f"2027-W0{week}", zone, 0, n, 1] for week, zone, n in WEEKLY]:
        book.active.append(row)
    for cells in ("A1:E1", "A2:A3", "B2:B3", "C2:D2", "E2:E3"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "t.xlsx")
    assert new(tmp_path, cases=tmp_path / "t.xlsx").counts() == COUNTS


@pytest.mark.parametrize(
    "places",
    [
        'zone,population / Amba,"50,000" / Boro,"70,000"',
        "zone,population / Amba,50.000 / Boro,70.000",
        "Zone de santé;Population totale / Amba;50 000 / Boro;70 000 / Total;120 000",
        "zone,population / name,thousands / Amba,50 / Boro,70",
        "district,pop_2020,pop_2026,pop_2030 / Amba,1,50000,2 / Boro,3,70000,4",
        "district,year,population / Amba,2030,9 / Amba,2026,50000 / Amba,2020,8 / Boro,2025,70000",
        "year,ISO3,ADM0_EN,ADM1_EN,ADM1_PCODE,ADM2_EN,ADM2_PCODE,F_TL,M_TL,T_TL,F_00_04,M_00_04,T_00_04 / "
        "2024,XXX,X,N,X1,Amba,X11,1,2,50000,4000,4000,8000 / 2024,XXX,X,S,X2,Boro,X21,3,4,70000,5000,5000,10000",
    ],
)
def test_the_same_people_in_any_layout(tmp_path, places):
    assert new(tmp_path, places=places).table("places").population.to_dict() == {"Amba": 50_000, "Boro": 70_000}


@pytest.mark.parametrize(
    "cases",
    [
        "week,province,zone,cases / 2027-W01,Nord,Cala,3 / 2027-W01,SUD,Cala,5 / 2027-W01,Sud,Amba,7",
        "week,pcode,cases / 2027-W01,101,3 / 2027-W01,201,5 / 2027-W01,202,7",
        "week,pcode,zone,cases / 2027-W01,101,Cala,3 / 2027-W01,201,Cala,5 / 2027-W01,202,Amba,7",
    ],
)
def test_a_place_is_its_name_with_its_parent_or_its_code(tmp_path, cases):
    places = "province,zone,pcode,population / Nord,Cala,101,9000 / Sud,Cala,201,8000 / Sud,Amba,202,7000"
    assert new(tmp_path, places=places, cases=cases).counts() == {"Cala (Nord)": [3], "Cala (Sud)": [5], "Amba": [7]}


@pytest.mark.parametrize(
    ("doses", "total"),
    [
        ("zone,campaign,start,end,doses / Amba,MR,{days},5000 / Boro,Polio,{days},6800", 5000),
        ("zone,status,start,end,doses / Amba,reported,{days},5000 / Boro,planned,{days},6800", 5000),
        ("zone,round,start,end,doses / Amba,1,2022-10-01,2022-10-05,4000 / Amba,2,{days},3800", 3800),
        (
            "zone,tour,start,end,doses / Amba,1er,{days},4000 / Amba,2e,2027-01-25,2027-01-28,3900 / Boro,2e,{days},7",
            4007,
        ),
    ],
)
def test_only_this_diseases_first_doses_count(tmp_path, doses, total):
    doses = doses.format(days="2027-01-11,2027-01-15")
    assert new(tmp_path, doses=doses, start="2027-01-04", today="2027-02-01").account("history").total == total


def test_columns_of_doses_by_age_say_whom_a_campaign_was_for(tmp_path):
    doses = "zone,start,end,Vaccinés 6-11 mois,Vaccinés 12-59 mois / Amba,2027-01-11,2027-01-15,1000,4000"
    workspace = new(tmp_path, doses=doses, today="2027-02-01")
    assert workspace.keys["history"]["ages"] == ["6-59 months"] and workspace.account("history").total == 5000


def test_a_column_of_units_is_known_by_its_cells(tmp_path):
    cases = " / ".join(["date,zone,Age,Months/Years", *["2027-01-04,Amba,30,Months"] * 90])
    assert "6-59 months: 97%" in new(tmp_path, cases=cases).told


def test_the_only_close_name_of_a_place_without_rows_is_taken(tmp_path):
    workspace = new(
        tmp_path,
        places="zone,pop / Amba,900 / Mutwanga,800",
        cases="week,zone,n / 2027-W01,Amba,1 / 2027-W01,Mutwnga,9",
    )
    assert workspace.counts() == {"Amba": [1], "Mutwanga": [9]}


def test_a_missing_row_is_no_cases_only_after_a_small_count(tmp_path):
    rows = [(1, "Amba", 2), (3, "Amba", 1), (4, "Amba", 3), (1, "Boro", 4), (2, "Boro", 80)]
    workspace = new(tmp_path, cases=table("week,zone,cases", lambda w, z, n: f"2027-W0{w},{z},{n}", rows))
    assert workspace.counts() == {"Amba": [2, 0, 1, 3], "Boro": [4, 80]}


def test_a_line_list_that_ends_within_a_week_says_nothing_of_the_rest(tmp_path):
    cases = "\n".join(["date,zone,sex", *(f"2027-01-{day:02},Amba,F" for day in range(4, 21))])
    assert new(tmp_path, cases=cases, today="2027-02-01").account().last == "2027-01-20"


RISING = [(week, zone, sum([5, 9, 4, 8, 3, 7, 6, 2][:week])) for week in range(1, 9) for zone in COUNTS]
QUESTIONS = {
    "two_counts": (
        "week,zone,cases_a,cases_b / 2027-W01,Amba,3,5",
        {"cases.count=cases_a": 3, "cases.count=cases_b": 5},
    ),
    "epi_weeks": ("epi_week,zone,cases / 2026-W01,Amba,3", {"cases.weeks=iso": 3, "cases.weeks=mmwr": 3}),
    "close_name": (
        "week,zone,cases / 2027-W01,Amba,3 / 2027-W01,Boro,4 / 2027-W02,Borro,5",
        {"cases.names.Borro=Boro": 12, "cases.without.zone=Borro": 7},
    ),
    "running_total": (
        table("week,zone,cases", lambda w, z, n: f"2027-W0{w},{z},{n}", RISING),
        {"cases.running_total=true": 2 * 39, "cases.running_total=false": 2 * (5 + 14 + 18 + 26 + 29 + 36 + 42 + 44)},
    ),
    "two_classifications": (
        "id,date,zone,status,classification / a,2027-01-04,Amba,Discarded,Suspected / "
        "b,2027-01-04,Amba,Suspected,Excluded / c,2027-01-04,Amba,Suspected,Excluded",
        {"cases.without.status=Discarded": 2, "cases.without.classification=Excluded": 1},
    ),
    "one_id_twice": (
        "case_id,date,zone / a,2027-01-04,Amba / a,2027-01-19,Boro",
        {"cases.add_up=case_id": 2},
    ),
    "unreadable_ages": (
        "date,zone,age / 2027-01-04,Amba,2 / 2027-01-04,Amba,1 an 6 mois",
        {"cases.risk_by_age=none": 2},
    ),
    "coded_indicators": (
        "week,zone,indicator,value / 2027-W01,Amba,101,7 / 2027-W01,Amba,102,2",
        {"cases.where.indicator=101": 7, "cases.add_up=indicator": 9},
    ),
    "parts": ("week,zone,cases_in,cases_out / 2027-W01,Amba,3,5", {"cases.count=cases_in + cases_out": 8}),
    "unknown_count": (
        "week,zone,sex,malades / 2027-W01,Amba,F,30 / 2027-W01,Amba,M,50",
        {"cases.count=malades": 80, "cases.line_list=true": 2},
    ),
    "undated": ("date,zone,sex / 2027-01-04,Amba,F / ,Amba,F", {"cases.without.date=blank": 1}),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_question_gives_each_flag_with_its_total(tmp_path, name):
    cases, totals = QUESTIONS[name]
    with pytest.raises(SbmlvaxError) as caught:
        new(tmp_path, cases=cases)
    assert not list(tmp_path.glob("*/workspace"))
    for flag, total in totals.items():
        (line,) = (line for line in str(caught.value).splitlines() if f"--column {shlex.quote(flag)}" in line)
        assert line.endswith(f"(total {total})") and new(tmp_path, cases=cases, flags=[flag]).account().total == total


def test_every_open_question_is_listed_at_once(tmp_path):
    with pytest.raises(SbmlvaxError) as caught:
        new(
            tmp_path,
            places="zone,pop_census,pop_health / Amba,5000,6000",
            cases="epi_week,zone,cases_a,cases_b / 2027-W01,Amba,3,5",
            doses="zone,start,end,doses,min_age,max_age / Amba,2027-01-04,2027-01-05,100,6,59",
        )
    flags = ("places.population=", "cases.count=", "cases.weeks=", "doses.units.min_age=", "doses.units.max_age=")
    assert [flag for flag in flags if flag not in str(caught.value)] == []


def test_a_terminal_is_asked(write, tmp_path):
    tables = (
        "--places",
        write("p.csv", TWO_PLACES),
        "--cases",
        write("c.csv", "week,zone,cases_a,cases_b\n2026-W01,Amba,3,5"),
    )
    ours, theirs = pty.openpty()
    os.write(ours, b"9\n2\n")
    command = [sys.executable, "-m", "sbmlvax", "new", tmp_path / "w", "--disease", "measles", *tables]
    assert subprocess.run(command, stdin=theirs, stdout=theirs, timeout=100).returncode == 0
    assert 'column: "cases_b"' in (tmp_path / "w/config/studies/plan.yaml").read_text()
    os.close(theirs)
    assert b"2. --column cases.count=cases_b (total 5)" in os.read(ours, 4000)
    os.close(ours)


def test_too_many_places_are_refused(tmp_path):
    with pytest.raises(SbmlvaxError, match="20,000 places, and the limit is 1,000"):
        new(tmp_path, places="\n".join(["zone,population", *(f"z{i},{900 + i}" for i in range(20_000))]))


@pytest.mark.parametrize(
    ("folder", "file", "disease"),
    [
        ("outbreaks/niger_measles", "cases.csv", "measles"),
        ("outbreaks/haiti_cholera", "cases.csv", "cholera"),
        ("outbreaks/sierra_leone_ebola", "line_list.csv", "measles"),
    ],
)
def test_real_outbreaks_load_unedited(data, tmp_path, folder, file, disease):
    workspace = new(tmp_path, disease, places=data / folder / "places.csv", cases=data / folder / file)
    rows = pd.read_csv(data / folder / file)
    used = rows[rows.iloc[:, 0] >= str(workspace.keys["start"])]
    assert workspace.account().total == (used.cases.sum() if "cases" in used else len(used)) > 0


def test_katanga_loads_unedited(data, tmp_path):
    files = {"places": "zones", "cases": "cases_weekly_2015", "doses": "campaigns", "boundaries": "adjacency"}
    workspace = new(tmp_path, **{role: data / f"katanga_measles_2015/{name}.csv" for role, name in files.items()})
    assert (workspace.account().total, workspace.account("history").total) == (40_557, 1_809_046 - 206_279)
    assert "no date or no number: Butumba, Kiambi, Kilwa, Mitwaba, Manono" in workspace.keys["notes"][1]
