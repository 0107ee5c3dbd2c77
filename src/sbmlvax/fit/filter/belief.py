"""From the filter's last particles to a fit: the best fit, the draws, and their tables.

A particle is pieced together from many, and each of its places met other neighbours than those that it ends with. So
it is run again as a whole, and is a draw only if that run still has the particle's cases in the last four weeks.

The best fit has the mean values and walks of particles that all have the central shared values, and takes no further
steps. It is each place's typical course. That chose places better than the draws' mean, which a few large ones rule.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from sbmlvax.fit.baseline_runs import BaselineRuns
from sbmlvax.fit.count_tables import count_tables
from sbmlvax.fit.counts_problem import CountsProblem
from sbmlvax.fit.filter.particles import Paths, steps_of
from sbmlvax.fit.filter.track import Track
from sbmlvax.fit.fitter import Fit
from sbmlvax.fit.late_reports import nowcast
from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.model.expr import Array
from sbmlvax.study.counts import Counts
from sbmlvax.study.study import FittedValues

MOST_STRAY = 0.5  # of the last four weeks' cases: the sum over the places of what a whole run has more or fewer
FEWEST_PASSED = 0.25


def fit_of(
    track: Track, step: float, typical: Paths, paths: Paths, effective_islands: float, generator: np.random.Generator
) -> Fit:
    """`typical` are the particles for the best fit, and `paths` those for the draws."""
    problem, parameters = track.problem, track.priors.parameters
    centre = parameters.values(parameters.scaled(typical.values.T).mean(axis=0))
    values = np.column_stack([centre, paths.values])  # the best fit comes first
    steps = steps_of(np.column_stack([typical.fading.mean(axis=1), paths.levels]), track.walks)
    handed_on = np.vstack([values[: len(problem.unknowns.ids)], steps])
    best = dict(zip(problem.handed_on, handed_on[:, 0].tolist(), strict=True))

    series = [*problem.series, *problem.later_counts()]
    runs = BaselineRuns(problem.runner.with_fit(FittedValues(best)), series, step)
    predicted = _whole_runs(problem, runs, series, handed_on[:, 1:], values)
    passed = np.flatnonzero(_has_its_cases(track, paths, predicted[1:])) + 1
    if len(passed) < FEWEST_PASSED * paths.values.shape[1]:
        raise SbmlvaxError(
            f"only {len(passed)} of the filter's {paths.values.shape[1]} draws follow the counts when they are run as "
            "a whole, so the places are too closely linked for it. Join them into fewer, or use 'posterior: auto'."
        )
    drawn = np.resize(passed, problem.spec.ensemble)

    checks = {"draws": len(passed), "fewest_effective_draws": effective_islands}
    checks["failed_draws"] = paths.values.shape[1] - len(passed)
    tables = _of_the_values(track, centre, values[:, passed])
    if len(drawn):
        tables["ensemble"] = pd.DataFrame(values[:, drawn].T, columns=parameters.names)
    tables["diagnostics"] = pd.DataFrame({"quantity": list(checks), "value": checks.values(), "method": "filter"})
    tables |= count_tables(series, [predicted[i] for i in (0, *passed)], generator)
    tables |= nowcast(problem.series, problem.rival_parts, generator)
    by_name = zip(problem.handed_on, handed_on[:, drawn], strict=True)
    ensemble = {name: row.tolist() for name, row in by_name if (row != best[name]).any()}
    return Fit(tables, best, ensemble, dict(zip(parameters.names, centre.tolist(), strict=True)))


def _whole_runs(
    problem: CountsProblem, runs: BaselineRuns, series: Sequence[Counts], draws: Array, values: Array
) -> list[Array]:
    """The [means, scales] of every count, for the best fit and then for each of `draws`, which is [name, draw]."""
    layers = map(problem.unknowns.as_draw, draws.T)
    dispersions = problem.unknowns.dispersions_of(series)
    predicted = zip(runs.means_and_scales(layers, draws.shape[1]), values.T, strict=True)
    return [np.array([means, dispersions.into(scales, row)]) for (means, scales), row in predicted]


def _has_its_cases(track: Track, paths: Paths, predicted: Sequence[Array]) -> np.ndarray:
    """[particle]. A few cases more or fewer in each place are no failure."""
    complete = np.concatenate([each.complete for each in track.problem.series])
    means = np.array([run[0, : len(complete)] / complete for run in predicted]).T
    recent = np.zeros_like(paths.recent)
    np.add.at(recent, track.series_of_count[track.is_recent], means[track.is_recent])
    return np.asarray(np.abs(recent - paths.recent).sum(axis=0) <= MOST_STRAY * (paths.recent + 5).sum(axis=0))


def _of_the_values(track: Track, centre: Array, draws: Array) -> dict[str, pd.DataFrame]:
    """The tables of the parameters and of the shared ones' correlations, from draws [parameter, draw]."""
    parameters = track.priors.parameters
    listing = pd.DataFrame({"parameter": parameters.names, "best": centre})
    listing["min"] = parameters.values(parameters.lower)
    listing["max"] = parameters.values(parameters.upper)
    listing[["p025", "p975"]] = np.quantile(draws, [0.025, 0.975], axis=1).T
    listing = listing.assign(effective_draws=np.nan, r_hat=np.nan, standard_error=draws.std(axis=1))
    matrix = pd.DataFrame(parameters.scaled(draws.T)[:, track.priors.shared]).corr().to_numpy()
    names = [parameters.names[i] for i in track.priors.shared]
    pairs = [(names[i], names[j], matrix[i, j]) for i, j in combinations(range(len(names)), 2)]
    return {"parameters": listing, "correlations": pd.DataFrame(pairs, columns=columns_of("fit_correlations"))}
