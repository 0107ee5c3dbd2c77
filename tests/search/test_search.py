import itertools

import numpy as np
import pytest
from support import SIR, SIR_STUDY

import sbmlvax
from sbmlvax.inputs.errors import SolverError
from sbmlvax.results.planning import Planning
from sbmlvax.results.records import Task
from sbmlvax.search.goal import Penalty
from sbmlvax.search.problem import Problem
from sbmlvax.search.risk import soft_tail_mean, tail_mean

PEAK = SIR_STUDY.replace("I + R\n", "I + R\n  peak[town]: {peak: I}\n")
DRAWS = "uncertainty: {optimise_on: 12, judge_on: 20, parameters: {'beta[North]': {uniform: [0.2, 0.4]}}}\n"


@pytest.fixture
def load(write):
    def load_study(text=SIR_STUDY, model=SIR):
        write("sir.yaml", model)
        return sbmlvax.load(write("study.yaml", text))

    return load_study


def test_the_search_is_no_worse_than_a_grid(load):
    grid = list(itertools.product(np.linspace(0, 1, 6).tolist(), repeat=2))
    study = load(
        SIR_STUDY.replace("periods: 4", "periods: 2")
        + "".join(f"  g{i}: {{shares: {{North: {list(s)}, South: rest}}}}\n" for i, s in enumerate(grid))
    )
    best = min(sbmlvax.evaluate(study, f"g{i}").value("cases_total") for i in range(len(grid)))
    unaided = load(SIR_STUDY.replace("periods: 4", "periods: 2").replace("starts: 4", "starts: 2"))
    assert best - 30 < sbmlvax.optimise(unaided, "best").value("cases_total") <= best + 1e-6


def test_limits_on_each_group_and_on_a_peak_hold_and_bind(load):
    study = load(
        PEAK.replace("periods: 4", "periods: 10")
        + "  fair: {optimise: stepwise, periods: 10,"
        + " constraints: {cases: {no_worse_than: pro_rata, by_at_most: -25}}}\n"
        + "  calm: {optimise: stepwise, constraints: {'peak[North]': {no_worse_than: pro_rata, by_at_most: -100}}}\n"
        + "  flat: {optimise: stepwise, objective: peak_North}\n"
        + "  north: {shares: {North: 1}}\n"
    )
    rata, best, fair, calm, flat, north = (
        sbmlvax.evaluate(study, p) for p in ("pro_rata", "best", "fair", "calm", "flat", "north")
    )
    assert max(fair.value(q) - rata.value(q) for q in ("cases_North", "cases_South")) == pytest.approx(
        -25.005, abs=0.0051
    )
    assert best.value("cases_total") < fair.value("cases_total") < rata.value("cases_total")
    assert calm.value("peak_North") <= rata.value("peak_North") - 100 + 1e-4
    assert flat.value("peak_North") == pytest.approx(north.value("peak_North"), rel=1e-4)


def test_a_plan_with_a_store_keeps_every_limit_and_beats_the_rules(load, write):
    write("supply.csv", "start,end,doses\n0,10,300\n10,20,3000\n20,60,0\n")
    limits = "supply: {table: supply.csv, carry_over: true}\nallocation: {capacity: 0.02 * size}"
    text = SIR_STUDY.replace("supply: {rate: 80}", limits).replace("periods: 4", "periods: 6, min_share: 0.1")
    study = load(
        text
        + "  fair: {optimise: stepwise, constraints: {cases: {no_worse_than: pro_rata}}}\n"
        + "  susceptibles: {rule: susceptibles, min_share: 0.1}\n  incidence: {rule: incidence, min_share: 0.1}\n"
    )
    plan = sbmlvax.optimise(study, "best")
    given = plan.allocation.pivot(index="start", columns="group", values="doses_given")
    assert (given.sum(axis=1).cumsum() <= np.array([300, *[3300] * 5]) + 1e-6).all() and given.iloc[2].sum() > 500
    assert (given <= np.array([1200, 800]) + 1e-6).all(axis=None) and (
        np.array([30, 300]) - 1e-6 <= given.iloc[:2].T
    ).all(axis=None)
    assert all(
        plan.value("cases_total") < sbmlvax.evaluate(study, rule).value("cases_total")
        for rule in ("pro_rata", "susceptibles", "incidence")
    )
    assert (
        sbmlvax.optimise(study, "fair").value("cases_South")
        <= sbmlvax.evaluate(study, "pro_rata").value("cases_South") + 1e-4
    )


def test_no_feasible_plan_is_an_error(load):
    with pytest.raises(sbmlvax.SbmlvaxError, match=r"no feasible plan.*misses cases_total by"):
        sbmlvax.optimise(load(SIR_STUDY.replace("periods: 4", "constraints: {cases_total: {at_most: 10}}")), "best")


@pytest.mark.parametrize("all_fail", [False, True])
def test_failed_starts_are_recorded_and_all_failing_is_an_error(load, monkeypatch, all_fail):
    session = (study := load())._session
    made = Planning(session, Task("euler", "baseline", "best"))
    observe, doomed = Problem.observe, made.search.seeds[1][1]

    def failing(self, decisions):
        if all_fail or np.array_equal(decisions, doomed):
            raise SolverError("on purpose")
        return observe(self, decisions)

    monkeypatch.setattr("sbmlvax.api.Planning", lambda *_: made)
    monkeypatch.setattr(Problem, "observe", failing)
    if all_fail:
        with pytest.raises(sbmlvax.SbmlvaxError, match="all 4 starts failed, so there is no plan: on purpose"):
            sbmlvax.optimise(study, "best")
    else:
        with pytest.warns(sbmlvax.SbmlvaxWarning, match="of 4 starts failed"):
            starts = sbmlvax.optimise(study, "best").starts
        assert (starts.status[1], starts.error[1]) == ("failed", "on purpose")


@pytest.mark.parametrize(
    "keys",
    [
        "over: draws, risk: cvar, constraints: {cases: {no_worse_than: pro_rata, holds: 0.7}, "
        "peak: {at_most: 500, holds: on_average}}",
        "over: draws, risk: worst, constraints: {cases: {no_worse_than: pro_rata}, peak: {at_most: 500}}",
        "objective: {cases_total: 1, peak_North: 3}, max_share: 0.8, constraints: {cases_South: {at_least: 3000}}",
    ],
)
def test_the_merit_function_has_an_exact_gradient(load, keys):
    session = load(DRAWS + PEAK.replace("periods: 4", f"periods: 3, {keys}"))._session
    problem = Planning(session, Task("euler", "baseline", "best")).problem
    point, penalty = (
        np.random.default_rng(2).uniform(0.4, 0.9, len(problem.decisions.lower)),
        Penalty(np.empty(0), 3.0, 0.0, 0.05),
    )

    def merit(decisions):
        return problem.goal.merit(problem.observe(decisions), penalty)

    expected = [(merit(point + nudge)[0] - merit(point - nudge)[0]) / 2e-6 for nudge in 1e-6 * np.eye(len(point))]
    assert problem.pull(point, merit(point)[1]) == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("tail", "expected"), [(1, 2.5), (0.5, 3.5), (0.375, 11 / 3), (0, 4)])
def test_the_mean_of_the_worst_share(tail, expected):
    values = np.array([3.0, 1, 4, 2])
    bound, weights = soft_tail_mean(values, tail, 1e-4)
    assert tail_mean(values, tail) == pytest.approx(expected)
    assert expected - 1e-12 <= bound < expected + 1e-3 and weights.sum() == pytest.approx(1)


@pytest.mark.long
def test_a_model_that_the_kernel_cannot_take_is_searched_by_amici(load):
    model = SIR.replace("beta * I", "beta * (1 - 0.3 * caution) * I") + "switches: {caution: {when: sum(I) >= 400}}\n"
    study = load(SIR_STUDY.replace("methods: euler", "").replace("starts: 4", "starts: 2"), model)
    with pytest.warns(sbmlvax.SbmlvaxWarning, match="search ran on AMICI"):
        plan = sbmlvax.optimise(study, "best")
    assert plan.value("cases_total") < sbmlvax.evaluate(study, "pro_rata").value("cases_total") - 10


def test_a_references_own_error_does_not_send_a_search_with_a_tiny_gain_to_amici(write, monkeypatch):
    """A run by `rk4` is settled to far more than a thousandth of such a gain, and errs by more for some plans."""
    exact = Problem.reference
    monkeypatch.setattr(Problem, "reference", lambda self, x, *count: exact(self, x, *count) * (1 + 1e-5 * x.mean()))
    write("sir.yaml", SIR)
    text = "model: sir.yaml\nhorizon: 60\nsupply: {rate: 0.01}\noutcomes: {cases: sum(I + R)}\nmethods: rk4\n"
    study = sbmlvax.load(write("s.yaml", text + "engine: kernel\npolicies: {best: {optimise: stepwise, periods: 2}}"))
    assert sbmlvax.optimise(study, "best", starts=1).value("cases") <= sbmlvax.evaluate(study, "pro_rata").value(
        "cases"
    )
