import numpy as np
import pytest
from support import SIR, SIR_STUDY

import sbmlvax
from sbmlvax.results.evaluate import facts_of
from sbmlvax.results.session import Session


def test_r0_and_thresholds_by_group(write):
    write("sir.yaml", SIR)
    keys = """reproduction:
      R0: {infected: I, at: {S: size}}
      now[town]: {infected: I}
      herd[town]: {infected: I, at: {S: size}, threshold: true}
    """
    found = {fact.quantity: fact.value for fact in facts_of(Session(write("s.yaml", SIR_STUDY + keys)), "baseline")}
    expected = {
        "R0": 3,
        "now_North": 3 * 5980 / 6000,
        "now_South": 2.2 * 3980 / 4000,
        "herd_North": 2 / 3,
        "herd_South": 1 - 1 / 2.2,
    }
    assert found == pytest.approx(expected, rel=1e-9)


def test_r0_of_a_dropped_in_model(write, data):
    text = f"""
        model: {data / "sbml/Bertozzi_PNAS2020/model.xml"}
        set: {{N_: 1000, R0_: 2.7}}
        horizon: 1
        outcomes: {{ill: I_}}
        reproduction: {{R0: {{infected: I_, at: {{S_: N_}}}}}}
        """
    assert facts_of(Session(write("s.yaml", text)), "baseline")[0].value == pytest.approx(2.7)


def test_a_study_can_start_from_a_burn_in(write):
    model = write("sir.yaml", SIR)
    study = sbmlvax.load(
        write("s.yaml", SIR_STUDY + "burn_in: {duration: 12, set: {gamma: 0.05}}\ncurves: {ill: 'I[North]'}\n")
    )
    expected = sbmlvax.simulate(model, 12, method="rk4", changes={"gamma": 0.05}).I_North.iloc[-1]
    assert np.isclose(sbmlvax.evaluate(study, "pro_rata").curves.ill[0], expected, rtol=1e-6)
