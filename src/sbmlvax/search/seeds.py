"""The first stage: where searches start. Rules of thumb and simple priority plans come first, then random points."""

import itertools
import zlib
from collections.abc import Sequence
from functools import partial

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.shares import SHARE
from sbmlvax.run.posed import Posed
from sbmlvax.search.moves import obvious_orders
from sbmlvax.search.problem import Problem, Rank

MOST_GROUPS_FOR_CORNERS, MOST_GROUPS_FOR_SWITCHES = 30, 4
MOST_SWITCH_TIMES = 60
PARTS, PARTS_ON_AMICI = 40, 10  # into which one period's doses are cut, to try each number of them in each group
NEARLY_FEASIBLE = 0.02  # a descent mends this much of a miss
Seed = tuple[str, Array]
"""Its origin in words, and its point."""


def promise(problem: Problem, seed: Seed) -> Rank:
    violation, objective = problem.rank(seed[1])
    return violation if violation > NEARLY_FEASIBLE else 0.0, objective


def random_seed(problem: Problem, index: int) -> Seed:
    """It depends on the study's seed and its own number alone, so any split over jobs gives the same result."""
    names = (zlib.crc32(name.encode()) for name in (problem.situation.scenario, problem.policy.name))
    return "random", problem.decisions.random(np.random.default_rng([problem.study.spec.seed, *names, index]))


def informed_seeds(problem: Problem, known: Sequence[Seed], more: Sequence[Seed] = ()) -> list[Seed]:
    """Of the known points, the study's rules and some more: the most promising first, and the baseline second."""
    baseline = problem.runner.policies.baseline
    rules = [rule for rule in problem.situation.rules if rule is not baseline]
    imitated = [(rule.name, problem.imitate(problem.situation.pose(rule))) for rule in rules]
    distinct: dict[bytes, Seed] = {}
    for seed in [(baseline.name, problem.baseline), *known, *imitated, *more]:
        distinct.setdefault(seed[1].round(6).tobytes(), seed)

    rank = partial(promise, problem)
    usual, *others = distinct.values()
    others.sort(key=rank)
    return [*sorted([usual, *others[:1]], key=rank), *others[1:]]


def order_seeds(problem: Problem) -> list[Seed]:
    """The obvious orders, the best first."""
    orders = obvious_orders(problem)
    seeds = [(name, problem.decisions.in_order(order, problem.baseline)) for name, order in orders.items()]
    return sorted(seeds, key=partial(promise, problem))


def _best_parts(problem: Problem) -> Array:
    """The best split of one period's doses if the groups did not affect each other, by dynamic programming.

    A group's gain is convex until herd immunity, so a descent seldom finds which groups to bring that far.
    With L[g, k] the loss when group g alone gets k parts, the first g groups share n parts at a least loss of

        B[g, n] = min over k of B[g - 1, n - k] + L[g, k]
    """
    decisions = problem.decisions
    parts = PARTS if problem.accuracy.step else PARTS_ON_AMICI
    usual = decisions.columns(problem.baseline)

    def loss(group: int, count: int) -> float:
        shares = np.zeros(decisions.size)
        shares[..., group] = count / parts
        return problem.rank_of(usual | {SHARE: shares.reshape(1, -1)})[1]

    best = [(loss(0, count), [count]) for count in range(parts + 1)]  # by the parts so far: the loss, and the split
    for group in range(1, decisions.size[2]):
        losses = [loss(group, count) for count in range(parts + 1)]
        best = [min((best[n - k][0] + losses[k], [*best[n - k][1], k]) for k in range(n + 1)) for n in range(parts + 1)]
    return decisions.with_doses(problem.baseline, np.ones(decisions.size) * best[parts][1] / parts)


def corners(problem: Problem) -> list[Seed]:
    """All doses to one group, and for few groups the best single switch from one to another."""
    periods, _, groups = problem.decisions.size
    seeds: list[Seed] = []
    names = problem.study.ledger.groups.names if problem.study.ledger else ()
    if 1 < groups <= MOST_GROUPS_FOR_CORNERS:
        seeds += [(f"all to {name}", problem.decisions.all_to(np.full(periods, g))) for g, name in enumerate(names)]
    if 1 < groups <= MOST_GROUPS_FOR_CORNERS and periods == 1 and problem.decisions.dose_column == SHARE:
        seeds.append(("each group's own best part", _best_parts(problem)))
    if groups <= MOST_GROUPS_FOR_SWITCHES and periods > 1 and problem.accuracy.step:
        for first, then in itertools.permutations(range(groups), 2):
            switches = []
            for at in range(1, periods, -(-periods // MOST_SWITCH_TIMES)):
                point = problem.decisions.all_to(np.where(np.arange(periods) < at, first, then))
                switches.append((f"{names[first]}, then {names[then]}", point))
            seeds.append(min(switches, key=partial(promise, problem)))
    if problem.policy.spec.second_doses == "optimise":
        decisions = problem.decisions
        offers, controls, _ = problem.offers_of(Posed(problem.case, decisions.schedule(problem.baseline)))
        seeds.append(("later doses when due", decisions.imitate(offers, controls, np.inf)))
        seeds.append(("no later doses", decisions.imitate(offers, controls, 0.0)))
    return seeds
