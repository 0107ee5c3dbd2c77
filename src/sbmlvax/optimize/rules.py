"""The study's fixed policies as candidates for a plan, just as they are."""

from sbmlvax.optimize.problem import Problem
from sbmlvax.policy.controls import CONTROL, control_bounds
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import HELD, SHARE


def rules_as_plans(problem: Problem) -> dict[str, Schedule]:
    """Each under the plan's own limits on shares and rule for later doses, if the plan may do what it does."""
    policy, found = problem.policy, {}
    for rule in problem.simulator.policies.in_scenario(problem.scenario):
        if not isinstance(rule, FixedPolicy):
            continue
        schedule = rule.schedule(problem.case)
        if _leaves_doses(schedule, problem) or _passes_bounds(schedule, problem):
            continue
        # A plan that decides the later doses may follow any rule for them.
        regimen = {part.column for part in rule.later_doses if policy.spec.second_doses != "optimise"}
        columns = {name: values for name, values in schedule.columns.items() if name not in regimen}
        found[rule.name] = Schedule(schedule.edges, columns | policy.terms(problem.case, len(schedule.edges) - 1))
    return found


def _leaves_doses(schedule: Schedule, problem: Problem) -> bool:
    """Where the plan must hand out every dose."""
    if problem.policy.spec.may_leave_unused or problem.decisions.are_amounts or SHARE not in schedule.columns:
        return False
    by_vaccine = schedule.columns[SHARE].reshape(-1, *problem.decisions.size[1:]).sum(axis=2)
    return HELD in schedule.columns or bool((by_vaccine < 1 - 1e-6).any())


def _passes_bounds(schedule: Schedule, problem: Problem) -> bool:
    """A control that a rule leaves at the model's value may lie outside the plan's bounds."""
    if CONTROL not in schedule.columns:
        return False
    lowest, highest = control_bounds(problem.study, problem.case)
    return bool(((schedule.columns[CONTROL] < lowest) | (schedule.columns[CONTROL] > highest)).any())
