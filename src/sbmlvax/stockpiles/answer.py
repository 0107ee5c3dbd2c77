"""A stockpile question answered as rows of summary.csv and allocation.csv."""

import numpy as np

from sbmlvax.inputs.errors import InputError, listed, warn
from sbmlvax.inputs.rows import Rows
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.model.expr import Array
from sbmlvax.stockpiles.certify import GAP, MOST_NODES, certify
from sbmlvax.stockpiles.populations import Populations, read_populations
from sbmlvax.stockpiles.rules import heuristic, pro_rata
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.axes import UNNAMED_VACCINE
from sbmlvax.study.study import Study

METHOD = "closed_form"
IMPROVEMENT = "improvement_over_pro_rata_pct"


def split_stockpile(
    populations: Populations,
    stockpile: float,
    scenario: str,
    *,
    reserve: float = 0.0,
    time: float = 0.0,
    gap: float = GAP,
    most_nodes: int = MOST_NODES,
) -> Rows:
    if not (0 <= stockpile < np.inf and 0 <= reserve <= 1 and 0 < gap < 1 and most_nodes >= 1):
        raise InputError(
            "the doses must be 0 or more, the reserve and the gap between 0 and 1, and the nodes 1 or more."
        )
    none, floors = np.zeros(len(populations.names)), populations.floor * populations.people
    least = np.minimum(np.maximum(floors, pro_rata(populations, reserve * stockpile, none)), populations.most_doses)
    if least.sum() > stockpile * (1 + 1e-12) + 1e-9:
        largest = (f"'{populations.names[j]}' ({floors[j]:,.0f})" for j in np.argsort(-floors) if floors[j])
        raise InputError(
            f"the floors{' and the reserve' * (reserve > 0)} need {least.sum():,.0f} doses, and the stockpile is "
            f"{stockpile:,.0f}. Lower the floors of {listed(largest, 5)}."
        )
    splits = {
        "pro_rata": pro_rata(populations, stockpile, least),
        "heuristic": heuristic(populations, stockpile, least),
    }
    proof = certify(populations, stockpile, least, list(splits.values()), gap, most_nodes)
    splits["optimal"] = proof.doses
    if proof.gap > gap:
        warn(
            f"The search stopped after {proof.nodes} nodes, "
            f"so the best split may be up to {proof.gap:.2g} of the herd effect better."
        )
    if (spare := stockpile - populations.most_doses.sum()) > 0:
        warn(f"There are more doses than people who can take one: {spare:,.0f} stay unused.")

    rows, effect = Rows(), {name: float(populations.herd_gain(doses).sum()) for name, doses in splits.items()}
    for policy, doses in splits.items():
        values = {
            "additional_herd_effect": effect[policy],
            "infections_averted": float(populations.averted(doses).sum()),
            "doses_unused": max(0.0, spare),
        }
        if policy != "pro_rata" and effect["pro_rata"] > 1e-9 * stockpile:
            values[IMPROVEMENT] = 100 * (effect[policy] / effect["pro_rata"] - 1)
        if policy == "optimal":
            values |= {"infections_averted_bound": proof.bound, "gap": proof.gap, "nodes": proof.nodes}
            if np.ptp(populations.immunised_per_dose) == 0:  # else the direct effect differs between splits
                values["upper_bound"] = effect[policy] + proof.bound - proof.averted
            if least.any():
                free = certify(populations, stockpile, none, [proof.doses], gap, most_nodes)
                values["given_up_for_equity"] = free.averted - proof.averted
        rows.add_summary(scenario, policy, METHOD, _by_name(populations, "doses", doses) | values)
        for name, given in zip(populations.names, doses.tolist(), strict=True):
            share = given / stockpile if stockpile else 0.0
            rows.allocation.append((scenario, policy, UNNAMED_VACCINE, name, time, time, share, given, given))
    return rows


def _by_name(populations: Populations, quantity: str, values: Array) -> dict[str, float]:
    return {f"{quantity}_{name}": value for name, value in zip(populations.names, values.tolist(), strict=True)}


def thresholds(populations: Populations) -> dict[str, float]:
    """Each population's three fractions and what follows from them. A lone population's have no suffix."""
    herd = populations.herd
    beyond = herd.critical - herd.dose_optimal
    columns = {
        "f_inflection": herd.inflection,
        "f_dose_optimal": herd.dose_optimal,
        "f_critical": herd.critical,
        "dose_optimal_doses": populations.doses(herd.dose_optimal),
        "convexity_threshold_C": herd.convexity_threshold,
        "herd_effect_per_dose_0_to_dose_optimal": herd.per_dose(herd.dose_optimal),
        "herd_effect_per_dose_dose_optimal_to_critical": (herd(herd.critical) - herd(herd.dose_optimal))
        / np.maximum(beyond, 1e-300),
    }
    if len(populations.names) == 1:
        return {quantity: float(values[0]) for quantity, values in columns.items()}
    return {
        key: value
        for quantity, values in columns.items()
        for key, value in _by_name(populations, quantity, values).items()
    }


def study_stockpiles(study: Study, case: Case) -> Rows:
    """The study's `stockpiles`, whose formulas have their values in this case."""

    def number(text: Text) -> float:
        return float(case.evaluate([study.formulas.constant(text)])[0])

    rows = Rows()
    for name, spec in study.spec.stockpiles.items():
        for r0 in spec.R0 or [Text("")]:
            stem = f"{name};sigma={r0}" if r0 else str(name)
            populations = read_populations(locate(spec.table), r0=number(r0) if r0 else None)
            rows.add_summary(stem, "", METHOD, thresholds(populations))
            own = Rows()
            for doses in spec.doses:
                own.extend(split_stockpile(populations, number(doses), f"{stem};V={doses}", reserve=spec.reserve))
            rows.extend(own)
            if gains := [row[4] for row in own.summary if row[1] == "optimal" and row[3] == IMPROVEMENT]:
                rows.add_summary(
                    stem,
                    "optimal",
                    METHOD,
                    {f"min_{IMPROVEMENT}": min(gains), f"max_{IMPROVEMENT}": max(gains)},
                )
    return rows
