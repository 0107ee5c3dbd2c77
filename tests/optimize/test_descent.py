import numpy as np
import pytest

from sbmlvax.optimize.descent import EXPLORE, minimise


@pytest.mark.parametrize("steepness", [1e4, 1e5, 1e6, 1e7])
def test_a_steep_limit_just_ahead_does_not_end_the_search(steepness):
    def merit(x):
        """The first of two groups gains more from a dose, and the supply is used up at the start."""
        over = max(0, x.sum() - 1.001)
        return -2 * x[0] - x[1] + steepness * over**2, np.array([-2, -1]) + 2 * steepness * over

    found = minimise(merit, np.full(2, 0.5), np.zeros(2), np.ones(2), EXPLORE.progress, EXPLORE.iterations)
    assert found == pytest.approx([1, 0], abs=0.01)
