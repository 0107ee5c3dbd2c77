"""Why a campaign goes where it does, and why each other place gets no visit."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sbmlvax.policy.kinds.best_campaign import REQUEST
from sbmlvax.policy.kinds.carrying_on import SIGNED
from sbmlvax.report import claims
from sbmlvax.report.brief.phrases import THE_PLAN, bands_in, effect, quoted, some
from sbmlvax.report.brief.record import Grid, Message, Part, Value, count, percent, say
from sbmlvax.report.view import View

MOST_NAMED = 70  # places for one reason
FALLING = 0.7  # the forecast for four weeks, as a part of the last four

_OBJECTIONS = {
    "little_more": say("The model was used to look for a better order, and found none that is clearly better."),
    "few_wins": say("The model was used to try other orders of visits. None did reliably better than this one."),
    "doubted": say("The model suggested another order, but is not reliable enough here to be followed."),
    "untested": say("The model suggested another order, but there are too few weeks of reports to test it."),
    "worse_places": say(
        "The model suggested another order, but on earlier dates its choices were worse than this rule's."
    ),
}


def _policy_of_the_order(view: View) -> Any:
    policies = view.study["policies"]
    policy = policies[view.recommended]
    if view.recommended == REQUEST and view.added(REQUEST):  # it follows that rule, if there is one
        return next((one for one in policies.values() if one["goes_by_incidence"]), policy)
    return policies.get(policy.get("rule"), policy)


def why_this_order(view: View) -> Iterator[Message]:
    policy, rivalry = _policy_of_the_order(view), view.rivalry
    if view.recommended == SIGNED and view.added(SIGNED):
        yield say("The order is that of the last plan.")
    elif policy["goes_by_incidence"]:
        yield say("Places with the most recent cases for their population come first.")
        if rivalry and rivalry.objection and not view.chosen:
            yield _OBJECTIONS[rivalry.objection]
    elif policy["kind"] != "optimised":
        yield say("The order is that of the study's plan {plan}.", plan=quoted(view, view.recommended))
    else:
        yield say("The order comes from the model: it sends doses where they should prevent the most.")
        if rivalry:
            yield from _beside_the_rule(view, rivalry.rule, rivalry.wins)


def _beside_the_rule(view: View, rule: str, wins: float) -> Iterator[Message]:
    yield effect(
        claims.against(view, view.recommended, rule),
        THE_PLAN,
        say("visiting the worst-hit places first"),
        is_further=True,
    )
    yield say("It does better in {part} of the simulations.", part=percent(wins))
    by_rule = set(view.rows("campaign", policy=rule).group)
    if added := [place for place in dict.fromkeys(view.visits.group) if place not in by_rule]:
        yield say(
            "Unlike that rule, it visits {places}. They have had fewer cases so far, but more can still be "
            "prevented there.",
            places=view.names(added),
        )


def reasons_for_no_visit(view: View) -> dict[str, Message]:
    """By place, for those without one."""
    campaign = view.study["campaign"]
    counts = view.table("places").set_index("group") if len(view.table("places")) else pd.DataFrame()
    known: dict[str, Any] = (
        campaign["places"] if campaign else {place: {"done": 0, "closed": []} for place in counts.index}
    )
    incidence = counts.recent / counts.population if len(counts) else pd.Series(dtype=float)
    vaccinated_before = set(view.rows("questions", question="past").get("setting", ()))
    is_searched = _policy_of_the_order(view)["kind"] == "optimised" and not view.added(view.recommended)
    first, last = (view.visits.start.min(), view.visits.end.max()) if len(view.visits) else (view.today, view.today)
    days = [(time - view.today) / view.calendar.day for time in (first, last)]

    reasons = {}
    for place in (place for place in known if place not in set(view.visits.group)):
        recent, forecast = counts.loc[place, ["recent", "forecast"]] if place in counts.index else (math.nan,) * 2
        spells = (
            min(opens, days[1]) - max(closes, days[0]) for closes, opens in known[place]["closed"] if opens > days[0]
        )
        shut = [spell for spell in spells if spell >= 0]
        if known[place]["done"] >= 1:
            reasons[place] = say("Already visited in this campaign")
        elif shut and sum(shut) >= days[1] - days[0]:
            reasons[place] = say("Closed to the teams")
        elif sum(shut) and not incidence.get(place, math.inf) < incidence.reindex(view.visits.group).min():
            reasons[place] = say("Closed for part of the campaign, so other places got the doses")
        elif not is_searched:
            reasons[place] = _out_of_turn(view)
        elif place in vaccinated_before:
            reasons[place] = say("An earlier campaign has protected many there")
        elif recent > 0 and forecast < FALLING * recent:
            reasons[place] = say("Cases are expected to fall before a visit could help much")
        else:
            reasons[place] = say("The doses should prevent more elsewhere")
    return reasons


def _out_of_turn(view: View) -> Message:
    request = view.rows("request", policy=view.recommended)
    if not view.is_worthwhile:
        return say("Little is left to prevent")
    if len(view.visits) and view.visits.end.max() >= view.study["horizon"] - 3 * view.calendar.day:
        return say("The teams have no time for it")
    if len(request) and request.doses.item() < 0.95 * request.supply.item():
        return say("Not on the plan's list")
    if _policy_of_the_order(view)["goes_by_incidence"]:
        return say("Fewer recent cases for their population, and no doses are left")
    return say("No doses are left for it")


def no_visit(view: View) -> Iterator[Part]:
    table = view.table("places")
    recent = table.set_index("group").recent.dropna().to_dict() if len(table) else {}
    reasons = reasons_for_no_visit(view)
    by_reason: dict[str, list[Value]] = {}
    for place in sorted(reasons, key=lambda place: -recent.get(place, 0)):
        named: Value = view.name(place)
        if recent.get(place, 0) >= 0.5:
            named = say("{name} ({value})", name=named, value=count(recent[place]))
        by_reason.setdefault(reasons[place].id, []).append(named)
    if by_reason:
        places = say("Places (with cases reported in the last four weeks)") if recent else say("Places")
        yield Grid(
            [say("Reason"), places],
            [[Message(reason), some(named, MOST_NAMED, "plan.xlsx")] for reason, named in by_reason.items()],
        )


def targets(view: View) -> dict[str, float]:
    """Place -> the people of a whole first round, at its own visits' ages or else at those of all the visits."""
    campaign, visits = view.study["campaign"], view.visits
    found = {}
    for place, known in campaign["places"].items() if campaign else ():
        bands = bands_in(visits.ages[visits.group == place]) or bands_in(visits.ages) or known["targets"]
        found[place] = sum(known["targets"].get(band, 0) for band in bands)
    return found
