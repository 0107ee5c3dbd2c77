"""A policy's outcomes and their exact gradient as functions of its decisions, on the engine that searches."""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from sbmlvax.engines.amici_engine import AmiciEngine, Sensitivities
from sbmlvax.engines.integrator import euler_times
from sbmlvax.engines.kernel import LANES, Kernel
from sbmlvax.engines.setting import Settings, Solver
from sbmlvax.engines.system import lower
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array, sym
from sbmlvax.model.periods import period_of, union_of_edges
from sbmlvax.policy.attach import attach
from sbmlvax.policy.decisions import Decisions
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.simulator import Simulator
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.delivery import Store

SEARCH_PEAK_POINTS = 140  # about this many times stand for a peak during the search
AMICI_SEARCH_TOLERANCE = 1e-8


class Surrogate:
    def __init__(
        self,
        simulator: Simulator,
        policy: Optimised,
        cases: Sequence[Case],
        decisions: Decisions,
        outcomes: Sequence[int],
        *,
        relaxed: bool = True,
    ) -> None:
        study = simulator.study
        self._decisions, self._is_euler = decisions, simulator.method == "euler"
        self._attached = attached = attach(study, policy.parts, relaxed=relaxed)
        observed = [*(sym(study.outcomes[i].id) for i in outcomes), *attached.overdrafts]
        step = study.spec.euler_step if self._is_euler else 0.0
        self.system = lower(attached.model, observed, attached.inputs, euler_step=step)
        if len({case.horizon for case in cases}) > 1:
            raise InputError("one plan for several cases needs the same horizon in all of them.", policy.place)
        schedule = decisions.schedule(decisions.lower)
        edges = reduce(union_of_edges, (attached.edges(schedule, case) for case in cases))
        self._table = np.array([attached.table(schedule, case, edges)[1] for case in cases])
        self._rows = period_of(decisions.edges, edges)
        self._firsts = np.flatnonzero(np.diff(self._rows, prepend=-1))

        times = edges[1:] if attached.overdrafts else edges[-1:]
        cuts = euler_times(step, edges) if self._is_euler else np.empty(0)
        # Second doses vary within a period, so an overdraft may then be deepest anywhere in it.
        varies = attached.overdrafts and study.ledger and study.ledger.groups.second
        if varies or any(study.outcomes[i].is_peak for i in outcomes):
            counts = np.ceil(np.diff(edges) / edges[-1] * SEARCH_PEAK_POINTS - 1e-9).astype(int)
            between = [np.linspace(a, b, n + 1)[1:] for (a, b), n in zip(pairwise(edges), counts, strict=True)]
            times = cuts if self._is_euler else np.concatenate([[0.0], *between])
        settings = Settings(self.system)
        self._settings = [settings(attached.changes(case), edges, times, cuts) for case in cases]
        self.longest_piece = max(float((s.ends - s.starts).max()) for s in self._settings)
        self.step: float | None = None  # None while AMICI searches
        self._solver: Solver

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self.system, euler=self._is_euler, adjoint=True, lanes=LANES if len(self._settings) > 2 else 1)

    def use_kernel(self, step: float) -> None:
        self.step, self._solver = step, self._kernel.bind(self._settings, step)

    def use_amici(self, sensitivities: Sensitivities = "adjoint") -> None:
        # Forward sensitivities are AMICI's tested way through a switch that a state triggers.
        kind: Sensitivities = "forward" if self.system.switches_on_state else sensitivities
        engine = AmiciEngine(self.system, kind, AMICI_SEARCH_TOLERANCE)
        self.step, self._solver = None, engine.bind(self._settings)

    def overdraft_scales(self, case: Case) -> Array:
        """What each overdraft is measured against: a period's worth of a store, or else the usual supply."""
        supply, widths = self._decisions.supply.sum(axis=1), np.diff(self._decisions.edges)
        count = len(self._attached.overdrafts)
        scales = np.full(count, supply @ widths / widths.sum())
        ledger = self._attached.ledger
        if count and ledger and isinstance(ledger.delivery, Store):
            scales[:] += case.supply.stockpile.sum() / widths.sum()
            scales[: len(ledger.groups.vaccines)] *= widths.mean()
        return np.where(scales > 0, scales, 1.0)

    def observe(self, decisions: Array) -> Array:
        """[case, record, column]"""
        for name, values in self._decisions.columns(decisions).items():
            self._table[:, :, self._attached.layout[name]] = values[self._rows]
        return self._solver.forward(self._table)

    def pull(self, decisions: Array, seeds: Array) -> Array:
        """The gradient of sum(seeds * observed) at the decisions last observed."""
        by_input = np.add.reduceat(self._solver.backward(seeds).sum(axis=0), self._firsts)
        return self._decisions.pull(
            decisions, {name: by_input[:, part] for name, part in self._attached.layout.items()}
        )
