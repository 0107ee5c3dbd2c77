"""What a reader of a study's tables needs to know of the study. It goes into provenance.json."""

from typing import Any

from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.kinds.what_if import NAME as WHAT_IF
from sbmlvax.policy.order import order_in_words, plain_order
from sbmlvax.policy.policy import FixedPolicy, Policy
from sbmlvax.results.records import Task, Work
from sbmlvax.results.session import Session
from sbmlvax.results.wording import costs_and_health
from sbmlvax.study.scenarios import BASELINE, worlds_of
from sbmlvax.study.schema import StochasticSpec
from sbmlvax.study.study import Study


def _policy(session: Session, policy: Policy) -> dict[str, Any]:
    described: dict[str, Any] = {"kind": policy.family, "words": policy.describe()}
    described |= {"shape": None, "over": None, "risk": "mean", "own_objective": False}
    described |= {"protects": [], "constrained": False, "limits": [], "instruction": policy.instruction()}
    described["set"] = {str(name): str(value) for name, value in policy.spec.set.items()}
    described["gives_no_doses"] = policy.only_withholds_doses
    described["controls"] = {str(name): ", ".join(values) for name, values in policy.spec.controls.items()}
    described["has_share_limits"] = bool(policy.spec.min_share or policy.spec.max_share)
    if (ledger := session.study.ledger) and ledger.groups.later:
        described["second_doses"] = policy.spec.second_doses or ledger.spec.second_doses
    if isinstance(policy, Optimised):
        spec, outcomes = policy.spec, session.study.outcomes
        described |= {
            "shape": spec.optimise,
            "over": spec.over,
            "risk": spec.risk,
            "own_objective": policy.objective != session.study.objective,
            "protects": [outcomes[c.outcome].quantity for c in policy.constraints if c.against],
            "constrained": bool(policy.constraints),
            "limits": [
                {
                    "outcome": str(name),
                    **limit.model_dump(include={"no_worse_than", "by_at_most", "at_most", "at_least"}),
                }
                for name, limit in spec.constraints.items()
            ],
            "under_chance": any(constraint.under_chance for constraint in policy.constraints),
        }
        described |= _plan(session, policy)
    if isinstance(policy, FixedPolicy) and policy.tiers:
        described["order"] = [[policy.ledger.groups.names[group] for group in tier] for tier in policy.tiers]
    return described


def _plan(session: Session, policy: Optimised) -> dict[str, Any]:
    """Of the baseline's plan: the rule that it turned out to be, or its order."""
    plan = (
        session.plans.get(session.planned_as(Task(session.methods[0], BASELINE, policy.name)))
        if BASELINE in policy.scenarios
        else None
    )
    if plan is None:
        return {}
    if plan.rule:
        rule = _policy(session, session.policies.by_name[plan.rule])
        return {
            "rule": plan.rule,
            "words": rule["words"],
            "order": rule.get("order"),
            "instruction": rule["instruction"],
        } | ({"second_doses": rule["second_doses"]} if policy.spec.second_doses == "optimise" else {})
    better = {"better_rule": plan.better_rule} if plan.better_rule else {}
    if tiers := plain_order(plan.schedule, len(ledger.groups.names) if (ledger := policy.study.ledger) else 0):
        names = policy.ledger.groups.names
        order = [[names[group] for group in tier] for tier in tiers]
        return {"words": order_in_words(names, tiers), "order": order} | better
    return better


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


def describe_study(session: Session, work: Work) -> dict[str, Any]:
    study, spec = session.study, session.study.spec
    objective, sign = study.objective_quantity
    worlds = dict.fromkeys(tuple(worlds_of(name, spec, study.scenarios).values()) for name in study.scenarios)
    costs, health = costs_and_health(session)
    return {
        "name": study.name,
        "title": spec.title or study.name,
        "question": spec.question or "",
        "notes": spec.notes,
        "time_unit": study.model.time_unit,
        "first_day": study.calendar.start.isoformat() if study.calendar.start else "",
        "today": study.today,
        "horizon": session.baseline_case.horizon,
        "methods": session.methods,
        "baseline": session.policies.baseline.name,
        "recommend": spec.recommend or "",
        "what_if": WHAT_IF if spec.what_if else "",
        "objective": objective,
        "sign": sign,
        **_outcomes(study),
        **_samples(study, work),
        "policies": {name: _policy(session, policy) for name, policy in session.policies.by_name.items()},
        "sweeps": {name: scenario.sweep for name, scenario in study.scenarios.items() if scenario.sweep},
        "worlds": list(filter(None, worlds)),
        "pulse": session.policies.baseline.is_pulse,
        "labels": {str(name): str(words) for name, words in spec.labels.items()},
        "comparisons": list(map(str, spec.comparisons)),
        "dose_counts": list(study.ledger.reported) if study.ledger else [],
        "places": _places(session),
        "pro_rata_sizes": _pro_rata_sizes(session),
        "costs": costs,
        "health": health,
        "certified": bool(spec.stockpiles),
    }
