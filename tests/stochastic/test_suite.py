"""The Discrete Stochastic Model Test Suite of Evans, Gillespie and Wilkinson (2008)."""

import numpy as np
import pandas as pd
import pytest
from support import a_sample

import sbmlvax

CASES = [1, 2, 4, 5, 7, 8, 10, 11, 13, 14, 16, 17, 19, 20, 22, 23, 25, 26, 28, 29, 31, 32, 34, 35, 37, 38]
RUNS, STEP = 10_000, 0.005


def misses(folder, method, seed):
    """The most times at which one variable's mean or standard deviation is out of the suite's range."""
    expected = pd.read_csv(folder / f"{folder.name}-results.csv")
    step = STEP if method == "tau-leap" else None
    table = sbmlvax.simulate(
        folder / f"{folder.name}-sbml-l3v1.xml", 50, points=51, method=method, step=step, runs=RUNS, seed=seed
    )
    counts = []
    for name in (column.removesuffix("-mean") for column in expected if column.endswith("-mean")):
        values = table[name].to_numpy().reshape(RUNS, 51)
        mean, sd = expected[f"{name}-mean"].to_numpy(), expected[f"{name}-sd"].to_numpy()
        assert (values[:, sd == 0] == mean[sd == 0]).all()
        values, mean, sd = values[:, sd > 0], mean[sd > 0], sd[sd > 0]
        counts.append((np.abs(np.sqrt(RUNS) * (values.mean(axis=0) - mean) / sd) >= 3).sum())
        counts.append((np.abs(np.sqrt(RUNS / 2) * (values.var(axis=0, ddof=1) / sd**2 - 1)) >= 5).sum())
    return max(counts)


@pytest.mark.parametrize("method", ["ssa", "tau-leap"])
@pytest.mark.parametrize("case", a_sample(CASES, set(CASES) - {5, 23}))
def test_case(data, case, method):
    """The suite allows one miss, and asks whether more recur with another seed."""
    folder = data / "dsmts" / f"{case:05d}"
    assert misses(folder, method, 1) <= 1 or misses(folder, method, 2) <= 1
