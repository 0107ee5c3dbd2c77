import numpy as np
import pytest
from support import STUDIES

from sbmlvax.engines.kernel import Kernel
from sbmlvax.engines.setting import Settings
from sbmlvax.engines.smoothing import smoothed
from sbmlvax.engines.system import lower
from sbmlvax.minimise import minimise
from sbmlvax.model.expr import sym
from sbmlvax.results.planning import Planning
from sbmlvax.results.records import Task
from sbmlvax.results.session import Session
from sbmlvax.sbml.load import read_model
from sbmlvax.search.descent import EXPLORE, Descent, descend
from sbmlvax.search.quadratic import head_start
from sbmlvax.search.space import Space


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
    search = Planning(Session(study), Task("euler", "baseline", "fewest_infections")).search
    problem = search.problem
    stalled = descend(problem, problem.baseline, EXPLORE)
    best = Space.further(search.space, problem, stalled)
    assert best.violation == 0
    assert best.objective < stalled.objective - 1e-3 * problem.goal.scale
    assert descend(problem, best.decisions, EXPLORE).objective > best.objective - 1e-3 * problem.goal.scale


def test_quadratic_steps_reach_the_fair_optimum_with_its_prices(write):
    study = write("s.yaml", f"extends: {STUDIES / 'huth.yaml'}\nmethods: euler\neuler_step: 0.5\n")
    problem = Planning(Session(study), Task("euler", "baseline", "stepwise_pareto")).problem
    ahead = head_start(problem, problem.baseline, EXPLORE.margin)
    by_rounds = descend(problem, problem.baseline, EXPLORE, earlier=Descent(problem.baseline))
    assert ahead.evaluations < by_rounds.evaluations / 3
    assert problem.rank(ahead.point) == pytest.approx(by_rounds.rank, abs=1e-3 * problem.goal.scale)
    assert ahead.multipliers == pytest.approx(by_rounds.multipliers, rel=0.05)


def test_a_ramp_gives_the_kernel_the_gradient_of_a_switch_on_a_state(write):
    """x rises at the rate u until it is 5, and then stays. y(10), its integral, is 50 - 12.5 / u."""
    model = write(
        "m.yaml",
        """
        compartments: {x: []}
        parameters: {u: 1}
        integrals: {y: x}
        transitions: {rise: {to: x, flow: "if(x < 5, u, 0)"}}
        """,
    )
    system = smoothed(lower(read_model(model), [sym("y")], ["u"]), 0.001)
    solver = Kernel(system, adjoint=True).bind([Settings(system)({}, np.array([0, 10.0]), np.array([10.0]))], 0.001)
    assert solver.forward(np.full((1, 1, 1), 2.0)).item() == pytest.approx(50 - 12.5 / 2, rel=3e-3)
    assert solver.backward(np.ones((1, 1, 1))).item() == pytest.approx(12.5 / 4, rel=1e-2)
