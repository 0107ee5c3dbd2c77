"""What a plan leaves on the table, and what its limits cost, to first order."""

from dataclasses import dataclass, replace

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.policy.order import ORDER
from sbmlvax.search.decisions import Decisions
from sbmlvax.search.descent import POLISH
from sbmlvax.search.dose_program import DoseProgram
from sbmlvax.search.goal import Penalty
from sbmlvax.search.plan import Plan
from sbmlvax.search.problem import Problem
from sbmlvax.search.surrogate import Surrogate


@dataclass(frozen=True)
class PlanWorth:
    """Gains in the plan's objective."""

    prices: list[float]  # by constraint: for each unit of its outcome by which it is loosened
    reshuffle: float | None = None  # from moving doses between groups and periods, at their present values
    supply: float | None = None  # of one more dose, by the linear program: planned amounts do not follow the supply
    finer_periods: float | None = None  # from halving each of the periods that the study gives


def worth_of(problem: Problem, plan: Plan) -> PlanWorth:
    goal, ledger = problem.goal, problem.study.ledger
    records = problem.observe(plan.decisions).shape[1]
    prices = goal.prices(plan.multipliers, records)
    if ledger is None or problem.policy.spec.optimise == "campaign":
        return PlanWorth(prices.tolist())
    decisions, surrogate = problem.decisions, problem.surrogate
    if not decisions.is_stepwise:
        decisions = Decisions(problem.policy, problem.case, problem.cases, stepwise=True)
        surrogate = Surrogate(problem.simulator, problem.policy, problem.cases, decisions, goal.outcomes)
    method, is_euler = replace(problem.method, is_relaxed=decisions.are_amounts), problem.simulator.method == "euler"
    is_steady = is_as_decided(problem, plan) and ORDER not in plan.schedule.columns
    if method.step and not is_euler and not is_steady:
        # Steady doses must stop short of the people that the kernel takes half a step to reach.
        run_out = float(problem.case.evaluate([ledger.run_out])[0])
        method = replace(method, step=min(method.step, max(method.step / 8, 2 * run_out)))
    if is_steady and decisions is problem.decisions and not decisions.are_amounts:
        columns = decisions.columns(plan.decisions)
    else:  # those of the stepwise plan that gives what this one does
        columns = decisions.columns(decisions.imitate(*problem.offers_of(plan.schedule, problem.case, decisions)))
    shortest = (method.step or 0) / (1 if is_euler else 2)
    program, name = DoseProgram(ledger, decisions, problem.case, shortest), decisions.dose_column

    def lagrangian(doses: Array) -> tuple[float, Array]:
        """The objective, plus each constraint's excess at its price."""
        observed = surrogate.observe(columns | {name: doses.reshape(len(doses), -1)}, method)[
            :, :, : len(goal.outcomes)
        ]
        owners = goal.owners(observed.shape[1])
        multipliers = (prices * goal.scales / goal.scale)[owners] / np.bincount(owners, minlength=len(prices))[owners]
        if observed.shape[1] == records and len(plan.multipliers) >= len(owners):
            multipliers = plan.multipliers[: len(owners)]
        return goal.merit(observed, Penalty(multipliers, 1e-6, 0.0, POLISH.softness))[:2]

    doses = columns[name].reshape(decisions.size)
    before = lagrangian(doses)[0]
    if not is_steady or not problem.decisions.is_stepwise:
        before = (plan.objective - goal.origin) / goal.scale
    doses = program.before_running_dry(doses, surrogate.stocks()[0])
    after, seeds = lagrangian(doses)
    best = program.solve(doses, surrogate.pull(seeds)[name] * goal.scale, *surrogate.stocks())
    reshuffle = max(0.0, best.gain - (after - before) * goal.scale)
    if AMOUNT not in plan.schedule.columns:
        return PlanWorth(prices.tolist(), reshuffle)

    # With first call, each first dose takes some of the later supply for its second.
    given = problem.simulator.run(plan.schedule, problem.case).given[-1] if ledger.groups.later else np.ones(1)
    values = best.supply_values * given[: len(ledger.groups.first)].sum() / (given.sum() or 1.0)
    widths, stockpile = np.diff(decisions.edges), problem.case.supply.stockpile * (not problem.case.today)
    arriving = decisions.supply * widths[:, None]
    supply = ((values * arriving).sum() + values[0] @ stockpile) / (arriving.sum() + stockpile.sum() or 1.0)
    return PlanWorth(prices.tolist(), reshuffle, float(supply))


def is_as_decided(problem: Problem, plan: Plan) -> bool:
    """Not if a rule or an earlier plan has won as it is."""
    own = problem.decisions.schedule(plan.decisions).columns
    return not plan.rule and all(
        np.array_equal(values, plan.schedule.columns.get(name, ())) for name, values in own.items()
    )
