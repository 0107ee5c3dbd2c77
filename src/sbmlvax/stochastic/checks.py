"""Before stochastic runs: is the step fine enough for the answer, and is exact simulation within reach?"""

from collections.abc import Sequence

import numpy as np

from sbmlvax.engines.setting import Setting
from sbmlvax.inputs.errors import InputError, warn
from sbmlvax.model.expr import Array
from sbmlvax.stochastic.sampler import Sampler

LARGEST_BIAS = 0.01  # of an output's largest value
LARGEST_TURNOVER = 0.2  # of a species in one step; beyond it the spread is wrong even where the mean is right
MOST_EXACT_FIRINGS = 2e10  # in all runs together: roughly an hour
MOST_LEAPS = 1e11


def check_method(
    sampler: Sampler,
    setting: Setting,
    inputs: Array,
    method: str,
    step: float,
    runs: int,
    names: Sequence[str],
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
    used = min(step, float((setting.ends - setting.starts).max()))
    coarse, fine = (sampler.mean_leap(setting, inputs, h) for h in (used, used / 2))
    with np.errstate(all="ignore"):  # the error of a first-order method is twice what halving removes
        size = np.abs(fine.observed).max(axis=0)
        bias = (2 * np.abs(coarse.observed - fine.observed).max(axis=0) / (size + 1e-9 * size.max()))[: len(names)]
    bias = np.where(size[: len(names)] == 0, 0, np.nan_to_num(bias, nan=1, posinf=1))
    species, turnover = max(coarse.turnover.items(), key=lambda item: item[1], default=("", 0.0))
    advice = f"The tau-leap's step, {used:.3g}, is too coarse: "
    if bias.max(initial=0) > LARGEST_BIAS:
        worst = min(1.0, bias.max())
        warn(
            f"{advice}it shifts {names[int(bias.argmax())]} by about {worst:.1%}. "
            f"Use {used * LARGEST_BIAS / worst / 2:.2g} or less."
        )
    elif turnover > LARGEST_TURNOVER:
        warn(
            f"{advice}about {turnover:.0%} of {sampler.system.model.label(species)} leaves in one step, which "
            f"distorts the spread. Use {used * LARGEST_TURNOVER / turnover / 2:.2g} or less."
        )
