"""The what-if page: the study's words and results beside the engine, in one file."""

import json
import os
import warnings
import zlib
from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from sbmlvax.inputs.errors import SbmlvaxError, SbmlvaxWarning
from sbmlvax.policy.calendar.outset import Outset
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.change import Stop
from sbmlvax.report import claims
from sbmlvax.report.brief.build import brief_of
from sbmlvax.report.brief.phrases import ages, alternative, gained, is_prevented, name, span
from sbmlvax.report.brief.record import Brief, Message, Name, say
from sbmlvax.report.brief_page import machine_note, title_of
from sbmlvax.report.claims import Claim
from sbmlvax.report.explorer import clock_of
from sbmlvax.report.folder import Results, replace_files
from sbmlvax.report.maps import outlines_of
from sbmlvax.report.pages import messages_in, packed, render_page, render_plain, script_of
from sbmlvax.report.precomputed import one_at_a_time
from sbmlvax.report.view import View
from sbmlvax.report.words import Words
from sbmlvax.results.names import WHAT_IF, WHAT_IF_NOTE
from sbmlvax.results.session import Session
from sbmlvax.results.what_if.engine import Engine
from sbmlvax.results.what_if.trial import Trial
from sbmlvax.study.ledger.groups import Groups

LABELS = {
    "intro": say(
        "This page runs the model again with your settings. "
        "It does not search for a new plan, so one that is made for them may do better."
    ),
    "script": say("It needs JavaScript. Save the file, and open it in a browser."),
    "old_browser": say("This browser cannot run the page. Open it in a recent Firefox, Chrome, Edge or Safari."),
    "settings": say("Settings"),
    "results": say("Results"),
    "reset": say("Reset"),
    "copy": say("Copy a link"),
    "save": say("Save these settings"),
    "order": say("The order"),
    "own_order": say("Serve the groups one after another, in place of the plan"),
    "drag": say("Drag a row, or use its arrows."),
    "ticks": say("Ticked places are visited in this order, until the doses or the time run out."),
    "fewer_draws": say(
        "This page runs fewer simulations than the brief, so its figures for other settings are approximate. "
        "For exact ones, save the settings and run the study."
    ),
    "compared": say(
        "A parameter changes for every plan. The doses, dates and teams change only for the column of your settings."
    ),
    "calendar": say("The calendar"),
    "central": say("Curves and other outcomes"),
    "central_note": say(
        "These are at the model's central values, and count from its first day. "
        "So they may differ from the figures above."
    ),
    "totals": say("Totals from the model's first day"),
    "groups": say("Each group"),
    "file": say("The file that is saved"),
}


def make_page(session: Session, folder: Path) -> None:
    """A model that a browser cannot run gets a page of changes that are worked out here."""
    view = View(Results(folder))
    if view.study["policies"][view.recommended]["source"]:
        note = "This study is itself a what-if. To try other settings, use the page of the study that it comes from."
        replace_files(folder, "what_if", {WHAT_IF_NOTE: json.dumps({"has_page": False, "notes": [note]})})
        return
    brief, words = brief_of(view), Words(view.study["language"])
    policy = view.recommended
    if view.study["policies"][policy]["kind"] not in ("fixed", "optimised"):
        policy = view.baseline
    title = words(say("What if? {title}", title=title_of(brief, words)))
    with warnings.catch_warnings(action="ignore", category=SbmlvaxWarning):  # of settings that nobody has chosen
        trial = Trial(session, policy)
        try:
            page, notes = _live_page(session, view, trial, brief, words, title)
        except SbmlvaxError as error:
            notes = [f"The what-if page has fixed settings, because {str(error).splitlines()[0]}"]
            page = render_plain("precomputed", title=title, words=words, sections=one_at_a_time(view, trial))
    replace_files(folder, "what_if", {WHAT_IF_NOTE: json.dumps({"has_page": True, "notes": notes}), WHAT_IF: page})


def _live_page(
    session: Session, view: View, trial: Trial, brief: Brief, words: Words, title: str
) -> tuple[str, list[str]]:
    study, policy = session.study, trial.policy.name
    reported = np.array([view.value(outcome.quantity, policy) for outcome in study.outcomes])
    engine = Engine(trial, reported, view.gain(policy))
    groups = study.ledger.groups.names if study.ledger else []
    own_order = view.study["policies"][policy].get("order")
    tiers = (own_order or [groups]) if trial.has_order else []
    order = [groups.index(group) for tier in tiers for group in tier]
    named = [*groups, *trial.curves, *(slider.name for slider in engine.sliders)]
    labels = [(key, words(name(view, key))) for key in named]
    translations = [(text, words.template(Message(text))) for text in messages_in(script_of("whatif"))]
    set_by_command = [f"{key}={value}" for key, value in view.results.provenance["changes"].items()]
    data = {
        "file": study.path.name,
        "folder": "config/studies" if study.path.parent.name == "studies" else "",
        "changes": set_by_command,
        "replanFrom": _replan_from(session, view),
        "policy": policy,
        "engine": engine.payload(),
        "ranges": engine.ranges(),
        "words": labels,
        "messages": translations,
        "clock": clock_of(view) | {"label": words(Name(view.time_unit))},
        "timeUnit": view.time_unit,
        "doses": _doses_ahead(trial),
        "groups": groups,
        "order": order,
        "isAnOrder": bool(own_order) and len(own_order) == len(groups),
        "campaign": _campaign(trial, view, words),
        "curves": trial.curves,
        "colours": [view.colour(policy), view.colour(view.baseline)],
    } | _figures(view, trial, words)
    # A link names the page that it was made on, so that one from an earlier plan is refused.
    data["stamp"] = f"{zlib.crc32(json.dumps([policy, data['figures'], data['ranges'], view.today]).encode()):x}"
    trust = next(section for section in brief.sections if section.id == "trust")
    page = render_page(
        "whatif",
        title=title,
        words=words,
        labels=LABELS,
        trust=trust,
        lacks_draws=engine.lacks_draws,
        by_machine=machine_note(words),
        data=packed(data),
    )
    return page, engine.notes


def _doses_ahead(trial: Trial) -> float:
    """Those that the slider scales."""
    supply = trial.case.supply
    stock = np.nansum(supply.counted) if trial.study.today else supply.stockpile.sum()
    return float(stock + (supply.arrived_by(trial.case.horizon) - supply.arrived_by(trial.study.today)).sum())


def _figures(view: View, trial: Trial, words: Words) -> dict[str, Any]:
    """The brief's own, to which the page ties what it works out; and the titles of the other outcomes."""
    study, policy = trial.study, trial.policy.name
    claim = claims.against(view, policy, view.baseline)
    positions = {outcome.quantity: position for position, outcome in enumerate(study.outcomes)}

    def figure(position: int, stated: Claim) -> dict[str, Any]:
        low, high = stated.spread or (None, None)
        numbers = {"gain": stated.gain, "low": low, "high": high}
        return {"outcome": position, "title": words(gained(stated)), "sign": stated.sign} | numbers

    figures = [figure(-1, claim)]
    if view.deaths:
        figures.append(figure(positions[view.deaths], claims.of_outcome(view, policy, view.deaths, 1, "deaths")))
    outcomes = []
    for outcome in study.outcomes:
        title = name(view, outcome.group) if outcome.group else Name(view.title_of(outcome.quantity))
        kind = "group" if outcome in study.group_outcomes else "" if outcome.group else "total"
        outcomes.append({"quantity": outcome.quantity, "title": words(title), "kind": kind, "sign": outcome.sign})
    expected = say("Expected {unit}, {span}", unit=Name(view.unit), span=span(view, view.today, view.study["horizon"]))
    return {
        "figures": figures,
        "outcomes": outcomes,
        "objective": {
            "title": words(expected),
            "unit": words(Name(view.unit)),
            "sign": view.study["sign"],
            "without": claim.before,
            "isPrevented": is_prevented(claim),
        },
        "baseline": words(alternative(view, view.baseline)),
    }


def _replan_from(session: Session, view: View) -> str:
    """The path from the study to the plan that it carries on, without which another study would not have its fit."""
    source = view.results.provenance["replanned_from"]
    if source is None or not source["folder"].startswith("earlier/"):
        return ""  # the study itself names it
    return Path(os.path.relpath(view.results.folder / source["folder"], session.study.path.parent)).as_posix()


def _campaign(trial: Trial, view: View, words: Words) -> dict[str, Any] | None:
    """Places that the route does not have follow it, with its most usual ages, if more doses would reach them."""
    if trial.route is None:
        return None
    groups = trial.policy.ledger.groups
    planner = planner_of(trial.study, trial.case)
    kinds = Counter((tuple(map(groups.age_of, stop.groups)), stop.rounds) for stop in trial.route)
    usual_ages, usual_rounds = max(kinds, key=kinds.__getitem__, default=((), planner.rounds))
    in_route = {groups.place_of(stop.groups[0]) for stop in trial.route}
    recent = view.table("places").set_index("group").recent.fillna(0) if len(view.table("places")) else {}
    others = []
    for place in sorted(groups.places, key=lambda place: -recent.get(place, 0)):
        members = tuple(group for group in groups.places[place] if groups.age_of(group) in usual_ages)
        others += [Stop(members or tuple(groups.places[place]), usual_rounds)] if place not in in_route else []
    are_next = planner.calendar((*trial.route, *others)) == planner.calendar(trial.route)
    stops = [
        stop._asdict() | {"place": groups.place_of(stop.groups[0]), "isListed": i < len(trial.route) or are_next}
        for i, stop in enumerate([*trial.route, *others])
    ]
    places = view.table("places").dropna(subset="latitude") if len(view.table("places")) else None
    return {
        "outset": _as_data(planner.outset),
        "day": planner.day,
        "today": float(planner.days[0]),
        "channels": planner.channels.tolist(),
        "effective": planner.effective.tolist(),
        "ages": [groups.age_of(group) for group in range(len(groups.names))],
        "ageRanges": _age_ranges(view, groups, [*trial.route, *others], words),
        "places": [{"name": key, "words": view.name(key), "groups": own} for key, own in groups.places.items()],
        "stops": stops,
        "centres": [] if places is None else places[["group", "longitude", "latitude"]].to_numpy().tolist(),
        "outlines": list(outlines_of(view).items()),
    }


def _age_ranges(view: View, groups: Groups, stops: Sequence[Stop], words: Words) -> list[tuple[str, str]]:
    """Each run of neighbouring ages and those of each stop: the bands between commas, and the range in words."""
    every = dict.fromkeys(tuple(map(groups.age_of, members)) for members in groups.places.values())
    runs = [bands[first:last] for bands in every for first, last in combinations(range(len(bands) + 1), 2)]
    runs += [tuple(map(groups.age_of, stop.groups)) for stop in stops]
    return [(",".join(bands), words(ages(view, bands))) for bands in dict.fromkeys(runs) if any(bands)]


def _as_data(outset: Outset) -> dict[str, Any]:
    """The lots follow the settings, and so come with each course. Names are never keys, as JavaScript reserves some."""
    return vars(outset) | {
        "terms": outset.terms.stated(),
        "ended": list(outset.ended.items()),
        "closed": list(outset.closed.items()),
        "lots": [],
        "parties": [vars(one) | {"under_way": one.under_way and one.under_way._asdict()} for one in outset.parties],
    }
