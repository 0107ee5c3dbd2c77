"""draws.csv and its companions: the policies on the draws that no plan was made on."""

import numpy as np
import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.inputs.rows import Rows
from sbmlvax.policy.kinds.what_if import WhatIf
from sbmlvax.results.information import value_of_information
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session
from sbmlvax.results.spread import drivers
from sbmlvax.results.tables.samples import joined, long_table, spread_table
from sbmlvax.study.study import Study


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    if not work.draws:
        return {}
    samples, draws = joined(work.draws), session.study.draws
    objective, sign = session.study.objective_quantity
    losses = {own.task.policy: sign * own.values[:, own.quantities.index(objective)] for own in samples}
    correlations = []
    for policy, own in losses.items():
        gains = losses[session.policies.baseline_of(policy)] - own
        correlations += [(policy, *pair) for pair in drivers(draws.names, draws.judge, gains).items()]
    choices = [own for policy, own in losses.items() if not isinstance(session.policies.by_name[policy], WhatIf)]
    information = value_of_information(_by_parameter(session.study), draws.judge, np.column_stack(choices))
    return {
        "information": pd.DataFrame(information),
        "draws": long_table(samples, "draw"),
        "draw_values": pd.DataFrame(draws.judge, columns=list(map(str, draws.names))).rename_axis("draw").reset_index(),
        "draws_summary": spread_table(session, samples).drop(columns="scenario"),
        "drivers": pd.DataFrame(correlations, columns=columns_of("drivers")),
    }


def _by_parameter(study: Study) -> list[str]:
    """The names of the draws, with the steps of a walk as the cells of one parameter."""
    steps: dict[str, str] = {}
    for walk in study.walks:
        steps |= {id_: f"changes of {walk.name.partition('[')[0]}[{id_}]" for cell in walk.steps for id_ in cell}
    return [steps.get(name, name) for name in study.draws.names]


def summary_rows(session: Session, work: Work) -> Rows:
    rows, groups = Rows(), {outcome.quantity: outcome.group for outcome in session.study.group_outcomes}
    for row in spread_table(session, joined(work.draws)).itertuples():
        values = {f"{row.quantity}_mean": row.mean, f"{row.quantity}_cvar": row.cvar}
        if row.quantity in groups:
            values[f"worse_off_probability_{groups[row.quantity]}"] = row.worse_off
        rows.add_summary(row.scenario, row.policy, session.methods[0], values)
    return rows
