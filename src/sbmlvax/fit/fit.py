"""A fit from several starts, its ensemble, and the tables and warnings that say how far to trust them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from operator import attrgetter
from typing import Literal, Protocol

import numpy as np
import pandas as pd

from sbmlvax.fit.fit_start import FitStart
from sbmlvax.fit.fitter import Fit
from sbmlvax.fit.laplace import MOST_TO_WEIGH, by_laplace, by_refits, is_reliable
from sbmlvax.fit.nuts import by_nuts
from sbmlvax.fit.posterior import Likelihood, Posterior
from sbmlvax.fit.sample import Sample
from sbmlvax.fit.standard_errors import errors_at
from sbmlvax.fit.starts import continued, count_starts, run_start
from sbmlvax.inputs.account import Account
from sbmlvax.inputs.errors import SbmlvaxError, listed, warn
from sbmlvax.inputs.progress import Countdown
from sbmlvax.model.expr import Array

Method = Literal["auto", "laplace", "nuts", "filter"]  # the last has a fitter of its own

FEWEST_EFFECTIVE_DRAWS, LARGEST_R_HAT, MOST_DIVERGING = 50, 1.05, 0.01
MOST_RESTARTS, LONGER_RUN = 3, 4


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


def _at_the_best(starts: Sequence[FitStart]) -> list[FitStart]:
    lowest = min(start.negative_log_posterior for start in starts)
    return [start for start in starts if start.negative_log_posterior < lowest + 0.1 + 1e-3 * len(start.point)]


def _with_further_starts(problem: FitProblem, starts: Sequence[FitStart], seed: int) -> list[FitStart]:
    """While only one of several has reached the best fit, up to twice as many more. A best that stopped goes on."""
    starts, asked = sorted(starts, key=attrgetter("index")), len(starts)
    while 2 < len(starts) < 3 * asked and len(_at_the_best(starts)) == 1:
        starts.append(run_start(problem, len(starts), asked, seed))
    for _ in range(MOST_RESTARTS):
        if {start.status for start in _at_the_best(starts)} == {"stopped"}:
            best = min(starts, key=attrgetter("negative_log_posterior"))
            starts[starts.index(best)] = continued(problem, best)
    return starts


def _best_fit(starts: Sequence[FitStart]) -> tuple[Array, pd.DataFrame]:
    starts = sorted(starts, key=lambda start: start.index)
    ends = [np.array(start.point) for start in starts]
    table = pd.DataFrame(starts).drop(columns="point").rename(columns={"index": "start"})
    if not math.isfinite(table.negative_log_posterior.min()):
        raise SbmlvaxError(
            f"the model could not be solved at any of the {len(starts)} starts of the fit. Narrow the bounds."
        )
    reached = _at_the_best(starts)
    if len(starts) > 2 and len(reached) < 2:
        warn(f"Only one of {len(starts)} starts reached the best fit, so a better one may exist. Narrow the bounds.")
    if all(start.status != "converged" for start in reached):
        warn("The optimiser did not converge at the best fit. Narrow the bounds, add priors, or fit fewer parameters.")
    return ends[int(table.negative_log_posterior.idxmin())], table


def confirmed(problem: FitProblem, best: Array) -> Array:
    """Fitted again, with a shorter step each time, until the reference engine agrees."""
    while not problem.confirm(best):
        best = Posterior(problem).best_from(best).point
    return best


def _doubt_of(sample: Sample, names: Sequence[str]) -> str:
    """What more draws would mend. Among hundreds of parameters some look bad by chance, so a hundredth is let off."""
    effective = np.quantile(sample.effective, 0.01, method="lower")
    r_hat = np.quantile(sample.r_hat, 0.99, method="higher")
    if not effective >= min(FEWEST_EFFECTIVE_DRAWS, len(sample.draws) / 2):
        return f"holds only about {effective:.0f} independent draws of {names[int(np.argmin(sample.effective))]}"
    if not r_hat <= LARGEST_R_HAT:
        return f"has chains that disagree on {names[int(np.argmax(sample.r_hat))]} (R-hat {r_hat:.2f})"
    return ""


def draw_ensemble(problem: Likelihood, best: Array, draws: int, seed: int, method: Method) -> Sample:
    """Laplace's approximation where that passes its check, and else the sampler, which draws on if it must.

    With too many parameters for that check, `laplace` gives refits, which have none.
    """
    posterior, pareto_k, names = Posterior(problem).whitened(best), math.nan, problem.parameters.names
    if method == "laplace" and len(best) > MOST_TO_WEIGH and (refitted := by_refits(posterior, draws, seed)):
        return refitted
    if method != "nuts":
        sample = by_laplace(posterior, draws, seed)
        if is_reliable(sample):
            return sample
        pareto_k = sample.pareto_k
    sample = by_nuts(posterior, draws, seed)
    if _doubt_of(sample, names):
        sample = by_nuts(posterior, draws, seed, LONGER_RUN)
    if doubt := _doubt_of(sample, names):
        warn(f"After a run of {len(sample.every):,}, the ensemble still {doubt}. Add priors, or fit fewer parameters.")
    if sample.divergences > MOST_DIVERGING * len(sample.every):
        warn(
            f"{sample.divergences} of the sampler's {len(sample.every)} moves diverged, so the ensemble may "
            "be too narrow. Add priors."
        )
    return replace(sample, pareto_k=pareto_k)


def _diagnostics(sample: Sample) -> pd.DataFrame:
    values = {
        "draws": len(sample.every),
        "fewest_effective_draws": sample.effective.min(),
        "largest_r_hat": sample.r_hat.max(),
        "divergences": sample.divergences,
        "pareto_k": sample.pareto_k,
    }
    return pd.DataFrame({"quantity": list(values), "value": list(values.values()), "method": sample.method})


def fit(
    problem: FitProblem,
    starts: int,
    draws: int,
    seed: int,
    earlier: Mapping[str, float] | None = None,
    method: Method = "auto",
) -> Fit:
    """All the starts in turn, and their conclusion."""
    count = count_starts(problem, starts, earlier)
    countdown, ends = Countdown("starts of the fit", count), []
    for index in range(count):
        ends.append(run_start(problem, index, starts, seed, earlier))
        countdown.step()
    return conclude(problem, ends, draws, seed, method)


def conclude(problem: FitProblem, starts: Sequence[FitStart], draws: int, seed: int, method: Method = "auto") -> Fit:
    """The best of the starts, in any order, with its ensemble and tables. Run no start on this problem afterwards."""
    parameters, generator = problem.parameters, np.random.default_rng([seed, 5])
    best, table = _best_fit(_with_further_starts(problem, starts, seed))
    best = confirmed(problem, best)
    width = np.where(np.isfinite(parameters.upper - parameters.lower), parameters.upper - parameters.lower, 1)
    at_a_bound = np.minimum(best - parameters.lower, parameters.upper - best) < 1e-4 * width
    if bounded := list(compress(parameters.names, at_a_bound & ~parameters.is_dispersion)):
        warn(f"The best fit has {listed(bounded)} at a bound, so the data may prefer a value beyond it.")

    errors = errors_at(Posterior(problem), best)
    if errors.confounded:
        warn(
            f"The data cannot tell {listed(errors.confounded)} apart: other values of them fit as well. Fix all but "
            "one, or give them priors."
        )

    columns = {"best": best, "min": parameters.lower, "max": parameters.upper}
    listing = pd.DataFrame(
        {"parameter": parameters.names} | {name: parameters.values(own) for name, own in columns.items()}
    )
    tables, ensemble, points = {"starts": table}, {}, np.empty((0, len(best)))
    if draws:
        sample = draw_ensemble(problem, best, draws, seed, method)
        points, shown = sample.draws, ~parameters.is_step
        tables["ensemble"] = pd.DataFrame(
            parameters.values(points)[:, shown], columns=listing.parameter[shown].tolist()
        )
        listing[["p025", "p975"]] = np.quantile(parameters.values(sample.every), [0.025, 0.975], axis=0).T
        listing = listing.assign(effective_draws=sample.effective, r_hat=sample.r_hat)
        tables["diagnostics"] = _diagnostics(sample)
        by_name = zip(problem.handed_on, problem.hand_on(points, generator).T, strict=True)
        ensemble = {name: own.tolist() for name, own in by_name if np.ptp(own) > 0}
    listing["standard_error"] = errors.standard
    tables["correlations"] = errors.correlations
    tables |= {"parameters": listing[~parameters.is_step]} | problem.tables(best, points, generator)
    values = dict(zip(problem.handed_on, problem.hand_on(best[None], None)[0].tolist(), strict=True))
    return Fit(tables, values, ensemble, dict(zip(parameters.names, parameters.values(best).tolist(), strict=True)))
