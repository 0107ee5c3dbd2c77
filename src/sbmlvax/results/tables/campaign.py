"""campaign.csv, a row for each visit of each campaign; request.csv, what each must ask for; and questions.csv."""

from collections.abc import Sequence
from operator import attrgetter

import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.policy.calendar.planner import Planner, Visit, planner_of
from sbmlvax.results.names import BETWEEN_AGES
from sbmlvax.results.records import Answer, Work
from sbmlvax.results.session import Session
from sbmlvax.results.tables.dates import with_dates
from sbmlvax.study.ledger.groups import Groups

COLUMNS = [column for column in columns_of("campaign") if column != "recommended"]  # that needs all the tables
COST_COLUMNS = ["cost_of_vaccine", "cost_of_operation"]


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    study, ledger = session.study, session.study.ledger
    if ledger is None or ledger.teams is None:
        return {}
    rows, requests = [], []
    method = work.evaluations[0].task.method
    for task in (evaluation.task for evaluation in work.evaluations if evaluation.task.method == method):
        if (visits := session.fixed(task).visits(session.pose(task).case)) is None:
            continue
        names = {"scenario": task.scenario, "policy": task.policy}
        rows += [names | _row(visit, ledger.groups) for visit in sorted(visits, key=attrgetter("start"))]
        requests.append(names | _request(visits, planner_of(study, session.case(task))))
    return {
        "campaign": with_dates(pd.DataFrame(rows, columns=COLUMNS), study.calendar),
        "request": pd.DataFrame(requests, columns=columns_of("request")),
        "questions": pd.DataFrame(work.answers, columns=Answer._fields),
    }


def _row(visit: Visit, groups: Groups) -> dict[str, object]:
    return {
        "group": groups.place_of(visit.stop.groups[0]),
        "teams": visit.teams,
        "people": _whole(visit.people),
        "doses": round(visit.doses),
        "vials": visit.vials,
        "ages": BETWEEN_AGES.join(filter(None, map(groups.age_of, visit.stop.groups))),
        "start": visit.start,
        "end": visit.end,
        "is_whole": visit.is_whole,
        "round": visit.round,
        "party": visit.party,
        "part": visit.stop.part,
    }


def _request(visits: Sequence[Visit], planner: Planner) -> dict[str, object]:
    """People count once. The operation is paid for in each round."""
    terms = planner.outset.terms
    doses = sum(visit.doses for visit in visits)
    vials = terms.vials_for(doses * (1 + terms.buffer))
    asked = vials * terms.vial
    costs = [asked * terms.price, sum(_whole(visit.people) for visit in visits) * terms.cost_per_person]
    return {
        "people": sum(_whole(visit.people) for visit in visits if visit.round == 1),
        "doses": doses,
        "doses_with_buffer": asked,
        "vials": vials,
        "litres": asked * terms.cm3_per_dose / 1000,
        "cost": pd.Series(costs).sum(min_count=1),
        "supply": round(planner.supply),
    } | dict(zip(COST_COLUMNS, costs, strict=True))


def _whole(people: float) -> int:
    """A half is rounded down, as on the what-if page."""
    return round(people - 1e-6)
