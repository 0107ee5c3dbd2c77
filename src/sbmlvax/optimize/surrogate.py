"""A policy's outcomes and their exact gradient as functions of its decisions, on the engine that searches."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property, reduce
from itertools import pairwise

import numpy as np

from sbmlvax.engines.amici_engine import AmiciEngine
from sbmlvax.engines.amici_module import Sensitivities
from sbmlvax.engines.integrator import euler_times
from sbmlvax.engines.kernel import LANES, Kernel
from sbmlvax.engines.setting import Setting, Settings, Solver
from sbmlvax.engines.system import lower
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array, sym
from sbmlvax.model.periods import ROUNDING, period_of, union_of_edges
from sbmlvax.policy.amounts import AMOUNT, PlannedAmounts
from sbmlvax.policy.attach import Attached, attach
from sbmlvax.policy.decisions import Decisions
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.order import ORDER
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import SHARE, Shares
from sbmlvax.policy.simulator import Simulator
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.delivery import Pulse, Store
from sbmlvax.study.ledger.pools import pools_of

SEARCH_PEAK_POINTS = 140  # about this many times stand for a peak during the search
AMICI_SEARCH_TOLERANCE = 1e-8


class Surrogate:
    """The kernel follows a pool or a store that empties no faster than in half a step, so it is stable at any step.

    Planned amounts are `relaxed` at first: they may pass the supply, and the overdraft is observed as a constraint.
    A plan in which groups take turns has equations of its own, which are compiled when one is first met.
    """

    def __init__(
        self,
        simulator: Simulator,
        policy: Optimised,
        cases: Sequence[Case],
        decisions: Decisions,
        outcomes: Sequence[int],
    ) -> None:
        if len({case.horizon for case in cases}) > 1:
            raise InputError("one plan for several cases needs the same horizon in all of them.", policy.place)
        self._decisions, self.relaxed = decisions, decisions.are_amounts
        self.step: float | None = None  # None while AMICI searches
        own_columns = decisions.schedule(decisions.random(np.random.default_rng(0))).columns
        parts = {part.column: part for part in policy.parts}
        if ledger := policy.study.ledger:
            parts |= {SHARE: Shares(ledger.groups), AMOUNT: PlannedAmounts(ledger.groups)}

        @cache
        def equations(*, relaxed: bool, with_turns: bool) -> _Equations:
            used = [parts[column] for column in (*own_columns, *[ORDER] * with_turns)]
            attached = attach(policy.study, used, relaxed=relaxed)
            return _Equations(simulator, attached, cases, decisions, outcomes, watches_pools=not with_turns)

        self._equations, self._is_order = equations, policy.is_order and not decisions.is_stepwise
        self._last = self.plain

    @property
    def plain(self) -> "_Equations":
        """The equations of the plans that a search starts with."""
        return self._equations(relaxed=self.relaxed, with_turns=self._is_order)

    @property
    def overdraft_scales(self) -> Array:
        return self.plain.overdraft_scales

    def observe(self, decisions: Array) -> Array:
        """[case, record, column]: the outcomes, then any overdrafts."""
        return self.observe_columns(self._decisions.columns(decisions))

    def observe_columns(self, columns: Mapping[str, Array]) -> Array:
        self._last = self._equations(relaxed=False, with_turns=True) if ORDER in columns else self.plain
        return self._last.forward(columns, self.step)

    def stocks(self) -> tuple[Array, Array]:
        """Of the plain plan last observed, as means over the cases: the people [edge, pool] that each pool has left,
        and the spare doses [period, vaccine] at each period's end."""
        return self._last.stocks()

    def pull(self, decisions: Array, seeds: Array) -> Array:
        """The gradient of sum(seeds * observed) at the decisions last observed."""
        return self._decisions.pull(decisions, self.pull_columns(seeds))

    def pull_columns(self, seeds: Array) -> dict[str, Array]:
        return self._last.backward(seeds)


class _Equations:
    """One attached model, bound to the cases."""

    def __init__(
        self,
        simulator: Simulator,
        attached: Attached,
        cases: Sequence[Case],
        decisions: Decisions,
        outcomes: Sequence[int],
        *,
        watches_pools: bool,
    ) -> None:
        study, ledger = simulator.study, simulator.study.ledger
        self._attached, self._cases, self._is_euler = attached, cases, simulator.method == "euler"
        observed = [*(sym(study.outcomes[i].id) for i in outcomes), *attached.overdrafts]
        watches = watches_pools and ledger and decisions.is_stepwise and not isinstance(ledger.delivery, Pulse)
        people = [pool.people for pool in pools_of(ledger)] if ledger and watches else []
        spare = attached.spare if decisions.are_amounts and watches else []
        self._width, self._pools = len(observed), len(people)
        step = study.spec.euler_step if self._is_euler else 0.0
        self.system = lower(attached.model, [*observed, *people, *spare], attached.inputs, euler_step=step)

        terms = Schedule(decisions.edges, decisions.terms)
        self._edges = edges = reduce(union_of_edges, (attached.edges(terms, case) for case in cases))
        self._table = np.array([attached.table(terms, case, edges)[1] for case in cases])
        self._rows = period_of(decisions.edges, edges)
        self._firsts = np.flatnonzero(np.diff(self._rows, prepend=-1))
        self._times = edges if people or spare or attached.overdrafts else edges[-1:]
        self._cuts = euler_times(step, edges) if self._is_euler else np.empty(0)
        # Later doses vary within a period, so an overdraft may then be deepest anywhere in it.
        varies = attached.overdrafts and ledger and ledger.groups.later
        if varies or any(study.outcomes[i].is_peak for i in outcomes):
            counts = np.ceil(np.diff(edges) / edges[-1] * SEARCH_PEAK_POINTS - 1e-9).astype(int)
            between = [np.linspace(a, b, n + 1)[1:] for (a, b), n in zip(pairwise(edges), counts, strict=True)]
            self._times = self._cuts if self._is_euler else np.concatenate([[0.0], *between])
        self._times = self._times[self._times >= decisions.edges[0] * (1 - ROUNDING)]
        self._states = [simulator.state_today(case) for case in cases]
        self._at_edges = np.abs(self._times[:, None] - decisions.edges).argmin(axis=0)
        self._make_setting = Settings(self.system)
        self._solvers: dict[float | None, Solver] = {}
        self.overdraft_scales = _overdraft_scales(attached, decisions, cases[0])

    def _settings(self, step: float | None) -> list[Setting]:
        shortest = step / 2 if step and not self._is_euler else 0.0
        return [self._setting(i, shortest) for i in range(len(self._cases))]

    def _setting(self, case: int, shortest: float) -> Setting:
        changes = self._attached.model.for_step(self._attached.changes(self._cases[case]), shortest)
        return self._make_setting(changes, self._edges, self._times, self._cuts, since=self._states[case])

    @property
    def longest_piece(self) -> float:
        """Between two times at which a step must end."""
        setting = self._setting(0, 0.0)
        return float((setting.ends - setting.starts).max())

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self.system, euler=self._is_euler, adjoint=True, lanes=LANES if len(self._cases) > 2 else 1)

    def _bind(self, step: float | None) -> Solver:
        if step:
            return self._kernel.bind(self._settings(step), step)
        # Locating a switch takes many short stretches, for which forward sensitivities are the cheaper.
        kind: Sensitivities = "forward" if self.system.switches_on_state else "adjoint"
        return AmiciEngine(self.system, kind, AMICI_SEARCH_TOLERANCE).bind(self._settings(None))

    def forward(self, columns: Mapping[str, Array], step: float | None) -> Array:
        if step not in self._solvers:
            self._solvers = {**dict(list(self._solvers.items())[-1:]), step: self._bind(step)}  # tapes are large
        for name, values in columns.items():
            self._table[:, :, self._attached.layout[name]] = values[self._rows]
        self._solver = self._solvers[step]
        self._observed = self._solver.forward(self._table)
        return self._observed[:, :, : self._width]

    def stocks(self) -> tuple[Array, Array]:
        watched = self._observed[:, self._at_edges, self._width :].mean(axis=0)
        return watched[:, : self._pools], watched[1:, self._pools :]

    def backward(self, seeds: Array) -> dict[str, Array]:
        every = np.zeros_like(self._observed)
        every[:, :, : seeds.shape[2]] = seeds
        by_input = np.add.reduceat(self._solver.backward(every).sum(axis=0), self._firsts)
        return {name: by_input[:, part] for name, part in self._attached.layout.items()}


def _overdraft_scales(attached: Attached, decisions: Decisions, case: Case) -> Array:
    """What each overdraft is measured against: a period's worth of a store, or else the usual supply."""
    supply, widths = decisions.supply.sum(axis=1), np.diff(decisions.edges)
    scales, ledger = np.full(len(attached.overdrafts), supply @ widths / widths.sum()), attached.ledger
    if len(scales) and ledger and isinstance(ledger.delivery, Store):
        scales[:] += case.supply.stockpile.sum() / widths.sum()
        scales[: len(ledger.groups.vaccines)] *= widths.mean()
    return np.where(scales > 0, scales, 1.0)
