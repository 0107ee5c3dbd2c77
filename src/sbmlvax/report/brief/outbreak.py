"""For a fitted study: where the outbreak stands, and how well the model has forecast it."""

import math
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sbmlvax.fit.forecast import COMPARED, Skill
from sbmlvax.report.brief.phrases import day, name, some, span
from sbmlvax.report.brief.record import Bar, Bars, Drawing, Message, Name, Part, Value, about, count, percent, say
from sbmlvax.report.brief.trust import AS_GOOD
from sbmlvax.report.view import View
from sbmlvax.study.counts import RECENT_DAYS

MOST_NAMED = 3


def fitted_totals(view: View) -> pd.DataFrame:
    """Of the first column of new cases."""
    table = view.table("fit_totals")
    return table[table.name == table.name.iloc[0]] if len(table) else table


def nowcast(view: View) -> pd.DataFrame:
    table = view.table("fit_nowcast")
    return table[table.name == fitted_totals(view).name.iloc[0]] if len(table) else table


def situation(view: View) -> Iterator[Part]:
    totals = fitted_totals(view)
    if not len(totals):
        return
    unit = name(view, totals.name.iloc[0])
    yield from _so_far(view, totals[totals.measured.notna()], unit)
    yield from _by_place(view)
    if len(late := nowcast(view)):
        yield say(
            "Some reports seem to be late: the last count of {reported} should become about {mean} (90% interval: "
            "{low} to {high}).",
            reported=count(late.reported.iloc[-1]),
            **{key: about(late[column].iloc[-1]) for key, column in (("mean", "p50"), ("low", "p05"), ("high", "p95"))},
        )
    if len(ahead := totals.dropna(subset="p50_ahead")):
        last = ahead.iloc[-1]
        yield say(
            "Without this plan, expect about {mean} more to be reported by {day} (90% interval: {low} to {high}).",
            mean=about(last.p50_ahead),
            day=day(view, last.time, is_end=True),
            low=about(last.p05_ahead),
            high=about(last.p95_ahead),
        )
    is_weekly = math.isclose(totals.time.diff().median(), 7 * view.calendar.day)
    caption = [
        say("Points are the weekly reports.") if is_weekly else say("Points are the reports."),
        say("The line and the band are the model without this plan, and its 90% interval."),
    ]
    if len(late):
        caption.append(say("Open points allow for late reports."))
    yield Drawing("fit_total", caption, {"y": say("reported {unit}", unit=unit)})


def _so_far(view: View, known: pd.DataFrame, unit: Name) -> Iterator[Message]:
    last, length = known.time.max(), RECENT_DAYS * view.calendar.day
    reading = view.table("reading")
    counts = reading[reading.table.str.startswith("counts")] if len(reading) else reading
    values: dict[str, Value] = {"unit": unit, "total": count(known.measured.sum())}
    if len(counts) and re.search("before time 0|only a start", str(counts.why.iloc[0])):
        yield say("Reported {unit}, {span}: {total}.", span=span(view, 0, last), **values)
    else:
        yield say("Reported {unit} up to {day}: {total}.", day=day(view, last, is_end=True), **values)
    if known.time.min() > last - length:
        return
    ends, cuts = np.append(0, known.time), last - length * np.array([2, 1, 0])
    before, recent = map(count, np.diff(np.interp(cuts, ends, np.append(0, known.measured.cumsum()))))
    if last >= 2 * length:
        yield say("The last four weeks had {recent}, and the four before had {before}.", recent=recent, before=before)
    else:
        yield say("The last four weeks had {recent}.", recent=recent)


def _by_place(view: View) -> Iterator[Message]:
    places = view.table("places")
    if not len(places) or places.recent.isna().all():
        return
    if len(most := places[places.recent > 0].nlargest(MOST_NAMED, "recent")):
        counts = [
            say("{name} ({value})", name=view.name(row.group), value=count(row.recent)) for row in most.itertuples()
        ]
        yield say("The places with the most in the last four weeks were {places}.", places=counts)
    if silent := view.names(places.group[places.recent.isna()]):
        yield say(
            "No report of those weeks has come from {places}, so ask there.",
            places=some(silent, 2 * MOST_NAMED, "plan.xlsx"),
        )


def back_test(view: View) -> Iterator[Part]:
    for row in view.table("fit_verdict").itertuples():
        if row.status == "poor":
            yield say(
                "The model fits the counts of {unit} poorly. {part} of them lie within its 90% interval.",
                unit=name(view, row.name),
                part=percent(row.in_band),
            )
    if skill := view.backtest:
        yield from _by_date(view, skill)
    if not math.isnan(view.record_of_places):
        yield say("The model was also tested on picking the places that would have the most cases.")
        yield _choice_of_places(view.record_of_places - 1)
    fitted = view.table("fit_parameters")
    for row in fitted[fitted.parameter.isin(view.study["reporting"])].head(1).itertuples() if len(fitted) else ():
        yield say(
            "The model assumes that {part} of all cases are reported. This is very uncertain, and the "
            "number prevented depends on it.",
            part=percent(row.best),
        )


def _choice_of_places(more: float) -> Message:
    """`more` is the part by which the model's places went on to have more cases than the rule's."""
    if abs(more) < AS_GOOD:
        return say("It did no better and no worse than simply picking those with the highest recent incidence.")
    if more > 0:
        return say("It did better than simply picking those with the highest recent incidence.")
    return say("It did worse than simply picking those with the highest recent incidence.")


def _beside_the_benchmark(ratio: float) -> Message:
    if ratio > 1:
        return say("{part} more error", part=percent(ratio - 1))
    return say("{part} less error", part=percent(1 - ratio))


def _by_date(view: View, skill: Skill) -> Iterator[Part]:
    table = view.table("backtest")
    bars = [Bar(say("assuming that cases stay the same"), 1.0, say("the benchmark"), is_marked=True)]
    for origin, rows in table[table.name == table.name.iloc[0]].groupby("origin"):
        ratio = Skill.of(*(rows[column] for column in COMPARED)).error_ratio
        when = pd.Timestamp(origin).date() if view.calendar.start else None
        time = (when - view.calendar.first_day).days * view.calendar.day if when else float(origin)
        if not math.isnan(ratio):
            bars.append(Bar(say("forecast of {day}", day=day(view, time)), ratio, _beside_the_benchmark(ratio)))
    yield say(
        "As a test, the model made forecasts from earlier dates. The real counts fell within its 90% "
        "interval {part} of the time.",
        part=percent(skill.in_band),
    )
    if len(bars) > 1:
        yield Bars(say("how far each forecast was from the cases later reported. A shorter bar is better"), bars)
