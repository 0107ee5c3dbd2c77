"""Law 13: a plan is no worse than the last one's remainder, than giving nothing, or than one on coarser periods."""

import random

import pytest
from support import SIR

from sbmlvax.policy.shares import channel_words
from sbmlvax.results.evaluate import evaluate
from sbmlvax.results.planning import Planning
from sbmlvax.results.records import Issued, Task
from sbmlvax.results.session import Session

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")
SEEDS = range(5)


def study_of(write, seed, policies, more=""):
    pick = random.Random(seed)
    betas = {town: round(pick.uniform(0.12, 0.4), 2) for town in ("North", "South")}
    write("sir.yaml", SIR)
    text = f"""
    model: sir.yaml
    set: {{"beta[North]": {betas["North"]}, "beta[South]": {betas["South"]}}}
    horizon: 64
    methods: euler
    euler_step: 0.25
    supply: {{rate: {pick.choice([30, 80])}, carry_over: {seed % 2 == 1}}}
    outcomes: {{cases: sum(I) + sum(R), loss: cases + {pick.choice([1.5, 2, 3])} * doses_given}}
    starts: 3
    policies: {policies}
    {more}
    """
    return Session(write("s.yaml", text))


def planned(session, policy):
    search = Planning(session, Task("euler", "baseline", policy))
    return search.conclude(search.run()).plans[0][1]


@pytest.mark.parametrize("seed", SEEDS)
def test_finer_periods_and_free_times_do_no_worse(write, seed):
    shapes = {"two": ", periods: 2", "eight": ", periods: 8", "free": ""}
    policies = ", ".join(f"{name}: {{optimise: stepwise{keys}}}" for name, keys in shapes.items())
    session = study_of(write, seed, f"{{{policies}}}")
    two, eight, free = (planned(session, name).objective for name in shapes)
    baseline = Planning(session, Task("euler", "baseline", "two")).problem.goal.origin
    assert max(eight, free) <= two * (1 + 1e-6) and two < baseline


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_is_no_worse_than_giving_nothing(write, seed):
    session = study_of(write, seed, "{best: {optimise: stepwise, may_leave_unused: true}}", "objective: loss")
    objective = planned(session, "best").objective
    without = study_of(write, seed, "{nothing: {rule: none}}", "objective: loss")
    assert objective <= evaluate(without, Task("euler", "baseline", "nothing")).loss * (1 + 1e-9)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_plan_is_no_worse_than_the_last_one(write, seed):
    """The last one had finer periods than this one may have."""
    last = planned(study_of(write, seed, "{best: {optimise: stepwise, periods: 16}}"), "best")
    session = study_of(write, seed, "{best: {optimise: stepwise, periods: 1}}")
    alone = planned(session, "best")
    session.earlier = Issued(0, "", {}, {"best": last.schedule}, channel_words(session.study.ledger.groups))
    assert planned(session, "best").objective <= last.objective * (1 + 1e-9) < alone.objective * (1 - 1e-4)
