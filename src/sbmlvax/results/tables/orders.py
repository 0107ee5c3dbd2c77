"""orders.csv: the order of the groups, for each plan that is one."""

import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.policy.kinds.priority import Priority
from sbmlvax.policy.order import plain_order
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    rows = []
    for task in session.tasks():
        if (plan := session.plans.get(session.planned_as(task))) and (ledger := session.study.ledger):
            rule = session.policies.by_name.get(plan.rule)
            names = ledger.groups.names
            tiers = rule.tiers if isinstance(rule, Priority) else plain_order(plan.schedule, len(names))
            rows += [(*task, place, names[group]) for place, tier in enumerate(tiers, start=1) for group in tier]
    return {"orders": pd.DataFrame(rows, columns=columns_of("orders"))} if rows else {}
