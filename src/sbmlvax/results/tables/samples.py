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
    whole = []
    for task, own in by_task.items():
        values = np.vstack([part.values.reshape(-1, len(part.quantities)) for part in own])
        bias = next((part.bias for part in own if part.bias), [0.0] * values.shape[1])
        whole.append(Samples(task, 0, own[0].quantities, values, bias=bias))
    return whole


def long_table(samples: Sequence[Samples], counted_as: str) -> pd.DataFrame:
    rows = []
    for own in samples:
        for number, values in enumerate(own.values.tolist(), start=own.first):
            labels = own.task.scenario, own.task.policy, number
            rows += [(*labels, *pair) for pair in zip(own.quantities, values, strict=True)]
    return pd.DataFrame(rows, columns=["scenario", "policy", counted_as, "quantity", "value"])


def spread_table(session: Session, samples: Sequence[Samples]) -> pd.DataFrame:
    """Each policy against its baseline in the same scenario, sample by sample."""
    study, rows = session.study, []
    signs = {GIVEN: -1} | {outcome.quantity: outcome.sign for outcome in study.outcomes}
    by_task = {own.task: own for own in samples}
    for own in samples:
        baseline = by_task[session.baseline_of(own.task)]
        for i, quantity in enumerate(own.quantities):
            sign = signs.get(quantity, 1)
            bias = sign * (baseline.bias[i] - own.bias[i])
            numbers = spread(own.values[:, i], baseline.values[:, i], sign, study.tail, bias)
            rows.append((own.task.scenario, own.task.policy, quantity, *numbers.values()))
    return pd.DataFrame(rows, columns=["scenario", "policy", "quantity", *SPREAD_COLUMNS])
