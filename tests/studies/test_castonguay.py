"""The reference values, and the paper's thirteen claims in the wording that a recomputation supports."""

import itertools

import numpy as np
import pandas as pd
import pytest
from briefs import check_report
from support import STUDIES, misses, reference, run_exported, run_study

pytestmark = [pytest.mark.xdist_group("castonguay"), pytest.mark.long]
WORLDS = ["perm/comply", "perm/mix", "wane/comply", "wane/mix"]
CAPACITIES, FAMILIES = (5, 10, 15), ("timing", "fatality", "contact")
TIMING = [f"timing/{world}/{capacity}" for world in WORLDS for capacity in CAPACITIES]
MAIN = [*TIMING, *(f"{family}/{world}/10" for family in FAMILIES[1:] for world in WORLDS)]
HEALTH = {
    "timing": "cases_pct_vs_optimal",
    "contact": "cases_pct_vs_optimal",
    "fatality": "damages_pct_vs_optimal",
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("castonguay")
    return run_study(STUDIES / "castonguay.yaml", folder / "out")


@pytest.fixture(scope="module")
def shape(results):
    return pd.read_csv(results.folder / "figures/diagnostics.csv", index_col="scenario")


@pytest.fixture(scope="module")
def optimal(results):
    return lambda quantity, scenario: results.value(quantity, "optimal", scenario)


def curve(results, scenario, policy):
    return results.table("curves").query("scenario == @scenario and policy == @policy")


def falls(values):
    return (np.diff(list(values)) < 0).all()


def test_every_reference_value(results, shape):
    rows = reference("castonguay")
    assert misses(results, rows[~rows.quantity.isin(shape.columns)]) == []
    own = rows[rows.quantity.isin(shape.columns)]
    assert [
        row for row in own.itertuples() if not abs(shape.loc[row.scenario, row.quantity] - row.value) <= row.tolerance
    ] == []


def test_the_optimum_captures_the_saving(optimal):
    for row in reference("castonguay").query("quantity == 'saving'").itertuples():
        assert optimal("saving", row.scenario) >= 0.99 * row.value


def test_one_plan_for_four_worlds_has_the_least_worst_regret(results):
    for scenario in MAIN:
        rivals = [
            results.value("worst_regret", policy, scenario)
            for policy in ("pro_rata", *(f"optimal@{w}" for w in WORLDS))
        ]
        assert 0 < results.value("worst_regret", "robust", scenario) <= min(rivals)


def test_head_counts_and_the_exported_sbml_agree(results):
    spread = results.table("stochastic_summary").query("policy == 'optimal' and quantity == 'objective'").iloc[0]
    assert spread["mean"] == pytest.approx(results.value("objective", "optimal"), rel=2e-3) and spread.gain_low > 0
    simulator = run_exported(results.folder / "sbml/optimal.xml", 4)
    for quantity in ("objective", "workability_cost", "peak_I_1"):
        assert simulator[quantity] == pytest.approx(results.value(quantity, "optimal"), rel=1e-5)


def test_claim_1_the_optimum_beats_pro_rata(optimal):
    assert all(optimal("saving", scenario) > 0 for scenario in MAIN)


def test_claim_2_the_less_infected_get_more(results, optimal):
    for scenario in TIMING:
        assert optimal("doses_given_1", scenario) > optimal("doses_given_2", scenario)
        changes = [optimal(q, scenario) - results.value(q, "pro_rata", scenario) for q in ("cases_1", "cases_2")]
        assert changes[0] < 0 < changes[1]


def test_claim_3_who_comes_first(shape):
    assert shape.first_priority[TIMING].tolist() == [1, 2, 2, 1, 2, 2, 1, 1, 2, 1, 2, 2]


def test_claim_4_mixing_shrinks_the_departure_and_the_saving(shape, optimal):
    for comply, mix in ((s, s.replace("comply", "mix")) for s in TIMING if "comply" in s):
        assert shape.max_deviation[mix] < shape.max_deviation[comply] and shape.switches[mix] <= shape.switches[comply]
        assert 7 * optimal("saving", mix) < optimal("saving", comply) and optimal("cases", mix) > optimal(
            "cases", comply
        )


def test_claim_5_capacity_and_waning(shape, optimal):
    assert all(falls(shape.max_deviation[f"timing/{world}/{c}"] for c in CAPACITIES) for world in WORLDS)
    assert all(optimal("saving", s.replace("perm", "wane")) < optimal("saving", s) for s in TIMING if "perm" in s)


def test_claim_6_the_optimum_evens_out_infection(results):
    for scenario in TIMING:
        late = (curve(results, scenario, policy).query("time >= 1") for policy in ("optimal", "pro_rata"))
        best, rule = ((own["infectious[1]"] - own["infectious[2]"]).abs().mean() for own in late)
        assert 3 * best <= rule


def test_claim_7_higher_fatality_comes_first(results, optimal):
    for scenario in (f"fatality/{world}/10" for world in WORLDS):
        assert curve(results, scenario, "optimal").query("time <= 21 / 30.4167")["courses[1]"].min() > 0.95 * 0.2
        assert optimal("saving", scenario) > optimal("saving", scenario.replace("fatality", "timing"))
        assert (
            optimal("cases_pct_vs_pro_rata", scenario)
            > 0
            < results.value("damages_pct_vs_optimal", "pro_rata", scenario)
        )


def test_claim_8_high_contact_comes_first(shape):
    assert [shape.first_priority[f"contact/{world}/10"] for world in WORLDS] == [2, 2, 1, 2]


def harm(results, family, world, policy, capacity=10):
    return results.value(
        HEALTH[family],
        policy if policy == "pro_rata" else f"optimal@{policy}",
        f"{family}/{world}/{capacity}",
    )


def test_claim_9_wrong_immunity_costs_less_than_wrong_travel(results):
    for family, (i, world) in itertools.product(FAMILIES, enumerate(WORLDS)):
        assert harm(results, family, world, WORLDS[i ^ 2]) < harm(results, family, world, WORLDS[i ^ 1])


def test_claim_10_pro_rata_against_the_wrong_plans(results):
    for family, world in itertools.product(FAMILIES, WORLDS):
        rule = harm(results, family, world, "pro_rata")
        if "comply" in world or family == "fatality":
            assert rule > max(harm(results, family, world, other) for other in WORLDS)
        else:
            assert rule < min(harm(results, family, world, other) for other in WORLDS if "comply" in other)


def test_claim_11_but_not_at_capacity_15(results):
    for world in ("perm/comply", "wane/comply"):
        assert harm(results, "timing", world, "perm/mix", 15) > harm(results, "timing", world, "pro_rata", 15)


def test_claim_12_workability(shape, optimal):
    for world in WORLDS:
        names = {cost: f"timing/{world}/10/cA={cost}" for cost in ("100", "1000", "10000", "100000", "1e6", "1e7")}
        assert (
            falls(shape.deviation_variance[name] for name in names.values())
            and shape.max_deviation[names["1e7"]] < 0.01
        )
        assert falls(-optimal("cases_pct_vs_pro_rata", name) for name in names.values())
        assert max(names, key=lambda cost, names=names: optimal("workability_ratio", names[cost])) == (
            "1e6" if "comply" in world else "100000"
        )


def test_claim_13_efficacy(shape, optimal):
    for world in WORLDS:
        names = [f"timing/{world}/10/q={q}" for q in (0.55, 0.65, 0.75, 0.85, 0.95)]
        assert falls(-shape.deviation_variance[name] for name in names)
        assert falls(optimal("cases_pct_vs_pro_rata", name) for name in names)


def test_the_report(results, write):
    check_report(results, STUDIES / "castonguay.yaml", write)
