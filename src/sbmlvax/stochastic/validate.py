"""Stochastic runs of a study's policies."""

import numpy as np

from sbmlvax.inputs.errors import warn
from sbmlvax.model.expr import Array, sym
from sbmlvax.policy.attach import attach
from sbmlvax.policy.policies import Policies
from sbmlvax.policy.schedule import Schedule
from sbmlvax.stochastic.checks import check_method
from sbmlvax.stochastic.sampler import NotStochasticError, Sampler, require_stochastic
from sbmlvax.study.scenarios import matching
from sbmlvax.study.schema import StochasticSpec
from sbmlvax.study.study import Case, Study

PEAK_POINTS = 501


def _population(study: Study, case: Case) -> float | None:
    stated = study.spec.stochastic and study.spec.stochastic.population
    return float(case.evaluate([study.constant(stated)])[0]) if stated else None


def validated(study: Study, policies: Policies) -> list[tuple[str, str]]:
    """The scenarios and policies to run. A study that does not ask for runs gets them if its model allows."""
    spec = study.spec.stochastic or StochasticSpec()
    names = {policies.baseline.name, *matching(spec.policies, policies.by_name, "policy")}
    pairs = []
    for scenario in matching(spec.scenarios, study.scenarios, "scenario") if spec.runs else ():
        case = study.case(scenario)
        try:
            require_stochastic(study.model, case.values, _population(study, case))
        except NotStochasticError as error:
            if study.spec.stochastic:
                raise
            warn(f"The plans were not validated stochastically: {error}")
            return []
        pairs += [(scenario, policy.name) for policy in policies.in_scenario(scenario) if policy.name in names]
    return pairs


class Validation:
    """One schedule in one case. Outcomes keep the model's units, also where it runs in head counts."""

    def __init__(self, study: Study, policies: Policies, schedule: Schedule, case: Case) -> None:
        self._spec, self._seed = study.spec.stochastic or StochasticSpec(), study.spec.seed
        population = _population(study, case)
        require_stochastic(study.model, case.values, population)
        attached = attach(study, policies, schedule.columns)
        ids = {**attached.dose_totals, **{outcome.quantity: outcome.id for outcome in study.outcomes}}
        self.quantities = list(dict.fromkeys([*(outcome.quantity for outcome in study.outcomes), *ids]))
        self._outcomes = len(study.outcomes)
        self._peaks = np.array([any(o.is_peak and o.quantity == q for o in study.outcomes) for q in self.quantities])
        observed = [sym(ids[quantity]) for quantity in self.quantities]
        self._sampler = Sampler(attached.model, observed, attached.inputs, population or 1.0)
        edges, self._inputs = attached.table(schedule, case)
        times = np.linspace(0, case.horizon, PEAK_POINTS) if self._peaks.any() else np.array([case.horizon])
        self._step, self.runs = case.horizon / self._spec.steps, self._spec.runs
        changes = attached.model.for_step(attached.changes(case), self._step * (self._spec.method != "ssa"))
        self._setting = self._sampler.settings(changes, edges, times)

    def check(self) -> None:
        spec, names = self._spec, self.quantities[: self._outcomes]
        check_method(self._sampler, self._setting, self._inputs, spec.method, self._step, spec.runs, names)

    def run(self, runs: range) -> Array:
        """[run, quantity]"""
        observed = self._sampler.sample(self._setting, self._inputs, self._spec.method, self._step, self._seed, runs)
        return np.where(self._peaks, observed.max(axis=1), observed[:, -1])
