"""The worth of a dose, of the supply and of a limit, against differences of whole studies."""

import pytest
from support import SIR, SIR_STUDY

import sbmlvax

# `gift` doses a day reach one town between two days, whatever the policy.
GIFT = SIR.replace("doses[town]: 0", "doses[town]: 0\n  gift[town]: 0\n  since: 0").replace(
    "doses: doses}", "doses: doses}\n  gifts: {from: S, to: V, doses: gift * (time > since) * (time < since + 15)}"
)
STUDY = SIR_STUDY.replace(
    "{rate: 80}",
    "{rate: daily}\nparameters: {daily: 80, most: 0.012, limit: 2150}\nallocation: {drives: doses, not_decided: gifts}",
).replace(
    "policies:", "policies:\n  order: {priority: [South], periods: 4}\n  incidence: {rule: incidence, periods: 4}"
)


@pytest.fixture
def load(write):
    def load_study(more="", model=GIFT, study=STUDY, **changes):
        write("sir.yaml", model)
        return sbmlvax.load(write("study.yaml", study + more), changes)

    return load_study


def cases(study, policy):
    return sbmlvax.evaluate(study, policy).value("cases_total")


def worth(plan, quantity):
    return plan.worth.set_index("quantity").value[quantity]


@pytest.mark.parametrize("policy", ["order", "incidence"])
def test_one_more_dose(load, policy):
    plan = sbmlvax.evaluate(load(), policy)
    assert list(plan.marginal.columns[:7]) == ["scenario", "policy", "vaccine", "group", "start", "end", "value"]
    for row in plan.marginal.query("start < 30").itertuples():
        gifted = load(**{f"gift[{row.group}]": 0.01, "since": row.start})
        assert row.value == pytest.approx((plan.value("cases_total") - cases(gifted, policy)) / 0.15, rel=0.02)


def test_a_model_with_a_switch_gets_the_same_values_by_differences(load):
    never = GIFT.replace("beta * I", "beta * (1 - alarm) * I") + "switches: {alarm: {when: sum(I) >= 1e6}}\n"
    plain, switched = (sbmlvax.evaluate(load(model=model), "incidence") for model in (GIFT, never))
    assert switched.marginal.value.tolist() == pytest.approx(plain.marginal.value.tolist(), rel=0.02)
    assert switched.worth.value.tolist() == pytest.approx(plain.worth.value.tolist(), rel=0.02)


@pytest.mark.parametrize("policy", ["order", "best"])
def test_more_supply_and_more_capacity(load, policy):
    limited = STUDY.replace(
        "{drives: doses, not_decided: gifts}", "{capacity: most * size, drives: doses, not_decided: gifts}"
    )
    plan = sbmlvax.evaluate(load(study=limited), policy)
    for quantity, changes, units in (("more_supply", {"daily": 80.8}, 48), ("more_capacity", {"most": 0.01212}, 1)):
        gain = plan.value("cases_total") - cases(load(study=limited, **changes), policy)
        assert worth(plan, quantity) == pytest.approx(gain / units, rel=0.05)


def test_earlier_supply(load, write):
    def with_start(day):
        write("late.csv", f"start,end,doses\n0,{day},0\n{day},{day + 20},1600\n{day + 20},60,0\n")
        return sbmlvax.evaluate(load(study=STUDY.replace("{rate: daily}", "{table: late.csv}")), "pro_rata")

    gain = with_start(10).value("cases_total") - with_start(9).value("cases_total")
    assert worth(with_start(10), "earlier_supply") == pytest.approx(gain, rel=1e-4)


def test_the_price_of_a_constraint_and_what_a_reshuffle_could_gain(load):
    fair = "  fair: {optimise: stepwise, periods: 4, constraints: {cases_North: {at_most: limit}}}\n"
    limit = sbmlvax.evaluate(load(), "best").value("cases_North") - 200
    plan = sbmlvax.evaluate(load(fair, limit=limit), "fair")
    gain = cases(load(fair, limit=limit - 5), "fair") - cases(load(fair, limit=limit + 5), "fair")
    assert gain > 0 and worth(plan, "looser_cases_North") == pytest.approx(gain / 10, rel=0.03)
    assert 0 <= worth(plan, "reshuffle") < 1e-3 * plan.value("cases_total")
