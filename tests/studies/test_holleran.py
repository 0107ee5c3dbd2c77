import pytest
from briefs import check_report
from support import STUDIES, misses, reference, run_exported, run_study

pytestmark = [pytest.mark.xdist_group("holleran"), pytest.mark.long]
BEST_KNOWN = [
    ("baseline", "donor", 450.17, 447.82),
    ("baseline", "total", 807.48, 800.90),
    ("large_nondonor", "donor", 478.09, 477.93),
    ("large_nondonor", "total", 977.79, 949.82),
    ("B_2000", "donor", 365.03, 362.90),
    ("vu_0.025", "donor", 385.44, 383.50),
    ("rhoI_0.0026", "donor", 424.55, 423.07),
    ("infectious_2.5", "total", 388.00, 385.56),
    ("rho_1", "total", 672.94, 670.12),
    ("no_variant", "total", 686.28, 685.02),
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The whole study, with the optimiser only where a best value is known."""
    folder, root = tmp_path_factory.mktemp("holleran"), STUDIES.parents[1]
    text = (STUDIES / "holleran.yaml").read_text().replace("runs: 500", "runs: 100")
    for goal in ("donor", "total"):
        scenarios = [scenario for scenario, own, *_ in BEST_KNOWN if own == goal]
        text = text.replace(f"optimal_{goal}: {{", f"optimal_{goal}: {{scenarios: {scenarios}, ")
    (folder / "holleran.yaml").write_text(
        text.replace(" models/", f" {root}/models/").replace(" workflow/", f" {root}/workflow/")
    )
    return run_study(folder / "holleran.yaml", folder / "out")


def test_every_reference_value_by_both_methods(results):
    assert misses(results, reference("holleran")) == []


@pytest.mark.parametrize(("scenario", "goal", "daily", "continuous"), BEST_KNOWN)
def test_the_optimiser_reaches_the_best_known(results, scenario, goal, daily, continuous):
    for method, best in (("euler", daily), ("amici", continuous)):
        assert results.value(f"{goal}_deaths", f"optimal_{goal}", scenario, method) == pytest.approx(best, abs=1)


def test_the_baseline_by_chance_and_in_another_simulator(results):
    spread = (
        results.table("stochastic_summary").query("policy == 'nondonor_first' and quantity == 'total_deaths'").iloc[0]
    )
    assert spread["mean"] == pytest.approx(800.9, rel=0.03) and spread.gain_low > 0
    simulator = run_exported(results.folder / "sbml/optimal_donor.xml", 180)
    for quantity in ("donor_deaths", "variant_day", "donor_SV_day20"):
        assert simulator[quantity] == pytest.approx(results.value(quantity, "optimal_donor"), rel=1e-5)


def test_the_report(results, write):
    check_report(results, STUDIES / "holleran.yaml", write)
