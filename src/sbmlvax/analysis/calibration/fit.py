"""A fit from several starts, its ensemble, and the tables and warnings that say how far to trust them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from sbmlvax.analysis.calibration.posterior import Likelihood, Posterior, Sample
from sbmlvax.inputs.account import Account
from sbmlvax.inputs.errors import SbmlvaxError, listed, warn
from sbmlvax.inputs.progress import progress
from sbmlvax.model.expr import Array
from sbmlvax.optimize.descent import Minimum

DRAWS_FOR_STARTS = 150  # in all
FEWEST_EFFECTIVE_DRAWS, LARGEST_R_HAT, MOST_DIVERGING = 50, 1.05, 0.01


class FitProblem(Likelihood, Protocol):
    """What is fitted, be it a table of counts or a PEtab problem."""

    @property
    def handed_on(self) -> Sequence[str]:
        """The names that the study has for what the fit gives it."""

    @property
    def accounts(self) -> Sequence[Account]:
        """Of the dated tables that it has read."""

    def hand_on(self, points: Array, generator: np.random.Generator | None) -> Array:
        """[point, name]. With a generator, what the data say nothing of is drawn from its prior."""

    def confirm(self, best: Array) -> bool:
        """Whether the reference engine agrees there. If not, it has made itself more exact and must be fitted again."""

    def tables(self, best: Array, draws: Array, generator: np.random.Generator) -> dict[str, pd.DataFrame]: ...


@dataclass(frozen=True)
class Fit:
    tables: dict[str, pd.DataFrame]
    best: dict[str, float]  # by name in the study
    ensemble: dict[str, list[float]]
    point: dict[str, float]  # by the fit's own names, for a later fit to start from


def _starts(problem: FitProblem, count: int, seed: int, earlier: Mapping[str, float]) -> list[tuple[str, Array]]:
    """An earlier fit takes the place of the last random start, or else comes beside the nominal values.

    Each random start is the best of some draws, since most of a wide range has an epidemic that is over or never
    comes.
    """
    parameters, posterior, generator = problem.parameters, Posterior(problem), np.random.default_rng([seed, 3])
    draws = [[parameters.random(generator) for _ in range(max(4, DRAWS_FOR_STARTS // count))] for _ in range(count)]
    starts = [("random", min(own, key=lambda point: posterior.at(point)[0])) for own in draws]
    if ((parameters.lower <= parameters.nominal) & (parameters.nominal <= parameters.upper)).all():
        starts[0] = "nominal", parameters.nominal
    if not earlier.keys().isdisjoint(parameters.names):
        values = [
            earlier.get(name, value)
            for name, value in zip(parameters.names, parameters.values(starts[0][1]), strict=True)
        ]
        starts[max(1, count - 1) :] = [
            ("earlier fit", np.clip(parameters.scaled(np.array(values)), parameters.lower, parameters.upper))
        ]
    return starts


def _best_fit(problem: FitProblem, starts: Sequence[tuple[str, Array]]) -> tuple[Array, pd.DataFrame]:
    posterior, rows, ends = Posterior(problem), [], []

    def without_prior(point: Array) -> float:
        return posterior.at(point)[0] - problem.parameters.prior(point, as_density=False)[0]

    for i, (origin, start) in enumerate(starts):
        progress(f"fit {i + 1} of {len(starts)}")
        end = posterior.best_from(start) if posterior.at(start)[0] < math.inf else Minimum(start, False)
        value = posterior.at(end.point)[0]
        status = "failed" if value == math.inf else "converged" if end.has_converged else "stopped"
        rows.append((i, origin, status, without_prior(start), without_prior(end.point), value))
        ends.append(end.point)
    columns = ["start", "origin", "status", "at_start", "negative_log_likelihood", "negative_log_posterior"]
    table = pd.DataFrame(rows, columns=columns)
    if not math.isfinite(lowest := table.negative_log_posterior.min()):
        raise SbmlvaxError(
            f"the model could not be solved at any of the {len(starts)} starts of the fit. Narrow the bounds."
        )
    reached = table[table.negative_log_posterior < lowest + 0.1 + 1e-3 * len(ends[0])]
    if len(starts) > 2 and len(reached) < 2:
        warn("Only one start reached the best fit, so a better one may exist. Raise the calibration's starts.")
    if not (reached.status == "converged").any():
        warn("The optimiser did not converge at the best fit. Narrow the bounds, add priors, or fit fewer parameters.")
    return ends[int(table.negative_log_posterior.idxmin())], table


def _warn_of(sample: Sample, names: Sequence[str]) -> None:
    # Among hundreds of parameters some look bad by chance, so the worst hundredth is let off.
    effective, r_hat = (
        np.quantile(sample.effective, 0.01, method="lower"),
        np.quantile(sample.r_hat, 0.99, method="higher"),
    )
    if not effective >= min(FEWEST_EFFECTIVE_DRAWS, len(sample.draws) / 2):
        name = names[int(np.argmin(sample.effective))]
        warn(f"The ensemble holds only about {effective:.0f} independent draws of {name}. Ask for more, or add priors.")
    if not r_hat <= LARGEST_R_HAT:
        name = names[int(np.argmax(sample.r_hat))]
        warn(
            f"The ensemble's chains disagree on {name} (R-hat {r_hat:.2f}), so its width is unsure. Ask for more draws."
        )
    if sample.divergences > MOST_DIVERGING * len(sample.every):
        warn(
            f"{sample.divergences} of the sampler's {len(sample.every)} moves diverged, so the ensemble may "
            "be too narrow. Add priors."
        )


def fit(problem: FitProblem, starts: int, draws: int, seed: int, earlier: Mapping[str, float] | None = None) -> Fit:
    parameters, generator = problem.parameters, np.random.default_rng([seed, 5])
    best, table = _best_fit(problem, _starts(problem, starts, seed, earlier or {}))
    while not problem.confirm(best):
        best = Posterior(problem).best_from(best).point
    width = np.where(np.isfinite(parameters.upper - parameters.lower), parameters.upper - parameters.lower, 1)
    at_a_bound = np.minimum(best - parameters.lower, parameters.upper - best) < 1e-4 * width
    if bounded := [
        name
        for name, is_there in zip(parameters.names, at_a_bound, strict=True)
        if is_there and not name.endswith(".dispersion")
    ]:
        warn(f"The best fit has {listed(bounded)} at a bound, so the data may prefer a value beyond it.")

    columns = {"best": best, "min": parameters.lower, "max": parameters.upper}
    listing = pd.DataFrame(
        {"parameter": parameters.names} | {name: parameters.values(own) for name, own in columns.items()}
    )
    tables, ensemble, points = {"starts": table}, {}, np.empty((0, len(best)))
    if draws:
        sample = Posterior(problem).sample(best, draws, seed)
        _warn_of(sample, parameters.names)
        points, shown = sample.draws, ~parameters.is_step
        tables["ensemble"] = pd.DataFrame(
            parameters.values(points)[:, shown], columns=listing.parameter[shown].tolist()
        )
        listing[["p025", "p975"]] = np.quantile(parameters.values(sample.every), [0.025, 0.975], axis=0).T
        listing = listing.assign(effective_draws=sample.effective, r_hat=sample.r_hat)
        numbers = len(sample.every), sample.effective.min(), sample.r_hat.max(), sample.divergences
        tables["diagnostics"] = pd.DataFrame(
            {"quantity": ["draws", "fewest_effective_draws", "largest_r_hat", "divergences"], "value": numbers}
        )
        by_name = zip(problem.handed_on, problem.hand_on(points, generator).T, strict=True)
        ensemble = {name: own.tolist() for name, own in by_name if np.ptp(own) > 0}
    tables |= {"parameters": listing[~parameters.is_step]} | problem.tables(best, points, generator)
    values = dict(zip(problem.handed_on, problem.hand_on(best[None], None)[0].tolist(), strict=True))
    return Fit(tables, values, ensemble, dict(zip(parameters.names, parameters.values(best).tolist(), strict=True)))
