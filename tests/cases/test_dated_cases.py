"""Counts, past doses and deliveries as they are published. A warning that a test does not expect fails it.

The counts come from SciPy's SIR with beta 0.25 and a seed of 20.
"""

import resource
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest
from support import SIR

import sbmlvax
from sbmlvax import SbmlvaxError, SbmlvaxWarning
from sbmlvax.cli.checks import check_file
from sbmlvax.results.session import Session

CASES = Path(__file__).parent / "dated"
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


def told(words):
    return pytest.warns(SbmlvaxWarning, match=words) if words else nullcontext()


def run(path, policy=None):
    study = sbmlvax.load(CASES / path)
    return sbmlvax.evaluate(study, policy or study.policies[0])


@pytest.fixture
def edited(tmp_path):
    def with_change(path, old, new):
        folder = shutil.copytree((CASES / path).parent, tmp_path / "case", dirs_exist_ok=True)
        text = (CASES / path).read_text()
        assert old in text
        (folder / "edited.yaml").write_text(text.replace(old, new))
        return folder / "edited.yaml"

    return with_change


FITS = sorted(path.parent.name for path in CASES.glob("*/clean.yaml") if "seed" in path.read_text())


@pytest.mark.parametrize("case", FITS)
def test_a_clean_table_gives_the_seed_without_a_warning(case):
    plan = run(f"{case}/clean.yaml")
    assert (plan.value("s"), plan.value("b")) == pytest.approx((20, 0.25), rel=0.02)


@pytest.mark.parametrize(
    ("case", "warning"),
    [
        ("week-numbers-as-days", ""),
        ("calendar-week-as-ending", ""),
        ("mmwr-weeks", ""),
        ("missing-row-not-a-gap", ""),
        ("reporting-change-a-week-early", ""),
        ("hxl-tag-row", ""),
        ("months-and-week-ranges", ""),
        ("dip-in-running-total", ""),
    ],
)
def test_counts_are_read_as_they_were_meant(case, warning):
    with told(warning):
        plan = run(f"{case}/study.yaml")
    assert (plan.value("s"), plan.value("b")) == pytest.approx((20, 0.25), rel=0.02)


def test_a_change_of_spacing_needs_its_key(edited):
    with pytest.raises(SbmlvaxError, match=r"the spacing changes at 2027-02-01.*'interval: since_last'"):
        sbmlvax.load(CASES / "daily-then-weekly/study.yaml")
    plan = run(edited("daily-then-weekly/study.yaml", "  observe:", "  interval: since_last\n  observe:"))
    assert (plan.value("s"), plan.value("b")) == pytest.approx((20, 0.25), rel=0.02)


def test_a_first_row_on_the_start_speaks_against_the_default(edited):
    with pytest.raises(SbmlvaxError, match=r"'covers: from'.*'covers: before'"):
        sbmlvax.load(CASES / "period-start-under-date/study.yaml")
    sbmlvax.load(edited("period-start-under-date/study.yaml", "  observe:", "  covers: before\n  observe:"))


def test_rows_of_zero_that_were_left_out(edited):
    path = "zero-rows-left-out/study.yaml"
    with pytest.raises(SbmlvaxError, match=r"no count is 0.*'missing: zero'"):
        sbmlvax.load(CASES / path)
    for right in (edited(path, "  observe:", "  missing: zero\n  observe:"), "zero-rows-left-out/clean.yaml"):
        assert run(right).value("rate") == pytest.approx(16 / 30, rel=1e-3)


@pytest.mark.parametrize("errors", ["poisson", "negative_binomial"])
def test_one_wave_does_not_fit_two(edited, errors):
    path = edited("no-warning-of-bad-fit/study.yaml", "increase: cases", f"increase: cases, errors: {errors}")
    with pytest.warns(SbmlvaxWarning) as caught:
        run(path)
    assert any("The model does not fit cases" in str(warning.message) for warning in caught)


def counts_of(path):
    series = Session(CASES / path).fitting.problem.series
    return {each.group: {end: n for end, n in zip(each.ends, each.counts, strict=True) if n} for each in series}


def test_a_line_list_is_added_up_by_zone_and_day_or_week(edited):
    assert counts_of("line-list/line.yaml") == {"A": {8: 2, 16: 1}, "B": {9: 1}, "C": {10: 1}}
    weekly = edited("line-list/line.yaml", "  observe:", "  interval: 7\n  observe:")
    assert counts_of(weekly) == {"A": {14: 2, 21: 1}, "B": {14: 1}, "C": {14: 1}}
    assert [len(each.counts) for each in Session(weekly).fitting.problem.series] == [3, 3, 3]  # to the list's end


def test_ages_that_the_model_lacks_are_added_up():
    assert counts_of("line-list/by_age.yaml") == {"A": {14: 12, 21: 20}, "B": {14: 2}, "C": {14: 1}}


def test_a_zone_without_cases_runs(edited):
    with told("no rows of cases for B, C.*'missing: zero'"):
        assert counts_of("zone-without-cases/quiet.yaml").keys() == {"A"}
    plan = run(edited("zone-without-cases/quiet.yaml", "  observe:", "  missing: gap\n  observe:"))
    assert plan.value("doses_given_B") > 0


@pytest.mark.parametrize(
    ("path", "warning", "expected"),
    [
        ("history-invents-doses/clean.yaml", "", {"doses_supplied": 2000, "by_today": 1600}),
        ("history-invents-doses/study.yaml", "exceeds the deliveries by 600 doses", {"by_today": 1600}),
        ("history-cut-at-today/clean.yaml", "", {"by_today": 2380}),
        ("history-cut-at-today/study.yaml", "280 doses are taken to be those so far", {"by_today": 2380}),
        ("history-all-ignored/clean.yaml", "", {"by_today": 2700}),
        ("history-all-ignored/study.yaml", "", {"by_today": 2700}),
        ("history-running-totals/clean.yaml", "", {"by_today": 2280}),
        ("history-after-expiry/clean.yaml", "", {"vaccinated": 3000, "doses_expired": 1000}),
        (
            "history-after-expiry/study.yaml",
            "500 doses after their lot had expired",
            {"vaccinated": 3000, "doses_expired": 1000, "doses_in_store": 0, "doses_supplied": 4000},
        ),
        ("dose-number-in-rows/clean.yaml", "", {"by_today": 4000}),
        ("dose-number-in-rows/study.yaml", "", {"by_today": 4000}),
        ("dose-number-in-rows/clean_second.yaml", "", {"by_today": 1200}),
        ("dose-number-in-rows/second.yaml", "", {"by_today": 1200}),
        ("expiry-month-as-number/clean.yaml", "", {"vaccinated": 5600}),
        ("expiry-month-as-number/study.yaml", "", {"vaccinated": 5600}),
        ("months-and-week-ranges/clean_months.yaml", "", {"by_mid_february": 5600}),
        ("months-and-week-ranges/months.yaml", "", {"by_mid_february": 5600}),
        ("replan-loses-stock/feb02.yaml", "exceeds the deliveries by 30,000", {"doses_supplied": 90_000}),
        ("replan-loses-stock/feb09.yaml", "exceeds the deliveries by 30,000", {"doses_supplied": 90_000}),
    ],
)
def test_doses_are_read_as_they_were_meant(path, warning, expected):
    with told(warning):
        plan = run(path)
    assert {name: plan.value(name) for name in expected} == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("case", "old", "new", "expected"),
    [
        ("history-invents-doses", "deliveries.csv", "deliveries.csv, shortfall: early", {"vaccinated": 2000}),
        ("history-invents-doses", "deliveries.csv", "deliveries.csv, shortfall: elsewhere", {"vaccinated": 2600}),
        ("history-invents-doses", "deliveries.csv", "deliveries.csv, in_store: 70", {"vaccinated": 2670}),
        ("history-running-totals", "vaccinated}", "vaccinated}, running_total: true", {"by_today": 2280}),
        ("history-running-totals", "vaccinated}", "vaccinated}, running_total: false", {"by_today": 34_000}),
        ("history-cut-at-today", "doses.csv", "{table: doses.csv, unfinished: spread}", {"by_today": 2220}),
        ("history-cut-at-today", "doses.csv", "{table: doses.csv, unfinished: so_far}", {"by_today": 2380}),
    ],
)
def test_the_line_of_yaml_that_a_warning_gives_settles_it(edited, case, old, new, expected):
    plan = run(edited(f"{case}/study.yaml", old, new))
    assert {name: plan.value(name) for name in expected} == pytest.approx(expected, abs=0.01)


def test_doses_that_look_like_a_total_are_refused_with_both_sums():
    with pytest.raises(SbmlvaxError, match=r"'running_total: true'.*2,280 in all.*34,000 in all"):
        run("history-running-totals/study.yaml")


def test_a_policy_cannot_change_past_deliveries():
    assert run("past-deliveries/study.yaml", "doubled").value("doses_given") == pytest.approx(8000)


@pytest.mark.parametrize("name", ["h1", "h2"])
def test_a_campaigns_end_does_not_depend_on_other_zones(name):
    with told("exceeds the deliveries by 10,000"):
        rows = run(f"history-end-date/{name}.yaml").allocation
    given = rows.query("group == 'A' and doses_given > 0 and start < 28")
    assert (given.start_date.min(), given.end_date.max()) == ("2015-01-12", "2015-01-16")


@pytest.mark.parametrize("horizon", ["2027-06", "30/06/2027", "June 2027"])
def test_a_month_as_the_horizon(write, horizon):
    write("sir.yaml", SIR)
    keys = f"model: sir.yaml\nstart: 2027-01-04\nhorizon: {horizon}\nsupply: {{rate: 1}}\noutcomes: {{ill: sum(I)}}"
    assert run(write("s.yaml", keys)).value("doses_supplied") == pytest.approx(178)


def test_check_prints_the_account():
    said = check_file(CASES / "dose-number-in-rows/study.yaml")
    assert "history: doses.csv, doses, by ISO weeks\n  6 of 8 rows used: 2027-01-04 to 2027-02-14, total 4,000" in said
    assert "left out: 2 of a dose that the model lacks (1,200 in all, lines 7, 9)" in said


@pytest.mark.long
def test_seven_million_rows_are_filtered_as_they_are_read(write):
    write("sir.yaml", SIR)
    write("big.csv", "date,supplier,doses\n").write_text(
        "date,supplier,doses\n" + "2027-01-11,Other,900\n" * 7_000_000 + "2027-01-11,Acme,9000\n"
    )
    keys = "model: sir.yaml\nhorizon: 100\noutcomes: {ill: sum(R)}\nsupply: {table: big.csv%s}"
    done = subprocess.run(
        [sys.executable, "-m", "sbmlvax", "check", write("s.yaml", keys % ", where: {supplier: Acme}")],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9)),
        capture_output=True,
        text=True,
    )
    assert "1 of 7,000,001 rows used: 2027-01-11 to 2027-01-11, total 9,000" in done.stdout, done.stderr
    with pytest.raises(SbmlvaxError, match=r"big.csv.*more than 1,500,000 rows.*where"):
        sbmlvax.load(write("s.yaml", keys % ""))
