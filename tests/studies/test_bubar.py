"""The study beside the benchmarks, against an independent SciPy model. Its tables are outside data."""

import shutil

import pandas as pd
import pytest
from support import ROOT, a_sample, run_study

import sbmlvax

REFERENCE = pd.read_csv(ROOT / "tests/studies/reference/bubar.csv")
BEST_KNOWN = REFERENCE.query("source == 'best_known'")
pytestmark = pytest.mark.xdist_group("bubar")

FIXED = """
extends: bubar.yaml
policies:
  none: {rule: none}
  under_20: {priority: [[0-9, 10-19]]}
  adults_20_49: {priority: [[20-29, 30-39, 40-49]]}
  adults_20_plus: {priority: [[20-29, 30-39, 40-49, 50-59, 60-69, 70-79, 80+]]}
  adults_60_plus: {priority: [[60-69, 70-79, 80+]]}
  oldest_first: {rule: oldest_first}
"""
IN_EVERY_RUN = list(BEST_KNOWN.query("scenario == 'R0=1.5/all_or_nothing/supply=0.3'").itertuples())


@pytest.fixture
def folder(data, tmp_path):
    for source in (ROOT / "benchmarks" / "bubar", data / "usa_ages"):
        shutil.copytree(source, tmp_path, dirs_exist_ok=True)
    return tmp_path


def test_the_fixed_policies_meet_the_independent_model(folder, write):
    results = run_study(write("fixed.yaml", FIXED), folder / "out")
    rows = REFERENCE.query("source == 'oracle'")
    found = [results.value(row.quantity, row.policy, row.scenario) for row in rows.itertuples()]
    assert len(rows) == 144 and ((found - rows.recomputed).abs() <= rows.tolerance).all()
    assert results.provenance["warnings"] == []


@pytest.mark.parametrize(
    "row", a_sample(BEST_KNOWN.itertuples(), IN_EVERY_RUN), ids=lambda row: f"{row.policy}-{row.scenario}"
)
def test_the_best_known_plans_are_met_and_the_best_order_is_close(folder, row):
    study = sbmlvax.load(folder / "bubar.yaml")
    plan = sbmlvax.optimise(study, row.policy, row.scenario, starts=2)
    assert plan.value(row.quantity) <= row.recomputed + row.tolerance
    assert plan.starts.objective.min() > 0.99 * row.recomputed
    order = "best_order" if row.policy == "fewest_deaths" else "best_order_for_yll"
    assert sbmlvax.optimise(study, order, row.scenario, starts=2).value(row.quantity) < 1.02 * row.recomputed
    if row.scenario == "R0=1.5/all_or_nothing/supply=0.3":
        assert plan.worth.set_index("quantity").value.more_supply * 1e6 == pytest.approx(3370, rel=0.02)


@pytest.mark.parametrize("limit", ["", ", constraints: {deaths_total: {no_worse_than: oldest_first}}"])
def test_long_periods_lose_to_no_rule_and_a_limit_that_a_rule_meets_is_feasible(folder, write, limit):
    policies = (folder / "bubar.yaml").read_text().replace("period_length: 5}", f"period_length: 15{limit}}}")
    study = sbmlvax.load(write("long.yaml", policies))
    assert sbmlvax.optimise(study, "fewest_deaths", starts=2).value("deaths_total") <= 774_131
