"""On the README's outbreak: what each single move of the what-if page gains over the best campaign, in fresh draws."""

import contextlib
import io
import itertools
import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, Row
from benchmarks.outbreak import STUDY
from sbmlvax.cli.new import new_workspace
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.change import NO_CHANGE, Change, Stop
from sbmlvax.results.planning import Planning
from sbmlvax.results.questions import OverDraws
from sbmlvax.results.session import Session
from sbmlvax.starter.files import Choices
from sbmlvax.starter.outbreak import Outbreak

EXAMPLE = ROOT / "config/outbreak"


def single_moves(route, places):
    """A stop is left out, put elsewhere or given other ages; or another place is put in. The other places follow."""
    visited = {stop.groups[0] for stop in route}
    others = [Stop(tuple(members[:1])) for members in places if visited.isdisjoint(members)]
    listed = [*route, *others]
    for index, stop in enumerate(listed):
        rest = listed[:index] + listed[index + 1 :]
        yield tuple(rest)
        yield from ((*rest[:position], stop, *rest[position:]) for position in range(len(listed)))
        members = next(members for members in places if stop.groups[0] in members)
        for first, last in itertools.combinations(range(len(members) + 1), 2):
            yield (*rest[:index], stop._replace(groups=tuple(members[first:last])), *rest[index:])


def measure() -> Iterator[Row]:
    files = [EXAMPLE / name for name in ("cases.csv", "campaigns.csv", "zones.geojson")]
    tables = Outbreak([EXAMPLE / "zones.csv"], *files, date(2027, 5, 24), 200_000)
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.redirect_stdout(io.StringIO()):
            new_workspace(Path(folder), None, "measles", None, Choices(), tables, [])
        session = Session(Path(folder, STUDY))
        session = session.with_fit(session.fitting.calibrate().values)
        task = session.baseline._replace(policy="best_campaign")
        search = Planning(session, task)
        session.adopt(search.conclude(search.run()))

    best, planner = session.fixed(task), planner_of(session.study, session.baseline_case)
    runs = OverDraws(session.runner(), best, planner.days, session.study.today, [NO_CHANGE])
    losses = runs.losses(best, NO_CHANGE)[0]
    whole_gain = (runs.losses(best, Change(route=()))[0] - losses).mean()
    moves = single_moves(best.route, list(best.ledger.groups.places.values()))
    routes = {tuple(planner.calendar(route)): route for route in moves}
    routes.pop(tuple(planner.calendar(best.route)), None)
    gains = np.array([losses - runs.losses(best, Change(route=route))[0] for route in routes.values()])
    means, errors = gains.mean(axis=1), gains.std(axis=1, ddof=1) / np.sqrt(gains.shape[1])
    top = means.argmax()
    yield (
        f"the best of {len(routes)} single moves, in {gains.shape[1]} fresh draws",
        f"{means[top]:.0f} cases, with a standard error of {errors[top]:.0f}",
        f"{whole_gain:,.0f}, the plan's gain",
        f"{(means / errors).max():.2f} standard errors at most",
        f"{(means > errors).sum()} gain more than one, and {(means > 1.96 * errors).sum()} more than 1.96",
    )
