"""A study made ready to run: checked, with its engines built when they are first needed."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from sbmlvax.fit.fit_start import FitStart
from sbmlvax.fit.forecast import Forecast
from sbmlvax.inputs.account import Account
from sbmlvax.inputs.errors import Findings, InputError, warn
from sbmlvax.inputs.frozen import require_unchanged
from sbmlvax.inputs.yamlfile import locate
from sbmlvax.policy.checks import check_drives
from sbmlvax.policy.kinds.campaign import Campaign
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.kinds.replay import Replay
from sbmlvax.policy.kinds.what_if import WhatIf
from sbmlvax.policy.policies import read_policies
from sbmlvax.policy.policy import FixedPolicy, Policy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.visits import Route, route_of
from sbmlvax.results.comparisons import Comparisons
from sbmlvax.results.marginal import Marginals
from sbmlvax.results.records import Calibration, Issued, Task, Work
from sbmlvax.results.reproduction import Reproduction
from sbmlvax.run.runner import Simulator
from sbmlvax.search.plan import Plan
from sbmlvax.search.worth import PlanWorth
from sbmlvax.study.build import read_study
from sbmlvax.study.case import Case
from sbmlvax.study.file import files_read
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.study import FittedValues, Study

if TYPE_CHECKING:
    from sbmlvax.fit.fit import FitProblem


class Session:
    def __init__(self, path: Path, changes: Mapping[str, str | float] | None = None, sbml: Path | None = None) -> None:
        self.study = study = read_study(path, changes, sbml)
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
        self.earlier: Issued | None = None
        self.without_plan: set[Task] = set()
        self._simulators: dict[str, Simulator] = {}
        self._marginals: dict[str, Marginals] = {}

    @cached_property
    def fit_problem(self) -> "FitProblem":
        from sbmlvax.fit.counts_fit import CountsFit
        from sbmlvax.fit.petab_problem import petab_problem

        spec = self.study.spec.calibration
        assert spec
        if spec.counts and not spec.petab:
            return CountsFit(self.study, spec, spec.counts, self.policies.baseline)
        if spec.counts or not spec.petab:
            raise InputError("calibration: give either petab or counts.")
        if spec.observe or spec.fit or spec.vary:
            raise InputError("calibration: 'observe', 'fit' and 'vary' belong with counts.", spec.petab.place)
        if self.study.today:
            warn(f"{spec.petab.place}: a PEtab problem is fitted as it is, without the study's history or its today.")
        problem = petab_problem(locate(spec.petab), spec.condition)
        require_unchanged(files_read(locate(spec.petab)))
        if not problem.handed_on:
            raise InputError(
                "calibration: say which PEtab condition the study is about, with 'condition'.",
                spec.petab.place,
            )
        if self.study.burn_in and self.study.burn_in.spec.start_from_it:
            warn(f"{spec.petab.place}: a PEtab problem is fitted from its own start, without the study's burn-in.")
        return problem

    def accounts(self) -> list[Account]:
        """Of each dated table that the study reads."""
        study, accounts = self.study, list[Account]()
        if study.spec.calibration:
            accounts += self.fit_problem.accounts
        if study.history:
            accounts += study.history.accounts
        if study.ledger:
            accounts += study.ledger.supply.accounts(study.stated_case(BASELINE).horizon)
        return accounts

    def fit_starts(self) -> range:
        from sbmlvax.fit.starts import count_starts

        assert self.study.spec.calibration
        return range(count_starts(self.fit_problem, self.study.spec.calibration.starts, self._earlier_fit))

    def fit_start(self, index: int) -> FitStart:
        from sbmlvax.fit.starts import run_start

        spec = self.study.spec
        assert spec.calibration
        return run_start(self.fit_problem, index, spec.calibration.starts, spec.seed, self._earlier_fit)

    def origins(self) -> list[float]:
        """Of the back-test."""
        from sbmlvax.fit.backtest import origins_of

        return origins_of(self.study)

    def forecasts_from(self, origin: float) -> list[Forecast]:
        from sbmlvax.fit.backtest import forecasts_from
        from sbmlvax.fit.counts_fit import CountsFit

        assert isinstance(self.fit_problem, CountsFit)
        return forecasts_from(self.study, self.fit_problem, origin)

    @property
    def _earlier_fit(self) -> dict[str, float] | None:
        return self.earlier.fit if self.earlier else None

    def calibrate(self, starts: Sequence[FitStart] = ()) -> Calibration:
        """From these starts, or from all of its own."""
        from sbmlvax.fit.fit import conclude  # pandas is slow to import

        spec = self.study.spec
        assert spec.calibration
        starts = starts or [self.fit_start(index) for index in self.fit_starts()]
        found = conclude(self.fit_problem, starts, spec.calibration.ensemble, spec.seed, spec.calibration.posterior)
        tables = {name: table.to_dict("list") for name, table in found.tables.items()}
        return Calibration(FittedValues(found.best, found.ensemble), tables, found.point)

    def with_fit(self, fit: FittedValues) -> "Session":
        fitted = copy.copy(self)
        fitted.study, fitted._simulators, fitted._marginals = self.study.with_fit(fit), {}, {}
        fitted.plans, fitted.worths, fitted.without_plan = {}, {}, set()
        return fitted

    def with_study(self, study: Study) -> "Session":
        """For the same model under other values. It keeps the plans, and compiles nothing."""
        changed = copy.copy(self)
        changed.study, changed._marginals = study, {}
        changed._simulators = {
            method: copy.copy(self.simulator(method)) for method in {self.methods[0], *self._simulators}
        }
        for simulator in changed._simulators.values():
            simulator.study = study
        return changed

    def simulator(self, method: str) -> Simulator:
        if method not in self._simulators:
            self._simulators[method] = Simulator(self.study, self.policies, method)
        return self._simulators[method]

    def marginals(self, method: str) -> Marginals:
        if method not in self._marginals:
            self._marginals[method] = Marginals(self.simulator(method))
        return self._marginals[method]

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
        return self.study.case(task.scenario, self.policy(task).layers)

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

    def route(self, task: Task) -> Route:
        """Of a campaign, be it listed or found."""
        policy = self.policy(task)
        if isinstance(policy, Campaign):
            return policy.route
        plan = self.plans[self.planned_as(task)]
        return self.route(task._replace(policy=plan.rule)) if plan.rule else route_of(plan.decisions)

    def schedule(self, task: Task, case: Case | None = None) -> Schedule:
        policy = self.policy(task)
        if isinstance(policy, FixedPolicy):
            return policy.schedule(case or self.case(task))
        if isinstance(policy, WhatIf):
            case = case or self.case(task)
            return policy.schedule(self.schedule(task._replace(policy=policy.source.name), case), case)
        if isinstance(policy, Replay):
            (source,) = self.sources(task)
            simulator = self.simulator(task.method)
            return policy.schedule(simulator, self.schedule(source), self.case(source), case or self.case(task))
        return self.plans[self.planned_as(task)].schedule
