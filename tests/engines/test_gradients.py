import json
from dataclasses import replace

import numpy as np
import pytest
from support import STUDIES, runner, sbml_file

from sbmlvax.engines.amici_engine import AmiciEngine
from sbmlvax.engines.amici_run import SLIDING_STEPS
from sbmlvax.engines.kernel import Kernel
from sbmlvax.engines.setting import Settings
from sbmlvax.engines.system import lower
from sbmlvax.grammar.scope import Scope
from sbmlvax.results.session import Session
from sbmlvax.sbml.load import read_model
from sbmlvax.search.situation import Situation
from sbmlvax.search.spaces.every import space_of
from sbmlvax.search.surrogate import ON_AMICI, Surrogate


def differences(function, point, step):
    nudges = step * np.eye(point.size).reshape(-1, *point.shape)
    return np.array([function(point + n) - function(point - n) for n in nudges]).reshape(point.shape) / (2 * step)


def close(found, expected, tolerance):
    return np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


@pytest.mark.parametrize("policy", ["stepwise_unrestricted", "spline_unrestricted"])
def test_kernel_amici_and_differences_agree_for_both_shapes(policy):
    session = Session(STUDIES / "huth.yaml")
    decisions = space_of(Situation(session.runner("amici"), session.policies.by_name[policy], "baseline"))
    surrogate = Surrogate(decisions, [0, 1], relaxed=False)
    middle = (decisions.lower + decisions.upper) / 2
    seeds = np.zeros_like(surrogate.observe(decisions.columns(middle), replace(ON_AMICI, step=1.0)))
    seeds[0, -1] = 1.0, 0.7
    unequal = decisions.random(np.random.default_rng(4))

    def value(point, step):
        return (surrogate.observe(decisions.columns(point), replace(ON_AMICI, step=step)) * seeds).sum()

    def gradient(point, step):
        value(point, step)
        return decisions.pull(point, surrogate.pull(seeds))

    # Under the unequal plan a country runs out of people. At that kink the kernel converges only in first order.
    for point, step, tolerance in ((middle + (unequal - middle) / 5, 1 / 8, 1e-5), (unequal, 1 / 128, 1e-4)):
        kernel = gradient(point, step)
        assert close(kernel, differences(lambda p, step=step: value(p, step), point, 1e-6), 1e-6)
        assert close(gradient(point, None), kernel, tolerance)


def bound(path, observed, inputs, edges, times, changes=({},)):
    model = read_model(path)
    system = lower(model, [Scope(model).formula(text) for text in observed], inputs)
    return system, [
        Settings(system)(own, np.array(edges, dtype=float), np.array(times, dtype=float)) for own in changes
    ]


def test_the_gradient_through_an_initial_assignment(data):
    path = data / "sbml/Bertozzi_PNAS2020/model.xml"
    values = {"N_": 39560000, "gamma_": 0.039032488375217576}

    def recovered(point):
        simulator = runner(path)
        for name, value in (values | {"R0_": point[0], "I0_": point[1]}).items():
            simulator[f"init({name})"] = value
        simulator.reset()
        return simulator.simulate(0, 100, 2, ["R_"])[-1, 0]

    point = np.array([4.92721680123473, 232.90259817432732])
    system, settings = bound(path, ["R_"], ["R0_", "I0_"], [0, 100], [100], [values])
    engines = [AmiciEngine(system, kind).bind(settings) for kind in ("forward", "adjoint")]
    for solver in (*engines, Kernel(system, adjoint=True).bind(settings, 0.1)):
        assert solver.forward(point[None, None])[0, 0, 0] == pytest.approx(20659311.8, rel=1e-7)
        assert solver.backward(np.ones((1, 1, 1))).ravel() == pytest.approx(
            differences(recovered, point, 1e-3), rel=1e-4
        )


@pytest.mark.parametrize("trigger", ["time >= 1.5", "X < 6"])
def test_the_gradient_through_an_event_and_at_several_times(tmp_path, trigger):
    path = sbml_file(
        tmp_path / "m.xml",
        {"X": 10, "Y": 0},
        [({"X": 1}, {"Y": 1}, "a * X")],
        {"a": 1, "b": 1},
        events=[(trigger, {"Y": "Y * b + X"})],
    )
    system, settings = bound(path, ["Y", "a * X"], ["a", "b"], [0, 1, 3], [0.5, 2, 3])
    inputs, seeds = np.array([[[0.3, 2.0], [0.5, 0.7]]]), np.random.default_rng(0).random((1, 3, 2))
    solvers = [AmiciEngine(system, "forward").bind(settings)]
    if not system.has_state_events:
        solvers += [
            AmiciEngine(system, "adjoint").bind(settings),
            Kernel(system, adjoint=True).bind(settings, 0.02),
        ]
    expected = differences(lambda u: (solvers[0].forward(u) * seeds).sum(), inputs, 1e-4)
    for solver in solvers:
        solver.forward(inputs)
        assert close(solver.backward(seeds), expected, 1e-5)


@pytest.mark.parametrize("euler", [False, True])
def test_matrix_loops_long_functions_and_lanes(write, euler):
    """41 places are enough for a matrix product and for code in several parts. Ten cases fill two sets of lanes."""
    count, generator = 41, np.random.default_rng(1)
    matrix = generator.random((count, count)) / count
    write("c.txt", "\n".join(" ".join(map(repr, row)) for row in matrix.tolist()))
    model = {
        "axes": {"place": list(range(count))},
        "compartments": {"S": ["place"], "I": ["place"]},
        "parameters": {
            "C": {"by": ["place", "place"], "table": "c.txt", "labels": False},
            "u[place]": 0,
            "beta": 1,
        },
        "initial": {"S": 1, "I": "0.01 * (1 + number(place))"},
        "transitions": {
            "infection": {
                "from": "S",
                "to": "I",
                "per_person": "beta * sum(C[place, other] * I[other] for other in place)",
            },
            "removal": {
                "from": ["S", "I"],
                "per_person": "min(u, 1 + S) / (1 + exp(-I)) + if(beta > 1.4, 0.1, 0)",
            },
        },
    }
    betas = np.linspace(1, 2, 10)
    path = write("m.yaml", json.dumps(model))
    system, settings = bound(
        path, ["sum(I)"], [f"u_{i}" for i in range(count)], [0, 2], [2], [{"beta": beta} for beta in betas]
    )
    inputs = np.tile(generator.random(count), (10, 1, 1))
    together = Kernel(system, euler=euler, adjoint=True, lanes=8).bind(settings, 0.1)
    alone = Kernel(system, euler=euler, adjoint=True).bind(settings[-1:], 0.1)
    assert together.forward(inputs)[-1] == alone.forward(inputs[-1:])[0]
    gradient = alone.backward(np.ones((1, 1, 1)))
    assert np.array_equal(together.backward(np.ones((10, 1, 1)))[-1], gradient[0])
    assert close(gradient, differences(lambda u: alone.forward(u).sum(), inputs[-1:], 1e-5), 1e-7)
    if euler:
        s, i = np.ones(count), 0.01 * np.arange(1, count + 1)
        for _ in range(20):
            new, out = 2 * (matrix @ i) * s, inputs[0, 0] / (1 + np.exp(-i)) + 0.1
            s, i = s - 0.1 * (new + out * s), i + 0.1 * (new - out * i)
        assert alone.forward(inputs[-1:]).item() == pytest.approx(i.sum(), rel=1e-12)


def test_the_gradient_through_a_switch_that_slides(write):
    """S is emptied at the rate u, slides along 0 while births come, and meanwhile feeds X."""
    text = """
    compartments: [S, V, X]
    parameters: {u: 10, births: 2}
    initial: {S: 100}
    transitions:
      birth: {to: S, flow: births}
      dose: {from: S, to: V, flow: "if(S > 0, u, 0)"}
      harm: {to: X, flow: S + 0.1 * V}
    """
    system, settings = bound(write("m.yaml", text), ["X"], ["u", "births"], [0, 30], [30])
    solver, point = AmiciEngine(system, "forward").bind(settings), np.array([10.0, 2.0])
    expected = differences(lambda p: solver.forward(p[None, None]).sum(), point, 1e-3)
    solver.forward(point[None, None])
    assert close(solver.backward(np.ones((1, 1, 1))).ravel(), expected, 4 / SLIDING_STEPS)  # first order in its step


def test_checkpoints_give_the_gradient_of_the_whole_tape(write):
    """Lanes of a large model keep only some steps, and run the others again. A single case keeps them all."""
    count = 300
    model = {
        "axes": {"place": list(range(count))},
        "compartments": {"S": ["place"], "I": ["place"]},
        "parameters": {"u": 0, "beta": 1},
        "initial": {"S": 1, "I": "0.001 * (1 + number(place))"},
        "transitions": {
            "infection": {"from": "S", "to": "I", "per_person": "beta * I"},
            "removal": {"from": ["S", "I"], "per_person": "u"},
        },
    }
    changes = [{"beta": beta} for beta in (1, 1.5, 2)]
    system, settings = bound(
        write("m.yaml", json.dumps(model)), ["sum(I)"], ["u"], [0, 1, 2.5, 7], [0.5, 3, 7], changes
    )
    inputs, seeds = np.tile([[0.1], [0.4], [0.2]], (3, 1, 1)), np.tile([[1.0], [2.0], [3.0]], (3, 1, 1))
    together = Kernel(system, adjoint=True, lanes=8).bind(settings, 0.05)
    alone = Kernel(system, adjoint=True).bind(settings[-1:], 0.05)
    assert np.array_equal(together.forward(inputs)[-1], alone.forward(inputs[-1:])[0])
    gradient = alone.backward(seeds[-1:])[0]
    for _ in range(2):
        assert np.array_equal(together.backward(seeds)[-1], gradient)
