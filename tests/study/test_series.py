"""Dated tables that could mean two things, and real ones as they were published."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from support import SIR

from sbmlvax import SbmlvaxError, SbmlvaxWarning
from sbmlvax.inputs.dates import Days, parse_days
from sbmlvax.results.session import Session

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")
STUDY = "model: sir.yaml\nstart: {start}\nhorizon: 400\noutcomes: {{ill: sum(R)}}\n"
FIT = "calibration: {{counts: t.csv, fit: {{gamma: {{min: 0.01, max: 1}}}}, observe: {{{observe}}}, {keys}}}"


@pytest.fixture
def counts(write):
    def read(table, keys="", start="2027-01-04", observe="cases: {increase: sum(R)}"):
        write("sir.yaml", SIR), write("t.csv", table.replace(" | ", "\n"))
        study = write("s.yaml", STUDY.format(start=start) + FIT.format(observe=observe, keys=keys))
        found = Session(study).fitting.problem.series
        rows = {own.group: list(zip(own.starts, own.ends, own.counts, strict=True)) for own in found}
        return rows.get("", rows)

    return read


@pytest.mark.parametrize(
    ("cell", "system", "first", "last"),
    [
        ("2026-W01", "iso", "2025-12-29", "2026-01-04"),
        ("2026-W01", "mmwr", "2026-01-04", "2026-01-10"),
        ("2025-W53", "mmwr", "2025-12-28", "2026-01-03"),
        ("S07 2027", "iso", "2027-02-15", "2027-02-21"),
        ("2028-02", "iso", "2028-02-01", "2028-02-29"),
        ("ao\xfbt 2027", "iso", "2027-08-01", "2027-08-31"),
        ("1er juin 2027", "iso", "2027-06-01", "2027-06-01"),
        ("2020-02-24T18:00:00", "iso", "2020-02-24", "2020-02-24"),
    ],
)
def test_weeks_and_months(cell, system, first, last):
    assert parse_days(cell, weeks=system) == Days(date.fromisoformat(first), date.fromisoformat(last))


@pytest.mark.parametrize(
    ("table", "start", "doubt", "readings"),
    [
        (
            "week,cases | 10,5 | 11,6",
            "2027-03-01",
            "could be weeks of the year",
            {"weeks: iso": [7, 14], "weeks: from_start": [63, 70], "weeks: times": [9, 10]},
        ),
        ("epi_week,cases | 2027-W02,5", "2027-01-04", "start on Sunday", {"weeks: iso": [7], "weeks: mmwr": [6]}),
        (
            "week,cases | 2027-01-17,5 | 2027-01-24,6",
            "2027-01-04",
            "are Sundays",
            {"covers: from": [13, 20], "covers: through": [7, 14]},
        ),
        (
            "week,kind,cases | 2027-W01,confirmed,5 | 2027-W01,deaths,1 | 2027-W02,confirmed,6 | 2027-W03,deaths,0",
            "2027-01-04",
            "rows differ in 'kind'",
            {"add_up: [kind]": [0, 7, 14], "where: {kind: confirmed}": [0, 7]},
        ),
    ],
)
def test_a_question_gives_the_lines_that_settle_it(counts, table, start, doubt, readings):
    with pytest.raises(SbmlvaxError, match=doubt) as caught:
        counts(table, start=start)
    for line, starts in readings.items():
        assert f"'{line}'" in str(caught.value)
        assert [row[0] for row in counts(table, line, start)] == starts


@pytest.mark.parametrize(
    ("table", "error", "line", "total"),
    [
        ("date,cases | 202701,5 | 202702,6", "a week or a month", "weeks: iso", 11),
        ("week,cases | 2027-W01,5 | 2027-W01,5", "line 3.*keep one", "line_list: true", 10),
        ("week,cas | 2027-W01,5 | 2027-W02,7", "needs a column 'cases'", "line_list: true", 2),
        ("week,cases | 01/02/2027,5 | 08/02/2027,6", "day/month or month/day", "dates: day_first", 11),
    ],
)
def test_an_error_gives_the_line_that_settles_it(counts, table, error, line, total):
    with pytest.raises(SbmlvaxError, match=error) as caught:
        counts(table)
    assert f"'{line}'" in str(caught.value)
    assert sum(row[2] for row in counts(table, line)) == total


def test_periods_that_touch_only_in_part_are_told(counts):
    table = "start,end,cases | 2027-01-04,2027-01-10,5 | 2027-01-11,2027-01-18,6 | 2027-01-18,2027-01-25,7"
    with pytest.warns(SbmlvaxWarning, match="starts on the date that this one ends.*'ends: next_day'"):
        counts(table)
    assert [row[0] for row in counts(table, "ends: next_day")] == [0, 7, 14]


def test_an_epidemiological_week_of_the_americas_starts_on_sunday(counts):
    assert counts("week,cases | 2026-EW01,5", start="2025-12-29") == [(6, 13, 5)]


def test_totals_for_the_year_so_far_start_again_from_0(counts):
    table = "week,cases | 2026-W51,100 | 2026-W52,130 | 2026-W53,170 | 2027-W01,50 | 2027-W02,110"
    found = counts(table, start="2026-12-14", observe="cases: {total: sum(R)}")
    assert [row[2] for row in found] == [30, 40, 50, 60]
    with pytest.raises(SbmlvaxError, match="3 rows are out of line"):
        counts("time,cases | 1,70 | 2,80 | 3,90 | 4,1 | 5,2 | 6,3 | 7,4", observe="cases: {total: sum(R)}")


def test_ages_that_overlap_are_not_added(counts):
    with pytest.raises(SbmlvaxError, match="<15, <5 under 'age' overlap"):
        counts("week,age,cases | 2027-W01,<5,5 | 2027-W01,<15,8")


def test_a_total_beside_its_parts_is_not_counted_twice(counts):
    assert counts("week,age,cases | 2027-W01,0-4,5 | 2027-W01,5+,2 | 2027-W01,All,7") == [(0, 7, 7)]


def test_each_group_keeps_its_own_rhythm(counts):
    north = " | ".join(f"2027-01-{day},North,9" for day in (11, 18, 25))
    south = " | ".join(f"2027-01-{day},South,9" for day in (12, 19, 26))
    found = counts(f"date,town,cases | {north} | {south}", observe='"cases[town]": {increase: R}')
    assert found == {"North": [(0, 7, 9), (7, 14, 9), (14, 21, 9)], "South": [(1, 8, 9), (8, 15, 9), (15, 22, 9)]}


def test_a_total_with_a_digit_too_many_is_passed_over(counts):
    table = "time,cases | 0,0 | 1,10 | 2,200 | 3,30 | 4,40 | 5,50 | 6,60 | 7,70 | 8,80"
    assert counts(table, observe="cases: {total: sum(R)}")[:3] == [(0, 1, 10), (1, 3, 20), (3, 4, 10)]


def test_new_cases_that_level_off_look_like_a_total(counts):
    totals = np.cumsum([1, 4, 20, 90, 100, 40, 15, 6, 2, 1])
    with pytest.raises(SbmlvaxError, match="look like a running total"):
        counts("week,cases | " + " | ".join(f"2027-W{i + 1:02},{n}" for i, n in enumerate(totals)))


ZONES = """
axes: {{zone: {{table: {folder}/zones.csv}}}}
compartments: {{S: [zone], I: [zone], V: [zone]}}
parameters: {{"doses[zone]": 0, risk: 0.001}}
initial: {{S: 1e6}}
transitions:
  infection: {{from: S, to: I, per_person: risk}}
  campaign: {{from: S, to: V, doses: doses}}
"""
KATANGA = """
model: zones.yaml
start: 2015-01-05
today: 2016-01-04
horizon: 2016-03-31
supply: {{in_store: 1000}}
history: {{table: {folder}/campaigns.csv, columns: {{doses: vaccinated}}}}
calibration: {{{counts}, observe: {{"cases[zone]": {{increase: I}}}}, fit: {{risk: {{min: 1e-9, max: 1}}}}}}
outcomes: {{ill: sum(I)}}
"""


def test_katanga_as_published_and_as_a_line_list(data, write, tmp_path):
    folder = data / "katanga_measles_2015"
    cases, campaigns = pd.read_csv(folder / "cases_weekly_2015.csv"), pd.read_csv(folder / "campaigns.csv")
    each = cases.loc[cases.index.repeat(cases.cases), ["week_start", "zone"]]
    onset = pd.to_datetime(each.pop("week_start")) + pd.to_timedelta(np.arange(len(each)) % 7, "D")
    each.assign(date=onset.to_numpy(), case_id=np.arange(len(each)) + 1).to_csv(tmp_path / "list.csv", index=False)
    write("zones.yaml", ZONES.format(folder=folder))
    sessions = []
    published = f"counts: {folder}/cases_weekly_2015.csv, where: {{in_source: 1}}, missing: zero"
    for keys, rows in ((published, cases.in_source.sum()), ("counts: list.csv, interval: 7", 40_557)):
        sessions.append(Session(write("s.yaml", KATANGA.format(folder=folder, counts=keys))))
        counted, given = sessions[-1].accounts()
        assert (counted.used, counted.total) == (rows, 40_557)
        assert given.total == pytest.approx(campaigns.dropna(subset="start_date").vaccinated.sum())
        assert given.why.endswith("calls unknown (206,279 in all, lines 4, 13, 14, 25); 1 without a number (line 23)")
    for weekly, listed in zip(*(session.fitting.problem.series for session in sessions), strict=True):
        assert weekly.counts.tolist() == listed.counts.tolist() == cases.cases[cases.zone == weekly.group].tolist()


def test_italys_ledger_and_running_totals(data, write):
    ledger = pd.read_csv(data / "italy_regions/consegne-vaccini-latest.csv")
    write("sir.yaml", SIR)
    keys = f"supply: {{table: {data}/italy_regions/consegne-vaccini-latest.csv, "
    keys += "columns: {date: data_consegna, doses: numero_dosi}}\n"
    keys += f"calibration: {{counts: {data}/italy_regions/dpc-covid19-ita-andamento-nazionale.csv, covers: through, "
    keys += "columns: {date: data}, observe: {totale_casi: {total: sum(R)}}, fit: {gamma: {min: 0.01, max: 1}}}\n"
    study = "model: sir.yaml\nstart: 2020-12-01\ntoday: 2020-12-20\nhorizon: 2021-08-01\noutcomes: {ill: sum(R)}\n"
    counted, delivered = Session(write("s.yaml", study + keys)).accounts()
    assert "1 out of line with the running total (line 117)" in counted.why  # a revision in June 2020
    in_time = ledger[ledger.data_consegna <= "2021-08-01"]
    assert (delivered.rows, delivered.used) == (len(ledger), len(in_time))
    assert delivered.total == pytest.approx(in_time.numero_dosi.sum()) and round(delivered.total) == 71_126_976
    national = pd.read_csv(data / "italy_regions/dpc-covid19-ita-andamento-nazionale.csv")
    totals = national.set_index(national.data.str[:10]).totale_casi
    assert counted.total == totals["2020-12-19"] - totals["2020-11-30"]


def test_the_ecdc_tracker_as_history_and_as_supply(data, write):
    path = data / "ecdc/vaccine_tracker_2021-06-30.csv"
    write("one.yaml", "compartments: [S, V]\nparameters: {doses: 0}\ninitial: {S: 9e6}\n"
          "transitions: {dose: {from: S, to: V, doses: doses}}")  # fmt: skip
    rows = f"table: {path}, where: {{Region: AT, TargetGroup: ALL}}"
    study = "model: one.yaml\nstart: 2020-12-28\ntoday: 2021-05-03\nhorizon: 2021-06-27\noutcomes: {open: S}\n"
    study += f"history: {{{rows}, columns: {{date: YearWeekISO, doses: FirstDose}}}}\n"
    study += f"supply: {{ecdc: {{file: {path}, products: {{any: [COM, MOD, AZ, JANSS]}}, countries: AT, "
    study += "first_week: 2020-W53, last_week: 2021-W25}, scale: 1}"
    given, delivered = Session(write("s.yaml", study)).accounts()
    whole = pd.read_csv(path)
    own = whole.query("Region == 'AT' and TargetGroup == 'ALL'")
    assert given.rows == delivered.rows == len(whole)
    assert given.total == pytest.approx(own.FirstDose[own.YearWeekISO < "2021-W18"].sum())
    assert delivered.total == own.NumberDosesReceived[own.YearWeekISO <= "2021-W25"].sum()
