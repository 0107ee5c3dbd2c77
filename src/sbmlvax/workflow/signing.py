"""The calendar that a plan recommends is taken as signed. This hands it on to the next plan."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.kinds.best_campaign import REQUEST
from sbmlvax.results.names import BETWEEN_AGES
from sbmlvax.results.records import Earlier
from sbmlvax.results.session import Session
from sbmlvax.study.signed import Fieldwork, Signed, SignedVisit

if TYPE_CHECKING:
    from sbmlvax.report.folder import Results


def fieldwork_of(session: Session) -> Fieldwork | None:
    study = session.study
    teams = study.ledger.teams if study.ledger else None
    if teams is None:
        return None
    case = session.baseline_case
    ready = study.today + teams.day * planner_of(study, case).outset.terms.lead_time
    since = study.history.since if study.history else {}
    return Fieldwork(
        lead_time=float(case.evaluate([teams.stated_lead_time])[0]),
        ready=ready,
        begun=teams.begun if teams.begun < study.today else ready,
        since={place: time for place, time in since.items() if time < study.today},
        ages=teams.signed.ages_served(study.today),
        gain=teams.signed.fieldwork.gain,
    )


def signed_in(results: "Results", earlier: Earlier) -> Signed:
    """A request is not signed, since its doses were not there. Nor has a campaign without a visit a first day."""
    if not len(results.table("request")):
        return Signed()
    from sbmlvax.report.view import View  # Matplotlib is slow to import

    view = View(results)
    policy = view.recommended
    visits = []
    for row in view.rows("campaign", policy=policy).fillna("").itertuples():
        ages = str(row.ages).split(BETWEEN_AGES) if row.ages else []
        numbers = map(float, (row.start, row.end, row.people, row.part))
        visits.append(SignedVisit(row.group, ages, int(row.round), int(row.party), *numbers))
    if policy == REQUEST and view.added(policy):
        visits = []

    first = min((visit.start for visit in visits), default=math.inf)
    fieldwork = earlier.fieldwork or Fieldwork(ready=first, begun=first)
    if not visits and fieldwork.begun >= earlier.today:
        fieldwork = replace(fieldwork, begun=math.inf)
    if visits:
        fieldwork = replace(fieldwork, gain=max(fieldwork.gain, view.merit(policy)))
    return Signed(policy, earlier.today, visits, fieldwork)
