"""One scenario of two published studies whose whole runs are left to `make long`."""

import pytest
from support import STUDIES, reference

import sbmlvax


@pytest.mark.parametrize("name", ["castonguay", "holleran"])
def test_a_scenario_meets_its_reference_values(name):
    study, rows = sbmlvax.load(STUDIES / f"{name}.yaml"), reference(name)
    rows = rows[
        rows.policy.isin(study.policies) & rows.scenario.isin(study.scenarios) & rows.method.isin(["amici", "euler"])
    ]
    rows = rows[(rows.scenario == rows.scenario.iloc[0]) & (rows.method == rows.method.iloc[0])]
    checked = 0
    for (policy, scenario, method), own in rows.groupby(["policy", "scenario", "method"]):
        found = sbmlvax.evaluate(study, policy, scenario, method=method).summary.set_index("quantity").value
        for row in own[own.quantity.isin(found.index)].itertuples():
            assert found[row.quantity] == pytest.approx(row.value, abs=row.tolerance)
            checked += 1
    assert checked
