"""changes.csv: after a re-plan, how the fit and the doses from today on differ from the earlier run's."""

import numpy as np
import pandas as pd

from sbmlvax.pipeline.records import Work
from sbmlvax.pipeline.replanning import earlier_schedule
from sbmlvax.pipeline.session import Session

COLUMNS = ["policy", "kind", "name", "earlier", "now"]


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    """Both plans are simulated under the new fit and history, so their difference is what re-planning gains."""
    study, earlier = session.study, session.earlier
    if earlier is None:
        return {}
    rows = [("", "today", "today", earlier.today, study.today)]
    for fit in work.calibrations:
        listed_values = zip(fit.tables["parameters"]["parameter"], fit.tables["parameters"]["best"], strict=True)
        rows += [
            ("", "parameter", name, earlier.fit[name], value) for name, value in listed_values if name in earlier.fit
        ]
    objective, sign = study.objective_quantity
    for task in (evaluation.task for evaluation in work.evaluations if evaluation.task.method == session.methods[0]):
        if (schedule := earlier_schedule(session, task)) is None:
            continue
        case, edges = session.case(task), np.array([study.today, session.case(task).horizon])
        courses = [session.simulator(task.method).run(own, case, edges) for own in (schedule, session.schedule(task))]
        before, after = (sign * float(study.loss(case, course.outcomes)) for course in courses)
        rows.append((task.policy, "objective", objective, before, after))
        if ledger := study.ledger:
            groups = [channel.group for channel in ledger.groups.channels]
            doses = [np.bincount(groups, course.between(course.given, edges)[0]) for course in courses]
            for name, earlier_doses, doses_now in zip(ledger.groups.names, *doses, strict=True):
                rows.append((task.policy, "doses", name, earlier_doses, doses_now))
    return {"changes": pd.DataFrame(rows, columns=COLUMNS)}
