"""Law 12: each number that the brief gives for a change is found again by making that change in the study itself."""

import os

import numpy as np
import pytest
from briefs import Brief, supply_claims
from support import SIR, a_sample, run_study

import sbmlvax

STUDIES = int(os.environ.get("SBMLVAX_STUDIES", 0)) // 100 or 4
POLICIES = [
    "{priority: [South, North]}",
    "{optimise: stepwise, period_length: 10}",
    "{optimise: stepwise, period_length: 10, constraints: {cases: {no_worse_than: pro_rata}}}",
    "{optimise: priority}",
]


def generated(write, number, name, *, supply=1.0, earlier=0, capacity=1.0):
    generator = np.random.default_rng(number)
    write("sir.yaml", SIR.replace("I: 20", "I: 5"))
    today = 6 * (number % 3 > 0)
    days, doses = np.sort(generator.choice(np.arange(3, 25), 3, replace=False)) + today, generator.uniform(400, 1200, 3)
    stock = f", in_store: {300 * supply}" if today else ""
    write(
        f"{name}.csv",
        "time,doses\n" + "".join(f"{d - earlier},{n * supply}\n" for d, n in zip(days, doses, strict=True)),
    )
    return write(
        f"{name}.yaml",
        f"""
        model: sir.yaml
        horizon: 120
        methods: euler
        euler_step: 0.25
        {f"today: {today}" if today else ""}
        supply: {{table: {name}.csv{stock}}}
        allocation: {{capacity: {generator.uniform(80, 200) * capacity}, capacity_by: []}}
        outcomes:
          cases[town]: I + R
        starts: 3
        stochastic: {{runs: 0}}
        policies:
          chosen: {POLICIES[number % len(POLICIES)]}
        recommend: chosen
        """,
    )


@pytest.mark.parametrize("number", a_sample(range(STUDIES), quick=[0, 1]))
def test_law_12_with_shipments_capacities_and_constraints(write, tmp_path, number):
    results = run_study(generated(write, number, "stated"), tmp_path / "out")
    printed, quoted = supply_claims(Brief(results)), Brief(results).rows("reruns").set_index("change").gain
    changes = {
        "one_percent_more_supply": {"supply": 1.01},
        "earlier_supply": {"earlier": 1},
        "more_capacity": {"capacity": 1.01},
    }
    assert printed
    for change, made in changes.items():
        again = sbmlvax.evaluate(sbmlvax.load(generated(write, number, change, **made)), "chosen")
        gain = results.value("cases_total", "chosen") - again.value("cases_total")
        assert quoted[change] == pytest.approx(gain, rel=0.02, abs=0.02), change
        assert change not in printed or quoted[change] == printed[change]
