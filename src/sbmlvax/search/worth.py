"""What a plan leaves on the table, and what its limits cost, to first order."""

from dataclasses import dataclass

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.policy.order import ORDER
from sbmlvax.policy.shares import SHARE
from sbmlvax.run.posed import Posed
from sbmlvax.search.descent import POLISH
from sbmlvax.search.dose_program import DoseProgram, Reshuffle
from sbmlvax.search.goal import Penalty
from sbmlvax.search.plan import Plan
from sbmlvax.search.problem import Problem
from sbmlvax.search.spaces.stepwise import stepwise_space


@dataclass(frozen=True)
class PlanWorth:
    """Gains in the plan's objective."""

    prices: list[float]  # by constraint: for each unit of its outcome by which it is loosened
    reshuffle: float | None = None  # from moving doses between groups and periods, at their present values
    supply: float | None = None  # of one more dose, by the linear program: planned amounts do not follow the supply
    finer_periods: float | None = None  # from halving each of the periods that the study gives


def worth_of(problem: Problem, plan: Plan) -> PlanWorth:
    goal = problem.goal
    records = problem.observe(plan.decisions).shape[1]
    prices = goal.prices(plan.multipliers, records)
    if problem.study.ledger is None or plan.route is not None:  # a calendar changes by whole days and vials
        return PlanWorth(prices.tolist())

    is_steady = not plan.rival and ORDER not in plan.schedule.columns
    stepwise = _as_stepwise(problem, is_steady=is_steady)
    decisions = stepwise.decisions
    surrogate = stepwise.surrogate
    name = decisions.dose_column
    if is_steady and problem.decisions.dose_column == SHARE:
        columns = decisions.columns(plan.decisions)
    else:
        columns = decisions.columns(stepwise.nearest(plan.schedule))

    def lagrangian(doses: Array) -> tuple[float, Array]:
        """The objective, plus each constraint's excess at its price."""
        observed = surrogate.observe(columns | {name: doses.reshape(len(doses), -1)}, stepwise.accuracy)
        owners = goal.owners(observed.shape[1])
        multipliers = (prices * goal.scales / goal.scale)[owners] / np.bincount(owners, minlength=len(prices))[owners]
        if observed.shape[1] == records and len(plan.multipliers) >= len(owners):
            multipliers = plan.multipliers[: len(owners)]
        penalty = Penalty(multipliers, 1e-6, 0.0, POLISH.softness)
        return goal.merit(observed[:, :, : len(goal.outcomes)], penalty)[:2]

    program = DoseProgram(stepwise)
    doses = columns[name].reshape(decisions.size)
    before = lagrangian(doses)[0]
    if not is_steady or not problem.decisions.dose_column:
        before = (plan.objective - goal.origin) / goal.scale
    doses = program.before_running_dry(doses, surrogate.stocks()[0])
    after, seeds = lagrangian(doses)
    best = program.solve(doses, surrogate.pull(seeds)[name] * goal.scale, *surrogate.stocks())
    reshuffle = max(0.0, best.gain - (after - before) * goal.scale)
    supply = _of_one_more_dose(stepwise, plan, best) if AMOUNT in plan.schedule.columns else None
    return PlanWorth(prices.tolist(), reshuffle, supply)


def _as_stepwise(problem: Problem, *, is_steady: bool) -> Problem:
    """The problem among stepwise plans, whose doses the linear program can move."""
    decisions = problem.decisions if problem.decisions.dose_column else stepwise_space(problem.situation)
    relaxed = decisions.dose_column == AMOUNT
    if relaxed or decisions is not problem.decisions:
        problem = problem.with_decisions(decisions, relaxed=relaxed)
    step = problem.accuracy.step
    if is_steady or not step or problem.runner.euler_step:
        return problem
    # Steady doses must stop short of the people that the kernel takes half a step to reach.
    run_out = float(problem.case.evaluate([problem.policy.ledger.run_out])[0])
    return problem.with_step(min(step, max(step / 8, 2 * run_out)))


def _of_one_more_dose(problem: Problem, plan: Plan, best: Reshuffle) -> float:
    """The mean of the supply's prices, by the doses that arrive."""
    groups = problem.policy.ledger.groups
    case = problem.case
    values = best.supply_values
    if groups.later:  # with first call, each first dose takes some of the later supply for its second
        given = problem.runner.course(Posed(case, plan.schedule)).given[-1]
        values = values * given[: len(groups.first)].sum() / (given.sum() or 1.0)
    stockpile = np.nan_to_num(case.supply.counted) if case.today else case.supply.stockpile
    arriving = problem.decisions.supply * np.diff(problem.decisions.edges)[:, None]
    return float(((values * arriving).sum() + values[0] @ stockpile) / (arriving.sum() + stockpile.sum() or 1.0))
