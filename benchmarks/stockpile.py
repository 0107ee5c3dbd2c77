"""Branch and bound on random populations, beside multi-start SLSQP where that is feasible."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from benchmarks.common import Row, clock, duration, faster
from sbmlvax import HerdEffect
from sbmlvax.stockpiles.certify import certify
from sbmlvax.stockpiles.populations import Populations
from sbmlvax.stockpiles.rules import heuristic, pro_rata

STARTS, MOST_FOR_SLSQP = 20, 100


def _slsqp(populations: Populations, stockpile: float, generator: np.random.Generator) -> float:
    """The largest herd effect that any start ends with. It has exact gradients and scaled variables."""
    herd, weights = populations.herd, populations.people / stockpile
    budget = {"type": "eq", "fun": lambda f: weights @ f - 1, "jac": lambda f: weights}
    ends = []
    for _ in range(STARTS):
        start = generator.random(len(weights)) * herd.susceptible
        found = minimize(
            lambda f: (-weights @ herd(f), -weights * herd.slope(f)),
            start / (weights @ start),
            jac=True,
            method="SLSQP",
            bounds=[(0, s) for s in herd.susceptible],
            constraints=budget,
            options={"ftol": 1e-10, "maxiter": 500},
        )
        if abs(weights @ found.x - 1) < 1e-6:
            ends.append(populations.herd_gain(found.x * populations.people).sum())
    return max(ends)


def measure() -> Iterator[Row]:
    for count in (12, 100, 1000, 10_000):
        generator = np.random.default_rng(count)
        infectious, none = generator.uniform(0.001, 0.02, count), np.zeros(count)
        began = clock()
        herd = HerdEffect(generator.uniform(1.3, 4, count), generator.uniform(0.85, 1, count) - infectious, infectious)
        populations = Populations([""] * count, 10 ** generator.uniform(3, 6, count), herd, np.ones(count), none)
        stockpile = 0.4 * populations.people @ herd.critical
        proof = certify(
            populations,
            stockpile,
            none,
            [rule(populations, stockpile, none) for rule in (pro_rata, heuristic)],
        )
        ours, what = clock() - began, f"stockpile, {count:,} populations"
        note = f"gap {proof.gap:.1e} in {proof.nodes} nodes"
        if count > MOST_FOR_SLSQP:
            yield what, duration(ours), "too large for SLSQP", "", note
            continue
        began = clock()
        short = 1 - _slsqp(populations, stockpile, generator) / populations.herd_gain(proof.doses).sum()
        yield faster(
            what,
            ours,
            f"{STARTS} starts of SLSQP",
            clock() - began,
            f"{note}; SLSQP falls short by {max(0, short):.1e}",
        )
