"""A study made ready to run: checked, with its engines built when they are first needed."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sbmlvax.analysis.burn_in import BurnIn
from sbmlvax.analysis.comparisons import Comparisons
from sbmlvax.analysis.reproduction import Reproduction
from sbmlvax.engines.simulator import Simulator
from sbmlvax.inputs.errors import Findings, InputError, Place
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.optimize.confirm import Plan
from sbmlvax.optimize.frontier import frontier_policies
from sbmlvax.optimize.problem import Problem
from sbmlvax.optimize.starts import Starts
from sbmlvax.policy.attach import attach
from sbmlvax.policy.checks import check_drives, check_schedules
from sbmlvax.policy.fixed import fixed_schedule
from sbmlvax.policy.policies import Policy, read_policies
from sbmlvax.policy.schedule import AMOUNT, Schedule, union_of_edges
from sbmlvax.stochastic.validate import validated
from sbmlvax.study.scenarios import BASELINE, resolve_changes, worlds_of
from sbmlvax.study.study import Case, Study

if TYPE_CHECKING:
    from sbmlvax.analysis.calibration.fit import Fit
    from sbmlvax.analysis.calibration.likelihood import FitProblem

REPLAY_PERIODS = 320  # at least, on which a replayed plan's amounts are constant


class Task(NamedTuple):
    method: str
    scenario: str
    policy: str


class Session:
    def __init__(self, path: Path, changes: Mapping[str, str | float] | None = None, sbml: Path | None = None) -> None:
        self.study = study = Study(path, changes, sbml)
        findings = Findings()
        with findings.at():
            self.policies = read_policies(study)
            self.comparisons = Comparisons(study, list(self.policies.by_name))
        with findings.at():
            self.reproduction = Reproduction(study)
        with findings.at():
            self.burn_in = BurnIn(study, study.spec.burn_in) if study.spec.burn_in else None
        self.parameters: list[str] = []
        for selector in study.spec.report_parameters:
            with findings.at(selector.place, "report_parameters"):
                self.parameters += [id_ for id_, _ in study.scope.select(selector)]
        with findings.at():
            check_drives(study)
        findings.raise_any()
        self.methods = list(dict.fromkeys(study.spec.methods))
        self.plans: dict[Task, Plan] = {}
        self._simulators: dict[str, Simulator] = {}

    def check(self) -> None:
        """Find every further problem that shows without compiling."""
        study, spec, findings = self.study, self.study.spec, Findings()
        here = Place(str(study.path))
        check_schedules(study, self.policies)
        with findings.at(here):
            attached = attach(study, self.policies, self.policies.columns).model
            attached.inline(attached.rules())
        with findings.at(here, "stochastic"):
            validated(study, self.policies)
        with findings.at():
            self.reproduction(study.case(BASELINE))
        with findings.at():
            if spec.frontier:
                frontier_policies(spec.frontier, self.policies)
        with findings.at():
            if spec.script:
                locate(spec.script)
        with findings.at(here):
            if spec.calibration:
                resolve_changes(study.scope, {Text(name): Text(0) for name in self.fit_problem.handed_on})
            elif spec.uncertainty:
                study.case(BASELINE, study.draws.changes(study.draws.judge[:1])[0])
        for stockpile in spec.stockpiles.values():
            from sbmlvax.analysis.stockpile.populations import read_populations  # SciPy is slow to import

            with findings.at():
                read_populations(locate(stockpile.table))
        findings.raise_any()

    def start(self) -> None:
        """From here on, cases begin where the burn-in ends. That needs a compiled model."""
        spec = self.study.spec.burn_in
        self.study.burn_in = self.burn_in if spec and spec.start_from_it else None

    @cached_property
    def fit_problem(self) -> "FitProblem":
        from sbmlvax.analysis.calibration.counts import counts_problem
        from sbmlvax.analysis.calibration.petab_problem import petab_problem

        spec = self.study.spec.calibration
        assert spec
        if spec.counts and not spec.petab:
            return counts_problem(self.study, spec, spec.counts)
        if spec.counts or not spec.petab:
            raise InputError("calibration: give either petab or counts.")
        problem = petab_problem(locate(spec.petab), spec.condition)
        if not problem.handed_on:
            raise InputError(
                "calibration: say which PEtab condition the study is about, with 'condition'.",
                spec.petab.place,
            )
        return problem

    def calibrate(self) -> "Fit":
        from sbmlvax.analysis.calibration.fit import fit  # pandas is slow to import

        spec = self.study.spec
        assert spec.calibration
        return fit(self.fit_problem, spec.calibration.starts, spec.calibration.ensemble, spec.seed)

    def simulator(self, method: str) -> Simulator:
        if method not in self._simulators:
            self._simulators[method] = Simulator(self.study, self.policies, method)
        return self._simulators[method]

    def policy(self, task: Task) -> Policy:
        return self.policies.by_name[task.policy]

    def case(self, task: Task) -> Case:
        return self.study.case(task.scenario, self.policy(task).changes)

    def worlds(self, task: Task) -> dict[str, str]:
        return worlds_of(task.scenario, self.study.spec.worlds, self.policy(task).scenarios)

    def tasks(self) -> list[Task]:
        """Every policy in every scenario that it runs in, by every method."""
        return [
            Task(method, scenario, policy.name)
            for method in self.methods
            for scenario in self.study.scenarios
            for policy in self.policies.in_scenario(scenario)
        ]

    def planned_as(self, task: Task) -> Task:
        """One plan for a set of worlds is made once, under the first of them."""
        is_shared = self.policy(task).spec.over == "worlds"
        return task._replace(scenario=next(iter(self.worlds(task).values()))) if is_shared else task

    def searches(self, *, late: bool) -> list[Task]:
        """The plans to make. The late ones need each world's own optimum first."""
        return [
            task
            for task in self.tasks()
            if (spec := self.policy(task).spec).optimise
            and bool(spec.regret_against) == late
            and self.planned_as(task) == task
        ]

    def sources(self, task: Task) -> list[Task]:
        """What must be planned before this task's schedule can be made."""
        policy = self.policy(task)
        name = policy.spec.replay or policy.spec.regret_against
        scenarios = [s for world, s in self.worlds(task).items() if policy.world in ("", world)] if name else []
        return [Task(task.method, scenario, str(name)) for scenario in scenarios]

    def problem(self, task: Task) -> tuple[Problem, Starts]:
        simulator, policy, sources = self.simulator(task.method), self.policy(task), self.sources(task)
        best = {}
        for source in sources:
            case = self.case(source)
            outcomes = simulator.run(self.schedule(source), case).outcomes
            best[source.scenario] = float(case.evaluate(policy.objective.values()) @ outcomes[list(policy.objective)])
        problem = Problem(simulator, policy, task.scenario, best or None)
        known = [(f"{s.policy} of {s.scenario}", problem.imitate(self.schedule(s), self.case(s))) for s in sources]
        return problem, Starts(problem, known)

    def schedule(self, task: Task, case: Case | None = None) -> Schedule:
        policy = self.policy(task)
        if policy.spec.optimise:
            return self.plans[self.planned_as(task)].schedule
        if policy.is_fixed:
            return fixed_schedule(self.study, policy, case or self.case(task))
        return self._replay(task, *self.sources(task))

    def _replay(self, task: Task, source: Task) -> Schedule:
        """The amounts that the source gave in its own world. After its horizon, none."""
        assert self.study.allocation
        schedule, case = self.schedule(source), self.case(source)
        edges = union_of_edges(
            union_of_edges(schedule.edges, case.supply_edges),
            np.linspace(0, case.horizon, REPLAY_PERIODS + 1),
        )
        course = self.simulator(task.method).run(schedule, case, edges)
        amounts = course.between(course.given, edges)[:, : len(self.study.allocation.first)] / np.diff(edges)[:, None]
        if (horizon := self.case(task).horizon) > case.horizon:
            edges, amounts = np.append(edges, horizon), np.vstack([amounts, 0 * amounts[0]])
        return Schedule(edges, {AMOUNT: np.maximum(0, amounts)})


def share_of(items: Sequence[Task], shard: int, shards: int) -> list[Task]:
    """Every so-many-th item, shifted on each round so that no job gets all the slow kinds."""
    return [item for i, item in enumerate(items) if (i + i // shards) % shards == shard]
