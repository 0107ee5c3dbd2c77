"""Stochastic runs of a study's policies."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sbmlvax.engines.sampler import Sampler
from sbmlvax.engines.setting import Setting
from sbmlvax.inputs.errors import SolverError, warn
from sbmlvax.model.expr import Array, sym
from sbmlvax.policy.policies import Policies
from sbmlvax.run.leap_steps import check_method, steps_for
from sbmlvax.run.posed import Posed
from sbmlvax.run.runner import Runner
from sbmlvax.run.whole_people import NotStochasticError, require_stochastic
from sbmlvax.study.laws import DoseLaw
from sbmlvax.study.scenarios import matching
from sbmlvax.study.schema import StochasticSpec
from sbmlvax.study.study import Study

PEAK_POINTS = 2001
RUNS_AT_ONCE = 256
MOST_STEPS_UNASKED = 128_000
PILOT = range(2**41, 2**41 + 32)  # the runs that show how narrow the intervals will be; no others have these numbers
MOST_WORK = 1e9  # steps times runs times reactions, of one policy: several seconds
LEAST_ERROR = 1e-5  # of an outcome: a bias below this and one person is never worth more steps


def validated(study: Study, policies: Policies) -> list[tuple[str, str]]:
    """The scenarios and policies to run. A study that does not ask for runs gets them if its model allows."""
    spec = study.spec.stochastic or StochasticSpec()
    asked = matching(spec.policies, policies.by_name, "policy")
    names = {policies.baseline.name, *asked, *map(policies.baseline_of, asked)}
    pairs = []
    for scenario in matching(spec.scenarios, study.scenarios, "scenario") if spec.runs else ():
        case = study.stated_case(scenario)
        try:
            require_stochastic(study.model, case.values, study.heads_per_unit(case))
        except NotStochasticError as error:
            if study.spec.stochastic:
                raise
            warn(f"The plans were not validated stochastically: {error}")
            return []
        pairs += [(scenario, policy.name) for policy in policies.in_scenario(scenario) if policy.name in names]
    return pairs


class Validation:
    """One schedule in one case. Outcomes keep the model's units, also where it runs in head counts."""

    def __init__(self, runner: Runner, posed: Posed) -> None:
        """Nothing is left to chance in the past."""
        study = runner.study
        case = posed.case
        self._since = runner.state_today(case)
        self._spec, self._seed = study.spec.stochastic or StochasticSpec(), study.spec.seed
        population = study.heads_per_unit(case)
        require_stochastic(study.model, case.values, population)
        attached = runner.attached(posed.schedule.columns)
        self._study, self._case, self._law = study, case, DoseLaw(attached.model, study.ledger)
        observed = {outcome.quantity: sym(outcome.id) for outcome in study.outcomes}
        for name, total in study.ledger.reported.items() if study.ledger else ():
            observed.setdefault(name, total)
        self._peaks = np.array([any(o.is_peak and o.quantity == q for o in study.outcomes) for q in observed])
        self.quantities = list(dict.fromkeys([*observed, study.objective_quantity[0]]))
        formulas = [*observed.values(), *self._law.observed]
        self._sampler = Sampler(attached.model, formulas, attached.inputs, population or 1.0)
        self.outcomes = len(study.outcomes)  # the first so many quantities
        self.one_person = 1 / (population or 1.0)
        self._one_dose = (2 if case.today else 1) * self.one_person  # the state at today is rounded too
        self._attached, self.runs, self.is_asked_for = attached, self._spec.runs, study.spec.stochastic is not None
        self._edges, self._inputs = _without_idle_edges(posed.edges, attached.table(posed, posed.edges), case.today)

    def _setting(self, steps: int) -> Setting:
        """A peak is looked for at the ends of steps, so that looking changes no run."""
        case, is_exact = self._case, self._spec.method == "ssa"
        times = np.array([case.horizon])
        if self._peaks.any():
            looks = np.linspace(0, 1, PEAK_POINTS)
            times = case.horizon * (looks if is_exact else np.unique(np.round(looks * steps)) / steps)
        changes = self._attached.changes(case)
        shortest = 0 if is_exact else case.horizon / steps
        return self._sampler.settings(changes, self._edges, times, since=self._since, shortest_time=shortest)

    @cached_property
    def steps(self) -> int:
        """Of the tau-leap. It starts as the fewest that the study allows, and `set_common_steps` raises it."""
        spec = self._spec
        if spec.steps or spec.method == "ssa":
            return spec.steps or 1
        return steps_for(self._sampler, self._setting, self._inputs, spec.bias, self.outcomes, self._results)

    def _results(self, observed: Array) -> Array:
        """From [..., time, observed] to [..., quantity]: each at its peak or at the horizon."""
        own = observed[..., : len(self._peaks)]
        return np.where(self._peaks, own.max(axis=-2), own[..., -1, :])

    def bias(self) -> Array:
        """[quantity]: how far the step shifts the mean. For Euler steps that is twice what halving them removes."""
        if self._spec.method == "ssa":
            return np.zeros(len(self.quantities))
        means = []
        for steps in (self.steps, 2 * self.steps):
            leap = self._sampler.mean_leap(self._setting(steps), self._inputs, self._case.horizon / steps)
            means.append(self._results(leap.observed))
        return np.nan_to_num(2 * self._with_objective(np.array([means[0] - means[1]]))).ravel()

    @property
    def most_steps(self) -> int:
        """That are worth their time, for a narrower bias alone."""
        if self._spec.steps or self._spec.method == "ssa":
            return self.steps
        return int(MOST_WORK / max(1, self.runs) / len(self._attached.model.reactions))

    def check(self) -> None:
        spec, names, step = self._spec, self.quantities[: len(self._study.outcomes)], self._case.horizon / self.steps
        setting = self._setting(self.steps)
        check_method(
            self._sampler, setting, self._inputs, spec.method, step, spec.runs, names, spec.bias, self._results
        )

    def run(self, runs: range) -> Array:
        """[run, quantity]"""
        setting, step, found = self._setting(self.steps), self._case.horizon / self.steps, []
        for first in range(runs.start, runs.stop, RUNS_AT_ONCE):
            part = range(first, min(first + RUNS_AT_ONCE, runs.stop))
            observed = self._sampler.sample(setting, self._inputs, self._spec.method, step, self._seed, part)
            breaches = (self._law.breaches(own[:, len(self._peaks) :], self._one_dose) for own in observed)
            for message in next(filter(None, breaches), []):
                raise SolverError(f"in a stochastic run: {message}")
            found.append(self._results(observed))
        return self._with_objective(np.vstack([np.empty((0, len(self._peaks))), *found]))

    def _with_objective(self, values: Array) -> Array:
        if len(self.quantities) > len(self._peaks):  # the objective is no single outcome
            return np.column_stack([values, self._study.loss(self._case, values)])
        return values


def is_too_long_unasked(validations: Sequence[Validation]) -> bool:
    """A stiff model's runs take many minutes, which a study that says nothing of them should not have to wait."""
    steps = max((validation.steps for validation in validations if not validation.is_asked_for), default=0)
    if steps > MOST_STEPS_UNASKED:
        warn(
            f"The plans were not validated stochastically, as the model's fastest rates need {steps:,} "
            "steps in each run. Add 'stochastic: {runs: 200}' to wait for them, or 'runs: 0' to do without."
        )
    return steps > MOST_STEPS_UNASKED


def set_common_steps(baseline: Validation, others: Sequence[Validation]) -> None:
    """Give them all the same steps, so that they meet the same luck; and so many that the step's bias is small.

    Small is below the standard error of each mean gain over the baseline, which is a quarter of its 95% interval.
    The error comes from a few pilot runs. The bias falls as the step does, and the steps stop at `most_steps`.
    """
    every = [baseline, *others]
    steps = max(validation.steps for validation in every)
    for validation in every:
        validation.steps = steps
    most = min(validation.most_steps for validation in every)
    if 2 * steps > most:
        return
    enough = steps * _bias_in_errors(baseline, others)
    while steps < enough and 2 * steps <= most:
        steps *= 2
    for validation in every:
        validation.steps = steps


def _bias_in_errors(baseline: Validation, others: Sequence[Validation]) -> float:
    """The largest over the outcomes: of each gain, and of the baseline's own mean."""
    runs, bias = baseline.run(PILOT), baseline.bias()
    compared = [(runs, bias), *((other.run(PILOT) - runs, other.bias() - bias) for other in others)]
    least = LEAST_ERROR * np.abs(runs).mean(axis=0) + baseline.one_person
    ratios = [
        np.abs(shift) / np.maximum(values.std(axis=0, ddof=1) / np.sqrt(max(1, baseline.runs)), least)
        for values, shift in compared
    ]
    return float(np.max(ratios, axis=0)[: baseline.outcomes].max())


def _without_idle_edges(edges: Array, inputs: Array, today: float) -> tuple[Array, Array]:
    """An edge at which no input changes would still cut a step, and so change the runs."""
    changes = np.append(True, ~np.isclose(inputs[1:], inputs[:-1], rtol=1e-12, atol=0).all(axis=1))
    changes[np.abs(edges[:-1] - today).argmin()] = True
    return np.append(edges[:-1][changes], edges[-1]), inputs[changes]
