"""plan.xlsx, the workbook that is handed over: the brief, whole doses by date, the options and the assumptions."""

import io
import math
import zipfile
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from sbmlvax.report import campaign
from sbmlvax.report.view import Part, Section, Steps, Table, View
from sbmlvax.report.whole_doses import in_whole_doses
from sbmlvax.study.ledger.courses import split_dose_label

NOT_GIVEN = "(not given)"
FEWEST_WHOLE = 100  # a model with fewer doses counts in fractions or in thousands
_NO_TIME = (1980, 1, 1, 0, 0, 0)  # so that the same results give the same bytes

Rows = list[list[Any]]


def _period(view: View, start: float, end: float) -> list[date | float]:
    if view.calendar.start is None:
        return [start, end]
    first = view.calendar.day_from(start)
    return [first, max(first, view.calendar.day_until(end))]


def _period_columns(view: View) -> list[str]:
    return ["first day", "last day"] if view.calendar.start else [f"from {view.time_unit}", f"to {view.time_unit}"]


def _doses(view: View) -> Rows:
    """With those that are not given, they add up to the supply."""
    given = view.doses(view.recommended).sort_values("start", kind="stable")
    given = given.assign(product=[split_dose_label(label)[0] for label in given.vaccine])
    supplied = view.value("doses_supplied", view.recommended)
    by_product = view.table("supply").groupby("vaccine").doses.sum()
    if not math.isclose(by_product.sum(), supplied, rel_tol=1e-6):  # the policy changes the supply
        by_product = given.groupby("product").doses_given.sum()
    rows: Rows = []
    for product, own in given.groupby("product", sort=False):
        total = max(by_product.get(product, 0), 0) or own.doses_given.sum()
        if own.doses_given.sum() > total * (1 - 1e-6):  # the solver's rounding must not leave a dose, or add one
            own = own.assign(doses_given=own.doses_given * total / (own.doses_given.sum() or 1.0))
        doses = in_whole_doses(own, view.today) if supplied >= FEWEST_WHOLE else own.doses_given.round(9)
        left = round(total - doses.sum(), 0 if supplied >= FEWEST_WHOLE else 6)
        for row, count in zip(own.itertuples(), doses, strict=True):
            note = "already given" if row.start < view.today else ""
            labels = view.name(row.group), view.name(product), split_dose_label(row.vaccine)[1]
            rows.append([*_period(view, row.start, row.end), *labels, count, note])
        end = (
            _period(view, view.study["horizon"], view.study["horizon"])
            if view.calendar.start is None
            else [view.calendar.day_until(view.study["horizon"])] * 2
        )
        rows.append([*end, NOT_GIVEN, view.name(product), "", left, "in store, expired or lost"])
    if (rest := round(supplied - sum(row[5] for row in rows))) > len(by_product):
        rows.append([*rows[-1][:3], "", "", rest, rows[-1][6]])
    rows = sorted((row for row in rows if row[5] > 0), key=lambda row: (row[2] == NOT_GIVEN, row[0]))
    return [[*_period_columns(view), "group", "product", "dose", "doses", "note"], *rows]


def _totals(sheet: Rows, by: list[str], amounts: list[str]) -> Rows:
    """Of what is still to be given."""
    table = pd.DataFrame(sheet[1:], columns=sheet[0])
    sums = table.groupby(by, sort=False)[amounts].sum().reset_index()
    return [list(sums), *sums.to_numpy().tolist(), ["all", *[""] * (len(by) - 1), *table[amounts].sum().tolist()]]


def _lines(parts: Iterable[Part]) -> Rows:
    rows: Rows = []
    for part in parts:
        if isinstance(part, str):
            rows.append([part])
        elif isinstance(part, Steps):
            rows += [[f"{i}. {item}"] for i, item in enumerate(part.items, start=1)]
        elif isinstance(part, Table):
            rows += [[part.caption]] * bool(part.caption) + [part.columns, *part.rows, []]
    return rows


def _sheets(view: View, headline: str, brief: Sequence[Section], options: Sequence[Part]) -> dict[str, Rows]:
    opening: Rows = [[view.study["title"]], [headline]]
    for section in brief:
        lines = [[" | ".join(map(str, row))] for row in _lines(section.parts) if row]
        opening += [[], [section.title], *lines] * bool(lines)
    sheets = {"Brief": opening}
    if campaign.is_campaign(view):
        columns, visits = campaign.calendar_rows(view)
        days = [
            _period(view, row.start, row.end) for row in view.rows("campaign", policy=view.recommended).itertuples()
        ]
        sheets["Campaign"] = [
            [*columns, *_period_columns(view)],
            *([*a, *b] for a, b in zip(visits, days, strict=True)),
        ]
        sheets["Totals"] = _totals(sheets["Campaign"], ["place"], ["people", "doses", "vials"])
    elif len(view.doses(view.recommended)):
        sheets["Doses"] = header, *rows = _doses(view)
        places = {view.name(group): view.name(place) for group, place in view.study["places"].items()}
        to_give = [[*row, places.get(row[2])] for row in rows if not row[-1]]
        sheets["Totals"] = _totals(
            [[*header, "place"], *to_give], ["place" if places else "group", "product"], ["doses"]
        )
    if len(controls := view.rows("controls", policy=view.recommended)):
        rows = [[*_period(view, row.start, row.end), view.name(row.name), row.value] for row in controls.itertuples()]
        sheets["Controls"] = [[*_period_columns(view), "control", "value"], *rows]
    sheets["Options"] = _lines(options)
    if len(supply := view.table("supply")):
        rows = [[*_period(view, row.start, row.end), view.name(row.vaccine), row.doses] for row in supply.itertuples()]
        sheets["Supply"] = [[*_period_columns(view), "product", "delivered"], *rows]
    assumed = view.table("assumptions").reindex(columns=["name", "group", "value", "source"])
    sheets["Assumptions"] = [list(assumed), *assumed.to_numpy().tolist()]
    return sheets


def workbook(view: View, headline: str, brief: Sequence[Section], options: Sequence[Part]) -> bytes:
    book, titles = Workbook(), {section.title for section in brief}
    book.remove(book.active)
    for name, rows in _sheets(view, headline, brief, options).items():
        sheet = book.create_sheet(name)
        for i, row in enumerate(rows, start=1):
            for j, value in enumerate(row, start=1):
                if value == "" or pd.isna(value):
                    continue
                cell = sheet.cell(i, j, ILLEGAL_CHARACTERS_RE.sub(" ", value) if isinstance(value, str) else value)
                if isinstance(value, str):
                    cell.data_type = "s"  # never a formula
                elif isinstance(value, float) and abs(value) >= 1000:
                    cell.number_format = "#,##0"
                if i == 1 or (name == "Brief" and value in titles):
                    cell.font = Font(bold=True)
                if name == "Brief":
                    cell.alignment = Alignment(wrap_text=True, vertical="top")
        for j in range(1, sheet.max_column + 1):
            sheet.column_dimensions[get_column_letter(j)].width = 120 if name == "Brief" else 22
        sheet.freeze_panes = None if name in ("Brief", "Options") else "A2"
    book.properties.creator = "sbmlvax"
    book.properties.created = book.properties.modified = datetime(*_NO_TIME)
    written, fixed = io.BytesIO(), io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(written, "w")).save()
    with zipfile.ZipFile(written) as source, zipfile.ZipFile(fixed, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name, _NO_TIME), source.read(name), zipfile.ZIP_DEFLATED)
    return fixed.getvalue()
