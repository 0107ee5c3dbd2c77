"""Multi-start fitting with pyPESTO, and an ensemble from its adaptive Metropolis sampler."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sbmlvax.analysis.calibration.likelihood import FitProblem, Likelihood
from sbmlvax.engines.setting import SolverError
from sbmlvax.inputs.errors import SbmlvaxError, listed, warn
from sbmlvax.inputs.progress import progress
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Array
from sbmlvax.optimize.descent import minimise

BURN_IN, THINNING = 2000, 10
FEWEST_EFFECTIVE_DRAWS = 50
_UNREACHABLE = 1e30  # what the search sees where the model cannot be solved


@dataclass(frozen=True)
class Fit:
    tables: dict[str, pd.DataFrame]  # parameters, starts, measurements, and the ensemble if there is one
    best: dict[str, float]  # by name in the study
    ensemble: dict[str, list[float]]


def fit(problem: FitProblem, starts: int, draws: int, seed: int) -> Fit:
    """The first start is at the nominal values, if they lie within the bounds."""
    likelihood = Likelihood(problem)
    names, (lower, upper) = [p.name for p in problem.parameters], (likelihood.lower, likelihood.upper)
    points = np.random.default_rng([seed, 3]).uniform(lower, upper, (starts, len(names)))
    has_nominal = all(p.lowest <= p.nominal <= p.highest for p in problem.parameters)
    if has_nominal:
        points[0] = likelihood.scaled(np.array([p.nominal for p in problem.parameters]))
    rows, ends = [], []
    for i, start in enumerate(points):
        progress(f"fit {i + 1} of {starts}")
        first = _value(likelihood, start)
        ends.append(_descend(likelihood, start, first) if first < math.inf else start)
        last = _value(likelihood, ends[-1])
        rows.append(
            (
                i,
                "nominal" if has_nominal and not i else "random",
                "converged" if last < math.inf else "failed",
                first,
                last,
            )
        )
    table = pd.DataFrame(rows, columns=["start", "origin", "status", "at_start", "negative_log_likelihood"])
    lowest = table.negative_log_likelihood.min()
    if not math.isfinite(lowest):
        raise SbmlvaxError(
            f"the model could not be solved at any of the {starts} starts of the fit. Narrow the bounds."
        )
    best = ends[int(table.negative_log_likelihood.idxmin())]
    if starts > 1 and (table.negative_log_likelihood < lowest + 0.1).sum() < 2:
        warn("Only one start reached the best fit, so a better one may exist. Raise the calibration's starts.")
    if bounded := [
        n for n, gap in zip(names, np.minimum(best - lower, upper - best) / (upper - lower), strict=True) if gap < 1e-6
    ]:
        warn(f"The best fit has {listed(bounded)} at a bound, so the data may prefer a value beyond it.")

    measured = [(e.name, m.name, m.time, m.value) for e in problem.experiments for m in e.measurements]
    tables = {
        "parameters": pd.DataFrame(
            {
                "parameter": names,
                "best": likelihood.unscaled(best),
                "min": likelihood.unscaled(lower),
                "max": likelihood.unscaled(upper),
            }
        ),
        "starts": table,
        "measurements": pd.DataFrame(measured, columns=["scenario", "name", "time", "measured"]).assign(
            fitted=likelihood.predict(best)
        ),
    }
    handed_on, ensemble = Program(problem.handed_on.values()), {}
    if draws:
        progress(f"sampling {draws} draws")
        sample = likelihood.unscaled(_sample(likelihood, best, draws, seed))
        tables["ensemble"] = pd.DataFrame(sample, columns=names)
        tables["parameters"][["p025", "p975"]] = np.quantile(sample, [0.025, 0.975], axis=0).T
        columns = handed_on({"p": sample.T}, (draws,))
        ensemble = {name: own.tolist() for name, own in zip(problem.handed_on, columns, strict=True) if np.ptp(own) > 0}
    values = handed_on({"p": likelihood.unscaled(best)}).tolist()
    return Fit(tables, dict(zip(problem.handed_on, values, strict=True)), ensemble)


def _value(likelihood: Likelihood, point: Array) -> float:
    try:
        value = likelihood.value(point)
    except SolverError:
        return math.inf
    return value if math.isfinite(value) else math.inf


def _descend(likelihood: Likelihood, start: Array, first: float) -> Array:
    """A likelihood may span ten orders of magnitude, so the search sees its logarithm while it is large."""

    def flattened(point: Array) -> tuple[float, Array]:
        try:
            value, gradient = likelihood.with_gradient(point)
        except SolverError:
            value, gradient = math.nan, 0 * point
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            value, gradient = _UNREACHABLE, 0 * point
        return math.asinh(value / 100), gradient / math.hypot(100, value)

    end = minimise(flattened, start, likelihood.lower, likelihood.upper, 1e-11, 500)
    return end if _value(likelihood, end) <= first else start


def _sample(likelihood: Likelihood, best: Array, draws: int, seed: int) -> Array:
    """[draw, parameter], with a prior that is flat between the bounds on the fitted scale."""
    import pypesto
    import pypesto.sample

    width = likelihood.upper - likelihood.lower
    nudges = np.diag(1e-4 * width)
    curvature = np.array(
        [likelihood.with_gradient(best + n)[1] - likelihood.with_gradient(best - n)[1] for n in nudges]
    )
    sizes, directions = np.linalg.eigh((curvature * width + (curvature * width).T) / 4e-4)
    covariance = (directions / (np.maximum(sizes, 0) + 12)) @ directions.T * np.outer(width, width)
    problem = pypesto.Problem(
        pypesto.Objective(fun=lambda point: _value(likelihood, point)), likelihood.lower, likelihood.upper
    )
    options = {
        "cov0": covariance,
        "reg_factor": 1e-6 * np.diag(covariance).min(),
        "threshold_sample": 300,
        "show_progress": False,
    }
    state = np.random.get_state()
    np.random.seed(seed % 2**32)  # pyPESTO's sampler draws from NumPy's global generator
    try:
        with warnings.catch_warnings(action="ignore"):
            result = pypesto.sample.sample(
                problem,
                BURN_IN + THINNING * draws,
                pypesto.sample.AdaptiveMetropolisSampler(options),
                x0=best,
            )
            result.sample_result.burn_in = BURN_IN
            effective = pypesto.sample.effective_sample_size(result)
    finally:
        np.random.set_state(state)
    if not effective >= min(FEWEST_EFFECTIVE_DRAWS, draws / 2):
        warn(f"The ensemble holds only about {effective:.0f} independent draws. Ask for more, or fit fewer parameters.")
    return np.asarray(result.sample_result.trace_x[0, BURN_IN + THINNING :: THINNING][:draws])
