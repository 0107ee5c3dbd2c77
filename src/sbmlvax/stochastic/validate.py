"""Stochastic runs of a study's policies."""

import numpy as np

from sbmlvax.inputs.errors import warn
from sbmlvax.model.expr import Array, sym
from sbmlvax.policy.attach import attach
from sbmlvax.policy.policies import Policies
from sbmlvax.policy.schedule import Schedule
from sbmlvax.stochastic.checks import check_method
from sbmlvax.stochastic.sampler import NotStochasticError, Sampler, require_stochastic
from sbmlvax.study.case import Case
from sbmlvax.study.laws import DoseLaw
from sbmlvax.study.scenarios import matching
from sbmlvax.study.schema import StochasticSpec
from sbmlvax.study.study import Study

PEAK_POINTS = 501


def _population(study: Study, case: Case) -> float | None:
    stated = study.spec.stochastic and study.spec.stochastic.population
    return float(case.evaluate([study.formulas.constant(stated)])[0]) if stated else None


def validated(study: Study, policies: Policies) -> list[tuple[str, str]]:
    """The scenarios and policies to run. A study that does not ask for runs gets them if its model allows."""
    spec = study.spec.stochastic or StochasticSpec()
    names = {policies.baseline.name, *matching(spec.policies, policies.by_name, "policy")}
    pairs = []
    for scenario in matching(spec.scenarios, study.scenarios, "scenario") if spec.runs else ():
        case = study.stated_case(scenario)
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
        attached = attach(study, policies.parts_of(schedule))
        self._study, self._case, self._law = study, case, DoseLaw(attached.model, study.ledger)
        observed = {outcome.quantity: sym(outcome.id) for outcome in study.outcomes}
        for name, total in study.ledger.reported.items() if study.ledger else ():
            observed.setdefault(name, total)
        self._peaks = np.array([any(o.is_peak and o.quantity == q for o in study.outcomes) for q in observed])
        self.quantities = list(dict.fromkeys([*observed, study.objective_quantity[0]]))
        formulas = [*observed.values(), *self._law.observed]
        self._sampler = Sampler(attached.model, formulas, attached.inputs, population or 1.0)
        self._one_dose = 1 / (population or 1.0)
        edges, self._inputs = attached.table(schedule, case)
        times = np.linspace(0, case.horizon, PEAK_POINTS) if self._peaks.any() else np.array([case.horizon])
        self._step, self.runs = case.horizon / self._spec.steps, self._spec.runs
        changes = attached.model.for_step(attached.changes(case), self._step * (self._spec.method != "ssa"))
        self._setting = self._sampler.settings(changes, edges, times)

    def check(self) -> None:
        spec, names = self._spec, self.quantities[: len(self._study.outcomes)]
        check_method(self._sampler, self._setting, self._inputs, spec.method, self._step, spec.runs, names)

    def run(self, runs: range) -> Array:
        """[run, quantity]"""
        observed = self._sampler.sample(self._setting, self._inputs, self._spec.method, self._step, self._seed, runs)
        observed, doses = np.split(observed, [len(self._peaks)], axis=2)
        for message in next(filter(None, (self._law.breaches(own, self._one_dose) for own in doses)), []):
            warn(f"In a stochastic run: {message}")
        values = np.where(self._peaks, observed.max(axis=1), observed[:, -1])
        if len(self.quantities) > len(self._peaks):  # the objective is no single outcome
            return np.column_stack([values, self._study.loss(self._case, values)])
        return values
