"""A brief in words: as the HTML of both pages, and as text for the terminal."""

from collections.abc import Iterable, Iterator

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sbmlvax.report.brief.build import OPENING
from sbmlvax.report.brief.outbreak import fitted_totals, nowcast
from sbmlvax.report.brief.record import Brief, Drawing, Grid, Message, Name, Part, Steps, Timeline, exact, say
from sbmlvax.report.maps import plan_map
from sbmlvax.report.style import INK, Image, drawn, styled, time_axis
from sbmlvax.report.view import View
from sbmlvax.report.words import ENGLISH, Words

LABELS = {
    "draft": say("Draft"),
    "approved": say("Approved by"),
    "date": say("Date"),
    "partly": say("part of the target"),
    "workbook": say("Every visit and place, as a workbook"),
    "what_if": say("Try other doses, dates and orders"),
    "report": say("The full report"),
}


def machine_note(words: Words) -> Message | None:
    return None if words.language == ENGLISH else say("This text was translated by a machine.")


def title_of(brief: Brief, words: Words) -> str:
    title = words(brief.title[0])
    for part in brief.title[1:]:
        title = words(say("{title}: {part}", title=title, part=part))
    return title


def page_values(view: View, brief: Brief, words: Words) -> dict[str, object]:
    """For templates/parts.html. `drawings` has the image of each by its name."""
    parts = (part for section in brief.sections for part in section.parts)
    with styled():
        drawings = {part.name: _drawn(view, part, words) for part in parts if isinstance(part, Drawing)}
    return {
        "brief": brief,
        "words": words,
        "title": title_of(brief, words),
        "opening": OPENING,
        "drawings": drawings,
        "labels": LABELS,
        "by_machine": machine_note(words),
    }


def _drawn(view: View, drawing: Drawing, words: Words) -> Image:
    if drawing.name == "map_plan":
        return drawn(plan_map(view, drawing.numbers, words(drawing.labels["scale"]), lambda value: words(exact(value))))
    return drawn(_counts_and_forecast(view, drawing, words))


def _counts_and_forecast(view: View, drawing: Drawing, words: Words) -> Figure:
    totals, late = fitted_totals(view), nowcast(view)
    figure = Figure(figsize=(3.9, 1.7), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(totals.time, totals.p05, totals.p95, color=INK, alpha=0.15, linewidth=0)
    axes.plot(totals.time, totals.p50, color=INK, linewidth=1.3)
    axes.plot(totals.time, totals.measured, "o", markersize=2.6, color="#222222")
    if len(late):
        reach = [late.p50 - late.p05, late.p95 - late.p50]
        axes.errorbar(late.time, late.p50, reach, fmt="o", markersize=3.5, mfc="white", color="#222222", linewidth=0.8)
    axes.set_ylim(bottom=0)
    axes.set_ylabel(words(drawing.labels["y"]), fontsize=8)
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: words(exact(value))))
    axes.tick_params(labelsize=8)
    time_axis(axes, view.calendar, words(Name(view.time_unit)), words.locale)
    return figure


def as_text(brief: Brief, words: Words) -> str:
    """The opening, and what there is to carry out."""
    lines = [title_of(brief, words)]
    for section in brief.sections:
        if section.id in OPENING:
            lines.append(f"{words(section.title).upper()}  {' '.join(lines_of(section.parts, words))}")
        elif section.id in ("changes", "calendar", "plan"):
            lines += lines_of(section.parts, words)
    return "\n".join(lines)


def lines_of(parts: Iterable[Part], words: Words) -> Iterator[str]:
    for part in parts:
        if isinstance(part, Message):
            yield words(part)
        elif isinstance(part, Steps):
            yield from (f"  {number}. {words(item)}" for number, item in enumerate(part.items, start=1))
        elif isinstance(part, Grid):
            yield from _aligned([list(map(words, row)) for row in (part.columns, *part.rows)])
        elif isinstance(part, Timeline):
            rows = [
                [f"{row.place} {words(row.detail)}", *map(words, (row.dates, row.people, row.doses))]
                for row in part.rows
            ]
            yield from _aligned([list(map(words, part.columns)), *rows])


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
