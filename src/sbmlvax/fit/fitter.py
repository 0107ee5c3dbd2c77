"""What the workflow asks of any way to fit, and what it gets back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from sbmlvax.fit.fit_start import FitStart
from sbmlvax.fit.forecast import Forecast


@dataclass(frozen=True)
class Fit:
    """What is believed after the counts. A draw's values, with its walks' steps, lead to its state at today."""

    tables: dict[str, pd.DataFrame]
    best: dict[str, float]  # by name in the study
    ensemble: dict[str, list[float]]
    point: dict[str, float]  # by the fit's own names, for a later fit to start from


class Fitter(Protocol):
    def starts(self) -> range:
        """The first part of the work, in pieces that may run in any jobs."""

    def start(self, index: int) -> FitStart: ...

    def conclude(self, starts: Sequence[FitStart]) -> Fit:
        """From all the starts, in any order."""

    def back_tests(self, origins: Sequence[float]) -> list[list[float]]:
        """The origins, in the sets that are best worked out together."""

    def forecasts_from(self, origins: Sequence[float]) -> list[Forecast]:
        """Each is blind to the counts after its origin."""
