"""The value of information, against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm
from support import run_study

from sbmlvax.results.information import value_of_information


def of_a_normal_gain(mean, spread):
    """E max(0, G) - max(0, E G)"""
    return spread * norm.pdf(mean / spread) - abs(mean) * norm.cdf(-abs(mean) / spread)


def test_the_intervals_hold_the_known_values_and_an_idle_parameter_has_none():
    wanted = {"all": of_a_normal_gain(0.5, 5**0.5), "x": of_a_normal_gain(0.5, 2), "y": of_a_normal_gain(0.5, 1)}
    held, idle = [], []
    for seed in range(40):
        draws = np.random.default_rng(seed).normal(size=(1000, 3))
        losses = np.column_stack([np.zeros(1000), 0.5 + 2 * draws[:, 0] + draws[:, 1]])
        found = {row.name: row for row in value_of_information(["x", "y", "idle"], draws, losses)}
        held += [found[name].low <= value <= found[name].high for name, value in wanted.items()]
        idle.append(found["idle"].value)
    assert np.mean(held) > 0.9 and not any(idle)


def test_a_loss_that_is_not_linear_is_found():
    """Knowing x of a loss x^2 - 1 gains E max(0, 1 - x^2), which is twice the normal density at 1."""
    draws = np.random.default_rng(0).normal(size=(2000, 1))
    _, row = value_of_information(["x"], draws, np.column_stack([np.zeros(2000), draws**2 - 1]))
    assert row.low - 0.03 < 2 * norm.pdf(1) < row.high + 0.03 and row.high - row.low < 0.2


def test_a_poor_and_noisy_policy_hides_nothing():
    draws = np.random.default_rng(0).normal(size=(1000, 2))
    losses = np.column_stack([np.full(1000, 100), 100 + 10 * draws[:, 0], 80 + 300 * np.exp(draws[:, 1])])
    found = {row.name: row for row in value_of_information(["x", "y"], draws, losses)}
    assert found["x"].low <= of_a_normal_gain(0, 10) <= found["x"].high


def test_hundreds_of_idle_cells_on_few_draws_are_one_row_without_value():
    draws = np.random.default_rng(0).normal(size=(48, 319))
    names = ["x", *(f"noise[{i}]" for i in range(318))]
    found = value_of_information(names, draws, np.column_stack([np.zeros(48), draws[:, 0]]))
    assert [(row.name, row.value > 0) for row in found] == [("all", True), ("x", True), ("noise", False)]


def test_a_study_writes_it(write, tmp_path):
    write("m.yaml", "compartments: [X]\nparameters: {x: 0, idle: 0, act: 0}\ninitial: {X: 1}")
    study = """
    model: m.yaml
    horizon: 1
    methods: rk4
    outcomes: {loss: X * (10 + act * x)}
    policies: {acting: {set: {act: 1}}}
    stochastic: {runs: 0}
    uncertainty: {parameters: {x: {normal: [0.5, 2]}, idle: {uniform: [0, 1]}}, judge_on: 600}
    """
    results = run_study(write("s.yaml", study), tmp_path / "out")
    table = results.table("information").set_index("name")
    assert list(table.reset_index()) == ["name", "value", "low", "high"]
    assert table.low["x"] <= of_a_normal_gain(0.5, 2) <= table.high["x"]
    assert table.value["idle"] == 0 and table.value["all"] == pytest.approx(table.value["x"], rel=0.02)
    assert (results.folder / "figures/information.svg").read_text().count("<svg") == 1
