"""marginal.csv, the worth of a dose by group and period; worth.csv, of the supply and limits; and reruns.csv."""

import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.results.names import EARLIER, MORE_CAPACITY, RUN_ON
from sbmlvax.results.records import Task, Work
from sbmlvax.results.session import Session
from sbmlvax.results.tables.dates import with_dates
from sbmlvax.study.scenarios import BASELINE

COLUMNS = ["scenario", "policy", "vaccine", "group", "start", "end", "value"]


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    made = {"worth": worth(session, work), "reruns": reruns(session, work)}
    return made | {"marginal": marginal(session, work)} if session.study.ledger else made


def _objective_of(session: Session, task: Task) -> str:
    policy, study = session.policy(task), session.study
    if policy.objective == study.objective:
        return study.objective_quantity[0]
    return " + ".join(study.outcomes[i].quantity for i in policy.objective)


def marginal(session: Session, work: Work) -> pd.DataFrame:
    ledger, rows, objectives = session.study.ledger, [], list[str]()
    for task, values in work.dose_values:
        assert ledger
        starts, ends = ledger.delivery.spans(session.study.stated_case(task.scenario), values.edges)
        for channel, own in zip(ledger.groups.first, values.by_dose.T.tolist(), strict=True):
            labels = *task[1:], ledger.groups.vaccines[channel.vaccine], ledger.groups.names[channel.group]
            if channel.is_open:
                rows += [
                    (*labels, *row) for row in zip(starts, ends, own, strict=True) if row[0] >= session.study.today
                ]
        objectives += [_objective_of(session, task)] * (len(rows) - len(objectives))
    return with_dates(pd.DataFrame(rows, columns=COLUMNS), session.study.calendar).assign(objective=objectives)


def worth(session: Session, work: Work) -> pd.DataFrame:
    study, dose_values, rows = session.study, dict(work.dose_values), []
    gains = {(own.task, own.change): own.before - own.after for own in work.reruns}
    method = work.evaluations[0].task.method
    for task in (evaluation.task for evaluation in work.evaluations if evaluation.task.method == method):
        found, policy = dict[str, float](), session.policy(task)
        if (values := dose_values.get(task)) and study.ledger:
            found["more_supply"] = values.supply
        found |= {change: gains[task, change] for change in (EARLIER, MORE_CAPACITY) if (task, change) in gains}
        if isinstance(policy, Optimised):
            own = session.worths[session.planned_as(task)]
            if own.reshuffle is not None:
                found["reshuffle"] = own.reshuffle
            if own.finer_periods is not None:
                found["finer_periods"] = own.finer_periods
            for constraint, price in zip(policy.constraints, own.prices, strict=True):
                name = f"looser_{study.outcomes[constraint.outcome].quantity}"
                found[name] = found.get(name, 0.0) + price
            for constraint, margin in zip(
                policy.constraints, session.plans[session.planned_as(task)].margins, strict=False
            ):
                found[f"margin_{study.outcomes[constraint.outcome].quantity}"] = margin
        rows += [(*task[1:], *pair, _objective_of(session, task)) for pair in found.items()]
    return pd.DataFrame(rows, columns=columns_of("worth"))


def reruns(session: Session, work: Work) -> pd.DataFrame:
    """Of the baseline scenario."""
    rows, (objective, sign) = [], session.study.objective_quantity
    for own in (own for own in work.reruns if own.task.scenario == BASELINE):
        name = objective if own.change == RUN_ON else _objective_of(session, own.task)
        before, after = (sign * loss if name == objective else loss for loss in (own.before, own.after))
        rows.append((own.task.policy, own.change, own.size, before, after, own.before - own.after, name))
    return pd.DataFrame(rows, columns=columns_of("reruns"))
