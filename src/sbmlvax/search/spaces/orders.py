"""`optimise: priority`: an order of the groups. One group moves at a time, by turns with any controls' gradient."""

from collections.abc import Callable, Sequence
from operator import attrgetter

import numpy as np

from sbmlvax.inputs.errors import warn
from sbmlvax.model.expr import Array
from sbmlvax.policy.order import plain_order
from sbmlvax.search.descent import EXPLORE, Descent, descend
from sbmlvax.search.moves import reordered
from sbmlvax.search.plan import Plan
from sbmlvax.search.problem import Problem
from sbmlvax.search.rivals import Rival
from sbmlvax.search.seeds import Seed, informed_seeds, order_seeds
from sbmlvax.search.shapes import Shape
from sbmlvax.search.space import Space
from sbmlvax.search.verify import Tried, verify
from sbmlvax.study.ledger.ledger import Ledger

SAME = 1e-8  # of the objective


class Orders(Space):
    most_starts = 6  # each tries hundreds of orders

    def _dose_shapes(self, ledger: Ledger) -> list[Shape]:
        return []

    def imitate(self, offered: Array, controls: Array, later: Array | float = np.inf) -> Array:
        """The groups in the order of the mean time of their doses. Those with none come last."""
        doses = offered.sum(axis=1)
        doses[-1] += 1e-300
        mean_times = self.edges[1:] @ doses / doses.sum(axis=0)
        order = np.argsort(mean_times, kind="stable")
        return self.in_order(order[:, None].tolist(), super().imitate(offered, controls, later))

    def all_to(self, groups: np.ndarray) -> Array:
        order = dict.fromkeys([*groups.tolist(), *range(self.size[2])])
        return self.in_order([[group] for group in order], super().all_to(groups))

    def random(self, generator: np.random.Generator) -> Array:
        controls = super().random(generator)
        return self.in_order(generator.permutation(self.size[2])[:, None].tolist(), controls)

    def orders(self, problem: Problem) -> list[Seed]:
        return order_seeds(problem)

    def seeds(self, problem: Problem, known: Sequence[Seed], orders: Callable[[], list[Seed]]) -> list[Seed]:
        return informed_seeds(problem, [*known, *orders()])

    def descend(self, problem: Problem, point: Array, *, as_it_is: bool = False) -> Descent:
        found = reordered(problem, point)
        for _ in range(2 if problem.study.controls else 0):
            found = reordered(problem, descend(problem, found.decisions, EXPLORE).decisions)
        return found

    def has_kinks_at(self, problem: Problem, point: Array) -> bool:
        return True

    def finish(
        self, problem: Problem, ends: Sequence[Descent], rivals: Sequence[Array | Rival]
    ) -> tuple[Problem, Plan]:
        return verify(problem, ends, rivals, self.winner)

    def admits(self, rival: Rival) -> bool:
        """Whether it is of the kind that was asked for."""
        return bool(rival.rule.tiers if rival.rule else plain_order(rival.schedule, self.size[2]))

    def winner(self, problem: Problem, tried: Sequence[Tried]) -> tuple[Tried, str]:
        order, rule = self._best_of_each(tried)
        if order.rank[0] > 0 and rule.rank[0] == 0:
            warn(f"For {problem.subject}, no order meets the constraints, so the plan is the rule '{rule.rule}'.")
            return rule, ""
        return order, rule.rule if beats(rule, order) else ""

    def _best_of_each(self, tried: Sequence[Tried]) -> tuple[Tried, Tried]:
        """The best that it admits, and the best rule."""
        best = min((one for one in tried if one.point is not None), key=attrgetter("rank"))
        for one in tried:
            if one.point is None and self.admits(one.rival) and beats(one, best):
                best = one
        return best, min((one for one in tried if one.rule), key=attrgetter("rank"), default=best)


def beats(first: Tried, second: Tried) -> bool:
    violation, objective = second.rank
    return first.rank < (violation, objective - SAME * abs(objective))
