"""The one rule by which the kernel's step is chosen: it is halved until the result is good enough.

That is until halving no longer matters (`settled`), or until it meets a reference (`longest_step`). The caller says
what is to be run, and what counts as the same. Euler steps are the study's own, and are never chosen.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from sbmlvax.inputs.errors import SolverError
from sbmlvax.model.expr import Array


class Trial(NamedTuple):
    step: float
    found: Array
    coarser: list[Array]  # what the longer steps gave, since the last one that failed


def halvings(first: float, shortest: float) -> Iterator[float]:
    step = first
    while step >= shortest * (1 - 1e-9):
        yield step
        step /= 2


def trials(run: Callable[[float], Array], first: float, shortest: float) -> Iterator[Trial]:
    """At each step that is short enough for the run to end in numbers."""
    coarser: list[Array] = []
    for step in halvings(first, shortest):
        try:
            found = run(step)
        except SolverError:
            coarser = []
        else:
            yield Trial(step, found, coarser)
            coarser = [*coarser, found]


def settled(
    run: Callable[[float], Array], first: float, shortest: float, is_same: Callable[[Array, Array], bool]
) -> Trial | None:
    """The first trial whose result `is_same(coarser, finer)` as that of twice its step. None if there is none."""
    for trial in trials(run, first, shortest):
        if trial.coarser and is_same(trial.coarser[-1], trial.found):
            return trial
    return None


def longest_step(
    run: Callable[[float], Array], first: float, shortest: float, is_right: Callable[[Array], bool]
) -> float | None:
    """The first step whose result `is_right`, by a reference that the caller has. None if there is none."""
    return next((trial.step for trial in trials(run, first, shortest) if is_right(trial.found)), None)
