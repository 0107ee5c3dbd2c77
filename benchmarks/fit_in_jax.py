"""The likelihood of the benchmark's ring of zones, written by hand in JAX, and L-BFGS-B's time to a given fit."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from scipy.optimize import minimize

from benchmarks.common import clock

jax.config.update("jax_enable_x64", True)


def likelihood(counts, weights, size, step):
    """Of `counts` [zone, week], by Runge-Kutta steps. A point holds the study's parameters on their fitted scales."""
    zones, weeks = counts.shape
    steps = round(7 / step)

    def negative_log_likelihood(point):
        r0, days, reported = 10 ** point[:3]
        immune, first, k = point[3 : 3 + zones], 10 ** point[3 + zones : -1], 10 ** point[-1]

        def slopes(state):
            susceptible, latent, infectious = state
            met = sum(weight * jnp.roll(infectious, gap) for gap, weight in weights.items())
            new = r0 / days * susceptible * met / size
            return jnp.stack([-new, new - latent / 12, latent / 12 - infectious / days])

        def week(state, _):
            before, h = state[0], 7 / steps
            for _ in range(steps):
                a = slopes(state)
                b = slopes(state + h / 2 * a)
                c = slopes(state + h / 2 * b)
                state = state + h / 6 * (a + 2 * b + 2 * c + slopes(state + h * c))
            return state, before - state[0]

        start = jnp.stack([(1 - immune) * size - first, 0 * first, first])
        means = jnp.maximum(reported * jax.lax.scan(week, start, length=weeks)[1].T, 0) + 1e-9
        terms = gammaln(k) - gammaln(counts + k) + k * jnp.log1p(means / k) + counts * jnp.log1p(k / means)
        return jnp.sum(terms + gammaln(counts + 1))

    return jax.jit(jax.value_and_grad(negative_log_likelihood))


def time_to_reach(function, parameters, target, seconds):
    """The seconds from the nominal values, without compiling, or infinity; and the lowest value that was met."""
    function(parameters.nominal)
    began, lowest = clock(), np.inf

    def with_gradient(point):
        nonlocal lowest
        value, gradient = function(point)
        lowest = min(lowest, float(value))
        return float(value), np.asarray(gradient)

    def stop(_):
        if lowest <= target or clock() - began > seconds:
            raise StopIteration

    options = {"maxcor": 20, "ftol": 0, "gtol": 0, "maxiter": 10**6, "maxfun": 10**6}
    bounds = np.column_stack([parameters.lower, parameters.upper])
    minimize(
        with_gradient, parameters.nominal, jac=True, method="L-BFGS-B", bounds=bounds, callback=stop, options=options
    )
    return clock() - began if lowest <= target else np.inf, lowest
