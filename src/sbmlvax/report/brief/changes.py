"""After a re-plan: what differs from the plan before."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sbmlvax.policy.kinds.carrying_on import SIGNED
from sbmlvax.report import claims
from sbmlvax.report.brief.phrases import THE_PLAN, apart, day, effect, name, some
from sbmlvax.report.brief.record import Day, Grid, Message, Part, Value, about, count, say
from sbmlvax.report.claims import Claim
from sbmlvax.report.view import NOISE, View

MOST_NAMED, MOST_ROWS = 4, 12
MOST_FITTED = 20  # with more fitted values, only those that all groups share are told of
NOTABLE = 0.02  # a smaller relative change is not named
THE_LAST_PLAN = say("keeping to the last plan")


def what_changed(view: View) -> Iterator[Part]:
    table = view.table("changes")
    if not len(table):
        return
    yield say("This follows the plan of {day}.", day=day(view, table.earlier[table.kind == "today"].item()))
    own = table[table.policy == view.recommended]
    yield from _not_given(view, own[own.kind == "carried_out"])
    if view.study["campaign"]:
        yield from _of_a_calendar(view, own)
    else:
        yield from _of_the_fit(view, table[table.kind == "parameter"])
        yield from _of_the_doses(view, own)


def dropped_rounds(view: View) -> Iterator[Message]:
    """For the opening, since people have been told to come back."""
    rows = view.rows("changes", policy=view.recommended, kind="later_rounds")
    if len(rows) and len(dropped := rows[rows.now == 0]):
        yield say("Cancel the further dose that was planned in {places}.", places=view.names(dropped.name))


def _not_given(view: View, rows: pd.DataFrame) -> Iterator[Message]:
    if view.study["campaign"] and (rows.earlier.sum() >= 1 or rows.now.sum() >= 1):
        yield say(
            "Since then, {given} people were vaccinated, and {planned} were planned.",
            given=count(rows.now.sum()),
            planned=count(rows.earlier.sum()),
        )
    rows = rows.assign(short=rows.earlier - rows.now)
    behind = rows[rows.short > np.maximum(1, NOTABLE * rows.earlier)].sort_values("short", ascending=False)
    shortfalls = [
        say("{name} {short} of {planned}", name=view.name(row.name), short=about(row.short), planned=about(row.earlier))
        for row in behind.itertuples()
    ]
    if shortfalls:
        yield say(
            "Doses that were planned for that time, and not given: {shortfalls}.",
            shortfalls=some(shortfalls, MOST_NAMED, "changes.csv"),
        )


def _of_a_calendar(view: View, own: pd.DataFrame) -> Iterator[Part]:
    starts, people = (own[own.kind == kind].set_index("name") for kind in ("next_visit", "doses"))
    if not len(starts):
        return
    has_moved = ~np.isclose(starts.earlier, starts.now, rtol=0, atol=1e-6, equal_nan=True)
    differs = (people.now - people.earlier).abs() > np.maximum(20, NOTABLE * people.earlier)
    changed = starts.assign(first=starts[["earlier", "now"]].min(axis=1))[has_moved | differs].sort_values("first")
    if not len(changed):
        yield say("The rest of that calendar stands.")
    if view.recommended == SIGNED and view.added(SIGNED):
        yield say("No other plan gains enough to be worth a change.")
    elif len(changed) and view.added(SIGNED):
        yield effect(claims.against(view, view.recommended, SIGNED), THE_PLAN, THE_LAST_PLAN, is_further=True)

    def visit(start: float, vaccinated: float) -> Value:
        if math.isnan(start):
            return say("no visit")
        first = day(view, start)
        first = Day(first.date, "month") if isinstance(first, Day) else first
        return say("{people} vaccinations, from {day}", people=count(vaccinated), day=first)

    rows = [
        [view.name(place), visit(row.earlier, people.earlier[place]), visit(row.now, people.now[place])]
        for place, row in changed.head(MOST_ROWS).iterrows()
    ]
    if rows:
        yield Grid([say("Place"), say("Last plan"), say("This plan")], rows)
    if len(changed) > MOST_ROWS:
        yield say("The later changes are in changes.csv.")


def _of_the_fit(view: View, fitted: pd.DataFrame) -> Iterator[Message]:
    is_common = ~fitted.name.str.endswith("]")
    if len(fitted) > MOST_FITTED and is_common.any():
        fitted = fitted[is_common]
    shift = (fitted.now - fitted.earlier).abs() / fitted[["earlier", "now"]].abs().max(axis=1)
    moved = fitted.assign(shift=shift)[(shift > NOTABLE) & ~fitted.name.str.endswith((".dispersion", ".volatility"))]
    moves = []
    for row in moved.sort_values("shift", ascending=False).itertuples():
        earlier, now = apart(row.earlier, row.now)
        moves.append(say("{name} from {earlier} to {now}", name=name(view, row.name), earlier=earlier, now=now))
    if moves:
        yield say("The new counts have moved {values}.", values=some(moves, MOST_NAMED, "changes.csv"))
    elif len(fitted):
        yield say("The new counts have hardly changed the fit.")


def _of_the_doses(view: View, own: pd.DataFrame) -> Iterator[Message]:
    doses = own[own.kind == "doses"].assign(more=lambda rows: rows.now - rows.earlier)
    doses = doses[doses.more.abs() > NOTABLE * doses.now.sum() / max(1, len(doses))]
    shifts = []
    for row in doses.sort_values("more", key=abs, ascending=False).itertuples():
        values: dict[str, Value] = {"name": name(view, row.name), "doses": about(abs(row.more))}
        shifts.append(say("{name} {doses} more", **values) if row.more > 0 else say("{name} {doses} fewer", **values))
    if shifts:
        yield say("The doses from today on: {shifts}.", shifts=some(shifts, MOST_NAMED, "changes.csv"))
    for row in own[own.kind == "objective"].itertuples():
        claim = Claim(row.earlier, row.now, view.study["sign"], view.unit, NOISE * abs(row.now))
        yield effect(claim, THE_PLAN, THE_LAST_PLAN) if claim.gain else say("The last plan is still as good.")
