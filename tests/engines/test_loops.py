"""Work that repeats over strata is compiled as loops and matrix products, on states stored in another order."""

import json
import random

import numpy as np
import pytest
from support import runner, sbml_file

from sbmlvax.engines import blocks, kernel
from sbmlvax.engines.codegen import write_function
from sbmlvax.engines.kernel import Kernel
from sbmlvax.engines.setting import Settings
from sbmlvax.engines.system import lower
from sbmlvax.grammar.scope import Scope
from sbmlvax.model.expr import sym
from sbmlvax.sbml.load import read_model

STRATA = 19  # two vectors of eight, and a remainder
FORMS = ["{} + {}", "{} * {}", "{} / (1 + {})", "min({}, {})", "abs({} - {})", "exp(-{}) * {}^2", "max({}, {})"]
LEAVES = [
    "A{i}",
    "B{i}",
    "A{other}",
    "u{i}",
    "c{i}",
    "kind{kind}",
    "mean",
    "0.5",
    "time",
    "piecewise(1, c{i} < 0.5, 2)",
]


def formula(dice, depth):
    if not depth:
        return dice.choice(LEAVES)
    return "(" + dice.choice(FORMS).format(formula(dice, depth - 1), formula(dice, dice.randrange(depth))) + ")"


def stratified_model(path, seed):
    """Random rates, alike in all strata but one. Strata read a common mean and a partner picked at random."""
    dice, each = random.Random(seed), range(STRATA)
    there, back, odd = (formula(dice, 3) for _ in range(3))
    names = [{"i": i, "other": dice.choice(each), "kind": i % 2} for i in each]
    reactions = []
    for i, own in enumerate(names):
        reactions += [
            ({f"A{i}": 1}, {f"B{i}": 1}, f"0.1 * u{i} * A{i} * mean * " + (odd if i == 5 else there).format(**own)),
            ({f"B{i}": 1}, {f"A{i}": 1}, f"0.1 * B{i} * " + back.format(**own)),
        ]
    return sbml_file(
        path,
        {f"{name}{i}": dice.random() for i in each for name in "AB"},
        reactions,
        {f"{name}{i}": dice.random() for i in each for name in "cu"} | {"kind0": 0.3, "kind1": 0.8, "mean": 0},
        rules={"mean": f"({' + '.join(f'B{i}' for i in each)}) / {STRATA}"},
        events=[("time >= 0.5", {f"B{i}": f"B{i} * u{i} + A{i}" for i in each})],
    )


@pytest.mark.parametrize("seed", range(3))
def test_loops_give_the_bits_of_written_out_code(tmp_path, monkeypatch, seed):
    path = stratified_model(tmp_path / "m.xml", seed)
    ids, controls = [f"{name}{i}" for name in "BA" for i in range(STRATA)], [f"u{i}" for i in range(STRATA)]
    system = lower(read_model(path), list(map(sym, ids)), controls)
    settings = [Settings(system)({}, np.array([0.0, 1.0]), np.array([0.25, 1.0]))]
    simulator = runner(path)
    inputs = np.array([[[simulator[id_] for id_ in controls]]])
    seeds = np.random.default_rng(seed).random((1, 2, len(ids)))

    def solve(lanes=1):
        solver = Kernel(system, adjoint=True, lanes=lanes).bind(settings, 0.002)
        return solver.forward(inputs), solver.backward(seeds)

    def has_loops():
        return any("EACH" in line for part in write_function("f", system.derivatives).parts for line in part)

    assert has_loops()
    in_loops = solve(lanes=8 if seed == 0 else 1)
    assert in_loops[0][0, -1] == pytest.approx(simulator.simulate(0, 1, 2, ids)[-1], rel=1e-6)

    monkeypatch.setattr(blocks, "FEWEST_REPEATS", 10**6)
    monkeypatch.setattr(kernel, "places_for", lambda outputs: range(len(outputs)))
    assert not has_loops()
    for found, expected in zip(in_loops, solve(), strict=True):
        assert np.array_equal(found, expected)


@pytest.mark.parametrize("own", ["I", "I * S"])
def test_a_place_s_own_term_does_not_hide_the_matrix(write, own):
    """`I` is also a column of the matrix, and `I * S` is not."""
    count, generator = 9, np.random.default_rng(2)
    matrix = generator.random((count, count)) / count
    write("c.txt", "\n".join(" ".join(map(repr, row)) for row in matrix.tolist()))
    force = f"home * {own} + sum(C[place, other] * I[other] for other in place)"
    grammar = {
        "axes": {"place": list(range(count))},
        "compartments": {"S": ["place"], "I": ["place"]},
        "parameters": {"C[place, place]": {"table": "c.txt", "labels": False}, "home[place]": "number(place)", "u": 0},
        "initial": {"S": 1, "I": "0.01 * (1 + number(place))"},
        "transitions": {"infection": {"from": "S", "to": "I", "per_person": f"u * ({force})"}},
    }
    model = read_model(write("m.yaml", json.dumps(grammar)))
    system = lower(model, [Scope(model).formula("sum(I)")], ["u"])
    compiled = Kernel(system, euler=True, adjoint=True)
    assert len(compiled.library.gather) == len(system.constants) + 2 * matrix.size

    def infected(u):
        s, i = np.ones(count), 0.01 * np.arange(1, count + 1)
        for _ in range(10):
            new = 0.1 * u * (np.arange(count) * (i if own == "I" else i * s) + matrix @ i) * s
            s, i = s - new, i + new
        return i.sum()

    solver = compiled.bind([Settings(system)({}, np.array([0.0, 1.0]), np.array([1.0]))], 0.1)
    assert solver.forward(np.full((1, 1, 1), 0.7)).item() == pytest.approx(infected(0.7), rel=1e-12)
    assert solver.backward(np.ones((1, 1, 1))).item() == pytest.approx(infected(0.7 + 1e-20j).imag * 1e20, rel=1e-12)
