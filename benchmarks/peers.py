"""The benchmarked models written by hand, once for CasADi and JAX alike.

A state is a list of vectors with one entry for each group. `ops` has the few operations that the two spell differently.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from sbmlvax.study.case import Case

PEOPLE = 1e6  # the unit of the states


@dataclass(frozen=True)
class Peer:
    slopes: Callable[[list, list, SimpleNamespace], list]  # of the states, given the doses by vaccine
    start: np.ndarray  # [state, group]; the last state is the deaths
    supply: np.ndarray  # [period, vaccine], per day
    period: float

    @property
    def pro_rata(self) -> np.ndarray:
        """[period, vaccine, group]"""
        return np.ones((*self.supply.shape, 1)) * self.start.sum(axis=0) / self.start.sum()


def _mover(x: list) -> tuple[list, Callable]:
    change = [0 * x[0] for _ in x]

    def move(source: int, target: int, rate: object) -> None:
        flow = rate * x[source]
        change[source], change[target] = change[source] - flow, change[target] + flow

    return change, move


def two_strains(case: Case, countries: tuple[str, ...]) -> Peer:
    """Each country has S by vaccine, I by vaccine and strain, the recovered with and without a dose, and D."""
    v = case.values

    def slopes(x: list, doses: list, ops: SimpleNamespace) -> list:
        alive = sum(x[1:11], x[0])
        shed = [v["beta"] * v["eta"] ** k * (x[3 + k] + (1 - v["gamma"]) * (x[5 + k] + x[7 + k])) for k in range(2)]
        force = [(1 - v["b"]) * s / alive + v["b"] * ops.total(s) / ops.total(alive) for s in shed]
        room = ops.guard(x[0] + x[3] + x[4] + x[9], doses[0] + doses[1])
        change, move = _mover(x)
        for i, vaccine in enumerate(("none", "mrna", "vector")):
            dies = v["p"] * (1 - v[f"omega_{vaccine}"])
            for k, strain in enumerate(("wild", "mutant")):
                move(i, 3 + 2 * i + k, (1 - v[f"delta_{vaccine}_{strain}"]) * force[k])
                move(3 + 2 * i + k, 11, v["lambda"] * dies)
                move(3 + 2 * i + k, 9 + (i > 0), v["lambda"] * (1 - dies))
            for source, target in ((0, i), (3, 3 + 2 * i), (4, 4 + 2 * i), (9, 10)) if i else ():
                move(source, target, doses[i - 1] / room)
        return change

    start = np.zeros((12, len(countries)))
    for row, name in ((0, "S_{}_none"), (3, "I_{}_none_wild"), (4, "I_{}_none_mutant")):
        start[row] = [v[name.format(country)] for country in countries]
    return Peer(slopes, start / PEOPLE, case.supply.rates / PEOPLE, 14)


def age_bands(case: Case, ages: list[str]) -> Peer:
    """The leaky form of `bubar`: S, E, I and R for the willing, the vaccinated and those who refuse, and D."""
    v = case.values

    def by_age(name: str) -> np.ndarray:
        return np.array([v[f"{name}_{age}"] for age in ages])

    people, ifr = by_age("population") / PEOPLE, by_age("ifr")
    infecting = v["beta"] * by_age("susceptibility")[:, None] * np.array([by_age(f"contacts_{age}") for age in ages])

    def slopes(x: list, doses: list, ops: SimpleNamespace) -> list:
        force = ops.product(infecting, (x[2] + x[6] + x[10]) / (ops.vector(people) - x[12]))
        change, move = _mover(x)
        for first, exposure in ((0, 1), (4, v["leak"]), (8, 1)):
            move(first, first + 1, exposure * force)
            move(first + 1, first + 2, 1 / 3)
            move(first + 2, first + 3, ops.vector((1 - ifr) / 5))
            move(first + 2, 12, ops.vector(ifr / 5))
        per_person = doses[0] / ops.guard(x[0] + x[1] + x[3], doses[0])
        for source in (0, 1, 3):
            move(source, source + 4, per_person)
        return change

    start = np.zeros((13, len(ages)))
    for first, part in ((0, 0.7), (8, 0.3)):
        start[first : first + 3] = np.outer([0.995, 0.0025, 0.0025], part * people)
    return Peer(slopes, start, case.supply.mean_on(np.arange(0, 366, 5.0)) / PEOPLE, 5)
