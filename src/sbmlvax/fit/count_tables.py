"""The tables of a fit to counts: each count beside the fit, the forecast, its totals, and the verdict."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sbmlvax.fit.noise import Noise
from sbmlvax.fit.totals import totals_of
from sbmlvax.fit.verdict import verdict
from sbmlvax.model.expr import Array
from sbmlvax.study.counts import Counts
from sbmlvax.study.scenarios import BASELINE

QUANTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}


def count_tables(
    series: Sequence[Counts], predicted: Sequence[Array], generator: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """`predicted` has [means, scales] of every count, for the best fit and then for each draw. Later counts are NaN."""
    noise = Noise.of(series)
    (means, scales), *draws = predicted
    simulated = noise.draws([(draw[0], draw[1]) for draw in draws], generator)
    labels = [(each.name, each.group, time) for each in series for time in each.ends]
    table = pd.DataFrame(labels, columns=["name", "group", "time"])
    table["measured"] = np.concatenate([each.counts for each in series])
    table["fitted"] = means
    table[list(QUANTILES)] = np.quantile(simulated, list(QUANTILES.values()), axis=0).T

    known = table[table.measured.notna()]
    names = [f"{name}[{group}]" if group else name for name, group in zip(known.name, known.group, strict=True)]
    measurements = known.assign(scenario=BASELINE, name=names)[["scenario", "name", "time", "measured", "fitted"]]
    scores = noise.normal_scores(table.measured.to_numpy(), means, scales)[known.index]
    judged = known.assign(score=scores, is_outside=(known.measured < known.p05) | (known.measured > known.p95))

    is_new = np.concatenate([~np.isnan(each.starts) for each in series])
    totals = totals_of(table[is_new], simulated[:, is_new], known.time.max())
    by_series = table.groupby(["name", "group"], sort=False).ngroup().argsort(kind="stable")
    forecast = table.iloc[by_series].reset_index(drop=True)
    return {"measurements": measurements, "forecast": forecast, "totals": totals, "verdict": verdict(judged)}
