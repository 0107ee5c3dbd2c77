"""Laws 14 and 15, and law 12 for a campaign's questions: every part of the results runs the same plan."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from generated import HORIZON, STEP, Writing, campaign_recipe, recipe, write_study

from sbmlvax.policy.change import NO_CHANGE
from sbmlvax.results.evaluate import evaluate
from sbmlvax.results.questions import answers
from sbmlvax.results.reruns import with_more_supply
from sbmlvax.results.session import Session
from sbmlvax.results.what_if.trial import Trial

SEEDS = range(int(os.environ.get("SBMLVAX_STUDIES", "0")) // 40 or 3)
RECIPES = [recipe(seed) for seed in SEEDS] + [campaign_recipe(seed) for seed in SEEDS]
EACH = pytest.mark.parametrize("made", RECIPES, ids=lambda made: f"{made.seed}{'-campaign' * made.campaign}")
CASES = "sum(I) + sum(R)"


def cases(path, policy):
    session = Session(path)
    return evaluate(session, session.baseline._replace(policy=policy)).quantities["cases"]


@EACH
def test_an_idle_change_changes_nothing(made, tmp_path):
    """Law 14."""
    for policy in made.policies[-2:]:
        session = Session(write_study(tmp_path, made, what_if={"policy": policy, "supply": 1, "delay": 0}))
        source, copy = (session.baseline._replace(policy=name) for name in (policy, "what_if"))
        summary = evaluate(session, source).quantities
        assert evaluate(session, copy).quantities == pytest.approx(summary, rel=1e-9, abs=1e-6, nan_ok=True)

        ours, theirs = ([own.after for own in with_more_supply(session, task)] for task in (source, copy))
        assert theirs == pytest.approx(ours, rel=1e-9) and (ours or made.campaign)

        asked = answers(session) if made.campaign else []
        ours, theirs = (
            [own.value for own in asked if own.policy == name and own.question != "past"]
            for name in (policy, "what_if")
        )
        assert theirs == pytest.approx(ours, rel=1e-9, abs=1e-6) and (ours or not made.campaign)

        for name in (policy, "what_if"):
            assert Trial(session, name).run(NO_CHANGE, STEP)[0] == pytest.approx(summary["cases"], rel=1e-9)


def write_counts(session, path):
    """Of each day before today, a fifth more than the study's own."""
    days = np.arange(round(session.study.today) + 1.0)
    course = session.runner().course(session.pose(session.baseline), days)
    counts = np.round(1.2 * np.diff(np.interp(days, course.times, course.outcomes_so_far[:, 0])))
    dates = pd.Timestamp("2021-01-04") + pd.to_timedelta(days[:-1], unit="D")
    pd.DataFrame({"date": dates, "cases": counts}).to_csv(path, index=False)


@EACH
@pytest.mark.parametrize("by_set", [False, True])
def test_the_fit_the_forecast_and_the_summary_agree(made, by_set, tmp_path):
    """Law 15. The fitted value is also a control, and the baseline policy may set it anew."""
    made = replace(made, today=made.today or "books", draws=False, burn_in=False)
    write_counts(Session(write_study(tmp_path, made)), tmp_path / "counts.csv")
    calibration = {"counts": "counts.csv", "observe": {"cases": {"increase": CASES}}, "starts": 1, "ensemble": 8}
    calibration |= {"covers": "from", "fit": {"contact": {"min": 0.5, "max": 2}}}
    keys = {"calibration": calibration, "compare_with": made.policies[-1]}
    session = Session(write_study(tmp_path, made, Writing(by_set=by_set), **keys))
    found = session.fitting.calibrate()
    assert found.values.best["contact"] > 1.03

    fitted = session.with_fit(found.values)
    course = fitted.runner().course(fitted.pose(fitted.baseline), np.arange(HORIZON + 1.0))
    forecast = pd.DataFrame(found.tables["forecast"])
    ahead = forecast[forecast.time > fitted.study.today]
    so_far = np.interp([fitted.study.today, *ahead.time], course.times, course.outcomes_so_far[:, 0])
    assert len(ahead) > 7 and ahead.fitted.tolist() == pytest.approx(np.diff(so_far).tolist(), rel=1e-6)
    assert sum(found.tables["measurements"]["fitted"]) == pytest.approx(so_far[0] - course.outcomes_so_far[0, 0])


def edited(path, key, **changes):
    study = yaml.safe_load(path.read_text())
    study[key] = study[key] | changes if changes else None
    other = path.with_name("edited.yaml")
    other.write_text(yaml.safe_dump({key: own for key, own in study.items() if own}))
    return other


@pytest.mark.parametrize("seed", SEEDS)
def test_each_answer_is_found_again_by_editing_the_study(seed, tmp_path):
    """Law 12."""
    made = replace(campaign_recipe(seed), supply="stockpile", today="counted" if seed % 2 == 0 else "")
    path = write_study(tmp_path, made, questions={"delay": [7], "supply": [900]})
    found = {(own.policy, own.question, own.setting): own.value for own in answers(Session(path))}
    stock = "in_store" if made.today else "stockpile"
    for policy in made.policies:
        cost = cases(edited(path, "campaign", lead_time=10), policy) - cases(path, policy)
        assert found[policy, "cost_of_delay", "7"] == pytest.approx(cost, rel=1e-6, abs=1e-6)
        without, smaller = (cases(edited(path, "supply", **{stock: doses}), policy) for doses in (0, 900))
        assert found[policy, "supply", "900"] == pytest.approx(without - smaller, rel=1e-6)
    if made.today:
        idle = edited(path, "supply", in_store=0)
        with_history = cases(idle, "listed")
        (averted,) = (value for (_, *asked), value in found.items() if asked == ["past", "all"])
        assert averted == pytest.approx(cases(edited(idle, "history"), "listed") - with_history, rel=1e-6)
