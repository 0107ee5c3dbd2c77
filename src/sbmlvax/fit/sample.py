"""Draws from a posterior, with the checks of the method that gave them."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sbmlvax.model.expr import Array

SUBSETS = 400


@dataclass(frozen=True)
class Sample:
    method: Literal["laplace", "nuts"]
    draws: Array  # [draw, parameter]: the ensemble
    every: Array  # the whole run that they were taken from
    effective: Array  # [parameter]: the number of independent draws that the run is worth
    r_hat: Array  # NaN without chains
    divergences: int = 0
    pareto_k: float = math.nan  # of Laplace's approximation, if that was tried


def typical(every: Array, count: int, generator: np.random.Generator) -> Array:
    """Of many random subsets, the one whose means and spreads are nearest to those of all the draws."""
    standard = (every - every.mean(axis=0)) / (every.std(axis=0) + 1e-300)

    def distance(rows: np.ndarray) -> float:
        return float(max(np.abs(standard[rows].mean(axis=0)).max() / 2, np.abs(standard[rows].std(axis=0) - 1).max()))

    tries = SUBSETS if len(every) >= 1.5 * count else 1
    return np.asarray(every[min((generator.permutation(len(every))[:count] for _ in range(tries)), key=distance)])
