"""From a study's results to its brief."""

from collections.abc import Iterable
from itertools import chain
from typing import Any, cast

from sbmlvax.report.brief import changes, decision, fieldwork, instructions, outbreak, places, reasons, trust
from sbmlvax.report.brief.phrases import day
from sbmlvax.report.brief.record import Brief, Message, Name, Part, Section, Verdict, say
from sbmlvax.report.view import View

# The sections of the first screens, which the terminal prints too.
OPENING = ("decision", "what_if", "draft", "order", "trust", "effect", "risk", "cost", "warnings")


def brief_of(view: View) -> Brief:
    level = trust.level_of(view)
    verdict = Verdict(
        kind=cast(Any, decision.kind_of(view)),
        policy=view.recommended,
        baseline=view.baseline,
        trust=cast(Any, level),
        is_draft=bool(trust.to_confirm(view)),
    )
    of_its_kind = _of_a_campaign(view) if view.is_campaign else _of_a_plan(view)
    has_rivals_for_doses = not (view.is_campaign and view.study["policies"][view.baseline]["gives_no_doses"])
    sureness = chain(trust.parameters(view), trust.chance(view), trust.limits(view))
    contents: dict[str, tuple[Message, Iterable[Part]]] = {
        "decision": (say("The decision"), chain(decision.decision(view), changes.dropped_rounds(view))),
        "what_if": (say("A what-if"), decision.what_if(view)),
        "draft": (say("Draft: to confirm"), trust.draft(view)),
        "order": (say("What to order"), fieldwork.order(view) if view.is_campaign else ()),
        "trust": (trust.WORDS[level], trust.reasons(view)),
        "effect": (say("What it should achieve"), decision.expected_effect(view)),
        "risk": (say("Who bears the risk"), reasons.risk(view) if has_rivals_for_doses else ()),
        "cost": (say("What it costs"), fieldwork.cost(view) if view.is_campaign else ()),
        "warnings": (say("Warnings"), trust.warnings(view)),
        "changes": (say("What has changed"), changes.what_changed(view)),
        **of_its_kind,
        "limits": (say("How to read the figures"), sureness),
    }
    sections = [Section(id_, title, list(parts)) for id_, (title, parts) in contents.items()]
    subtitle = (
        say("Vaccination plan of {day}", day=day(view, view.today))
        if view.today
        else Name(view.study["question"].strip())
    )
    title = [Name(part) for part in view.study["title"].split(": ")]
    return Brief(title, subtitle, verdict, decision.totals(view), [section for section in sections if section.parts])


def _of_the_outbreak(view: View) -> dict[str, tuple[Message, Iterable[Part]]]:
    past = fieldwork.past_doses(view) if view.study["campaign"] else ()
    return {
        "situation": (say("The outbreak so far"), chain(outbreak.situation(view), past)),
        "back_test": (say("How good the forecasts have been"), outbreak.back_test(view)),
    }


def _of_a_campaign(view: View) -> dict[str, tuple[Message, Iterable[Part]]]:
    return {
        "calendar": (say("The calendar"), fieldwork.calendar(view)),
        "map": (say("Where the teams go, and why"), chain(places.why_this_order(view), fieldwork.plan_map(view))),
        "no_visit": (say("Who gets no visit"), places.no_visit(view)),
        **_of_the_outbreak(view),
        "delay": (say("If the start is later"), fieldwork.cost_of_delay(view)),
        "amounts": (say("With more or fewer doses"), fieldwork.other_amounts(view)),
    }


def _of_a_plan(view: View) -> dict[str, tuple[Message, Iterable[Part]]]:
    is_advice = decision.kind_of(view) != "no_campaign"
    return {
        "plan": (say("The plan"), instructions.what_to_do(view) if is_advice else ()),
        "why": (say("Why this plan"), reasons.why(view) if is_advice else ()),
        "who": (say("Who gains and who loses"), reasons.who(view)),
        **_of_the_outbreak(view),
        "supply": (say("What more supply would bring"), reasons.more_supply(view) if is_advice else ()),
    }
