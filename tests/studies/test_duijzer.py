import numpy as np
import pytest
from briefs import check_report
from support import STUDIES, misses, reference, run_exported, run_study

import sbmlvax

pytestmark = pytest.mark.xdist_group("duijzer")
STOCKPILES = [2000, 5000, 8000, 10000, 15000, 20000, 25000, 30000]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("duijzer")
    optimal = "{optimise: stepwise, scenarios: [baseline, 'three_pop;V=*', '*c=0.02;V=8000']}"
    text = f"extends: {STUDIES / 'duijzer.yaml'}\npolicies: {{pro_rata: population, none: none, optimal: {optimal}}}\n"
    (folder / "s.yaml").write_text(text + "stochastic: {runs: 300, steps: 15000}\n")
    return run_study(folder / "s.yaml", folder / "out")


def test_every_reference_value(results):
    assert misses(results, reference("duijzer")) == []


@pytest.mark.parametrize("doses", STOCKPILES)
def test_amici_meets_the_closed_form_and_the_search_finds_the_certified_optimum(results, doses):
    for policy in ("pro_rata", "optimal"):
        found, exact = (
            results.value("additional_herd_effect", policy, f"three_pop;V={doses}", m) for m in ("amici", "closed_form")
        )
        assert found == pytest.approx(exact, abs=1e-6 * 10_000)
    assert results.value("gap", "optimal", f"three_pop;V={doses}") <= 1e-6


def test_coupled_populations(results):
    scenario = "three_pop;c=0.02;V=8000"
    assert results.value("additional_herd_effect", "optimal", scenario) == pytest.approx(3136.01, abs=0.01)
    assert results.value("additional_herd_effect", "pro_rata", scenario) == pytest.approx(2799.69, abs=0.01)
    assert [results.value(f"doses_given_{j}", "optimal", scenario) for j in "123"] == pytest.approx(
        [289, 7711, 0], abs=5
    )
    assert "infect one another have none" in (results.folder / "report.html").read_text()


def test_the_pulse_by_chance_and_in_another_simulator(results):
    runs = (
        results.table("stochastic").query("policy == 'optimal'").pivot(index="run", columns="quantity", values="value")
    )
    assert (
        runs.escaped.mean() == pytest.approx(results.value("escaped", "optimal"), rel=0.01)
        and runs.doses_given.between(7998, 8000).all()
    )
    assert run_exported(results.folder / "sbml/optimal.xml", 150)["escaped"] == pytest.approx(
        results.value("escaped", "optimal"), rel=1e-6
    )


def test_a_later_pulse_of_an_imperfect_vaccine_meets_the_closed_form():
    study = sbmlvax.load(STUDIES / "duijzer.yaml", {"tau": 1.3, "efficacy": 0.8})
    gain = np.diff([sbmlvax.evaluate(study, policy).value("escaped") for policy in ("none", "pro_rata")]).item()
    summary, _ = sbmlvax.stockpile(STUDIES.parents[1] / "models/grammar/three_pop.csv", 8000, delay=1.3, efficacy=0.8)
    assert gain == pytest.approx(
        summary.query("policy == 'pro_rata' and quantity == 'additional_herd_effect'").value.item(), abs=0.01
    )


def test_the_report(results, write):
    check_report(results, STUDIES / "duijzer.yaml", write)
