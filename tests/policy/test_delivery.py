"""Where the doses go, against amounts worked out by hand. Nobody is ill in this model."""

import numpy as np
import pytest
from support import run_exported

import sbmlvax
from sbmlvax.results.records import Task
from sbmlvax.run.export import policy_sbml

MODEL = """
axes: {region: [east, west], age: [20-64, 65+]}
compartments: {S: [region, age], V: [region, age], W: [region, age]}
parameters:
  size[region, age]: {east: {20-64: 4000, 65+: 1000}, west: {20-64: 3000, 65+: 2000}}
  doses[region, age]: 0
  again[region, age]: 0
initial: {S: size}
transitions:
  first: {from: S, to: V, doses: doses}
  second: {from: V, to: W, doses: again}
"""
STUDY = """
model: m.yaml
horizon: 50
methods: {method}
euler_step: 0.25
parameters:
  cap[region]: {{east: 20, west: 200}}
supply: {supply}
allocation: {{drives: doses, {allocation}}}
outcomes:
  waiting[region, age]: S
  done: sum(W)
policies:
  tested: {policy}
"""
GROUPS = ["east/20-64", "east/65+", "west/20-64", "west/65+"]
CASES = {
    "pro rata": ("{rate: 100}", "", "population", [2000, 500, 1500, 1000]),
    "even, and one group runs out": ("{rate: 100}", "", "even", [1250, 1000, 1250, 1250]),
    "overflow": ("{rate: 100}", "overflow: true", "{shares: {east/65+: 0.5, west/65+: 0.1}}", None),
    "oldest first": ("{rate: 100}", "", "oldest_first", [2000 * 4 / 7, 1000, 2000 * 3 / 7, 2000]),
    "an order": ("{rate: 100}", "", "{priority: [west/65+, east/20-64]}", [3000, 0, 0, 2000]),
    "an order with a cap": (
        "{rate: 100}",
        "",
        "{priority: [east/20-64, west/20-64], max_share: {east/20-64: 0.6}}",
        [3000, 0, 2000, 0],
    ),
    "floors": ("{rate: 100}", "", "{shares: {east/20-64: 1}, min_share: 0.1}", [3500, 500, 500, 500]),
    "a region's capacity": ("{rate: 100}", "capacity: cap, overflow: false", "population", [800, 200, 1500, 1000]),
    "hesitancy": ("{rate: 100}", "max_doses: 0.3 * size", "population", [1200, 300, 900, 600]),
    "a store": ("{stockpile: 1200}", "capacity: 10", "even", [300] * 4),
    "a late delivery carries over": (
        "{table: late.csv, carry_over: true}",
        "capacity: 10",
        "even",
        [200] * 4,
    ),
    "and is lost without that": ("{table: late.csv}", "capacity: 10", "even", [10] * 4),
    "weights": ("{rate: 100}", "", "{rule: S}", [2000, 500, 1500, 1000]),
    "a table": ("{rate: 100}", "", "{schedule: plan.csv}", [2000, 0, 1500, 0]),
    "a pulse": ("{stockpile: 6000}", "pulse: 12.5", "even", [1500, 1000, 1500, 1500]),
    "a pulse at the start": ("{stockpile: 1000}", "pulse: 0", "population", [400, 100, 300, 200]),
}


def load(write, supply, allocation, policy, method="euler"):
    write("m.yaml", MODEL)
    write("late.csv", "start,end,doses\n0,30,0\n30,31,5000\n31,50,0\n")
    write("plan.csv", "group,start,end,share\neast/20-64,0,20,1\nwest/20-64,20,50,0.5\n")
    allocation = allocation if "second_dose" in allocation else f"not_decided: second, {allocation}"
    return sbmlvax.load(
        write("s.yaml", STUDY.format(supply=supply, allocation=allocation, policy=policy, method=method))
    )


@pytest.mark.filterwarnings("ignore:The tau-leap's step")
@pytest.mark.parametrize("name", CASES)
def test_doses_by_hand_in_euler_steps_in_the_exported_sbml_and_by_chance(write, name):
    *parts, expected = CASES[name]
    study = load(write, *parts)
    plan = sbmlvax.evaluate(study, "tested")
    given = [plan.value(f"doses_given_{group}") for group in GROUPS]
    if expected is None:
        assert given[1] == pytest.approx(1000) and sum(given) == pytest.approx(3000)
    else:
        assert given == pytest.approx(expected, abs=1e-6)
    assert plan.allocation.groupby("group").doses_given.sum()[GROUPS].tolist() == pytest.approx(given, abs=1e-6)
    assert plan.value("doses_unused") == pytest.approx(plan.value("doses_supplied") - sum(given), abs=1e-6)

    session, task = study._session, Task("euler", "baseline", "tested")
    exported = write("e.xml", policy_sbml(session.runner(task.method), session.pose(task)))
    assert run_exported(exported, 50)["doses_given"] == pytest.approx(sum(given), abs=1e-2)

    runs = sbmlvax.validate(plan, runs=5).pivot(index="run", columns="quantity", values="value")
    assert (runs % 1 == 0).all(axis=None) and (runs.doses_unused >= 0).all()
    assert (runs.waiting_total + runs.doses_given == 10_000).all()
    assert runs.doses_given.tolist() == pytest.approx([sum(given)] * 5, abs=8)


def test_second_doses_have_first_call_on_the_same_supply(write):
    plan = sbmlvax.evaluate(load(write, "{rate: 100}", "second_dose: again", "population"), "tested")
    by_kind = plan.allocation.groupby("vaccine").doses_given.sum()
    assert by_kind.tolist() == pytest.approx([2500, 2500], abs=25) and by_kind.sum() == pytest.approx(5000)
    assert plan.value("done") == pytest.approx(by_kind.iloc[1])


@pytest.mark.parametrize(
    ("supply", "allocation", "policy", "message"),
    [
        ("{rate: 100}", "", "{shares: {east: 0.7, west: 0.7}}", "add up to at most 1"),
        ("{rate: 100}", "", "{shares: {north: 1}}", "'north' names no single group"),
        ("{rate: 100}", "", "{rule: even, min_share: 0.3}", "minimum shares add up to 1.2"),
        ("{rate: -1}", "", "even", "0 or more"),
        ("{rate: 2 * time}", "", "even", "must be constant"),
        ("{stockpile: 5}", "pulse: 60", "even", "between time 0 and the horizon"),
        ("{rate: 100}", "", "{rule: even, starts: 3}", "belongs to an optimised policy"),
        (
            "{rate: 100}",
            "",
            "{optimise: stepwise, constraints: {wating: {at_most: 1}}}",
            "'wating' is not an outcome",
        ),
    ],
)
def test_mistakes_are_errors_with_a_line(write, supply, allocation, policy, message):
    with pytest.raises(sbmlvax.SbmlvaxError, match=rf"s.yaml, line \d+: .*{message}"):
        load(write, supply, allocation, policy)


def test_dated_deliveries_and_a_gap_in_them(write):
    write("dated.csv", "Start;End;Doses\n01.03.2021;10.03.2021;1000\n21.03.2021;19.04.2021;600\n")
    with pytest.warns(sbmlvax.SbmlvaxWarning, match="no delivery of 'vaccine' for 10 of the 50"):
        plan = sbmlvax.evaluate(load(write, "{table: dated.csv}", "", "population"), "tested")
    by_period = plan.allocation.groupby(["start", "end"]).doses_given.sum()
    assert np.array(by_period.index.tolist()).tolist() == [[0, 10], [10, 20], [20, 50]]
    assert by_period.tolist() == pytest.approx([1000, 0, 600])
