"""The time from pro rata to the same optimum, for the search and for CasADi with Ipopt. Neither counts compiling."""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import Row, clock, duration, faster, session
from benchmarks.transcription import PERIOD, time_to_target
from sbmlvax.optimize.descent import EXPLORE, POLISH, descend
from sbmlvax.optimize.problem import Problem
from sbmlvax.pipeline.planning import Search
from sbmlvax.pipeline.records import Task

CLOSE = {2: 1e-4, 27: 2e-3}  # the part by which a total may exceed the optimum and count as reaching it
SECONDS = {2: 5, 27: 60}  # for each form of the program
FORMS = {
    2: [(False, "limited-memory"), (False, "exact"), (True, "limited-memory"), (True, "exact")],
    27: [(False, "limited-memory")],  # one Jacobian or Hessian of the others costs hundreds of gradients
}


def _our_course(problem: Problem) -> list[tuple[float, float]]:
    """The time and total of every feasible plan that the search meets."""
    course, observe, began = [], problem.observe, clock()

    def watched(decisions: np.ndarray) -> np.ndarray:
        observed = observe(decisions)
        course.append((clock() - began, observed[:, -1].copy()))
        return observed

    problem.observe = watched
    explored = descend(problem, problem.baseline, EXPLORE)
    descend(problem, explored.decisions, POLISH, explored)
    del problem.observe
    goal = problem.goal
    return [(t, goal.objective(v)) for t, v in course if (goal.excess(v) <= 1e-5 * goal.limits[0]).all()]


def measure() -> Iterator[Row]:
    for countries in (2, 27):
        for policy in ("stepwise_unrestricted", "stepwise_pareto"):
            problem = Search(session(countries), Task("amici", "baseline", policy)).problem
            courses = [_our_course(problem) for _ in range(3)]
            optimum = min(total for _, total in courses[0])
            target = optimum * (1 + CLOSE[countries])
            ours = min(next(t for t, total in course if total <= target) for course in courses)
            limits = problem.goal.limits[0] if policy.endswith("pareto") else None
            setup = (
                problem.cases[0],
                problem.study.model.axes["country"],
                round(PERIOD / problem.surrogate.step),
                limits,
                target,
            )
            theirs, best, (lifted, hessian) = min(
                (*time_to_target(*setup, *form, SECONDS[countries]), form) for form in FORMS[countries]
            )
            what = f"{policy.removeprefix('stepwise_')} optimum, {countries} countries"
            form = f"{'multiple' if lifted else 'single'} shooting, {hessian} Hessian"
            note = f"to within {CLOSE[countries]:g} of {optimum:,.0f}; {form}"
            if theirs < np.inf:
                yield faster(what, ours, "CasADi and Ipopt", theirs, note)
            else:
                yield (
                    what,
                    duration(ours),
                    f"not reached in {SECONDS[countries]} s (best {best:,.0f})",
                    "",
                    note,
                )
