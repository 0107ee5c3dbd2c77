import pytest
from support import sbml_file

import sbmlvax

STUDY = """
model: m.xml
horizon: 2
methods: euler
euler_step: 0.01
starts: 2
controls: {{{control}: {{min: 0, max: 5}}}}
outcomes:
  left: X
  cost: {{integral: a^2}}
policies:
  best: {{optimise: {shape}, periods: 4, constraints: {{cost: {{at_most: 2}}}}}}
"""


@pytest.fixture
def study(write, tmp_path):
    parameters = {"a": 0.1, "ruled": 0, "reset": 1, "idle": 1}
    sbml_file(
        tmp_path / "m.xml",
        {"X": 100},
        [({"X": 1}, {}, "a * ruled * reset * X")],
        parameters,
        {"ruled": "1 + 1e-12 * time"},
        [("time > 9", {"reset": "0"})],
    )
    return lambda control, shape="stepwise": write("s.yaml", STUDY.format(control=control, shape=shape))


@pytest.mark.parametrize("shape", ["stepwise", "spline"])
def test_a_budget_on_squared_effort_is_best_spent_evenly(study, shape):
    plan = sbmlvax.optimise(sbmlvax.load(study("a", shape)), "best")
    assert plan.controls.value.to_numpy() == pytest.approx(1, abs=0.01)
    assert plan.value("cost") <= 2 + 1e-7 and plan.value("left") == pytest.approx(100 * 0.99**200, rel=1e-4)


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ("ruled", "a rule of the model overwrites"),
        ("reset", "the event event_1 overwrites"),
        ("idle", "reaches no outcome"),
        ("X", "not a parameter"),
    ],
)
def test_a_control_that_cannot_work_is_reported(study, control, message):
    with pytest.raises(sbmlvax.SbmlvaxError, match=f"line 6: .*{message}"):
        sbmlvax.load(study(control))
