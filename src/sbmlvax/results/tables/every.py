"""All the result files of a run."""

import pandas as pd

from sbmlvax.results.records import Work
from sbmlvax.results.session import Session
from sbmlvax.results.tables import (
    allocation,
    assumptions,
    backtest_places,
    campaign,
    changes,
    controls,
    curves,
    draws,
    equations,
    fit,
    frontier,
    infeasible,
    marginal,
    orders,
    places,
    reading,
    starts,
    stochastic,
    summary,
    supply,
)

MODULES = (
    summary,
    allocation,
    curves,
    controls,
    supply,
    starts,
    orders,
    campaign,
    marginal,
    changes,
    infeasible,
    frontier,
    stochastic,
    draws,
    fit,
    backtest_places,
    places,
    assumptions,
    equations,
    reading,
)


def make_tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    """File stem -> table. It sorts the work first, so that no table depends on how that was split."""
    order = {task: i for i, task in enumerate(session.tasks())}
    scenarios = list(session.study.scenarios)
    work.starts.sort(key=lambda pair: (order[pair[0]], pair[1].index))
    work.schedules.sort(key=lambda schedule: (order[schedule.task], schedule.rank))
    work.evaluations.sort(key=lambda evaluation: order[evaluation.task])
    work.dose_values.sort(key=lambda pair: order[pair[0]])
    work.reruns.sort(key=lambda rerun: (order[rerun.task], rerun.change))
    work.answers.sort(key=lambda answer: (answer.question == "past", answer.policy))
    work.facts.sort(key=lambda fact: scenarios.index(fact.scenario))
    tables: dict[str, pd.DataFrame] = {}
    for module in MODULES:
        tables |= module.tables(session, work)
    return tables
