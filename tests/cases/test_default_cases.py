"""Defaults that could flatter a plan or hide a doubt. A warning that a test does not expect fails it."""

import math
import shutil
from pathlib import Path

import pandas as pd
import pytest
from briefs import Brief
from support import command

import sbmlvax
from sbmlvax import SbmlvaxError
from sbmlvax.model.people import backward_flows_at_start, per_person_rates
from sbmlvax.report.page import make_report
from sbmlvax.results import reruns
from sbmlvax.results.evaluate import value_doses
from sbmlvax.results.records import Task
from sbmlvax.results.session import Session

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")

STORED = Path(__file__).parents[1] / "formats/1/outbreak/results/plan"
MODEL = """
axes: {town: [A, B]}
compartments: {S: [town], I: [town], V: [town]}
parameters: {"doses[town]": 0, risk: 0, spare: 1}
initial: {"S[A]": 100, "S[B]": 5000, "I[A]": 4900}
transitions:
  infection: {from: S, to: I, per_person: risk}
  vaccination: {from: S, to: V, doses: doses}
"""


@pytest.fixture
def study(write):
    def with_keys(keys):
        write("m.yaml", MODEL)
        return write("s.yaml", f"model: m.yaml\nhorizon: 20\nmethods: rk4\noutcomes: {{open: sum(S)}}\n{keys}")

    return with_keys


def doses_given(path):
    return sbmlvax.evaluate(sbmlvax.load(path), "pro_rata").value("doses_given")


@pytest.mark.parametrize(("keys", "doses"), [("", 2000), ("allocation: {overflow: false}", 1100), ("format: 1", 1100)])
def test_pro_rata_passes_on_what_a_group_cannot_take(study, keys, doses):
    """A gets half of the 2,000 doses, and has 100 people for them."""
    assert doses_given(study(f"supply: {{rate: 100}}\n{keys}")) == pytest.approx(doses, rel=1e-3)


@pytest.mark.parametrize(("keys", "errors"), [("", "negative_binomial"), ("format: 1", "poisson")])
def test_counts_may_scatter_more_than_by_poissons_law(study, write, keys, errors):
    write("c.csv", "time,ill\n1,4900\n2,4950")
    fit = 'calibration: {counts: c.csv, observe: {ill: "sum(I)"}, fit: {risk: {min: 0.001, max: 1}}}'
    assert Session(study(f"{fit}\n{keys}")).fitting.problem.series[0].errors == errors


def test_one_more_dose_counts_the_stock_too(study):
    """Each dose takes one person out of S."""
    session = Session(study("today: 5\nsupply: {in_store: 900}"))
    assert value_doses(session, Task("rk4", "baseline", "pro_rata")).supply == pytest.approx(1, rel=1e-2)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("scenarios: {more: {spare: 2}}", "has no effect"),
        ("scenarios: {high: {risk: 0.1}}\npolicies: {calm: {set: {risk: 0.01}}}", "overwrites the value"),
        ("today: 5\nsupply: {rate: 100}", "nothing says how many were given"),
        ("set: {risk: -0.1}", "flow backwards"),
        ("set: {risk: 04/01/2027}", "a date or arithmetic"),
    ],
)
def test_a_study_that_would_mislead_is_refused(study, keys, cause):
    with pytest.raises(SbmlvaxError, match=cause):
        sbmlvax.load(study(keys))


def test_a_run_that_breaks_a_law_gives_no_numbers(study):
    with pytest.raises(SbmlvaxError, match="is negative"):
        sbmlvax.evaluate(sbmlvax.load(study("set: {risk: 0.1 - 0.01 * time}")), "unchanged")


def test_a_script_from_outside_needs_its_flag(study, write, tmp_path):
    write("extra.py", "")
    write("elsewhere/empty", "")
    said = command("sbmlvax", "run", study("script: extra.py"), cwd=tmp_path / "elsewhere", fails=True)
    assert "--allow-script" in said and not (tmp_path / "elsewhere/results").exists()


def test_the_teams_first_day_may_be_a_date(study):
    keys = "start: 2027-01-04\nsupply: {stockpile: 50}\ncampaign: {teams: 1, per_team_day: 50, coverage: 0.01, "
    plan = sbmlvax.evaluate(sbmlvax.load(study(keys + "lead_time: 2027-01-13}\npolicies: {p: {campaign: [B]}}")), "p")
    assert str(plan.campaign.start_date.iloc[0]) == "2027-01-13"


def brief_with(tmp_path, table, **columns):
    folder = shutil.copytree(STORED, tmp_path / "results")
    pd.read_csv(folder / f"{table}.csv").assign(**columns).to_csv(folder / f"{table}.csv", index=False)
    make_report(folder)
    return Brief(sbmlvax.Results(folder))


def test_a_poor_fit_is_not_trusted(tmp_path):
    words = brief_with(tmp_path, "fit_verdict", status="poor").text["trust"]
    assert words.startswith("Confidence: low The model fits the counts poorly.") and "do not rely" in words


def test_an_interval_from_refits_is_called_unchecked(tmp_path):
    assert "unchecked" in brief_with(tmp_path, "fit_diagnostics", value=math.nan).text["limits"]


def test_a_run_beyond_the_horizon_that_fails_is_told_of(study, tmp_path):
    session = Session(study("set: {risk: 0.01 * sqrt(21 - time)}\npolicies: {calm: {set: {risk: 0.5 * risk}}}"))
    (rerun,) = reruns.beyond_the_horizon(session, Task("rk4", "baseline", "calm"))
    assert math.isnan(rerun.after)
    assert "could not be run further" in brief_with(tmp_path, "reruns", after=rerun.after).text["limits"]


def test_an_empty_compartment_a_hair_below_zero_is_no_backward_flow(write):
    text = "compartments: [A, B]\ninitial: {A: 100}\ntransitions:\n"
    write("m.yaml", text + "  go: {from: A, to: B, flow: (A + 0.5 * A) / (2 + time)}")
    model = Session(write("s.yaml", "model: m.yaml\nhorizon: 9\noutcomes: {gone: B}")).study.model
    assert not backward_flows_at_start(model, per_person_rates(model), {"A": -1e-14, "B": 100})
