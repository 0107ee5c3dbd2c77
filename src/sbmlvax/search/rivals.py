"""Schedules that compete with a search's own just as they are: the study's fixed policies, and earlier plans."""

from typing import NamedTuple

import numpy as np

from sbmlvax.policy.controls import CONTROL, control_bounds
from sbmlvax.policy.kinds.campaign import Campaign
from sbmlvax.policy.kinds.priority import Priority
from sbmlvax.policy.order import plain_order
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import HELD, SHARE
from sbmlvax.search.problem import Problem


class Rival(NamedTuple):
    schedule: Schedule
    rule: str = ""  # the fixed policy that it is


def rules_as_rivals(problem: Problem) -> list[Rival]:
    """Each under the plan's own limits on shares and rule for later doses."""
    rivals = []
    for rule in problem.simulator.policies.rules_in(problem.scenario):
        has_share_limits = problem.policy.spec.min_share or problem.policy.spec.max_share  # which no calendar heeds
        if not (isinstance(rule, Campaign) and has_share_limits):
            schedule = rule.schedule(problem.case)
            # A plan that decides the later doses may follow any rule for them.
            regimen = {part.column for part in rule.later_doses if problem.policy.spec.second_doses != "optimise"}
            columns = {name: values for name, values in schedule.columns.items() if name not in regimen}
            rivals.append(Rival(under_own_terms(problem, Schedule(schedule.edges, columns)), rule.name))
    return [rival for rival in rivals if not passes_bounds(problem, rival.schedule)]


def under_own_terms(problem: Problem, schedule: Schedule) -> Schedule:
    return Schedule(schedule.edges, schedule.columns | problem.policy.terms(problem.case, len(schedule.edges) - 1))


def leaves_doses(problem: Problem, schedule: Schedule) -> bool:
    """Where the plan must hand out every dose."""
    may_leave = problem.policy.spec.may_leave_unused or problem.policy.spec.optimise == "campaign"
    if may_leave or problem.decisions.are_amounts or SHARE not in schedule.columns:
        return False
    by_vaccine = schedule.columns[SHARE].reshape(-1, *problem.decisions.size[1:]).sum(axis=2)
    return HELD in schedule.columns or bool((by_vaccine < 1 - 1e-6).any())


def is_an_order(problem: Problem, rival: Rival) -> bool:
    """Or a campaign, where that is what is asked for. An earlier calendar is none, as its dates have passed."""
    if problem.policy.spec.optimise == "campaign":
        return isinstance(problem.simulator.policies.by_name.get(rival.rule), Campaign)
    if rival.rule:
        return isinstance(problem.simulator.policies.by_name[rival.rule], Priority)
    return bool(plain_order(rival.schedule, problem.decisions.size[2]))


def passes_bounds(problem: Problem, schedule: Schedule) -> bool:
    """A control that a rule leaves at the model's value may lie outside the plan's bounds."""
    if CONTROL not in schedule.columns:
        return False
    lowest, highest = control_bounds(problem.study, problem.case)
    return bool(np.any((schedule.columns[CONTROL] < lowest) | (schedule.columns[CONTROL] > highest)))
