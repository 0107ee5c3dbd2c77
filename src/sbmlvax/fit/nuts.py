"""Draws by the no-U-turn sampler of Mici, in coordinates in which Laplace's approximation is standard normal."""

import logging
import math
from typing import Any

import numpy as np

from sbmlvax.fit.posterior import Whitened
from sbmlvax.fit.sample import Sample, typical
from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.inputs.progress import Countdown
from sbmlvax.model.expr import Array

CHAINS, WARM_UP, DEEPEST_TREE = 2, 100, 7
FEWEST_DRAWS, LONG_RUN = 100, 2400
MOST_FOR_A_LONG_RUN = 60  # parameters


def _pass_on_interrupt(record: logging.LogRecord) -> bool:
    """Mici catches Ctrl-C, logs it, and returns chains with blank draws. Its log is the one place that tells."""
    if record.exc_info and isinstance(record.exc_info[1], KeyboardInterrupt):
        raise KeyboardInterrupt
    return True


def by_nuts(posterior: Whitened, draws: int, seed: int, times_as_long: int = 1) -> Sample:
    import mici  # slow to import
    from arviz_stats.base import array_stats

    size, generator = len(posterior.centre), np.random.default_rng([seed, 4])
    length = max(draws, FEWEST_DRAWS)
    if size <= MOST_FOR_A_LONG_RUN:
        length = max(length, min(LONG_RUN, 4 * draws))
    per_chain = math.ceil(times_as_long * length / CHAINS)
    countdown = Countdown("sampling the posterior", CHAINS * (WARM_UP + per_chain))

    def gradient_and_value(z: Array) -> tuple[Array, float]:
        value, gradient = posterior.at(z)
        return gradient, value

    def trace(state: Any) -> dict[str, Array]:
        countdown.step()
        return {"z": state.pos}

    system = mici.systems.EuclideanMetricSystem(lambda z: posterior.at(z)[0], grad_neg_log_dens=gradient_and_value)
    sampler = mici.samplers.DynamicMultinomialHMC(
        system, mici.integrators.LeapfrogIntegrator(system), generator, max_tree_depth=DEEPEST_TREE
    )
    logging.getLogger("mici").setLevel(logging.ERROR)
    logging.getLogger("mici.samplers").addFilter(_pass_on_interrupt)
    starts = [generator.normal(0, 0.5, size) for _ in range(CHAINS)]
    with np.errstate(all="ignore"):
        _, traces, statistics = sampler.sample_chains(
            WARM_UP,
            per_chain,
            [z if math.isfinite(posterior.at(z)[0]) else 0 * z for z in starts],
            adapters=[mici.adapters.DualAveragingStepSizeAdapter(0.85)],
            trace_funcs=[trace],
            trace_warm_up=True,
            display_progress=False,
        )
    chains = posterior.points(np.array(traces["z"])[:, WARM_UP:])  # [chain, draw, parameter]
    if np.isnan(chains).any():
        raise SbmlvaxError("the sampler stopped before it had its draws. Narrow the bounds, or add priors.")
    every = chains.reshape(-1, size)
    effective = array_stats.ess(chains, chain_axis=0, draw_axis=1)
    r_hat = array_stats.rhat(chains, chain_axis=0, draw_axis=1)
    divergences = int(np.array(statistics["diverging"])[:, WARM_UP:].sum())
    return Sample("nuts", typical(every, draws, generator), every, effective, r_hat, divergences)
