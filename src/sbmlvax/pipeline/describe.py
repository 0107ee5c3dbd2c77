"""What a reader of a study's tables needs to know of the study. It goes into provenance.json."""

from typing import Any

from sbmlvax.pipeline.session import Session
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.policy import Policy
from sbmlvax.study.scenarios import BASELINE, worlds_of
from sbmlvax.study.schema import StochasticSpec


def _policy(session: Session, policy: Policy) -> dict[str, Any]:
    described: dict[str, Any] = {"kind": policy.family, "words": policy.describe()}
    described |= {"shape": None, "over": None, "risk": "mean", "own_objective": False}
    described |= {"protects": [], "constrained": False}
    if isinstance(policy, Optimised):
        spec, outcomes = policy.spec, session.study.outcomes
        described |= {
            "shape": spec.optimise,
            "over": spec.over,
            "risk": spec.risk,
            "own_objective": policy.objective != session.study.objective,
            "protects": [outcomes[c.outcome].quantity for c in policy.constraints if c.against],
            "constrained": bool(policy.constraints),
        }
    return described


def describe_study(session: Session) -> dict[str, Any]:
    study, spec = session.study, session.study.spec
    (objective, sign), stochastic = study.objective_quantity, spec.stochastic or StochasticSpec()
    worlds = dict.fromkeys(tuple(worlds_of(name, spec.worlds, study.scenarios).values()) for name in study.scenarios)
    return {
        "name": study.name,
        "title": spec.title or study.name,
        "question": spec.question or "",
        "notes": spec.notes,
        "time_unit": study.model.time_unit,
        "first_day": study.calendar.start.isoformat() if study.calendar.start else "",
        "horizon": study.case(BASELINE).horizon,
        "methods": session.methods,
        "baseline": session.policies.baseline.name,
        "recommend": spec.recommend or "",
        "objective": objective,
        "sign": sign,
        "unit": next((o.unit for o in study.outcomes if o.quantity == objective), objective),
        "groups": [
            {"group": o.group, "quantity": o.quantity, "unit": o.unit, "sign": o.sign} for o in study.group_outcomes
        ],
        "outcomes": [outcome.quantity for outcome in study.outcomes if not outcome.group],
        "policies": {name: _policy(session, policy) for name, policy in session.policies.by_name.items()},
        "sweeps": {name: scenario.sweep for name, scenario in study.scenarios.items() if scenario.sweep},
        "worlds": list(filter(None, worlds)),
        "stochastic": {"method": stochastic.method, "runs": stochastic.runs, "steps": stochastic.steps},
        "draws": {"optimise": len(study.draws.optimise), "judge": len(study.draws.judge)}
        if study.uncertainty
        else None,
        "tail": study.uncertainty.tail if study.uncertainty else None,
        "pulse": session.policies.baseline.is_pulse,
        "certified": bool(spec.stockpiles),
    }
