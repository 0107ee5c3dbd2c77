"""Every reference value of the two published studies whose whole runs are left to `make long`.

Here they run without what no reference value needs: stochastic runs, and the plans that take long.
"""

import pandas as pd
import yaml
from support import ROOT, STUDIES, misses, reference, run_study


def run_without(folder, name, policies, **keys):
    study = yaml.safe_load((STUDIES / f"{name}.yaml").read_text())
    study["policies"] = {own: policy for own, policy in study["policies"].items() if own not in policies}
    study |= {key: str(ROOT / study[key]) for key in ("model", "script")} | {"stochastic": {"runs": 0}} | keys
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump({key: own for key, own in study.items() if own is not None}, sort_keys=False))
    return run_study(path, folder / "out")


def test_holleran(tmp_path):
    results = run_without(tmp_path, "holleran", ["optimal_donor", "optimal_total"], recommend=None, script=None)
    assert misses(results, reference("holleran")) == []


def test_castonguay(tmp_path):
    """On the kernel alone. The shapes of the plans are in the table of the study's script."""
    results = run_without(tmp_path, "castonguay", ["robust"], methods="rk4", starts=2)
    shape = pd.read_csv(results.folder / "figures/diagnostics.csv", index_col="scenario")
    rows = reference("castonguay")
    rows.loc[(rows.method == "amici") & (rows.policy != "burn_in"), "method"] = "rk4"
    is_shape = rows.quantity.isin(shape.columns)
    assert misses(results, rows[~is_shape]) == []
    for row in rows[is_shape].itertuples():
        assert abs(shape.loc[row.scenario, row.quantity] - row.value) <= row.tolerance, row
