"""plan.xlsx, the workbook that is handed over: the brief, whole doses by date, the options and the assumptions."""

import io
import math
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from sbmlvax.report.brief import places
from sbmlvax.report.brief.phrases import ages, bands_in, name, span
from sbmlvax.report.brief.record import Bars, Brief, Grid, Message, Name, Number, Part, say
from sbmlvax.report.brief_page import lines_of, machine_note, title_of
from sbmlvax.report.view import View
from sbmlvax.report.whole_doses import in_whole_doses
from sbmlvax.report.words import Words
from sbmlvax.results.names import GUESS
from sbmlvax.study.ledger.courses import split_dose_label

FEWEST_WHOLE = 100  # a model with fewer doses counts in fractions or in thousands
RISING, FALLING = 1.2, 0.8  # the last four weeks' cases, as a part of the four before
_NO_TIME = (1980, 1, 1, 0, 0, 0)  # so that the same results give the same bytes
TOTALS = {
    "without": say("expected without the plan"),
    "with": say("expected with the plan"),
    "gain": say("gain"),
    "gain_low": say("gain, lower end of the 90% interval"),
    "gain_high": say("gain, upper end of the 90% interval"),
    "deaths_prevented": say("deaths prevented"),
    "people": say("people to vaccinate"),
    "doses": say("doses for the visits"),
    "doses_with_buffer": say("doses with the reserve"),
    "supply": say("doses in store or on their way"),
    "doses_to_order": say("doses to order"),
    "vials_to_order": say("vials to order"),
    "cost": say("cost"),
}

Rows = list[list[Any]]
"""A cell is a number, a date, or any value of a brief."""


def _period(view: View, start: float, end: float) -> list[date | float]:
    if view.calendar.start is None:
        return [start, end]
    first = view.calendar.day_from(start)
    return [first, max(first, view.calendar.day_until(end))]


def _period_columns(view: View) -> list[Message]:
    if view.calendar.start:
        return [say("first day"), say("last day")]
    return [say("from {unit}", unit=Name(view.time_unit)), say("to {unit}", unit=Name(view.time_unit))]


def _whole_doses(view: View) -> tuple[pd.DataFrame, dict[str, float]]:
    """The recommended policy's rows with their `doses`, and by product those that are not given."""
    given = view.doses(view.recommended).sort_values("start", kind="stable")
    given = given.assign(product=[split_dose_label(label)[0] for label in given.vaccine], doses=0.0)
    supplied = view.value("doses_supplied", view.recommended)
    by_product = view.table("supply").groupby("vaccine").doses.sum()
    if not math.isclose(by_product.sum(), supplied, rel_tol=1e-6):  # the policy changes the supply
        by_product = given.groupby("product").doses_given.sum()
    left = {}
    for product, own in given.groupby("product", sort=False):
        total = max(by_product.get(product, 0), 0) or own.doses_given.sum()
        if own.doses_given.sum() > total * (1 - 1e-6):  # the solver's rounding must not leave a dose, or add one
            own = own.assign(doses_given=own.doses_given * total / (own.doses_given.sum() or 1.0))
        doses = in_whole_doses(own, view.today) if supplied >= FEWEST_WHOLE else own.doses_given.round(9)
        given.loc[own.index, "doses"] = doses
        left[product] = round(total - doses.sum(), 0 if supplied >= FEWEST_WHOLE else 6)
    if (rest := round(supplied - given.doses.sum() - sum(left.values()))) > len(by_product):
        left[""] = rest
    return given[given.doses > 0], {product: doses for product, doses in left.items() if doses > 0}


def _doses_and_totals(view: View) -> Iterator[tuple[Message, Rows]]:
    """With those that are not given, the doses add up to the supply. The totals are of what is still to be given."""
    given, left = _whole_doses(view)
    rows: Rows = [[*_period_columns(view), say("group"), say("product"), say("dose"), say("doses"), say("note")]]
    for row in given.itertuples():
        labels = name(view, row.group), name(view, row.product), Name(split_dose_label(row.vaccine)[1])
        note = say("already given") if row.start < view.today else ""
        rows.append([*_period(view, row.start, row.end), *labels, row.doses, note])
    horizon = view.study["horizon"]
    end = [view.calendar.day_until(horizon) if view.calendar.start else horizon] * 2
    for product, doses in left.items():
        rows.append([*end, say("(not given)"), name(view, product), "", doses, say("in store, expired or lost")])
    yield say("Doses"), rows

    ahead, by_place = given[given.start >= view.today], view.study["places"]
    sums = ahead.groupby([ahead.group.map(by_place) if by_place else "group", "product"], sort=False).doses.sum()
    totals: Rows = [[name(view, group), name(view, product), doses] for (group, product), doses in sums.items()]
    header = [say("place") if by_place else say("group"), say("product"), say("doses")]
    yield say("Totals"), [header, *totals, [say("all"), "", sums.sum()]]


def _campaign(view: View) -> Iterator[tuple[Message, Rows]]:
    visits, amounts = view.visits, ["people", "doses", "vials"]
    counted = [say("people"), say("doses"), say("vials")]
    rows: Rows = [[say("place"), say("ages"), say("when"), say("teams"), *counted, *_period_columns(view)]]
    rows[0] += [say("round"), say("party")]
    for visit in visits.itertuples():
        what = [view.name(visit.group), ages(view, bands_in([visit.ages])), span(view, visit.start, visit.end)]
        numbers = [visit.teams, visit.people, visit.doses, visit.vials]
        rows.append([*what, *numbers, *_period(view, visit.start, visit.end), visit.round, visit.party])
    yield say("Campaign"), rows
    sums = visits.groupby("group", sort=False)[amounts].sum()
    totals = [[view.name(place), *row] for place, *row in sums.itertuples()]
    yield say("Totals"), [[say("place"), *counted], *totals, [say("all"), *sums.sum()]]
    if len(view.table("places")):
        yield say("Places"), _places(view, sums)


def _places(view: View, sums: pd.DataFrame) -> Rows:
    """For a request: the visited places in their order, and then the others by their recent cases."""
    table = (
        view.table("places").set_index("group").reindex(columns=["population", "recent", "forecast", "before", "cases"])
    )
    others = table.drop(sums.index, errors="ignore").sort_values("recent", ascending=False, kind="stable")
    targets, reasons = places.targets(view), places.reasons_for_no_visit(view)
    header = [
        say("place"),
        say("population of the model's ages"),
        say("target"),
        say("reported cases"),
        say("attack rate per 100,000"),
    ]
    header += [say("last four weeks"), say("the four before"), say("trend"), say("forecast for four weeks")]
    rows: Rows = [[*header, say("visit, or the reason for none"), say("doses"), say("vials")]]
    for place, row in table.reindex([*sums.index, *others.index]).iterrows():
        visits = view.visits[view.visits.group == place]
        dates = [span(view, visit.start, visit.end) for visit in visits.itertuples()]
        sizes = pd.Series(
            [row.population, targets.get(place), row.cases, 1e5 * row.cases / row.population], dtype=float
        )
        counts = [
            *sizes.round(),
            *row[["recent", "before"]].round(),
            _trend(row.before, row.recent),
            round(row.forecast, 0),
        ]
        rows.append(
            [view.name(place), *counts, dates or reasons.get(place, ""), visits.doses.sum(), visits.vials.sum()]
        )
    return rows


def _trend(before: float, recent: float) -> Message | str:
    """A difference within twice the scatter of such counts is none."""
    if math.isnan(before + recent):
        return ""
    if abs(recent - before) <= 2 * math.sqrt(recent + before) or FALLING * before <= recent <= RISING * before:
        return say("steady")
    return say("rising") if recent > before else say("falling")


def _supply(view: View) -> Rows:
    """What is in store today, where it was counted, and the deliveries from then on."""
    table, rows = view.table("supply"), []
    products = list(dict.fromkeys(table.vaccine))
    for product, doses in zip(products, view.study["in_store"], strict=False):
        rows.append([*_period(view, view.today, view.today), name(view, product), doses, say("in store")])
    for row in table[table.doses != 0].itertuples():
        note = say("in store") if row.start == row.end else ""
        if view.study["in_store"] and row.start < view.today:
            note = say("before today, and so not to be added to the store")
        rows.append([*_period(view, row.start, row.end), name(view, row.vaccine), row.doses, note])
    return [[*_period_columns(view), say("product"), say("delivered"), say("note")], *rows]


def _assumptions(view: View) -> Rows:
    rows: Rows = [[say("name"), say("group"), say("value"), say("source"), say("meaning")]]
    for row in view.assumptions.itertuples():
        source = say("A guess, to be replaced") if row.source.startswith(GUESS) else Name(row.source)
        rows.append([row.name, row.group, row.value, source, name(view, row.name)])
    return rows


def _brief(brief: Brief, words: Words) -> Rows:
    rows: Rows = [[title_of(brief, words)], [brief.subtitle]]
    for section in brief.sections:
        lines = list(lines_of(section.parts, words))
        for bars in (part for part in section.parts if isinstance(part, Bars)):
            lines += [words(bars.caption), *(f"  {words(bar.label)}   {words(bar.text)}" for bar in bars.bars)]
        rows += [[], [section.title], *([line] for line in lines)]
    note = machine_note(words)
    return [*rows, [], [note]] if note else rows


def _options(parts: Iterable[Part]) -> Rows:
    rows: Rows = []
    for part in parts:
        rows += [[part.caption], list(part.columns), *map(list, part.rows), []] if isinstance(part, Grid) else [[part]]
    return rows


def _sheets(view: View, brief: Brief, options: Sequence[Part], words: Words) -> Iterator[tuple[Message, Rows]]:
    yield say("Brief"), _brief(brief, words)
    figures = ([TOTALS[key], value] for key, value in brief.totals.items())
    yield say("Key figures"), [[say("from today, in {unit}", unit=Name(view.unit)), say("value")], *figures]
    if view.is_campaign:
        yield from _campaign(view)
    elif len(view.doses(view.recommended)):
        yield from _doses_and_totals(view)
    if len(controls := view.rows("controls", policy=view.recommended)):
        rows = [[*_period(view, row.start, row.end), name(view, row.name), row.value] for row in controls.itertuples()]
        yield say("Controls"), [[*_period_columns(view), say("control"), say("value")], *rows]
    yield say("Options"), _options(options)
    if len(view.table("supply")):
        yield say("Supply"), _supply(view)
    yield say("Assumptions"), _assumptions(view)


def _content(value: Any, words: Words) -> str | float | date | None:
    if isinstance(value, Number):
        value = value.value
    if isinstance(value, Message | Name | list | str) or not (isinstance(value, date) or pd.api.types.is_number(value)):
        return ILLEGAL_CHARACTERS_RE.sub(" ", words(value)) or None
    return None if pd.isna(value) else value


def workbook(view: View, brief: Brief, options: Sequence[Part], words: Words) -> bytes:
    book, titles = Workbook(), [section.title for section in brief.sections]
    book.remove(book.active)
    for title, rows in _sheets(view, brief, options, words):
        sheet, is_prose = book.create_sheet(words(title)), title.id == "Brief"
        for i, row in enumerate(rows, start=1):
            for j, value in enumerate(row, start=1):
                cell = sheet.cell(i, j, _content(value, words))
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # never a formula
                elif pd.api.types.is_number(cell.value) and abs(cell.value) >= 100:
                    cell.number_format = "#,##0"
                if i == 1 or (is_prose and value in titles):
                    cell.font = Font(bold=True)
                if is_prose or i == 1:
                    cell.alignment = Alignment(wrap_text=True, vertical="top")
        for j, cells in enumerate(sheet.columns, start=1):
            longest = max((len(cell.value) for cell in cells[1:] if isinstance(cell.value, str)), default=0)
            sheet.column_dimensions[get_column_letter(j)].width = 120 if is_prose else min(55, max(16, longest + 2))
        sheet.freeze_panes = None if title.id in ("Brief", "Options") else "A2"
    book.properties.creator = "sbmlvax"
    book.properties.created = book.properties.modified = datetime(*_NO_TIME)
    written, fixed = io.BytesIO(), io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(written, "w")).save()
    with zipfile.ZipFile(written) as source, zipfile.ZipFile(fixed, "w") as target:
        for member in source.namelist():
            target.writestr(zipfile.ZipInfo(member, _NO_TIME), source.read(member), zipfile.ZIP_DEFLATED)
    return fixed.getvalue()
