"""ArviZ does not document the sign of what `psislw` takes, on which the Laplace posterior's weights rest."""

import numpy as np
import pytest
from arviz_stats.base import array_stats


def test_psislw_takes_minus_the_log_weights():
    """Draws of N(0, 2), weighted towards N(1, 1), have the mean 1."""
    draws = np.random.default_rng(1).normal(0, 2, 4000)
    log_q = -(draws**2) / 8
    log_p = -((draws - 1) ** 2) / 2
    log_weights, pareto_k = array_stats.psislw(log_q - log_p)
    assert np.average(draws, weights=np.exp(log_weights)) == pytest.approx(1, abs=0.05)
    assert pareto_k < 0.5
