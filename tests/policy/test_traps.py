"""Studies that could give a wrong number in silence. Each gives the right one, a warning or an error."""

import pytest
from support import SIR, SIR_STUDY

import sbmlvax
from sbmlvax.results.evaluate import facts_of, judge

FIXED = SIR_STUDY.replace("  best: {optimise: stepwise, periods: 4}\n", "  even: even\n")
DERIVED = SIR.replace("beta * I", "now * I").replace(
    "  gamma: 0.1", "  gamma: 0.1\n  k: 0\n  now[town]: beta * (1 - k)"
)
CONTROL = FIXED.replace("I + R\n", "I + R\n  cost: {integral: k}\n") + "controls: {k: {min: 0, max: 1}}\n"


@pytest.fixture
def load(write):
    def load_study(text, model=SIR):
        write("sir.yaml", model)
        return sbmlvax.load(write("study.yaml", text))

    return load_study


@pytest.mark.parametrize(
    ("text", "model", "message"),
    [
        (CONTROL.replace("rate: 80", "rate: 80 * (1 + k)"), DERIVED, "cannot depend on what a policy decides"),
        (
            FIXED.replace("I + R", "sum(I + X)").replace("[town]", ""),
            SIR.replace("{S:", "{X: , S:", 1),
            "count 'X' once for each town",
        ),
        (
            FIXED + "grids: [{factors: [{a: {gamma: 2 * gamma}}, {b: {gamma: gamma / 3}}]}]",
            SIR,
            "change the same value",
        ),
        (FIXED + "set: {gamma: 1.2}", SIR.replace("doses: doses", "doses: doses, efficacy: gamma"), "between 0 and 1"),
        (FIXED + "  two: {shares: {North: rest, South: rest}}", SIR, "only one entry can have the rest"),
        (FIXED + "  less: {rule: -S}", SIR, "weights must be 0 or more"),
        (FIXED + "time_unit: week", SIR, "the model's is day"),
        (FIXED, SIR + "integrals: {C: 1}\nswitches: {on: {when: C <= 9, width: 1}}", "a rising quantity"),
    ],
    ids=range(8),
)
@pytest.mark.filterwarnings("ignore::sbmlvax.SbmlvaxWarning")
def test_errors(load, text, model, message):
    with pytest.raises(sbmlvax.SbmlvaxError, match=message):
        load(text, model)


def test_a_control_that_acts_only_on_the_start_must_be_steady(load):
    assert load(CONTROL.replace("even: even", "even: {rule: even, controls: {k: 0.5}}"), DERIVED)
    with pytest.raises(sbmlvax.SbmlvaxError, match=r"now\[North\].*only its first period"):
        load(CONTROL.replace("even: even", "even: {rule: even, controls: {k: [0.5, 0]}}"), DERIVED)


def test_periods_between_euler_steps_are_told_of(load):
    with pytest.warns(sbmlvax.SbmlvaxWarning, match="between two Euler steps"):
        load(FIXED + "  cut: {rule: even, periods: 7}", DERIVED)


def test_a_policys_changes_apply_to_each_draw(load):
    draws = "uncertainty: {judge_on: 2, parameters: {gamma: {uniform: [0.1, 0.1000001]}}}"
    study = load(FIXED + "  cure: {rule: even, set: {gamma: 2 * gamma}}\n" + draws)
    found = judge(study._session, range(1))[-1].values[0, -1]
    assert found == pytest.approx(sbmlvax.evaluate(study, "cure").value("cases_total"), rel=1e-4)


def test_under_18_is_younger_than_18_to_64(load):
    model = SIR.replace("town", "age").replace("North", '"<18"').replace("South", "18-64")
    study = load(FIXED.replace("town", "age").replace("horizon: 60", "horizon: 10") + "  old: oldest_first", model)
    assert sbmlvax.evaluate(study, "old").value("doses_given_18-64") == pytest.approx(800)


def test_a_list_of_shares_follows_the_supplys_periods(load, write):
    write("supply.csv", "start,end,doses\n0,10,500\n10,60,500\n")
    study = load(FIXED.replace("rate: 80", "table: supply.csv") + "  two: {shares: {North: [1, 0], South: rest}}")
    assert sbmlvax.evaluate(study, "two").value("doses_given_North") == pytest.approx(500)


def test_a_reproduction_number_follows_derived_parameters(load):
    study = load(FIXED + "reproduction: {R0: {infected: I, at: {S: size, k: 0.5}}}", DERIVED)
    assert facts_of(study._session, "baseline")[0].value == pytest.approx(1.5)
