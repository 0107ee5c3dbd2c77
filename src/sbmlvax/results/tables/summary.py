"""summary.csv: every single number of a study."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import astuple

import pandas as pd

from sbmlvax.inputs.rows import ALLOCATION_COLUMNS, SUMMARY_COLUMNS, Rows
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.kinds.what_if import WhatIf
from sbmlvax.results.records import Evaluation, Task, Work
from sbmlvax.results.session import Session
from sbmlvax.results.tables import draws
from sbmlvax.stockpiles.answer import study_stockpiles
from sbmlvax.study.ledger.ledger import TOTALS

Together = Mapping[str, Evaluation]
"""Policy -> its evaluation, in one scenario by one method."""


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    study, rows = session.study, own_rows(session, work.evaluations)
    grouped: dict[tuple[str, str], dict[str, Evaluation]] = defaultdict(dict)
    for evaluation in work.evaluations:
        grouped[evaluation.task.method, evaluation.task.scenario][evaluation.task.policy] = evaluation
    taken = {outcome.quantity for outcome in study.outcomes} | set(study.spec.comparisons)
    regrets: dict[Task, float] = {}
    for (method, scenario), together in grouped.items():
        for name, gain in _gains(session, together).items() if "gain" not in taken else ():
            rows.add_summary(scenario, name, method, {"gain": gain})
        for label, quantity, value in session.comparisons({name: own.quantities for name, own in together.items()}):
            rows.add_summary(scenario, label, method, {quantity: value})
        regrets |= _regrets(session, together)
    for task in regrets if "regret" not in taken else ():
        rows.add_summary(task.scenario, task.policy, task.method, _with_worst(session, task, regrets))
    rows.summary += map(astuple, work.facts)
    closed_form = study_stockpiles(study, session.baseline_case)
    rows.extend(closed_form)
    rows.extend(draws.summary_rows(session, work))
    made = {"summary": pd.DataFrame(rows.summary, columns=SUMMARY_COLUMNS)}
    if closed_form.allocation:
        made["allocation_closed_form"] = pd.DataFrame(closed_form.allocation, columns=ALLOCATION_COLUMNS)
    return made


def own_rows(session: Session, evaluations: Sequence[Evaluation]) -> Rows:
    """What each policy has without regard to any other."""
    study, rows = session.study, Rows()
    silent = set(TOTALS) - set(study.ledger.reported if study.ledger else ()) - {o.quantity for o in study.outcomes}
    for evaluation in evaluations:
        method, scenario, policy = evaluation.task
        shown = {quantity: value for quantity, value in evaluation.quantities.items() if quantity not in silent}
        rows.add_summary(scenario, policy, method, shown)
    return rows


def _gains(session: Session, together: Together) -> dict[str, float]:
    baseline_of = session.policies.baseline_of
    return {name: together[baseline_of(name)].loss - evaluation.loss for name, evaluation in together.items()}


def _regrets(session: Session, together: Together) -> dict[Task, float]:
    """Where policies are carried across worlds: each one's loss beyond that of the best plan made for this world.

    Those plans are the optimised ones that are replayed or named by `regret_against`. Without any, it is the best of
    all the policies.
    """
    carried = [own.task for own in together.values() if not isinstance(session.policy(own.task), WhatIf)]
    sources = {source.policy for task in carried for source in session.sources(task)}
    if not sources:
        return {}
    planned = [name for name in sources & together.keys() if isinstance(session.policies.by_name[name], Optimised)]
    comparable = [own for own in together.values() if not session.policy(own.task).own_baseline]
    least = min(own.loss for own in comparable if not planned or own.task.policy in planned)
    return {own.task: own.loss - least for own in comparable}


def _with_worst(session: Session, task: Task, regrets: Mapping[Task, float]) -> dict[str, float]:
    """A policy that is the same in all worlds also has a worst regret among them."""
    policy = session.policy(task)
    sisters = [task._replace(scenario=scenario) for scenario in policy.worlds(task.scenario).values()]
    is_one_plan = not isinstance(policy, Optimised) or policy.spec.over
    if sisters and is_one_plan and all(sister in regrets for sister in sisters):
        return {"regret": regrets[task], "worst_regret": max(regrets[sister] for sister in sisters)}
    return {"regret": regrets[task]}
