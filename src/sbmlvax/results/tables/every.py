"""All the result files of a run."""

from dataclasses import replace
from importlib import import_module

import pandas as pd

from sbmlvax.results.records import Work
from sbmlvax.results.session import Session

MODULES = (
    "summary",
    "allocation",
    "curves",
    "controls",
    "supply",
    "starts",
    "orders",
    "campaign",
    "marginal",
    "changes",
    "infeasible",
    "frontier",
    "stochastic",
    "draws",
    "fit",
    "places",
    "assumptions",
    "reading",
)


def make_tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    """File stem -> table. The order of their rows does not depend on how the work was split."""
    order = {task: i for i, task in enumerate(session.tasks())}
    scenarios = {name: i for i, name in enumerate(session.study.scenarios)}
    answers = sorted(work.answers, key=lambda answer: (answer.question == "past", answer.policy))
    reruns = sorted(work.reruns, key=lambda rerun: (order[rerun.task], rerun.change))
    work = replace(
        work,
        starts=sorted(work.starts, key=lambda pair: (order[pair[0]], pair[1].index)),
        schedules=sorted(work.schedules, key=lambda schedule: (order[schedule.task], schedule.rank)),
        evaluations=sorted(work.evaluations, key=lambda evaluation: order[evaluation.task]),
        dose_values=sorted(work.dose_values, key=lambda pair: order[pair[0]]),
        reruns=reruns,
        answers=answers,
        facts=sorted(work.facts, key=lambda fact: scenarios[fact.scenario]),
    )
    tables: dict[str, pd.DataFrame] = {}
    for name in MODULES:
        tables |= import_module(f"{__package__}.{name}").tables(session, work)
    return tables
