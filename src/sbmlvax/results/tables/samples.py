"""What the tables of stochastic runs and of draws have in common."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sbmlvax.results.records import Samples, Task
from sbmlvax.results.session import Session
from sbmlvax.results.spread import SPREAD_COLUMNS, spread
from sbmlvax.study.ledger.ledger import GIVEN


def joined(parts: Sequence[Samples]) -> list[Samples]:
    """One for each task."""
    by_task: dict[Task, list[Samples]] = defaultdict(list)
    for part in sorted(parts, key=lambda part: part.first):
        by_task[part.task].append(part)
    return [
        Samples(task, 0, own[0].quantities, np.vstack([part.values.reshape(-1, len(part.quantities)) for part in own]))
        for task, own in by_task.items()
    ]


def long_table(samples: Sequence[Samples], counted_as: str) -> pd.DataFrame:
    rows = []
    for own in samples:
        for number, values in enumerate(own.values.tolist(), start=own.first):
            labels = own.task.scenario, own.task.policy, number
            rows += [(*labels, *pair) for pair in zip(own.quantities, values, strict=True)]
    return pd.DataFrame(rows, columns=["scenario", "policy", counted_as, "quantity", "value"])


def spread_table(session: Session, samples: Sequence[Samples]) -> pd.DataFrame:
    """Each policy against the baseline of its scenario, sample by sample."""
    study, rows = session.study, []
    signs = {GIVEN: -1} | {outcome.quantity: outcome.sign for outcome in study.outcomes}
    baselines = {own.task.scenario: own for own in samples if own.task.policy == session.policies.baseline.name}
    for own in samples:
        baseline = baselines[own.task.scenario]
        for quantity, values, compared in zip(own.quantities, own.values.T, baseline.values.T, strict=True):
            numbers = spread(values, compared, signs.get(quantity, 1), study.tail)
            rows.append((own.task.scenario, own.task.policy, quantity, *numbers.values()))
    return pd.DataFrame(rows, columns=["scenario", "policy", "quantity", *SPREAD_COLUMNS])
