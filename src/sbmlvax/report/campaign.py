"""A campaign as its director and its logistician need it: the calendar, the request, and its questions."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from sbmlvax.inputs.errors import listed
from sbmlvax.report import claims
from sbmlvax.report.numbers import between, percent, rough
from sbmlvax.report.view import Part, Table, View

MOST_VISITS, MOST_NAMED = 8, 4  # in the brief


def is_campaign(view: View) -> bool:
    return bool(len(view.rows("request", policy=view.recommended)))


def calendar_rows(view: View) -> tuple[list[str], list[list[Any]]]:
    visits = view.rows("campaign", policy=view.recommended)
    has_ages = bool(len(visits) and visits.ages.fillna("").astype(bool).any())
    columns = ["place", *["ages"] * has_ages, "when", "teams", "people", "doses", "vials", "round"]
    rows = []
    for visit in visits.itertuples():
        numbers = [int(count) for count in (visit.teams, visit.people, visit.doses, visit.vials, visit.round)]
        rows.append([view.name(visit.group), *[visit.ages] * has_ages, view.span(visit.start, visit.end), *numbers])
    return columns, rows


def calendar(view: View) -> Iterator[Part]:
    visits, (columns, rows) = view.rows("campaign", policy=view.recommended), calendar_rows(view)
    if not rows:
        yield "Make no visits."
        return
    first = visits[visits.start == visits.start.min()]
    last_day = view.day(visits.end.max(), is_end=True)
    places = " and ".join(view.names(first.group)) if len(first) == 2 else listed(view.names(first.group), MOST_NAMED)
    yield f"Begin in {places} on {view.day(visits.start.min())}. The last visit ends on {last_day}."
    shown = [[f"{cell:,}" if isinstance(cell, int) else cell for cell in row] for row in rows[:MOST_VISITS]]
    yield Table("", columns, shown)
    if len(rows) > MOST_VISITS:
        yield f"These are the first {MOST_VISITS} of {len(rows)} visits. plan.xlsx has them all."
    if len(cut := visits[visits.is_whole.astype(str) == "False"]):
        yield f"The doses run out during the visit to {listed(view.names(cut.group))}, so only some there get one."
    if len(late := visits[visits.end > view.study["horizon"] + 1e-9]):
        yield f"The visit to {listed(view.names(late.group))} ends after the horizon. Later doses are not counted."


def request(view: View) -> Iterator[str]:
    asked = view.rows("request", policy=view.recommended).iloc[0]
    if not asked.doses:
        return
    text = f"The calendar vaccinates {asked.people:,.0f} people and needs {asked.doses:,.0f} doses, with any wastage"
    if asked.doses_with_buffer > asked.doses:
        text += f". With a buffer in reserve, the request is {asked.doses_with_buffer:,.0f} doses"
    text += f", in {asked.vials:,.0f} vials. The study has {asked.supply:,.0f} doses in store or on their way, so "
    to_order = asked.doses_with_buffer - asked.supply
    text += f"order {to_order:,.0f} more." if to_order >= 1 else "none need be ordered."
    if pd.notna(asked.litres):
        text += f" The whole request takes {rough(asked.litres)} litres in the cold chain."
    if pd.notna(asked.cost):
        text += f" At the study's prices it costs about {rough(asked.cost)}."
    yield text


def _answers(view: View, question: str) -> list[pd.Series]:
    return [row for _, row in view.rows("questions", policy=view.recommended, question=question).iterrows()]


def cost_of_delay(view: View) -> Iterator[str]:
    sentences = []
    for row in _answers(view, "cost_of_delay"):
        claim = claims.of_question(view, row)
        loss = replace(claim, before=claim.after, after=claim.before)
        spread = f" ({between(*claim.spread)})" if claim.spread else ""
        sentences.append(f"Starting {row.setting} days later {loss.change()}{spread}.")
    if sentences:
        yield " ".join(sentences) + (" Brackets hold nine draws of ten." if view.study["draws"] else "")


def other_amounts(view: View) -> Iterator[Part]:
    if rows := _answers(view, "supply"):
        gains = [claims.of_question(view, row).with_spread() for row in rows]
        title = f"{view.unit} {'averted' if view.study['sign'] > 0 else 'gained'}"
        policy = view.study["policies"][rows[0].policy]
        if policy["controls"] or policy["set"]:
            yield f"These gains are those of the doses alone, with the rest of {view.quoted(rows[0].policy)} in place."
        elif not view.study["policies"][view.baseline]["gives_no_doses"]:
            yield f"These gains are over giving no more doses, and not over {view.quoted(view.baseline)}."
        yield Table("", ["doses", *(rough(float(row.setting)) for row in rows)], [[title, *gains]])
    for row in _answers(view, "aim"):
        aim = f"A gain of {rough(float(row.setting))} ({percent(abs(float(row.setting) / row.without))})"
        if math.isinf(row.value):
            yield f"{aim} is beyond these teams, with any amount of vaccine."
            continue
        spread = f" ({between(row.low, row.high)})" if math.isfinite(row.high) else ""
        if math.isinf(row.high):
            spread = ", and in some draws no amount is enough"
        yield f"{aim} takes about {rough(row.value)} doses{spread}."
    for _, row in view.rows("questions", question="past", setting="all").iterrows():
        claim = claims.of_question(view, row)
        until = view.day(view.study["horizon"], is_end=True)
        spread = f" ({between(*claim.spread)})" if claim.spread else ""
        given = f"the {rough(row.doses)} given so far"
        has_measures = any(policy["controls"] or policy["set"] for policy in view.study["policies"].values())
        nothing = "no more doses or other measures" if has_measures else "no more doses"
        yield f"By {until}, and with {nothing}, {given} {claim.change(would=True)}{spread}."
