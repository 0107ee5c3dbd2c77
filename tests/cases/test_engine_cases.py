"""Switches, events and chance that are easy to get wrong in silence. A warning that a test does not expect fails it."""

from pathlib import Path

import numpy as np
import pytest
from support import ROOT, run_exported

import sbmlvax
from sbmlvax import SbmlvaxError, SbmlvaxWarning
from sbmlvax.engines import amici_engine
from sbmlvax.results.records import Task
from sbmlvax.run.export import policy_sbml

CASES = Path(__file__).parent / "engines"
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


def last(file, until, name, **options):
    return sbmlvax.simulate(CASES / file, until, **options)[name].iloc[-1]


def test_a_condition_that_starts_on_its_threshold():
    """The first value is SciPy's, with the waning always on."""
    study = sbmlvax.load(CASES / "if-from-zero/study.yaml")
    for policy in study.policies:
        assert sbmlvax.evaluate(study, policy).value("infections_total") == pytest.approx(185_539.385, abs=0.01)
    assert last("switch-from-zero/model.yaml", 200, "cases") == pytest.approx(8684, abs=1)


@pytest.mark.parametrize("method", ["amici", "rk4"])
@pytest.mark.parametrize(
    ("case", "until", "name", "expected"),
    [
        ("event-flag", 200, "t_on", 181.04),
        ("lockdown", 100, "S", 594.421),
        ("pulse-with-repeat", 100, "S", 98.193),
        ("non-persistent", 100, "S", 605.688),
        ("layout-in-level-2", 1, "I", 36.788),
        ("rational-stoichiometry", 100, "D", 2),
    ],
)
def test_events_and_dialects(case, until, name, expected, method):
    assert last(f"{case}/model.xml", until, name, method=method) == pytest.approx(expected, rel=3e-5)


def test_a_lockdown_for_every_beta_and_any_number_of_points():
    for beta, points in zip(np.linspace(2e-4, 4e-4, 101), [2, 101, 333] * 34, strict=False):
        with pytest.warns(SbmlvaxWarning, match="overwrites beta"):
            options = {"changes": {"beta": beta}, "points": points}
            by = [last("lockdown/model.xml", 100, "S", method=method, **options) for method in ("amici", "rk4")]
        assert by[0] == pytest.approx(by[1], rel=1e-6)


def test_the_floor_of_a_state():
    assert last("floor-of-state/model.xml", 200, "Fl") == pytest.approx(885.82, abs=0.01)


def test_a_state_slides_along_a_switch_and_an_idle_branch_may_divide_by_0(write):
    """S falls by 8 a day until it is empty, and then its 2 births a day are vaccinated as they come."""
    model = """
    compartments: [S, V, W]
    initial: {S: 100}
    transitions:
      birth: {to: S, flow: 2}
      dose: {from: S, to: V, flow: "if(S > 0, 10, 0)"}
      never: {to: W, flow: "if(W > 0, 1 / W, 0)"}
    """
    table = sbmlvax.simulate(write("m.yaml", model), 50, points=5)
    assert table.V.tolist() == pytest.approx([0, 125, 150, 175, 200], abs=1e-4)


def test_an_export_is_right_when_an_event_meets_an_edge(tmp_path):
    study = sbmlvax.load(CASES / "export-event-order/study.yaml")
    plan, session, task = sbmlvax.evaluate(study, "best"), study._session, Task("euler", "baseline", "best")
    path = tmp_path / "best.xml"
    path.write_text(policy_sbml(session.runner(task.method), session.pose(task)))
    assert run_exported(path, 60)["ill"] == pytest.approx(plan.value("ill"), rel=0.01) == pytest.approx(743, rel=0.01)


def test_one_plan_in_two_spellings_gives_the_same_runs(write):
    study = sbmlvax.load(
        write("s.yaml", f"extends: {CASES / 'paired-runs/study.yaml'}\nmodel: {ROOT / 'models/grammar/towns.yaml'}")
    )
    first, second = (sbmlvax.validate(sbmlvax.evaluate(study, name), runs=20).value for name in study.policies)
    assert first.tolist() == second.tolist() and first.nunique() > 20


@pytest.mark.parametrize(("s0", "cases"), [(0.01, 93_002), (0.03, 110_836)])
def test_a_deep_trough_is_right_and_is_told(s0, cases):
    with pytest.warns(SbmlvaxWarning, match="fraction of a person") as told:
        plan = sbmlvax.evaluate(sbmlvax.load(CASES / "deep-trough/study.yaml", {"s0": s0}), "unchanged")
    assert plan.value("infections") == pytest.approx(cases, abs=1) and len(told) == 1


def test_a_disagreement_is_a_warning_with_both_values(monkeypatch):
    monkeypatch.setattr(amici_engine, "MOST_DEEPENINGS", 0)
    with pytest.warns(SbmlvaxWarning, match=r"disagree on infections .* AMICI gives .* the kernel 110,8"):
        sbmlvax.evaluate(sbmlvax.load(CASES / "deep-trough/study.yaml", {"s0": 0.03}), "unchanged")


def test_a_peak_between_samples():
    plan = sbmlvax.evaluate(sbmlvax.load(CASES / "peak-on-grid/study.yaml"), "pro_rata")
    assert plan.value("busiest") == pytest.approx(1e6 - 1e6 / 6 * (1 + np.log(6 * 0.99999)), rel=1e-6)


@pytest.mark.parametrize(("file", "expected"), [("terms", 4), ("sis", 0.05 / 0.101)])
def test_r0_does_not_depend_on_the_writing(file, expected):
    session = sbmlvax.load(CASES / f"r0-depends-on-writing/{file}.yaml")._session
    assert session.reproduction(session.baseline_case)[0][2] == pytest.approx(expected)


def test_r0_without_the_latent_is_refused():
    with pytest.raises(SbmlvaxError, match="pass through E"):
        sbmlvax.load(CASES / "r0-depends-on-writing/no_latent.yaml")


def test_a_solvers_error_says_what_the_solver_said(write):
    model = write("m.yaml", "compartments: [X]\ninitial: {X: 1}\ntransitions: {grow: {to: X, flow: X^2}}")
    with pytest.raises(SbmlvaxError, match=r"It said: .*t = (0\.99|1)"):
        sbmlvax.simulate(model, 2)


def test_parameters_and_rules_can_be_written_too():
    table = sbmlvax.simulate(CASES / "lockdown/model.xml", 100, also=["beta"], method="rk4")
    assert list(table) == ["time", "S", "I", "R", "beta"] and table.beta.iloc[[0, -1]].tolist() == [0.00022, 1e-4]
