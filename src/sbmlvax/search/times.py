"""The third stage: the times at which a stepwise plan changes are decisions too.

Each round halves every period, descends, and joins the neighbours whose difference is worth nothing. So periods stay
short only around a switch. At the end a period that lies between two levels gives way to a switch at the time that
keeps its mean.
"""

from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from sbmlvax.inputs.errors import SolverError
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.order import ORDER
from sbmlvax.policy.schedule import Schedule
from sbmlvax.search.descent import EXPLORE, NEARBY, Descent, descend
from sbmlvax.search.goal import Penalty
from sbmlvax.search.problem import Problem, Rank

ROUNDS, MOST_PERIODS = 8, 48
BASINS = 3
WORTH_A_ROUND, WORTH_A_SWITCH = 1e-4, 2e-5  # of the gain
EARLY_HALVINGS = 4  # of the first period, since an epidemic is often decided at its start


class Timed(NamedTuple):
    """A descent with the problem on whose periods it is."""

    problem: Problem
    descent: Descent

    @property
    def rank(self) -> Rank:
        return self.descent.rank

    @property
    def schedule(self) -> Schedule:
        """Of the decided columns alone."""
        decisions = self.problem.decisions
        return Schedule(decisions.edges, decisions.columns(self.descent.decisions))

    @property
    def gain(self) -> float:
        """Over the baseline; or the objective itself, if little of it is left."""
        goal, objective = self.problem.goal, self.descent.objective
        gain = max(abs(goal.origin - objective), 1e-3 * goal.scale)
        return min(gain, max(abs(objective), 0.01 * gain))

    def merit(self, columns: dict[str, Array]) -> float:
        """The objective of other columns on the same periods, with the constraints at this descent's prices."""
        penalty = Penalty(self.descent.multipliers, self.descent.weight, EXPLORE.margin, EXPLORE.softness)
        goal = self.problem.goal
        try:
            return goal.merit(self.problem.observe_columns(columns), penalty)[0] * goal.scale
        except SolverError:
            return np.inf


def has_times(best: Timed) -> bool:
    """Turns have none of their own, as they switch when a group is done."""
    problem = best.problem
    is_stepwise = bool(problem.decisions.dose_column) and not problem.policy.is_pulse
    return is_stepwise and ORDER not in best.schedule.columns


def with_best_times(ends: Sequence[Timed]) -> Timed:
    """`ends` are on the same periods, the best first."""
    problem = ends[0].problem
    best = _best_on_graded_periods(ends)
    for _ in range(ROUNDS):
        earlier, coarse = best, _joined(best)
        if len(coarse.edges) > MOST_PERIODS:
            break
        best = min(best, _moved(problem, _halved(problem, coarse)), key=attrgetter("rank"))
        if not earlier.rank[0] and earlier.rank[1] - best.rank[1] < WORTH_A_ROUND * best.gain:
            break
    for simpler in (_joined, _joined, _with_switches, _joined):
        best = _if_as_good(best, simpler(best))
    return best


def _best_on_graded_periods(ends: Sequence[Timed]) -> Timed:
    """Coarse periods can hide the best basin, so unlike plans descend on periods that are short at first."""
    problem = ends[0].problem
    edges = problem.decisions.edges
    graded = graded_edges(problem)

    starts = _unlike(ends)
    if problem.study.controls:  # at their most they may lie in a basin that no start has reached
        starts.append(Timed(problem, Descent(problem.decisions.all_to(np.zeros(len(edges) - 1, dtype=int)))))
    descended = [_moved(problem, start.schedule.on(graded)) for start in starts]
    return min([ends[0], *descended], key=attrgetter("rank"))


def graded_edges(problem: Problem) -> Array:
    """The problem's own, with the first period cut ever shorter towards its start."""
    edges = problem.decisions.edges
    early_cuts = edges[0] + (edges[1] - edges[0]) / 2.0 ** np.arange(EARLY_HALVINGS, 0, -1)
    return _on_steps(problem, union_of_edges(edges, early_cuts))


def halved_edges(problem: Problem, edges: Array) -> Array:
    finer = union_of_edges(edges, (edges[:-1] + edges[1:]) / 2)
    return union_of_edges(edges, _on_steps(problem, finer))


def _if_as_good(best: Timed, simpler: Schedule) -> Timed:
    if len(simpler.edges) >= len(best.schedule.edges):
        return best
    trial = _moved(best.problem, simpler)
    return trial if trial.rank <= (best.rank[0], best.rank[1] + WORTH_A_ROUND * best.gain) else best


def gain_from_halving(best: Timed) -> float:
    """What periods of half the length would gain, by one descent."""
    finer = _moved(best.problem, _halved(best.problem, best.schedule))
    return 0.0 if finer.rank[0] else max(0.0, best.problem.rank(best.descent.decisions)[1] - finer.rank[1])


def _unlike(ends: Sequence[Timed]) -> list[Timed]:
    chosen = [ends[0]]
    for end in ends[1:]:
        if len(chosen) < BASINS and abs(end.rank[1] - chosen[-1].rank[1]) > 0.01 * ends[0].gain:
            chosen.append(end)
    return [end for end in chosen if ORDER not in end.schedule.columns]


def _on_steps(problem: Problem, edges: Array) -> Array:
    """An edge within an Euler step would shorten it, and so change the equations that are solved."""
    step = problem.runner.euler_step
    if not step:
        return edges
    kept = np.isin(edges, problem.decisions.edges)
    return union_of_edges(edges[[0, -1]], np.unique(np.where(kept, edges, np.round(edges / step) * step)))


def _halved(problem: Problem, schedule: Schedule) -> Schedule:
    return schedule.on(halved_edges(problem, schedule.edges))


def _moved(problem: Problem, schedule: Schedule) -> Timed:
    """A descent from this schedule, on its periods."""
    moved = problem.on_periods(schedule.edges)
    point = moved.decisions.of_columns(schedule.on(moved.decisions.edges).columns)
    return Timed(moved, descend(moved, point, NEARBY))


def _joined(best: Timed) -> Schedule:
    """With each period joined to those before it, at their values or at the mean, if that costs next to nothing."""
    schedule = best.schedule
    widths, columns, kept = np.diff(schedule.edges), schedule.columns, [0]
    before = best.merit(columns)
    for period in range(1, len(widths)):
        run = slice(kept[-1], period + 1)
        trials = [_levelled(columns, run, weights) for weights in (widths[run], np.arange(run.stop - run.start) == 0)]
        after, trial = min(((best.merit(own), own) for own in trials), key=lambda pair: pair[0])
        if after < before + WORTH_A_SWITCH * best.gain:
            columns, before = trial, after
        else:
            kept.append(period)
    return Schedule(schedule.edges[[*kept, -1]], {name: values[kept] for name, values in columns.items()})


def _levelled(columns: dict[str, Array], periods: slice, weights: np.ndarray) -> dict[str, Array]:
    levelled = {name: values.copy() for name, values in columns.items()}
    for values in levelled.values():
        values[periods] = np.average(values[periods], axis=0, weights=weights)
    return levelled


def _with_switches(best: Timed) -> Schedule:
    schedule = best.schedule
    edges, kept = schedule.edges.copy(), np.ones(len(schedule.edges), dtype=bool)
    for period, part in _periods_between(schedule):
        if kept[period]:
            edges[period] += part * (edges[period + 1] - edges[period])
            kept[period + 1] = False
    rows = [period for period in range(len(edges) - 1) if kept[period + 1]]
    moved = Schedule(edges[kept], {name: values[rows] for name, values in schedule.columns.items()})
    return moved.on(_on_steps(best.problem, moved.edges))


def _periods_between(schedule: Schedule) -> Iterator[tuple[int, float]]:
    """Each short period whose values are a mix of its two neighbours', with the part of it that the earlier has."""
    levels = np.hstack([values / (np.ptp(values, axis=0) + 1e-300) for values in schedule.columns.values()])
    widths = np.diff(schedule.edges)
    for period in range(1, len(levels) - 1):
        jump, own = levels[period - 1] - levels[period + 1], levels[period] - levels[period + 1]
        part = float(own @ jump / (jump @ jump + 1e-300))
        if 0 < part < 1 and 2 * widths[period] <= min(widths[period - 1], widths[period + 1]):
            yield period, part
