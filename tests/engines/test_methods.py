import numpy as np
import pytest
from support import SIR, command, sbml_file

import sbmlvax

METHODS = ["amici", "rk4", "euler", "tau-leap", "ssa"]
pytestmark = pytest.mark.filterwarnings("ignore::sbmlvax.SbmlvaxWarning")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("people", "vaccinated", "unused"), [(10_000, 5000, 0), (1000, 1000, 4000)])
def test_a_hundred_doses_a_day_for_fifty_days(write, method, people, vaccinated, unused):
    path = write(
        "m.yaml",
        """
        compartments: [S, V]
        parameters: {N: 1, doses: 100}
        initial: {S: N}
        transitions: {vaccination: {from: S, to: V, doses: doses}}
        """,
    )
    options = {"runs": 20} if method in METHODS[3:] else {"step": 1} if method == "euler" else {}
    table = sbmlvax.simulate(path, 50, points=51, changes={"N": people}, method=method, **options)
    for _, end in table[table.time == 50].iterrows():
        assert [end.V, end.vaccination_given, end.vaccination_unused] == pytest.approx(
            [vaccinated, vaccinated, unused], abs=1e-4
        )
    assert (table.S > -1e-6).all() and (100 * table.time + 1e-6 >= table.V).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rate", "events"),
    [
        ("piecewise(1000, time >= 42.3 && time < 42.8, 0)", []),
        ("piecewise(1000, abs(time - 42.55) < 0.25, 0)", []),
        ("piecewise(250, time - 25 * floor(time / 25) < 0.5, 0)", []),
        ("max(0, 2000 - 8000 * abs(time - 42.55))", []),
        ("k", [("time > 42.3", {"k": "1000"}), ("time > 42.8", {"k": "0"})]),
    ],
    ids=["piecewise", "abs", "weekly", "triangle", "events"],
)
def test_a_half_day_pulse_between_outputs_is_not_skipped(tmp_path, method, rate, events):
    path = sbml_file(tmp_path / "m.xml", {"X": 0}, [({}, {"X": 1}, rate)], {"k": 0}, events=events)
    stochastic = method in METHODS[3:]
    table = sbmlvax.simulate(path, 100, points=3, method=method, **({"runs": 400} if stochastic else {}))
    assert table.X[table.time == 100].mean() == pytest.approx(
        500, abs=4 * np.sqrt(500 / 400) if stochastic else 1 if method == "euler" else 1e-5
    )


def test_long_runge_kutta_steps_still_empty_the_pool(write):
    path = write("m.yaml", "compartments: [S, V]\ninitial: {S: 1000}\ntransitions: {jab: {from: S, to: V, doses: 100}}")
    assert sbmlvax.simulate(path, 50, points=11, method="rk4", step=1).V.iloc[-1] == pytest.approx(1000)


def test_output_times_do_not_shorten_euler_steps(tmp_path):
    path = sbml_file(tmp_path / "m.xml", {"X": 1}, [({"X": 1}, {}, "0.5 * X")])
    assert sbmlvax.simulate(path, 4, points=8, method="euler", step=1).X.iloc[-1] == 0.5**4


def test_a_stiff_model_is_solved(tmp_path):
    reactions = [({"A": 1}, {"B": 1}, "1e7 * A"), ({"B": 1}, {"A": 1}, "1e7 * B"), ({"B": 1}, {}, "0.2 * B")]
    path = sbml_file(tmp_path / "m.xml", {"A": 2, "B": 0}, reactions)
    assert sbmlvax.simulate(path, 10, points=2).A.iloc[-1] == pytest.approx(np.exp(-1), rel=1e-6)


def test_a_value_compiles_nothing_and_a_rate_law_never_runs_old_code(write, tmp_path):
    def recovered(text, *more):
        out = tmp_path / "out.csv"
        command(
            "sbmlvax",
            "simulate",
            write("m.yaml", text),
            "--until",
            30,
            "--method",
            "rk4",
            "--out",
            out,
            *more,
            SBMLVAX_CACHE=str(tmp_path / "cache"),
        )
        return out.read_text(), len(list((tmp_path / "cache").glob("*/kernel.so")))

    (first, one), (slower, still_one) = recovered(SIR), recovered(SIR, "--set", "gamma=0.05")
    changed, two = recovered(SIR.replace("per_person: gamma", "per_person: gamma * S / size"))
    assert (one, still_one, two) == (1, 1, 2) and len({first, slower, changed}) == 3
