"""The keys of a table of cases, and of one of past doses. Each is read with them, so that its questions come up."""

import re
from dataclasses import dataclass
from datetime import date

from sbmlvax.inputs.dates import Days, day_comes_first, ends_of_range
from sbmlvax.inputs.errors import Choice, InputError, question
from sbmlvax.inputs.tables import Table, is_total
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables import running_totals
from sbmlvax.tables.ages import age_columns, cases_by_age, unit_question
from sbmlvax.tables.counts import Counted, read_counts
from sbmlvax.tables.dated_table import DatedTable, read_dates
from sbmlvax.tables.doses import Course, read_past_doses, takers_of
from sbmlvax.tables.keys import CountKeys, HistoryKeys
from sbmlvax.tables.levels import refuse_strangers
from sbmlvax.tables.line_lists import has_no_amounts, id_column
from sbmlvax.tables.places import Places, core
from sbmlvax.tables.rows import BLANK, is_period
from sbmlvax.tables.series import Cell, Series
from sbmlvax.tables.suggest.draft import Draft
from sbmlvax.tables.suggest.kinds import choose_kinds
from sbmlvax.tables.suggest.places import link, match_names, year_columns
from sbmlvax.tables.sums import SMALL_COUNT
from sbmlvax.tables.words import TITLES, columns_meaning, described, is_blank, means, plain, says

A_MONDAY = date(2001, 1, 1)


@dataclass
class InDays:
    """The timing of a table that has no study yet."""

    calendar: Calendar

    def positive_number(self, text: str) -> float:
        if not re.fullmatch(r"[1-9]\d*", text):
            raise InputError(f"the interval '{text}' should be a number of days, since_last or spacing.")
        return float(text)


@dataclass(frozen=True)
class Report:
    """A table with the keys that read it."""

    draft: Draft
    dated: DatedTable
    series: Series  # in days from A_MONDAY
    count: str = ""  # the title of the column of cases; none in a line list or with a column for each place

    @property
    def days(self) -> Days:
        """From the first to the last that a row covers."""
        calendar, intervals = Calendar(A_MONDAY, "day"), self.series.intervals
        first, last = min(each.start for each in intervals), max(each.end for each in intervals)
        return Days(calendar.day_from(first), calendar.day_until(last))


def suggest_cases(draft: Draft, places: Places, disease: str) -> Report:
    table, keys = draft.whole, draft.keys
    zone = link(draft, places)
    if zone is None:
        _link_columns(draft, places)
    counts = None if zone is None else draft.choose("count", "the count of cases", *_columns_of_cases(draft, disease))
    keys["columns"].pop("count", None)  # a study has it under `observe`
    if zone is not None and counts is None:
        _as_line_list(draft, zone)
    choose_kinds(draft, disease, "discarded")
    dated = _dated(draft, is_list=bool(keys.get("line_list")))
    title = "" if counts is None else table.title(counts)
    is_total = keys.get("running_total", counts is not None and says(described(table, counts), "cumulative"))
    if not keys.get("line_list"):
        _say_what_dates_cover(draft, dated, is_total=is_total)
        keys.setdefault("missing", _meaning_of_missing(dated.table, counts))

    counted = Counted(title or "cases", {"zone": places.names})
    count_keys = draft.as_keys(CountKeys)
    dated = read_dates(draft.rows(), count_keys, Calendar(None, "day"))
    series = read_counts(dated, count_keys, counted, InDays(Calendar(A_MONDAY, "day")))
    if not series.intervals:
        raise InputError("has no count of cases. A running total needs two dates.", table.place())
    if series.is_line_list:
        keys["line_list"] = True
        keys.pop("missing", None)
        if not dated.is_weekly and all(each.end - each.start == 1 for each in series.intervals):
            keys.setdefault("interval", 7)
    elif "running_total" not in keys and not series.is_running_total and running_totals.never_falls(series):
        raise running_totals.is_it_a_total(series)
    if zone is not None and not series.is_running_total and "risk_by_age" not in keys:
        cases_by_age(dated, [row for interval in series.intervals for row in interval.rows], counts)
    _write_down(draft, series)
    return Report(draft, dated, series, title)


def _link_columns(draft: Draft, places: Places) -> None:
    """Of a table with a column for each place."""
    table = draft.whole
    titles = [table.title(column) for column in draft.with_numbers() if not says(table.title(column), "week", "month")]
    exact = {name for name in places.names if table.find(name) is not None}
    if not exact and not any(core(title) in places.aliases for title in titles):
        raise InputError(
            f"no column holds the places' names, such as {places.names[0]}. Spell them alike in both tables.",
            table.place(),
        )
    match_names(draft, places, [title for title in titles if table.find(title) not in map(table.find, exact)], exact)


def _columns_of_cases(draft: Draft, disease: str) -> list[list[int]]:
    """In tiers: those of this disease alone; new cases, all cases and suspected ones before any others."""
    table = draft.whole
    others = ["other_disease", *({"measles", "cholera"} - {disease})]
    excluded = ["age", "no_cases", "death", "code", "target", *others]
    numbers = [column for column in draft.with_numbers() if not _numbers_the_rows(table, column)]
    columns = draft.like("cases", "suspected", "any_amount", disease, but_not=excluded, among=numbers)
    columns = draft.like(disease, among=columns) or columns
    new = [column for column in columns if not says(described(table, column), "cumulative")] or columns
    tiers = [
        draft.like(meaning, among=new) for meaning in ("new_cases", "plain_cases", "all_cases", "suspected", "cases")
    ]
    return [*tiers, new]


def _numbers_the_rows(table: Table, column: int) -> bool:
    """As a line list's 'N° cas' does."""
    return means(table.title(column), "case_id") and len(table.values(column)) > len(table.rows) / 4


def _as_line_list(draft: Draft, zone: int) -> None:
    table = draft.whole
    of_a_person = [*columns_meaning(table, "people", "case_id"), *age_columns(table), *draft.like("onset", "birth")]
    by_age = draft.like("age", among=draft.like("cases", among=draft.with_numbers()))
    known = [zone, *filter(None, map(draft.column, draft.keys["columns"])), *year_columns(table), *_with_dates(table)]
    is_list = not by_age and (has_no_amounts(table, known) or (of_a_person and not _is_regular(table, zone)))
    if not draft.keys.setdefault("line_list", bool(is_list)):
        titles = [table.title(column) for column in draft.with_numbers() if column not in (*known, *by_age)]
        raise question(
            f"needs a column 'cases' with all the cases of a row. {table.found}",
            table.place(),
            *(Choice("columns.count", title) for title in titles[:6] if not says(title, "week", "month")),
        )
    draft.note("each row is one case.")
    if (ids := id_column(table, draft.as_filter())) is not None:
        draft.choose("id", "a case's id", [ids])


def _is_regular(table: Table, zone: int) -> bool:
    """Whether each place has as many rows, as in a table of counts by age or sex."""
    texts = table.texts(zone)
    return (
        len(set(texts)) > 1
        and len({texts.count(name) for name in set(texts)}) == 1
        and not id_column(table, CountKeys())
    )


def _with_dates(table: Table) -> list[int]:
    """The columns in which most of the first values are dates, weeks with their year, or ranges of those."""
    found = []
    for column in table.columns:
        cells = [cell for cell in table.values(column)[:50] if not is_blank(cell) and not is_total(cell)]
        if sum(bool(is_period(cell) or ends_of_range(cell)) for cell in cells) > len(cells) / 2:
            found.append(column)
    return found


def _dated(draft: Draft, *, is_list: bool) -> DatedTable:
    """Of a line list's dates, that of the report goes first: by onset, the last days always lack their late reports."""
    table, columns = draft.whole, draft.keys["columns"]
    dates = _with_dates(table)
    dates = [column for column in dates if column not in draft.like("birth", "other_event")] or dates
    dates = [column for column in dates if column not in draft.like("birth")]
    starts, ends = draft.like("start", but_not=["onset"], among=dates), draft.like("end", among=dates)
    if "date" not in columns and ("start" in columns or (starts and ends and starts[0] != ends[0] and not is_list)):
        draft.choose("start", "a row's first day", starts[:1])
        draft.choose("end", "its last day", ends[:1])
    else:
        filled = {column: sum(not is_blank(cell) for cell in table.texts(column)) for column in dates}
        full = [column for column in dates if filled[column] >= 0.98 * max(filled.values())]
        usual = [column for title in TITLES["date"] if (column := table.find(title)) is not None]
        periods = [] if is_list else draft.like("week", "period", among=full)
        preferred = [*(c for c in usual if c in full), *periods]
        preferred = [*draft.like("reported", among=full), *preferred] if is_list else preferred
        preferred += [*draft.like("reported", among=full), *draft.like("onset", among=full)]
        numbered = [*(c for c in usual if not says(table.title(c), "month")), *draft.like("week", "period"), *usual]
        not_samples = [column for column in full if column not in draft.like("sample")]
        if draft.choose("date", "the date", preferred[:1], not_samples, full, numbered[:1]) is None:
            raise InputError(f"needs a column 'date' or 'week_start'. {table.found}", table.place())
        if not full:
            draft.choose("year", "the year", year_columns(table)[:1])
    written = [cell for column in dates for cell in table.values(column)]
    if (day_first := day_comes_first(written)) is not None:
        draft.keys.setdefault("dates", "day_first" if day_first else "month_first")
    dated = read_dates(draft.rows(), draft.as_filter(), Calendar(None, "day"))
    if dated.first_day is None:
        years = (Choice("year", str(date.today().year - back)) for back in (0, 1) if dated.is_weekly)
        raise question("needs dates, or weeks with their year.", table.place(), *years)
    if dated.starts.words.endswith(" weeks"):
        draft.keys.setdefault("weeks", dated.starts.words.split()[0].lower())
    return dated


def _say_what_dates_cover(draft: Draft, dated: DatedTable, *, is_total: bool) -> None:
    """A Monday or the first of a month begins its row's time. Any other date ends it, as a running total's does."""
    moments = [when for when in dated.starts.moments.values() if isinstance(when, Days)]
    if dated.ends or moments[0].last > moments[0].first or dated.is_weekly or dated.is_monthly:
        return
    are_firsts = all(when.first.weekday() == 0 for when in moments) or all(when.first.day == 1 for when in moments)
    begins = says(dated.title, "first_day") or (are_firsts and not is_total and not dated.gives_last_days)
    covers = draft.keys.setdefault("covers", "from" if begins else "through")
    draft.note(f"each row covers the time {covers} its date.")


def _meaning_of_missing(table: Table, counts: int | None) -> str:
    """A table of small counts in which none is 0 lists only the times that had cases."""
    cells = [] if counts is None else [cell for cell in table.texts(counts) if not is_blank(cell)]
    small = [float(cell) for cell in cells if re.fullmatch(r"\d(\.0)?", cell) and float(cell) <= SMALL_COUNT]
    return "zero_if_few" if len(small) > len(cells) / 10 and min(small) > 0 else "zero_at_first"


def _write_down(draft: Draft, series: Series) -> None:
    """What the reader did by its defaults, so that next week's table is read in the same way."""
    if not series.is_line_list:
        draft.keys["running_total"] = series.is_running_total
    if series.is_running_total:
        draft.keys.pop("missing", None)
        draft.note("each row holds all so far, and not only the new ones.")
    for title in draft.keys["add_up"]:  # a column that the user alone has called one of parts may gain other values
        column = draft.whole.column(title)
        if not means(title, "people", "case_id") and not draft.keys["where"].get(title) and column in series.added_over:
            draft.keys["where"][title] = [value or BLANK for value in series.table.values(column)]
    titles = [*draft.keys["add_up"], *map(draft.whole.title, series.added_over)]
    draft.keys["add_up"] = list(dict.fromkeys(titles))
    draft.close_filters()


def suggest_doses(draft: Draft, places: Places, disease: str) -> Report:
    table, keys = draft.whole, draft.keys
    zone, numbers = link(draft, places), draft.with_numbers()
    of_doses = [column for title in TITLES["dose_number"] if (column := table.find(title)) is not None]
    of_doses = [column for column in of_doses if not re.search(r"\d\d", "\n".join(table.values(column)))]
    excluded = ["not_given", "target", "later_dose", "date", "code", "other_disease", "youngest", "oldest"]
    amounts = [c for c in draft.like("given", "doses", but_not=excluded, among=numbers) if c not in of_doses]
    amounts = [column for column in amounts if column not in draft.like("age")] or amounts
    given = draft.like("given", among=amounts)
    column = draft.choose("doses", "the number vaccinated", draft.like("sum", among=given), given, amounts)
    if column is None and id_column(table, draft.as_filter()) is not None:
        keys.setdefault("line_list", True)
    if zone is None or (column is None and not keys.get("line_list")):
        titles = [table.title(column) for column in numbers if zone is not None and column not in _with_dates(table)]
        choices = (Choice("columns.doses", title) for title in titles[:6])
        raise question(f"needs the columns zone, start, end and doses. {table.found}", table.place(), *choices)
    draft.choose("dose_number", "the number of the dose", of_doses[:1])
    draft.choose("round", "the round", columns_meaning(table, "round")[:1])
    _suggest_ages(draft)
    choose_kinds(draft, disease, "cancelled", "planned")
    _dated(draft, is_list=bool(keys.get("line_list")))

    history_keys = draft.as_keys(HistoryKeys)
    dated = read_dates(draft.rows(), history_keys, Calendar(None, "day"))
    series = read_past_doses(dated, history_keys, Course({zone: places.names}), InDays(Calendar(A_MONDAY, "day")))
    strangers = []
    for group, intervals in series.by_group.items():
        if takers_of(group).labels[0] not in places.names:
            strangers += [Cell(interval.rows[0], None, interval.amount) for interval in intervals]
    refuse_strangers(dated.table, zone, strangers, strangers, dict.fromkeys(places.names, True))
    _write_down(draft, series)
    return Report(draft, dated, series)


def _suggest_ages(draft: Draft) -> None:
    table = draft.whole
    about_age = [
        c for c in draft.like("age") if c != draft.column("doses") and re.search(r"\bage", plain(table.title(c)))
    ]
    youngest = draft.choose("min_age", "the youngest age", draft.like("youngest", among=about_age))
    oldest = draft.choose("max_age", "the oldest age", draft.like("oldest", among=about_age))
    if youngest is None and oldest is None:
        # A campaign's target may be a number of people, or its ages in words.
        in_words = [c for c in draft.like("target") if any(says(cell, "years", "months") for cell in table.values(c))]
        draft.choose("ages", "the ages", age_columns(table)[:1], about_age[:1], in_words[:1])
    if youngest is not None and "min_age" not in draft.keys.get("units", {}):
        has_unit = says(described(table, youngest), "years", "months")
        for row in (row for row in table.rows if row.cells[youngest] in ("6", "9") and not has_unit):
            raise unit_question(table, row, "min_age", row.cells[youngest])
