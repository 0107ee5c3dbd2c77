"""The main job as a new user meets it: in a new workspace, by plain `snakemake`."""

import re
import shutil

import numpy as np
import pytest
from briefs import Brief, check_report
from support import STUDIES, command, misses, reference, run_exported, run_study
from what_if_page import check_what_if

import sbmlvax

pytestmark = pytest.mark.xdist_group("huth")
OPTIMISED = ["stepwise_unrestricted", "stepwise_pareto", "spline_unrestricted", "spline_pareto"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    workspace = tmp_path_factory.mktemp("workspace")
    command("sbmlvax", "init", workspace)
    command("snakemake", "--cores", 8, cwd=workspace)
    return sbmlvax.Results(workspace / "results/huth")


def test_every_baseline_value(results):
    assert misses(results, reference("huth").query("scenario == 'baseline'")) == []
    assert results.table("starts").groupby("policy").size().to_dict() == dict.fromkeys(OPTIMISED, 50) | {
        "stepwise_assured": 10
    }


@pytest.mark.parametrize("policy", ["stepwise_pareto", "spline_pareto", "stepwise_assured"])
def test_no_country_is_above_pro_rata(results, policy):
    assert max(results.value(q, policy) - results.value(q, "pro_rata") for q in ("deaths_A", "deaths_B")) < 0.1


@pytest.mark.parametrize(
    ("policy", "mean", "sd"),
    [
        ("pro_rata", 2_203_000, 77_000),
        ("stepwise_pareto", 1_991_000, 96_000),
        ("stepwise_unrestricted", 1_855_000, 56_000),
    ],
)
def test_stochastic_means_agree_with_1000_independent_runs(results, policy, mean, sd):
    runs = results.table("stochastic").query("policy == @policy and quantity == 'deaths_total'").value
    assert len(runs) == 500 and runs.mean() == pytest.approx(mean, abs=3 * sd * np.sqrt(1 / 500 + 1 / 1000))
    assert runs.std() == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("policy", ["pro_rata", "all_to_A", "none", *OPTIMISED])
def test_libroadrunner_reproduces_the_deaths_from_the_file_alone(results, policy):
    simulator = run_exported(results.folder / "sbml" / f"{policy}.xml", 140)
    for quantity in ("deaths_A", "deaths_B", "deaths_total"):
        assert simulator[quantity] == pytest.approx(results.value(quantity, policy), rel=1e-6)


def test_the_frontier_falls_from_one_known_optimum_to_the_other(results):
    frontier = results.table("frontier")
    assert (np.diff(frontier.deaths_total) < 0).all() and (frontier.largest_loss <= frontier.allowed_loss + 0.1).all()
    assert frontier.deaths_total.iloc[[0, -1]].tolist() == pytest.approx([2_022_762, 1_865_523], abs=200)


def test_the_recommended_plan_keeps_its_promise_under_chance_and_nothing_is_warned_of(results):
    spreads = results.table("stochastic_summary").query("quantity in ['deaths_A', 'deaths_B']")
    lowest = spreads.groupby("policy").gain_low.min()
    assert lowest.stepwise_assured >= 0 > lowest.stepwise_pareto and results.provenance["warnings"] == []


def test_the_report_opens_with_the_answer_and_so_does_the_readme(results, write):
    brief = Brief(results)
    saved = re.search(r"prevent about [\d,]+ deaths", brief.text["effect"])[0]
    assert brief.policy == "stepwise_assured" and saved in (STUDIES.parents[1] / "README.md").read_text()
    assert "country B is worse off" in brief.text["risk"] and "a better one may exist" in brief.text["limits"]
    check_report(results, STUDIES / "huth.yaml", write)


def test_the_untouched_what_if_page_has_the_results(results):
    check_what_if(results, STUDIES / "huth.yaml", trials=0)


def test_a_second_run_does_nothing_and_snakemake_can_report(results):
    workspace = results.folder.parents[1]
    assert "Nothing to be done" in command("snakemake", "--cores", 2, cwd=workspace)
    command("snakemake", "--report", "made.html", cwd=workspace)
    assert "summary.csv" in (workspace / "made.html").read_text()


@pytest.mark.long
def test_the_supply_straight_from_the_tracker(data, write, tmp_path):
    shutil.copy(data / "ecdc/vaccine_tracker_2021-06-30.csv", tmp_path)
    text = (STUDIES.parents[1] / "docs/examples/huth_ecdc.yaml").read_text().replace("config/studies", str(STUDIES))
    found = run_study(
        write(
            "s.yaml",
            text + "starts: 3\nfrontier:\nrecommend:\npolicies: {best: {optimise: stepwise}}\nstochastic: {runs: 0}\n",
        ),
        tmp_path / "out",
    )
    sums = found.table("supply").groupby("vaccine").doses_in_source.agg(list)
    assert sums["mrna"] == pytest.approx(
        [8565879, 10909353, 11589564, 14322779, 23331702, 27420699, 40521425, 39172453, 47807826, 51667093],
        abs=0.01,
    )
    assert sums["vector"] == pytest.approx(
        [3812866, 4664996, 8805475, 2285735, 9817686, 5465727, 15017411, 8157672, 16961590, 7799691], abs=0.01
    )
    assert found.table("supply").doses[0] == pytest.approx(8565879 * 160_000_020 / 453_090_377)
    page = (found.folder / "report.html").read_text()
    assert "51,667,093" in page and "delivery figures are missing" in page


@pytest.mark.long
def test_amici_alone_reaches_the_same_optimum(write):
    study = sbmlvax.load(write("s.yaml", f"extends: {STUDIES / 'huth.yaml'}\nengine: amici\n"))
    assert sbmlvax.optimise(study, "stepwise_unrestricted", starts=1).value("deaths_total") == pytest.approx(
        1_865_523, abs=200
    )


def test_the_sweeps():
    study = sbmlvax.load(STUDIES / "huth_sweeps.yaml")
    assert {"b=0.02", "eta=1.1", "eta=1.5", "gamma=0.8"} <= set(study.scenarios)
    for row in reference("huth").query("scenario != 'baseline'").itertuples():
        plan = (
            sbmlvax.evaluate(study, "pro_rata", row.scenario)
            if row.policy == "pro_rata"
            else sbmlvax.optimise(study, row.policy, row.scenario, starts=4)
        )
        assert plan.value(row.quantity) == pytest.approx(row.value, abs=row.tolerance)


@pytest.mark.long
def test_the_robust_plan_keeps_its_promise_on_fresh_draws(write, tmp_path):
    text = (STUDIES / "huth_uncertain.yaml").read_text().replace("huth.yaml", str(STUDIES / "huth.yaml"))
    fewer = (
        text.replace("optimise_on: 256", "optimise_on: 64")
        .replace("judge_on: 1000", "judge_on: 400")
        .replace("starts: 6", "starts: 1")
    )
    found = run_study(write("s.yaml", fewer.replace("runs: 200", "runs: 0")), tmp_path / "out")
    assert max(found.value(f"worse_off_probability_{country}", "robust_pareto") for country in "AB") <= 0.1
    assert found.value("worse_off_probability_B", "nominal_pareto") > 0.3
    for measure in ("deaths_total_mean", "deaths_total_cvar"):
        assert found.value(measure, "robust_pareto") < found.value(measure, "pro_rata") - 50_000
