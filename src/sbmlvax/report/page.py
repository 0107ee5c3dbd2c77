"""The files for people: the brief alone, the report that opens with it, and the workbook. None needs a network."""

import base64
import json
import multiprocessing
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from sbmlvax.report import calibration, course, options, robustness, schedule
from sbmlvax.report.brief.build import brief_of
from sbmlvax.report.brief_page import as_text, page_values
from sbmlvax.report.explorer import explorer_data
from sbmlvax.report.folder import Results, file_stems, read_extras, replace_files
from sbmlvax.report.maps import maps
from sbmlvax.report.methods import methods
from sbmlvax.report.numbers import number
from sbmlvax.report.pages import render_page, render_plain
from sbmlvax.report.reading import reading
from sbmlvax.report.style import Image, styled
from sbmlvax.report.view import Part, Picture, Section, SideBySide, Table, View
from sbmlvax.report.why import why
from sbmlvax.report.words import ENGLISH, Words
from sbmlvax.report.workbook import workbook
from sbmlvax.results.names import ANSWER, WHAT_IF, WHAT_IF_NOTE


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
    for name, own in view.assumptions.groupby("name", sort=False):
        values = dict.fromkeys((number(own.value.min()), number(own.value.max())))
        rows.append([view.name(name), name, " to ".join(values), "; ".join(filter(None, dict.fromkeys(own.source)))])
    if rows:
        caption = "The study's own values. assumptions.csv has each group's, and those that follow from them"
        if view.baseline != view.study["baseline"]:
            caption += ". The what-if's changes come on top of these"
        yield Table(caption, ["parameter", "its name in the files", "value", "source"], rows, folded=not view.guesses)


DETAIL: dict[str, Callable[[View], Iterable[Part]]] = {
    "How the tables were read": reading,
    "The schedule": schedule.plan,
    "The value of a dose": why,
    "Maps": maps,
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


def _drawn(view: View, processes: int, first: Callable[[], dict[str, Any]]) -> tuple[dict[str, Any], list[Section]]:
    """What `first` gives, and the detail. Drawing is most of a small study's time, so forked processes share it."""
    if processes == 1 or sys.platform != "linux":
        return first(), [_section(view, title) for title in DETAIL]
    with ProcessPoolExecutor(processes, multiprocessing.get_context("fork")) as pool:
        detail = pool.map(partial(_section_from, view.results.folder), DETAIL)
        return first(), list(detail)


def _own_figures(extras: Iterable[dict[str, Any]]) -> Iterator[Part]:
    for extra in extras:
        if "png" in extra:
            yield Picture(extra["name"], extra["caption"], Image(base64.b64decode(extra["png"]), extra.get("svg", "")))
        else:
            yield Table(extra["caption"], extra["columns"], extra["rows"], folded=len(extra["rows"]) > 15)


def make_report(folder: Path, processes: int = 1) -> None:
    view, extras = View(Results(folder)), read_extras(folder)
    brief, words = brief_of(view), Words(view.study["language"])
    worded, detail = _drawn(view, processes, partial(page_values, view, brief, words))
    detail.insert(-4, Section("This study's own figures", list(_own_figures(extras))))

    contents: dict[str, str | bytes] = {}
    for picture in [*(Picture(name, "", image) for name, image in worded["drawings"].items()), *_pictures(detail)]:
        contents |= picture.files
    contents |= {f"{extra['name']}.csv": extra["csv"] for extra in extras if "csv" in extra}
    files = {f"figures/{stem}": contents[name] for name, stem in file_stems(list(contents)).items()}

    note = json.loads((folder / WHAT_IF_NOTE).read_text()) if (folder / WHAT_IF_NOTE).is_file() else None
    links = {"workbook": "plan.xlsx"} | ({"what_if": WHAT_IF} if note and note["has_page"] else {})
    provenance, compared = view.results.provenance, list(options.side_by_side(view))
    problems = [Section("No feasible plan", provenance["no_plans"]), Section("Warnings", provenance["warnings"])]
    files["plan.xlsx"] = workbook(view, brief, compared, words)
    files[ANSWER] = as_text(brief, words)
    files["brief.json"] = brief.as_json()
    files["brief.html"] = render_plain("brief", brief=worded, links=links | {"report": "report.html"})
    files["report.html"] = render_page(
        "report",
        brief=worded,
        links=links,
        what_if=note,
        study=view.study,
        problems=[section for section in problems if section.parts],
        options=compared,
        english=Words(ENGLISH),
        glossary=list(options.glossary(view)),
        detail=[section for section in detail if section.parts],
        data=explorer_data(view),
        provenance=provenance,
    )
    replace_files(folder, "report", files)
