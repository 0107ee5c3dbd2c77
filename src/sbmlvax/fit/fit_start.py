"""The record of one start of a fit, which jobs hand on without loading what fits."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class FitStart:
    """Where one start has ended. The three values are infinite where the model could not be solved."""

    index: int
    origin: str
    status: Literal["converged", "stopped", "failed"]
    at_start: float  # minus the log-likelihood
    negative_log_likelihood: float
    negative_log_posterior: float
    point: tuple[float, ...]  # on the fitted scales
