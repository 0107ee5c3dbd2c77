"""What a modeller takes away: pyPESTO's own objects, a plan to try elsewhere, the equations and the archive."""

import zipfile
from xml.etree import ElementTree

import numpy as np
import pypesto.optimize
import pypesto.store
import pypesto.visualize
import pytest
import roadrunner
from support import SIR, SIR_STUDY, run_study

import sbmlvax

pytestmark = pytest.mark.xdist_group("for_modellers")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modeller")
    (folder / "sir.yaml").write_text(SIR)
    (folder / "s.yaml").write_text(SIR_STUDY.replace("methods: euler\neuler_step: 0.25", "methods: rk4"))
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return run_study(folder / "s.yaml", folder / "out")


def test_pypesto_opens_and_plots_the_merged_starts(results):
    stored = pypesto.store.read_result(str(results.folder / "pypesto/best.hdf5"), problem=True, optimize=True)
    assert sorted(stored.optimize_result.id) == ["0", "1", "2", "3"]
    assert stored.optimize_result.fval[0] == pytest.approx(results.value("cases_total", "best"), rel=1e-6)
    shares = results.table("allocation").query("policy == 'best' and group == 'North'").share
    assert stored.optimize_result.x[0] == pytest.approx(shares, abs=1e-6)
    assert pypesto.visualize.waterfall(stored).lines and pypesto.visualize.parameters(stored).lines


@pytest.mark.parametrize("constraints", [{}, {"cases": {"no_worse_than": "pro_rata", "by_at_most": 100}}])
def test_pypesto_finds_the_plan_in_its_own_problem(folder, constraints):
    policies = {"best": {"optimise": "stepwise", "periods": 4, "constraints": constraints}}
    study = sbmlvax.load({"extends": folder / "s.yaml", "policies": policies})
    problem = sbmlvax.problem(study, "best")
    checked = problem.objective.check_grad(np.full(problem.dim, 0.4), verbosity=0, eps=1e-4)
    assert checked.grad.tolist() == pytest.approx(checked.fd_c.tolist(), rel=1e-3)
    found = pypesto.optimize.minimize(problem, n_starts=4, progress_bar=False).optimize_result
    assert found.fval[0] == pytest.approx(sbmlvax.optimise(study, "best").value("cases_total"), rel=1e-3)


def test_a_plan_keeps_its_decisions_under_other_values(folder):
    plan = sbmlvax.optimise(sbmlvax.load(folder / "s.yaml"), "best")
    shares = plan.allocation.query("group == 'North'").share.tolist()
    by_hand = {"extends": folder / "s.yaml", "policies": {"same": {"shares": {"North": shares, "South": "rest"}}}}
    changes = {"beta[South]": 0.5}
    wanted = sbmlvax.evaluate(sbmlvax.load(by_hand, changes), "same").value("cases_total")
    assert plan.under(changes).value("cases_total") == pytest.approx(wanted, rel=1e-5)
    assert wanted > 1.1 * plan.value("cases_total")


def test_a_fault_in_a_dict_is_named(folder):
    with pytest.raises(sbmlvax.SbmlvaxError, match="<dict>: unknown key 'horizn'"):
        sbmlvax.load({"extends": folder / "s.yaml", "horizn": 3})


@pytest.mark.parametrize(
    ("name", "more", "source"),
    [("best", {}, "best"), ("again", {}, "best"), ("again", {"where": {"policy": "pro_rata"}}, "pro_rata")],
)
def test_the_allocation_can_be_given_back_unedited(folder, results, name, more, source):
    policies = {name: {"schedule": results.folder / "allocation.csv", **more}}
    plan = sbmlvax.evaluate(sbmlvax.load({"extends": folder / "s.yaml", "policies": policies}), name)
    assert plan.value("cases_total") == pytest.approx(results.value("cases_total", source), rel=1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {"supply": {"stockpile": 3000}, "allocation": {"pulse": 5}, "policies": {"best": {"optimise": "stepwise"}}},
        {"supply": {"stockpile": 3000}, "allocation": {"capacity": 60}, "start": "2021-03-01"},
    ],
)
def test_so_can_that_of_a_pulse_or_a_store(folder, tmp_path, keys):
    """The table does not say when in its last period the store ran dry."""
    study = {"extends": folder / "s.yaml", **keys}
    plan = sbmlvax.optimise(sbmlvax.load(study), "best")
    plan.allocation.to_csv(tmp_path / "a.csv", index=False)
    again = sbmlvax.load(study | {"policies": {"again": {"schedule": tmp_path / "a.csv"}}})
    assert sbmlvax.evaluate(again, "again").value("cases_total") == pytest.approx(plan.value("cases_total"), rel=1e-2)


def test_a_row_that_is_missing_from_it_is_refused(folder, results, tmp_path):
    results.table("allocation").query("policy == 'best'").iloc[1:].to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(sbmlvax.SbmlvaxError, match="has no row for North from 0"):
        sbmlvax.load({"extends": folder / "s.yaml", "policies": {"again": {"schedule": tmp_path / "a.csv"}}})


def test_the_report_has_the_equations_and_the_methods(results):
    page = (results.folder / "report.html").read_text()
    assert "gamma * I[North]" in page and "gamma * I[South]" not in page
    assert f"multi-start of pyPESTO {pypesto.__version__}" in page and "20 stochastic runs" in page
    figures = {path.name for path in (results.folder / "figures").iterdir()}
    assert {name.replace(".png", ".svg") for name in figures} <= figures


def test_the_archive_reproduces_the_curves_in_another_simulator(results):
    with zipfile.ZipFile(results.folder / "archive.omex") as archive:
        listed = {
            entry.get("location").removeprefix("./") for entry in ElementTree.fromstring(archive.read("manifest.xml"))
        }
        assert {"study/s.yaml", "study/sir.yaml", "results/summary.csv"} <= listed <= {".", *archive.namelist()}
        sedml = ElementTree.fromstring(archive.read("curves.sedml"))
        model = sedml.find(".//{*}model[@name='best']")
        simulator = roadrunner.RoadRunner(archive.read(model.get("source")).decode())
    course = sedml.find(".//{*}uniformTimeCourse").attrib
    targets = {
        generator.get("name"): generator.find(".//{*}variable").get("target", "'time'").split("'")[1]
        for generator in sedml.iterfind(".//{*}dataGenerator")
        if generator.get("id").startswith(model.get("id"))
    }
    points = int(course["numberOfPoints"]) + 1
    found = simulator.simulate(0, float(course["outputEndTime"]), points, [targets["I"], targets["cases_total"]])
    curves = results.table("curves").query("policy == 'best'")
    assert found[:, 0] == pytest.approx(curves.I.to_numpy(), rel=1e-3)
    assert found[-1, 1] == pytest.approx(results.value("cases_total", "best"), rel=1e-3)
