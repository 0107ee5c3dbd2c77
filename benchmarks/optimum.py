"""The time from pro rata to the same optimum, for the search and for CasADi with Ipopt. Neither counts compiling."""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import Row, clock, duration, faster, problems
from benchmarks.transcription import time_to_target
from sbmlvax.results.planning import Planning
from sbmlvax.results.records import Task
from sbmlvax.run.equations import Accuracy
from sbmlvax.search.descent import POLISH, descend
from sbmlvax.search.search import Search

LIMITED = [(False, "limited-memory")]  # one Jacobian or Hessian of the other forms costs hundreds of gradients
EVERY = [*LIMITED, (False, "exact"), (True, "limited-memory"), (True, "exact")]
# The policies, the part by which a total may exceed the optimum, and Ipopt's forms and seconds for each.
SETTINGS = {
    "2 countries": (("stepwise_unrestricted", "stepwise_pareto"), 1e-4, EVERY, 5),
    "27 countries": (("stepwise_unrestricted", "stepwise_pareto"), 2e-3, LIMITED, 45),
    "bubar": (("fewest_deaths",), 1e-2, LIMITED, 30),
}


def _our_course(search: Search) -> list[tuple[float, float]]:
    """The time and total of every feasible plan that the search meets."""
    problem = search.problem
    course, observe, began = [], problem.surrogate.observe, clock()

    def watched(columns: dict[str, np.ndarray], accuracy: Accuracy) -> np.ndarray:
        observed = observe(columns, accuracy)  # the problem then shifts it in place
        course.append((clock() - began, observed))
        return observed

    problem.surrogate.observe = watched
    explored = search.space.descend(problem, problem.baseline)
    descend(problem, explored.decisions, POLISH, explored)
    del problem.surrogate.observe
    goal = problem.goal
    values = [(time, goal.values(observed)) for time, observed in course]
    return [(time, goal.objective(v)) for time, v in values if (goal.excess(v) <= 1e-5 * goal.limits[0]).all()]


def measure() -> Iterator[Row]:
    for name, session, scenario, peer in problems():
        policies, close, forms, seconds = SETTINGS[name]
        for policy in policies:
            search = Planning(session, Task("amici", scenario, policy)).search
            problem = search.problem
            courses = [_our_course(search) for _ in range(3)]
            optimum = min(total for _, total in courses[0])
            target = optimum * (1 + close)
            ours = min(next(t for t, total in course if total <= target) for course in courses)

            limits = problem.goal.limits[0] if problem.policy.constraints else None
            # Without turns, the peer loses the doses that a full group is slow to take, so it needs a short step.
            steps = 10 if name == "bubar" else round(peer.period / problem.accuracy.step)
            theirs, best, (lifted, hessian) = min(
                (*time_to_target(peer, steps, limits, target, *form, seconds), form) for form in forms
            )
            what = f"{policy.removeprefix('stepwise_')} optimum, {name}"
            form = f"{'multiple' if lifted else 'single'} shooting, {hessian} Hessian"
            note = f"to within {close:g} of {optimum:,.0f}; {form}"
            if theirs < np.inf:
                yield faster(what, ours, "CasADi and Ipopt", theirs, note)
            else:
                yield what, duration(ours), f"not reached in {seconds} s (best {best:,.0f})", "", note
