"""A guess at how to vaccinate in an SBML model: a model file that extends it, and a study of that."""

import json
from collections import Counter
from pathlib import Path

from sbmlvax.inputs.yamlfile import STUDY_FORMAT
from sbmlvax.model.expr import sym
from sbmlvax.model.infection import Infections
from sbmlvax.model.terms import Term
from sbmlvax.starter.inspect import Inspection, burden_line

COVERED = 0.3  # of the susceptible people, by the doses of the whole horizon
SMALLEST_GROUP = 1e-9  # of the largest: a species with fewer people is none to vaccinate


def to_vaccinate(found: Inspection) -> list[str]:
    """The species that infection consumes and that have people. None in a model that has its own vaccination."""
    if found.model.symbols or found.vaccinates:
        return []
    susceptible = list(Infections(found.model).susceptible)
    largest = max((found.values[id_] for id_ in susceptible), default=0.0)
    return [id_ for id_ in susceptible if found.values[id_] > SMALLEST_GROUP * largest]


def vaccine_model(found: Inspection, path: Path) -> str:
    model, groups = found.model, to_vaccinate(found)
    doses = model.fresh_id("doses")
    vaccinated = {id_: model.fresh_id("vaccinated", *([id_] if len(groups) > 1 else [])) for id_ in groups}
    lines = [
        "# A guess: a dose protects for good anyone whom infection could take. Check each line marked EDIT.",
        f"extends: {json.dumps(path.as_posix(), ensure_ascii=False)}",
        f"time_unit: {model.time_unit or 'day'}  # EDIT: the unit of the model's rates",
        f"compartments: [{', '.join(vaccinated.values())}]",
    ]
    if len(groups) > 1:
        lines += [f"axes: {{group: [{', '.join(groups)}]}}  # EDIT: leave out vectors", "parameters:"]
        lines += [f"  {doses}[group]: 0"]
    else:
        lines += [f"parameters: {{{doses}: 0}}"]
    lines.append("transitions:")
    for id_, target in vaccinated.items():
        count = f'"{doses}[{id_}]"' if len(groups) > 1 else doses
        name = model.fresh_id("vaccination", *([id_] if len(groups) > 1 else []))
        lines.append(f"  {name}: {{from: {id_}, to: {target}, doses: {count}}}  # EDIT: who takes it, its efficacy")
        if deaths := _other_deaths(found, id_):
            lines.append(f"  {target}_leave: {{from: {target}, per_person: {deaths}}}  # EDIT: as from {id_}")
    return "\n".join([*lines, ""])


def _other_deaths(found: Inspection, species: str) -> str:
    """The rate at which its people leave the model, as a formula; empty if they do not, or not at a plain rate.

    A loss in a rate rule has no target to show that. It counts if another species has the same.
    """
    model, infections = found.model, Infections(found.model)
    steady = []
    for id_, reaction, term in infections.losses():
        rate, people = term.without(infections.states).reduced, term.only(infections.states)
        if people == Term((sym(id_),)) and all(factor.op in ("sym", "num") for factor in rate.above + rate.below):
            steady.append((id_, reaction, _as_text(rate)))
    uses = Counter(text for _, _, text in steady)
    leaving = []
    for id_, reaction, text in steady:
        leaves = not model.reactions[reaction].products if reaction in model.reactions else uses[text] > 1
        if id_ == species and leaves:
            leaving.append(text)
    return " + ".join(leaving)


def _as_text(rate: Term) -> str:
    above, below = ([one.value for one in side if one.op == "sym"] for side in (rate.above, rate.below))
    number = rate.without([*above, *below]).formula.value
    factors = above if number == 1 else [repr(number), *above]
    return " / ".join([" * ".join(factors) or "1", *below])


def vaccine_study(found: Inspection, model_file: Path, horizon: float) -> str:
    groups = to_vaccinate(found)
    rate = COVERED * sum(found.values[id_] for id_ in groups) / horizon
    lines = [
        "# A starter study of that guess. Copy it to config/studies/ and change the lines marked EDIT.",
        f"format: {STUDY_FORMAT}",
        f"model: {json.dumps(model_file.as_posix(), ensure_ascii=False)}",
        f"horizon: {horizon:g}  # EDIT",
        f"supply: {{rate: {rate:.2g}}}  # EDIT: doses per unit of time, in the model's unit of people",
        "outcomes:",
        burden_line(found, groups),
        "starts: 4",
        "policies:",
        "  no_doses: {rule: none}",
        f"  optimal: {{optimise: stepwise, periods: 5{'' if len(groups) > 1 else ', may_leave_unused: true'}}}",
    ]
    if len(groups) == 1:
        lines.append("compare_with: no_doses  # to choose between groups, 'cross' the model with an axis")
    if found.not_stochastic:
        lines.append("stochastic: {runs: 0}")
    return "\n".join([*lines, ""])
