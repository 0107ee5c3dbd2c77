"""Teams that finish a place and move on. A warning that a test does not expect fails it."""

import itertools
import random

import numpy as np
import pytest
from campaigns import TEAMS, TWO, write_campaign
from scipy.integrate import solve_ivp
from support import a_sample

import sbmlvax
from sbmlvax import SbmlvaxError, SbmlvaxWarning
from sbmlvax.results.planning import Planning
from sbmlvax.results.questions import answers
from sbmlvax.results.records import Task
from sbmlvax.results.reruns import with_a_smaller_guess
from sbmlvax.results.session import Session

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


@pytest.fixture
def load(tmp_path):
    return lambda *given, **keys: sbmlvax.load(write_campaign(tmp_path, *given, **keys))


def test_the_calendar_of_two_places_and_what_it_does(load):
    plan = sbmlvax.evaluate(load(*TWO, {"given": {"campaign": ["A", "B"]}}, euler_step=1 / 128), "given")
    assert plan.campaign.iloc[:, 2:9].to_numpy().tolist() == [
        ["A", "2027-02-15", "2027-02-23", 40, 90_000, 105_890, 10_589],
        ["B", "2027-02-26", "2027-03-03", 40, 54_000, 63_530, 6_353],
    ]
    assert plan.value("doses_given") == pytest.approx(144_000)

    def cases(size, beta, first, last):
        def slopes(time, state):
            s, i, r, _ = state
            each = (first <= time < last) * 0.9 * size / (last - first) / (s + i + r)
            return [
                -beta * s * i / size - each * s,
                beta * s * i / size - (each + 0.125) * i,
                i / 8 - each * r,
                beta * s * i / size,
            ]

        return solve_ivp(slopes, (0, 120), [size - 20, 20, 0, 0], rtol=1e-9, max_step=0.25).y[3, -1]

    assert plan.value("harm") == pytest.approx(cases(1e5, 0.16, 14, 23) + cases(6e4, 0.24, 25, 31), rel=5e-3)


def test_other_policies_have_the_same_teams_and_wastage(load):
    plan = sbmlvax.evaluate(load(*TWO, {}, supply={"stockpile": 100_000}), "pro_rata")
    assert plan.value("doses_given") == pytest.approx(85_000)
    vaccinated = plan.curves.set_index("time").V
    assert (vaccinated[14], vaccinated[17]) == pytest.approx((0, 30_000))


@pytest.mark.parametrize("seed", range(6))
def test_no_team_is_in_two_places_and_no_dose_is_used_before_it_arrives(load, write, seed):
    pick = random.Random(seed)
    sizes = {name: pick.randrange(5_000, 60_000) for name in "ABCDE"}
    deliveries = {day: pick.randrange(10_000, 70_000) for day in (0, 20, 45)}
    write("d.csv", "time,doses\n" + "".join(f"{day},{doses}\n" for day, doses in deliveries.items()))
    route, teams = pick.sample(list(sizes), 5), TEAMS | {"parties": 1 + seed % 3, "lead_time": seed}
    study = load(
        sizes, dict.fromkeys(sizes, 0.15), {"p": {"campaign": route}}, supply={"table": "d.csv"}, campaign=teams
    )
    plan = sbmlvax.evaluate(study, "p")
    visits = plan.campaign
    for day in range(120):
        assert visits.query("start <= @day < end + 2").teams.sum() <= 40
        assert visits.query("start <= @day").doses.sum() <= sum(n for at, n in deliveries.items() if at < day)
    assert (visits.people <= visits.teams * 250 * (visits.end - visits.start)).all() and visits.start.min() >= seed
    assert plan.value("doses_given") == pytest.approx(visits.people.sum(), abs=3)
    needed = sum(10 * np.ceil(0.9 * size / 8.5) for size in sizes.values())
    assert visits.doses.sum() == pytest.approx(min(needed, sum(deliveries.values())), abs=10)


@pytest.mark.parametrize("seed", a_sample(range(3), quick=[0]))
def test_the_best_campaign_is_the_best_of_all_720_orders(load, seed):
    pick = random.Random(seed)
    sizes = {name: pick.randrange(10_000, 70_000) for name in "ABCDEF"}
    betas = {name: pick.uniform(0.14, 0.3) for name in sizes}
    study = load(sizes, betas, {"best": {"optimise": "campaign"}})
    plan = sbmlvax.optimise(study, "best", starts=2)
    orders = {"".join(order): {"campaign": list(order)} for order in itertools.permutations(sizes)}
    session = load(sizes, betas, orders)._session
    posed = (session.pose(Task("euler", "baseline", name)) for name in orders)
    lowest = min(session.runner().outcomes(one)[0] for one in posed)
    assert plan.value("harm") == pytest.approx(lowest, rel=1e-9)
    assert plan.value("doses_given") == pytest.approx(plan.campaign.people.sum(), abs=3)


def test_the_best_campaign_chooses_the_ages(load):
    sizes, ages = dict.fromkeys("ABCDEFGH", 10_000), {"0-4": 0.03, "5-14": 0.0001, "15+": 0.0001}
    study = load(
        sizes, dict.fromkeys(sizes, 0.2), {"best": {"optimise": "campaign"}}, ages=ages, supply={"stockpile": 84_720}
    )
    visits = sbmlvax.optimise(study, "best", starts=2).campaign
    assert set(visits.ages) == {"0-4"} and len(visits) == 8


def test_a_model_that_doses_only_the_susceptible_is_refused(load):
    study = load(TWO[0], {"A": 0.6, "B": 0.6}, {"p": {"campaign": ["A", "B"]}}, takers=["S"])
    with pytest.raises(SbmlvaxError, match="more people than the model has"):
        sbmlvax.evaluate(study, "p")


@pytest.mark.parametrize(
    ("keys", "route", "words"),
    [({"coverage": 90}, ["A"], "0.9 is for 90%"), ({"teams": 2.5}, ["A"], "whole number"), ({}, ["A", "A"], "twice")],
)
def test_impossible_campaigns_are_refused(load, keys, route, words):
    with pytest.raises(SbmlvaxError, match=words):
        load(*TWO, {"p": {"campaign": route}}, campaign=TEAMS | keys)


def test_a_visit_leaves_out_those_whom_the_history_has_vaccinated(load, write):
    write("h.csv", "start,end,zone,doses\n0,10,A,40000\n")
    study = load(*TWO, {"p": {"campaign": ["A", "B"]}}, today=10, history="h.csv")
    assert sbmlvax.evaluate(study, "p").campaign.people.tolist() == [50_000, 54_000]


def test_numbered_places_are_no_ages(load):
    sizes = {"1": 9000, "2": 5000}
    study = load(sizes, dict.fromkeys(sizes, 0.2), {"p": {"campaign": ["2", "1"]}}, ages={"0-4": 1, "5+": 1})
    assert sbmlvax.evaluate(study, "p").campaign.group.tolist() == ["2", "1"]


def test_a_steady_supply_is_used_as_it_comes(load):
    visits = sbmlvax.evaluate(load(*TWO, {"p": {"campaign": ["A", "B"]}}, supply={"rate": 700}), "p").campaign
    assert visits[["group", "start", "end", "doses"]].to_numpy().tolist() == [
        ["A", 14, 15, 14 * 700],
        ["A", 15, 120, 105 * 700],
    ]


def test_one_calendar_is_refused_for_draws_of_the_teams_pace(load):
    keys = {"parameters": {"pace": 250}, "uncertainty": {"parameters": {"pace": {"uniform": [100, 300]}}}}
    with pytest.raises(SbmlvaxError, match="is one calendar"):
        load(*TWO, {"best": {"optimise": "campaign"}}, campaign=TEAMS | {"per_team_day": "pace"}, **keys)


GIVEN = {"given": {"campaign": ["B", "A"]}, "idle": {"rule": "none"}}


def gain(study):
    return sbmlvax.evaluate(study, "idle").value("harm") - sbmlvax.evaluate(study, "given").value("harm")


def answer(tmp_path, question):
    return [own for own in answers(Session(tmp_path / "s.yaml")) if own.question == question]


@pytest.mark.parametrize(("key", "usual", "part"), [("stockpile", 200_000, 0.01), ("rate", 400, 0.98)])
def test_an_aim_far_from_the_studys_supply_is_found_to_two_percent(load, tmp_path, key, usual, part):
    aim = part * gain(load(*TWO, GIVEN))
    load(*TWO, GIVEN, supply={key: usual}, questions={"aim": aim})
    (found,) = answer(tmp_path, "aim")
    amount = found.value / (119 if key == "rate" else 1)  # what comes on the last day cannot be used
    assert not usual / 4 < amount < 2 * usual
    assert gain(load(*TWO, GIVEN, supply={key: 0.97 * amount})) < aim <= gain(load(*TWO, GIVEN, supply={key: amount}))


def test_each_draw_of_a_listed_campaign_has_its_own_calendar(load, tmp_path):
    keys = {"campaign": TEAMS | {"per_team_day": "pace"}, "questions": {"supply": [200_000]}}
    load(*TWO, GIVEN, parameters={"pace": 250}, uncertainty={"parameters": {"pace": {"uniform": [30, 60]}}}, **keys)
    (found,) = answer(tmp_path, "supply")
    slow, fast = (gain(load(*TWO, GIVEN, parameters={"pace": pace}, **keys)) for pace in (30, 60))
    assert slow < found.low < found.value < found.high < fast


def test_a_guess_about_the_teams_moves_the_best_campaigns_calendar(load, tmp_path):
    keys = {"campaign": TEAMS | {"per_team_day": "pace"}, "compare_with": "idle"}
    load(*TWO, {"best": {"optimise": "campaign"}, "idle": {"rule": "none"}}, parameters={"pace": 100}, **keys)
    session = Session(tmp_path / "s.yaml")
    search = Planning(session, Task("euler", "baseline", "best"))
    session.adopt(search.conclude(search.run()))
    (rerun,) = with_a_smaller_guess(session, "pace", ["pace"])
    harm = [
        sbmlvax.evaluate(load(*TWO, GIVEN, parameters={"pace": p}, **keys), "given").value("harm") for p in (100, 80)
    ]
    assert rerun.after - rerun.before == pytest.approx(harm[1] - harm[0], rel=1e-6) != 0


def test_a_what_if_tells_of_a_stock_that_it_cannot_change(load):
    with pytest.warns(SbmlvaxWarning, match="leaves today's stock as it is"):
        load(*TWO, GIVEN, today=3, what_if={"policy": "given", "order": ["B"], "supply": 0.5})


@pytest.mark.parametrize(("left", "people"), [(290, [54_000]), (300, [54_000, 255])])
def test_the_last_vials_make_no_visit_for_less_than_one_teams_day(load, left, people):
    plan = sbmlvax.evaluate(load(*TWO, GIVEN, supply={"stockpile": 63_530 + left}), "given")
    assert plan.campaign.people.tolist() == people
