"""A campaign as its director and its logistician need it: the calendar and the request."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from sbmlvax.inputs.errors import listed
from sbmlvax.report.numbers import rough
from sbmlvax.report.view import Part, Table, View

MOST_VISITS = 10  # in the brief


def is_campaign(view: View) -> bool:
    return bool(len(view.rows("request", policy=view.recommended)))


def calendar_rows(view: View) -> tuple[list[str], list[list[Any]]]:
    visits = view.rows("campaign", policy=view.recommended)
    has_ages = bool(len(visits) and visits.ages.fillna("").astype(bool).any())
    columns = ["place", *["ages"] * has_ages, "when", "teams", "people", "doses", "vials"]
    rows = []
    for visit in visits.itertuples():
        numbers = [int(count) for count in (visit.teams, visit.people, visit.doses, visit.vials)]
        rows.append([view.name(visit.group), *[visit.ages] * has_ages, view.span(visit.start, visit.end), *numbers])
    return columns, rows


def calendar(view: View) -> Iterator[Part]:
    visits, (columns, rows) = view.rows("campaign", policy=view.recommended), calendar_rows(view)
    if not rows:
        yield "Make no visits."
        return
    first = visits[visits.start == visits.start.min()]
    yield f"Begin in {listed(view.names(first.group))} on {view.day(visits.start.min())}."
    shown = [[f"{cell:,}" if isinstance(cell, int) else cell for cell in row] for row in rows[:MOST_VISITS]]
    yield Table("The calendar", columns, shown)
    if len(rows) > MOST_VISITS:
        yield f"These are the first {MOST_VISITS} of {len(rows)} visits. plan.xlsx has them all."
    if len(cut := visits[visits.is_whole.astype(str) == "False"]):
        yield f"The supply ends in {listed(view.names(cut.group))}, so only a part of the people there get a dose."
    if len(late := visits[visits.end > view.study["horizon"] + 1e-9]):
        yield f"The visit to {listed(view.names(late.group))} ends after the horizon. Later doses are not counted."
    yield _request(view.rows("request", policy=view.recommended).iloc[0])


def _request(request: pd.Series) -> str:
    text = f"The calendar vaccinates {request.people:,.0f} people and needs {request.doses:,.0f} doses"
    if request.doses_with_buffer > request.doses:
        text += f". With the buffer, the request is {request.doses_with_buffer:,.0f} doses"
    text += f", in {request.vials:,.0f} vials, with any that are in store."
    if pd.notna(request.litres):
        text += f" They take {rough(request.litres)} litres in the cold chain."
    if pd.notna(request.cost):
        text += f" The costs that the study gives come to about {rough(request.cost)}."
    return text
