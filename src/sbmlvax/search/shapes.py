"""The second stage: each shape of plan has its own way down from a point."""

from dataclasses import replace
from typing import Protocol

from sbmlvax.model.expr import Array
from sbmlvax.policy.order import ORDER
from sbmlvax.policy.visits import Routes
from sbmlvax.search.descent import EXPLORE, FEW_CONSTRAINTS, LONG, Descent, descend, while_it_gains
from sbmlvax.search.filling import Filling
from sbmlvax.search.orders import reordered
from sbmlvax.search.problem import Problem
from sbmlvax.search.routes import ByVisits
from sbmlvax.study.ledger.pools import pools_of

WORTH_A_RESTART = 1e-5  # of the objective's scale


class Way(Protocol):
    def down(self, problem: Problem, point: Array, *, as_it_is: bool = False) -> Descent:
        """One descent. `as_it_is` leaves out a first step that takes most points to the same place."""

    def further(self, problem: Problem, best: Descent) -> Descent:
        """What is too slow for every start, and is done for the best."""


def way_down(problem: Problem) -> Way:
    if problem.policy.is_order:
        return ByVisits(problem) if isinstance(problem.decisions.turns, Routes) else ByMoves()
    could_fill = _has_pools(problem) and (problem.policy.takes_turns or problem.decisions.size[2] > 2)
    return ByFilling() if could_fill and Filling(problem).is_needed() else ByGradient()


def _has_pools(problem: Problem) -> bool:
    ledger = problem.study.ledger
    return bool(ledger and not problem.policy.is_pulse and problem.decisions.is_stepwise and pools_of(ledger))


class ByGradient:
    """Shares, splines, amounts and controls."""

    def down(self, problem: Problem, point: Array, *, as_it_is: bool = False) -> Descent:
        return descend(problem, point, EXPLORE)

    def further(self, problem: Problem, best: Descent) -> Descent:
        """A stiff penalty stalls among many constraints, so it begins afresh."""
        if len(best.multipliers) <= FEW_CONSTRAINTS:
            return best
        return while_it_gains(problem, best, lambda last: descend(problem, last.decisions, LONG), WORTH_A_RESTART)


class ByFilling(ByGradient):
    """Stepwise plans that use whole groups up: linear programs, the gradient, and then turns for those groups."""

    def down(self, problem: Problem, point: Array, *, as_it_is: bool = False) -> Descent:
        filling = Filling(problem)
        found = [descend(problem, point if as_it_is else filling.reshuffled(point), EXPLORE)]
        if not found[0].error and (in_turns := filling.until_done(found[0].decisions)) is not None:
            found.append(descend(problem, in_turns, EXPLORE))
        evaluations = filling.evaluations + sum(descent.evaluations for descent in found)
        return replace(min(found, key=lambda descent: descent.rank), evaluations=evaluations)

    def further(self, problem: Problem, best: Descent) -> Descent:
        """A search that has stopped where a group is just used up may go on after a reshuffle."""
        best, filling = super().further(problem, best), Filling(problem)
        if ORDER in problem.decisions.columns(best.decisions) or problem.policy.constraints:
            return best
        return while_it_gains(
            problem, best, lambda last: descend(problem, filling.reshuffled(last.decisions), LONG), WORTH_A_RESTART
        )


class ByMoves:
    """Orders: one group moves at a time, by turns with the gradient of any controls."""

    def down(self, problem: Problem, point: Array, *, as_it_is: bool = False) -> Descent:
        found = reordered(problem, point)
        for _ in range(2 if problem.study.controls else 0):
            found = reordered(problem, descend(problem, found.decisions, EXPLORE).decisions)
        return found

    def further(self, problem: Problem, best: Descent) -> Descent:
        return best
