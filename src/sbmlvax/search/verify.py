"""The fourth stage: the leaders are polished, and the reference engine has the last word on them and their rivals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbmlvax.inputs.errors import listed, warn
from sbmlvax.model.expr import Array
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import SHARE
from sbmlvax.search.descent import EXPLORE, POLISH, Descent, descend, while_it_gains
from sbmlvax.search.goal import Penalty
from sbmlvax.search.method import GAIN_AGREEMENT, sharpened
from sbmlvax.search.plan import Miss, NoPlanError, Plan
from sbmlvax.search.problem import PROBED_CASES, Problem, Rank
from sbmlvax.search.rivals import Rival, is_an_order, leaves_doses

ATTEMPTS = 4
SAME = 1e-8  # of the objective
WORTH_TELLING, FAR_BEHIND = 0.01, 0.02  # of the objective's scale


@dataclass(frozen=True)
class _Tried:
    rival: Rival
    values: Array  # [case, outcome], by the reference
    rank: Rank
    point: Array | None  # if it is one of the problem's own


def _tried(problem: Problem, plan: Array | Rival) -> _Tried:
    rival, point = (plan, None) if isinstance(plan, Rival) else (Rival(problem.decisions.schedule(plan)), plan)
    values = problem.outcomes_of(rival.schedule)
    return _Tried(rival, values, (problem.goal.violation(values), problem.goal.objective(values)), point)


def _rank(tried: _Tried) -> Rank:
    return tried.rank


def verify(problem: Problem, leaders: Sequence[Descent], rivals: Sequence[Array | Rival]) -> tuple[Problem, Plan]:
    """The best plan that is feasible by the reference, with the problem as it was last solved."""
    before, after = (_tried(problem, point).rank[1] for point in (problem.baseline, leaders[0].decisions))
    problem = sharpened(problem, leaders[0].decisions, GAIN_AGREEMENT * abs(before - after) + 1e-9 * abs(before))
    polished = [_polish(problem, leader) for leader in leaders]
    if problem.policy.spec.may_leave_unused:
        # Doses offered beyond what a group takes have no gradient, and would hide that fewer are better.
        last = polished[-1][1]
        taken = problem.imitate(problem.decisions.schedule(last.decisions), problem.cases[0], as_given=True)
        if np.abs(taken - last.decisions).max() > 0.05:
            polished.append(_polish(problem, replace(last, decisions=taken)))
    own = [tried for on_the_way, _ in polished for tried in on_the_way]
    competitors = rivals if problem.policy.is_order else [problem.baseline, *rivals]
    others = [_tried(problem, rival) for rival in competitors if _could_win(problem, rival, min(own, key=_rank))]
    holding_back = [tried for tried in others if leaves_doses(problem, tried.rival.schedule)]
    allowed = [tried for tried in others if not leaves_doses(problem, tried.rival.schedule)]
    best, better_rule = _winner(problem, [*allowed, *own])
    if best.rank[0] > 0:
        raise _no_plan(problem, best)
    _warn_if_fewer_doses_are_better(problem, best, holding_back)

    point = problem.imitate(best.rival.schedule, problem.case) if best.point is None else best.point
    multipliers = min(polished, key=lambda pair: pair[0][-1].rank)[1].multipliers
    method, (schedule, rule) = problem.method, best.rival
    plan = Plan(point, schedule, best.rank[1], method.engine, method.step, rule, multipliers)
    return problem.shifted_at(point), replace(plan, ramp=method.ramp, better_rule=better_rule)


def _could_win(problem: Problem, plan: Array | Rival, leader: _Tried) -> bool:
    """Among many draws, a rival that is far behind in each of the first few is spared the runs of the rest."""
    if problem.policy.spec.over != "draws" or problem.policy.constraints or len(problem.cases) <= PROBED_CASES:
        return True
    schedule = plan.schedule if isinstance(plan, Rival) else problem.decisions.schedule(plan)
    excess = problem.outcomes_of(schedule, PROBED_CASES) - leader.values[:PROBED_CASES]
    return bool((problem.goal.weights[:PROBED_CASES] * excess).sum(axis=1).min() < FAR_BEHIND * problem.goal.scale)


def _polish(problem: Problem, descent: Descent) -> tuple[list[_Tried], Descent]:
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
    if len(best.multipliers) or problem.method.step is None:
        return best
    return while_it_gains(problem, best, lambda last: descend(problem, last.decisions, POLISH, last), POLISH.margin)


def _winner(problem: Problem, tried: Sequence[_Tried]) -> tuple[_Tried, str]:
    """With the name of a rule that does better, but is no order where one is asked for."""
    if not problem.policy.is_order:
        return min(tried, key=lambda own: (own.rank, own.point is None)), ""

    def beats(first: _Tried, second: _Tried) -> bool:
        return first.rank < (second.rank[0], second.rank[1] - SAME * abs(second.rank[1]))

    order = min((own for own in tried if own.point is not None), key=_rank)
    for listed_order in (own for own in tried if own.point is None and is_an_order(problem, own.rival)):
        order = listed_order if beats(listed_order, order) else order
    rule = min((own for own in tried if own.rival.rule), key=_rank, default=order)
    if order.rank[0] > 0 and rule.rank[0] == 0 and problem.policy.spec.optimise != "campaign":
        warn(f"For {problem.subject}, no order meets the constraints, so the plan is the rule '{rule.rival.rule}'.")
        return rule, ""
    return order, rule.rival.rule if beats(rule, order) else ""


def _no_plan(problem: Problem, nearest: _Tried) -> NoPlanError:
    goal, outcomes = problem.goal, problem.study.outcomes
    rows = zip(problem.policy.constraints, goal.excess(nearest.values).tolist(), goal.slack, strict=True)
    misses = [Miss(outcomes[limit.outcome].quantity, excess) for limit, excess, slack in rows if excess > slack]
    return NoPlanError(
        f"{problem.subject}: no feasible plan was found. The closest misses "
        f"{listed(f'{miss.quantity} by {miss.by:.6g}' for miss in misses)}. "
        "Loosen the constraints, or raise the supply or 'starts'.",
        misses,
    )


def _warn_if_fewer_doses_are_better(problem: Problem, best: _Tried, holding_back: Sequence[_Tried]) -> None:
    """By the rules that hold doses back, and by the plan without the periods in which its doses do harm."""
    fewer = list(holding_back)
    if best.point is not None and (stopped := without_harmful_periods(problem, best.point)):
        fewer.append(_tried(problem, Rival(stopped)))
    lowest = min((own.rank[1] for own in fewer if own.rank[0] == 0), default=np.inf)
    if (gain := best.rank[1] - lowest) > WORTH_TELLING * problem.goal.scale:
        shape = "" if problem.decisions.is_stepwise else " with 'optimise: stepwise'"
        warn(
            f"For {problem.subject}, giving fewer doses is better by at least {gain:,.4g}, but the plan must hand out "
            f"every dose. Add 'may_leave_unused: true'{shape}."
        )


def without_harmful_periods(problem: Problem, point: Array) -> Schedule | None:
    """None if the doses of no period do harm, or the plan may leave them."""
    schedule = problem.decisions.schedule(point)
    if problem.policy.spec.may_leave_unused or SHARE not in problem.decisions.columns(point):
        return None
    no_penalty = Penalty(np.empty(0), 1e-9, 0.0, EXPLORE.softness)
    gradient = problem.surrogate.pull(problem.goal.merit(problem.observe(point), no_penalty)[1])[SHARE]
    shares = schedule.columns[SHARE]
    does_harm = (gradient * shares).sum(axis=1, keepdims=True) > 1e-9
    return Schedule(schedule.edges, schedule.columns | {SHARE: shares * ~does_harm}) if does_harm.any() else None
