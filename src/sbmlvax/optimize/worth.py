"""What a plan leaves on the table, and what its limits cost, to first order."""

from dataclasses import dataclass

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.optimize.confirm import Plan
from sbmlvax.optimize.descent import POLISH
from sbmlvax.optimize.dose_program import DoseProgram
from sbmlvax.optimize.goal import Penalty
from sbmlvax.optimize.problem import Problem
from sbmlvax.optimize.surrogate import Surrogate
from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.policy.decisions import Decisions
from sbmlvax.policy.order import ORDER


@dataclass(frozen=True)
class PlanWorth:
    """Gains in the plan's objective."""

    prices: list[float]  # by constraint: for each unit of its outcome by which it is loosened
    reshuffle: float | None = None  # from moving doses between groups and periods, at their present values
    # Planned amounts do not follow the supply, so their plan is made anew, by the linear program, for these three.
    supply: float | None = None
    earlier: float | None = None
    capacity: float | None = None


def worth_of(problem: Problem, plan: Plan) -> PlanWorth:
    goal, ledger = problem.goal, problem.study.ledger
    records = problem.observe(plan.decisions).shape[1]
    prices = goal.prices(plan.multipliers, records)
    if ledger is None:
        return PlanWorth(prices.tolist())
    decisions, surrogate = problem.decisions, problem.surrogate
    if not decisions.is_stepwise:
        decisions = Decisions(problem.policy, problem.case, problem.cases, stepwise=True)
        surrogate = Surrogate(problem.simulator, problem.policy, problem.cases, decisions, goal.outcomes)
    surrogate.relaxed = decisions.are_amounts
    surrogate.step = problem.surrogate.step
    if surrogate.step and problem.simulator.method != "euler" and (plan.rule or ORDER in plan.schedule.columns):
        # Steady doses must stop short of the people that the kernel takes half a step to reach.
        surrogate.step = min(surrogate.step, max(surrogate.step / 8, 2 * problem.case.evaluate([ledger.run_out])[0]))
    columns = _as_steady_doses(problem, plan, decisions)
    shortest = (surrogate.step or 0) / (1 if problem.simulator.method == "euler" else 2)
    program, name = DoseProgram(ledger, decisions, problem.case, shortest), decisions.dose_column

    def lagrangian(doses: Array) -> tuple[float, Array]:
        """The objective, plus each constraint's excess at its price."""
        observed = surrogate.observe_columns(columns | {name: doses.reshape(len(doses), -1)})[
            :, :, : len(goal.outcomes)
        ]
        owners = goal.owners(observed.shape[1])
        multipliers = (prices * goal.scales / goal.scale)[owners] / np.bincount(owners, minlength=len(prices))[owners]
        if observed.shape[1] == records and len(plan.multipliers) >= len(owners):
            multipliers = plan.multipliers[: len(owners)]
        return goal.merit(observed, Penalty(multipliers, 1e-6, 0.0, POLISH.softness))[:2]

    doses = columns[name].reshape(decisions.size)
    before = lagrangian(doses)[0]
    if plan.rule or ORDER in plan.schedule.columns or not problem.decisions.is_stepwise:
        before = (plan.objective - goal.origin) / goal.scale
    doses = program.before_running_dry(doses, surrogate.stocks()[0])
    after, seeds = lagrangian(doses)
    best = program.solve(doses, surrogate.pull_columns(seeds)[name] * goal.scale, *surrogate.stocks())
    reshuffle = max(0.0, best.gain - (after - before) * goal.scale)
    if AMOUNT not in plan.schedule.columns:
        return PlanWorth(prices.tolist(), reshuffle)

    # With first call, each first dose takes some of the later supply for its second.
    given = problem.simulator.run(plan.schedule, problem.case).given[-1] if ledger.groups.later else np.ones(1)
    values = best.supply_values * given[: len(ledger.groups.first)].sum() / (given.sum() or 1.0)
    widths, stockpile = np.diff(decisions.edges), problem.case.supply.stockpile * (not problem.case.today)
    arriving = decisions.supply * widths[:, None]
    supply = ((values * arriving).sum() + values[0] @ stockpile) / (arriving.sum() + stockpile.sum() or 1.0)
    earlier = ((values[:-1] - values[1:]) * decisions.supply[1:]).sum()
    capacity = best.capacity_value / 100 if ledger.known_capacity == ledger.capacity else None
    return PlanWorth(prices.tolist(), reshuffle, float(supply), float(earlier), capacity)


def _as_steady_doses(problem: Problem, plan: Plan, decisions: Decisions) -> dict[str, Array]:
    """The columns of the stepwise plan that gives what this one does."""
    if decisions is problem.decisions and not (plan.rule or decisions.are_amounts or ORDER in plan.schedule.columns):
        return decisions.columns(plan.decisions)
    return decisions.columns(decisions.imitate(*problem.offers_of(plan.schedule, problem.case, decisions)))
