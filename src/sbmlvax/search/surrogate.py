"""What a search watches in its runs: the goal's outcomes, any overdrafts, and the stocks that limit a plan.

The runs are those of the `Runner`, on the plan's own parts alone, and with the gradient by its columns.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array, Expr, sym
from sbmlvax.model.periods import ROUNDING, euler_times, union_of_edges
from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.policy.order import ORDER
from sbmlvax.policy.schedule import Schedule
from sbmlvax.run.equations import Accuracy
from sbmlvax.run.posed import Posed
from sbmlvax.run.runs import Runs, Watch
from sbmlvax.search.decisions import Decisions
from sbmlvax.study.ledger.delivery import Pulse, Store
from sbmlvax.study.ledger.pools import pools_of

FEWEST_PEAK_POINTS, MOST_PEAK_POINTS = 140, 2000  # the times that stand for a peak during the search
AMICI_SEARCH_TOLERANCE = 1e-8
ON_AMICI = Accuracy(gradient="adjoint", tolerance=AMICI_SEARCH_TOLERANCE)
KEPT_RUNS = 3  # their tapes are large


class _Watched(NamedTuple):
    """The formulas are the outcomes and overdrafts, then the people of each pool, and then the spare doses."""

    runs: Runs
    width: int  # of the outcomes and overdrafts
    pools: int
    at_edges: np.ndarray  # the records that lie on the edges of the plan's periods


class Surrogate:
    """`relaxed`, planned amounts may pass the supply, and the overdraft is observed as a constraint."""

    def __init__(self, decisions: Decisions, outcomes: Sequence[int], *, relaxed: bool) -> None:
        situation = decisions.situation
        if len({case.horizon for case in situation.cases}) > 1:
            raise InputError(
                "one plan for several cases needs the same horizon in all of them.", situation.policy.place
            )
        self.relaxed = relaxed
        self._decisions = decisions
        self._outcomes = [situation.runner.study.outcomes[position] for position in outcomes]
        self._kept: dict[tuple[bool, Accuracy], _Watched] = {}

    def runs(self, accuracy: Accuracy) -> Runs:
        """Those of a usual point."""
        return self._watched(self._usual_columns, accuracy).runs

    @cached_property
    def states(self) -> int:
        """How many a usual run has."""
        return len(self.runs(ON_AMICI).equations.system.states)

    @cached_property
    def _usual_columns(self) -> dict[str, Array]:
        return self._decisions.columns(self._decisions.random(np.random.default_rng(0)))

    def _watched(self, columns: Mapping[str, Array], accuracy: Accuracy) -> _Watched:
        """A plan in which groups take turns has equations of its own, which are compiled when one is first met."""
        key = (ORDER in columns, accuracy)
        if key not in self._kept:
            if len(self._kept) == KEPT_RUNS:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = self._bind(columns, accuracy)
        return self._kept[key]

    def _bind(self, columns: Mapping[str, Array], accuracy: Accuracy) -> _Watched:
        decisions = self._decisions
        runner = decisions.situation.runner
        ledger = runner.study.ledger
        schedule = Schedule(decisions.edges, decisions.terms | dict(columns))
        posed = [Posed(case, schedule) for case in decisions.situation.cases]
        attached = runner.attached(schedule.columns, relaxed=self.relaxed and ORDER not in columns)

        formulas = [*(sym(outcome.id) for outcome in self._outcomes), *attached.overdrafts]
        people: list[Expr] = []
        spare: list[Expr] = []
        if ledger and decisions.dose_column and ORDER not in columns and not isinstance(ledger.delivery, Pulse):
            people = [pool.people for pool in pools_of(ledger)]
            spare = attached.spare if decisions.dose_column == AMOUNT else []

        edges = reduce(union_of_edges, (one.edges for one in posed))
        times = edges if people or spare or attached.overdrafts else edges[-1:]
        # Later doses vary within a period, so an overdraft may then be deepest anywhere in it.
        varies = attached.overdrafts and ledger and ledger.groups.later
        if varies or any(outcome.is_peak for outcome in self._outcomes):
            times = euler_times(runner.euler_step, edges) if runner.euler_step else _within_periods(edges, accuracy)
        times = times[times >= decisions.edges[0] * (1 - ROUNDING)]
        runs = runner.run(posed, Watch([*formulas, *people, *spare], times), accuracy, attached)
        return _Watched(runs, len(formulas), len(people), np.abs(times[:, None] - decisions.edges).argmin(axis=0))

    def observe(self, columns: Mapping[str, Array], accuracy: Accuracy) -> Array:
        """[case, record, column]: the outcomes, then any overdrafts."""
        self._last = self._watched(columns, accuracy)
        self._observed = self._last.runs.observe(columns)
        return self._observed[:, :, : self._last.width]

    def pull(self, seeds: Array) -> dict[str, Array]:
        """The gradient of sum(seeds * observed) by the columns last observed."""
        every = np.zeros(self._observed.shape)
        every[:, :, : seeds.shape[2]] = seeds
        return self._last.runs.pull(every)

    def stocks(self) -> tuple[Array, Array]:
        """Of the plain plan last observed, as means over the cases: the people [edge, pool] that each pool has left,
        and the spare doses [period, vaccine] at each period's end."""
        stocks = self._observed[:, self._last.at_edges, self._last.width :].mean(axis=0)
        return stocks[:, : self._last.pools], stocks[1:, self._last.pools :]

    @cached_property
    def overdraft_scales(self) -> Array:
        """What each overdraft is measured against: a period's worth of a store, or else the usual supply."""
        decisions = self._decisions
        attached = self.runs(ON_AMICI).attached
        widths = np.diff(decisions.edges)
        scales = np.full(len(attached.overdrafts), decisions.supply.sum(axis=1) @ widths / widths.sum())
        if len(scales) and attached.ledger and isinstance(attached.ledger.delivery, Store):
            scales[:] += decisions.situation.cases[0].supply.stockpile.sum() / widths.sum()
            scales[: decisions.size[1]] *= widths.mean()
        return np.where(scales > 0, scales, 1.0)


def _within_periods(edges: Array, accuracy: Accuracy) -> Array:
    """About one time for each step, so that a shorter step also sees a narrower peak."""
    steps = edges[-1] / accuracy.step if accuracy.step else MOST_PEAK_POINTS / 4
    points = np.clip(steps, FEWEST_PEAK_POINTS, MOST_PEAK_POINTS)
    counts = np.ceil(np.diff(edges) / edges[-1] * points - 1e-9).astype(int)
    between = [np.linspace(*period, count + 1)[1:] for period, count in zip(pairwise(edges), counts, strict=True)]
    return np.concatenate([[0.0], *between])
