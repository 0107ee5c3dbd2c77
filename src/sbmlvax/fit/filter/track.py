"""What is the same in every pass of the filter."""

from dataclasses import dataclass, replace

import numpy as np

from sbmlvax.fit.counting import Counting
from sbmlvax.fit.counts_problem import CountsProblem
from sbmlvax.fit.curvature import NOWHERE
from sbmlvax.fit.filter.priors import Priors
from sbmlvax.fit.noise import Noise
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.periods import ROUNDING, merge_times, nearest
from sbmlvax.policy.schedule import Schedule
from sbmlvax.run.derived import Derived
from sbmlvax.run.equations import Accuracy
from sbmlvax.run.posed import Posed
from sbmlvax.run.runs import Swarm, Watch
from sbmlvax.study.counts import RECENT_DAYS


@dataclass(frozen=True)
class Engine:
    """The compiled model at one step."""

    step: float
    swarm: Swarm
    place_of_state: np.ndarray


class Track:
    """What all passes share: the times at which they stop, the counts that end there, and what lies in which place."""

    def __init__(self, problem: CountsProblem) -> None:
        study, series, unknowns = problem.study, problem.series, problem.unknowns
        self.problem = problem
        self.walks = study.walks
        self.priors = Priors(unknowns, study.walks)
        self.noise = Noise.of(series)
        self.counts = np.concatenate([each.counts for each in series])
        self.series_of_count = np.repeat(np.arange(len(series)), [len(each.ends) for each in series])
        self.spacings = np.array([each.spacing for each in series])
        self.dispersions = unknowns.dispersions_of(series)

        watch = Counting(study, series).watch
        steps = np.concatenate([np.empty(0), *(walk.times[walk.times < problem.last_count] for walk in study.walks)])
        self.times = merge_times(problem.last_count, np.zeros(1), watch.times, steps)
        self._watch = Watch(watch.formulas, self.times)
        starts = np.concatenate([each.starts for each in series])
        self.ends = np.concatenate([each.ends for each in series])
        # By count. A level has no start, and the others are positions among the times.
        self.is_level = np.isnan(starts)
        self.is_recent = self.ends > problem.last_count - RECENT_DAYS * study.calendar.day + ROUNDING
        self.start_of_count = np.where(self.is_level, -1, nearest(self.times, np.nan_to_num(starts)))
        self.end_of_count = nearest(self.times, self.ends)

        places = unknowns.places
        self.place_count = places.count
        self.place_of_series = np.array(list(map(places.of_series, series)))
        self.places_of_walks = [np.array([places.of_cells([cell]) for cell in walk.cells]) for walk in study.walks]
        self._attached = problem.runner.with_fitted_inputs(tuple(id_ for ids in unknowns.ids for id_ in ids))
        self.value_of_input = np.repeat(np.arange(len(unknowns.ids)), [len(ids) for ids in unknowns.ids])
        self._check()

    def _check(self) -> None:
        problem = self.problem
        needs = {
            "a parameter under 'vary', with an sd above 0": any(walk.spec.sd for walk in self.walks),
            "each count and each parameter under 'vary' to be by place": all(
                NOWHERE not in places for places in (self.place_of_series, *self.places_of_walks)
            ),
            "a model without 'transmission' and a study without a burn-in": not Derived(problem.study, []).ids,
            "a model without events": not problem.runner.equations(self._attached, self._watch.formulas).system.events,
        }
        for need, is_met in needs.items():
            if not is_met:
                place = problem.study.place_of("calibration")
                raise InputError(f"calibration: the filter needs {need}. Else use 'posterior: auto'.", place)

    def engine(self, step: float) -> Engine:
        """It compiles the model, which a check of the study does without."""
        problem = self.problem
        posed = Posed(replace(problem.case, changes={}), Schedule(np.array([0, problem.last_count]), {}))
        swarm = problem.runner.run([posed], self._watch, Accuracy(step), self._attached).swarm()
        return Engine(step, swarm, np.array([problem.unknowns.places.of_cells([id_]) for id_ in swarm.state_ids]))
