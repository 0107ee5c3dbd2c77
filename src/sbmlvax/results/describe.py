"""What a reader of a study's tables needs to know of the study. It goes into provenance.json."""

import math
from collections.abc import Sequence
from typing import Any

from sbmlvax.model.expr import symbols_in
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.kinds.what_if import WhatIf
from sbmlvax.policy.order import order_in_words, plain_order
from sbmlvax.policy.policy import FixedPolicy, Policy
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session
from sbmlvax.results.wording import costs_and_health
from sbmlvax.study.counts import read_counts
from sbmlvax.study.scenarios import worlds_of
from sbmlvax.study.schema import StochasticSpec
from sbmlvax.study.study import Study


def _policy(session: Session, policy: Policy) -> dict[str, Any]:
    source = policy.source if isinstance(policy, WhatIf) else None
    spec = (source or policy).spec
    described: dict[str, Any] = {
        "kind": policy.family,
        "source": source.name if source else "",
        "assumes": policy.spec.set if source else {},
        "own_baseline": policy.own_baseline,
        "words": policy.describe(),
        "instruction": policy.instruction(),
        "set": spec.set,
        "controls": {name: ", ".join(values) for name, values in spec.controls.items()},
        "gives_no_doses": policy.only_withholds_doses,
        "added_as": policy.name if policy.is_added else "",
        "goes_by_incidence": bool(policy.recent_incidence),
        "has_share_limits": bool(spec.min_share or spec.max_share),
        "own_objective": policy.objective != session.study.objective,
        "shape": None,
        "over": None,
        "risk": "mean",
        "protects": [],
        "constrained": False,
        "limits": [],
    }
    if (ledger := session.study.ledger) and ledger.groups.later and not ledger.teams:
        described["second_doses"] = spec.second_doses or ledger.spec.second_doses
    if isinstance(policy, Optimised):
        described |= _search(policy) | _plan(session, policy)
    if isinstance(policy, FixedPolicy) and policy.tiers:
        described["order"] = _by_name(policy, policy.tiers)
    return described


def _by_name(policy: Policy, tiers: Sequence[Sequence[int]]) -> list[list[str]]:
    return [[policy.ledger.groups.names[group] for group in tier] for tier in tiers]


def _search(policy: Optimised) -> dict[str, Any]:
    spec = policy.spec
    limits = [{"outcome": name, **limit.model_dump(exclude={"holds"})} for name, limit in spec.constraints.items()]
    return {
        "shape": spec.optimise,
        "over": spec.over,
        "risk": spec.risk,
        "protects": [policy.study.outcomes[limit.outcome].quantity for limit in policy.constraints if limit.against],
        "constrained": bool(limits),
        "limits": limits,
        "under_chance": any(limit.under_chance for limit in policy.constraints),
    }


def _plan(session: Session, policy: Optimised) -> dict[str, Any]:
    """Of the baseline's plan: the rule that it turned out to be, or its order."""
    task = session.baseline._replace(policy=policy.name)
    if task not in session.baseline_tasks():
        return {}
    plan = session.plans[session.planned_as(task)]
    if plan.rule:
        rule = _policy(session, session.policies.by_name[plan.rule])
        followed = ["words", "order", "instruction"]
        if policy.spec.second_doses == "optimise":
            followed.append("second_doses")
        return {"rule": plan.rule} | {key: rule.get(key) for key in followed}
    described: dict[str, Any] = {"better_rule": plan.better_rule} if plan.better_rule else {}
    names = policy.ledger.groups.names if policy.study.ledger else ()
    if tiers := plain_order(plan.schedule, len(names)):
        described |= {"words": order_in_words(names, tiers), "order": _by_name(policy, tiers)}
    return described


def _pro_rata_sizes(session: Session) -> dict[str, float]:
    ledger = session.study.ledger
    if ledger is None or not ledger.population or len(ledger.population) < 2:
        return {}
    sizes = session.baseline_case.evaluate(ledger.population)
    return dict(zip(ledger.groups.names, sizes.tolist(), strict=True))


def _places(session: Session) -> dict[str, str]:
    """Group -> its place, where the groups are places by age."""
    groups = session.study.ledger.groups if session.study.ledger else None
    return {name: groups.place_of(i) for i, name in enumerate(groups.names)} if groups and groups.age_axis else {}


def _campaign(session: Session) -> dict[str, Any] | None:
    """Its terms; and by place the target of each age, the people whom it has vaccinated, and when it is closed."""
    ledger = session.study.ledger
    if ledger is None or ledger.teams is None:
        return None
    groups, outset = ledger.groups, planner_of(session.study, session.baseline_case).outset
    places = {}
    for place, members in groups.places.items():
        places[place] = {
            "targets": {groups.age_of(group): outset.targets[group] for group in members},
            "done": sum(outset.done[0][group] for group in members),
            "closed": outset.closed.get(place, []),
        }
    return {
        "terms": outset.terms.stated(),
        "rounds": ledger.teams.rounds,
        "under_way": [party.place for party in outset.parties if party.under_way],
        "promised_gain": ledger.teams.signed.fieldwork.gain,
        "places": places,
    }


def _logistics(study: Study) -> list[str]:
    """The parameters that say how many teams and doses a campaign has, how fast they work, and when they begin."""
    ledger = study.ledger
    if ledger is None or ledger.teams is None:
        return []
    teams = ledger.teams
    formulas = [teams.keys["teams"], teams.keys["parties"], *teams.paces]
    if teams.signed.fieldwork.begun >= study.today:
        formulas.append(teams.stated_lead_time)
    read = set(symbols_in([*formulas, *ledger.supply.in_store, *ledger.supply.stockpile]))
    return [name for name, symbol in study.model.symbols.items() if not read.isdisjoint(symbol.cells.values())]


def _outcomes(study: Study) -> dict[str, Any]:
    objective, quantities = study.objective_quantity[0], {}
    for own in study.outcomes:
        quantities[own.quantity] = {"family": own.family, "group": own.group, "unit": own.unit, "sign": own.sign}
    groups = [{"group": o.group, "quantity": o.quantity, "unit": o.unit, "sign": o.sign} for o in study.group_outcomes]
    totals = [outcome.quantity for outcome in study.outcomes if not outcome.group]
    unit = quantities[objective]["unit"] if objective in quantities else objective
    return {"unit": unit, "groups": groups, "outcomes": totals, "quantities": quantities}


def _samples(study: Study, work: Work) -> dict[str, Any]:
    """The stochastic runs and the draws."""
    spec, steps = study.spec.stochastic or StochasticSpec(), max((own.steps for own in work.runs), default=0)
    described = {"stochastic": {"method": spec.method, "runs": spec.runs, "steps": steps}, "draws": None, "tail": None}
    if study.uncertainty:
        draws = {"optimise": len(study.draws.optimise), "judge": len(study.draws.judge)}
        return {**described, "draws": draws, "tail": study.uncertainty.tail}
    return described


def _reporting(study: Study) -> list[str]:
    """The fitted parts, between 0 and 1, on which the reported part of the counts depends."""
    spec = study.spec.calibration
    if spec is None or not spec.counts:
        return []
    read = study.own_values.definitions(symbols_in(counts.reported for counts in read_counts(study)[0]))
    parts = [name for name, fitted in spec.fit.items() if fitted.min >= 0 and fitted.max <= 1 and not fitted.each]
    return [name for name in parts if any(id_ in read for id_, _ in study.scope.select(name))]


def _wording(study: Study) -> dict[str, Any]:
    spec = study.spec
    currency = spec.campaign.currency if spec.campaign else None
    return {
        "name": study.name,
        "title": spec.title or study.name,
        "question": spec.question or "",
        "notes": spec.notes,
        "labels": spec.labels,
        "language": spec.language,
        "currency": currency or "",
    }


def _times(session: Session) -> dict[str, Any]:
    study = session.study
    return {
        "time_unit": study.model.time_unit,
        "first_day": str(study.calendar.start or ""),
        "today": study.today,
        "horizon": session.baseline_case.horizon,
    }


def _what_is_compared(session: Session) -> dict[str, Any]:
    study = session.study
    spec = study.spec
    worlds = dict.fromkeys(tuple(worlds_of(name, spec, study.scenarios).values()) for name in study.scenarios)
    policies = {name: _policy(session, policy) for name, policy in session.policies.by_name.items()}
    sweeps = {name: scenario.sweep for name, scenario in study.scenarios.items() if scenario.sweep}
    levers = spec.what_if.model_dump(include={"supply", "capacity", "delay"}) if spec.what_if else None
    return {
        "baseline": session.policies.baseline.name,
        "recommend": spec.recommend or "",
        "policies": policies,
        "what_if_levers": levers,
        "sweeps": sweeps,
        "worlds": list(filter(None, worlds)),
        "comparisons": list(spec.comparisons),
    }


def _delivery(session: Session) -> dict[str, Any]:
    study = session.study
    counted = session.baseline_case.supply.counted.tolist()
    return {
        "pulse": session.policies.baseline.is_pulse,
        "dose_counts": list(study.ledger.reported) if study.ledger else [],
        "places": _places(session),
        "pro_rata_sizes": _pro_rata_sizes(session),
        "in_store": [doses for doses in counted if not math.isnan(doses)],
        "campaign": _campaign(session),
        "logistics": _logistics(study),
        "worthwhile": study.spec.campaign and study.spec.campaign.worthwhile,
    }


def describe_study(session: Session, work: Work) -> dict[str, Any]:
    study = session.study
    objective, sign = study.objective_quantity
    costs, health = costs_and_health(session)
    return {
        **_wording(study),
        **_times(session),
        **_what_is_compared(session),
        **_delivery(session),
        **_outcomes(study),
        **_samples(study, work),
        "objective": objective,
        "sign": sign,
        "costs": costs,
        "health": health,
        "methods": session.methods,
        "reporting": _reporting(study),
        "back_tested": bool(study.spec.calibration and study.spec.calibration.backtest),
        "certified": bool(study.spec.stockpiles),
    }
