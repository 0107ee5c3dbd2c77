"""The two ways to an ensemble, the choice between them, and the starts of a fit."""

import logging
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sbmlvax import SbmlvaxWarning
from sbmlvax.fit.fit import conclude, draw_ensemble, fit
from sbmlvax.fit.parameters import Fitted, Parameters
from sbmlvax.fit.starts import count_starts, run_start
from sbmlvax.inputs import progress


def problem_of(with_gradient, count, bound=math.inf):
    return SimpleNamespace(
        parameters=Parameters([Fitted(f"p{i}", -bound, bound, 0, 0.1) for i in range(count)]),
        with_gradient=with_gradient,
        information=lambda _: None,
        has_backtest=False,
        confirm=lambda _: True,
        handed_on=[f"p{i}" for i in range(count)],
        hand_on=lambda points, _: points,
        tables=lambda *_: {},
    )


def log_of_gamma(x):
    """exp(x) is Gamma(3), so the mean of x is 0.18 below its peak."""
    return float((np.exp(x) - 3 * x).sum()), np.exp(x) - 3


def bananas(x):
    """In each pair, the first is standard normal and the second lies within 0.3 of its square."""
    first, off = x[::2], (x[1::2] - x[::2] ** 2) / 0.3
    return float(first @ first + off @ off) / 2, np.column_stack([first - 2 * first * off / 0.3, off / 0.3]).ravel()


def test_the_weights_give_a_skewed_posterior_its_own_quantiles():
    sample = draw_ensemble(problem_of(log_of_gamma, 2), np.zeros(2), 2000, 1, "auto")
    levels = [0.05, 0.5, 0.95]
    assert sample.method == "laplace"
    assert np.quantile(sample.draws, levels) == pytest.approx(stats.loggamma(3).ppf(levels), abs=0.05)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::sbmlvax.SbmlvaxWarning")
def test_a_failed_check_falls_back_on_the_sampler_and_the_table_says_so():
    table = fit(problem_of(bananas, 12), 1, 25, 1).tables["diagnostics"]
    assert list(table.quantity) == ["draws", "fewest_effective_draws", "largest_r_hat", "divergences", "pareto_k"]
    assert set(table.method) == {"nuts"} and table.value.notna().all()


def test_an_approximation_that_fails_its_check_is_never_quoted_and_the_sampler_draws_on(monkeypatch):
    monkeypatch.setattr("sbmlvax.fit.fit.LARGEST_R_HAT", 0.5)
    problem = problem_of(bananas, 2)
    monkeypatch.setattr("sbmlvax.fit.fit.is_reliable", lambda sample: False)
    with pytest.warns(SbmlvaxWarning, match="After a run of 400, the ensemble still"):
        tables = conclude(problem, [run_start(problem, 0, 1, 1)], 20, 1, "laplace").tables
    assert set(tables["diagnostics"].method) == {"nuts"}


def test_a_best_fit_that_only_one_start_has_reached_gets_further_starts():
    problem = problem_of(bananas, 2)
    best = run_start(problem, 0, 3, 1)
    worse = [replace(best, index=index, negative_log_posterior=best.negative_log_posterior + 9) for index in (1, 2)]
    assert len(conclude(problem, [best, *worse], 0, 1).tables["starts"]) == 4


@pytest.mark.parametrize("after", [200, 1500])  # calls: in the warm-up, and later
def test_ctrl_c_stops_the_sampler(after):
    calls = []

    def interrupted(x):
        calls.append(x)
        if len(calls) == after:
            raise KeyboardInterrupt
        return log_of_gamma(x)

    with pytest.raises(KeyboardInterrupt):
        draw_ensemble(problem_of(interrupted, 2), np.zeros(2), 400, 1, "nuts")


def test_starts_give_the_same_fit_in_any_order():
    problem, earlier = problem_of(log_of_gamma, 3, bound=5), {"p1": 2.0}
    assert count_starts(problem, 1, earlier) == 2
    apart = conclude(problem, [run_start(problem, index, 4, 7, earlier) for index in (2, 3, 0, 1)], 0, 7)
    together = fit(problem, 4, 0, 7, earlier)
    pd.testing.assert_frame_equal(apart.tables["starts"], together.tables["starts"], check_exact=True)
    assert list(apart.tables["starts"].origin) == ["nominal", "random", "random", "earlier fit"]
    assert apart.tables["starts"].at_start.is_unique
    assert apart.best == together.best == pytest.approx(dict.fromkeys(problem.handed_on, math.log(3)), abs=1e-4)


def test_a_long_step_says_how_much_time_is_left(monkeypatch, caplog):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(progress, "_last", 0.0)
    countdown = progress.Countdown("sampling", 5)
    clock.monotonic = lambda: 120.0
    with caplog.at_level(logging.INFO, "sbmlvax"):
        countdown.step()
    assert caplog.messages == ["sampling: 1 of 5, about 8 min left"]
