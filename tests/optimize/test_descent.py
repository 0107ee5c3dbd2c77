import numpy as np
import pytest
from support import STUDIES

from sbmlvax.optimize.descent import EXPLORE, descend, minimise
from sbmlvax.optimize.shapes import ByGradient
from sbmlvax.pipeline.planning import Search
from sbmlvax.pipeline.records import Task
from sbmlvax.pipeline.session import Session


@pytest.mark.parametrize("steepness", [1e4, 1e5, 1e6, 1e7])
def test_a_steep_limit_just_ahead_does_not_end_the_search(steepness):
    def merit(x):
        """The first of two groups gains more from a dose, and the supply is used up at the start."""
        over = max(0, x.sum() - 1.001)
        return -2 * x[0] - x[1] + steepness * over**2, np.array([-2, -1]) + 2 * steepness * over

    found = minimise(merit, np.full(2, 0.5), np.zeros(2), np.ones(2), EXPLORE.progress, EXPLORE.iterations).point
    assert found == pytest.approx([1, 0], abs=0.01)


def test_a_search_that_stalled_among_many_limits_goes_on(write):
    study = write("s.yaml", f"extends: {STUDIES / 'ages.yaml'}\nmethods: euler\neuler_step: 0.5\n")
    problem = Search(Session(study), Task("euler", "baseline", "fewest_infections")).problem
    stalled = descend(problem, problem.baseline, EXPLORE)
    best = ByGradient().further(problem, stalled)
    assert best.violation == 0
    assert best.objective < stalled.objective - 1e-3 * problem.goal.scale
    assert descend(problem, best.decisions, EXPLORE).objective > best.objective - 1e-3 * problem.goal.scale
