"""From an optimised policy in one scenario to its plan."""

from collections.abc import Iterable, Sequence

from sbmlvax.inputs.progress import progress
from sbmlvax.optimize.confirm import confirm
from sbmlvax.optimize.frontier import FrontierPoint, frontier_policies, trace_frontier
from sbmlvax.optimize.problem import Problem
from sbmlvax.optimize.starts import Start, Starts
from sbmlvax.optimize.worth import worth_of
from sbmlvax.pipeline.evaluate import fine_doses
from sbmlvax.pipeline.records import RankedSchedule, Task, Work
from sbmlvax.pipeline.replanning import earlier_schedule
from sbmlvax.pipeline.session import Session
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.stochastic.margins import with_margins
from sbmlvax.study.scenarios import BASELINE

SCHEDULES_KEPT = 4  # of the best starts


class Search:
    """Its starts may be run in any jobs, and then be confirmed in another."""

    def __init__(self, session: Session, task: Task, starts: int | None = None) -> None:
        self._session, self._task = session, task
        simulator, policy, sources = session.simulator(task.method), session.policy(task), session.sources(task)
        assert isinstance(policy, Optimised)
        best = {}
        for source in sources:
            case = session.case(source)
            outcomes = simulator.run(session.schedule(source), case).outcomes
            best[source.scenario] = float(case.evaluate(policy.objective.values()) @ outcomes[list(policy.objective)])
        self.problem = problem = Problem(simulator, policy, task.scenario, best or None)
        known = [
            (f"{source.policy} of {source.scenario}", problem.imitate(session.schedule(source), session.case(source)))
            for source in sorted(sources)
        ]
        self._earlier = []
        if schedule := earlier_schedule(session, task):
            self._earlier = [problem.imitate(schedule, problem.case)]
            known.append(("the earlier plan", self._earlier[0]))
        self._starts = Starts(problem, known)
        self._starts.count = self.count = starts or self._starts.count

    def run(self, indices: Iterable[int] | None = None) -> list[Start]:
        """These starts, or all."""
        ended = []
        for index in range(self.count) if indices is None else indices:
            progress(f"{self._task.policy}, {self._task.scenario}: start {index + 1} of {self.count}")
            ended.append(self._starts.run(index))
        return ended

    def conclude(self, starts: Sequence[Start]) -> Work:
        """The plan, and for the baseline scenario what it and the best starts hand out."""
        session, task = self._session, self._task
        plan = confirm(self.problem, starts, self._earlier)
        if any(constraint.under_chance for constraint in self.problem.policy.constraints):
            plan = with_margins(self.problem, plan, starts)
        work = Work(plans=[(task, plan)], worths=[(task, worth_of(self.problem, plan))])
        if session.study.ledger and task.scenario == BASELINE and task.method == session.methods[0]:
            converged = [start.descent for start in starts if start.status == "converged"]
            best = sorted(converged, key=lambda descent: descent.rank)[:SCHEDULES_KEPT]
            schedules = [plan.schedule, *(self.problem.decisions.schedule(descent.decisions) for descent in best)]
            for rank, schedule in enumerate(schedules):
                work.schedules.append(RankedSchedule(task, rank, fine_doses(session, task, schedule)))
        return work


def frontier(session: Session) -> list[FrontierPoint]:
    spec, method = session.study.spec.frontier, session.methods[0]
    assert spec
    ends = frontier_policies(spec, session.policies)
    tasks = [Task(method, BASELINE, policy.name) for policy in ends]
    if not all(map(session.has_schedule, tasks)):
        return []
    fair, free = (session.plans[task] for task in tasks)
    return trace_frontier(session.simulator(method), ends[0], fair, free, spec.points)
