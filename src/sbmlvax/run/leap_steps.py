"""Before stochastic runs: is the step fine enough for the answer, and is exact simulation within reach?"""

from collections.abc import Callable, Sequence

import numpy as np

from sbmlvax.engines.sampler import MeanLeap, Sampler
from sbmlvax.engines.setting import Setting
from sbmlvax.inputs.errors import InputError, warn
from sbmlvax.model.expr import Array
from sbmlvax.study.schema import DEFAULT_BIAS

FEWEST_STEPS, MOST_STEPS = 250, 4_096_000
CHOSEN_TURNOVER = 0.05
NEGLIGIBLE = 1e-6  # of the largest output
LARGEST_TURNOVER = 0.2  # of a species in one step; beyond it the spread is wrong even where the mean is right
MOST_EXACT_FIRINGS = 2e10  # in all runs together: roughly an hour
MOST_LEAPS = 1e11


Results = Callable[[Array], Array]
"""From the observed [time, observed] to what the step must get right."""


def _bias(coarse: MeanLeap, fine: MeanLeap, outputs: int, results: Results) -> Array:
    """[output], as a part of its largest value. The error of a first-order method is twice what halving removes."""
    with np.errstate(all="ignore"):
        first, second = np.atleast_2d(results(coarse.observed), results(fine.observed))
        size = np.abs(second).max(axis=0)
        bias = (2 * np.abs(first - second).max(axis=0) / (size + NEGLIGIBLE * size.max()))[:outputs]
    return np.where(size[:outputs] == 0, 0, np.nan_to_num(bias, nan=1, posinf=1))


def steps_for(
    sampler: Sampler,
    setting_at: Callable[[int], Setting],
    inputs: Array,
    bias: float,
    outputs: int,
    results: Results = np.asarray,
) -> int:
    """The fewest steps, of 250 times a power of two, that shift none of the first outputs by more than the bias."""

    def mean_leap(steps: int) -> MeanLeap:
        setting = setting_at(steps)
        return sampler.mean_leap(setting, inputs, setting.ends[-1] / steps)

    steps = FEWEST_STEPS
    while steps < len(setting_at(FEWEST_STEPS).ends) - 2:  # or halving would not shorten the steps
        steps *= 2
    coarse = mean_leap(steps)
    while steps < MOST_STEPS:
        fine = mean_leap(2 * steps)
        if (
            _bias(coarse, fine, outputs, results).max(initial=0) <= bias
            and max(coarse.turnover.values(), default=0) <= CHOSEN_TURNOVER
        ):
            break
        steps, coarse = 2 * steps, fine
    return steps


def check_method(
    sampler: Sampler,
    setting: Setting,
    inputs: Array,
    method: str,
    step: float,
    runs: int,
    names: Sequence[str],
    allowed: float = DEFAULT_BIAS,
    results: Results = np.asarray,
) -> None:
    """`names` are those of the first outputs, which the step must get right."""
    horizon = float(setting.ends[-1])
    if method == "ssa":
        firings = sampler.mean_leap(setting, inputs, horizon / 20_000).firings
        if MOST_EXACT_FIRINGS < firings * runs < np.inf:
            raise InputError(
                f"exact simulation would fire about {firings:.1e} reactions in each of {runs} runs, and the "
                f"limit is {MOST_EXACT_FIRINGS:.0e} in all. Use the tau-leap, or fewer runs."
            )
        return
    if horizon / step * runs > MOST_LEAPS:
        raise InputError(f"a step of {step:g} needs more than {MOST_LEAPS:.0e} leaps in all. Use a longer one.")
    used = min(step, setting.longest_piece)
    coarse, fine = (sampler.mean_leap(setting, inputs, h) for h in (used, used / 2))
    bias = _bias(coarse, fine, len(names), results)
    species, turnover = max(coarse.turnover.items(), key=lambda item: item[1], default=("", 0.0))
    advice = f"The tau-leap's step, {used:.3g}, is too coarse: "
    if bias.max(initial=0) > allowed:
        worst = min(1.0, bias.max())
        warn(
            f"{advice}it shifts {names[int(bias.argmax())]} by about {worst:.1%}. "
            f"Use {used * allowed / worst / 2:.2g} or less."
        )
    elif turnover > LARGEST_TURNOVER:
        warn(
            f"{advice}about {turnover:.0%} of {sampler.system.model.label(species)} leaves in one step, which "
            f"distorts the spread. Use {used * LARGEST_TURNOVER / turnover / 2:.2g} or less."
        )
