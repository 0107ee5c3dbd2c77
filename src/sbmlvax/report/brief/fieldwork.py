"""A campaign as its director and its logistician need it: whom and when, the order, the calendar and its questions."""

import math
from collections.abc import Iterator

import pandas as pd

from sbmlvax.policy.kinds.best_campaign import REQUEST
from sbmlvax.report import claims
from sbmlvax.report.brief.phrases import ages, are_children, bands_in, day, estimate, gained, is_prevented, span
from sbmlvax.report.brief.record import (
    Bar,
    Bars,
    CalendarRow,
    Drawing,
    Message,
    Name,
    Number,
    Part,
    Timeline,
    Value,
    about,
    count,
    percent,
    say,
    say_n,
)
from sbmlvax.report.claims import Claim
from sbmlvax.report.view import View
from sbmlvax.results.names import SWAPPED_WITH

LEVEL = 0.01  # of the gain: two orders that differ by less are as good


def whom_and_when(view: View) -> Iterator[Message]:
    visits = view.visits
    if not len(visits):
        yield say("Make no visits.")
        return
    totals, bands = order_totals(view), bands_in(visits.ages)
    if view.recommended == REQUEST and view.added(REQUEST):
        yield say("The store is empty, so ask for {doses} doses.", doses=count(totals["doses_to_order"]))
    first_round = visits[visits["round"] == 1]
    values: dict[str, Value] = {"people": count(totals["people"])}
    places = first_round.group.nunique()
    if places and are_children(bands):
        yield say_n(
            "Vaccinate {people} children aged {ages} in one place.",
            "Vaccinate {people} children aged {ages} in {n} places.",
            places,
            ages=ages(view, bands),
            **values,
        )
    elif places and bands:
        yield say_n(
            "Vaccinate {people} people aged {ages} in one place.",
            "Vaccinate {people} people aged {ages} in {n} places.",
            places,
            ages=ages(view, bands),
            **values,
        )
    elif places:
        yield say_n(
            "Vaccinate {people} people in one place.", "Vaccinate {people} people in {n} places.", places, **values
        )
    if first_round.ages.nunique() > 1:
        yield say("The ages differ by place, as in the calendar.")
    if len(later := visits[visits["round"] > 1]):
        yield say_n(
            "Give {people} further doses in one place.",
            "Give {people} further doses in {n} places.",
            later.group.nunique(),
            people=count(later.people.sum()),
        )

    start = visits.start.min()
    if view.under_way:
        yield say("First finish the work that is under way in {places}.", places=view.names(view.under_way))
    else:
        first = view.names(dict.fromkeys(visits.group[visits.start == start]))
        yield say("Begin in {places} on {day}.", places=first, day=day(view, start))
    yield say("The last visit ends on {day}.", day=day(view, visits.end.max(), is_end=True))


def order_totals(view: View) -> dict[str, float]:
    asked = view.rows("request", policy=view.recommended).iloc[0]
    vial = asked.doses_with_buffer / asked.vials if asked.vials else 1
    vials = max(0, math.ceil((asked.doses_with_buffer - asked.supply) / vial - 1e-9))
    totals = {
        "people": asked.people,
        "doses": asked.doses,
        "doses_with_buffer": asked.doses_with_buffer,
        "supply": asked.supply,
        "doses_to_order": vials * vial,
        "vials_to_order": vials,
    }
    return totals | ({} if pd.isna(asked.cost) else {"cost": asked.cost})


def order(view: View) -> Iterator[Message]:
    totals = {key: count(value) for key, value in order_totals(view).items()}
    if not totals["doses"].value:
        return
    if totals["doses_to_order"].value:
        yield say(
            "Order {doses} doses, in {vials} vials.", doses=totals["doses_to_order"], vials=totals["vials_to_order"]
        )
    else:
        yield say("No doses need to be ordered.")
    wastage = view.terms.get("wastage", 0)
    if wastage:
        yield say(
            "The visits use {doses} doses, allowing {part} for wastage.", doses=totals["doses"], part=percent(wastage)
        )
    else:
        yield say("The visits use {doses} doses.", doses=totals["doses"])
    if reserve := totals["doses_with_buffer"].value - totals["doses"].value:
        yield say("A reserve of {doses} is added for unforeseen needs.", doses=count(reserve))
    if totals["supply"].value:
        yield say("You already have {doses}, in store or on their way.", doses=totals["supply"])
        if totals["doses_to_order"].value and totals["doses"].value <= totals["supply"].value:
            yield say("So the order is only for the reserve.")
    else:
        yield say("The dates hold only if the doses come before the first day.")


def cost(view: View) -> Iterator[Message]:
    asked = view.rows("request", policy=view.recommended).iloc[0]
    currency = view.study["currency"]

    def money(amount: float) -> Number:
        return Number(float(amount), "money", currency=currency)

    if asked.doses and pd.notna(asked.cost):
        if currency:
            yield say("The campaign costs about {cost}.", cost=money(asked.cost))
        else:
            yield say("The campaign costs about {cost}, in the currency of the study's prices.", cost=money(asked.cost))
        vaccine, operation = asked.get("cost_of_vaccine"), asked.get("cost_of_operation")
        if pd.notna(vaccine) and pd.notna(operation):
            yield say(
                "Of that, {vaccine} is for the doses, including those in store or in reserve, and {operation} "
                "for giving them.",
                vaccine=money(vaccine),
                operation=money(operation),
            )
    if asked.doses and pd.notna(asked.litres):
        yield say("The doses take {litres} litres in the cold chain.", litres=about(asked.litres))


def place_numbers(view: View) -> dict[str, int]:
    """In the order of their first visits."""
    return {place: number for number, place in enumerate(dict.fromkeys(view.visits.group), start=1)}


def calendar(view: View) -> Iterator[Part]:
    visits, numbers = view.visits, place_numbers(view)
    if not len(visits):
        return
    first, length = visits.start.min(), visits.end.max() - visits.start.min()
    rows = []
    for visit in visits.itertuples():
        details: list[Value] = [ages(view, bands_in([visit.ages]))] if visits.ages.nunique() > 1 else []
        details += [say("round {number}", number=count(visit.round))] if visits["round"].max() > 1 else []
        rows.append(
            CalendarRow(
                number=numbers[visit.group],
                place=view.name(visit.group),
                detail=say("{first}, {second}", first=details[0], second=details[1]) if len(details) == 2 else details,
                dates=span(view, visit.start, visit.end, with_year=False),
                start=float((visit.start - first) / length),
                end=float((visit.end - first) / length),
                people=count(visit.people),
                doses=count(visit.doses),
                is_whole=bool(visit.is_whole),
                round=int(visit.round),
            )
        )
    vaccinated = say("Children") if are_children(bands_in(visits.ages)) else say("People")
    yield Timeline([say("Place"), say("Dates"), vaccinated, say("Doses")], rows)
    yield from _about_the_calendar(view)


def _about_the_calendar(view: View) -> Iterator[Message]:
    visits = view.visits
    teams, parties = view.terms.get("teams", 0), view.terms.get("parties", 1)
    if teams and parties > 1:
        yield say("{teams} teams work in up to {parties} places at a time.", teams=count(teams), parties=count(parties))
    elif teams:
        yield say_n("One team does all the work.", "The {n} teams work together, in one place at a time.", teams)
    last = visits.drop_duplicates(["group", "ages", "round"], keep="last")
    if len(cut := last[~last.is_whole.astype(bool)]):
        places = view.names(dict.fromkeys(cut.group))
        totals = order_totals(view)
        if totals["doses"] > 0.99 * totals["supply"] > 0:
            yield say("The doses run out in {places}, so only part of the target is vaccinated there.", places=places)
        else:
            yield say("The teams can vaccinate only part of the target in {places}.", places=places)
    if len(late := visits[visits.end > view.study["horizon"] + 1e-9]):
        places = view.names(dict.fromkeys(late.group))
        yield say("The work in {places} goes on beyond the period that the figures count.", places=places)
    gain = abs(view.merit(view.recommended))
    swaps = [row for row in _answers(view, "swap") if abs(row.value) < LEVEL * gain]
    if swaps and len(swaps) == len(_answers(view, "swap")) > 1:
        yield say(
            "The order of the first {number} places matters little: swapping one with the next changes the "
            "result by less than 1%.",
            number=count(len(swaps) + 1),
        )
    elif swaps:
        pairs = (view.names(row.setting.split(SWAPPED_WITH)) for row in swaps)
        swapped = [say("{one} with {other}", one=pair[0], other=pair[-1]) for pair in pairs]
        yield say("These places could swap turns, and change the result by less than 1%: {pairs}.", pairs=swapped)


def plan_map(view: View) -> Iterator[Drawing]:
    places = view.table("places")
    if len(view.visits) and len(places) and places.latitude.notna().any():
        caption = [say("On this map, numbers give the order of the visits.")]
        if places.recent.notna().any():
            caption.append(say("Darker places had more reported cases for their population in the last four weeks."))
        labels = {"scale": say("reported cases per 100,000 people")}
        yield Drawing("map_plan", caption, labels, place_numbers(view))


def _answers(view: View, question: str) -> list[pd.Series]:
    return [row for _, row in view.rows("questions", policy=view.recommended, question=question).iterrows()]


def _with_range(claim: Claim) -> Value:
    if claim.spread is None:
        return about(claim.gain)
    return say(
        "{size} ({low} to {high})", size=about(claim.gain), low=about(claim.spread[0]), high=about(claim.spread[1])
    )


def _caption(claim: Claim) -> Message:
    if claim.spread:
        return say("{what}, with the 90% interval", what=gained(claim))
    return gained(claim)


def _own_or(view: View, row: pd.Series, *, is_the_plan: bool) -> Claim:
    """The plan's own row has the headline's numbers, where the two measure the same thing."""
    policy = view.study["policies"][view.recommended]
    is_alike = view.study["policies"][view.baseline]["gives_no_doses"] and not (policy["set"] or policy["controls"])
    if is_the_plan and is_alike:
        return claims.against(view, view.recommended, view.baseline)
    return claims.of_question(view, row)


def _unlike_the_headline(view: View) -> Iterator[Message]:
    policy = view.study["policies"][view.recommended]
    if policy["controls"] or policy["set"]:
        yield say("These gains are those of the doses alone, with the plan's other measures in place.")
    elif not view.study["policies"][view.baseline]["gives_no_doses"]:
        yield say("These gains are measured against giving no more doses.")


def cost_of_delay(view: View) -> Iterator[Part]:
    bars = []
    for row in _answers(view, "delay"):
        days = float(row.setting)
        claim = _own_or(view, row, is_the_plan=not days)
        label = say_n("{n} day later", "{n} days later", days) if days else say("on time")
        bars.append(Bar(label, claim.gain, _with_range(claim), not days))
    if len(bars) > 1 and len(view.visits):
        row = _answers(view, "cost_of_delay")[0]
        lost = claims.of_question(view, row)
        values: dict[str, Value] = {
            "days": count(float(row.setting)),
            "size": about(lost.gain),
            "unit": Name(lost.unit),
        }
        if lost.gain > 0 and is_prevented(lost):
            yield say("Starting {days} days later would mean about {size} more {unit}.", **values)
        elif lost.gain > 0:
            yield say("Starting {days} days later would lose about {size} in {unit}.", **values)
        yield from _unlike_the_headline(view)
        yield Bars(_caption(claim), bars)


def other_amounts(view: View) -> Iterator[Part]:
    totals = order_totals(view)
    own_amount = max(totals["supply"], totals["doses"])
    bars = []
    for row in (row for row in _answers(view, "supply") if float(row.setting) >= 1):
        is_the_plan = bool(abs(float(row.setting) - own_amount) < 1)
        claim = _own_or(view, row, is_the_plan=is_the_plan)
        label = say("{doses} doses", doses=count(float(row.setting)))
        bars.append(Bar(label, claim.gain, _with_range(claim), is_the_plan))
    if len(bars) > 1:
        yield from _unlike_the_headline(view)
        yield Bars(_caption(claim), bars)
        most = _answers(view, "supply")[-1]
        if most.doses < 0.95 * float(most.setting):
            yield say(
                "Doses beyond about {doses} would be left over, as the teams would run out of useful visits or "
                "of time.",
                doses=about(most.doses),
            )
    for row in _answers(view, "aim"):
        part, unit = percent(abs(float(row.setting) / row.without)), Name(view.unit)
        if math.isinf(row.value):
            yield say("No amount of vaccine lets these teams reduce future {unit} by {part}.", part=part, unit=unit)
        else:
            yield say(
                "If the goal were to reduce future {unit} by {part}, about {doses} doses would be enough.",
                doses=about(row.value),
                part=part,
                unit=unit,
            )


def past_doses(view: View) -> Iterator[Message]:
    for _, row in view.rows("questions", question="past", setting="all").iterrows():
        if (claim := claims.of_question(view, row)).gain > 0:
            yield say(
                "The {doses} doses given earlier should by themselves prevent about {amount}. That is not "
                "counted in this plan's effect.",
                doses=count(row.doses),
                amount=estimate(claim, with_unit=True),
            )
