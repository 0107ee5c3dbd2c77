"""The study beside the benchmarks, against an independent SciPy model. Its tables are outside data."""

import shutil

import pandas as pd
import pytest
from support import ROOT, run_study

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


@pytest.fixture
def folder(data, tmp_path):
    for source in (ROOT / "benchmarks" / "bubar", data / "usa_ages"):
        shutil.copytree(source, tmp_path, dirs_exist_ok=True)
    return tmp_path


def test_the_fixed_policies_meet_the_independent_model(folder, write):
    results = run_study(write("fixed.yaml", FIXED), folder / "out")
    rows = pd.read_csv(ROOT / "tests/studies/reference/bubar.csv").query("source == 'oracle'")
    found = [results.value(row.quantity, row.policy, row.scenario) for row in rows.itertuples()]
    assert len(rows) == 144 and ((found - rows.recomputed).abs() <= rows.tolerance).all()
    assert results.provenance["warnings"] == []
