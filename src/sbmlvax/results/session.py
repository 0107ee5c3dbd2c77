"""A study made ready to run: checked, with its engines built when they are first needed."""

import copy
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from sbmlvax.inputs.account import Account
from sbmlvax.inputs.errors import Findings, InputError
from sbmlvax.policy.change import NO_CHANGE, Change
from sbmlvax.policy.checks import check_drives
from sbmlvax.policy.kinds.found import Found
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.kinds.replay import Replay
from sbmlvax.policy.kinds.what_if import WhatIf
from sbmlvax.policy.policies import read_policies
from sbmlvax.policy.policy import FixedPolicy, Policy
from sbmlvax.results.comparisons import Comparisons
from sbmlvax.results.records import Issued, Task, Work
from sbmlvax.results.reproduction import Reproduction
from sbmlvax.run.posed import Posed
from sbmlvax.run.replay import replayed
from sbmlvax.run.runner import Runner
from sbmlvax.search.plan import Plan
from sbmlvax.search.worth import PlanWorth
from sbmlvax.study.build import read_study
from sbmlvax.study.case import Case
from sbmlvax.study.file import StudySource
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.study import FittedValues
from sbmlvax.study.values import Layer

if TYPE_CHECKING:
    from sbmlvax.results.fitting import Fitting


class Session:
    def __init__(
        self,
        source: StudySource,
        changes: Mapping[str, str | float] | None = None,
        sbml: Path | None = None,
        earlier: Issued | None = None,
    ) -> None:
        """`earlier` is the plan that a re-plan starts from."""
        self._read_from = source, dict(changes or {}), sbml
        self.earlier = earlier
        self.study = study = read_study(source, changes, sbml, earlier.signed if earlier else None)
        findings = Findings()
        with findings.at():
            self.policies = read_policies(study)
            self.comparisons = Comparisons(study, list(self.policies.by_name))
            check_drives(study, self.policies)
        with findings.at():
            self.reproduction = Reproduction(study)
        self.parameters: list[str] = []
        for selector in study.spec.report_parameters:
            with findings.at(selector.place, "report_parameters"):
                self.parameters += [id_ for id_, _ in study.scope.select(selector)]
        findings.raise_any()
        self.methods: list[str] = list(dict.fromkeys(study.spec.methods))
        self.plans: dict[Task, Plan] = {}
        self.worths: dict[Task, PlanWorth] = {}
        self.without_plan: set[Task] = set()
        self._runners: dict[str, Runner] = {}

    @cached_property
    def fitting(self) -> "Fitting":
        """Of a study with a calibration."""
        from sbmlvax.results.fitting import Fitting  # pandas is slow to import

        return Fitting(self.runner(), self.earlier)

    def accounts(self) -> list[Account]:
        """Of each dated table that the study reads."""
        study, accounts = self.study, list[Account]()
        if study.spec.calibration:
            accounts += self.fitting.problem.accounts
        if study.history:
            accounts += study.history.accounts
        if study.ledger:
            accounts += study.ledger.supply.accounts(study.stated_case(BASELINE).horizon)
        return accounts

    def with_fit(self, fit: FittedValues) -> "Session":
        fitted = copy.copy(self)
        fitted.study = self.study.with_fit(fit)
        fitted._runners = {}
        fitted.plans = {}
        fitted.worths = {}
        fitted.without_plan = set()
        return fitted

    def after(self, earlier: Issued | None) -> "Session":
        """The same study as a re-plan of that one."""
        return Session(*self._read_from, earlier) if earlier else self

    def under(self, changes: Mapping[str, str | float]) -> "Session":
        """With other values, and the fit and the plans that this one has."""
        source, stated, sbml = self._read_from
        changed = Session(source, {**stated, **changes}, sbml, self.earlier).with_fit(self.study.fit)
        for task in self.plans:
            if changed.case(task).horizon != self.case(task).horizon:
                raise InputError("a plan is made for one horizon, and these changes move that.")
        changed.plans = dict(self.plans)
        return changed

    def runner(self, method: str | None = None) -> Runner:
        """By default, that of the study's first method."""
        method = method or self.methods[0]
        if method not in self._runners:
            self._runners[method] = Runner(self.study, self.policies, method)
        return self._runners[method]

    def adopt(self, work: Work) -> None:
        """Take note of what searches have found."""
        self.plans |= work.plans
        self.worths |= work.worths
        self.without_plan |= {own.task for own in work.no_plans}

    def has_schedule(self, task: Task) -> bool:
        """Not if the search for its plan, or for one that it builds on, has failed."""
        return self.planned_as(task) not in self.without_plan and all(map(self.has_schedule, self.sources(task)))

    def policy(self, task: Task) -> Policy:
        return self.policies.by_name[task.policy]

    def case(self, task: Task) -> Case:
        return self.runner(task.method).case(task.scenario, self.policy(task).layers)

    @property
    def baseline(self) -> Task:
        """The policy that gains are measured from, in the baseline scenario and by the first method."""
        return Task(self.methods[0], BASELINE, self.policies.baseline.name)

    def baseline_of(self, task: Task) -> Task:
        """What this one's gain is measured from."""
        return task._replace(policy=self.policies.baseline_of(task.policy))

    def baseline_tasks(self) -> list[Task]:
        """Each policy that has a schedule there."""
        tasks = (self.baseline._replace(policy=policy.name) for policy in self.policies.in_scenario(BASELINE))
        return list(filter(self.has_schedule, tasks))

    @property
    def baseline_case(self) -> Case:
        """Without any policy's own values."""
        return self.runner().case(BASELINE)

    def tasks(self) -> list[Task]:
        """Every policy in every scenario that it runs in, by every method."""
        return [
            Task(method, scenario, policy.name)
            for method in self.methods
            for scenario in self.study.scenarios
            for policy in self.policies.in_scenario(scenario)
        ]

    def planned_as(self, task: Task) -> Task:
        """The task under which this one's plan is made."""
        policy = self.policy(task)
        return task._replace(scenario=policy.planned_in(task.scenario)) if isinstance(policy, Optimised) else task

    def searches(self, *, late: bool) -> list[Task]:
        """The plans to make. The late ones need other plans first."""
        optimised = [task for task in self.tasks() if isinstance(self.policy(task), Optimised)]
        return [task for task in optimised if self.planned_as(task) == task and bool(self.sources(task)) == late]

    def sources(self, task: Task) -> list[Task]:
        """What must be planned before this task's schedule can be made."""
        return [Task(task.method, scenario, name) for scenario, name in self.policy(task).needs(task.scenario)]

    def fixed(self, task: Task, made_for: Change = NO_CHANGE) -> FixedPolicy:
        """The task's policy with all its decisions made. They are meant for this change, and so do not follow it."""
        policy = self.policy(task)
        if isinstance(policy, FixedPolicy):
            return policy
        if isinstance(policy, Optimised):
            plan = self.plans[self.planned_as(task)]
            return policy.found(plan.schedule, plan.route, plan.rule, made_for)
        (source,) = self.sources(task)
        if isinstance(policy, WhatIf):
            return policy.of(self.fixed(source))
        assert isinstance(policy, Replay)
        runner = self.runner(task.method)
        posed = runner.pose(self.fixed(source, made_for), source.scenario, change=made_for)
        schedule = replayed(runner, policy, posed, self.case(task))
        return Found(policy, schedule, made_for)

    def pose(self, task: Task, draw: Layer | None = None) -> Posed:
        return self.runner(task.method).pose(self.fixed(task), task.scenario, draw)

    def loss(self, task: Task, posed: Posed) -> float:
        """Of any run, by the task's method and the objective of its policy. Lower is better."""
        return float(self.runner(task.method).outcomes(posed) @ self.policy(task).weights(posed.case))
