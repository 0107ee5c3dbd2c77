"""The page itself: the study's words and results beside the engine, in one file."""

import json
import os
import warnings
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sbmlvax.inputs.errors import SbmlvaxError, SbmlvaxWarning
from sbmlvax.policy.calendar.outset import Outset
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.change import Stop
from sbmlvax.report.explorer import clock_of
from sbmlvax.report.folder import Results, replace_files
from sbmlvax.report.headline import what_it_rests_on
from sbmlvax.report.maps import outlines_of
from sbmlvax.report.pages import packed, render_page
from sbmlvax.report.view import View
from sbmlvax.results.names import WHAT_IF, WHAT_IF_NOTE
from sbmlvax.results.session import Session
from sbmlvax.results.what_if.engine import MOST_DRAWS, Engine
from sbmlvax.results.what_if.trial import Trial
from sbmlvax.study.outcomes import Outcome

CURVE_POINTS = 200


def make_page(session: Session, folder: Path) -> None:
    """Where there can be no page, the report says why."""
    view = View(Results(folder))
    try:
        with warnings.catch_warnings(action="ignore", category=SbmlvaxWarning):  # of settings that nobody has chosen
            data, notes = _data(session, view)
    except SbmlvaxError as error:
        note = f"There is no what-if page, because {str(error).splitlines()[0]}"
        replace_files(folder, "what_if", {WHAT_IF_NOTE: json.dumps({"has_page": False, "notes": [note]})})
        return
    words = {"policy": view.quoted(data["policy"]), "basis": what_it_rests_on(view), "notes": notes}
    page = render_page("whatif", study=view.study, data=packed(data), **words)
    replace_files(folder, "what_if", {WHAT_IF_NOTE: json.dumps({"has_page": True, "notes": notes}), WHAT_IF: page})


def _data(session: Session, view: View) -> tuple[dict[str, Any], list[str]]:
    study, policy = session.study, view.recommended
    if view.study["policies"][policy]["kind"] not in ("fixed", "optimised") or policy == view.study["what_if"]:
        policy = view.baseline
    trial = Trial(session, policy)
    reported = np.array([view.value(outcome.quantity, policy) for outcome in study.outcomes])
    engine = Engine(trial, reported, view.gain(policy))
    groups = study.ledger.groups.names if study.ledger else []
    tiers = view.study["policies"][policy].get("order") or [groups]
    order = [groups.index(name) for tier in tiers for name in tier] if trial.has_order else []
    named = [*groups, *trial.curves, *(own.name for own in engine.sliders)]
    changes = [f"{name}={value}" for name, value in view.results.provenance["changes"].items()]
    data = {
        "file": study.path.name,
        "changes": changes,
        "replanFrom": _replan_from(session, view),
        "policy": policy,
        "engine": engine.payload(),
        "ranges": engine.ranges(),
        "words": dict(zip(named, view.names(named), strict=True)),
        "clock": clock_of(view),
        "timeUnit": view.time_unit,
        "groups": groups,
        "order": order,
        "campaign": _campaign(trial, view),
        "outcomes": [_described(view, own, is_by_group=own in study.group_outcomes) for own in study.outcomes],
        "objective": {"quantity": view.objective, "title": view.unit, "sign": view.study["sign"]},
        "curves": trial.curves,
        "references": [_reference(trial, view, name) for name in (policy, view.baseline)],
    }
    return data, engine.notes


def _described(view: View, outcome: Outcome, *, is_by_group: bool) -> dict[str, Any]:
    title, group = view.title_of(outcome.quantity), view.name(outcome.group)
    return {"quantity": outcome.quantity, "title": title, "group": group, "isByGroup": is_by_group}


def _reference(trial: Trial, view: View, policy: str) -> dict[str, Any]:
    """A policy as the results have it."""
    curves, draws = view.rows("curves", policy=policy), view.in_draws(view.objective)
    curves = curves.iloc[np.unique(np.linspace(0, len(curves) - 1, CURVE_POINTS).round().astype(int))]
    return {
        "name": view.name(policy),
        "colour": view.colour(policy),
        "outcomes": np.array([view.value(outcome.quantity, policy) for outcome in trial.study.outcomes]),
        "objective": view.value(view.objective, policy),
        "draws": draws[policy].to_numpy()[:MOST_DRAWS] if policy in draws else np.empty(0),
        "times": curves.time.to_numpy(dtype=float),
        "curves": [curves.iloc[:, 4 + i].to_numpy(dtype=float) for i in range(len(trial.curves))],
    }


def _replan_from(session: Session, view: View) -> str:
    """The path from the study to the plan that it carries on, without which another study would not have its fit."""
    source = view.results.provenance["replanned_from"]
    if source is None or not source["folder"].startswith("earlier/"):
        return ""  # the study itself names it
    return Path(os.path.relpath(view.results.folder / source["folder"], session.study.path.parent)).as_posix()


def _campaign(trial: Trial, view: View) -> dict[str, Any] | None:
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
        "places": [{"name": name, "words": view.name(name), "groups": own} for name, own in groups.places.items()],
        "stops": stops,
        "centres": [] if places is None else places[["group", "longitude", "latitude"]].to_numpy().tolist(),
        "outlines": list(outlines_of(view).items()),
    }


def _as_data(outset: Outset) -> dict[str, Any]:
    """The lots follow the settings, and so come with each course. Names are never keys, as JavaScript reserves some."""
    return vars(outset) | {
        "terms": {key: value for key, value in asdict(outset.terms).items() if not np.isnan(value)},
        "ended": list(outset.ended.items()),
        "closed": list(outset.closed.items()),
        "lots": [],
        "parties": [vars(one) | {"under_way": one.under_way and one.under_way._asdict()} for one in outset.parties],
    }
