"""Counts that still lack reports. The delays are ours, so the true totals are known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import workspaces

from sbmlvax import SbmlvaxError
from sbmlvax.fit.late_reports import known_counts, nowcast
from sbmlvax.results.session import Session

GROWING = np.round(100 * 1.1 ** np.arange(12))


def weekly(totals):
    days = pd.date_range("2026-01-05", periods=len(totals), freq="7D").date
    rows = [f"{day},{zone},{n:.0f}" for day, n in zip(days, totals, strict=True) for zone in ("Amba", "Boro")]
    return "\n".join(["week_start,zone,cases", *rows])


def session_of(folder, cases, stated="estimate", **more):
    study = workspaces.new(folder, cases=cases, flags=["cases.running_total=false"], **more).study
    study.write_text(study.read_text().replace("late_reports: estimate", f"late_reports: {stated}"))
    return Session(study)


def last_parts(session):
    return session.fitting.problem.series[0].complete[-3:].tolist()


def test_a_break_in_the_trend_of_all_places_is_read_as_late_reports_and_a_steady_fall_is_not(tmp_path):
    late = GROWING * np.append(np.ones(10), [0.75, 0.4])
    rivals = session_of(tmp_path, weekly(late)).fitting.problem.rival_parts[:, 10:12]
    assert (rivals.min(axis=0) < [0.75, 0.4]).all() and np.median(rivals[:, 1]) == pytest.approx(0.4, abs=0.1)
    assert last_parts(session_of(tmp_path, weekly(GROWING))) == [1, 1, 1]
    assert last_parts(session_of(tmp_path, weekly(GROWING[::-1] ** 2 / 100))) == [1, 1, 1]


def test_stated_parts_hold_and_the_forecast_is_of_whole_counts(tmp_path):
    session = session_of(tmp_path, weekly([200] * 10 + [100, 40]), "[50%, 0.2]")
    assert last_parts(session) == [1, 0.5, 0.2]
    tables = {name: pd.DataFrame(table) for name, table in session.fitting.calibrate().tables.items()}
    assert tables["nowcast"].p50.tolist() == pytest.approx([400, 400], rel=0.03)
    assert tables["totals"].p50.tolist()[11:13] == pytest.approx([80, 400], rel=0.2)
    assert last_parts(session_of(tmp_path, weekly([200] * 10 + [100, 40]), "1")) == [1, 1, 1]
    with pytest.raises(SbmlvaxError, match=r"line \d+: late_reports: '40' is no part"):
        last_parts(session_of(tmp_path, weekly(GROWING), "[75, 40]"))


def test_revisions_since_the_last_plan_teach_the_delay_where_the_trend_cannot(tmp_path):
    truth = np.array([300, 900, 200, 700, 150, 800, 250, 900, 300, 600])
    known = 1 - np.exp(-np.arange(10)) * (1 - np.exp(-1))  # by weeks of age, at a mean delay of a week
    then = session_of(tmp_path, weekly(truth[:9] * known[8::-1]))
    now, alone = (session_of(tmp_path, weekly(truth * known[::-1])) for _ in range(2))
    now.earlier = SimpleNamespace(fit={}, counts=known_counts(then.fitting.problem.series))
    assert last_parts(now) == pytest.approx(known[2::-1], abs=0.06)
    assert last_parts(alone) == [1, 1, 1]


def test_a_line_lists_two_dates_give_its_nowcast(tmp_path):
    generator = np.random.default_rng(1)
    days = np.repeat(np.arange(84), generator.poisson(10 * np.exp(0.02 * np.arange(84))))
    known = days + generator.negative_binomial(3, 3 / 13, len(days))
    first = pd.Timestamp("2026-01-05")
    onsets, samples = (first + pd.to_timedelta(own, "D") for own in (days, known))
    table = pd.DataFrame({"date_of_onset": onsets, "date_of_sample": samples, "zone": "Amba"})[known < 84]
    made = workspaces.new(tmp_path, cases=table.to_csv(index=False), today="2026-03-30")
    assert made.keys["calibration"]["columns"]["reported"] == "date_of_sample"
    problem = Session(made.study).fitting.problem
    found = nowcast(problem.series, problem.rival_parts, generator)["nowcast"].tail(3)
    truth = np.bincount(days // 7)[-3:]
    assert found.reported.iloc[-1] < 0.3 * truth[-1] and found.p50.tolist() == pytest.approx(truth, rel=0.25)
    assert (found.p05 <= truth).all() and (truth <= found.p95).all()
