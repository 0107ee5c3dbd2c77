"""The fourth stage: the leaders are polished, and the reference engine has the last word on them and their rivals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from sbmlvax.inputs.errors import listed
from sbmlvax.model.expr import Array
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import SHARE
from sbmlvax.run.posed import Posed
from sbmlvax.search.descent import POLISH, Descent, descend, while_it_gains
from sbmlvax.search.method import GAIN_AGREEMENT, sharpened
from sbmlvax.search.plan import Miss, NoPlanError, Plan
from sbmlvax.search.problem import PROBED_CASES, Problem, Rank
from sbmlvax.search.rivals import Rival, leaves_doses

ATTEMPTS = 4
POLISHED = 2  # of the best ends that differ
WORTH_HOLDING_BACK, FAR_BEHIND = 0.01, 0.02  # of the objective's scale


@dataclass(frozen=True)
class Tried:
    rival: Rival  # without a name, if it is one of the problem's own points
    values: Array  # [case, outcome], by the reference
    rank: Rank
    point: Array | None

    @property
    def rule(self) -> str:
        return self.rival.rule.name if self.rival.rule else ""


Judge = Callable[[Problem, Sequence[Tried]], tuple[Tried, str]]
"""Picks the winner, with the name of any rule that does better but is not of the kind that was asked for."""


def _tried(problem: Problem, plan: Array | Rival) -> Tried:
    rival, point = (plan, None) if isinstance(plan, Rival) else (Rival("", problem.decisions.schedule(plan)), plan)
    values = problem.outcomes_of(rival.schedule)
    return Tried(rival, values, (problem.goal.violation(values), problem.goal.objective(values)), point)


def verify(
    problem: Problem, ends: Sequence[Descent], rivals: Sequence[Array | Rival], judge: Judge
) -> tuple[Problem, Plan]:
    """The best plan that is feasible by the reference, with the problem as it was last solved."""
    leaders = _leaders(problem, ends)
    before, after = (_tried(problem, point).rank[1] for point in (problem.baseline, leaders[0].decisions))
    problem = sharpened(problem, leaders[0].decisions, GAIN_AGREEMENT * abs(before - after) + 1e-9 * abs(before))
    polished = [_polish(problem, leader) for leader in leaders]
    if problem.policy.spec.may_leave_unused:
        # Doses offered beyond what a group takes have no gradient, and would hide that fewer are better.
        last = polished[-1][1]
        taken = problem.imitate(Posed(problem.cases[0], problem.decisions.schedule(last.decisions)), as_given=True)
        if np.abs(taken - last.decisions).max() > 0.05:
            polished.append(_polish(problem, replace(last, decisions=taken)))
    searched = [tried for on_the_way, _ in polished for tried in on_the_way]
    leader = min(searched, key=attrgetter("rank"))
    others = [_tried(problem, rival) for rival in rivals if _could_win(problem, rival, leader)]
    holding_back = [tried for tried in others if leaves_doses(problem, tried.rival.schedule)]
    allowed = [tried for tried in others if not leaves_doses(problem, tried.rival.schedule)]
    best, better_rule = judge(problem, [*allowed, *searched])
    if best.rank[0] > 0:
        raise _no_plan(problem, best)
    best = _or_fewer_doses(problem, best, holding_back)

    point = problem.nearest(best.rival.schedule) if best.point is None else best.point
    multipliers = min(polished, key=lambda pair: pair[0][-1].rank)[1].multipliers
    plan = Plan(
        point,
        best.rival.schedule,
        best.rank[1],
        problem.accuracy.engine,
        problem.accuracy.step,
        rule=best.rule,
        multipliers=multipliers,
        ramp=problem.accuracy.ramp,
        better_rule=better_rule,
        route=best.rival.rule.route if best.rival.rule else problem.decisions.route(point),
        rival=best.rival.name,
    )
    return problem.shifted_at(point), plan


def _could_win(problem: Problem, plan: Array | Rival, leader: Tried) -> bool:
    """Among many draws, a rival that is far behind in each of the first few is spared the runs of the rest."""
    if problem.policy.spec.over != "draws" or problem.policy.constraints or len(problem.cases) <= PROBED_CASES:
        return True
    schedule = plan.schedule if isinstance(plan, Rival) else problem.decisions.schedule(plan)
    excess = problem.outcomes_of(schedule, PROBED_CASES) - leader.values[:PROBED_CASES]
    return bool((problem.goal.weights[:PROBED_CASES] * excess).sum(axis=1).min() < FAR_BEHIND * problem.goal.scale)


def _polish(problem: Problem, descent: Descent) -> tuple[list[Tried], Descent]:
    """Each point on the way, and the last search. The margin grows until the reference is content."""
    tried = [_tried(problem, descent.decisions)]
    for attempt in range(ATTEMPTS):
        shifted = problem.shifted_at(descent.decisions)
        descent = descend(shifted, descent.decisions, replace(POLISH, margin=POLISH.margin * 5**attempt), descent)
        descent = _settled(shifted, descent)
        tried.append(_tried(problem, descent.decisions))
        if tried[-1].rank[0] == 0 or descent.violation > 1e-2:
            break
    return tried, descent


def _settled(problem: Problem, best: Descent) -> Descent:
    """Among hundreds of shares, L-BFGS-B stalls until its memory is cleared. Constraints clear it in every round."""
    if len(best.multipliers) or problem.accuracy.step is None:
        return best
    return while_it_gains(problem, best, lambda last: descend(problem, last.decisions, POLISH, last), POLISH.margin)


def _no_plan(problem: Problem, nearest: Tried) -> NoPlanError:
    goal, outcomes = problem.goal, problem.study.outcomes
    rows = zip(problem.policy.constraints, goal.excess(nearest.values).tolist(), goal.slack, strict=True)
    misses = [Miss(outcomes[limit.outcome].quantity, excess) for limit, excess, slack in rows if excess > slack]
    return NoPlanError(
        f"{problem.subject}: no feasible plan was found. The closest misses "
        f"{listed(f'{miss.quantity} by {miss.by:.6g}' for miss in misses)}. "
        "Loosen the constraints, or raise the supply or 'starts'.",
        misses,
    )


def _or_fewer_doses(problem: Problem, best: Tried, holding_back: Sequence[Tried]) -> Tried:
    """A rule that holds doses back wins if it is clearly better, as does the plan without its harmful periods.

    A study that says `may_leave_unused: false` asks for the best way to hand out every dose.
    """
    if "may_leave_unused" in problem.policy.spec.model_fields_set:
        return best
    fewer = list(holding_back)
    if best.point is not None and (stopped := without_harmful_periods(problem, best.point)):
        fewer.append(_tried(problem, Rival("fewer doses", stopped)))
    lowest = min((tried for tried in fewer if tried.rank[0] == 0), key=attrgetter("rank"), default=best)
    return lowest if best.rank[1] - lowest.rank[1] > WORTH_HOLDING_BACK * problem.goal.scale else best


def without_harmful_periods(problem: Problem, point: Array) -> Schedule | None:
    """None if the doses of no period do harm, or the plan may leave them."""
    schedule = problem.decisions.schedule(point)
    if problem.policy.spec.may_leave_unused or SHARE not in problem.decisions.columns(point):
        return None
    gradient = problem.gradient(problem.decisions.columns(point))[SHARE]
    shares = schedule.columns[SHARE]
    does_harm = (gradient * shares).sum(axis=1, keepdims=True) > 1e-9
    return Schedule(schedule.edges, schedule.columns | {SHARE: shares * ~does_harm}) if does_harm.any() else None


def _leaders(problem: Problem, ends: Sequence[Descent]) -> list[Descent]:
    """The best, and one that is near enough to overtake it but is not the same."""
    leaders = [ends[0]]
    for end in ends[1:]:
        apart = (end.objective - leaders[-1].objective) / problem.goal.scale
        if len(leaders) < POLISHED and end.violation == 0 and 1e-5 < apart < 1e-2:
            leaders.append(end)
    return leaders
