"""The particle filter: against Kalman's, on a model that is linear in its logarithms; and on an outbreak."""

import numpy as np
import pandas as pd
import pytest
import workspaces

from sbmlvax import SbmlvaxError
from sbmlvax.fit.filter import belief
from sbmlvax.fit.filter.particles import Particles
from sbmlvax.results.session import Session

MODEL = """
axes: {place: [A, B, C]}
compartments: {N: [place]}
parameters: {"rate[place]": 100, unused: 1}
transitions:
  arrival: {to: N, flow: rate * unused}
"""
STUDY = """
model: m.yaml
horizon: 20
today: 12
methods: rk4
outcomes: {n: sum(N)}
stochastic: {runs: 0}
calibration:
  counts: c.csv
  covers: before
  observe: {"cases[place]": {increase: N, errors: negative_binomial, dispersion: 25}}
  vary: {rate: {every: 1, sd: 0.3, half_life: 2}}
  posterior: filter
  ensemble: 8
  forecast: 2
"""
SD, KEPT, NOISE = 0.3, 0.5**0.5, 1 / 25 + 1 / 100


@pytest.fixture
def walking(write):
    generator = np.random.default_rng(3)
    levels = np.zeros((12, 3))
    for t in range(1, 12):
        levels[t] = KEPT * levels[t - 1] + SD * generator.normal(size=3)
    counts = generator.poisson(100 * np.exp(levels) * generator.gamma(25, 1 / 25, levels.shape))
    write("m.yaml", MODEL)
    write("c.csv", pd.DataFrame(counts, pd.RangeIndex(1, 13, name="time"), list("ABC")).to_csv())
    return counts, lambda more="": Session(write("s.yaml", STUDY + more))


def kalman(counts):
    """The last level's mean and variance by place, and the log-likelihood."""
    mean, variance, total = np.zeros(3), 0.0, 0.0
    for t, row in enumerate(counts):
        if t:
            mean, variance = KEPT * mean, KEPT**2 * variance + SD**2
        surprise, spread = np.log(row / 100) + NOISE / 2 - mean, variance + NOISE
        total += (-(surprise**2) / spread / 2 - np.log(2 * np.pi * spread) / 2 - np.log(row)).sum()
        mean, variance = mean + variance / spread * surprise, variance * NOISE / spread
    return mean, variance, total


def test_a_pass_has_kalmans_state_and_likelihood(walking):
    counts, session = walking
    fitter = session().fitting.fitter
    particles = Particles(fitter.track, fitter.engine, np.zeros(1), 2048, np.random.default_rng(0)).up_to(np.inf)
    mean, variance, likelihood = kalman(counts)
    last = particles.paths().fading.reshape(3, 19, -1)[:, 10]
    assert last.mean(axis=1) == pytest.approx(mean, abs=0.05)
    assert last.std(axis=1) == pytest.approx(np.full(3, variance**0.5), rel=0.2)
    assert particles.log_likelihood == pytest.approx(likelihood, abs=1.5)


def test_the_forecast_fades_from_that_state_and_a_later_fit_starts_from_this_one(walking):
    counts, session = walking
    found = session().fitting.calibrate()
    ahead = pd.DataFrame(found.tables["forecast"]).query("time == 14")
    assert ahead.fitted.tolist() == pytest.approx(100 * np.exp(KEPT**2 * kalman(counts)[0]), rel=0.08)
    spread = np.sqrt(KEPT**4 * kalman(counts)[1] + (1 + KEPT**2) * SD**2 + NOISE)
    assert np.log(ahead.p95 / ahead.p05).mean() == pytest.approx(2 * 1.645 * spread, rel=0.25)

    later = session()
    later.earlier = type("Earlier", (), {"fit": found.point | {"rate.volatility": 2.5}, "counts": {}})
    starts = [later.fitting.fitter.start(index) for index in later.fitting.fitter.starts()]
    assert np.mean([start.point for start in starts]) == pytest.approx(np.log(2.5) / 0.4, abs=0.05)


def test_a_shared_value_is_learned(walking, write):
    _, session = walking
    found = session("  fit: {unused: {min: 0.01, max: 100, prior: {lognormal: [3, 1]}}}").fitting.calibrate()
    assert found.values.best["unused"] == pytest.approx(1, abs=0.25)


def test_draws_that_stray_when_they_are_run_whole_are_not_quoted(walking, monkeypatch):
    _, session = walking
    whole_runs = belief._whole_runs

    def with_some_doubled(*arguments, every=2):
        return [run * (3 if i % every else 1) for i, run in enumerate(whole_runs(*arguments))]

    monkeypatch.setattr(belief, "_whole_runs", with_some_doubled)
    tables = session().fitting.calibrate().tables
    assert dict(zip(tables["diagnostics"]["quantity"], tables["diagnostics"]["value"], strict=True))["draws"] == 64
    assert pd.DataFrame(tables["forecast"]).query("time == 1").p95.max() < 160
    monkeypatch.setattr(belief, "_whole_runs", lambda *arguments: with_some_doubled(*arguments, every=50))
    with pytest.raises(SbmlvaxError, match="only 2 of the filter's 128 draws follow the counts"):
        session().fitting.calibrate()


def test_what_the_filter_cannot_do_is_refused_by_the_check(walking, write):
    write("s.yaml", STUDY.replace("vary: {rate:", "vary: {unused:"))
    with pytest.raises(SbmlvaxError, match="each parameter under 'vary' to be by place"):
        Session(write("t.yaml", "extends: s.yaml")).fitting  # noqa: B018


def test_many_counts_in_each_place_still_teach_the_shared_values(write):
    write("m.yaml", MODEL.replace("C]}", "C], age: [a, b, c, d, e]}").replace("N: [place]", "N: [place, age]"))
    rows = pd.MultiIndex.from_product([range(1, 13), list("ABC"), list("abcde")], names=["time", "place", "age"])
    counts = np.random.default_rng(0).negative_binomial(1, 1 / 101, len(rows))
    write("c.csv", pd.DataFrame({"cases": counts}, rows).to_csv())
    study = STUDY.replace("cases[place]", "cases[place, age]").replace(", dispersion: 25", "")
    assert Session(write("s.yaml", study)).fitting.calibrate().point["cases.dispersion"] == pytest.approx(1, abs=0.3)


def test_a_shared_rise_lasts_alike_whether_counts_come_daily_or_weekly(write):
    write("m.yaml", MODEL)
    study = STUDY.replace("horizon: 20\ntoday: 12", "horizon: 200\ntoday: 56").replace(
        "dispersion: 25", "dispersion: K"
    )
    study = study.replace("every: 1, sd: 0.3, half_life: 2", "every: 14, sd: 0.45, shared_sd: 0.06, half_life: 14")
    lasting = []
    for days in (1, 7):
        ends = pd.Index(range(days, 57, days), name="time")
        write("c.csv", pd.DataFrame(dict.fromkeys("ABC", days * np.where(ends > 42, 300, 100)), ends).to_csv())
        fitter = Session(write("s.yaml", study.replace("K", str(5 * days)))).fitting.fitter
        particles = Particles(fitter.track, fitter.engine, np.zeros(1), 512, np.random.default_rng(0))
        lasting.append(particles.up_to(np.inf).paths().fading.reshape(3, 14, -1)[:, -1].mean())
    assert lasting[0] == pytest.approx(lasting[1], rel=0.15) and lasting[0] > 0.2


def weekly(by_place):
    days = pd.date_range("2026-01-05", periods=len(next(iter(by_place.values()))), freq="7D").date
    table = pd.DataFrame(by_place, pd.Index(days, name="week_start")).rename_axis(columns="zone")
    return table.stack().rename("cases").to_csv()


def test_a_place_that_has_slowed_is_not_taken_to_be_done(tmp_path):
    rising_and_level = [2, 5, 9, 20, 38, 70, 110, 140, 150, 145, 150, 140]
    cases = weekly({"Amba": rising_and_level, "Boro": [0, 1, 0, 0, 2, 0, 1, 0, 0, 1, 0, 0]})
    found = Session(workspaces.new(tmp_path, cases=cases).study).fitting.calibrate()
    last = pd.DataFrame(found.tables["forecast"]).query("group == 'Amba'").iloc[-1]
    assert last.p05 < 60 and last.p95 > 140
