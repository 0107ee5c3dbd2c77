"""Generated measles outbreaks, whose future can be run again under any calendar. So the true gain of each is known.

The truth has another form than the model that is fitted: whole people by days, two latent stages, mass action, children
who mix more, a season and weekly chance in transmission, and reporting that differs by place. TRUTHS=N sets how many.
"""

import contextlib
import io
import os
import tempfile
import warnings
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import Row
from sbmlvax.cli.new import STUDY, new_workspace
from sbmlvax.report.rivalry import Rivalry
from sbmlvax.results.evaluate import judge
from sbmlvax.results.planning import Planning
from sbmlvax.results.session import Session
from sbmlvax.starter.files import Choices
from sbmlvax.starter.outbreak import Outbreak

FIRST_DAY, ZONES, WEEKS_AHEAD, RERUNS = date(2027, 1, 4), 8, 26, 16
CENTRES = np.random.default_rng(0).uniform(0, 1.5, (ZONES, 2))  # the same for all, so that one build serves them
LEAVING = 1 / np.array([4, 4, 4.5])[:, None, None]  # the two latent stages, and the infectious one
RULES = ("highest_incidence", "highest_incidence_under_five", "most_cases_first")


class Truth:
    """Arrays are [rerun, zone, band], in the template's four bands."""

    def __init__(self, seed):
        self.generator = generator = np.random.default_rng([seed, 1])
        self.weeks = int(generator.integers(10, 25))
        self.population = np.round(generator.lognormal(np.log(150_000), 0.4, ZONES), -2)
        self.people = self.population[:, None] * [0.157, 0.144, 0.119, 0.561]
        shares = np.array([0.25, 0.07, 0.03, 0.006]) * generator.lognormal(0, 0.25, 4) * generator.lognormal(0, 0.3)
        susceptible = np.minimum(0.9, shares * generator.lognormal(0, 0.15, (ZONES, 1))) * self.people
        self.mixing = np.array([1, 1.3, 1.1, 0.7])
        self.rate = generator.uniform(1.2, 1.7) / 4.5 / np.median(susceptible @ self.mixing / self.population)
        distances = np.linalg.norm(CENTRES[:, None] - CENTRES, axis=2) + np.diag(np.full(ZONES, np.inf))
        self.visits = generator.uniform(0.005, 0.03) * distances**-3 / (distances**-3).sum(axis=0)
        weeks = np.arange(self.weeks + WEEKS_AHEAD)[:, None]
        season = 1 + generator.uniform(0, 0.2) * np.cos(2 * np.pi * (weeks / 52 + generator.uniform()))
        self.contact = season * generator.lognormal(0, 0.15, (len(weeks), ZONES))

        stages = np.zeros((3, 1, ZONES), dtype=int)
        stages[:, 0, generator.choice(ZONES, 2, replace=False)] = 12
        self.state, onsets = self._run((susceptible.astype(int)[None], stages), range(self.weeks), {}, generator)
        reported = generator.uniform(0.1, 0.6) * generator.lognormal(0, 0.3, ZONES)
        self.counts = generator.poisson(reported * onsets[:, 0] * generator.gamma(8, 1 / 8, (self.weeks, ZONES)))

    def _run(self, state, weeks, protected_by_day, generator):
        left, stages = state
        onsets = np.zeros((len(weeks), *stages.shape[1:]))
        for day in range(7 * weeks.start, 7 * weeks.stop):
            left = left - generator.binomial(left, protected_by_day.get(day, 0))
            met = (stages[2] + stages[2] @ self.visits.T) / self.population
            force = self.rate * self.contact[day // 7] * met
            infected = generator.binomial(left, -np.expm1(-force[..., None] * self.mixing))
            moving = generator.binomial(stages, LEAVING)
            left = left - infected
            stages = stages - moving + np.concatenate([infected.sum(axis=2)[None], moving[:2]])
            onsets[day // 7 - weeks.start] += moving[1]
        return (left, stages), onsets

    def cases_ahead(self, visits):
        """The mean of some reruns. A visit protects 85% of the susceptible whom it reaches, a week after its middle."""
        protected = {}
        for visit in visits:
            day = protected.setdefault(round((visit.start + visit.end) / 2) + 7, np.zeros(self.people.size))
            groups = list(visit.stop.groups)
            day[groups] = 0.85 * min(1, visit.people / self.people.ravel()[groups].sum())
        protected = {day: parts.reshape(self.people.shape) for day, parts in protected.items()}
        state = self.state[0].repeat(RERUNS, axis=0), self.state[1].repeat(RERUNS, axis=1)
        weeks = range(self.weeks, self.weeks + WEEKS_AHEAD)
        return self._run(state, weeks, protected, np.random.default_rng(0))[1].sum() / RERUNS

    def session(self, folder):
        zones = [f"Zone {i + 1}" for i in range(ZONES)]
        places = pd.DataFrame({"zone": zones, "population": self.population.astype(int)})
        places[["longitude", "latitude"]] = CENTRES
        places.to_csv(folder / "places.csv", index=False)
        days = pd.Index([FIRST_DAY + timedelta(7 * week) for week in range(self.weeks)], name="week_start")
        pd.DataFrame(self.counts, days, pd.Index(zones, name="zone")).stack().rename("cases").to_csv(
            folder / "cases.csv"
        )
        today, stock = FIRST_DAY + timedelta(7 * self.weeks), round(0.05 * self.population.sum())
        tables = Outbreak([folder / "places.csv"], folder / "cases.csv", today=today, stock=stock)
        with contextlib.redirect_stdout(io.StringIO()):
            new_workspace(folder / "plan", None, "measles", None, Choices(), tables, ["cases.running_total=false"])
        return Session(folder / "plan" / STUDY)


def one_outbreak(seed):
    """The true gain of each campaign, and the 90% interval of the recommended one. There is no back-test."""
    truth = Truth(seed)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        session = truth.session(Path(folder))
        session = session.with_fit(session.fitting.calibrate().values)
        search = Planning(session, session.baseline._replace(policy="best_campaign"))
        session.adopt(search.conclude(search.run()))
        samples = judge(session, range(len(session.study.draws.judge)))
    cases = pd.DataFrame({own.task.policy: own.values[:, own.quantities.index("cases_total")] for own in samples})
    gains = cases.rsub(cases.no_campaign, axis=0)
    rivalry = Rivalry.of("best_campaign", gains[list(RULES[:2])].mean().idxmax(), gains, None)
    advice = rivalry.rule if rivalry.objection else rivalry.plan

    without, true = truth.cases_ahead([]), {}
    for task in (task for task in session.baseline_tasks() if task.policy != "no_campaign"):
        true[task.policy] = without - truth.cases_ahead(session.fixed(task).visits(session.case(task)))
    low, high = gains[advice].quantile([0.05, 0.95])
    return true | {
        "recommended": true[advice],
        "low": low,
        "high": high,
        "mean": gains[advice].mean(),
        "departs": advice == rivalry.plan,
    }


def rows_of(table) -> Iterator[Row]:
    ours = f"{table.recommended.mean():,.0f} cases averted on average"
    for rule in (*RULES, "best_campaign"):
        ratio = f"{table.recommended.sum() / table[rule].sum():.2f}"
        yield (
            f"the recommended campaign, in {len(table)} outbreaks",
            ours,
            f"{table[rule].mean():,.0f}, {rule}",
            ratio,
            "",
        )
    held = f"{table.recommended.between(table.low, table.high).sum()} of {len(table)}"
    median = (table["mean"] / table.recommended.clip(lower=1)).median()
    stated = f"the stated gain is {median:.2f} of the true, in the median"
    yield "the 90% interval holds the true gain", held, "", "", f"{stated}; the rule is left in {table.departs.sum()}"


def measure() -> Iterator[Row]:
    yield from rows_of(pd.DataFrame(map(one_outbreak, range(int(os.environ.get("TRUTHS", 100))))))
