"""The first stage: where searches start. Rules of thumb and simple priority plans come first, then random points."""

import itertools
import zlib
from collections.abc import Sequence
from functools import partial

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.search.orders import obvious_orders, reordered
from sbmlvax.search.problem import PROBED_CASES, Problem, Rank

MOST_GROUPS_FOR_CORNERS, MOST_GROUPS_FOR_SWITCHES = 30, 4
MOST_SWITCH_TIMES = 60
NEARLY_FEASIBLE = 0.02  # a descent mends this much of a miss
Seed = tuple[str, Array]
"""Its origin in words, and its point."""


def promise(problem: Problem, seed: Seed) -> Rank:
    violation, objective = problem.rank(seed[1])
    return violation if violation > NEARLY_FEASIBLE else 0.0, objective


def random_seed(problem: Problem, index: int) -> Seed:
    """It depends on the study's seed and its own number alone, so any split over jobs gives the same result."""
    names = (zlib.crc32(name.encode()) for name in (problem.scenario, problem.policy.name))
    return "random", problem.random(np.random.default_rng([problem.study.spec.seed, *names, index]))


def informed_seeds(problem: Problem, known: Sequence[Seed]) -> list[Seed]:
    """Of the known points, the study's rules and the corners: the most promising first, and the baseline second."""
    policies, rank = problem.simulator.policies, partial(promise, problem)
    baseline, seeds = (policies.baseline.name, problem.baseline), list(known)
    for policy in policies.rules_in(problem.scenario):
        if policy is not policies.baseline:
            seeds.append((policy.name, problem.imitate_fixed(policy)))
    seeds += [] if problem.policy.is_order else _corners(problem)
    distinct: dict[bytes, Seed] = {}
    for seed in (baseline, *seeds):
        distinct.setdefault(seed[1].round(6).tobytes(), seed)
    others = sorted(list(distinct.values())[1:], key=rank)
    return [*sorted([baseline, *others[:1]], key=rank), *others[1:]]


def order_seeds(problem: Problem) -> list[Seed]:
    """The obvious orders, the best first. For a schedule, the best of them is improved on."""
    is_order = problem.policy.is_order
    if problem.decisions.turns is None or (problem.method.step is None and not is_order):
        return []
    seeds = [(name, problem.in_order(order, problem.baseline)) for name, order in obvious_orders(problem).items()]
    seeds.sort(key=partial(promise, problem))
    if not is_order and len(problem.cases) <= PROBED_CASES:
        seeds.insert(0, ("the best order", reordered(problem, seeds[0][1]).decisions))
    return seeds


def _corners(problem: Problem) -> list[Seed]:
    """All doses to one group, and for few groups the best single switch from one to another."""
    (periods, _, groups), corners = problem.decisions.size, []
    names = problem.study.ledger.groups.names if problem.study.ledger else ()
    if 1 < groups <= MOST_GROUPS_FOR_CORNERS:
        corners += [(f"all to {name}", problem.all_to(np.full(periods, g))) for g, name in enumerate(names)]
    if groups <= MOST_GROUPS_FOR_SWITCHES and periods > 1 and problem.method.step:
        for first, then in itertools.permutations(range(groups), 2):
            switches = []
            for at in range(1, periods, -(-periods // MOST_SWITCH_TIMES)):
                point = problem.all_to(np.where(np.arange(periods) < at, first, then))
                switches.append((f"{names[first]}, then {names[then]}", point))
            corners.append(min(switches, key=partial(promise, problem)))
    if problem.policy.spec.second_doses == "optimise":
        decisions = problem.decisions
        offers, controls, _ = problem.offers_of(decisions.schedule(problem.baseline), problem.case, decisions)
        corners.append(("later doses when due", decisions.imitate(offers, controls, np.inf)))
        corners.append(("no later doses", decisions.imitate(offers, controls, 0.0)))
    return corners
