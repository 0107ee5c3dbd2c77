"""The opening of a fitted study's brief: where the outbreak stands, and how well the model fits and forecasts it."""

import math
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sbmlvax.inputs.errors import listed
from sbmlvax.report.maps import maps
from sbmlvax.report.numbers import between, rough
from sbmlvax.report.style import GROUP_COLOURS, drawn, label, panels, time_axis
from sbmlvax.report.view import Part, Picture, View

RECENT_DAYS, MOST_NAMED = 28, 3
AS_GOOD = 0.05  # an error within this part of that of "same as last week" is no better and no worse


def _totals(view: View) -> pd.DataFrame:
    """Of the first column of new cases."""
    table = view.table("fit_totals")
    return table[table.name == table.name.iloc[0]] if len(table) else table


def situation(view: View) -> Iterator[Part]:
    if len(totals := _totals(view)):
        yield " ".join(
            [
                _so_far(view, totals[totals.measured.notna()]),
                *_most_hit(view),
                *_silent(view),
                *_late(view),
                *_ahead(view, totals),
            ]
        )
    yield from maps(view)


def _so_far(view: View, known: pd.DataFrame) -> str:
    last, length = known.time.max(), RECENT_DAYS * view.calendar.day
    reading = view.table("reading")
    counts = reading[reading.table.str.startswith("counts")] if len(reading) else reading
    has_earlier = len(counts) and re.search("before time 0|only a start", str(counts.why.iloc[0]))
    since = f"from {view.day(0)} to" if has_earlier else "up to"
    text = (
        f"Reported {view.name(known.name.iloc[0])} {since} {view.day(last, is_end=True)}: {known.measured.sum():,.0f}"
    )
    if known.time.min() > last - length:
        return text + "."
    ends, cuts = np.append(0, known.time), last - length * np.array([2, 1, 0])
    before, recent = np.diff(np.interp(cuts, ends, np.append(0, known.measured.cumsum()))).round()
    about = "" if np.isclose(ends, cuts[1]).any() else "about "  # a row that spans the cut is shared out
    text += f", of which {about}{recent:,.0f} in the last four weeks"
    if last >= 2 * length and recent != before:
        text += f" and {about}{before:,.0f} in the four before"
    return text + "."


def _most_hit(view: View) -> Iterator[str]:
    places = view.table("places")
    if len(places) and (places.recent > 0).any():
        most = places[places.recent > 0].nlargest(MOST_NAMED, "recent")
        counts = [f"{view.name(row.group)} ({row.recent:,.0f})" for row in most.itertuples()]
        yield f"The most in the last four weeks: {listed(counts)}."


def _silent(view: View) -> Iterator[str]:
    places = view.table("places")
    if len(places) and places.recent.notna().any() and len(silent := places.group[places.recent.isna()]):
        yield f"No report of those weeks has come from {listed(view.names(silent), 2 * MOST_NAMED)}, so ask there."


def _nowcast(view: View) -> pd.DataFrame:
    table = view.table("fit_nowcast")
    return table[table.name == _totals(view).name.iloc[0]] if len(table) else table


def _late(view: View) -> Iterator[str]:
    if len(late := _nowcast(view).tail(MOST_NAMED)):
        periods = [
            f"{row.reported:,.0f} up to {view.day(row.time, is_end=True)} should become about {rough(row.p50)} "
            f"({between(row.p05, row.p95)})"
            for row in late.itertuples()
        ]
        yield f"The latest counts seem to lack reports, and the fit allows for that: {'; '.join(periods)}."


def _ahead(view: View, totals: pd.DataFrame) -> Iterator[str]:
    if len(ahead := totals.dropna(subset="p50_ahead")):
        last = ahead.iloc[-1]
        yield (
            f"Under {view.quoted(view.baseline)}, expect about {rough(last.p50_ahead)} more to be reported by "
            f"{view.day(last.time, is_end=True)} ({between(last.p05_ahead, last.p95_ahead)})."
        )


def fit_and_forecast(view: View, *, with_figure: bool) -> Iterator[Part]:
    sentences = [
        f"The fit to {view.name(row.name)} is {row.status}: {row.in_band:.0%} of the counts lie in the band that "
        f"should hold 90%{', and its errors run in streaks' if row.status == 'poor' and row.in_band >= 0.8 else ''}."
        for row in view.table("fit_verdict").itertuples()
    ]
    if sentences:
        yield " ".join([*sentences, _backtest(view), *_places_chosen(view), *_reporting(view)])
    if with_figure and len(totals := _totals(view)):
        figure, (axes,) = panels(1, height=1.15)
        axes.fill_between(totals.time, totals.p05, totals.p95, color=GROUP_COLOURS[2], alpha=0.35, linewidth=0)
        axes.plot(totals.time, totals.p50, color=GROUP_COLOURS[5], linewidth=1.5)
        axes.plot(totals.time, totals.measured, "o", markersize=3, color="#222222")
        caption = "All places together: the counts (points), and the model with its 90% band and its forecast."
        if len(late := _nowcast(view)):
            reach = [late.p50 - late.p05, late.p95 - late.p50]
            axes.errorbar(late.time, late.p50, reach, fmt="o", markersize=4, mfc="white", color="#222222", linewidth=1)
            caption += " Open points are the latest counts as estimated, with their late reports."
        axes.set_ylim(bottom=0)
        label(axes, y=f"reported {view.name(totals.name.iloc[0])}")
        time_axis(axes, view.calendar, view.time_label)
        yield Picture("fit_total", caption, drawn(figure))


def _places_chosen(view: View) -> Iterator[str]:
    if not math.isnan(view.record_of_places):
        yield (
            f"The places that those forecasts ranked first went on to have {view.record_of_places:.2f} times the cases "
            "of those with the highest incidence."
        )


def _reporting(view: View) -> Iterator[str]:
    fitted = view.table("fit_parameters")
    for row in fitted[fitted.parameter.isin(view.study["reporting"])].head(1).itertuples():
        interval = f" (95% interval {row.p025:.0%} to {row.p975:.0%})" if "p025" in fitted else ""
        yield (
            f"About {row.best:.0%} of the cases are taken to be reported{interval}. Counts say little of that, and "
            "with half as many reported the cases averted would be about twice as many."
        )


def _backtest(view: View) -> str:
    skill = view.backtest
    if skill is None:
        return "Its forecasts have not been tested."
    dates = view.table("backtest").origin.nunique()
    origins = f"{dates} earlier dates" if dates > 1 else "an earlier date"
    text = f"In a back-test from {origins}, {skill.in_band:.0%} of the later counts lay in their 90% band"
    if not math.isnan(skill.error_ratio):
        verdict = "better than" if skill.error_ratio < 1 else "worse than"
        if abs(skill.error_ratio - 1) < AS_GOOD:
            verdict = "about as good as"
        text += f", and the forecasts were {verdict} \u201csame as last week\u201d"
        text += f", with {skill.error_ratio:.2f} times its error"
    text += ". So the intervals are too narrow" if skill.has_narrow_bands else ""
    return text + (". Do not rely on the forecast." if skill.is_worse_than_naive else ".")
