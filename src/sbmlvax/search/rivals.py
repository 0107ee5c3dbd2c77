"""Schedules that compete with a search's own just as they are: the study's fixed policies, and earlier plans."""

from typing import NamedTuple

import numpy as np

from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.policy.controls import CONTROL, control_bounds
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import HELD, SHARE
from sbmlvax.search.plan import Plan
from sbmlvax.search.problem import Problem


class Rival(NamedTuple):
    name: str  # of its rule, or other words for where it comes from
    schedule: Schedule
    rule: FixedPolicy | None = None


def rules_as_rivals(problem: Problem) -> list[Rival]:
    """Each under the plan's own limits on shares and rule for later doses."""
    spec = problem.policy.spec
    rivals = []
    for rule in problem.situation.rules:
        if (spec.min_share or spec.max_share) and not rule.heeds_share_limits:
            continue
        schedule = rule.schedule(problem.case)
        # A plan that decides the later doses may follow any rule for them.
        regimen = {part.column for part in rule.later_doses if spec.second_doses != "optimise"}
        columns = {name: values for name, values in schedule.columns.items() if name not in regimen}
        rivals.append(Rival(rule.name, under_own_terms(problem, Schedule(schedule.edges, columns)), rule))
    return [rival for rival in rivals if not passes_bounds(problem, rival.schedule)]


def as_rival(problem: Problem, plan: Plan) -> Rival:
    """A plan that was made for other limits, or for another supply."""
    rule = next((rule for rule in problem.situation.rules if rule.name == plan.rule), None)
    return Rival(plan.rival or "an earlier search", plan.schedule, rule)


def under_own_terms(problem: Problem, schedule: Schedule) -> Schedule:
    return Schedule(schedule.edges, schedule.columns | problem.policy.terms(problem.case, len(schedule.edges) - 1))


def leaves_doses(problem: Problem, schedule: Schedule) -> bool:
    """Where the plan must hand out every dose."""
    if problem.policy.may_leave_unused or problem.decisions.dose_column == AMOUNT or SHARE not in schedule.columns:
        return False
    by_vaccine = schedule.columns[SHARE].reshape(-1, *problem.decisions.size[1:]).sum(axis=2)
    return HELD in schedule.columns or bool((by_vaccine < 1 - 1e-6).any())


def passes_bounds(problem: Problem, schedule: Schedule) -> bool:
    """A control that a rule leaves at the model's value may lie outside the plan's bounds."""
    if CONTROL not in schedule.columns:
        return False
    lowest, highest = control_bounds(problem.study, problem.case)
    return bool(np.any((schedule.columns[CONTROL] < lowest) | (schedule.columns[CONTROL] > highest)))
