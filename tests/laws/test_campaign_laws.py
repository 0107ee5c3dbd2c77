"""Laws 17 and 19, and what every calendar must keep to, over generated campaigns."""

import os
import random
from dataclasses import dataclass, replace

import pandas as pd
import pytest
from campaigns import carried_out, planned, write_campaign

from sbmlvax.results.evaluate import evaluate
from sbmlvax.results.records import Issued, Work
from sbmlvax.results.tables import campaign, changes
from sbmlvax.study.signed import Signed, SignedVisit
from sbmlvax.workflow.signing import fieldwork_of

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")
SEEDS = pytest.mark.parametrize("seed", range(int(os.environ.get("SBMLVAX_STUDIES", "0")) // 20 or 8))
POLICIES = {"best": {"optimise": "campaign"}, "nothing": "none"}
SLACK = 3e-3  # of the gain: the search leaves a thousandth for a plainer calendar, and moves one stop at a time


@dataclass(frozen=True)
class Made:
    sizes: dict
    betas: dict
    terms: dict
    stock: float
    deliveries: tuple  # day and doses

    def write(self, folder, today=0, history=None):
        keys = {"supply": {"in_store" if today else "stockpile": self.stock}, "today": today}
        if self.deliveries:
            rows = "".join(f"{day},{doses}\n" for day, doses in self.deliveries)
            (folder / "d.csv").write_text("time,doses\n" + rows)
            keys["supply"]["table"] = "d.csv"
        if history is not None and len(history):
            history.to_csv(folder / "h.csv", index=False)
            keys["history"] = {"table": "h.csv", "columns": {"end": "end"}}
        two_doses = "rounds" in self.terms
        keys |= {"campaign": self.terms, "two_doses": two_doses, "compare_with": "nothing", "euler_step": 0.5}
        return write_campaign(folder, self.sizes, self.betas, POLICIES, **keys)


def generated(seed):
    pick = random.Random(f"campaign {seed}")
    sizes = {name: 1000 * pick.randrange(10, 70) for name in "ABCD"}
    terms = {"teams": pick.randrange(6, 30), "per_team_day": 250, "coverage": 0.8, "parties": pick.choice([1, 1, 2])}
    terms |= {"lead_time": pick.randrange(10), "move_time": pick.randrange(3), "vial": 10, "wastage": 0.1}
    if seed % 3 == 1:
        terms |= {"rounds": 2, "between_rounds": 14, "dropout": 0.15}
    if seed % 4 == 2:
        terms["closed"] = [{"place": pick.choice("ABCD"), "from": pick.randrange(15), "until": pick.randrange(16, 40)}]
    deliveries = tuple((pick.randrange(5, 70), 1000 * pick.randrange(3, 50)) for _ in range(seed % 2))
    betas = {name: pick.uniform(0.15, 0.26) for name in sizes}
    return Made(sizes, betas, terms, 100 * round(sum(sizes.values()) * pick.uniform(0.002, 0.009)), deliveries)


def calendar_of(session, task):
    work = Work(evaluations=[evaluate(session, task)])
    return campaign.tables(session, work)["campaign"], work


def gain(made, folder):
    session, task = planned(made.write(folder))
    check_the_calendar(made, calendar_of(session, task)[0])
    return session.loss(task, session.pose(session.baseline)) - session.loss(task, session.pose(task))


def check_the_calendar(made, visits):
    terms = made.terms
    daily = visits.doses / (visits.end - visits.start)
    for day in range(120):
        assert visits.query("start <= @day < end").teams.sum() <= terms["teams"]
        used = (daily * (visits.end.clip(upper=day + 1) - visits.start).clip(lower=0)).sum()
        assert used <= made.stock + sum(doses for at, doses in made.deliveries if at < day) + terms["vial"]
    assert (visits.people <= visits.teams * 250 * (visits.end - visits.start) + 1).all()
    for spell in terms.get("closed", ()):
        there = visits[visits.group == spell["place"]]
        assert ((there.end <= spell["from"]) | (there.start >= spell["until"])).all()
    for second in visits[visits["round"] == 2].itertuples():
        first = visits[(visits.group == second.group) & (visits["round"] == 1) & (visits.start < second.start)]
        assert second.start >= first.end.max() + 14 and second.people <= 0.85 * first.people.sum() + 2


@SEEDS
def test_more_doses_earlier_doses_or_more_teams_never_make_the_best_campaign_worse(seed, tmp_path):
    """Law 17."""
    made, pick = generated(seed), random.Random(seed)
    better = [
        replace(made, stock=made.stock + pick.choice([300, 2000, 30_000])),
        replace(made, deliveries=(*made.deliveries, (pick.randrange(71, 100), 5000))),
        replace(made, deliveries=tuple((day - 4, doses) for day, doses in made.deliveries)),
    ]
    if "closed" not in made.terms:  # more teams would use more of the doses in a place before it closes
        better.append(replace(made, terms=made.terms | {"teams": made.terms["teams"] + pick.choice([1, 5])}))
    least = gain(made, tmp_path)
    assert least > 0
    for other in (other for other in better if other != made):
        assert gain(other, tmp_path) >= (1 - SLACK) * least, other


@SEEDS
def test_a_re_plan_after_the_calendar_was_followed_misses_nothing_and_keeps_the_rest(seed, tmp_path):
    """Law 19, from week to week. The calendar is handed on as `workflow.signing` does, without the files between."""
    made = generated(seed)
    session, task = planned(made.write(tmp_path))
    first = visits = calendar_of(session, task)[0]
    history = pd.DataFrame()
    promised = session.loss(task, session.pose(session.baseline)) - session.loss(task, session.pose(task))
    for today in range(7, 43, 7):
        columns = ["group", "round", "party", "start", "end", "people", "part"]
        rows = [SignedVisit(place, [], *rest) for place, *rest in visits[columns].to_numpy().tolist()]
        signed = Signed("best", today - 7, rows, replace(fieldwork_of(session), gain=promised))
        given, used = carried_out(visits, today)
        history = pd.concat([history, given])
        arrived = sum(doses for day, doses in made.deliveries if today - 7 <= day < today)
        made = replace(made, stock=max(0, round(made.stock + arrived - used)))

        session, task = planned(
            made.write(tmp_path, today, history), earlier=Issued(today - 7, "", {}, {}, [], signed=signed)
        )
        visits, work = calendar_of(session, task)
        ahead = first.assign(start=first.start.clip(lower=today))[first.end > today]
        waits_for_doses = first[~first.is_whole & (first.start < today)].group.isin(ahead[ahead.start > today].group)
        if ahead.empty or waits_for_doses.any():  # a later delivery is then free to go elsewhere, if that is worth it
            break
        dates = ["start", "group", "round", "end"]
        assert sorted(visits[dates].to_numpy().tolist()) == sorted(ahead[dates].to_numpy().tolist()), today
        changed = changes.tables(session, work)["changes"].query("kind in ('carried_out', 'doses')")
        assert changed.now.tolist() == pytest.approx(changed.earlier.tolist(), abs=30), today
