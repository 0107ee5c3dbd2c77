"""What Python works out before a run, as formulas of the page's values, so that the page can work it out too.

The values are, in order: the three levers, the shortest time of a pool, a factor for each slider, the numbers in which
the draws or the two policies differ, and in a study with a past the state today.
"""

from collections.abc import Sequence

import numpy as np

from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import TIME, ZERO, Array, Expr, slots, substitute, sym, walk
from sbmlvax.model.network import SHORTEST_TIME
from sbmlvax.policy.change import Change
from sbmlvax.results.what_if.trial import Trial, TrialRun
from sbmlvax.study.case import Case
from sbmlvax.study.scenarios import BASELINE

SHORTEST = 3  # its position; the factors follow


class PageFormulas:
    def __init__(self, trial: Trial, sliders: Sequence[str], cases: Sequence[Case]) -> None:
        """`cases` are the stated one and the draws, under the policy and under the baseline."""
        study = trial.study
        system = trial.equations.system
        renamed = trial.attached.renamed
        layered = trial.runner.values(BASELINE).under(*trial.policy.layers).formulas
        changed = dict.fromkeys(id_ for case in cases for id_ in case.changes)
        of_baseline = trial.runner.values(BASELINE).under(*trial.of_the_baseline().policy.layers).formulas
        is_shared = {id_ for id_, formula in layered.items() if formula.op != "num" and of_baseline.get(id_) is formula}
        numbers = [id_ for id_ in changed if id_ not in is_shared]
        self._trial, self._sliders = trial, list(sliders)
        self._drawn = [id_ for id_ in numbers if len({case.values[id_] for case in cases}) > 1]
        first_drawn = SHORTEST + 1 + len(sliders)
        values = slots("u", first_drawn + len(self._drawn) + (len(system.states) if study.today else 0))

        own = dict(layered) | dict(zip(self._drawn, values[first_drawn:], strict=False))
        definitions = system.model.starts() | {renamed.get(id_, id_): formula for id_, formula in own.items()}
        if study.ledger:
            definitions |= dict(zip(study.ledger.supply.levers.ids, values, strict=False))
        definitions |= {v.id: values[SHORTEST] for v in system.model.variables.values() if v.role == SHORTEST_TIME}
        for name, factor in zip(sliders, values[SHORTEST + 1 :], strict=False):
            for id_ in (renamed.get(id_, id_) for id_, _ in study.scope.select(name)):
                definitions[id_] = factor * definitions[id_]

        written_out = system.model.inline(definitions)
        leaves = [leaf for leaf in walk([*system.constants, *system.schedule]) if leaf.op == "start"]
        at_start = substitute([*(written_out[leaf.value] for leaf in leaves)], {TIME: ZERO})
        starts = dict(zip(leaves, at_start, strict=True))
        self.constants, self.schedule = substitute(system.constants, starts), substitute(system.schedule, starts)
        self.state: list[Expr] = values[first_drawn + len(self._drawn) :]
        if not study.today:
            self.state = substitute((written_out.get(id_, sym(id_)) for id_ in system.states), {TIME: ZERO})

    def values(self, unchanged: TrialRun, change: Change, step: float) -> Array:
        """Of a case under a change. The page has those of no change, and puts its own in front."""
        factors = dict(change.factors)
        state = unchanged.runs.setting.state if self._trial.study.today else ()
        front = [change.supply, change.delay, change.capacity, self._trial.equations.shortest_time(step)]
        front += [factors.get(name, 1.0) for name in self._sliders]
        return np.array([*front, *(unchanged.case.values[id_] for id_ in self._drawn), *state])

    def give(self, values: Array, tried: TrialRun) -> bool:
        """Whether they give the very numbers that Python has worked out."""
        setting = tried.runs.setting
        found = Program([*self.constants, *self.state])({"u": values, "time": 0.0})
        schedule = Program(self.schedule)({"u": values, "time": setting.probes}, setting.probes.shape).T
        pairs = (
            (np.nan_to_num(found), np.nan_to_num(np.append(setting.constants, setting.state))),
            (schedule, setting.schedule),
        )
        return all(np.allclose(ours, theirs, rtol=1e-9, atol=0, equal_nan=True) for ours, theirs in pairs)
