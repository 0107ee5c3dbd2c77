"""The price of fairness: the best total for each largest loss that a group may be asked to bear."""

from dataclasses import dataclass

import numpy as np

from sbmlvax.inputs.errors import InputError, suggest
from sbmlvax.model.arrays import StoredArray
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.policies import Policies
from sbmlvax.run.posed import Posed
from sbmlvax.run.runner import Runner
from sbmlvax.search.method import problem_of
from sbmlvax.search.plan import Plan
from sbmlvax.search.rivals import as_rival
from sbmlvax.search.search import Search, from_plan
from sbmlvax.search.situation import Situation
from sbmlvax.search.spaces.every import space_of
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.schema import FrontierSpec

FRESH_STARTS = 10  # at each point, beside its neighbour and the two ends


@dataclass(frozen=True)
class FrontierPoint:
    allowed_loss: float
    largest_loss: float
    objective: float
    outcomes: StoredArray


def frontier_policies(spec: FrontierSpec, policies: Policies) -> tuple[Optimised, Optimised]:
    ends = []
    for name in (spec.fair, spec.unrestricted):
        policy = policies.by_name.get(name)
        if not isinstance(policy, Optimised) or policy.spec.over or BASELINE not in policy.scenarios:
            raise InputError(
                f"frontier: '{name}' is not optimised for the baseline. {suggest(name, policies.by_name)}",
                name.place,
            )
        ends.append(policy)
    fair, free = ends
    shared = {"constraints", "starts", "scenarios"}
    if not any(c.against for c in fair.constraints) or any(c.against for c in free.constraints):
        raise InputError("frontier: 'fair' needs a no_worse_than constraint, and 'unrestricted' none.", spec.fair.place)
    if any(getattr(fair.spec, key) != value for key, value in free.spec if key not in shared):
        raise InputError("frontier: the two policies may differ only in their constraints.", spec.fair.place)
    return fair, free


def trace_frontier(runner: Runner, policy: Optimised, fair: Plan, free: Plan, points: int) -> list[FrontierPoint]:
    """Each plan is feasible at the next point and competes there, so the frontier cannot rise."""
    space = space_of(Situation(runner, policy, BASELINE))
    problem = problem_of(space)
    goal, (case,) = problem.goal, problem.cases
    loosened = np.array([bool(constraint.against) for constraint in policy.constraints])

    def largest_loss(plan: Plan) -> float:
        values = problem.outcomes_of(plan.schedule)[0, goal.columns]
        return float((goal.signs * values - goal.limits[0])[loosened].max())

    found, best = [], fair
    for i, allowed in enumerate(np.linspace(0, max(0.0, largest_loss(free)), points)):
        if i:
            looser = problem.with_limits(goal.limits + allowed * loosened)
            search = Search(space, looser, FRESH_STARTS, rivals=[as_rival(looser, plan) for plan in (best, free)])
            starts = [from_plan(looser, plan) for plan in (best, free)]
            _, best = search.conclude(starts + search.run(range(i * FRESH_STARTS, (i + 1) * FRESH_STARTS)))
        outcomes = runner.outcomes(Posed(case, best.schedule))
        found.append(FrontierPoint(float(allowed), largest_loss(best), best.objective, outcomes))
    return found
