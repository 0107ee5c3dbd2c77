"""All that the page needs to run the model: its kernel, the values of each case, and the inputs under each delay."""

from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from sbmlvax.inputs.errors import SbmlvaxError, listed
from sbmlvax.inputs.progress import progress
from sbmlvax.model.expr import Array
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.change import NO_CHANGE, Change
from sbmlvax.policy.kinds.what_if import UNCOUNTED
from sbmlvax.policy.order import ORDER
from sbmlvax.policy.visits import VISITS
from sbmlvax.results.what_if import ranges
from sbmlvax.results.what_if.formulas import PageFormulas
from sbmlvax.results.what_if.ranges import Slider
from sbmlvax.results.what_if.trial import Trial, TrialRun

FEWEST_DRAWS, MOST_DRAWS = 64, 256  # that the page runs, if the study has so many
MOST_WORK = 1e7  # draws times states times steps, between those two: about a tenth of a second
NEVER = 1e9  # days, for a lot that does not expire


class Engine:
    """Each range is tried at its ends, against what Python itself works out. One that fails is not offered."""

    def __init__(self, trial: Trial, reported: Array, gain: float) -> None:
        self._trial, self._gain, self.notes = trial, gain, list[str]()
        self._step = step = ranges.step_as_reported(trial, reported)
        self._stated = stated = trial.bind(NO_CHANGE, step)
        study = trial.study
        work = len(trial.equations.system.states) * (trial.times[-1] - trial.times[0]) / step
        count = int(np.clip(MOST_WORK / work, FEWEST_DRAWS, MOST_DRAWS))
        self._draw_layers = study.draws.layers(study.draws.judge[:count]) if study.uncertainty else []
        self._draws = self._usable_draws()
        self.lacks_draws = bool(study.uncertainty) and len(self._draws) < len(study.draws.judge)
        sliders = ranges.candidates(trial, stated, step)
        self._baseline = trial.of_the_baseline()
        self._of_baseline = [self._baseline.bind(NO_CHANGE, step)]  # the stated run, and the draws if they differ
        if trial.policy.layers or self._baseline.policy.layers:
            self._of_baseline += [self._baseline.bind(NO_CHANGE, step, layer) for layer in self._draw_layers]
        cases = [one.case for one in (stated, *self._draws, *self._of_baseline)]
        self._formulas = PageFormulas(trial, [own.name for own in sliders], cases)
        self._names = [own.name for own in sliders]
        if not all(
            self._is_right(NO_CHANGE, tried, tried) for tried in [stated, *self._draws[:1], *self._of_baseline[:2]]
        ):
            raise SbmlvaxError("its values at the start cannot be worked out from formulas alone.")
        self.sliders: list[Slider] = []
        for own in sliders:
            together = Change(factors=tuple((slider.name, slider.lowest) for slider in [*self.sliders, own]))
            changes = dict.fromkeys([*_ends_of(own), together])
            if all(map(self._can_take, changes)) and all(map(self._baseline_can_take, changes)):
                self.sliders.append(own)
        if lost := [name for name in trial.study.spec.sliders or () if name not in [own.name for own in self.sliders]]:
            reason = "which would change the past, the supply, a date or another slider"
            self.notes.append(f"It has no slider for {listed(lost)}, {reason}.")
        ledger = trial.study.ledger
        self.capacities = [ranges.LEAST_CAPACITY, ranges.MOST_CAPACITY] if ledger and ledger.capacity else []
        if trial.route is None and not all(self._can_take(Change(capacity=own)) for own in self.capacities):
            self.capacities = []
        self._follows_supply = ledger is not None
        if ledger and ledger.supply.has_uncounted_stock:
            self.notes.append(UNCOUNTED)
        self.delays = ranges.delays_of(trial, stated.case.horizon)

    def _usable_draws(self) -> list[TrialRun]:
        trial = self._trial
        draws = [trial.bind(NO_CHANGE, self._step, layer) for layer in self._draw_layers]
        if all(ranges.has_the_same_inputs(trial, self._stated, tried) for tried in draws):
            return draws
        self.notes.append("It has no intervals, since the draws change the supply, the shares or a date.")
        return []

    def _is_right(self, change: Change, unchanged: TrialRun, tried: TrialRun) -> bool:
        return self._formulas.give(self._formulas.values(unchanged, change, self._step), tried)

    def _can_take(self, change: Change) -> bool:
        return self._follows(self._trial, self._stated, change)

    def _baseline_can_take(self, change: Change) -> bool:
        return self._follows(self._baseline, self._of_baseline[0], change)

    def _follows(self, trial: Trial, unchanged: TrialRun, change: Change) -> bool:
        try:
            tried = trial.bind(change, self._step)
        except SbmlvaxError:
            return False
        return ranges.has_the_same_inputs(trial, unchanged, tried) and self._is_right(change, unchanged, tried)

    def payload(self) -> dict[str, Any]:
        trial = self._trial
        formulas = self._formulas
        progress("compiling the what-if page's model")
        module = trial.equations.for_a_page(formulas.constants, formulas.state, formulas.schedule)
        orders = [None, trial.any_order] if trial.has_order else [None]
        courses = [[self._course(Change(delay=delay, order=order)) for order in orders] for delay in self.delays]
        if trial.study.ledger and not self._follows_supply:
            self.notes.append("It has no slider for the doses, since their expiry does not follow them in proportion.")
        step = ranges.step_for(trial, self._corners(), self._step)
        step = ranges.step_for(
            self._baseline, [NO_CHANGE, *(end for one in self.sliders for end in _ends_of(one))], step
        )
        of_baseline = [formulas.values(tried, NO_CHANGE, step) for tried in self._of_baseline]
        inputs = self._of_baseline[0].runs.inputs[0].ravel()
        system = trial.equations.system
        draws = [formulas.values(tried, NO_CHANGE, step) for tried in self._draws]
        fires_at_start = [*(event.fires_at_start for event in system.events), True]
        if trial.study.today:  # the page begins later than the model does
            fires_at_start = [False] * len(fires_at_start)
        weights = self._stated.case.evaluate(trial.study.objective.values()).tolist()
        order_at = trial.attached.layout[ORDER].start if trial.has_order else -1
        visits_at = trial.attached.layout[VISITS].start if trial.route is not None else -1
        return {
            "code": np.frombuffer(module.code, np.uint8),
            "numbers": module.numbers,
            "fixedStarts": module.fixed_starts,
            "workedOut": module.worked_out.astype(np.int32),
            "sizes": {
                "constants": len(trial.equations.kernel().library.gather),
                "states": len(system.states),
                "inputs": len(system.inputs),
                "schedule": len(system.schedule),
                "observed": len(system.observed),
                "events": len(system.events),
                "scratch": module.scratch,
            },
            "firesAtStart": list(map(int, fires_at_start)),
            "isEuler": bool(trial.runner.euler_step),
            "step": step,
            "drawStep": self._step_for_draws(step),
            "stated": formulas.values(self._stated, NO_CHANGE, step),
            "draws": [own.astype(np.float32) for own in draws],
            "factors": self._names,
            "times": trial.times,
            "peaks": trial.study.peaks.tolist(),
            "weights": list(zip(trial.study.objective, weights, strict=True)),
            "courses": courses,
            "baseline": {
                "course": _pieces(self._of_baseline[0]) | {"inputs": inputs, "perSupply": 0 * inputs},
                "stated": of_baseline[0],
                "draws": [values.astype(np.float32) for values in of_baseline[1:]],
            },
            "orderAt": order_at,
            "visitsAt": visits_at,
        }

    def _course(self, change: Change) -> dict[str, Any]:
        """The pieces and the inputs under one delay. The inputs are a straight line in the amount of supply."""
        trial, has_supply = self._trial, self._trial.study.ledger is not None
        one, more, less = (
            trial.bind(replace(change, supply=factor if has_supply else 1), self._step) for factor in (1, 2, 0.5)
        )
        inputs = [tried.runs.inputs[0].copy() for tried in (one, more, less)]
        for own in inputs if trial.route is not None else ():
            own[:, trial.attached.layout[VISITS]] = 0
        is_straight = _is_straight(*inputs)
        self._follows_supply &= is_straight
        if not (self._is_right(replace(change, supply=2 if has_supply else 1), self._stated, more)):
            raise SbmlvaxError("its values under another supply cannot be worked out from formulas alone.")
        course = _pieces(one) | {
            "inputs": inputs[0].ravel(),
            "perSupply": (inputs[int(is_straight)] - inputs[0]).ravel(),
        }
        if trial.route is None:
            return course
        outsets = [planner_of(trial.study, tried.case).outset for tried in (one, more, less)]
        doses = [np.array([lot.doses for lot in outset.lots]) for outset in outsets]
        is_straight = _is_straight(*doses)
        self._follows_supply &= is_straight
        lots = []
        for lot, per_supply in zip(outsets[0].lots, (doses[int(is_straight)] - doses[0]).tolist(), strict=True):
            lots.append(asdict(lot) | {"expires": min(lot.expires, NEVER), "perSupply": per_supply})
        return {**course, "teams": {"lots": lots, "leadTime": outsets[0].terms.lead_time}}

    def _corners(self) -> list[Change]:
        """The settings that are hardest to solve: doses that run out soon or use a group up, and the sliders' ends."""
        corners = [change for slider in self.sliders for change in _ends_of(slider)]
        if self._trial.study.ledger:
            most = Change(
                supply=ranges.MOST_SUPPLY, capacity=max(self.capacities, default=1), order=self._trial.any_order
            )
            corners += [most, replace(most, supply=0.5, delay=self.delays[-1])]
        return corners

    def _step_for_draws(self, step: float) -> float:
        """An interval needs fewer digits. It is of the gain, which may be a small part of the objective."""
        trial, longer = self._trial, step
        if trial.runner.euler_step or not self._draws:
            return step
        changes = [NO_CHANGE, Change(capacity=max(self.capacities, default=1))]

        def losses(own: float) -> Array:
            runs = [*(trial.run(change, own) for change in changes), self._baseline.run(NO_CHANGE, own)]
            return trial.study.loss(self._stated.case, np.array(runs))

        exact = losses(step)
        allowed = ranges.FOR_DRAWS * np.abs(exact)
        if self._gain:
            allowed = np.minimum(allowed, ranges.OF_THE_GAIN * abs(self._gain))
        with suppress(SbmlvaxError):
            while longer < 8 * step and (np.abs(losses(2 * longer) - exact) <= allowed).all():
                longer *= 2
        return longer

    def ranges(self) -> dict[str, Any]:
        supply = [0, ranges.MOST_SUPPLY] if self._follows_supply else []
        return {
            "supply": supply,
            "delays": self.delays,
            "capacity": self.capacities,
            "sliders": list(map(asdict, self.sliders)),
        }


def _pieces(tried: TrialRun) -> dict[str, Any]:
    setting = tried.runs.setting
    pieces = {"starts": setting.starts, "ends": setting.ends, "probes": setting.probes, "edges": tried.runs.edges}
    return pieces | {"periods": setting.periods.astype(np.int32), "records": setting.records.astype(np.int32)}


def _is_straight(one: Array, twice: Array, half: Array) -> bool:
    """Whether these values under the supply, twice that and half of it lie on a line."""
    return one.shape == twice.shape == half.shape and np.allclose(twice - one, 2 * (one - half), 1e-9, 1e-9)


def _ends_of(slider: Slider) -> list[Change]:
    return [Change(factors=((slider.name, factor),)) for factor in (slider.lowest, slider.highest)]
