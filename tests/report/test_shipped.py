"""Every shipped study and template, from the command to its report. `make long` runs these."""

import pytest
from briefs import check_law_12, check_report
from support import ROOT, STUDIES, command, run_study
from what_if_page import check_what_if

import sbmlvax

pytestmark = pytest.mark.long
# A study with a test file of its own has its report checked there.
OTHERS = [path for path in sorted(STUDIES.glob("*.yaml")) if not (ROOT / f"tests/studies/test_{path.stem}.py").exists()]


@pytest.mark.parametrize("study", OTHERS, ids=lambda path: path.stem)
def test_a_shipped_study(study, tmp_path, write):
    results = run_study(study, tmp_path / "out")
    check_report(results, study, write)
    check_law_12(results, study, write)
    check_what_if(results, study, trials=0)


@pytest.mark.parametrize(
    ("country", "disease", "by"),
    [
        ("Japan", "respiratory", "age"),
        ("Niger", "respiratory", "region"),
        ("India", "measles", "age"),
        ("Malta", "measles", "region"),
        ("Malta", "cholera", "age"),
        ("India", "cholera", "region"),
    ],
)
def test_a_template(country, disease, by, tmp_path, write):
    command("sbmlvax", "new", tmp_path, "--country", country, "--disease", disease, "--by", by)
    command("snakemake", "--cores", 8, cwd=tmp_path)
    results = sbmlvax.Results(tmp_path / "results/plan")
    gains = results.table("summary").query("scenario == 'baseline' and quantity == 'gain'").set_index("policy").value
    schedules, rules = {}, []  # with each one's way to give second doses
    for name, policy in results.provenance["study"]["policies"].items():
        regimen = policy.get("second_doses"), str(policy["set"])
        if policy["shape"] == "stepwise":
            schedules[regimen] = max(gains[name], schedules.get(regimen, gains[name]))
        elif policy["kind"] == "fixed":
            rules.append((regimen, gains[name]))
    for regimen, gain in rules:
        assert schedules.get(regimen, max(schedules.values())) >= gain - 1e-6 * abs(gain)
    assert rules and results.provenance["warnings"] == []
    check_report(results, tmp_path / "config/studies/plan.yaml", write)
    check_law_12(results, tmp_path / "config/studies/plan.yaml", write)
    check_what_if(results, tmp_path / "config/studies/plan.yaml")


def test_the_main_job_under_changes(tmp_path, write):
    command("sbmlvax", "init", tmp_path)
    command("snakemake", "--cores", 8, cwd=tmp_path)
    results, study = sbmlvax.Results(tmp_path / "results/huth"), tmp_path / "config/studies/huth.yaml"
    check_law_12(results, study, write)
    check_what_if(results, study, trials=2)
