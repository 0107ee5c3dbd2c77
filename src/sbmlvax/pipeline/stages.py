"""The stages of a study's run. Each returns what later stages need, in a form that JSON holds."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.progress import progress
from sbmlvax.optimize.confirm import Plan, confirm
from sbmlvax.optimize.frontier import frontier_policies, trace_frontier
from sbmlvax.optimize.problem import Problem
from sbmlvax.optimize.starts import Start
from sbmlvax.pipeline.evaluate import describe_scenario, evaluate, fine_allocation, judge
from sbmlvax.pipeline.layout import WORK, Request
from sbmlvax.pipeline.session import Session, Task, share_of
from sbmlvax.stochastic.validate import Validation, validated
from sbmlvax.study.scenarios import BASELINE

SHARDED = ("search", "confirm", "follow_up", "evaluate", "validate")
SCHEDULES_KEPT = 4  # of the best starts


class Job:
    """One stage's share of the work. The working folder must be the request's origin."""

    def __init__(self, folder: Path, shard: int = 0) -> None:
        self.folder, self.shard, self.request = folder, shard, Request.stored(folder)

    def path(self, stage: str, shard: int = 0) -> Path:
        return self.folder / WORK / (f"{stage}_{shard}.json" if stage in SHARDED else f"{stage}.json")

    def store(self, stage: str, result: object, notes: list[str]) -> None:
        # Snakemake passes over an input that is rewritten unchanged, so each file also holds the request.
        stored = {"request": asdict(self.request), "result": result, "notes": notes}
        write_atomically(self.path(stage, self.shard), json.dumps(stored))

    def load(self, stage: str) -> Iterator[dict[str, Any]]:
        for shard in range(self.request.jobs if stage in SHARDED else 1):
            yield json.loads(self.path(stage, shard).read_text())

    def gather(self, stage: str, key: str) -> list[Any]:
        return [item for stored in self.load(stage) for item in stored["result"][key]]

    @cached_property
    def unfitted(self) -> Session:
        request = self.request
        return Session(Path(request.study), request.changes, Path(request.sbml) if request.sbml else None)

    @cached_property
    def session(self) -> Session:
        session = self.unfitted
        if session.study.spec.calibration:
            fit = next(self.load("calibrate"))["result"]
            session.study.adopt_fit(fit["best"], fit["ensemble"])
        session.start()
        return session

    def planning_stages(self) -> list[str]:
        session = self.session
        return [
            "confirm",
            *(["follow_up"] if session.study.spec.frontier or session.searches(late=True) else []),
        ]

    def with_plans(self, *stages: str) -> Session:
        for stage in stages or self.planning_stages():
            self.session.plans |= {Task(*task): Plan.from_json(plan) for task, plan in self.gather(stage, "plans")}
        return self.session

    def own_range(self, count: int) -> range:
        return range(count * self.shard // self.request.jobs, count * (self.shard + 1) // self.request.jobs)

    def own(self, tasks: list[Task], doing: str) -> Iterator[Task]:
        mine = share_of(tasks, self.shard, self.request.jobs)
        for i, task in enumerate(mine):
            progress(f"{doing} {i + 1} of {len(mine)} ({task.policy}, {task.scenario})")
            yield task


def prepare(job: Job) -> None:
    """Check everything, then compile the models that every later job needs."""
    session = job.unfitted
    session.check()
    for method in session.methods:
        session.simulator(method)
    if session.burn_in:
        session.burn_in(session.study.case(BASELINE).changes)


def calibrate(job: Job) -> dict[str, Any]:
    found = job.unfitted.calibrate()
    tables = {name: table.to_dict("list") for name, table in found.tables.items()}
    return {"best": found.best, "ensemble": found.ensemble, "tables": tables}


def search(job: Job) -> dict[str, Any]:
    """Many plans are dealt out whole, and a few start by start."""
    session, jobs = job.session, job.request.jobs
    tasks, found = session.searches(late=False), []
    whole = len(tasks) >= 4 * jobs
    for task in job.own(tasks, "searching") if whole else tasks:
        _, starts = session.problem(task)
        for index in range(starts.count) if whole else range(job.shard, starts.count, jobs):
            progress(f"{task.policy}, {task.scenario}: start {index + 1} of {starts.count}")
            found.append((task, starts.run(index).to_json()))
    return {"starts": found}


def confirm_plans(job: Job) -> dict[str, Any]:
    starts = defaultdict(list)
    for task, start in sorted(job.gather("search", "starts"), key=lambda pair: pair[1]["index"]):
        starts[Task(*task)].append(Start.from_json(start))
    found: dict[str, list[Any]] = {"plans": [], "schedules": []}
    for task in job.own(job.session.searches(late=False), "confirming"):
        _plan(job.session, task, job.session.problem(task)[0], starts[task], found)
    return found


def _plan(session: Session, task: Task, problem: Problem, starts: list[Start], found: dict[str, list[Any]]) -> None:
    """Add the plan, and for the baseline scenario what it and the best starts hand out."""
    plan = confirm(problem, starts)
    found["plans"].append((task, plan.to_json()))
    if task.scenario == BASELINE and task.method == session.methods[0]:
        best = sorted((s.descent for s in starts if s.status == "converged"), key=lambda d: d.rank)[:SCHEDULES_KEPT]
        for rank, decisions in enumerate([plan.decisions, *(descent.decisions for descent in best)]):
            rows = fine_allocation(session, task, problem.decisions.schedule(decisions))
            found["schedules"] += [(rank, *row) for row in rows.allocation]


def follow_up(job: Job) -> dict[str, Any]:
    """What needs other plans first: plans of least regret, and the fairness frontier."""
    session = job.with_plans("confirm")
    found: dict[str, list[Any]] = {"plans": [], "schedules": [], "starts": [], "frontier": []}
    for task in job.own(session.searches(late=True), "searching"):
        problem, starts = session.problem(task)
        ended = [starts.run(index) for index in range(starts.count)]
        found["starts"] += [(task, start.to_json()) for start in ended]
        _plan(session, task, problem, ended, found)
    if (spec := session.study.spec.frontier) and job.shard == job.request.jobs - 1:
        ends, method = frontier_policies(spec, session.policies), session.methods[0]
        fair, free = (session.plans[Task(method, BASELINE, policy.name)] for policy in ends)
        points = trace_frontier(session.simulator(method), ends[0], fair, free, spec.points)
        found["frontier"] = [asdict(point) | {"outcomes": point.outcomes.tolist()} for point in points]
    return found


def evaluate_policies(job: Job) -> dict[str, Any]:
    session = job.with_plans()
    scenarios = list(session.study.scenarios)[job.shard :: job.request.jobs]
    draws = [judge(session, job.own_range(len(session.study.draws.judge)))] if session.study.uncertainty else []
    return {
        "policies": [(task, asdict(evaluate(session, task))) for task in job.own(session.tasks(), "simulating")],
        "scenarios": [(scenario, describe_scenario(session, scenario).summary) for scenario in scenarios],
        "draws": draws,
    }


def validate(job: Job) -> dict[str, Any]:
    session, found = job.with_plans(), []
    for scenario, policy in validated(session.study, session.policies):
        task = Task(session.methods[0], scenario, policy)
        validation = Validation(session.study, session.policies, session.schedule(task), session.case(task))
        if job.shard == 0:
            validation.check()
        found.append((scenario, policy, validation.quantities, validation.run(job.own_range(validation.runs)).tolist()))
    return {"runs": found}


STAGES: dict[str, Callable[[Job], object]] = {
    "prepare": prepare,
    "calibrate": calibrate,
    "search": search,
    "confirm": confirm_plans,
    "follow_up": follow_up,
    "evaluate": evaluate_policies,
    "validate": validate,
}
