"""Problems on which a search can go wrong in silence. A warning that a test does not expect fails it."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, run_study

import sbmlvax
from sbmlvax import SbmlvaxWarning
from sbmlvax.engines.kernel import KernelSolver
from sbmlvax.minimise import Minimum
from sbmlvax.results.session import Session
from sbmlvax.run import derived
from sbmlvax.search import descent, space

CASES = Path(__file__).parent / "search"
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


def best(case, policy="best", changes=None, **options):
    return sbmlvax.optimise(sbmlvax.load(CASES / case / "study.yaml", changes), policy, **options)


def test_the_time_of_a_switch_is_found_in_another_basin():
    plan = best("budget-switch-time", starts=6)
    assert plan.value("infections") == pytest.approx(57.30, abs=0.01)
    assert plan.controls.query("name == 'uv'").end.tolist() == pytest.approx([7.226, 300], abs=0.01)
    assert plan.starts.objective.min() == pytest.approx(plan.value("infections"))


def test_a_start_that_is_cut_off_has_not_converged():
    assert set(best("converged-unasked").starts.status) == {"stopped"}


@pytest.mark.long
def test_more_courses_to_choose_from_do_no_harm():
    assert best("mixed-doses-search-stalls", starts=4).value("deaths_total") <= 5378.2


@pytest.mark.parametrize("key", ["", "may_leave_unused: true"])
def test_a_plan_is_no_worse_than_giving_nothing(write, key):
    policy = f"{{optimise: stepwise, period_length: 30, {key}}}"
    study = sbmlvax.load(write("s.yaml", f"extends: {CASES}/none-beats-plan/study.yaml\npolicies: {{best: {policy}}}"))
    assert sbmlvax.optimise(study, "best").value("objective") <= 2122.5


def test_harmful_doses_are_held_back_without_a_rule_that_shows_it(write):
    plan = "optimise: stepwise, periods: 2"
    policies = f"policies: {{best: {{{plan}}}, every_dose: {{{plan}, may_leave_unused: false}}}}"
    study = sbmlvax.load(write("s.yaml", f"extends: {CASES}/none-beats-plan/study.yaml\n{policies}"))
    fewer, every = (sbmlvax.optimise(study, name) for name in ("best", "every_dose"))
    assert fewer.value("objective") < 0.99 * every.value("objective")
    assert fewer.value("doses_given") < every.value("doses_given")


def test_the_best_order_is_an_order(write):
    """No order is listed, so the search must find it."""
    rule = "{shares: {Upper: [1, 0], Lower: rest}, periods: [0, 40, 120]}"
    policies = f"{{switch: {rule}, best_order: {{optimise: priority}}}}"
    study = sbmlvax.load(write("s.yaml", f"extends: {CASES}/order-is-no-order/study.yaml\npolicies: {policies}"))
    assert sbmlvax.optimise(study, "best_order").value("infections_total") == pytest.approx(15_147, abs=1)
    assert [plan.better_rule for plan in study._session.plans.values()] == ["switch"]


def test_more_supply_moves_the_limits_of_a_comparison_too():
    worth = best("worth-of-supply", "fair").worth.set_index("quantity").value
    assert worth["more_supply"] == pytest.approx(0.381, rel=0.02)


@pytest.mark.long
def test_a_new_plan_is_no_worse_than_last_weeks(tmp_path):
    shutil.copytree(CASES / "replan-worse-than-old/inputs", tmp_path, dirs_exist_ok=True)
    study = tmp_path / "config/studies/now.yaml"
    study.write_text(study.read_text().replace("models/grammar", str(ROOT / "models/grammar")))
    run_study(study, tmp_path / "out")
    study.write_text(study.read_text().replace("today: 2027-02-01", "today: 2027-02-08"))
    results = run_study(study, tmp_path / "out")
    change = results.table("changes").query("kind == 'objective'")
    assert change.now.item() <= change.earlier.item()
    assert results.table("starts").objective.min() == pytest.approx(change.now.item(), rel=1e-4)


def test_a_plan_that_a_reshuffle_would_better_is_told_of(monkeypatch, write):
    """The search is cut off where it begins."""
    monkeypatch.setattr(descent, "minimise", lambda function, start, *_: function(start) and Minimum(start, False))
    monkeypatch.setattr(space, "informed_seeds", lambda problem, *_: [("pro rata", problem.baseline)])
    monkeypatch.setattr("sbmlvax.search.search.random_seed", lambda problem, _: ("pro rata", problem.baseline))
    free = "allocation: {overflow: false}\npolicies: {free: {optimise: stepwise, period_length: 14}}"
    study = write("s.yaml", f"extends: {CASES / 'worth-of-supply/study.yaml'}\n{free}")
    with pytest.warns(SbmlvaxWarning, match="moving doses still promises.*after 2 starts"):
        sbmlvax.optimise(sbmlvax.load(study), "free", starts=1)


def test_a_gradient_of_ten_zones_takes_one_run_and_one_scale_of_r0(data, tmp_path, monkeypatch):
    shutil.copytree(CASES / "slow-fit", tmp_path, dirs_exist_ok=True)
    counts = pd.read_csv(data / "katanga_measles_2015/cases_weekly_2015.csv").rename(columns={"zone": "region"})
    zones = counts.groupby("region").cases.sum().nlargest(10).index
    counts[counts.region.isin(zones)].iloc[:, :3].to_csv(tmp_path / "cases.csv", index=False)
    people = pd.read_csv(data / "katanga_measles_2015/zones.csv", index_col="zone").population_under5
    people.loc[zones].rename("population").rename_axis("region").to_csv(tmp_path / "groups.csv")
    pd.DataFrame(0.0005 + 0.995 * np.eye(10), zones, zones).to_csv(tmp_path / "contacts.csv")
    problem, calls = Session(tmp_path / "study.yaml").fitting.problem, []
    assert problem.with_gradient(problem.parameters.nominal)[1].all()
    for owner, name in ((KernelSolver, "forward"), (KernelSolver, "backward"), (derived, "radius_of")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args, name=name, real=real: calls.append(name) or real(*args))
    problem.with_gradient(problem.parameters.nominal + 0.01)
    assert (calls.count("forward"), calls.count("backward")) == (1, 1) and calls.count("radius_of") <= 1
