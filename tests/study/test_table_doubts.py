"""Tables whose plain reading would be wrong. A warning that a test does not expect fails it."""

import pytest

from sbmlvax import SbmlvaxError
from sbmlvax.results.session import Session

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")

MODEL = """
compartments: {S: [], I: [], V: []}
parameters: {risk: 0.001, doses: 0}
initial: {S: 100000}
transitions:
  infection: {from: S, to: I, per_person: risk}
  vaccination: {from: S, to: V, doses: doses}
"""
ROLES = {
    "counts": "calibration: {counts: t.csv, observe: {cases: {increase: I}}, fit: {risk: {min: 1e-6, max: 1}}, KEYS}",
    "history": "history: {table: t.csv, KEYS}",
}


@pytest.fixture
def account(write):
    def of(role, rows, keys="", today="2027-03-01"):
        write("m.yaml", MODEL)
        write("t.csv", rows.replace(" / ", "\n"))
        common = f"model: m.yaml\nstart: 2027-01-04\ntoday: {today}\nhorizon: 200\nsupply: {{in_store: 50}}\n"
        study = write("s.yaml", f"{common}outcomes: {{left: S}}\n{ROLES[role].replace('KEYS', keys)}")
        (found,) = (own for own in Session(study).accounts() if own.table.startswith(role))
        return found

    return of


def test_a_year_a_month_and_a_day_are_a_date(account):
    read = account("history", "year,month,day,doses / 2027,1,30,10 / 2027,1,31,20 / 2027,2,1,15", today="2027-02-02")
    assert (read.first, read.last, read.total) == ("2027-01-30", "2027-02-01", 45)


def test_dates_go_before_the_number_of_their_week(account):
    read = account("counts", "year,week,week_ending,cases / 2027,2,2027-01-23,3 / 2027,3,2027-01-30,5")
    assert (read.first, read.last) == ("2027-01-17", "2027-01-30")


def test_dates_that_end_months_are_those_months(account):
    rows = "date,doses / 2027-02-28,400 / 2027-03-31,70 / 2027-04-30,0"
    read = account("history", rows, today="2027-05-01")
    assert (read.first, read.total) == ("2027-02-01", 470)


def test_each_place_has_its_own_running_total(account):
    days = zip((10, 11, 17, 18, 24, 25), "XYXYXY", (100, 150, 200, 250, 300, 350), strict=True)
    rows = " / ".join(["date,district,cumulative", *(f"2027-01-{day},{place},{total}" for day, place, total in days)])
    assert account("history", rows, "columns: {doses: cumulative}", "2027-01-26").total == 650


@pytest.mark.parametrize(
    ("rows", "keys", "total"),
    [
        ("W01,X,3 / W01,Y,4 / W01,Niger,7", "add_up: [district]", 14),
        ("W01,X,3 / W01,Y,4 / W01,Niger,7 / W02,X,5 / W02,Y,4 / W02,Niger,9", "", 16),
        ("W01,X,3 / W01,Y,40 / W02,X,5 / W03,X,5 / W03,Y,44", "", 92),
        ("W01,X,3 / W01,Y,40 / W02,X,5 / W03,X,5 / W03,Y,44", "missing: zero", 97),
        ("W01,X,3 / W02,X,4 / Total,,7", "", 7),
    ],
)
def test_totals_are_left_out_and_a_sum_that_lacks_a_report_is_a_gap(account, rows, keys, total):
    assert account("counts", f"week,district,cases / {rows}".replace("W0", "2027-W0"), keys).total == total


@pytest.mark.parametrize(
    ("role", "rows", "cause"),
    [
        ("counts", "week,district,cases / W01,X,3 / W01,Y,4 / W01,Niger,7", "'Niger' equals the sum"),
        ("history", "week,doses / W01,300 / W01,300", "line 3.*date and group of an earlier one"),
        ("history", "week,doses / W01,300 / W02,", "line 3.*no number of doses"),
        ("history", "week,doses / 2026-W50,300 / W01,5", "300 doses lie before time 0"),
        ("history", "week,doses / 2027-W20,300", "after today, so none"),
        ("history", "week,status,doses / W01,done,300 / W02,planned,500", "planned under 'status'"),
        ("history", "week,round,doses / W01,1,300 / W05,2,900", "more than the first"),
    ],
)
def test_what_cannot_be_accounted_for_stops_the_run(account, role, rows, cause):
    with pytest.raises(SbmlvaxError, match=cause):
        account(role, rows.replace(" W0", " 2027-W0"))


def test_a_tracker_that_starts_late_is_refused(account):
    rows = "date,cumulative / 2027-01-17,9000 / 2027-01-18,9100 / 2027-01-19,9200"
    with pytest.raises(SbmlvaxError, match="the first total, 9,000"):
        account("history", rows, "columns: {doses: cumulative}", "2027-01-20")
    rows = rows.replace("cumulative", "cumulative / 2027-01-05,0")
    assert account("history", rows, "columns: {doses: cumulative}", "2027-01-20").total == 9200


def test_months_over_a_new_year_need_their_years(account):
    with pytest.raises(SbmlvaxError, match="over a new year"):
        account("counts", "month,cases / Nov,3 / Dec,4 / Jan,7 / Feb,9", "year: 2026")


def test_a_measure_with_the_word_of_a_place_parts_no_running_total(account):
    days = enumerate(zip((10, 20, 30, 40), (1, 2, 1, 2), strict=True), start=4)
    rows = " / ".join(
        ["date,cumulative,in_hospital", *(f"2027-01-0{day},{total},{beds}" for day, (total, beds) in days)]
    )
    assert account("history", rows, "columns: {doses: cumulative}", "2027-01-08").total == 40
