"""What a study asks of its report: words for its names, and which outcomes are costs and health."""

import re

from sbmlvax.inputs.errors import InputError, suggest, warn
from sbmlvax.results.session import Session
from sbmlvax.study.outcomes import is_a_good

_COST = re.compile(r"(^|_)costs?(_|$)", re.IGNORECASE)
_YEARS = re.compile(r"life_years|(^|_)(daly|qaly|yll)s?(_|$)", re.IGNORECASE)


def check_labels(session: Session) -> None:
    study = session.study
    known = {*session.policies.by_name, *study.scenarios, *study.spec.comparisons, *study.model.symbols}
    known |= {name for outcome in study.outcomes for name in (outcome.quantity, outcome.family, outcome.group)}
    known |= {level for levels in study.model.axes.values() for level in levels} | {c.id for c in study.controls}
    if ledger := study.ledger:
        known |= {*ledger.groups.names, *ledger.groups.vaccines, *ledger.totals}
    for key in study.spec.labels:
        if key not in known and key.place.file == str(study.path):  # a study that extends another may drop names
            warn(f"{key.place}: labels: nothing is called '{key}'. {suggest(key, sorted(filter(None, known)))}")


def costs_and_health(session: Session) -> tuple[list[str], list[str]]:
    """The outcomes that could be the cost, and those that it buys. The report's table needs exactly one cost."""
    study = session.study
    totals = [outcome.quantity for outcome in study.outcomes if not outcome.group]
    if spec := study.spec.cost_effectiveness:
        found = []
        for name in (spec.cost, *spec.health):
            if name not in totals and f"{name}_total" not in totals:
                raise InputError(f"cost_effectiveness: '{name}' is not an outcome. {suggest(name, totals)}", name.place)
            found.append(str(name) if name in totals else f"{name}_total")
        return found[:1], found[1:]
    costs = [name for name in totals if _COST.search(name)]
    # An outcome whose direction is in doubt has had a warning, and gets no verdict.
    unsaid = {key.partition("[")[0] for key, own in study.spec.outcomes.items() if "better" not in own.model_fields_set}
    in_doubt = [o.quantity for o in study.outcomes if o.family in unsaid and is_a_good(o.family)]
    others = [name for name in totals if name not in costs and name not in in_doubt]
    objective = study.objective_quantity[0]
    health = [objective] if objective in others else others[:1]
    health += [name for name in others if _YEARS.search(name) and name not in health]
    whole = [name for name in costs if name.lower() in ("cost", "costs", "total_cost", "cost_total")]
    return whole or costs, health
