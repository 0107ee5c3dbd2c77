"""A policy's outcomes and their exact gradient as functions of its decisions, on the engine that searches."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import pairwise

import numpy as np

from sbmlvax.engines.amici_engine import AmiciEngine
from sbmlvax.engines.amici_module import Sensitivities
from sbmlvax.engines.kernel import LANES, Kernel
from sbmlvax.engines.setting import Setting, Settings, Solver
from sbmlvax.engines.smoothing import smoothed
from sbmlvax.engines.system import lower
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array, sym
from sbmlvax.model.periods import ROUNDING, euler_times, period_of, union_of_edges
from sbmlvax.policy.amounts import AMOUNT, PlannedAmounts
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.order import ORDER
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import SHARE, Shares
from sbmlvax.run.attach import Attached, attach
from sbmlvax.run.runner import Simulator
from sbmlvax.search.decisions import Decisions
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.delivery import Pulse, Store
from sbmlvax.study.ledger.pools import pools_of

SEARCH_PEAK_POINTS = 140  # about this many times stand for a peak during the search
AMICI_SEARCH_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Method:
    """How the search solves the equations."""

    step: float | None  # of the kernel; None for AMICI
    ramp: float = 0.0  # the width of each switch on a state, as a part of the sizes that it compares
    is_relaxed: bool = False  # planned amounts may pass the supply, and the overdraft is observed as a constraint

    @property
    def engine(self) -> str:
        return "kernel" if self.step else "amici"


class Surrogate:
    """The kernel follows a pool or a store that empties no faster than in half a step, so it is stable at any step.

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
        own_columns = decisions.schedule(decisions.random(np.random.default_rng(0))).columns
        parts = {part.column: part for part in policy.parts}
        if ledger := policy.study.ledger:
            parts |= {SHARE: Shares(ledger.groups), AMOUNT: PlannedAmounts(ledger.groups)}

        @cache
        def equations(*, relaxed: bool, with_turns: bool) -> _Equations:
            attached = attach(
                policy.study, [parts[name] for name in (*own_columns, *[ORDER] * with_turns)], relaxed=relaxed
            )
            return _Equations(simulator, attached, decisions, outcomes, watches_pools=not with_turns)

        self._equations, self._is_order = equations, policy.is_order and ORDER in parts and not decisions.is_stepwise
        self._simulator, self._cases, self._decisions = simulator, cases, decisions
        self._bound: dict[_Equations, _Bound] = {}

    def on(self, decisions: Decisions) -> "Surrogate":
        """For the same kind of decisions on other periods. It compiles nothing."""
        other = copy.copy(self)
        other._decisions, other._bound = decisions, {}
        return other

    def bound(self, method: Method, *, with_turns: bool = False) -> "_Bound":
        equations = self._equations(
            relaxed=method.is_relaxed and not with_turns, with_turns=with_turns or self._is_order
        )
        if equations not in self._bound:
            self._bound[equations] = _Bound(self._simulator, equations, self._cases, self._decisions)
        return self._bound[equations]

    def observe(self, columns: Mapping[str, Array], method: Method) -> Array:
        """[case, record, column]: the outcomes, then any overdrafts."""
        self._last = self.bound(method, with_turns=ORDER in columns)
        return self._last.forward(columns, method)

    def stocks(self) -> tuple[Array, Array]:
        """Of the plain plan last observed, as means over the cases: the people [edge, pool] that each pool has left,
        and the spare doses [period, vaccine] at each period's end."""
        return self._last.stocks()

    def pull(self, seeds: Array) -> dict[str, Array]:
        """The gradient of sum(seeds * observed) by the columns last observed."""
        return self._last.backward(seeds)


class _Equations:
    """One attached model, lowered and compiled. It knows nothing of periods."""

    def __init__(
        self,
        simulator: Simulator,
        attached: Attached,
        decisions: Decisions,
        outcomes: Sequence[int],
        *,
        watches_pools: bool,
    ) -> None:
        study, ledger = simulator.study, simulator.study.ledger
        observed = [*(sym(study.outcomes[i].id) for i in outcomes), *attached.overdrafts]
        watches = watches_pools and ledger and decisions.is_stepwise and not isinstance(ledger.delivery, Pulse)
        people = [pool.people for pool in pools_of(ledger)] if ledger and watches else []
        spare = attached.spare if decisions.are_amounts and watches else []
        self.attached, self.width, self.pools = attached, len(observed), len(people)
        self.watches_edges = bool(people or spare or attached.overdrafts)
        # Later doses vary within a period, so an overdraft may then be deepest anywhere in it.
        varies = attached.overdrafts and ledger and ledger.groups.later
        self.watches_between = bool(varies or any(study.outcomes[i].is_peak for i in outcomes))
        self.euler_step = study.spec.euler_step if simulator.method == "euler" else 0.0
        self.system = lower(attached.model, [*observed, *people, *spare], attached.inputs, euler_step=self.euler_step)
        self.settings = Settings(self.system)
        self._kernels: dict[float, Kernel] = {}

    def kernel(self, ramp: float, cases: int) -> Kernel:
        if ramp not in self._kernels:
            system = smoothed(self.system, ramp) if ramp else self.system
            lanes = LANES if cases > 2 else 1
            self._kernels[ramp] = Kernel(system, euler=bool(self.euler_step), adjoint=True, lanes=lanes)
        return self._kernels[ramp]


class _Bound:
    """Equations with their cases and periods."""

    def __init__(
        self, simulator: Simulator, equations: _Equations, cases: Sequence[Case], decisions: Decisions
    ) -> None:
        self._equations, self._cases, self.system = equations, cases, equations.system
        attached, terms = equations.attached, Schedule(decisions.edges, decisions.terms)
        self._edges = edges = reduce(union_of_edges, (attached.edges(terms, case) for case in cases))
        self._table = np.array([attached.table(terms, case, edges)[1] for case in cases])
        self._rows = period_of(decisions.edges, edges)
        self._firsts = np.flatnonzero(np.diff(self._rows, prepend=-1))
        self._times = edges if equations.watches_edges else edges[-1:]
        self._cuts = euler_times(equations.euler_step, edges) if equations.euler_step else np.empty(0)
        if equations.watches_between:
            counts = np.ceil(np.diff(edges) / edges[-1] * SEARCH_PEAK_POINTS - 1e-9).astype(int)
            between = [np.linspace(a, b, n + 1)[1:] for (a, b), n in zip(pairwise(edges), counts, strict=True)]
            self._times = self._cuts if equations.euler_step else np.concatenate([[0.0], *between])
        self._times = self._times[self._times >= decisions.edges[0] * (1 - ROUNDING)]
        self._states = [simulator.state_today(case) for case in cases]
        self._at_edges = np.abs(self._times[:, None] - decisions.edges).argmin(axis=0)
        self._solvers: dict[Method, Solver] = {}
        self.overdraft_scales = _overdraft_scales(attached, decisions, cases[0])

    def _setting(self, case: int, step: float | None) -> Setting:
        attached, shortest = self._equations.attached, step / 2 if step and not self._equations.euler_step else 0.0
        changes = attached.model.for_step(attached.changes(self._cases[case]), shortest)
        return self._equations.settings(changes, self._edges, self._times, self._cuts, since=self._states[case])

    @property
    def longest_piece(self) -> float:
        """Between two times at which a step must end."""
        setting = self._setting(0, None)
        return float((setting.ends - setting.starts).max())

    def _bind(self, method: Method) -> Solver:
        settings = [self._setting(case, method.step) for case in range(len(self._cases))]
        if method.step:
            return self._equations.kernel(method.ramp, len(settings)).bind(settings, method.step)
        # Locating a switch takes many short stretches, for which forward sensitivities are the cheaper.
        kind: Sensitivities = "forward" if self.system.switches_on_state else "adjoint"
        return AmiciEngine(self.system, kind, AMICI_SEARCH_TOLERANCE).bind(settings)

    def forward(self, columns: Mapping[str, Array], method: Method) -> Array:
        if method not in self._solvers:
            self._solvers = {**dict(list(self._solvers.items())[-1:]), method: self._bind(method)}  # tapes are large
        for name, values in columns.items():
            self._table[:, :, self._equations.attached.layout[name]] = values[self._rows]
        self._solver = self._solvers[method]
        self._observed = self._solver.forward(self._table)
        return self._observed[:, :, : self._equations.width]

    def stocks(self) -> tuple[Array, Array]:
        watched, pools = self._observed[:, self._at_edges, self._equations.width :].mean(axis=0), self._equations.pools
        return watched[:, :pools], watched[1:, pools:]

    def backward(self, seeds: Array) -> dict[str, Array]:
        every = np.zeros_like(self._observed)
        every[:, :, : seeds.shape[2]] = seeds
        by_input = np.add.reduceat(self._solver.backward(every).sum(axis=0), self._firsts)
        return {name: by_input[:, part] for name, part in self._equations.attached.layout.items()}


def _overdraft_scales(attached: Attached, decisions: Decisions, case: Case) -> Array:
    """What each overdraft is measured against: a period's worth of a store, or else the usual supply."""
    supply, widths = decisions.supply.sum(axis=1), np.diff(decisions.edges)
    scales, ledger = np.full(len(attached.overdrafts), supply @ widths / widths.sum()), attached.ledger
    if len(scales) and ledger and isinstance(ledger.delivery, Store):
        scales[:] += case.supply.stockpile.sum() / widths.sum()
        scales[: len(ledger.groups.vaccines)] *= widths.mean()
    return np.where(scales > 0, scales, 1.0)
