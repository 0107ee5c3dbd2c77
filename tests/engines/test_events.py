"""Events on a state by `amici`: the SBML Test Suite, and generated epidemics against libRoadRunner.

`make events` runs all 83 cases and 200 epidemics.
"""

import os
import random

import numpy as np
import pandas as pd
import pytest
from support import runner, sbml_file

import sbmlvax
from sbmlvax.sbml.load import read_model

EVERY = bool(os.environ.get("SBMLVAX_ALL_EVENTS"))
SAMPLE = ["00026", "00978", "00997", "01336"]


def test_cases_of_the_sbml_test_suite(data):
    failed = []
    for folder in sorted((data / "sbml_events").glob("0*")):
        if not (EVERY or folder.name in SAMPLE):
            continue
        lines = (line.partition(":") for line in next(folder.glob("*-settings.txt")).read_text().splitlines())
        settings = {key: [word.strip() for word in value.split(",") if word.strip()] for key, _, value in lines}
        duration, steps, absolute, relative = (
            float(settings[k][0]) for k in ("duration", "steps", "absolute", "relative")
        )
        path, expected = next(folder.glob("*-sbml-*.xml")), pd.read_csv(next(folder.glob("*-results.csv")))
        table, model = sbmlvax.simulate(path, duration, points=int(steps) + 1, also="all"), read_model(path)
        for name, column in zip(settings["variables"], expected.columns[1:], strict=True):
            found = table[name] / (table[model.variables[name].compartment] if name in settings["concentration"] else 1)
            if not ((found - expected[column]).abs() <= absolute + relative * expected[column].abs()).all():
                failed.append((folder.name, name))
    assert failed == []


def epidemic(path, seed):
    """Thresholds, lockdowns and pulses. Only the numbers and the events differ, so few equations are compiled."""
    pick = random.Random(seed)
    high, low = pick.uniform(300, 1500), pick.uniform(20, 200)
    above = pick.choice([f"I > {high}", f"I >= {high}", f"I / (S + I + R) > {high / 1e4}", f"{high} < I"])
    lockdowns = [
        [(above, {"lock": "1"})],
        [(above, {"lock": "1"}), (f"I < {low}", {"lock": "0"})],
        [
            (f"{above} && lock == 0", {"lock": "1", "since": "time"}),
            (f"lock == 1 && time - since > {low / 7}", {"lock": "0"}),
        ],
        [(f"{above} || R > {4 * high}", {"lock": "1"})],
    ]
    pulses = [
        [],
        [(f"time >= {pick.randint(5, 60)}", {"S": "0.7 * S", "R": "R + 0.3 * S"})],
        [(f"I > {1.1 * high}", {"S": "S - 0.3 * S * S / (S + R)", "R": "R + 0.3 * S * S / (S + R)"})],
        [(f"time - last >= {pick.uniform(10, 30)}", {"last": "time", "S": "0.9 * S", "R": "R + 0.1 * S"})],
    ]
    waning = pick.choice(["piecewise(w * R, R > 0, 0)", "piecewise(w * R, R >= limit, 0)"])
    reactions = [
        ({"S": 1}, {"I": 1}, "beta * (1 - cut * lock) * S * I / 10000"),
        ({"I": 1}, {"R": 1}, "0.1 * I"),
        ({"R": 1}, {"S": 1}, waning),
    ]
    parameters = {"beta": pick.uniform(0.2, 0.5), "cut": pick.uniform(0.5, 0.95), "w": pick.uniform(0, 0.01)}
    parameters |= {"limit": pick.uniform(10, 100), "lock": 0, "since": 0, "last": 0}
    return sbml_file(
        path, {"S": 9990, "I": 10, "R": 0}, reactions, parameters, events=pick.choice(lockdowns) + pick.choice(pulses)
    )


@pytest.mark.filterwarnings("error:The two engines disagree")
@pytest.mark.parametrize("seed", range(200 if EVERY else 4))
def test_a_generated_epidemic_agrees_with_libroadrunner(seed, tmp_path):
    path = epidemic(tmp_path / "model.xml", seed)
    for points in (2, 12, 301):
        simulator = runner(path)
        simulator.integrator.maximum_time_step = 0.05
        expected = np.array(simulator.simulate(0, 150.5, points, selections=["S", "I", "R"]))
        assert sbmlvax.simulate(path, 150.5, points=points)[["S", "I", "R"]].to_numpy() == pytest.approx(
            expected, rel=1e-5, abs=1e-3
        )
