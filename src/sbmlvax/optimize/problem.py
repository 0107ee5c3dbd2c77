"""One optimised policy in one scenario: its cases, its goal, and an engine that agrees with the reference."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np

from sbmlvax.engines.setting import SolverError
from sbmlvax.inputs.errors import InputError, warn
from sbmlvax.model.expr import Array
from sbmlvax.optimize.goal import Goal
from sbmlvax.optimize.surrogate import Surrogate
from sbmlvax.policy.decisions import Decisions
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.policy import FixedPolicy, Policy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.simulator import Course, Simulator
from sbmlvax.policy.spline import controls_on
from sbmlvax.study.case import Case

OUTCOME_AGREEMENT = 1e-4  # between the kernel and AMICI, of each outcome
GAIN_AGREEMENT = 1e-3  # of the differences between plans
FEWEST_STEPS, MOST_STEPS = 30, 30_000
PROBED_CASES = 4
KEPT_RUNS = 40


class Problem:
    def __init__(
        self,
        simulator: Simulator,
        policy: Optimised,
        scenario: str,
        best_possible: Mapping[str, float] | None = None,
    ) -> None:
        """`best_possible` is each world's own optimum, by scenario, for a policy that minimises regret."""
        self.simulator, self.policy, self.scenario = simulator, policy, scenario
        self.study, self.is_order = simulator.study, policy.is_order
        self._runs: dict[Hashable, Course] = {}
        self.case, self.cases = self.study.case(scenario, policy.layers), self.cases_for(policy)
        self.decisions = Decisions(policy, self.case, self.cases)
        compared = {constraint.against for constraint in policy.constraints} - {""}
        others = {name: self._fixed_outcomes(simulator.policies.by_name[name]) for name in sorted(compared)}
        best = None if best_possible is None else np.array([best_possible[s] for s in self.worlds])
        self.goal = Goal(self.study, policy, self.cases, others, best)
        self.surrogate = Surrogate(simulator, policy, self.cases, self.decisions, self.goal.outcomes)
        self.correction = np.zeros((len(self.cases), len(self.goal.outcomes)))
        self._choose_engine()

    def stop_relaxing(self) -> None:
        """From here on, search on the real delivery, which cuts planned amounts off when the doses run out."""
        self.surrogate.relaxed = False

    @cached_property
    def worlds(self) -> list[str]:
        return sorted(self.policy.worlds(self.scenario).values())

    def cases_for(self, policy: Policy) -> list[Case]:
        study = self.study
        if self.policy.spec.over == "draws":
            return [study.case(self.scenario, policy.layers, draw) for draw in study.draws.layers(study.draws.optimise)]
        return [study.case(s, policy.layers) for s in (self.worlds if self.policy.spec.over else [self.scenario])]

    def _fixed_outcomes(self, policy: Policy) -> Array:
        assert isinstance(policy, FixedPolicy)
        return np.array([self.simulator.run(policy.schedule(case), case).outcomes for case in self.cases_for(policy)])

    def reference(self, decisions: Array, count: int | None = None) -> Array:
        """[case, outcome]: the goal's outcomes by the reported method, in the first `count` cases."""
        return self.outcomes_of(self.decisions.schedule(decisions), count)

    def outcomes_of(self, schedule: Schedule, count: int | None = None) -> Array:
        return np.array([self._run(schedule, case).outcomes[self.goal.outcomes] for case in self.cases[:count]])

    def _run(self, schedule: Schedule, case: Case) -> Course:
        """The reference is slow and is often asked the same again, so its last runs are kept."""
        columns = ((name, values.tobytes()) for name, values in sorted(schedule.columns.items()))
        key = (schedule.edges.tobytes(), *columns, *case.changes.items())
        if key not in self._runs:
            if len(self._runs) > KEPT_RUNS:
                del self._runs[next(iter(self._runs))]
            self._runs[key] = self.simulator.run(schedule, case, self.decisions.edges)
        return self._runs[key]

    def observe(self, decisions: Array) -> Array:
        """The surrogate's values, shifted to meet the reference where the two were last compared."""
        return self.observe_columns(self.decisions.columns(decisions))

    def observe_columns(self, columns: Mapping[str, Array]) -> Array:
        observed = self.surrogate.observe_columns(columns)
        observed[:, :, : self.correction.shape[1]] += self.correction[:, None]
        return observed

    def correct_at(self, decisions: Array) -> Array:
        """Compare the engines here, and return the reference values."""
        reference = self.reference(decisions)
        self.correction = reference - self.goal.values(self.surrogate.observe(decisions))
        return reference

    def imitate(self, schedule: Schedule, case: Case, *, as_given: bool = False) -> Array:
        """The decisions that come closest to offering what another schedule offers, or what it really gives."""
        by_group, controls, later = self.offers_of(schedule, case, self.decisions, as_given=as_given)
        point, edges, periods = self.decisions.imitate(by_group, controls, later), self.decisions.edges, len(by_group)
        if self.is_order:  # in the order of the mean time of their doses
            doses = by_group.sum(axis=1) + 1e-300 * (np.arange(periods) == periods - 1)[:, None]
            return self.in_order([[group] for group in np.argsort(edges[1:] @ doses / doses.sum(axis=0))], point)
        return point

    def offers_of(
        self, schedule: Schedule, case: Case, decisions: Decisions, *, as_given: bool = False
    ) -> tuple[Array, Array, Array]:
        """On the periods of these decisions: first doses per time [period, vaccine, group], controls, later doses."""
        edges, (periods, vaccines, groups) = decisions.edges, decisions.size
        course = self._run(schedule, case) if decisions is self.decisions else self.simulator.run(schedule, case, edges)
        offered = course.between(course.given if as_given else course.offered, edges)
        if self.study.ledger:
            offered /= self.study.ledger.delivery.durations(edges)[:, None]
        first, later = np.split(offered, [vaccines * groups], axis=1)
        return first.reshape(periods, vaccines, groups), controls_on(schedule, edges), later

    def in_order(self, tiers: Sequence[Sequence[int]], like: Array) -> Array:
        """The decisions that serve these tiers one after another, with the controls of `like`."""
        assert self.decisions.turns
        return self.decisions.with_turns(like, self.decisions.turns.of_tiers(tiers))

    def rank(self, decisions: Array) -> tuple[float, float]:
        """By the surrogate: first by how far the constraints are missed, then by the objective."""
        try:
            observed = self.observe(decisions)
        except SolverError:
            return np.inf, np.inf
        values = self.goal.values(observed)
        return self.goal.violation(values, observed), self.goal.objective(values)

    def random(self, generator: np.random.Generator) -> Array:
        point = self.decisions.random(generator)
        return (
            self.in_order(generator.permutation(self.decisions.size[2])[:, None].tolist(), point)
            if self.is_order
            else point
        )

    def imitate_fixed(self, policy: FixedPolicy) -> Array:
        case = self.study.case(self.scenario, policy.layers)
        return self.imitate(policy.schedule(case), case)

    def all_to(self, groups: np.ndarray) -> Array:
        """The decisions that give all of each period's doses to one group, with the controls at a bound."""
        shares = np.eye(max(1, self.decisions.size[2]))[groups][:, None, : self.decisions.size[2]]
        offered = shares * self.decisions.supply[..., None]
        point = self.decisions.imitate(offered, np.full((len(groups), len(self.study.controls)), np.inf))
        if self.is_order:
            return self.in_order(
                [[g] for g in dict.fromkeys([*groups.tolist(), *range(self.decisions.size[2])])], point
            )
        return point

    @cached_property
    def baseline(self) -> Array:
        return self.imitate_fixed(self.simulator.policies.baseline)

    def _choose_engine(self) -> None:
        """Probe with unlike plans: they set the scales, and the kernel's step must agree with AMICI on them."""
        corner = self.all_to(np.zeros(self.decisions.size[0], dtype=int))
        probes = [self.baseline, corner, self.random(np.random.default_rng(0))]
        surrogate, system, spec = self.surrogate, self.surrogate.plain.system, self.study.spec
        self._overdraft_scales = surrogate.overdraft_scales
        if self.simulator.method == "euler":
            if system.has_state_events:
                raise InputError(
                    "Euler steps give no gradient through an event. Give the switch a 'width'.",
                    self.policy.place,
                )
            surrogate.step = spec.euler_step
        elif spec.engine != "amici":
            reason = "a state triggers an event or a switch" if system.switches_on_state else ""
            if not reason and not self._find_step(probes):
                reason = f"no step down to 1/{MOST_STEPS:,} of the horizon agrees with AMICI, so the model may be stiff"
            if reason and spec.engine == "kernel":
                raise InputError(f"the kernel cannot take this model: {reason}. Use 'engine: auto'.", self.policy.place)
            if reason:
                warn(f"The search ran on AMICI's sensitivities, which is slower than the kernel: {reason}.")
                surrogate.step = None
        self.goal.set_scales([self.goal.values(surrogate.observe(p)) for p in probes], self._overdraft_scales)
        self.correct_at(self._within_supply(self.baseline))

    def _within_supply(self, decisions: Array) -> Array:
        """Fewer doses, until none is overdrawn. Only there do the surrogate and a real delivery agree."""
        if not len(self._overdraft_scales):
            return decisions
        for factor in (1, 0.9, 0.5, 0.1):
            fewer = self.decisions.with_fewer_doses(decisions, factor)
            drawn = self.surrogate.observe(fewer)[:, :, len(self.goal.outcomes) :] / self._overdraft_scales
            if drawn.max() < 1e-6:
                return fewer
        return self.decisions.with_fewer_doses(decisions, 0)

    def _find_step(self, probes: list[Array]) -> bool:
        horizon, references = self.cases[0].horizon, {}
        longest = self.surrogate.plain.longest_piece
        step = longest / np.ceil(longest * FEWEST_STEPS / horizon - 1e-9)
        while step * MOST_STEPS >= horizon:
            self.surrogate.step = step
            step /= 2
            try:
                usable = [self._within_supply(self.decisions.with_fewer_doses(p, 0.9)) for p in probes]
                found = np.array([self.goal.values(self.surrogate.observe(p))[:PROBED_CASES] for p in usable])
            except SolverError:
                continue
            for probe in usable:
                if probe.tobytes() not in references:
                    references[probe.tobytes()] = self.reference(probe, PROBED_CASES)
            wanted = np.array([references[probe.tobytes()] for probe in usable])
            error, size = found - wanted, np.abs(wanted).max(axis=0)
            # The search looks for a peak at fewer times than the reference, whatever the step.
            allowed = np.where(self.goal.peaks, 5e-3 * size, 1e-8 * size + 1e-300)
            on_outcomes = np.abs(error) <= allowed + OUTCOME_AGREEMENT * size
            on_gains = np.ptp(error, axis=0) <= allowed + GAIN_AGREEMENT * np.ptp(wanted, axis=0)
            if on_outcomes.all() and on_gains.all():
                return True
        return False
