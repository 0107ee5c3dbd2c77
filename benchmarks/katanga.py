"""How far the outbreak model can be trusted on Katanga's counts: its forecasts, and the campaigns' effect."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import Row
from benchmarks.outbreak import KATANGA, STUDY, edit, katanga
from sbmlvax.fit.forecast import COMPARED, Skill
from sbmlvax.policy.kinds.found import Found
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.results.planning import Planning
from sbmlvax.results.questions import answers
from sbmlvax.results.records import Task
from sbmlvax.results.session import Session

ORIGINS = "[2015-05-04, 2015-06-01, 2015-07-06, 2015-08-03, 2015-08-31, 2015-10-05]"
OTHER_ORIGINS = "[2011-02-07, 2011-03-07, 2011-04-04]"
TODAY, YEARS_END, HORIZON = "2015-08-03", "2015-12-28", "2016-01-31"
VARIANTS: dict[str, dict[str, str]] = {
    "as `new` makes the study": {},
    "fitted to the under-fives": {"column": "cases_under5"},
} | {
    f"if {part:.0%} of the cases are reported": {
        "reporting": f"{{min: 0.005, max: 0.98, prior: {{lognormal: [{part}, 0.05]}}}}"
    }
    for part in (0.1, 0.25, 0.6)
}
WASTAGE, PER_TEAM_DAY = 0.15, 450


def forecasts(folder: Path, today: str, origins: str, cases: str) -> Row:
    katanga(folder, today, 0, cases=cases)
    edit(folder, backtest=origins)
    session = Session(folder / STUDY)
    tables = []
    skill, *each = (Skill.of(*(table[column] for column in COMPARED)) for table in (pd.concat(tables), *tables))
    by_origin = ", ".join(f"{own.error_ratio:.2f}" for own in each)
    covered = f"{skill.in_band:.0%} of {skill.counts:,} counts in the 90% band"
    return f"four weeks ahead from {origins}", covered, "same as last week", f"{skill.error_ratio:.2f}", by_origin


def _fitted(folder: Path) -> Session:
    session = Session(folder / STUDY)
    return session.with_fit(session.fitting.calibrate().values)


def eight_zones(folder: Path, variant: str) -> Row:
    """Funk et al. 2019 find that the campaigns averted 21% (9.3 to 34) of the cases there."""
    zones = pd.read_csv(KATANGA / "zones.csv").query("in_published_fit == 1").zone
    (folder / "tables").mkdir(parents=True)
    for name in ("zones.csv", "cases_weekly_2015.csv", "campaigns.csv"):
        table = pd.read_csv(KATANGA / name)
        table[table.zone.isin(zones)].to_csv(folder / "tables" / name, index=False)
    katanga(folder, YEARS_END, 0, folder / "tables")
    edit(folder, horizon="2016-01-03", **VARIANTS[variant])
    session = _fitted(folder)
    (past,) = (own for own in answers(session, slice(1, 2)) if own.setting == "all")
    return (
        f"cases averted in the eight published zones, {variant}",
        _of(past.without, past.value, past.low, past.high),
        "21% (9.3 to 34)",
        "",
        f"{past.value:,.0f} cases; the fit has {session.study.fit.best['reporting']:.0%} reported",
    )


def _of(whole: float, mean: float, low: float, high: float) -> str:
    return f"{mean / whole:.1%} ({100 * low / whole:.1f} to {100 * high / whole:.1f})"


def _totals(session: Session, policy: FixedPolicy) -> np.ndarray:
    """[draw]: all the cases by the horizon."""
    draws, runner = session.study.draws, session.runner("rk4")
    posed = (runner.pose(policy, "baseline", draw) for draw in draws.layers(draws.judge))
    return np.array([runner.outcomes(one) @ policy.weights(one.case) for one in posed])


def _as_planned(session: Session, task: Task) -> FixedPolicy:
    """The very doses and dates, whatever a later fit says of the people."""
    return Found(session.policy(task), session.pose(task).schedule)


def campaigns(folder: Path) -> Iterator[Row]:
    """Each is planned with what was known on 3 August, and judged by a fit to the whole year."""
    real = pd.read_csv(KATANGA / "campaigns.csv").dropna(subset=["start_date", "vaccinated"])
    real = real[real.start_date >= TODAY].sort_values("start_date")
    days = (pd.Timestamp(real.end_date.max()) - pd.Timestamp(TODAY)).days - 14
    stock, teams = round(real.vaccinated.sum() / (1 - WASTAGE)), round(real.vaccinated.sum() / PER_TEAM_DAY / days)
    bands = {"6-59 months": 0, "5-9": 5, "10-14": 10}
    oldest = real.groupby("zone", sort=False).max_age_years.max()
    order = [[f"{zone}/{band}" for band, start in bands.items() if start < age] for zone, age in oldest.items()]
    folder.mkdir()
    for name, today in (("then", TODAY), ("later", YEARS_END)):
        katanga(folder / name, today, stock)
        edit(folder / name, horizon=HORIZON, teams=teams, parties=2, policies=f"\n  real_order: {{campaign: {order}}}")
    then, later = _fitted(folder / "then"), _fitted(folder / "later")
    best = Task("rk4", "baseline", "best_campaign")
    search = Planning(then, best)
    then.adopt(search.conclude(search.run()))
    hindsight, idle = then.with_fit(later.study.fit), best._replace(policy="no_campaign")
    without = _totals(hindsight, then.fixed(idle))
    totals = {"the campaigns as they took place": _totals(later, later.fixed(idle))}
    for policy in ("real_order", "most_cases_first", "most_cases_under_five", "best_campaign"):
        totals[policy] = _totals(hindsight, _as_planned(then, best._replace(policy=policy)))
    for name, own in totals.items():
        low, high = np.quantile(without - own, [0.05, 0.95])
        averted = f"{(without - own).mean():,.0f} cases averted ({low:,.0f} to {high:,.0f})"
        yield name, averted, f"{without.mean():,.0f} cases with no more doses", "", f"{stock:,} doses, {teams} teams"


def measure() -> Iterator[Row]:
    if not KATANGA.is_dir():
        yield "Katanga", "", "", "", "skipped: SBMLVAX_TEST_DATA has no katanga_measles_2015"
        return
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        for i, variant in enumerate(VARIANTS):
            yield eight_zones(Path(name, str(i)), variant)
        yield forecasts(Path(name, "2015"), "2015-11-02", ORIGINS, "cases_weekly_2015.csv")
        yield forecasts(Path(name, "2011"), "2011-05-02", OTHER_ORIGINS, "cases_weekly_other_years.csv")
        yield from campaigns(Path(name, "campaigns"))
