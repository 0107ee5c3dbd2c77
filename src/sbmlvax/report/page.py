"""The report: one HTML file that needs no network. A brief of two pages, then the options, then the detail."""

import base64
import json
import multiprocessing
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from sbmlvax.report import answer, calibration, campaign, course, options, outbreak, robustness, schedule, sureness
from sbmlvax.report.changes import what_changed
from sbmlvax.report.explorer import explorer_data
from sbmlvax.report.folder import Results, file_stems, read_extras, replace_files
from sbmlvax.report.headline import guesses, headline
from sbmlvax.report.instructions import what_to_do
from sbmlvax.report.methods import methods
from sbmlvax.report.numbers import number
from sbmlvax.report.pages import render_page
from sbmlvax.report.reading import reading
from sbmlvax.report.style import Image, styled
from sbmlvax.report.view import Part, Picture, Section, SideBySide, Steps, Table, View
from sbmlvax.report.why import why
from sbmlvax.report.workbook import workbook
from sbmlvax.results.names import ANSWER, WHAT_IF_NOTE


def brief(view: View) -> list[Section]:
    is_campaign = campaign.is_campaign(view)
    parts: dict[str, Iterable[Part]] = {
        "The situation": outbreak.situation(view),
        "How well the model fits and forecasts": outbreak.fit_and_forecast(view, with_figure=is_campaign),
        "What to do": what_to_do(view),
    }
    if is_campaign:
        parts |= {
            "The request": campaign.request(view),
            "What has changed": what_changed(view),
            "The cost of delay": campaign.cost_of_delay(view),
            "What other amounts would do": campaign.other_amounts(view),
        }
    else:
        parts |= {
            "What has changed": what_changed(view),
            "Why": [*answer.what_it_is(view), *why(view), *answer.simple_order(view)],
            "Who gains and who loses": filter(None, [answer.who(view, view.recommended), answer.alternative(view)]),
            "What more supply would buy": [*answer.left_over(view), *answer.more_supply(view)],
        }
    parts |= {"How sure it is": [*sureness.chance(view), *sureness.parameters(view)], "Limits": sureness.limits(view)}
    sections = [Section(title, list(own)) for title, own in parts.items()]
    return [section for section in sections if section.parts]


def _pictures(sections: Iterable[Section]) -> Iterator[Picture]:
    for part in (part for section in sections for part in section.parts):
        if isinstance(part, SideBySide):
            yield from part.pictures
        elif isinstance(part, Picture):
            yield part


def _assumptions(view: View) -> Iterator[Table]:
    if sizes := view.study["pro_rata_sizes"]:
        whole = sum(sizes.values()) or 1.0
        shares = [[view.name(group), size, f"{size / whole:.1%}"] for group, size in sizes.items()]
        yield Table(
            "The sizes by which pro rata shares doses", ["group", "size", "share"], shares, folded=len(sizes) > 12
        )
    rows = []
    for name, own in view.table("assumptions").groupby("name", sort=False) if len(view.table("assumptions")) else ():
        values = dict.fromkeys((number(own.value.min()), number(own.value.max())))
        rows.append([view.name(name), " to ".join(values), "; ".join(filter(None, dict.fromkeys(own.source)))])
    if rows:
        yield Table(
            "The parameters. assumptions.csv has each group's",
            ["name", "value", "source"],
            rows,
            folded=not guesses(view),
        )


def _as_text(parts: Iterable[Part]) -> Iterator[str]:
    for part in parts:
        if isinstance(part, Table):
            rows = [part.columns, *part.rows]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            yield from ("  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        elif isinstance(part, Steps):
            yield from (f"  {i}. {item}" for i, item in enumerate(part.items, start=1))
        elif isinstance(part, str):
            yield part


DETAIL = {
    "How the tables were read": reading,
    "The schedule": schedule.plan,
    "Each group": course.by_group,
    "The epidemic": course.curves,
    "Does it survive chance?": robustness.chance,
    "If the parameters are wrong": robustness.uncertainty,
    "The price of fairness": robustness.frontier,
    "Other scenarios": robustness.scenarios,
    "If the plan was made for another world": robustness.regret,
    "Calibration": calibration.calibration,
    "Supply": schedule.supply,
    "The search": schedule.search,
    "Assumptions": _assumptions,
    "Methods": methods,
}


def _section(view: View, title: str) -> Section:
    with styled():
        return Section(title, list(DETAIL[title](view)))


def _section_from(folder: Path, title: str) -> Section:
    return _section(View(Results(folder)), title)


def _sections(view: View, processes: int) -> tuple[list[Section], list[Section]]:
    """The brief and the detail. Drawing is most of a small study's time, so forked processes share it."""
    if processes == 1 or sys.platform != "linux":
        with styled():
            return brief(view), [_section(view, title) for title in DETAIL]
    with ProcessPoolExecutor(processes, multiprocessing.get_context("fork")) as pool, styled():
        detail = pool.map(partial(_section_from, view.results.folder), DETAIL)
        return brief(view), list(detail)


def make_report(folder: Path, processes: int = 1) -> None:
    view, extras = View(Results(folder)), read_extras(folder)
    first, detail = _sections(view, processes)
    own: list[Part] = [
        Picture(extra["name"], extra["caption"], Image(base64.b64decode(extra["png"]), extra.get("svg", "")))
        if "png" in extra
        else Table(extra["caption"], extra["columns"], extra["rows"], folded=len(extra["rows"]) > 15)
        for extra in extras
    ]
    detail.insert(-4, Section("This study's own figures", own))
    contents: dict[str, str | bytes] = {}
    for picture in _pictures(first + detail):
        contents |= picture.files
    contents |= {f"{extra['name']}.csv": extra["csv"] for extra in extras if "csv" in extra}
    files = {f"figures/{stem}": contents[name] for name, stem in file_stems(list(contents)).items()}

    opening, compared = headline(view), [*options.side_by_side(view), *options.glossary(view)]
    provenance = view.results.provenance
    problems = [
        Section("No feasible plan", provenance["no_plans"]),
        Section("Warnings", provenance["warnings"]),
    ]
    problems = [section for section in problems if section.parts]
    files["plan.xlsx"] = workbook(view, opening, first + problems, compared)
    orders = [part for section in first if section.title in ("What to do", "The request") for part in section.parts]
    files[ANSWER] = "\n".join([view.study["title"], opening, *_as_text(orders)])
    note = folder / WHAT_IF_NOTE
    files["report.html"] = render_page(
        "report",
        what_if=json.loads(note.read_text()) if note.is_file() else None,
        study=view.study,
        headline=opening,
        brief=first,
        problems=problems,
        options=compared,
        detail=[section for section in detail if section.parts],
        data=explorer_data(view),
        provenance=provenance,
    )
    replace_files(folder, "report", files)
