"""campaign.csv, a row for each visit of each campaign; request.csv, what each must ask for; and questions.csv."""

import pandas as pd

from sbmlvax.policy.visits import planner_of
from sbmlvax.results.records import Answer, Work
from sbmlvax.results.session import Session
from sbmlvax.results.tables.dates import with_dates

COLUMNS = ["scenario", "policy", "group", "start_date", "end_date", "teams", "people", "doses", "vials"]
LATER_COLUMNS = ["ages", "start", "end", "is_whole"]
REQUEST_COLUMNS = ["scenario", "policy", "people", "doses", "doses_with_buffer", "vials", "litres", "cost", "supply"]


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    study, ledger, rows, requests = session.study, session.study.ledger, [], []
    if ledger is None or ledger.teams is None:
        return {}
    groups = ledger.groups
    method = work.evaluations[0].task.method
    for task in (evaluation.task for evaluation in work.evaluations if evaluation.task.method == method):
        case = session.case(task)
        if (visits := session.fixed(task).visits(case)) is None:
            continue
        for visit in sorted(visits, key=lambda visit: visit.start):
            bands = ", ".join(filter(None, map(groups.age_of, visit.groups)))
            numbers = visit.teams, _whole(visit.people), round(visit.doses), visit.vials
            rows.append(
                (
                    *task[1:],
                    groups.place_of(visit.groups[0]),
                    "",
                    "",
                    *numbers,
                    bands,
                    visit.start,
                    visit.end,
                    visit.is_whole,
                )
            )
        planner = planner_of(study, case)
        terms = planner.terms
        people, doses = sum(_whole(visit.people) for visit in visits), sum(visit.doses for visit in visits)
        vials = terms.vials_for(doses * (1 + terms.buffer))
        asked = vials * terms.vial
        costs = pd.Series([asked * terms.price, people * terms.cost_per_person]).sum(min_count=1)
        litres, supply = asked * terms.cm3_per_dose / 1000, round(planner.supply)
        requests.append((*task[1:], people, doses, asked, vials, litres, costs, supply))
    return {
        "campaign": with_dates(pd.DataFrame(rows, columns=[*COLUMNS, *LATER_COLUMNS]), study.calendar),
        "request": pd.DataFrame(requests, columns=REQUEST_COLUMNS),
        "questions": pd.DataFrame(work.answers, columns=Answer._fields),
    }


def _whole(people: float) -> int:
    """A half is rounded down, as on the what-if page."""
    return round(people - 1e-6)
