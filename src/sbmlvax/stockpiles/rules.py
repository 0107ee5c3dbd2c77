"""Pro rata and the dose-optimal heuristic. Each returns doses by population, none below `least`."""

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.stockpiles.herd import HerdEffect, bisect
from sbmlvax.stockpiles.populations import Populations


def _level(people: Array, stockpile: float, start: Array, least: Array, most: Array) -> Array:
    """`start` plus equal doses per head, within the bounds, so that the stockpile is used."""

    def doses(per_head: Array) -> Array:
        return np.clip(start + per_head * people, least, most)

    top = np.array(min(1.0, stockpile / people.min()))
    return doses(bisect(lambda per_head: np.array(doses(per_head).sum() - stockpile), 0 * top, top))


def pro_rata(populations: Populations, stockpile: float, least: Array) -> Array:
    return _level(populations.people, stockpile, 0 * least, least, populations.most_doses)


def heuristic(populations: Populations, stockpile: float, least: Array) -> Array:
    """Bring populations to their dose-optimal coverage, best first, passing over any that no longer fit."""
    herd, room = populations.herd, populations.most_doses - least
    after = HerdEffect(herd.r0, np.maximum(0, herd.susceptible - populations.fraction(least)), herd.infectious)

    def averted_per_dose(doses: Array) -> Array:
        return populations.immunised_per_dose * (1 + after.per_dose(populations.fraction(doses)))

    wanted = np.minimum(populations.doses(after.dose_optimal), room)
    extra, left, passed_over = np.zeros(len(wanted)), stockpile - least.sum(), False
    for j in np.argsort(-averted_per_dose(wanted), kind="stable"):
        if wanted[j] <= left:
            extra[j], left = wanted[j], left - wanted[j]
        else:
            passed_over = True
    while passed_over and left > 0 and (waiting := (extra == 0) & (room > 0)).any():
        offer = np.minimum(left, room)
        j = np.where(waiting, averted_per_dose(offer), -np.inf).argmax()
        extra[j], left = offer[j], left - offer[j]
    if left <= 0:
        return least + extra
    return _level(populations.people, stockpile, least + extra, least, populations.most_doses)
