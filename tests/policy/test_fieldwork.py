"""Campaigns as they are run: late doses, closed places, rounds and repeats. The calendars are worked out by hand."""

import itertools
import random

import pytest
from campaigns import LEAKS, TEAMS, TWO, planned, write_campaign
from scipy.integrate import solve_ivp
from support import a_sample

import sbmlvax
from sbmlvax import SbmlvaxError
from sbmlvax.policy.change import Change, Stop

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")
A_THEN_B = {"p": {"campaign": ["A", "B"]}}
ROUNDS = TEAMS | {"rounds": 2, "between_rounds": 14, "dropout": 0.1}


@pytest.fixture
def plan(tmp_path):
    def evaluated(policies=A_THEN_B, places=TWO, **keys):
        return sbmlvax.evaluate(sbmlvax.load(write_campaign(tmp_path, *places, policies, **keys)), next(iter(policies)))

    return evaluated


def rows(plan, *more):
    return plan.campaign[["group", "start", "end", "people", "doses", *more]].to_numpy().tolist()


def test_a_visit_uses_the_doses_in_store_and_goes_on_after_a_delivery(plan, write):
    write("d.csv", "time,doses\n60,30000\n")
    found = plan(supply={"stockpile": 80_000, "table": "d.csv"})
    assert rows(found, "is_whole") == [
        ["A", 14, 21, 68_000, 80_000, False],
        ["A", 61, 64, 22_000, 25_890, True],
        ["B", 66, 67, 3_493, 4_110, False],
    ]


def test_a_delivery_that_comes_in_time_does_not_break_the_visit(plan, write):
    write("d.csv", "time,doses\n18,30000\n")
    assert rows(plan(supply={"stockpile": 80_000, "table": "d.csv"}))[0] == ["A", 14, 23, 90_000, 105_890]


def test_teams_may_serve_part_of_a_place_and_come_back(plan):
    found = plan({"p": {"campaign": [{"visit": "A", "part": 0.5}, "B", "A"]}})
    assert [row[:4] for row in rows(found)] == [["A", 14, 19, 45_000], ["B", 21, 27, 54_000], ["A", 29, 34, 45_000]]


@pytest.mark.parametrize(
    ("closed", "expected"),
    [
        (["A"], [["B", 14, 20, 54_000]]),
        ("a", [["B", 14, 20, 54_000]]),
        ([{"place": "A", "until": "2027-03-02"}], [["B", 14, 20, 54_000], ["A", 30, 39, 90_000]]),
        (
            [{"place": "A", "from": "2027-02-19", "until": "2027-02-21"}],
            [["A", 14, 18, 40_000], ["B", 20, 26, 54_000], ["A", 28, 33, 50_000]],
        ),
    ],
)
def test_no_team_works_in_a_closed_place(plan, closed, expected):
    assert [row[:4] for row in rows(plan(campaign=TEAMS | {"closed": closed}))] == expected


def test_a_closed_place_gets_nothing_from_the_search_or_from_pro_rata(plan):
    keys = {"campaign": TEAMS | {"closed": ["B"]}}
    assert set(plan({"p": {"optimise": "campaign"}}, **keys).campaign.group) == {"A"}
    assert plan({"p": "population"}, **keys).value("doses_given_B") == 0


def test_a_place_has_its_own_pace_and_coverage(plan):
    own = {"pace[zone]": {"A": 250, "B": 50}, "reached[zone]": {"A": 0.5, "B": 0.9}}
    found = plan(parameters=own, campaign=TEAMS | {"per_team_day": "pace", "coverage": "reached"})
    assert [row[:4] for row in rows(found)] == [["A", 14, 19, 50_000], ["B", 21, 48, 54_000]]


def test_a_lot_is_used_only_until_it_expires(plan, write):
    write("d.csv", "date,doses,expires\n2027-02-01,150000,2027-02-18\n2027-02-02,40000,2027-12-31\n")
    found = plan(supply={"table": "d.csv"})
    assert rows(found) == [["A", 14, 18, 40_000, 47_060], ["A", 18, 22, 34_000, 40_000]]
    assert found.value("doses_expired") == pytest.approx(150_000 - 40_000 / 0.85, rel=1e-6)


@pytest.mark.parametrize(
    ("expires", "closed"), [("2027-03-10", []), ("2027-03-20", [{"place": "A", "from": 30, "until": 55}])]
)
def test_a_lot_that_expires_early_takes_nothing_from_a_second_round(plan, write, expires, closed):
    write("d.csv", f"date,doses,expires\n2027-02-01,300000,{expires}\n2027-02-01,300000,2027-12-31\n")
    keys = {"two_doses": True, "campaign": ROUNDS | {"closed": closed}, "supply": {"table": "d.csv"}}
    assert plan({"p": {"campaign": ["A"]}}, **keys).campaign.people.tolist() == [90_000, 81_000]


def test_a_counted_stock_keeps_the_expiry_of_its_lots(plan, write):
    write("d.csv", "date,doses,expires\n2027-02-01,150000,2027-02-28\n")
    found = plan(supply={"table": "d.csv", "in_store": 120_000}, today="2027-02-11")
    assert rows(found) == [["A", 24, 28, 40_000, 47_060]]


def test_a_repeat_visit_orders_doses_for_everyone_and_protects_only_the_others(plan, write):
    write("h.csv", "start,end,zone,doses\n0,10,A,40000\n")
    found = plan({"p": {"campaign": ["A"]}}, today=30, history="h.csv", supply={"in_store": 200_000})
    assert rows(found) == [["A", 44, 53, 90_000, 105_890]]
    assert found.value("doses_given") == pytest.approx(40_000 + 0.9 * 60_000)


def test_a_repeat_visit_in_the_history_is_not_more_people_than_there_are(plan, write):
    write("h.csv", "start,end,zone,doses\n0,10,A,80000\n25,30,A,50000\n")
    found = plan({"p": {"campaign": ["A"]}}, today=30, history="h.csv", supply={"in_store": 200_000})
    assert found.campaign.people.tolist() == [40_000]
    assert found.value("doses_given") == pytest.approx(80_000 + 0.9 * 20_000)


def test_two_rounds_by_hand(plan):
    found = plan(two_doses=True, campaign=ROUNDS, supply={"stockpile": 400_000}, euler_step=1 / 64)
    assert rows(found, "round") == [
        ["A", 14, 23, 90_000, 105_890, 1],
        ["B", 25, 31, 54_000, 63_530, 1],
        ["A", 37, 46, 81_000, 95_300, 2],
        ["B", 48, 53, 48_600, 57_180, 2],
    ]
    assert found.value("doses_given") == pytest.approx(1.9 * 144_000, rel=1e-3)

    def cases(size, beta, first, second):
        def slopes(time, state):
            s, i, r, v, w, p, _ = state
            one = (first[0] <= time < first[1]) * 0.9 * size / (first[1] - first[0]) / (s + i + r)
            two = (second[0] <= time < second[1]) * 0.81 * size / (second[1] - second[0]) / max(v + p, 1)
            new = [beta * i / size * people for people in (s, LEAKS[0] * v, LEAKS[1] * w)]
            of_i, of_v = sum(new) - (0.125 + one) * i, one * s - new[1] - two * v
            return [-new[0] - one * s, of_i, i / 8 - one * r, of_v, two * v - new[2], one * (i + r) - two * p, sum(new)]

        return solve_ivp(slopes, (0, 120), [size - 20, 20, 0, 0, 0, 0, 0], rtol=1e-9, max_step=0.25).y[-1, -1]

    expected = cases(1e5, 0.16, (14, 23), (37, 46)) + cases(6e4, 0.24, (25, 31), (48, 53))
    assert found.value("harm") == pytest.approx(expected, rel=0.01)


def test_the_doses_of_a_second_round_are_put_aside(plan):
    found = plan(two_doses=True, campaign=ROUNDS, supply={"stockpile": 239_190})  # A twice, and 38,000 more
    assert [row[:1] + row[3:] for row in rows(found, "round")] == [
        ["A", 90_000, 105_890, 1],
        ["B", 17_000, 20_000, 1],
        ["A", 81_000, 95_300, 2],
        ["B", 15_300, 18_000, 2],
    ]


def test_a_second_round_follows_a_first_that_the_history_gave(plan, write):
    write("h.csv", "start,end,zone,doses\n0,9,A,88000\n")
    keys = {"today": 12, "history": "h.csv", "supply": {"in_store": 100_000}, "two_doses": True}
    found = plan(campaign=ROUNDS | {"lead_time": 0}, **keys)
    assert rows(found, "round")[1] == ["A", 23, 31, 79_200, 93_180, 2]
    assert found.campaign.query("group == 'B'").doses.sum() == pytest.approx(100_000 - 93_180, abs=10)


def test_no_later_dose_is_given_outside_a_round(plan):
    found = plan({"p": {"campaign": ["A"], "rounds": 1}}, two_doses=True, campaign=ROUNDS)
    assert found.value("doses_given") == pytest.approx(90_000)


@pytest.mark.parametrize("seed", a_sample(range(4), quick=[0]))
def test_the_best_choice_of_one_or_two_doses_is_the_best_of_all(tmp_path, seed):
    pick = random.Random(seed)
    sizes = {name: pick.randrange(10_000, 50_000) for name in "ABCDE"}
    betas = {name: pick.choice([0.16, 0.3]) + pick.uniform(0, 0.04) for name in sizes}
    keys = {"two_doses": True, "campaign": ROUNDS, "supply": {"stockpile": round(1.3 * sum(sizes.values()))}}
    session, task = planned(write_campaign(tmp_path, sizes, betas, {"best": {"optimise": "campaign"}}, **keys))
    best, runner = session.fixed(task), session.runner()

    def harm(route):
        return runner.outcomes(runner.pose(best, "baseline", change=Change(route=route)))[0]

    choices = (map(Stop, [(0,), (1,), (2,), (3,), (4,)], rounds) for rounds in itertools.product([1, 2], repeat=5))
    lowest = min(harm(route) for stops in choices for route in itertools.permutations(stops))
    assert 0.99 * lowest < harm(best.route) <= lowest * (1 + 1e-9)
    assert {stop.rounds for stop in best.route} == {1, 2}


def test_ages_that_the_model_treats_alike_are_vaccinated_together(plan):
    sizes, ages = dict.fromkeys("ABCD", 20_000), {"0-4": 1, "5-14": 1, "15+": 1}
    keys = {"ages": ages, "supply": {"stockpile": 110_000}}
    found = plan({"p": {"optimise": "campaign"}}, (sizes, dict.fromkeys(sizes, 0.17)), **keys)
    assert set(found.campaign.ages) == {"0-4, 5-14, 15+"}


def test_teams_come_back_for_older_ages_once_the_youngest_are_served_everywhere(plan):
    sizes, ages = dict.fromkeys("ABC", 40_000), {"0-4": 1, "5+": 0.05}
    found = plan({"p": {"optimise": "campaign"}}, (sizes, dict.fromkeys(sizes, 0.25)), ages=ages, supply={"rate": 9e4})
    assert found.campaign.ages.tolist()[:2] == ["0-4"] * 2 and found.campaign.people.sum() == 6 * 36_000


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"campaign": ROUNDS}, "need a course of as many doses"),
        ({"campaign": TEAMS | {"rounds": 2}, "two_doses": True}, "give between_rounds"),
        ({"campaign": ROUNDS | {"between_rounds": 0, "teams": 400, "move_time": 0}, "two_doses": True}, "due then"),
        ({"campaign": TEAMS | {"closed": ["C"]}}, "'C' names no single group"),
        ({"campaign": TEAMS | {"closed": [{"place": "A", "from": 9, "until": 5}]}}, "open again before it closes"),
        ({"campaign": TEAMS | {"closed": ["A/0-4"]}, "ages": {"0-4": 1, "5+": 1}}, "not one whole place"),
        ({"policies": {"p": {"campaign": ["A"], "rounds": 2}}}, "more than the campaign's"),
    ],
)
def test_impossible_rounds_and_closures_are_refused(plan, keys, words):
    with pytest.raises(SbmlvaxError, match=words):
        plan(**keys)
