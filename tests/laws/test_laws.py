"""What holds for every study, on generated ones. `make laws` runs 2,000."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from generated import HORIZON, STEP, Writing, campaign_recipe, recipe, write_study
from support import runner

from sbmlvax.results.evaluate import evaluate, judge, validation_of
from sbmlvax.results.planning import Planning
from sbmlvax.results.records import Task
from sbmlvax.results.session import Session
from sbmlvax.run.export import policy_sbml
from sbmlvax.search.plan import Plan
from sbmlvax.workflow.check import check_study

COUNT = int(os.environ.get("SBMLVAX_STUDIES", "8"))
STRUCTURES = int(os.environ.get("SBMLVAX_STRUCTURES", "0"))  # sets of equations among them; 0 for one each
FIRST = int(os.environ.get("SBMLVAX_FIRST_STUDY", "0"))
COMPARED = ("cases", "cost", "doses_supplied", "doses_given", "doses_expired", "people_owed")

# The Runge-Kutta step is only a stand-in for AMICI here, and libRoadRunner checks what it gives.
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning", "ignore:The step .* is too coarse")


class Run:
    def __init__(self, path):
        self.session = Session(path)
        self.tasks = [task for task in self.session.tasks() if task.scenario in ("baseline", "mild", "same")]
        self.found = {task[1:]: evaluate(self.session, task) for task in self.tasks if task.policy != "again@long"}

    def numbers(self, scenario, policy):
        return [self.found[scenario, policy].quantities[name] for name in COMPARED]


def doses_balance_and_people_are_kept(run):
    """Laws 1 and 2, by sums of our own. Each run also checks them itself, and would warn."""
    for evaluation in run.found.values():
        totals, people = evaluation.quantities, evaluation.curves
        parts = [totals[f"doses_{name}"] for name in ("given", "in_store", "expired", "lost")]
        assert min(parts) >= -1e-6 and sum(parts) == pytest.approx(totals["doses_supplied"])
        assert evaluation.doses.given.sum() == pytest.approx(totals["doses_given"], abs=1e-3)
        assert people.min() >= -1e-9 and np.ptp(people.sum(axis=1)) < 1e-6
        protected = people[-1, 3:].sum()
        assert protected <= totals["doses_given"] + 1e-6


def agree(first, second, **tolerance):
    for key in first.found:
        assert second.numbers(*key) == pytest.approx(first.numbers(*key), **tolerance), key


def a_replay_in_its_own_world_is_its_source(run, made):
    if made.supply != "pulse" and not made.controls:
        source = run.numbers("mild", made.policies[0])
        assert run.numbers("mild", "again@mild") == pytest.approx(source, rel=1e-5, abs=0.05)


def the_export_equals_the_summary(made, folder):
    session = Session(write_study(folder, made, euler_step=STEP / 8))
    task = Task("rk4", "baseline", made.policies[0])
    path = folder / "exported.xml"
    path.write_text(policy_sbml(session.runner(task.method), session.pose(task)))
    simulator = runner(path)
    simulator.integrator.relative_tolerance = simulator.integrator.absolute_tolerance = 1e-8
    simulator.simulate(0, HORIZON, 2)
    summary = evaluate(session, task).quantities
    for name in ("cases", "cost"):
        assert simulator[name] == pytest.approx(summary[name], rel=2e-4)


def runs_draws_and_the_search_see_the_summarys_values(made, folder):
    """With a policy's own `set` under a scenario, which is where their values could part."""
    own = {"set": {"contact": "0.8 * contact"}}
    policies = {"rule": {"rule": "population"} | own, "plan": {"optimise": "stepwise"} | own}
    stochastic = {"runs": 12, "steps": round(HORIZON / STEP)}
    path = write_study(folder, made, policies=policies, worlds=[], stochastic=stochastic)
    session, task = Session(path), Task("euler", "long", "rule")
    cases = evaluate(session, task).quantities["cases"]

    runs = validation_of(session, task).run(range(12))[:, 0]
    assert runs.mean() == pytest.approx(cases, abs=5 * runs.std(ddof=1) / 12**0.5 + 0.02 * cases)

    problem = Planning(session, task._replace(policy="plan")).problem
    nothing = problem.decisions.with_fewer_doses(problem.baseline, 0)
    session.plans[task._replace(policy="plan")] = Plan(nothing, problem.decisions.schedule(nothing), 0, "kernel", STEP)
    seen = problem.goal.objective(
        problem.goal.values(problem.surrogate.observe(problem.decisions.columns(nothing), problem.accuracy))
    )
    assert seen == pytest.approx(evaluate(session, task._replace(policy="plan")).loss, rel=1e-9)

    if made.draws:
        fixed = write_study(folder, made, policies={"rule": policies["rule"]}, worlds=[])
        session = Session(fixed)
        _, drawn = judge(session, range(1))
        given = Session(fixed, {"contact": session.study.draws.judge[0, 0]})
        assert drawn.values[0, 0] == pytest.approx(evaluate(given, drawn.task).loss, rel=1e-9)


def a_constrained_plan_keeps_its_limit_and_beats_pro_rata(made, folder):
    """Law 8, with a limit that binds unless the first town is the one to favour."""
    outcomes = {"cases": "sum(I) + sum(R)", "north": "I[north] + R[north]"}
    plan = {"optimise": "stepwise", "starts": 2, "constraints": {"north": {"no_worse_than": "pro_rata"}}}
    session = Session(write_study(folder, made, outcomes=outcomes, policies={"plan": plan}, worlds=[]))
    search = Planning(session, task := Task("euler", "baseline", "plan"))
    session.adopt(search.conclude(search.run()))
    found, usual = (evaluate(session, task._replace(policy=name)).quantities for name in ("plan", "pro_rata"))
    assert found["north"] <= usual["north"] * (1 + 1e-7) and found["cases"] <= usual["cases"] * (1 + 1e-7)


def own_doses_as_history(session, task, today, step, path):
    edges, groups = np.arange(0, today + step / 2, step), session.study.ledger.groups
    course = session.runner(task.method).course(session.pose(task), edges)
    rows = [
        (
            start,
            start + step,
            groups.names[channel.group],
            groups.vaccines[channel.vaccine],
            channel.number,
            doses,
        )
        for start, own in zip(edges, np.maximum(0, course.between(course.given, edges)), strict=False)
        for channel, doses in zip(groups.channels, own, strict=True)
        if channel.is_open
    ]
    pd.DataFrame(rows, columns=["start", "end", "group", "vaccine", "dose_number", "doses"]).to_csv(path, index=False)


@pytest.mark.parametrize("seed", range(FIRST, FIRST + COUNT))
def test_moving_today_forward_on_a_plans_own_doses_changes_nothing(seed, tmp_path):
    """Law 10. A policy's own `set` and controls act from today, so those are no fixed plans."""
    made = replace(recipe(seed, STRUCTURES), today="")
    if made.supply == "pulse":
        made = replace(made, supply="stockpile")
    before = Session(write_study(tmp_path, made))
    for policy, today in zip([name for name in made.policies if not name.startswith("own_")], (9, 23), strict=False):
        task = Task("euler", "baseline", policy)
        own_doses_as_history(before, task, today, STEP, tmp_path / "given.csv")
        after = Session(write_study(tmp_path, made, today=today, history="given.csv"))
        assert not after.case(task).supply.mismatches
        first, second = (evaluate(session, task).quantities for session in (before, after))
        assert [second[name] for name in COMPARED] == pytest.approx([first[n] for n in COMPARED], rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("seed", range(FIRST + 3, FIRST + COUNT, 8))
def test_a_generated_study_keeps_the_laws_on_amici(seed, tmp_path):
    made = recipe(seed, STRUCTURES)
    exact, stepped = (
        Run(write_study(tmp_path, made, methods="amici")),
        Run(write_study(tmp_path, made, euler_step=0.01)),
    )
    doses_balance_and_people_are_kept(exact)
    agree(exact, stepped, rel=5e-3, abs=1)


@pytest.mark.parametrize("seed", range(FIRST + 1, FIRST + COUNT, 3))
def test_a_generated_plan_keeps_its_constraint(seed, tmp_path):
    a_constrained_plan_keeps_its_limit_and_beats_pro_rata(recipe(seed, STRUCTURES), tmp_path)


@pytest.mark.parametrize("seed", range(FIRST, FIRST + COUNT))
def test_a_generated_study_keeps_the_laws(seed, tmp_path):
    made = recipe(seed, STRUCTURES)
    path = write_study(tmp_path / "plain", made)
    plain = Run(path)
    check_study(plain.session)
    doses_balance_and_people_are_kept(plain)
    a_replay_in_its_own_world_is_its_source(plain, made)
    the_export_equals_the_summary(made, tmp_path / "exported")
    runs_draws_and_the_search_see_the_summarys_values(made, tmp_path / "seen")

    idle = Run(write_study(tmp_path / "idle", made, Writing(idle=True, cut=True, shift=45)))
    agree(plain, idle, rel=1e-7, abs=1e-4)
    for policy in idle.session.policies.in_scenario("same"):
        assert idle.numbers("same", policy.name) == idle.numbers("baseline", policy.name)
    for samples in judge(idle.session, range(2)):
        assert samples.values[:, 0] == pytest.approx(idle.found[samples.task[1:]].quantities[samples.quantities[0]])

    by_set = Run(write_study(tmp_path / "by_set", made, Writing(by_set=True)))
    agree(plain, by_set, rel=1e-9, abs=1e-6)  # law 16

    reworded = Run(write_study(tmp_path / "reworded", made, Writing(shuffled=True, unit="week", split=True)))
    agree(plain, reworded, rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("seed", range(FIRST, FIRST + max(3, COUNT // 10)))
def test_a_generated_campaign_keeps_the_laws(seed, tmp_path):
    made = campaign_recipe(seed)
    plain = Run(write_study(tmp_path / "plain", made))
    check_study(plain.session)
    doses_balance_and_people_are_kept(plain)
    the_export_equals_the_summary(made, tmp_path / "exported")
    for writing in (Writing(idle=True, shift=45), Writing(shuffled=True), Writing(by_set=True)):
        agree(plain, Run(write_study(tmp_path / "other", made, writing)), rel=1e-7, abs=1e-4)
