"""The verbs of the Python API. They call what the workflow's rules call, in one process."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from sbmlvax.inputs.errors import InputError, suggest
from sbmlvax.inputs.rows import ALLOCATION_COLUMNS, SUMMARY_COLUMNS
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.results import evaluate as evaluation
from sbmlvax.results.planning import Planning
from sbmlvax.results.records import Samples, Task, Work
from sbmlvax.results.reruns import with_more_supply
from sbmlvax.results.session import Session
from sbmlvax.results.tables import allocation, campaign, controls, curves, marginal, samples, summary
from sbmlvax.results.tables import starts as start_table
from sbmlvax.run.chance import Validation, set_common_steps
from sbmlvax.search.plan import Start
from sbmlvax.stockpiles.answer import METHOD, split_stockpile, thresholds
from sbmlvax.stockpiles.certify import GAP, MOST_NODES
from sbmlvax.stockpiles.populations import Stage, read_populations
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.workflow.check import check_study
from sbmlvax.workflow.replanning import plan_by_path


class Study:
    """A checked study, from `load`. It remembers the plans made for it."""

    def __init__(self, path: str | Path | Mapping[str, Any], changes: Mapping[str, str | float] | None = None) -> None:
        session = Session(path if isinstance(path, Mapping) else Path(path), changes)
        self._checked = session.after(plan_by_path(session))
        check_study(self._checked)
        self._starts: dict[Task, list[Start]] = {}
        self.name: str = self._checked.study.name
        self.scenarios: list[str] = list(self._checked.study.scenarios)
        self.policies: list[str] = list(self._checked.policies.by_name)

    def __repr__(self) -> str:
        return f"<Study {self.name}: {len(self.policies)} policies, {len(self.scenarios)} scenarios>"

    @cached_property
    def _session(self) -> Session:
        session = self._checked
        return session.with_fit(session.fitting.calibrate().values) if session.study.spec.calibration else session

    def _task(self, policy: str, scenario: str, method: str | None) -> Task:
        session = self._session
        task = Task(method or session.methods[0], scenario, policy)
        here = [policy.name for policy in session.policies.in_scenario(scenario)]
        for name, kind, known in (
            (scenario, "scenario", self.scenarios),
            (policy, "policy", here),
            (task.method, "method", ["amici", "rk4", "euler"]),
        ):
            if name not in known:
                raise InputError(f"'{name}' is no {kind} here. {suggest(name, known)}")
        return task

    def _plan(self, task: Task, count: int | None = None) -> None:
        session, task = self._session, self._session.planned_as(task)
        for source in session.sources(task):
            self._plan(source)
        if isinstance(session.policy(task), Optimised) and (count or task not in session.plans):
            search = Planning(session, task, count)
            self._starts[task] = search.run()
            session.adopt(work := search.conclude(self._starts[task]))
            self._starts[task] += [start for _, start in work.starts]


@dataclass(frozen=True)
class Plan:
    """One policy in one scenario. The tables have the columns of the result files of the same names."""

    summary: pd.DataFrame
    allocation: pd.DataFrame
    controls: pd.DataFrame
    curves: pd.DataFrame
    starts: pd.DataFrame
    _validation: Callable[[], Validation] = field(repr=False)
    _dose_values: Callable[[], tuple[pd.DataFrame, pd.DataFrame]] = field(repr=False)
    campaign: pd.DataFrame  # empty unless the policy is one
    _under: Callable[[Mapping[str, str | float]], "Plan"] = field(repr=False)

    def under(self, changes: Mapping[str, str | float]) -> "Plan":
        """The same decisions, with these values in place of those that they were made for."""
        return self._under(changes)

    @property
    def marginal(self) -> pd.DataFrame:
        """What one more dose is worth, by group and period. It is worked out when first asked for."""
        return self._dose_values()[0]

    @property
    def worth(self) -> pd.DataFrame:
        """What more supply, earlier supply, more capacity and looser constraints are worth."""
        return self._dose_values()[1]

    def value(self, quantity: str) -> float:
        """One number of the summary."""
        return float(self.summary.set_index("quantity").value[quantity])


def load(path: str | Path | Mapping[str, Any], changes: Mapping[str, str | float] | None = None) -> Study:
    """Read and check a study: a file, or a dict with its keys. `changes` sets values by name, as in {"beta": 0.25}."""
    return Study(path, changes)


def evaluate(study: Study, policy: str, scenario: str = BASELINE, *, method: str | None = None) -> Plan:
    """Simulate any policy of the study. One that needs a search is optimised first, unless it has been."""
    task, session = study._task(policy, scenario, method), study._session
    study._plan(task)
    return _evaluated(session, task, study._starts.get(session.planned_as(task), []))


def _evaluated(session: Session, task: Task, starts: Sequence[Start]) -> Plan:
    found = evaluation.evaluate(session, task)
    work = Work(evaluations=[found], starts=[(task, start) for start in starts])
    snapshot = copy.copy(session)  # a later search for this policy must not change this plan
    snapshot.plans, snapshot.worths = dict(session.plans), dict(session.worths)

    @cache
    def dose_values() -> tuple[pd.DataFrame, pd.DataFrame]:
        if session.study.ledger and (values := evaluation.value_doses(snapshot, task)):
            work.dose_values.append((task, values))
        work.reruns += with_more_supply(snapshot, task)
        return marginal.marginal(snapshot, work), marginal.worth(snapshot, work)

    def validation() -> Validation:
        """With the steps that its gain over the baseline needs."""
        own = evaluation.validation_of(snapshot, task)
        if session.study.spec.stochastic is None or session.study.spec.stochastic.steps is None:
            set_common_steps(evaluation.validation_of(snapshot, session.baseline_of(task)), [own])
        return own

    return Plan(
        pd.DataFrame(summary.own_rows(session, [found]).summary, columns=SUMMARY_COLUMNS),
        allocation.allocation(session, [(task, found.doses)]),
        controls.controls(session, work),
        curves.tables(session, work)["curves"],
        start_table.tables(session, work)["starts"],
        validation,
        dose_values,
        campaign.tables(session, work).get("campaign", pd.DataFrame()),
        lambda changes: _evaluated(snapshot.under(changes), task, starts),
    )


def optimise(
    study: Study,
    policy: str,
    scenario: str = BASELINE,
    *,
    starts: int | None = None,
    method: str | None = None,
) -> Plan:
    """Search for the best plan of an optimised policy, with the study's number of starts or this one."""
    task = study._task(policy, scenario, method)
    if not isinstance(study._session.policy(task), Optimised):
        raise InputError(f"'{policy}' is not an optimised policy. Use evaluate().")
    if starts is not None and starts < 1:
        raise InputError("starts must be at least 1.")
    study._plan(task, starts)
    return evaluate(study, policy, scenario, method=method)


def problem(study: Study, policy: str, scenario: str = BASELINE, *, method: str | None = None) -> Any:
    """The `pypesto.Problem` of an optimised policy, with the informed starts as its guesses."""
    from sbmlvax.search.multistart import pypesto_problem  # pyPESTO is slow to import

    task, session = study._task(policy, scenario, method), study._session
    if not isinstance(session.policy(task), Optimised):
        raise InputError(f"'{policy}' is not an optimised policy, so it has no problem.")
    for source in session.sources(task):
        study._plan(source)
    search = Planning(session, session.planned_as(task)).search
    if not len(search.space.lower):
        raise InputError(f"'{policy}' is an order, which has no gradient and so no pyPESTO problem. Use optimise().")
    return pypesto_problem(search.problem, [point for _, point in search.seeds])


def validate(plan: Plan, *, runs: int | None = None) -> pd.DataFrame:
    """Stochastic runs of a plan, with the study's settings and the columns of stochastic.csv."""
    validation = plan._validation()
    validation.check()
    scenario, policy, method = plan.summary.iloc[0, :3]
    values = validation.run(range(validation.runs if runs is None else runs))
    return samples.long_table([Samples(Task(method, scenario, policy), 0, validation.quantities, values)], "run")


def stockpile(
    table: str | Path,
    doses: float,
    *,
    reserve: float = 0.0,
    efficacy: float = 1.0,
    blind: bool = False,
    floor: float = 0.0,
    delay: float = 0.0,
    stages: Sequence[tuple[float, float]] = (),
    gap: float = GAP,
    nodes: int = MOST_NODES,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary and the allocation of one stockpile over the populations of a table.

    Each of `stages` is a duration and a relative infectiousness. docs/stockpile.md explains the rest.
    """
    described = [Stage(*stage) for stage in stages]
    populations = read_populations(
        Path(table), efficacy=efficacy, blind=blind, floor=floor, delay=delay, stages=described
    )
    rows = split_stockpile(populations, doses, BASELINE, reserve=reserve, time=delay, gap=gap, most_nodes=nodes)
    rows.add_summary(BASELINE, "parameter", METHOD, thresholds(populations))
    return pd.DataFrame(rows.summary, columns=SUMMARY_COLUMNS), pd.DataFrame(
        rows.allocation, columns=ALLOCATION_COLUMNS
    )
